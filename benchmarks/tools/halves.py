"""The split of each real cohort that the forecasting and fault benchmarks keep to."""

import pandas as pd

from training.cohorts import people_of, subjects_of

FIVE_MINUTE_COHORTS = ("t1d_uom_5min", "cgmacros")
FIFTEEN_MINUTE_COHORTS = ("t1d_uom_15min", "shanghai")


def halves(X: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every other person, to train and tune on; and the rest, to report on.

    training/noise_model.py learns from the same first half.
    """
    people = people_of(X)
    development = people.isin(people.unique().sort_values()[::2])
    return in_file_order(X[development]), in_file_order(X[~development])


def in_file_order(X: pd.DataFrame) -> pd.DataFrame:
    """Number the subjects as they come, since a fit takes them in the order of their names."""
    names = {name: f"{n:03} {name}" for n, name in enumerate(subjects_of(X).unique())}
    return X.rename(names, level="subject")
