"""A table found in a sheet, and what a format's description takes from it."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sklearn_cgm._core.names import matching, plain
from sklearn_cgm.io._cells import (
    factorized,
    from_arrow,
    is_filled,
    is_text,
    kept_only,
    to_arrow,
    trimmed,
    trimmed_labels,
)
from sklearn_cgm.io._outcome import FileOutcome, Options


@dataclass
class Table:
    """One header and the rows below it. Columns are found by patterns of their `plain` names.

    A space in a pattern is optional, so ``event type`` also finds ``EventType``.

    A description gives its reasons for what it does not read with `only`, `leave_out` and
    `leave_out_rows`. Whatever it neither reads nor explains is counted by `accounting`.
    """

    header: list[str]
    body: pd.DataFrame
    title: list[list[str]]
    path: Path
    options: Options
    outcome: FileOutcome
    sheet: str = ""

    def __post_init__(self) -> None:
        self._plain_header = [plain(name) for name in self.header]
        self._trimmed: dict[int, pd.Series] = {}
        self._labels: dict[int, tuple[np.ndarray, list[str]]] = {}
        self.reset()

    def reset(self) -> None:
        """Forget what a description did, so that the next can try."""
        self.names = list(self._plain_header)
        self.used_columns: set[int] = set()
        self.ignored_columns: set[int] = set()
        self.counted_rows = np.zeros(len(self.body), dtype=bool)
        self.counts: Counter[str] = Counter()

    def find(self, pattern: str) -> list[int]:
        return matching(self.names, pattern)

    def has(self, *patterns: str) -> bool:
        return all(self.find(pattern) for pattern in patterns)

    def peek(self, column: int) -> pd.Series:
        """A column under the file's name for it: trimmed, and NaN where a cell is blank."""
        if column not in self._trimmed:
            cells, name = self.body[column], self.header[column].strip()
            is_typed = cells.dtype.kind in "iufMmb"
            self._trimmed[column] = cells.rename(name) if is_typed else trimmed(cells, name)
        return self._trimmed[column]

    def ids_at(self, column: int) -> pd.Series:
        """Like `at`, but a categorical column is not spelt out for each row."""
        if not isinstance(self.body[column].dtype, pd.CategoricalDtype):
            return self.at(column)
        self.used_columns.add(column)
        return trimmed_labels(self.body[column]).rename(self.header[column].strip())

    def at(self, column: int) -> pd.Series:
        """The column that `peek` gives, which now counts as used."""
        self.used_columns.add(column)
        return self.peek(column)

    def __getitem__(self, pattern: str) -> pd.Series:
        """The first column that matches, or a blank one."""
        found = self.find(pattern)
        if found:
            return self.at(found[0])
        return from_arrow(pa.nulls(len(self.body), pa.large_string()), self.body.index)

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

    def rows(self, numbers: np.ndarray) -> list[list[str]]:
        """A few rows as text, by their positions."""
        return rows_of(self.body, numbers)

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
    utc: bool = False
    # The minutes by which the person's clock is ahead of UTC, for times that are given in UTC.
    utc_offset: pd.Series | None = None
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
