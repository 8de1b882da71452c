"""How logged carbs and boluses reach the blood."""

import numpy as np

from sklearn_cgm._core.cohort import Cohort, read_only
from sklearn_cgm._core.durations import HOUR, MINUTE
from sklearn_cgm._core.grid import Grid
from sklearn_cgm._core.jit import jit

CARB_PEAK = 40 * MINUTE
INSULIN_PEAK = 55 * MINUTE
TYPICAL_MEAL = 50.0  # grams, for meals logged with no amount


def absorb(amounts: np.ndarray, grid: Grid, peak: int) -> np.ndarray:
    """The rate per hour at which `amounts` (one a slot) appear, highest `peak` ns after each."""
    rates = np.empty(len(amounts))
    two_compartments(read_only(amounts), grid.offsets, grid.steps / peak, HOUR / peak, rates)
    return rates


def carb_amounts(cohort: Cohort) -> np.ndarray | None:
    """Grams in each slot, NaN where not logged; None if there is no such column."""
    return meal_grams(cohort.column("carbs"), cohort.column("meal"))


def meal_grams(carbs: np.ndarray | None, meal: np.ndarray | None) -> np.ndarray | None:
    """Logged grams, with a typical meal where only a meal is marked."""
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
