"""Borrowing the same hours from the person's other days."""

from collections.abc import Hashable

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import DAY, Duration, to_nanoseconds
from sklearn_cgm._core.interpolation import draw_lines
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._base import GapImputer
from sklearn_cgm.impute._classical.kernels import subject_bounds


@documented()
class HotDeckImputer(GapImputer):
    """Fill each gap with the same hours of another day of that person, drawn at random.

    The fill need not meet the gap's edges, but it keeps the person's variability and time below
    range, which smooth fills shrink. A donor day has all those hours; where no day has, each
    reading is borrowed on its own, and where none can be, it lies on the straight line.

    Parameters
    ----------
    max_distance : str, default="30D"
        How far from the gap a donor day may lie.
    {target}
    {max_gap}
    random_state : int, default=0
        Seeds the choice of donors. Another seed gives another imputation.

    Examples
    --------
    >>> import pandas as pd
    >>> times = pd.date_range("2024-01-01", periods=6, freq="8h")
    >>> HotDeckImputer().fit_transform(pd.Series([90, 200, 110, 95, None, 120], times)).tolist()
    [90.0, 200.0, 110.0, 95.0, 200.0, 120.0]
    """

    def __init__(
        self,
        *,
        max_distance: Duration = "30D",
        target: Hashable | None = None,
        max_gap: Duration | None = None,
        random_state: RandomState = 0,
    ) -> None:
        super().__init__(target=target, max_gap=max_gap)
        self.max_distance = max_distance
        self.random_state = random_state

    def _learn(self, cohort: Cohort) -> None:
        to_nanoseconds(self.max_distance, "max_distance")
        self.seed_ = int(to_generator(self.random_state).integers(2**62))

    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        draw_lines(cohort, gaps, out)
        days = to_nanoseconds(self.max_distance, "max_distance") // DAY
        steps = cohort.grid.steps[gaps.subject]
        bounds = subject_bounds(cohort, gaps)
        _borrow(cohort.values, cohort.grid.wall_times(), bounds, steps, days, self.seed_, out)


@jit
def _scramble(key: int) -> int:
    """A hash in place of a generator, so that a gap's donor does not depend on other gaps."""
    x = np.uint64(key)
    for multiplier in (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(29))) * multiplier
    return np.int64(x >> np.uint64(33))  # type: ignore[return-value]


@jit
def _borrow(
    values: np.ndarray,
    wall: np.ndarray,
    bounds: np.ndarray,
    steps: np.ndarray,
    days: int,
    seed: int,
    out: np.ndarray,
) -> None:
    shifts, whole = np.empty(2 * days + 1, np.int64), np.empty(2 * days + 1, np.int64)
    for gap in range(len(bounds)):
        first, start, stop, end = bounds[gap]
        step, n_shifts, n_whole = steps[gap], 0, 0
        for day in range(-days, days + 1):
            shift = round(day * DAY / step)
            if first <= start + shift < end:  # follow the clock across a change
                shift += round((wall[start] + day * DAY - wall[start + shift]) / step)
            if shift == 0 or stop + shift <= first or start + shift >= end:
                continue
            shifts[n_shifts] = shift
            n_shifts += 1
            source = start + shift
            while first <= source < min(stop + shift, end) and not np.isnan(values[source]):
                source += 1
            if source == stop + shift:
                whole[n_whole] = shift
                n_whole += 1
        donors, count = (whole, n_whole) if n_whole else (shifts, n_shifts)
        pick = _scramble(seed ^ wall[start])
        for slot in range(start, stop):
            for k in range(count):
                source = slot + donors[(pick + k) % count]
                if first <= source < end and not np.isnan(values[source]):
                    out[slot] = values[source]
                    break
