"""Protocols A and B, mixed day by day."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm._core.randomness import RandomState
from sklearn_cgm._core.table import to_table
from sklearn_cgm.model_selection._base import MaskingSplit
from sklearn_cgm.model_selection._meal_peak import MealPeakSplit
from sklearn_cgm.model_selection._stable import StableSplit


class MixedSplit(MaskingSplit):
    """Give each day Protocol A, Protocol B, or both.

    Parameters
    ----------
    probabilities : (float, float, float), default=(0.2, 0.3, 0.5)
        The chances that a day gets A alone, B alone, and both.
    stable : StableSplit, optional
        The rules of A. By default 10-15% of the day, in windows of 1-2 h with no meal, in which
        over 80% of gradients are under 2 mg/dL/min.
    meal : MealPeakSplit, optional
        The rules of B. By default 20-30% of the day, in spans of 2.5-3 h that may merge, each
        around the peak within 2 h of a meal.
    n_splits : int, default=3
        The number of folds.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.
    random_state : int, optional
        Seeds the spans and the folds.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=2, n_days=2, random_state=0)
    >>> list(MixedSplit(random_state=0).mask_table(X).columns)
    ['cgm', 'cgm_simulated', 'drop_mask']
    """

    _needs = "a calm window, or a meal followed by hours of unbroken readings"
    _glucose_only = True

    def __init__(
        self,
        n_splits: int = 3,
        *,
        probabilities: tuple[float, float, float] = (0.2, 0.3, 0.5),
        stable: StableSplit | None = None,
        meal: MealPeakSplit | None = None,
        target: Hashable | None = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(n_splits, target, random_state)
        self.probabilities = probabilities
        self.stable = stable
        self.meal = meal

    def mask_table(self, X: Any) -> Any:
        """``cgm`` (the truth), ``cgm_simulated`` (hidden readings blank) and ``drop_mask``."""
        table = to_table(X, self.target)
        cohort = self._readings(table)
        truth, hidden = cohort.grid.to_rows(cohort.values), np.asarray(self.mask(X))
        columns = {
            "cgm": truth,
            "cgm_simulated": np.where(hidden, np.nan, truth),
            "drop_mask": hidden,
        }
        return table.beside(columns)

    def _draw(self, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
        chances = [check_number(chance, "probabilities", 0, 1) for chance in self.probabilities]
        if len(chances) != 3 or not np.isclose(sum(chances), 1):
            raise ValueError(
                f"probabilities must be three that sum to 1; got {self.probabilities!r}."
            )
        stable = self.stable or StableSplit(
            ratio=(0.10, 0.15),
            gap_length=("1h", "2h"),
            glucose_range=None,
            max_gradient=2.0,
            min_stable_share=0.8 + 1e-6,  # over 80%, not 80% or more
            max_spread=None,
            washout="0min",
            events=("carbs", "meal"),
        )
        meal = self.meal or MealPeakSplit(
            n_peaks=None,
            ratio=(0.2, 0.3),
            gap_length=("150min", "3h"),
            peak_window=("15min", "2h"),
            overlap=True,
        )
        kinds = rng.choice(3, len(cohort.grid.day_offsets) - 1, p=np.divide(chances, sum(chances)))
        mask = meal._draw_days(cohort, np.flatnonzero(kinds != 0), rng)
        stable._add(cohort, np.flatnonzero(kinds != 1), rng, mask)
        return mask
