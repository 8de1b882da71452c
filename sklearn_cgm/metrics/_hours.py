"""The hours of the clock that a summary covers."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_cgm._core.durations import DAY, HOUR, MINUTE, SECOND
from sklearn_cgm._core.grid import Grid
from sklearn_cgm._core.notes import THE_INPUT, Argument, Note
from sklearn_cgm._core.parameters import refusal

HoursLike = str | tuple[str, str] | None


@dataclass(frozen=True)
class Hours:
    """From `start` up to `end`, in nanoseconds after midnight. They may run across midnight."""

    start: int
    end: int

    def hold(self, wall_times: np.ndarray) -> np.ndarray:
        return (wall_times - self.start) % DAY < (self.end - self.start) % DAY

    def share_of_day(self, step: int) -> float:
        """In whole steps, so that 00:00 to 05:59 is a quarter."""
        return -(-((self.end - self.start) % DAY) // step) * step / DAY

    def __str__(self) -> str:
        ends = (divmod(end // MINUTE, 60) for end in (self.start, self.end))
        return " to ".join(f"{hour:02d}:{minute:02d}" for hour, minute in ends)


NIGHT = Hours(0, 6 * HOUR)
_NOON, _LONGEST_NIGHT = 12 * HOUR, 12 * HOUR
_NAMED = {"night": NIGHT, "day": Hours(NIGHT.end, DAY)}


def check_hours(hours: Any, has_times: bool = True) -> Hours | None:
    """Parse the parameter `hours`. None stands for the whole day."""
    if hours is None:
        return None
    if not has_times:
        wording = "{hours} needs times, and {X} has none. Give it an index of times."
        raise ValueError(Note("no_times", wording, hours=Argument("hours"), X=THE_INPUT))
    if isinstance(hours, str) and hours in _NAMED:
        return _NAMED[hours]
    try:
        start, end = map(_after_midnight, hours)
    except (TypeError, ValueError):
        start = end = 0
    if start == end:
        rule = 'be "day", "night", or two different clock times such as ("22:00", "06:00")'
        raise refusal("hours", rule, hours)
    return Hours(start, end)


def _after_midnight(clock: str | dt.time) -> int:
    if not isinstance(clock, dt.time):
        clock = dt.time() if clock == "24:00" else dt.datetime.strptime(clock, "%H:%M").time()
    return clock.hour * HOUR + clock.minute * MINUTE + clock.second * SECOND


def nights_only(grid: Grid) -> list[Hours | None]:
    """For each subject whose rows were cut down to the nights, the hours of those nights."""
    found: list[Hours | None] = [None] * grid.n_subjects
    if grid.ticks is not None or grid.slots is None:
        return found
    has_row = grid.from_rows(np.ones(len(grid.slots), bool), False)
    for subject, (span, step) in enumerate(grid.spans()):
        # Nobody wears a sensor by night alone. Lost nights, however, are common, and are gaps.
        if has_row[span].mean() <= 0.75:
            after_noon = (grid.wall_times(span.start + np.flatnonzero(has_row[span])) - _NOON) % DAY
            first, last = int(after_noon.min()) - _NOON, int(after_noon.max()) - _NOON
            if first < step and last >= NIGHT.end - step and last - first <= _LONGEST_NIGHT:
                found[subject] = Hours(first % DAY, last + 1)
    return found
