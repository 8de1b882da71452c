"""Write the model files that every later release must open, with their outputs.

    python tests/io/models/make.py            # adds what is missing
    python tests/io/models/make.py --replace  # only before the format's first release

Each format version has a folder. All models are fitted on simulated data.
"""

import inspect
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_cgm import endpoints, forecast, impute, online, preprocessing
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.io import save
from sklearn_cgm.io._save import FORMAT_VERSION
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import RandomSplit

SMALL = {
    **dict.fromkeys(["hidden_size", "n_filters", "d_model", "d_ffn", "d_k", "d_v"], 4),
    **dict.fromkeys(["n_layers", "n_heads", "max_epochs"], 1),
    "latent_size": 2,
    "steps_per_epoch": 4,
    "batch_size": 4,
    "learning_rate": 0.02,
    "random_state": 0,
    "adapt": False,
    "model": "TEFN",
    "regressor": HistGradientBoostingRegressor(max_iter=3, max_leaf_nodes=4, max_bins=8),
    "estimator": HistGradientBoostingRegressor(max_iter=3, max_leaf_nodes=4, max_bins=8),
}


def estimators(X):
    """A small unfitted estimator of each kind."""
    found = {}
    for package in (impute, endpoints, forecast, online, preprocessing):
        for name in package.__all__:
            kind = getattr(package, name)
            if isinstance(kind, type) and issubclass(kind, BaseEstimator):
                own = inspect.signature(kind).parameters.keys() & SMALL.keys()
                if not inspect.isabstract(kind):
                    found[name] = kind(**{key: SMALL[key] for key in own})
    search = GridSearchCV(
        impute.KNNImputer(),
        {"n_neighbors": [2, 4]},
        cv=RandomSplit(n_splits=2, random_state=0),
        scoring=gap_scorer(X, "rmse"),
    )
    pipeline = make_pipeline(impute.PCHIPImputer(max_gap="20min"), impute.CRBCImputer())
    found["RegimeRouter"].set_params(stable=pipeline, meal=search, other=search)
    found["GapLengthRouter"].set_params(medium=impute.CMPVImputer())
    found["GlycemicEndpoints"].set_params(imputer=impute.PCHIPImputer(), hours=("07:00", "15:00"))
    found["FaultCorrector"].set_params(forecaster=forecast.RidgeForecaster())
    found["NeuralImputer"].set_params(module__hidden_size=4)
    found["WrappedImputer"].set_params(imputer=SimpleImputer())
    found["CGMImputer-causal"] = impute.CGMImputer(causal=True, max_gap="45min")
    return found


def output(estimator, X):
    if isinstance(estimator, impute.HeartRateImputer):  # glucose would get a straight line
        X = (X["glucose"] / 2).rename(None)
    method = estimator.forecast if hasattr(estimator, "forecast") else estimator.transform
    return np.asarray(method(X), dtype=float)


def read_input(folder):
    return pd.read_csv(folder / "input.csv", parse_dates=["time"], index_col=["subject", "time"])


def main(replace):
    folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    if not (folder / "input.csv").exists():
        X = make_cgm(n_subjects=1, n_days=1, random_state=1).iloc[72:192].round(2)
        X.iloc[np.r_[10:12, 30:42, 70:76], X.columns.get_loc("glucose")] = np.nan
        X.to_csv(folder / "input.csv")
    training = make_cgm(n_subjects=2, n_days=3, random_state=0)
    for name, estimator in estimators(training).items():
        if replace or not (folder / f"{name}.skcgm").exists():
            save(estimator.fit(training), folder / f"{name}.skcgm")
            result = output(estimator, read_input(folder))
            np.savez_compressed(folder / f"{name}.npz", output=result.astype(np.float32))


if __name__ == "__main__":
    main("--replace" in sys.argv)
