"""A table found in a sheet, and what a format's description takes from it."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sklearn_cgm._core.cells import (
    factorized,
    is_filled,
    is_text,
    kept_only,
    to_arrow,
)
from sklearn_cgm._core.columns.named import Columns
from sklearn_cgm._core.names import plain
from sklearn_cgm._core.times import TimeCells
from sklearn_cgm.io._outcome import FileOutcome, Options


@dataclass
class Table(Columns):
    """One header and the rows below it, in a file.

    A description gives its reasons for what it does not read with `only`, `leave_out` and
    `leave_out_rows`. Whatever it neither reads nor explains is counted by `accounting`.
    """

    title: list[list[str]]
    path: Path
    options: Options
    outcome: FileOutcome
    sheet: str = ""
    book: Mapping[str, int] = field(default_factory=dict)  # the rows of each sheet in its workbook

    def __post_init__(self) -> None:
        super().__post_init__()
        self._labels: dict[int, tuple[np.ndarray, list[str]]] = {}

    def reset(self) -> None:
        super().reset()
        self.counted_rows = np.zeros(len(self.body), dtype=bool)
        self.counts: Counter[str] = Counter()

    @property
    def asked(self) -> Mapping[str, str]:
        return self.options.columns

    def tell(self, note: str) -> None:
        self.outcome.note(note)

    def ids(self, pattern: str) -> pd.Series | None:
        """The people's ids in the first column that matches, unless there are none."""
        found = self.find(pattern)
        return self.ids_at(found[0]) if found and self.peek(found[0]).count() else None

    def says(self, column: str, pattern: str) -> pd.Series:
        """Whether each cell of a column of labels has `pattern` in its `plain` text."""
        found = self.find(column)
        if not found:
            return pd.Series(False, self.body.index)
        self.used_columns.add(found[0])
        codes, labels = self.labels(found[0])
        fits = [bool(re.search(pattern, plain(label))) for label in labels]
        return pd.Series(np.array([*fits, False])[codes], self.body.index, copy=False)

    def labels(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Each cell's place among the column's distinct values (-1 if blank), and those values."""
        if column not in self._labels:
            self._labels[column] = factorized(self.peek(column))
        return self._labels[column]

    def only(self, cells: pd.Series, keep: Any, others: str) -> pd.Series:
        """The `cells` to `keep`. The rest are counted as `others`."""
        filled, keep = is_filled(cells), np.asarray(keep, dtype=bool)
        if not (unwanted := filled & ~keep).any():
            return cells
        self.leave_out_rows(pd.Series(unwanted, cells.index, copy=False), others)
        return kept_only(cells, filled & keep)

    def leave_out(self, pattern: str, reason: str) -> None:
        """Count the filled cells of the first column that matches."""
        self.leave_out_rows(is_filled(self[pattern]), reason)

    def leave_out_rows(self, rows: Any, reason: str) -> None:
        """Count the rows that a Boolean column marks. `reason` is a plural, such as "scans"."""
        marked = np.asarray(rows, dtype=bool)
        self.counts[reason] += int(marked.sum())
        if len(marked) != len(self.body):  # the description made several rows of one
            marked = self.body.index.isin(rows.index[marked])
        self.counted_rows |= marked

    def ignore(self, pattern: str) -> None:
        """Declare that columns only look like data: they are settings, or repeat what is read."""
        self.ignored_columns.update(self.find(pattern))

    def translate(self, first: int, names: Sequence[str]) -> None:
        """Name columns by their place, for exports that keep one order in every language."""
        for column, name in zip(range(first, len(self.names)), names, strict=False):
            self.names[column] = name


@dataclass
class Fields:
    """The cells of a table that matter. Each column has the table's rows, as text or typed.

    `values` has columns of the data contract, and is empty for a table that a format knows and
    does not read. Glucose cells may say High or Low. For insulin, `values` may also have:

    - `temp_basal` (U/h) or `temp_percent` (100 is no change), which override `basal`;
    - `suspended`, which is 1 where the pump stops and 0 where it resumes, and overrides them all;
    - `minutes`, for which any of these or `basal` lasts (blank: until the next of its kind);
    - `extended_bolus` (U), which is spread over its `extended_minutes` and added to `bolus`.
    """

    format: str
    # Dates and times; or clock times or durations, with or without dates or day numbers in `date`.
    time: pd.Series
    values: dict[str, pd.Series]
    date: pd.Series | None = None
    subject: pd.Series | None = None
    # The device or app of each row. Where two give readings at once, one is kept. Never shown.
    source: pd.Series | None = None
    # A study's id for the person, and what else must agree for two files to be that person's.
    person: str | None = None
    study: Hashable = None
    # What files of one download have in common, and a better name for them than the file's.
    bundle: Hashable = None
    label: str | None = None
    # The person's name, and other identifiers: to keep people apart, and out of the subject ids.
    names: list[str] = field(default_factory=list)
    identifiers: list[str] = field(default_factory=list)
    # The unit of glucose, where the column's name does not give it.
    unit: str | None = None
    # Glucose below this, in mg/dL, is an error code.
    lowest: float = 18.0
    # The sensor's range in mg/dL, for a format that writes a reading beyond it as the limit.
    # Every reading at a limit is then censored. Without it, the limits are told from the readings.
    limits: tuple[float, float] | None = None
    dayfirst: bool | None = None
    # Whether times that name no zone are in UTC: all of them, or each.
    utc: bool | np.ndarray = False
    # What gives the person's clock beside times in UTC: offsets in any unit and spelling, or
    # names of zones; or else the local times. A blank takes the offset of the reading before.
    utc_offset: pd.Series | None = None
    local_time: pd.Series | None = None
    # A row for every slot, in which a blank means "not logged"; otherwise a list of events.
    tidy: bool = False
    # The order in which readings were taken, where the rows' own does not show it.
    order: pd.Series | None = None
    # Columns such as a study's arm and visit, which pass through to the result.
    others: dict[str, pd.Series] = field(default_factory=dict)
    # Already in the layout of the data contract, so no limit is inferred.
    as_it_is: bool = False
    # In a table that names no subject, the columns that might.
    possible_ids: dict[str, pd.Series] = field(default_factory=dict)
    # One row for each person or day, as in a table of demographics.
    summary: bool = False
    # Why the table cannot be read safely. It is no error while its header is only being tried.
    doubt: str | None = None

    @property
    def when(self) -> TimeCells:
        return TimeCells(self.time, self.date, self.utc, self.utc_offset, self.local_time)


def rows_of(
    cells: pd.DataFrame, numbers: Sequence[int] | np.ndarray | None = None
) -> list[list[str]]:
    """Each row, or those at the positions `numbers`, as a list of trimmed texts."""
    chosen = np.arange(len(cells)) if numbers is None else np.asarray(numbers, dtype=int)
    places = pa.array(chosen)
    columns = [
        to_arrow(x).take(places).to_pylist() if is_text(x) else x.iloc[chosen].tolist()
        for _, x in cells.items()
    ]
    return [[str(cell).strip() for cell in row] for row in zip(*columns, strict=True)]
