"""The public recordings for training and benchmarks, and the part that each person plays."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SKLEARN_CGM_DATA", ROOT.parent / "shared"))
# The first weights learned from everyone in these, so none of them can be reported on.
FIRST_COHORTS = ("t1d_uom_5min", "t1d_uom_15min", "shanghai")


def load_cohort(name: str) -> pd.DataFrame:
    """The table `name`, indexed by subject and time."""
    path = SHARED / "data" / f"{name}.csv.gz"
    if not path.exists():
        raise SystemExit(f"{path} is missing. Set SKLEARN_CGM_DATA to the folder that holds data/.")
    table = pd.read_csv(path, dtype={"subject": str}, parse_dates=["time"])
    return table.set_index(["subject", "time"])


def subjects_of(X: pd.DataFrame) -> pd.Index:
    return X.index.get_level_values("subject")


def people_of(X: pd.DataFrame) -> pd.Index:
    """The person of each row. A subject with an underscore is ``person_recording``."""
    codes, subjects = pd.factorize(subjects_of(X))
    return subjects.str.split("_").str[0][codes]


def glucose_roles(name: str, X: pd.DataFrame) -> np.ndarray:
    """For each row of a whole glucose cohort: "training", "development" or "reported".

    CGMImputer's design and constants are chosen on the development people. Nothing is learned from
    the reported people, nor chosen on them.
    """
    people = people_of(X)
    place = pd.factorize(people, sort=True)[0]
    if name in FIRST_COHORTS:
        return np.full(len(X), "training")
    if name == "adolescents":  # the only evidence on children
        return np.full(len(X), "reported")
    if name == "cgmacros":  # its licence allows no training
        return np.where(place % 3 == 0, "development", "reported")
    # BrisT1D's P21 wore both kinds of sensor, and is reported in the 5-minute table.
    reported = (place % 4 == 1) | ((name == "brist1d_15min") & (people == "P21"))
    return np.select([reported, place % 6 == 2], ["reported", "development"], "training")
