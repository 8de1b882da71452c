"""Quantiles, of our imputers and of whatever holds or imitates one."""

import numpy as np
import pytest
from helpers import blank, recording, wavy
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from sklearn_cgm._core.any_imputer import lacks, quantiles
from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm.impute import CGMImputer, HeartRateImputer, LerpImputer

X = blank(recording(wavy(300), heart_rate=wavy(300, 1, 80)), np.r_[50:60, 100:140])
BOTH = blank(X, np.r_[50:60, 100:140], "heart_rate")


@pytest.mark.parametrize("kind", [CGMImputer, HeartRateImputer])
def test_quantiles_rise_and_agree_with_intervals_and_readings(kind):
    target = "glucose" if kind is CGMImputer else "heart_rate"
    imputer = kind(target=target, max_gap="2h").fit(BOTH)
    found = imputer.predict_quantiles(BOTH)
    assert list(found) == [0.05, 0.25, 0.5, 0.75, 0.95] and found.index.equals(BOTH.index)
    np.testing.assert_allclose(found[[0.05, 0.95]], imputer.predict_interval(BOTH, 0.9))
    assert (np.diff(found.iloc[50:60]) > 0).all() and found.iloc[100:140].isna().all(axis=None)
    assert found.iloc[:50].eq(BOTH[target].iloc[:50], axis=0).all(axis=None)
    for bad in (90, [], [0.5, 0.5], "median"):
        with pytest.raises(ValueError, match="quantiles must"):
            imputer.predict_quantiles(BOTH, bad)


def test_a_pipeline_is_asked_at_the_step_that_fills_the_signal():
    pipeline = make_pipeline(CGMImputer(), HeartRateImputer(target="heart_rate")).fit(BOTH)
    for target, step in zip(("glucose", "heart_rate"), pipeline, strict=True):
        found = quantiles(FrozenEstimator(pipeline), to_cohort(BOTH, target), None, [0.1, 0.9])
        np.testing.assert_allclose(found.T, step.predict_quantiles(BOTH, [0.1, 0.9]))
    assert quantiles(LerpImputer().fit(X), to_cohort(X), None, [0.5]) is None
    assert lacks(make_pipeline(LerpImputer()), "sample") == "LerpImputer has no sample."


def test_intervals_or_samples_stand_in_for_quantiles():
    model, gappy, levels = CGMImputer().fit(X), X.iloc[:90], [0.1, 0.9]
    draws = [draw["glucose"] for draw in model.sample(gappy, 200, random_state=0)]
    for method, expected in {
        "predict_interval": model.predict_quantiles(gappy, levels).T,
        "sample": np.quantile(draws, levels, axis=0),
    }.items():
        theirs = type("Theirs", (), {method: staticmethod(getattr(model, method))})()
        np.testing.assert_allclose(quantiles(theirs, to_cohort(gappy), None, levels), expected)


@pytest.mark.filterwarnings("ignore:CGMImputer models glucose")
def test_an_imputer_of_several_signals_is_asked_about_one():
    both = make_pipeline(CGMImputer(target=["heart_rate", "glucose"])).fit(BOTH)
    found = quantiles(both, to_cohort(BOTH), None, [0.1, 0.9])
    np.testing.assert_allclose(found.T, CGMImputer().fit(BOTH).predict_quantiles(BOTH, [0.1, 0.9]))
