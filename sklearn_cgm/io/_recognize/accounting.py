"""Counting what a description neither read nor explained, so that nothing vanishes in silence."""

import re
from functools import lru_cache, reduce

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import is_filled
from sklearn_cgm._core.names import GLUCOSE_WORD, words_of
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm.io._recognize.table import Fields, Table, rows_of

OTHER_ROWS = "rows with no reading, meal or insulin"

# For each kind of data, the names that suggest it, and the roles in which it can be read.
_KINDS = {
    r"bolus|basal|insulin|\bdose": r".*bolus|.*basal|temp_percent|suspended",
    r"\bcarb(s|o|\b|input)|\bcho\b|kohlenhyd|glucide|\b(food|meal) g(rams)?\b": "carbs|meal",
    r"heart ?rate|\b(hr|pulse?|bpm)\b": "heart_rate",
    rf"{GLUCOSE_WORD}|\b(bgl?|cgm|sgv|egv|[cm]bg|smbg|gl|mg dl|mmol)\b": "glucose",
}
# Columns that say something about the data, and are none themselves.
_ABOUT_DATA = re.compile(
    r"\b(type|kind|ratio|factor|sensitivity|target|trend|change|roc|index|load|time|date|millis|"
    r"offset|duration|source|id|number|serial|status|flag|missing|confidence|quality|on board|"
    r"active|iob|cob|limit|threshold|alert|alarm|setting|schedule|non numeric|variability)s?\b"
)
_DATE_AND_CLOCK = r"\d[-/.]\d+[-/.]\d.*\d:\d\d|^\d{10,13}$"


def account_for(table: Table, fields: Fields) -> None:
    """Tell the file's outcome of everything in the table that `fields` does not hold."""
    _count_the_rest(table, fields)
    for reason, count in table.counts.items():
        table.outcome.drop(count, reason)


def looks_like_data(name: str) -> bool:
    """Whether a column's name suggests a signal or a log."""
    return _roles_for(name) is not None


def _count_the_rest(table: Table, fields: Fields) -> None:
    """Add to the table's counts the rows and the columns that no one has accounted for."""
    read = {role: _table_rows(table, cells) for role, cells in fields.values.items()}
    gave_something = reduce(np.logical_or, read.values(), np.zeros(len(table.body), dtype=bool))
    left_out = table.counted_rows & ~gave_something
    for column, name in enumerate(table.header):
        roles = _roles_for(name)
        if roles is None or column in table.ignored_columns:
            continue
        if column in table.used_columns:
            taken = [rows for role, rows in read.items() if re.fullmatch(roles, role)]
            unread = ~reduce(np.logical_or, taken, table.counted_rows)
        else:
            unread = ~left_out
        if not unread.any():
            continue
        unread &= is_filled(table.peek(column))
        if unread.any():
            unread[unread] = np.nan_to_num(parse_numbers(table.peek(column)[unread])) != 0
            table.leave_out_rows(unread, f"values in the column {name.strip()!r}")
    if not fields.tidy:  # there, a blank row is a gap
        table.leave_out_rows(
            _dated(table, fields, ~gave_something & ~table.counted_rows), OTHER_ROWS
        )


@lru_cache(maxsize=4096)
def _roles_for(name: str) -> str | None:
    words = words_of(name)
    if _ABOUT_DATA.search(words):
        return None
    return next((roles for names, roles in _KINDS.items() if re.search(names, words)), None)


def _table_rows(table: Table, cells: pd.Series) -> np.ndarray:
    """Which of the table's rows have a filled cell. A description may make several rows of one."""
    filled = is_filled(cells)
    if cells.index.equals(table.body.index):
        return filled
    return table.body.index.isin(cells.index[filled])


def _dated(table: Table, fields: Fields, rows: np.ndarray) -> np.ndarray:
    """Those of `rows` that have a time. The others are headings, such as a device's name."""
    dated = rows & _table_rows(table, fields.time)
    unsure = np.flatnonzero(rows & ~dated)
    for row, cells in zip(unsure, rows_of(table.body, unsure) if len(unsure) else [], strict=True):
        dated[row] = any(re.search(_DATE_AND_CLOCK, cell) for cell in cells)
    return dated
