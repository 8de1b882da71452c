"""Finding the tables in a sheet: below title rows, and one after another."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sklearn_cgm._core.cells import starts_with_digit, to_arrow
from sklearn_cgm._core.names import unit_in
from sklearn_cgm.io._formats.generic.layouts import GENERIC, unnamed_readings
from sklearn_cgm.io._formats.nightscout import NIGHTSCOUT_HEADER, lacks_header
from sklearn_cgm.io._open.sheet import Sheet
from sklearn_cgm.io._outcome import FileOutcome, Options
from sklearn_cgm.io._recognize.accounting import account_for
from sklearn_cgm.io._recognize.describe import describe, describe_export
from sklearn_cgm.io._recognize.personal import with_title
from sklearn_cgm.io._recognize.table import Fields, Table, rows_of

Attempt = Callable[[int, list[str]], Fields | None]

_MAX_TITLE_ROWS = 100
_MOST_TRIED_HEADERS = 1000
_SAMPLE_ROWS, _ADVICE_ROWS = 50, 5000
_NUMBER_START = re.compile("^[-+]?[0-9]")


def find_fields(sheet: Sheet, path: Path, options: Options, outcome: FileOutcome) -> list[Fields]:
    """What each of the sheet's tables holds; nothing if no format fits."""

    def table(header: list[str], body: pd.DataFrame, title: list[list[str]]) -> Table:
        return Table(header, body, title, path, options, outcome, sheet.name, sheet.book)

    cells = sheet.cells
    if sheet.header is not None:
        sections = _read(table(sheet.header, cells, sheet.title))
        if sheet.is_list:
            outcome.drop(0 if sections else len(cells), "records in lists of other kinds")
            for own in sections:
                own.bundle = own.bundle or path
        return sections
    if cells.empty:
        return []
    columns = _columns_of(cells)
    wordy = _wordy_rows(columns)
    # The usual export has its header on top and no other, and needs no search.
    if wordy.tolist() == [0]:
        whole = table([column[0].as_py().strip() for column in columns], cells.iloc[1:], [])
        if not whole.is_mapped() and (fields := describe_export(whole)):
            account_for(whole, fields)
            return [fields]
    top = rows_of(cells.iloc[:_MAX_TITLE_ROWS])

    def attempt(row: int, header: list[str], n_rows: int = _SAMPLE_ROWS) -> Fields | None:
        trial = table(header, cells.iloc[row + 1 : row + 1 + n_rows], top[:row])
        trial.outcome = FileOutcome(path)
        return describe(trial) if any(header) else None

    first = _first_header(top, attempt)
    if first is None:  # the first rows may be all of one kind, or blank
        likely = sorted(wordy[wordy < len(top)].tolist(), key=lambda n: -sum(map(bool, top[n])))
        first = next((row for row in likely[:2] if attempt(row, top[row], len(cells))), None)
    if first is None:
        if not any(map(lacks_header, top)):
            return []
        header = (NIGHTSCOUT_HEADER + [""] * cells.shape[1])[: cells.shape[1]]
        return _read(table(header, cells, []))
    wordy = wordy[wordy > first]
    headers = _later_headers(top[first], first, cells.iloc[wordy], attempt)
    found = []
    for (start, names), stop in zip(headers.items(), [*headers, len(cells)][1:], strict=True):
        # A row of words below a header gives units, and one above a header parts the sections.
        units = start + 1 in wordy and _is_caption(cells, start + 1, unit_in)
        divider = stop < len(cells) and stop - 1 in wordy and _is_caption(cells, stop - 1, bool)
        body = cells.iloc[start + 1 + units : stop - divider]
        section = [] if names is None else _read(table(names, body, top[:first]))
        if not section:
            outcome.drop((body != "").any(axis=1).sum(), "rows of other sections")
        found += section
    return found


def advice_on(sheet: Sheet, path: Path, options: Options) -> str | None:
    """How to read a sheet that no format fits, if some of its columns behave like readings."""
    header, body = sheet.header, sheet.cells.iloc[:_ADVICE_ROWS]
    if header is None:
        top = body.iloc[:_MAX_TITLE_ROWS]
        if top.empty or not len(wordy := _wordy_rows(_columns_of(top))):
            return None
        rows = rows_of(top)
        row = max(wordy.tolist(), key=lambda n: sum(map(bool, rows[n])))
        header, body = rows[row], body.iloc[row + 1 :]
    return unnamed_readings(Table(header, body, [], path, options, FileOutcome(path), sheet.name))


def _read(table: Table) -> list[Fields]:
    if not (fields := describe(table)):
        return []
    account_for(table, fields)
    return [with_title(fields, table.title)]


def _is_caption(cells: pd.DataFrame, number: int, test: Callable[[str], object]) -> bool:
    row = cells.iloc[number].tolist()
    return any(map(test, row)) and not _has_clock(row)


def _has_clock(row: list[str]) -> bool:
    return any(re.search(r"\d:\d\d", cell) for cell in row)


def _first_header(top: list[list[str]], attempt: Attempt) -> int | None:
    """The row that names the most, since a title can speak of glucose and dates too."""
    ranks: dict[int, tuple[bool, int, int]] = {}
    data_rows = 0
    for number, row in enumerate(top):
        # People's numbers can head their columns, beside a word for the times.
        may_name_people = not ranks and not _has_clock(row) and not _is_datum(row[0])
        data_rows = data_rows + 1 if sum(map(_is_datum, row)) > 1 and not may_name_people else 0
        if ranks and data_rows > 2:
            break
        if not data_rows and (fields := attempt(number, row)):
            named = len(fields.values) + (fields.subject is not None) + (fields.date is not None)
            words = sum(bool(x) and not _is_datum(x) and not x.endswith(":") for x in row)
            ranks[number] = (fields.format != GENERIC, named, words)
    if not ranks:
        return None
    best = max(ranks, key=ranks.__getitem__)
    # A short section, or the same header once more, can stand above the best.
    heads_data = [n for n in ranks if n < best and _has_clock(top[n + 1]) and ranks[n][0]]
    equal = [
        n for n in ranks if ranks[n] == ranks[best] and any(map(_has_clock, top[n + 1 : n + 3]))
    ]
    return min(heads_data + equal, default=best)


def _later_headers(
    header: list[str], first: int, wordy: pd.DataFrame, attempt: Attempt
) -> dict[int, list[str] | None]:
    """Each section's row and names; None for a section that holds nothing of ours."""
    headers: dict[int, list[str] | None] = {first: header}
    if wordy.empty:
        return headers
    in_export = getattr(attempt(first, header), "format", GENERIC) != GENERIC
    tried: dict[tuple[str, ...], Fields | None] = {}
    for number, row in zip(wordy.index.tolist(), rows_of(wordy), strict=True):
        # Among very many different rows of words, only one with a known name can be a header.
        is_likely = len(tried) < _MOST_TRIED_HEADERS or any(x in header for x in row if x)
        if tuple(row) not in tried and is_likely and (sum(map(bool, row)) > 1 or row == header):
            tried[tuple(row)] = attempt(number, row)
        fields = tried.get(tuple(row))
        above = headers.get(number - 1)
        if above and not (fields and in_export):  # a row of units
            pairs = zip(above, row, strict=True)
            headers[number - 1] = [f"{x} {y}" if unit_in(y) else x for x, y in pairs]
        elif fields:  # in an export, what no description knows is finger sticks and the like
            headers[number] = None if in_export and fields.format == GENERIC else row
        elif sum(map(bool, row)) > 2 and any(re.search("(?i)(date|time)$", x) for x in row):
            headers[number] = None
    return headers


def _is_datum(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\d][-+\d.,:/ TZ]*", cell))


def _columns_of(cells: pd.DataFrame) -> list[pa.ChunkedArray]:
    return [to_arrow(column) for _, column in cells.items()]


def _wordy_rows(columns: list[pa.ChunkedArray]) -> np.ndarray:
    """The rows with words in which no cell starts as a number or a date does."""
    # A look at first characters alone rules out nearly every row, at a small part of the cost.
    possible = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        if np.count_nonzero(possible) > _MAX_TITLE_ROWS:
            possible &= ~starts_with_digit(column)
    rows = np.flatnonzero(possible)
    if len(rows) <= _MAX_TITLE_ROWS:
        texts = ([column[row].as_py().strip() for column in columns] for row in rows.tolist())
        return rows[[any(row) and not any(map(_NUMBER_START.match, row)) for row in texts]]
    filled = np.zeros(len(rows), dtype=bool)
    for column in columns:
        array = pc.utf8_trim_whitespace(column.take(rows))
        stay = ~pc.match_substring_regex(array, _NUMBER_START.pattern).to_numpy()
        rows, filled = rows[stay], (filled | (pc.binary_length(array).to_numpy() > 0))[stay]
    return rows[filled]
