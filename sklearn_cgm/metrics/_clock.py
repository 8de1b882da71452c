"""One person's clock at any time, also where the recording has no row."""

import warnings
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY, MINUTE
from sklearn_cgm._core.grid import Grid
from sklearn_cgm._core.offsets import in_zone, utc_only_note

_LONGEST_CARRIED = 7 * DAY


@dataclass(frozen=True)
class Clock:
    """The clock of `zone`, unless there are `leads`: the nanoseconds that it is ahead of the grid.

    The first lead holds up to the first of `changes`, the second from then on, and so forth.
    """

    zone: tzinfo | str | None
    leads: np.ndarray | None = None
    changes: tuple[int, ...] = ()

    @classmethod
    def of(cls, grid: Grid, subject: int, reading_times: np.ndarray) -> "Clock":
        if grid.utc_offsets is None:
            return cls(grid.tz)
        first, stop = grid.offsets[subject : subject + 2]
        slots = np.flatnonzero(np.diff(grid.utc_offsets[first:stop])) + first + 1
        changes = []
        for change in grid.times(slots):
            # Between two visits, each end of the pause is on the clock of the nearer visit.
            pause = change - reading_times[reading_times < change][-1:]
            changes.append(change - pause[pause > _LONGEST_CARRIED].sum() // 2)
        leads = grid.utc_offsets[np.append(first, slots)].astype(np.int64) * MINUTE
        return cls(grid.tz, leads, tuple(changes))

    def wall(self, times: np.ndarray) -> np.ndarray:
        """`times`, in the grid's nanoseconds, as the clock shows them."""
        if self.leads is not None:
            return times + self.leads[np.searchsorted(self.changes, times, "right")]
        return times if self.zone is None else self.shown(times).tz_localize(None).asi8

    def shown(self, times: np.ndarray) -> pd.DatetimeIndex:
        """Like `wall`, for a result. It has the zone where that gives the clock."""
        if self.leads is not None or self.zone is None:
            return in_zone(self.wall(times), None)
        return in_zone(times, self.zone)

    def reaches(self, shown: pd.Timestamp) -> int:
        """When the clock first reaches `shown`, which has no zone, in the grid's nanoseconds."""
        if self.leads is None:
            moment = shown.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
            return int(moment.as_unit("ns").value)
        moments = shown.as_unit("ns").value - self.leads
        which = int(np.argmax(np.append(moments[:-1] < self.changes, True)))
        return int(max([moments[which], *self.changes[:which]]))


def warn_of_utc(frame: pd.DataFrame) -> None:
    """For work that depends on the time of day."""
    if note := utc_only_note(frame):
        warnings.warn(note, stacklevel=3)
