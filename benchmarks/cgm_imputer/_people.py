"""The people on whom CGMImputer is reported: those whom no weights saw, and no choice rested on."""

import argparse

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.model_selection import (
    DropoutSplit,
    FixedGapSplit,
    HypoglycemiaSplit,
    MealPeakSplit,
    StableSplit,
)
from sklearn_cgm.model_selection._base import NothingToHideError
from training.cohorts import glucose_roles, load_cohort

TYPE_1_COHORTS = ("azt1d", "brist1d_5min", "physiocgm")
OTHER_COHORTS = ("cgmacros", "big_ideas", "hall", "colas")
FIVE_MINUTE_COHORTS = TYPE_1_COHORTS + OTHER_COHORTS
FIFTEEN_MINUTE_COHORTS = ("hupa", "brist1d_15min")
GROUPS = {
    "type 1, 5 min": TYPE_1_COHORTS,
    "others, 5 min": OTHER_COHORTS,
    "type 1, 15 min": FIFTEEN_MINUTE_COHORTS,
}
ADOLESCENTS = {"adolescents, 15 min": ("adolescents",)}
PROTOCOLS = {
    "anywhere": FixedGapSplit(gap_length=("30min", "4h")),
    "dropouts": DropoutSplit(ratio=0.1),
    **{f"A, {minutes} min": StableSplit(gap_length=f"{minutes}min") for minutes in (30, 60, 90)},
    "B": MealPeakSplit(),
    "C": HypoglycemiaSplit(),
}


def make_parser(description: str | None, draws: int = 10) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--people", choices=["reported", "development"], default="reported")
    parser.add_argument("--weights", help="a file from training/train.py, for the shipped one")
    parser.add_argument("--draws", type=int, default=draws, help="masks of each kind")
    return parser


def draw_masks(X: pd.DataFrame, protocol: str, n_draws: int) -> list[np.ndarray]:
    """There are none if the protocol finds nothing to hide."""
    seeds = range(1 if protocol == "C" else n_draws)  # C draws nothing
    splitters = (clone(PROTOCOLS[protocol]).set_params(random_state=seed) for seed in seeds)
    try:
        return [splitter.mask(X).to_numpy() for splitter in splitters]
    except NothingToHideError:
        return []


def load_people(name: str, options: argparse.Namespace) -> pd.DataFrame:
    """The chosen people of a cohort, without a closed loop's basal and automatic boluses.

    Those follow the sensor, so they would give hidden readings away.
    """
    X = load_cohort(name)
    X = X[glucose_roles(name, X) == options.people]
    imputer = CGMImputer(weights=options.weights)
    if options.people == "reported" and imputer._seen_subjects(to_cohort(X)).any():
        raise SystemExit(f"The weights learned from reported people of {name}.")
    return X.drop(columns=["basal", "auto_bolus"]) if name == "azt1d" else X
