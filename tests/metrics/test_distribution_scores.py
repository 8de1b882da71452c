"""The metrics of a distribution, and a user's own functions."""

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy
from scipy.stats import norm
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline

from sklearn_cgm.impute import CGMImputer, LerpImputer
from sklearn_cgm.metrics import _distribution, dtw, gap_scorer
from sklearn_cgm.model_selection import FixedGapSplit, stress_test

SPREAD = 6.0
PROTOCOL = FixedGapSplit(gap_length="1h", random_state=0)


class Normal(LerpImputer):
    def predict_quantiles(self, X, quantiles):
        middle = self.transform(X)["glucose"]
        return pd.DataFrame({level: middle + SPREAD * norm.ppf(level) for level in quantiles})


@pytest.fixture(scope="module")
def X():
    return cohort_of(**{f"p{n}": recording(wavy(400, n)) for n in range(3)})


@pytest.fixture(scope="module")
def hidden(X):
    return PROTOCOL.mask(X)


@pytest.fixture(scope="module")
def errors(X, hidden):
    return (X - LerpImputer().fit_transform(blank(X, hidden)))["glucose"][hidden].to_numpy()


def test_each_metric_matches_its_formula_for_a_normal_law(X, hidden, errors, monkeypatch):
    monkeypatch.setattr(_distribution, "_SLOTS_AT_ONCE", 500)
    z, edge = errors / SPREAD, SPREAD * norm.ppf(0.9)
    crps = SPREAD * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    expected = {
        "crps": -crps.mean(),
        "coverage": np.mean(np.abs(z) <= norm.ppf(0.95)),
        "coverage_80": np.mean(np.abs(errors) <= edge),
        "interval_score_80": -np.mean(2 * edge + 10 * np.maximum(np.abs(errors) - edge, 0)),
        "pinball_90": -np.mean(np.maximum(0.9 * (errors - edge), 0.1 * (edge - errors))),
    }
    shuffled = X.sample(frac=1, random_state=0)
    scores = gap_scorer(shuffled, list(expected))(make_pipeline(Normal()).fit(X), X[hidden])
    assert scores == pytest.approx(expected, rel=2e-3)


def test_an_imputer_with_no_distribution_is_a_point_mass(X):
    metrics = ["mae", "crps", "pinball", "interval_score", "coverage"]
    results = stress_test([LerpImputer()], X, [PROTOCOL], metrics=metrics)
    values = results.pivot_table("value", "regime", "metric")
    assert len(values) > 2
    for metric, times_mae in {
        "crps": 1,
        "pinball": 0.5,
        "interval_score": 20,
        "coverage": 0,
    }.items():
        assert values[metric].tolist() == pytest.approx(times_mae * values["mae"].to_numpy())


def test_coverage_is_that_of_the_models_own_intervals(X, hidden):
    model = CGMImputer(adapt=False).fit(X)
    bounds = model.predict_interval(blank(X, hidden))
    inside = X["glucose"].between(bounds["lower"], bounds["upper"])[hidden]
    assert gap_scorer(X, "coverage")(model, X[hidden]) == pytest.approx(inside.mean())


def worst(truth, estimate):
    return np.abs(estimate - truth).max()


def test_a_function_is_a_metric(X, hidden, errors):
    imputer, test = LerpImputer().fit(X), X[hidden]
    assert gap_scorer(X, worst)(imputer, test) == -np.abs(errors).max()
    assert gap_scorer(X, worst, greater_is_better=True)(imputer, test) == np.abs(errors).max()
    assert gap_scorer(X, r2_score)(imputer, test) > 0.5
    assert gap_scorer(X, dtw)(imputer, test) == gap_scorer(X, "dtw")(imputer, test)
    named = {"top": lambda truth, _: truth.max()}
    assert list(gap_scorer(X, named, ["all", "other"])(imputer, test)) == ["top", "top_other"]
    row = stress_test([imputer], X, [PROTOCOL], metrics=[worst, "mae"], n_resamples=50).iloc[0]
    assert row["metric"] == "worst" and row["ci_low"] < row["value"] == np.abs(errors).max()
    with pytest.raises(ValueError, match="Two metrics are named <lambda>"):
        gap_scorer(X, [lambda a, b: 0, lambda a, b: 1])
    with pytest.raises(ValueError, match="metric must be among"):
        gap_scorer(X, "coverage_0.9")
