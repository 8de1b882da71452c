"""Protocol B: hide the peak after a meal."""

import warnings
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.durations import (
    Duration,
    DurationRange,
    to_nanosecond_range,
    to_nanoseconds,
    to_rows,
)
from sklearn_cgm._core.interpolation import interpolated
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.notes import THE_INPUT, Note
from sklearn_cgm._core.parameters import check_count, check_number, check_range
from sklearn_cgm._core.randomness import RandomState
from sklearn_cgm.model_selection._base import MaskingSplit, can_hide, count_readings, draw_rows


class _Rules(NamedTuple):
    shortest: int
    longest: int
    n_peaks: int
    least_ratio: float
    most_ratio: float


class MealPeakSplit(MaskingSplit):
    """Protocol B: hide a span centred on the glucose peak after a meal.

    The defaults are those of Fathkouhi et al., "The Stationarity Bias". The peak is the highest
    3-point mean after the meal and before the next. A span that would begin before its meal begins
    at the meal, and one that would cross midnight is not used. Subjects who log no meals have
    nothing hidden; if nobody logs any, peaks are found by prominence, with a warning.

    Parameters
    ----------
    n_peaks : int or None, default=1
        The most peaks hidden in a day.
    ratio : float or (float, float), optional
        Stop once this share of the day's readings is hidden; or a range to draw it from.
    gap_length : str or (str, str), default=("210min", "4h")
        A span's length, or a range to draw it from.
    peak_window : (str, str), default=("15min", "4h")
        When after a meal to look for its peak.
    merge_meals : str, default="1h"
        Meals less than this apart are one meal.
    overlap : bool, default=False
        Whether spans may overlap, and merge.
    prominence : float, default=40
        With no meal log, a peak's least prominence in mg/dL.
    peak_distance : str, default="2h"
        With no meal log, the least time between peaks.
    n_splits : int, default=3
        The number of folds.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.
    random_state : int, optional
        Seeds the spans and the folds.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=1, n_days=2, random_state=0)
    >>> int(MealPeakSplit(gap_length="2h", random_state=0).mask(X).sum())
    48
    """

    _needs = "a meal followed by hours of unbroken readings on the same day"
    _glucose_only = True

    def __init__(
        self,
        n_splits: int = 3,
        *,
        n_peaks: int | None = 1,
        ratio: float | tuple[float, float] | None = None,
        gap_length: DurationRange = ("210min", "4h"),
        peak_window: tuple[Duration, Duration] = ("15min", "4h"),
        merge_meals: Duration = "1h",
        overlap: bool = False,
        prominence: float = 40,
        peak_distance: Duration = "2h",
        target: Hashable | None = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(n_splits, target, random_state)
        self.n_peaks = n_peaks
        self.ratio = ratio
        self.gap_length = gap_length
        self.peak_window = peak_window
        self.merge_meals = merge_meals
        self.overlap = overlap
        self.prominence = prominence
        self.peak_distance = peak_distance

    def _draw(self, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
        return self._draw_days(cohort, np.arange(len(cohort.grid.day_offsets) - 1), rng)

    def _draw_days(self, cohort: Cohort, days: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        rules = _Rules(
            *to_nanosecond_range(self.gap_length, "gap_length"),
            cohort.grid.n_slots if self.n_peaks is None else check_count(self.n_peaks, "n_peaks"),
            *check_range(1 if self.ratio is None else self.ratio, "ratio", 1),
        )
        meals = np.flatnonzero(cohort.meals())
        earliest, peaks = (
            self._after_meals(cohort, meals) if len(meals) else self._prominent(cohort)
        )
        mask = np.zeros(cohort.grid.n_slots, dtype=bool)
        table = cohort.grid.day_table()[days]
        of_day, order = np.searchsorted(peaks, table[:, 1:3]), np.arange(len(peaks))
        taken = np.zeros_like(mask) if self.overlap else mask
        _hide_peaks(cohort.values, earliest, peaks, table, of_day, rules, rng, order, taken, mask)
        return mask

    def _after_meals(self, cohort: Cohort, meals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slots of the meals, and of their peaks."""
        soonest, latest = (
            to_nanoseconds(t, "peak_window", allow_zero=True) for t in self.peak_window
        )
        merge = to_nanoseconds(self.merge_meals, "merge_meals", allow_zero=True)
        grid = cohort.grid
        subject = grid.subject_of(meals)
        apart = (np.diff(meals) * grid.steps[subject[1:]] >= merge) | (np.diff(subject) > 0)
        meals, subject = (array[np.concatenate([[True], apart])] for array in (meals, subject))
        step = grid.steps[subject]
        following = np.minimum(np.append(meals[1:], grid.n_slots), grid.offsets[subject + 1] - 1)
        lows = meals + np.maximum(-(-soonest // step), meals == grid.offsets[subject])
        highs, peaks = np.minimum(meals + latest // step + 1, following), np.full(len(meals), -1)
        _find_highest_means(cohort.values, lows, highs, peaks)
        return meals[peaks >= 0], peaks[peaks >= 0]

    def _prominent(self, cohort: Cohort) -> tuple[np.ndarray, np.ndarray]:
        prominence = check_number(self.prominence, "prominence")
        distance = to_nanoseconds(self.peak_distance, "peak_distance")
        warnings.warn(
            Note("no_meals", "{X} logs no meals, so MealPeakSplit takes peaks ", X=THE_INPUT)
            + f"with a prominence of {prominence:g} mg/dL, at least {self.peak_distance} apart.",
            stacklevel=6,
        )
        trace = interpolated(cohort)
        found = [
            span.start + _prominent_peaks(trace[span], prominence, to_rows(distance, step))
            for span, step in cohort.grid.spans()
        ]
        peaks = np.concatenate(found)
        return np.full(len(peaks), -1), peaks


def _prominent_peaks(trace: np.ndarray, prominence: float, distance: int) -> np.ndarray:
    """SciPy's `find_peaks`, but of two equal peaks that are too close, the later always stays.

    SciPy leaves that to a sort, whose order for ties depends on the processor.
    """
    from scipy.signal import find_peaks, peak_prominences  # slow to import, and seldom needed

    peaks, ranks = find_peaks(trace)[0], np.zeros(len(trace))
    ranks[peaks[np.argsort(trace[peaks], kind="stable")]] = np.arange(1, len(peaks) + 1)
    apart = find_peaks(ranks, distance=distance)[0]
    return apart[peak_prominences(trace, apart)[0] >= prominence]


@jit
def _find_highest_means(
    values: np.ndarray, lows: np.ndarray, highs: np.ndarray, peaks: np.ndarray
) -> None:
    for meal in range(len(lows)):
        best = -np.inf
        for slot in range(lows[meal], highs[meal]):
            total = values[slot - 1] + values[slot] + values[slot + 1]
            if total > best:
                best, peaks[meal] = total, slot


@jit
def _hide_peaks(
    values: np.ndarray,
    earliest: np.ndarray,
    peaks: np.ndarray,
    days: np.ndarray,
    of_day: np.ndarray,
    rules: _Rules,
    rng: np.random.Generator,
    order: np.ndarray,
    taken: np.ndarray,
    mask: np.ndarray,
) -> None:
    """`order` numbers the `peaks`, and is shuffled in place. `of_day` has each day's part of it."""
    for day in range(len(days)):
        first, dawn, dusk, end, step = days[day]
        ratio = rules.least_ratio + rng.random() * (rules.most_ratio - rules.least_ratio)
        quota, left = ratio * count_readings(values[dawn:dusk]), rules.n_peaks
        todays = order[of_day[day, 0] : of_day[day, 1]]
        for tried in range(len(todays)):
            if quota <= 0 or left == 0:
                break
            pick = tried + int(rng.random() * (len(todays) - tried))
            peak, todays[pick] = todays[pick], todays[tried]
            length = draw_rows(rng, rules.shortest, rules.longest, step)
            start = max(peaks[peak] - length // 2, earliest[peak])
            stop = start + length
            if dawn <= start and stop <= dusk and can_hide(values, taken, first, end, start, stop):
                newly_hidden = 0
                for slot in range(start, stop):
                    newly_hidden += not mask[slot]
                    mask[slot] = True
                quota -= newly_hidden
                left -= 1
