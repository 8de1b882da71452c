"""Other projects' imputers, wrapped so that the benchmarks can score them beside ours.

benchmarks/requirements.txt lists the packages. Run this file to check them on simulated days.
"""

import warnings
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin

from benchmarks.tools.tables import print_table
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.model_selection import DropoutSplit


class ImputeCGM(TransformerMixin, BaseEstimator):
    """imputeCGM (`cgmissingdata` on PyPI), through its public `impute_cgm` with the defaults.

    It learns from the table that it fills, so `fit` does nothing. After MICE, it fits an ARIMA for
    each gap if at most 5% of the table is missing, and otherwise one XGBoost model. It reads no
    meals or insulin. It would use age, sex and HbA1c, which our cohorts lack.
    """

    def fit(self, X: pd.DataFrame, y: None = None) -> Self:
        return self

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        """Fill the glucose of `X`, which is indexed by subject and time and has one step."""
        try:
            from CGMissingData import impute_cgm
        except ImportError as error:
            raise SystemExit(
                f"{error}. Run: pip install --no-deps -r benchmarks/requirements.txt"
            ) from error

        table = _as_peer_table(X)
        step = table.sort_values("TimeSeries").groupby("subjectid")["TimeSeries"].diff().median()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # MICE and ARIMA report each fit that did not converge
            result = impute_cgm(table, interval_minutes=round(step))
        keys = ["subjectid", "TimeSeries"]
        matched = table[keys].merge(result, "left", on=keys, validate="one_to_one")
        return X.assign(glucose=matched["imputed_glucose_value"].to_numpy(dtype=float))


def _as_peer_table(X: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "subjectid": pd.factorize(X.index.get_level_values("subject"))[0],  # must be numbers
            "timestamp": X.index.get_level_values("time"),
            "glucose_value": X["glucose"].to_numpy(),
        }
    )
    # Given the minutes since each subject's start, imputeCGM does not ask R to work them out.
    start = table.groupby("subjectid")["timestamp"].transform("min")
    return table.assign(TimeSeries=(table["timestamp"] - start) / pd.Timedelta("1min"))


def main() -> None:
    X = make_cgm(n_subjects=3, n_days=5, random_state=0)
    errors = {}
    for ratio in (0.03, 0.1):  # one on each side of imputeCGM's change of method
        hidden = DropoutSplit(ratio=ratio, random_state=0).mask(X)
        gappy = X.assign(glucose=X["glucose"].mask(hidden))
        errors[f"{ratio:.0%} hidden"] = {
            name: np.sqrt(((imputer.fit_transform(gappy) - X)["glucose"][hidden] ** 2).mean())
            for name, imputer in (("Lerp", LerpImputer()), ("imputeCGM", ImputeCGM()))
        }
    print_table("RMSE on dropouts, mg/dL", pd.DataFrame(errors).rename_axis("imputer"))


if __name__ == "__main__":
    main()
