"""The response of glucose to each logged meal."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import read_column
from sklearn_cgm._core.durations import HOUR, MINUTE, Duration, to_nanoseconds
from sklearn_cgm._core.notes import THE_INPUT, Note
from sklearn_cgm._core.parameters import refusal
from sklearn_cgm.endpoints._period_slots import PeriodSlots
from sklearn_cgm.endpoints._recordings import Recordings
from sklearn_cgm.endpoints._tables import endpoint_columns, summarize
from sklearn_cgm.metrics import Hours, nearest

_LOGS = ("carbs", "meal")
_RESPONSES = ("baseline", "iauc", "peak", "minutes_to_peak")
_SAME_MEAL = HOUR
_LONGEST_WINDOW = 12 * HOUR


def check_meals(recordings: Recordings, window: Duration) -> int:
    """The window in nanoseconds, for recordings that have a log of meals."""
    if not any(name in recordings.frame.columns for name in _LOGS):
        wording = "There is no log of meals in {X}. It needs a column carbs, in grams, or meal."
        raise ValueError(Note("no_meals", wording, X=THE_INPUT))
    if (nanoseconds := to_nanoseconds(window, "window")) > _LONGEST_WINDOW:
        raise refusal("window", "be 12 hours at most", window)
    return nanoseconds


def meal_columns(has_intervals: bool) -> list[str]:
    return ["time", "carbs", "share_drawn", *endpoint_columns(_RESPONSES, has_intervals)]


class Meals:
    """The meals that start in a period. Entries under an hour apart are one meal."""

    def __init__(
        self, window: int, coverage: float | None, slots: PeriodSlots, hours: Hours | None
    ) -> None:
        self._coverage, self._slots = coverage, slots
        self._blocks: list[np.ndarray] = []
        recording, self._timeline = slots.recording, slots.timeline
        frame, grid = recording.frame, recording.grid
        logs = {
            name: grid.to_rows(read_column(frame, grid, name)) for name in _LOGS if name in frame
        }
        rows = np.flatnonzero(np.any([log > 0 for log in logs.values()], axis=0))
        starts = np.flatnonzero(np.diff(recording.times[rows], prepend=-(2**62)) >= _SAME_MEAL)
        grams = logs["carbs"][rows] if "carbs" in logs else np.zeros(len(rows))
        times, grams = recording.times[rows[starts]], np.add.reduceat(np.fmax(grams, 0), starts)
        wanted = slots.period.holds(times)
        if hours is not None:
            wanted &= hours.hold(recording.clock.wall(times))
        self._times, self._grams = times[wanted], np.where(grams > 0, grams, np.nan)[wanted]
        slot_times, steps = self._timeline.times, self._timeline.steps
        first = nearest(slot_times, self._times)
        last = nearest(slot_times, slot_times[first] + window)
        is_whole = np.abs(slot_times[last] - slot_times[first] - window) < steps[last]
        self._windows = {
            meal: slice(first[meal], last[meal] + 1)
            for meal in np.flatnonzero(is_whole & (last > first))
        }

    def add(self, paths: np.ndarray) -> None:
        """Each block is (draws, responses, meals). A meal whose window lacks a value has NaN."""
        found = np.full((len(paths), len(_RESPONSES), len(self._times)), np.nan)
        for meal, window in self._windows.items():
            if not np.isnan(values := paths[:, window]).any():
                times = self._timeline.times[window]
                minutes = (times - times[0]) / MINUTE
                area = _area_above_zero(values - values[:, :1], minutes)
                peak, peak_time = values.max(axis=1), minutes[values.argmax(axis=1)]
                found[:, :, meal] = np.column_stack([values[:, 0], area, peak, peak_time])
        self._blocks.append(found)

    def result(self) -> pd.DataFrame:
        responses, coverage = np.concatenate(self._blocks), self._coverage
        shares = np.full(len(self._times), np.nan)
        for meal, window in self._windows.items():
            if not np.isnan(responses[0, 0, meal]):
                drawn, steps = ~self._timeline.measured[window], self._timeline.steps[window]
                shares[meal] = 100 * np.average(drawn, weights=steps)
        columns = [self._timeline.clock.shown(self._times), self._grams, shares]
        columns += [*summarize(responses, coverage)]
        names = meal_columns(coverage is not None)
        return self._slots.labelled(pd.DataFrame(dict(zip(names, columns, strict=True))))


def _area_above_zero(rises: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """By trapezoids. Of one that crosses zero, only the triangle above it counts."""
    above = np.maximum(rises[:, :-1], 0) + np.maximum(rises[:, 1:], 0)
    sizes = np.abs(rises[:, :-1]) + np.abs(rises[:, 1:])
    share_above = above / np.where(sizes > 0, sizes, 1)
    return (above / 2 * share_above * np.diff(minutes)).sum(axis=1)
