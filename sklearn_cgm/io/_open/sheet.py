"""What every container is opened to: sheets of cells."""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import TEXT
from sklearn_cgm._core.offsets import fixed_zone, read_offsets
from sklearn_cgm.io._open.text import check_size

# Objects inside a record give columns down to this depth, and the best-filled of those are kept.
_DEEPEST, _MOST_NESTED_COLUMNS = 4, 200
# Where Tidepool and Nightscout keep a device's raw record, in hundreds of fields that add nothing.
RAW_RECORDS = {"payload", "origin", "suppressed", "provenance", "openaps", "loop"}


@dataclass
class Sheet:
    """Cells with numbered columns. Without `header`, the names are somewhere among the rows."""

    cells: pd.DataFrame
    name: str = ""
    header: list[str] | None = None
    # What stands above a `header`, such as the person's name.
    title: list[list[str]] = field(default_factory=list)
    # The number of rows in each sheet of its workbook, or each list of its document.
    book: dict[str, int] = field(default_factory=dict)
    # Whether it is one of a document's lists, which are one person's unless they disagree.
    is_list: bool = False


def sheet_of(frame: pd.DataFrame, name: str = "") -> Sheet:
    """A frame that already has names and types."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) or any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    return Sheet(cells, name, list(map(str, frame.columns)))


def heart_rate_sheet(
    container: str, times: Any, rates: Sequence[Any] | pd.Series, **others: Any
) -> Sheet:
    """The samples of a watch's file. The name of the time column tells the `container`."""
    cells = rates.array if isinstance(rates, pd.Series) else text_column(map(spell, rates))
    return sheet_of(pd.DataFrame({f"{container} time": times, "heart rate": cells, **others}))


def in_their_zone(times: pd.Series, offsets: pd.Series) -> pd.Series:
    """Times that have a zone, shown at their offset if they all have the same."""
    known = pd.Series(read_offsets(offsets)).dropna().unique()
    return times.dt.tz_convert(fixed_zone(float(known[0])) if len(known) == 1 else dt.UTC)


def text_column(cells: Iterable[str]) -> Any:
    try:
        return pd.array(cells if isinstance(cells, np.ndarray) else list(cells), dtype=TEXT)
    except UnicodeError:
        raise ValueError("it is damaged: it holds characters that do not exist.") from None


def spell(cell: Any) -> str:
    """A typed cell as text, so that every container takes the same path from here."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, dt.datetime):  # stored as a fraction of a day, so slightly off
        rounded = cell + dt.timedelta(milliseconds=10) if cell.year < dt.MAXYEAR else cell
        return rounded.isoformat(" ", "seconds")
    if isinstance(cell, dict | list):
        return json.dumps(cell) if cell else ""
    return "" if cell is None else str(cell)


def records_sheet(records: Sequence[dict[str, Any]], key: str = "") -> Sheet:
    """A row for each record. ``{"value": {"bpm": 70}}`` gives the column ``value.bpm``."""
    columns: dict[str, dict[int, str]] = defaultdict(dict)
    outer: set[str] = set()

    def add(row: int, record: dict[str, Any], prefix: str, depth: int) -> None:
        for key, cell in record.items():
            while type(cell) is dict and len(cell) == 1 and next(iter(cell)).startswith("$"):
                (cell,) = cell.values()  # MongoDB's {"$date": ...}
            if type(cell) is str or type(cell) is int:  # most cells, which are spared a call
                columns[prefix + key][row] = f"{cell}"
            elif type(cell) is not dict:
                columns[prefix + key][row] = spell(cell)
            elif depth < _DEEPEST and key not in RAW_RECORDS:
                add(row, cell, f"{prefix}{key}.", depth + 1)

    for row, record in enumerate(records):
        add(row, record, "", 1)
        outer.update(record)
    nested = sorted(columns.keys() - outer, key=lambda name: (-len(columns[name]), name))
    rare = set(nested[_MOST_NESTED_COLUMNS:])
    header = [name for name in columns if name not in rare]
    check_size(len(records), len(header))
    cells = {}
    for number, name in enumerate(header):
        filled, column = columns.pop(name), np.full(len(records), "", dtype=object)
        column[list(filled)] = list(filled.values())
        cells[number] = text_column(column)
    key, *header = text_column([key, *header])
    return Sheet(pd.DataFrame(cells), key, header, is_list=True)
