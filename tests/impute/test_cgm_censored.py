"""High and Low, which CGMImputer(censored="impute") takes to mean "at or beyond this value"."""

import numpy as np
import pytest
from helpers import blank
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.impute._pretrained.cgm.weights import FIRST_WEIGHTS
from sklearn_cgm.metrics import rmse


def cut(truth, side):
    """Each person's top or bottom tenth stands at its limit, and is marked."""
    glucose = truth["glucose"]
    limit = glucose.groupby("subject").transform("quantile", 0.5 + 0.4 * side)
    beyond = side * (glucose - limit) > 0
    return truth.assign(glucose=glucose.mask(beyond, limit), censored=beyond)


@pytest.fixture(scope="module")
def truth():
    return make_cgm(n_subjects=4, n_days=5, random_state=104)


@pytest.fixture(scope="module")
def imputer(truth):
    return CGMImputer(censored="impute", adapt=False).fit(truth)


def test_marked_readings_are_kept_by_default(truth):
    X = cut(truth, 1)
    imputer = CGMImputer(adapt=False).fit(X)
    assert_frame_equal(imputer.transform(X), X)
    assert_frame_equal(imputer.sample(X, 1)[0], X)


@pytest.mark.parametrize("side", [1, -1])
def test_estimates_bounds_and_samples_lie_beyond_the_limit(imputer, truth, side):
    X = cut(truth, side)
    marked, clipped = X["censored"], X["glucose"]
    filled, bounds = imputer.transform(X), imputer.predict_interval(X)
    samples = [sample["glucose"] for sample in imputer.sample(X, 3, random_state=0)]
    assert_frame_equal(filled.drop(columns="glucose"), X.drop(columns="glucose"))
    for glucose in (filled["glucose"], bounds["lower"], bounds["upper"], *samples):
        assert glucose[~marked].equals(clipped[~marked])
        assert (side * (glucose - clipped) >= 0).all()
    true = truth["glucose"][marked]
    assert rmse(true, filled["glucose"][marked]) < 0.6 * rmse(true, clipped[marked])
    assert 0.8 < true.between(bounds["lower"][marked], bounds["upper"][marked]).mean() < 0.99


@pytest.mark.parametrize("step", ["1min", "15min"])
def test_other_steps_beat_clipping_too(step):
    truth = make_cgm(n_subjects=2, n_days=3, step=step, random_state=105)
    X = cut(truth, 1)
    filled = CGMImputer(censored="impute").fit_transform(X)
    assert rmse(truth["glucose"], filled["glucose"]) < 0.7 * rmse(truth["glucose"], X["glucose"])


def test_estimates_pass_the_real_limit_of_400(imputer, truth):
    high = truth["glucose"] * 400 / truth["glucose"].quantile(0.95)
    X = truth.assign(glucose=high.clip(upper=400), censored=high >= 400)
    assert imputer.transform(X)["glucose"][X["censored"]].mean() > 415


def test_a_gap_beside_a_high_is_bridged_from_its_estimate(imputer, truth):
    X = cut(truth, 1)
    peak = int(np.argmax(truth["glucose"] - X["glucose"]))
    X = blank(X, np.r_[peak : peak + 2])
    limit = X["glucose"].iloc[peak - 1]
    assert imputer.transform(X)["glucose"].iloc[peak] > limit + 10
    paths = np.array([each["glucose"] for each in imputer.sample(X, 50, random_state=0)])
    assert np.corrcoef(paths[:, peak - 1], paths[:, peak])[0, 1] > 0.8


def test_max_gap_leaves_gaps_but_not_marked_readings(imputer, truth):
    X = blank(cut(truth, 1), np.r_[0:30])
    filled = CGMImputer(censored="impute", max_gap="1h", adapt=False).fit_transform(X)["glucose"]
    assert filled.iloc[:30].isna().all()
    marked = X["censored"] & X["glucose"].notna()
    assert (filled > X["glucose"])[marked].all()


@pytest.mark.parametrize("limit", [400.0, 40.0])
def test_a_subject_who_is_always_at_a_limit_is_kept_with_a_warning(imputer, truth, limit):
    X = truth.iloc[:50].assign(glucose=limit, censored=True)
    with pytest.warns(UserWarning, match="estimates nothing for 1 subject"):
        assert_frame_equal(imputer.transform(X), X)
    with pytest.warns(UserWarning, match="estimates nothing for 1 subject"):
        assert_frame_equal(imputer.sample(X, 1)[0], X)


def test_one_pass_gives_what_the_three_methods_give(imputer, truth):
    X = blank(cut(truth, 1), np.r_[100:130, 2000:2003])
    filled, bounds, lows = imputer._everything(X, 0.8)
    assert_allclose(filled["glucose"], imputer.transform(X)["glucose"])
    assert_frame_equal(bounds, imputer.predict_interval(X, 0.8))
    assert_frame_equal(lows, imputer.predict_low(X))


def test_unmarked_readings_at_a_limit_get_a_warning(imputer, truth):
    X = truth.assign(glucose=(2.5 * truth["glucose"]).clip(upper=400))
    with pytest.warns(UserWarning, match="no column named censored"):
        assert_frame_equal(imputer.transform(X), X)


def test_bad_choices_are_named(truth):
    with pytest.raises(ValueError, match='"keep" or "impute"'):
        CGMImputer(censored=True).fit(truth)
    with pytest.raises(ValueError, match="older weights"):
        CGMImputer(censored="impute", weights=FIRST_WEIGHTS).fit(truth)
