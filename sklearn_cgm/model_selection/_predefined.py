"""Gaps that a table lists."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.containers import library_of, to_pandas
from sklearn_cgm._core.grid import Grid
from sklearn_cgm._core.randomness import RandomState
from sklearn_cgm._core.side_tables import SideTable
from sklearn_cgm._core.words import counted, some_of
from sklearn_cgm.model_selection._base import MaskingSplit, NothingToHideError

_GAP_TABLE = SideTable("table of gaps", ("start", "end"), ("subject",))


class PredefinedGapSplit(MaskingSplit):
    """Hide the spans that a table lists, so that two studies can share a mask.

    Every protocol gives its own mask as such a table, through `gap_table`. Spans may overlap, and
    may cover readings that are missing already. A warning counts those that hide nothing.

    Parameters
    ----------
    gaps : table
        A row for each span: ``subject``, ``start`` and ``end``. The reading at `start` is hidden,
        and the one at `end` is not. ``subject`` may be left out for a single recording. Times are
        timestamps or ISO 8601 text. Those with no time zone are on the clock of the index of `X`,
        or on the subject's own clock if that index has a zone.
    n_splits : int, optional
        The number of folds. By default 3, or one for each subject of a table that lists fewer.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.
    random_state : int, default=0
        Seeds the folds. The mask does not depend on it.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.model_selection import MealPeakSplit
    >>> X = make_cgm(n_subjects=3, n_days=2, random_state=0)
    >>> protocol = MealPeakSplit(random_state=0)
    >>> gaps = protocol.gap_table(X)
    >>> list(gaps.columns)
    ['subject', 'start', 'end']
    >>> PredefinedGapSplit(gaps).mask(X).equals(protocol.mask(X))
    True
    """

    _needs = "a span in gaps that covers one of a subject's readings"

    def __init__(
        self,
        gaps: Any,
        n_splits: int | None = None,
        *,
        target: Hashable | None = None,
        random_state: RandomState = 0,
    ) -> None:
        super().__init__(n_splits, target, random_state)
        self.gaps = gaps

    def _n_folds(self) -> int:
        if self.n_splits is not None:
            return super()._n_folds()
        table = self._table()
        return min(3, table["subject"].nunique()) if "subject" in table else 1

    def _table(self) -> pd.DataFrame:
        if library_of(self.gaps) is None:
            raise TypeError(
                "gaps must be a table of subject, start and end, such as pd.read_csv(path) or a "
                f"protocol's gap_table(X); got {type(self.gaps).__name__}."
            )
        table = to_pandas(self.gaps)
        table = table.reset_index(drop=not set(table.index.names) - {None, *table.columns})
        roles = _GAP_TABLE.roles(list(table.columns))
        table = table[list(roles)].rename(columns=roles)
        if table.empty:
            raise NothingToHideError("PredefinedGapSplit finds nothing to hide: gaps has no rows.")
        blank = table.isna().any(axis=1)
        if blank.any():
            raise ValueError(f"Row {blank.argmax()} of gaps lacks its subject, start or end.")
        return table

    def _draw(self, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
        table, grid = self._table(), cohort.grid
        if cohort.frame.index.nlevels == 1 and "subject" in table:
            # A recording with no id is the table's subject, if it lists only one.
            table = table.drop(columns="subject") if table["subject"].nunique() == 1 else table
        subjects = _subject_numbers(table, grid)
        clock, start, end = _on_one_clock(table, grid)
        if (end <= start).any():
            raise ValueError(
                f"Row {np.argmax(end <= start)} of gaps does not end after it starts. The end is "
                "the first time that is not hidden."
            )
        mask, used = np.zeros(grid.n_slots, dtype=bool), np.zeros(len(table), dtype=bool)
        for subject, (slots, _) in enumerate(grid.spans()):
            # A local clock runs backwards once a year, so its times are sorted first.
            readings = slots.start + np.flatnonzero(~np.isnan(cohort.values[slots]))
            readings = readings[np.argsort(clock[readings], kind="stable")]
            rows = np.flatnonzero(subjects == subject)
            firsts, stops = np.searchsorted(clock[readings], [start[rows], end[rows]])
            used[rows] = firsts < stops
            for first, stop in zip(firsts, stops, strict=True):
                mask[readings[first:stop]] = True
        if not used.all():
            problem = _unused_spans(table, subjects, used)
            if not used.any():
                raise NothingToHideError(f"PredefinedGapSplit finds nothing to hide. {problem}")
            warnings.warn(problem, stacklevel=4)
        return mask


def _subject_numbers(table: pd.DataFrame, grid: Grid) -> np.ndarray:
    """Each span's subject, as its place in `grid`; -1 for one who is not there."""
    if "subject" not in table:
        if grid.n_subjects > 1:
            raise ValueError(
                f"gaps needs a column subject, since X has {grid.n_subjects} subjects."
            )
        return np.zeros(len(table), dtype=int)
    codes, listed = pd.factorize(table["subject"])
    known = [str(subject) for subject in grid.subjects.to_flat_index()]
    places = {subject: place for place, subject in enumerate(known)}
    if pd.api.types.is_numeric_dtype(listed):
        # Read back from a CSV file, the id 007 is the number 7.
        numbers = pd.Series(pd.to_numeric(known, errors="coerce")).drop_duplicates(keep=False)
        by_number = dict(zip(numbers, numbers.index, strict=True))
        places = {str(subject): by_number.get(subject, -1) for subject in listed}
    return np.array([places.get(str(subject), -1) for subject in listed])[codes]


def _on_one_clock(table: pd.DataFrame, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The time of each slot, and each span's start and end, as numbers that can be compared."""
    cells = [*table["start"].tolist(), *table["end"].tolist()]
    are_numbers = pd.api.types.is_numeric_dtype(pd.Index(cells))
    if are_numbers != (grid.ticks is not None):
        wanted = "times" if are_numbers else "row labels, since X has no times"
        raise ValueError(f"start and end in gaps must be {wanted}; got {cells[0]!r}.")
    if are_numbers:
        start, end = np.reshape(cells, (2, -1))
        return np.asarray(grid.labels(np.arange(grid.n_slots))), start, end
    stamps = [_to_timestamp(cell) for cell in cells]
    zoned = [stamp.tz is not None for stamp in stamps]
    if any(zoned) and not all(zoned):
        raise ValueError("Only some times in gaps have a time zone. Give one to all or to none.")
    if all(zoned) and grid.tz is None and grid.utc_offsets is None:
        raise ValueError(
            "The times in gaps have a time zone, and those of X have none. Give X its zone, or "
            "write the gaps on the subjects' own clock."
        )
    start, end = np.reshape([stamp.as_unit("ns").value for stamp in stamps], (2, -1))
    return grid.times() if all(zoned) or grid.tz is None else grid.wall_times(), start, end


def _to_timestamp(cell: Any) -> pd.Timestamp:
    if isinstance(cell, pd.Timedelta):  # the grid counts elapsed times from 1970
        return pd.Timestamp(0) + cell
    if isinstance(cell, str) and not cell.strip()[:4].isdigit():
        raise ValueError(
            f"The time {cell!r} in gaps does not begin with its year. Write it like "
            "2024-03-31 14:05, or convert the column with pd.to_datetime(..., format=...)."
        )
    return pd.Timestamp(cell)


def _unused_spans(table: pd.DataFrame, subjects: np.ndarray, used: np.ndarray) -> str:
    problem = (
        f"X has no reading in {(~used).sum():,} of the {counted(len(used), 'span')} of gaps, "
        f"such as row {np.argmin(used)}."
    )
    if (subjects < 0).any():
        problem += f" It lacks the subjects {some_of(table['subject'][subjects < 0].unique())}."
    return problem
