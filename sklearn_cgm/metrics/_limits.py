"""The limits of the consensus bands, and the readings in mmol/L that stand for them."""

from numbers import Real
from typing import Any

import numpy as np

from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.names import LARGEST_MMOL, MG_DL_PER_MMOL_L
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.parameters import refusal

VERY_LOW_GLUCOSE = 54.0
TIGHT_GLUCOSE = 140.0
HIGH_GLUCOSE = 180.0
VERY_HIGH_GLUCOSE = 250.0
TARGET_RANGE = (LOW_GLUCOSE, HIGH_GLUCOSE)

# The factors by which devices, papers and other libraries turn mmol/L into mg/dL.
_FACTORS = np.array([MG_DL_PER_MMOL_L, 18.0, 18.01559, 18.0156, 18.018, 18.0182, 18.02])


def check_target_range(target_range: Any) -> tuple[float, float]:
    """The pair (lowest, highest), in mg/dL."""
    pair = tuple(target_range) if np.ndim(target_range) == 1 else ()
    if len(pair) != 2 or not all(isinstance(end, Real) for end in pair) or not pair[0] < pair[1]:
        rule = "be a pair (lowest, highest) in mg/dL, such as (63, 140)"
        raise refusal("target_range", rule, target_range)
    if pair[0] < LARGEST_MMOL:
        wording = (
            "{name} must be in mg/dL, and {pair} looks like mmol/L. Multiply by 18: 3.5 to 7.8 "
            "mmol/L is 63 to 140 mg/dL."
        )
        raise ValueError(Note("range_in_mmol", wording, name=Argument("target_range"), pair=pair))
    return float(pair[0]), float(pair[1])


def conversions_of(limit: float) -> np.ndarray:
    """What a reading of exactly `limit` becomes if it is made in mmol/L and then converted.

    180 mg/dL is written 10.0 mmol/L, which converts to 180.16, or to 180.2 once it is rounded.
    """
    converted = round(limit / MG_DL_PER_MMOL_L, 1) * _FACTORS
    return np.concatenate([converted, converted.round(2), converted.round(1)])
