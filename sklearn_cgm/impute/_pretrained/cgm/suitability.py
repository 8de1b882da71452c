"""Which signals the model suits, and what to tell the user about the others."""

import warnings
from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.cohort import SIGNAL_RANGES, Cohort
from sklearn_cgm._core.durations import HOUR
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.words import counted, some_of

_FEWEST_AT_A_LIMIT = 3  # fewer readings at a sensor's limit may well be measured ones


class Refusal(NamedTuple):
    cause: str
    remedy: str


def refusal(cohort: Cohort, named: bool) -> Refusal | None:
    """Why this is not glucose in mg/dL at a CGM's pace; None if it is.

    A column of another name must look like glucose. `named` says that target= picked it.
    """
    if cohort.target == "heart_rate":
        return Refusal("CGMImputer models glucose, not heart rate.", "Use HeartRateImputer.")
    if cohort.grid.steps.min() > HOUR:
        return Refusal(
            "CGMImputer needs glucose at least hourly, and this signal's step is longer.",
            "Give it the sensor's own readings, or use PCHIPImputer.",
        )
    if cohort.target == "glucose":
        return None
    low, high = SIGNAL_RANGES["glucose"]
    readings = cohort.values[~np.isnan(cohort.values)]
    if not (len(readings) and readings.min() > 0 and low <= np.median(readings) <= high):
        return Refusal(
            f"CGMImputer models glucose in mg/dL, and {cohort.target!r} does not look like that.",
            "Multiply mmol/L by 18.016, and write NaN, not 0, for a missing reading. "
            "For another signal, use PCHIPImputer.",
        )
    if not (cohort.is_glucose or named):
        return Refusal(
            f"CGMImputer models glucose, and cannot tell whether {cohort.target!r} is that.",
            Note(
                "unnamed_glucose",
                "If it is, in mg/dL, say so with {target}. If not, use PCHIPImputer.",
                target=Argument("target", cohort.target),
            ),
        )
    return None


def warn_of_unmarked_limits(cohort: Cohort) -> None:
    """Warn if readings pile up at a sensor's limit, and no column says that they are censored."""
    if "censored" in cohort.frame.columns or np.isnan(cohort.values).all():
        return
    low, high = SIGNAL_RANGES["glucose"]
    # Some exports write High and Low as one past the limit.
    ends = {np.nanmin(cohort.values), np.nanmax(cohort.values)} & {low - 1, low, high, high + 1}
    count = int(np.isin(cohort.values, list(ends)).sum())
    if count >= _FEWEST_AT_A_LIMIT:
        warnings.warn(
            f"{counted(count, 'reading')} at a sensor's limit are kept, since no column named "
            'censored marks them. Add one, as in X["censored"] = (X["glucose"] <= 40) | '
            '(X["glucose"] >= 400), or load the file with read_cgm.',
            stacklevel=5,
        )


def warn_of_wholly_censored(cohort: Cohort) -> None:
    """Warn of subjects who have no reading by which to judge their Highs and Lows."""
    is_read = ~np.isnan(cohort.values)
    readings, measured = (
        np.add.reduceat(marks, cohort.grid.offsets[:-1], dtype=np.int64)
        for marks in (is_read, is_read & ~cohort.logged("censored"))
    )
    if len(subjects := cohort.grid.subjects[(readings > 0) & (measured == 0)]):
        note = Note(
            "wholly_censored",
            "{censored} estimates nothing for {who} ({subjects}): every reading is High or Low, so "
            "none shows how far glucose went. They stay at the sensor's limit.",
            censored=Argument("censored", "impute"),
            who=counted(len(subjects), "subject"),
            subjects=some_of(subjects),
        )
        warnings.warn(note, stacklevel=5)
