"""From the frames that figures take to the arrays that they draw."""

from collections.abc import Hashable
from datetime import datetime, timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort, read_column
from sklearn_cgm._core.grid import Grid
from sklearn_cgm._core.table import to_table


def on_grid(cohort: Cohort, other: Any, name: str, column: Hashable | None = None) -> np.ndarray:
    """The signal (or `column`) of `other`, a frame with the cohort's rows, for each slot."""
    schema, index = cohort.schema, cohort.frame.index
    table = to_table(other, settled=schema.our_names)
    frame = table.frame
    if schema.keys and len(table.schema.keys) < len(schema.keys) and len(frame) == len(index):
        frame = frame.set_axis(index)  # results for a long table stand row by row beside it
    if not frame.index.equals(index):
        if frame.index.nlevels != index.nlevels or not index.isin(frame.index).all():
            raise ValueError(f"{name} must have the rows of X, on the same index.")
        frame = frame.reindex(index)
    if column is None:
        column = frame.columns[0] if frame.shape[1] == 1 else cohort.target
    if column not in frame.columns:
        raise ValueError(f"{name} has no {column!r} column; it has {list(frame.columns)}.")
    return read_column(frame, cohort.grid, column)


def slots_of(grid: Grid, subject: Hashable | None) -> np.ndarray:
    """The slots of `subject`, who need not be named where there is only one."""
    names = list(grid.subjects)
    if subject is None and len(names) == 1:
        subject = names[0]
    if subject not in names:
        listed = ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")
        raise ValueError(f"subject must be one of the subjects in X ({listed}); got {subject!r}.")
    number = names.index(subject)
    return np.arange(grid.offsets[number], grid.offsets[number + 1])


def times_beside(grid: Grid, slots: np.ndarray, moment: Any) -> np.ndarray:
    """Nanoseconds from `moment` to `slots`. With no time zone, it is on the subject's own clock."""
    stamp = pd.Timestamp(moment)
    times = grid.wall_times(slots) if stamp.tz is None else grid.times(slots)
    return times - stamp.as_unit("ns").value


class OwnClock(tzinfo):
    """The clock of a subject's `slots`, as a time zone.

    With it, an axis runs evenly across a clock change and still shows the subject's own time.
    """

    def __init__(self, grid: Grid, slots: np.ndarray) -> None:
        self._utc, self._wall = grid.times(slots), grid.wall_times(slots)

    def __reduce__(self) -> tuple[Any, ...]:
        # tzinfo would rebuild a copy with no arguments.
        return tzinfo.__new__, (type(self),), vars(self)

    def _lead(self, times: np.ndarray, moment: datetime | None) -> timedelta:
        at = 0 if moment is None else np.datetime64(moment.replace(tzinfo=None), "ns").astype(int)
        slot = max(int(np.searchsorted(times, at, side="right")) - 1, 0)
        return timedelta(microseconds=int(self._wall[slot] - self._utc[slot]) // 1000)

    def utcoffset(self, moment: datetime | None) -> timedelta:
        return self._lead(self._wall, moment)

    def fromutc(self, moment: datetime) -> datetime:
        return moment + self._lead(self._utc, moment)

    def dst(self, moment: datetime | None) -> None:
        return None

    def tzname(self, moment: datetime | None) -> None:
        return None


def with_edges(values: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """`values` where `filled` and just beside it, so that a line meets the readings; else NaN."""
    near = filled.copy()
    near[1:] |= filled[:-1]
    near[:-1] |= filled[1:]
    return np.where(near, values, np.nan)
