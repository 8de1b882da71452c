"""Carb and insulin absorption curves."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort, read_column
from sklearn_cgm._core.durations import HOUR, MINUTE, Duration, to_nanoseconds
from sklearn_cgm._core.grid import Grid
from sklearn_cgm._core.jit import jit
from sklearn_cgm.preprocessing._base import ColumnAdder

CARB_PEAK = 40 * MINUTE
INSULIN_PEAK = 55 * MINUTE
TYPICAL_MEAL = 50.0  # grams, for meals logged with no amount


def absorb(amounts: np.ndarray, grid: Grid, peak: int) -> np.ndarray:
    """The rate per hour at which `amounts` (one a slot) appear, highest `peak` ns after each."""
    rates = np.empty(len(amounts))
    two_compartments(amounts, grid.offsets, grid.steps / peak, HOUR / peak, rates)
    return rates


def carb_amounts(cohort: Cohort) -> np.ndarray | None:
    """Grams in each slot, NaN where not logged; None if there is no such column."""
    return _grams(cohort.column("carbs"), cohort.column("meal"))


def _grams(carbs: np.ndarray | None, meal: np.ndarray | None) -> np.ndarray | None:
    if meal is None:
        return carbs
    guessed = np.where(meal > 0, TYPICAL_MEAL, meal)
    return guessed if carbs is None else np.where(carbs > 0, carbs, np.fmax(guessed, carbs))


@jit
def two_compartments(
    amounts: np.ndarray, offsets: np.ndarray, paces: np.ndarray, scale: float, out: np.ndarray
) -> None:
    for subject in range(len(paces)):
        pace = paces[subject]
        keep = np.exp(-pace)
        first = second = 0.0
        for slot in range(offsets[subject], offsets[subject + 1]):
            second = (second + first * pace) * keep
            first *= keep
            if amounts[slot] > 0:
                first += amounts[slot]
            elif second < 1e-12 and first < 1e-12:  # subnormal numbers are slow
                first = second = 0.0
            out[slot] = second * scale


class AbsorptionCurves(ColumnAdder):
    """Add the rates at which logged carbs (g/h) and boluses (U/h) reach the blood.

    An amount *a* appears at the rate ``a * t / peak**2 * exp(-t / peak)``, so each curve depends
    on the past alone. The new columns are ``carb_absorption`` and ``insulin_absorption``; they are
    zero where nothing is logged. A ``meal`` with no grams counts as 50 g.

    Parameters
    ----------
    carb_peak : str, default="40min"
        The time from a meal to its fastest absorption.
    insulin_peak : str, default="55min"
        The time from a bolus to its fastest absorption.

    Examples
    --------
    >>> import pandas as pd
    >>> times = pd.date_range("2024-01-01", periods=3, freq="20min")
    >>> X = pd.DataFrame({"carbs": [60, 0, 0]}, times)
    >>> AbsorptionCurves().fit_transform(X)["carb_absorption"].round().tolist()
    [0.0, 27.0, 33.0]
    """

    _added = ("carb_absorption", "insulin_absorption")

    def __init__(self, *, carb_peak: Duration = "40min", insulin_peak: Duration = "55min") -> None:
        self.carb_peak = carb_peak
        self.insulin_peak = insulin_peak

    def _compute(self, frame: pd.DataFrame, grid: Grid) -> list[np.ndarray]:
        carbs, meal, bolus = (
            read_column(frame, grid, name) if name in frame.columns else None
            for name in ("carbs", "meal", "bolus")
        )
        peaks = [
            to_nanoseconds(getattr(self, name), name) for name in ("carb_peak", "insulin_peak")
        ]
        return [
            np.zeros(grid.n_slots) if amounts is None else absorb(amounts, grid, peak)
            for amounts, peak in zip((_grams(carbs, meal), bolus), peaks, strict=True)
        ]
