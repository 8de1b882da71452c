"""One period of one subject, slot by slot."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY
from sklearn_cgm.endpoints._periods import Period
from sklearn_cgm.endpoints._recordings import Recording
from sklearn_cgm.metrics import SPARE, UNUSED, Hours, Timeline, lay_out

Label = tuple[Hashable, Hashable]  # a subject and a period, which is None if there are no periods
_MARGIN = DAY  # for the events and meals at a period's borders


@dataclass(frozen=True)
class PeriodSlots:
    """A period with a margin around it. The arrays have one entry a slot of `timeline`."""

    recording: Recording
    period: Period
    timeline: Timeline
    readings: np.ndarray  # NaN in the gaps
    inside: np.ndarray
    # The slots of the subject's other periods. An event that runs across counts where it starts.
    beside: np.ndarray
    # How long it was meant to be. Without dates, that is as long as the subject's longest period.
    planned: int

    @property
    def label(self) -> Label:
        return self.recording.subject, self.period.name

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` with the subject, and the period if there is one, as its first columns."""
        for name, label in zip(("period", "subject"), self.label[::-1], strict=True):
            if label is not None:
                table.insert(0, name, pd.Index([label], tupleize_cols=False).repeat(len(table)))
        return table

    def counted(self, hours: Hours | None) -> np.ndarray:
        """The slots of the period that lie within `hours`."""
        return self.inside if hours is None else self.inside & hours.hold(self.timeline.wall)

    def rows(self, hours: Hours | None) -> np.ndarray:
        """Each slot's row of a summary whose only row is the period within `hours`."""
        return np.where(self.counted(hours), 0, np.where(self.inside | self.beside, SPARE, UNUSED))


def slots_of(recording: Recording, period: Period, periods: list[Period]) -> PeriodSlots | None:
    """None if `period`, one of the subject's `periods`, has no reading."""
    if not len(period.starts):
        return None
    start, end = period.starts[0], period.ends[-1]
    near = np.arange(*np.searchsorted(recording.times, [start - _MARGIN, end + _MARGIN]))
    rows = near[~np.isnan(recording.glucose[near])]
    times = recording.times[rows]
    if not period.holds(times).any():
        return None
    timeline = lay_out(times, recording.steps[rows], period.starts, end, recording.clock)
    readings = np.full(len(timeline.times), np.nan)
    readings[timeline.measured] = recording.glucose[rows]
    inside = period.holds(timeline.times)
    beside = np.zeros_like(inside)
    for other in periods:
        if (
            len(other.starts)
            and other.starts[0] < end + _MARGIN
            and other.ends[-1] > start - _MARGIN
        ):
            held = other.holds(timeline.times)
            if not (held & inside).any():
                beside |= held
    planned = max(
        int((each.ends - each.starts).sum()) for each in ([period] if period.is_dated else periods)
    )
    return PeriodSlots(recording, period, timeline, readings, inside, beside, planned)
