"""Pin the estimates and intervals of the pretrained imputers, as a release gives them.

    python tests/io/pins/make.py

It only adds what is missing. The files here were written by commit d1abb89, from simulated data.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_cgm.datasets import make_cgm, make_heart_rate
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.io import load, save

HERE = Path(__file__).parent
FIRST_RELEASE = HERE.parent / "models" / "format-1"
# Gaps at the start, of minutes, of hours and of most of a day, as rows of 5 minutes.
LOST = np.r_[0:6, 40:42, 90:102, 150:186, 300:372, 520:760]


def write_inputs():
    X = make_cgm(n_subjects=1, n_days=4, random_state=3).round(2)
    X.iloc[LOST, X.columns.get_loc("glucose")] = np.nan
    X.to_csv(HERE / "glucose.csv")
    pulse = make_heart_rate(n_subjects=1, random_state=3).iloc[:900].round(1)
    pulse.iloc[np.r_[50:55, 200:260, 500:700], 0] = np.nan
    pulse.to_csv(HERE / "heart_rate.csv")


def read(name):
    return pd.read_csv(HERE / f"{name}.csv", parse_dates=["time"], index_col=["subject", "time"])


def cases():
    """Each case's name, model and input."""
    X = read("glucose")
    first, second = load(FIRST_RELEASE / "CGMImputer.skcgm"), load(HERE / "second-weights.skcgm")
    for name, model in (("first weights", first), ("second weights", second)):
        yield f"{name}, with logs", model, X
        yield f"{name}, glucose alone", model, X[["glucose"]]
        yield f"{name}, 15 minutes", model, X[["glucose"]].iloc[::3]
    limit = X["glucose"].quantile(0.9).round()
    clipped = X.assign(glucose=X["glucose"].clip(upper=limit), censored=X["glucose"] >= limit)
    beyond = load(HERE / "second-weights.skcgm").set_params(censored="impute")
    yield "second weights, High", beyond, clipped
    pulse = read("heart_rate")["heart_rate"].rename(None)  # that model was fitted on another name
    yield "heart rate", load(FIRST_RELEASE / "HeartRateImputer.skcgm"), pulse


def outputs(model, X):
    """The estimate and the 90% interval, in three columns."""
    bounds = model.predict_interval(X, coverage=0.9)
    estimate = pd.DataFrame(model.transform(X)).iloc[:, 0]
    return np.column_stack([estimate, bounds["lower"], bounds["upper"]])


if __name__ == "__main__":
    if not (HERE / "glucose.csv").exists():
        write_inputs()
    if not (HERE / "second-weights.skcgm").exists():
        cohort = make_cgm(n_subjects=6, n_days=10, random_state=0)
        save(CGMImputer().fit(cohort), HERE / "second-weights.skcgm")
    path = HERE / "outputs.npz"
    kept = dict(np.load(path)) if path.exists() else {}
    found = {name: outputs(model, X).astype(np.float32) for name, model, X in cases()}
    np.savez_compressed(path, **(found | kept))
