"""Which subjects CGMImputer's design was chosen on, and which fold holds each of the others out."""

from pathlib import Path

import numpy as np
import pandas as pd
from _common import RESULTS

TRAINING_COHORTS = ("t1d_uom_5min", "t1d_uom_15min", "shanghai")
N_FOLDS = 3
WEIGHTS = RESULTS / "weights"


def fold_of(cohort: str, subjects: pd.Index) -> np.ndarray:
    """The fold of each entry of `subjects`, which are all of the cohort's; -1 for development.

    Features, sizes and rates were chosen on the development subjects, so no figure includes them.
    """
    codes, people = pd.factorize(subjects.str[:4], sort=True)
    if cohort == "shanghai":
        development = people.astype(int) % 5 == 0
    elif cohort == "cgmacros":
        development = np.arange(len(people)) % 3 == 0
    else:
        development = people.isin(["2301", "2308", "2403"])
    return np.where(development, -1, (np.cumsum(~development) - 1) % N_FOLDS)[codes]


def fold_weights(fold: int) -> Path:
    return WEIGHTS / f"without-fold-{fold}.safetensors"
