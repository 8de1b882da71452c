"""Protocol C: hide lows."""

from collections.abc import Hashable

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.durations import (
    Duration,
    DurationRange,
    to_nanosecond_range,
    to_nanoseconds,
)
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm._core.randomness import RandomState
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.model_selection._base import MaskingSplit, can_hide, draw_rows


class HypoglycemiaSplit(MaskingSplit):
    """Protocol C: hide a span centred on the lowest reading of every low episode.

    From Fathkouhi et al., "The Stationarity Bias". Of two spans that would touch, the earlier is
    used.

    Parameters
    ----------
    gap_length : str or (str, str), default="1h"
        A span's length, or a range to draw it from.
    threshold : float, default=70
        An episode is a run of readings under this, in mg/dL.
    min_duration : str, default="15min"
        An episode's least length, at one step a reading.
    max_basal_share : float, optional
        Use only lows during a basal cut, as in arXiv:2602.15637: those with ``basal`` at most
        this share of the subject's median.
    n_splits : int, default=3
        The number of folds.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.
    random_state : int, optional
        Seeds the spans and the folds.

    Examples
    --------
    >>> glucose = np.array([100, 90, 80, 65, 60, 66, 80, 90, 100])
    >>> glucose[HypoglycemiaSplit(gap_length="25min").mask(glucose)]
    array([80, 65, 60, 66, 80])
    """

    _needs = "a low episode amid unbroken readings"
    _glucose_only = True

    def __init__(
        self,
        n_splits: int = 3,
        *,
        gap_length: DurationRange = "1h",
        threshold: float = 70,
        min_duration: Duration = "15min",
        max_basal_share: float | None = None,
        target: Hashable | None = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(n_splits, target, random_state)
        self.gap_length = gap_length
        self.threshold = threshold
        self.min_duration = min_duration
        self.max_basal_share = max_basal_share

    def _draw(self, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
        grid = cohort.grid
        shortest, longest = to_nanosecond_range(self.gap_length, "gap_length")
        least = to_nanoseconds(self.min_duration, "min_duration", allow_zero=True)
        lows = Gaps.from_mask(
            cohort.values < check_number(self.threshold, "threshold"), grid.offsets
        )
        lows = lows[cohort.durations(lows) >= least]
        nadirs = _nadirs(cohort.values, lows)
        if self.max_basal_share is not None:
            nadirs = nadirs[self._in_basal_cut(cohort)[nadirs]]
        mask = np.zeros(grid.n_slots, dtype=bool)
        subjects = grid.subject_of(nadirs)
        _hide_around(
            cohort.values, nadirs, subjects, grid.offsets, grid.steps, shortest, longest, rng, mask
        )
        return mask

    def _in_basal_cut(self, cohort: Cohort) -> np.ndarray:
        share = check_number(self.max_basal_share, "max_basal_share", 0, 1)
        basal = cohort.column("basal")
        if basal is None:
            raise ValueError("max_basal_share needs a basal column, which X lacks.")
        logged = [basal[span][~np.isnan(basal[span])] for span, _ in cohort.grid.spans()]
        usual = np.array([np.median(rates) if len(rates) else np.nan for rates in logged])
        return basal <= share * cohort.grid.per_slot(usual)


def _nadirs(values: np.ndarray, lows: Gaps) -> np.ndarray:
    """The first slot of each low's least value."""
    slots, firsts = lows.slots(), np.cumsum(lows.lengths) - lows.lengths
    at_least = slots[values[slots] == lows.per_slot(np.minimum.reduceat(values[slots], firsts))]
    return at_least[np.searchsorted(at_least, lows.start)]


@jit
def _hide_around(
    values: np.ndarray,
    nadirs: np.ndarray,
    subjects: np.ndarray,
    offsets: np.ndarray,
    steps: np.ndarray,
    shortest: int,
    longest: int,
    rng: np.random.Generator,
    mask: np.ndarray,
) -> None:
    for low in range(len(nadirs)):
        subject = subjects[low]
        length = draw_rows(rng, shortest, longest, steps[subject])
        start = nadirs[low] - length // 2
        if can_hide(values, mask, offsets[subject], offsets[subject + 1], start, start + length):
            mask[start : start + length] = True
