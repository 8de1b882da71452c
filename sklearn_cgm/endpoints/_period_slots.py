"""One period of one subject, slot by slot."""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.durations import DAY
from sklearn_cgm.endpoints._periods import Period
from sklearn_cgm.endpoints._recordings import Recording
from sklearn_cgm.metrics import SPARE, UNUSED, Hours, Timeline, lay_out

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
    return PeriodSlots(recording, period, timeline, readings, inside, beside)
