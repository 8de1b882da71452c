"""No output of a causal imputer depends on a later row."""

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, long_table, recording, runs, wavy
from pandas.testing import assert_frame_equal
from quick_networks import QUICK
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import get_tags

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import (
    CGMImputer,
    GapLengthRouter,
    GRUImputer,
    LerpImputer,
    LOCFImputer,
    fill_gaps,
    is_causal,
)
from sklearn_cgm.io import load, save
from sklearn_cgm.metrics import rmse
from sklearn_cgm.model_selection import FixedGapSplit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LAST, MODEL = LOCFImputer(causal=True), CGMImputer(causal=True)
CAUSAL = {
    "LOCF": LAST,
    "CGM": MODEL,
    "GRU": GRUImputer(causal=True, **QUICK["GRUImputer"]),
    "router": GapLengthRouter(MODEL, MODEL, MODEL),
}


@pytest.fixture(scope="module")
def gappy():
    X = make_cgm(n_subjects=1, n_days=3, random_state=1).droplevel("subject")
    return blank(X, np.r_[0:3, 5:8, 40:43, 300:340, 341:345, 600:700, 860:864])


def outputs(imputer, X):
    """All that the imputer says of each row of X, fitted on X itself."""
    found = [imputer.fit_transform(X)["glucose"]]
    if hasattr(imputer, "sample"):
        found += [imputer.predict_interval(X), imputer.predict_quantiles(X)]
        found += [draw["glucose"] for draw in imputer.sample(X, 2, random_state=0)]
    return np.column_stack(found)


def jittered(X):
    seconds = np.random.default_rng(0).integers(-20, 20, len(X))
    return X.set_axis(X.index + pd.to_timedelta(seconds, "s"))


LAYOUTS = {
    "even": lambda X: X,
    "a finer sensor later": lambda X: pd.concat([X.iloc[:450:3], X.iloc[450:]]),
    "two hours apart at first": lambda X: pd.concat([X.iloc[4:330:24], X.iloc[330:]]),
    "jitter and absent rows": lambda X: jittered(X).drop(jittered(X).index[305:320]),
    "a clock set back": lambda X: X.assign(utc_offset=np.where(np.arange(len(X)) < 620, 60, -600)),
}


@pytest.mark.parametrize("max_gap", [None, "50min"])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["LOCF", "CGM"])
def test_cutting_off_the_future_changes_nothing(name, layout, max_gap, gappy):
    X, imputer = LAYOUTS[layout](gappy), clone(CAUSAL[name]).set_params(max_gap=max_gap)
    whole = outputs(imputer, X)
    assert np.isnan(whole[:, 0]).sum() < X["glucose"].isna().sum()
    for row in (4, 6, 301, 325, 342, 610, 690):
        past = X[X.index <= gappy.index[row] + pd.Timedelta("1min")]
        np.testing.assert_allclose(outputs(imputer, past), whole[: len(past)], rtol=1e-6)


def test_neither_another_future_nor_another_subject_changes_an_output(gappy):
    other = gappy.copy()
    other.iloc[621:] = gappy.iloc[:620:-1].to_numpy() * 2 + 5
    alone, among = cohort_of(b=gappy), cohort_of(a=other, b=other)
    np.testing.assert_allclose(
        outputs(clone(MODEL), among)[len(gappy) :][:621], outputs(clone(MODEL), alone)[:621]
    )


@pytest.mark.parametrize("name", CAUSAL)
def test_a_long_gap_is_filled_up_to_max_gap_and_the_start_is_left(name):
    X = blank(recording(wavy(200)), np.r_[0:4, 20:26, 40:47, 100:150, 190:200])
    imputer = clone(CAUSAL[name]).set_params(max_gap="30min").fit(X)
    left = [(0, 4), (46, 47), (106, 150), (196, 200)]
    assert runs(imputer.transform(X)["glucose"].isna()) == left
    filling = fill_gaps(imputer.set_params(max_gap=None), X, max_gap="30min")
    assert runs(np.isnan(filling.values)) == left
    assert filling.counts()[0]["too_long"] == 49


def test_a_network_from_the_first_release_keeps_its_estimates_at_the_start(gappy):
    imputer = clone(CAUSAL["GRU"]).fit(gappy)
    del imputer._leaves_start_empty  # which those files lack
    assert (imputer.transform(gappy)["glucose"].iloc[:3] == gappy["glucose"].iloc[3]).all()


def test_the_last_reading_is_as_released_by_default():
    X = [np.nan, 100, np.nan, np.nan, 130]
    np.testing.assert_array_equal(
        LOCFImputer(max_gap="5min").fit_transform(X), [100, 100, np.nan, np.nan, 130]
    )


def test_the_model_beats_the_last_reading_and_knows_its_doubt(tmp_path):
    X = make_cgm(n_subjects=4, n_days=7, random_state=5)
    hidden = FixedGapSplit(gap_length="2h", random_state=0).mask(X).to_numpy()
    table, truth = long_table(blank(X, hidden)), X["glucose"].to_numpy()[hidden]
    save(clone(MODEL).fit(table), tmp_path / "model.skcgm")
    model = load(tmp_path / "model.skcgm")
    errors = [
        rmse(truth, it.transform(table)["gl"][hidden]) for it in (model, clone(LAST).fit(table))
    ]
    assert errors[0] < 0.8 * errors[1]
    lower, upper = model.predict_interval(table)[hidden].to_numpy().T
    assert 0.83 < np.mean((lower <= truth) & (truth <= upper)) < 0.97
    draws = np.array([draw["gl"][hidden] for draw in model.sample(table, 100, random_state=0)])
    assert np.mean((lower <= draws) & (draws <= upper)) == pytest.approx(0.9, abs=0.02)
    chances = model.predict_low(table, threshold=100)["low_probability"]
    assert chances.between(0, 1).all() and chances.max() > 0.5 > chances.min()


def test_another_signal_gets_the_last_reading_and_two_sided_options_are_refused(gappy):
    pulse = gappy[["glucose"]].rename(columns={"glucose": "heart_rate"})
    with pytest.warns(UserWarning, match="filled by LOCF"):
        assert_frame_equal(clone(MODEL).fit_transform(pulse), clone(LAST).fit_transform(pulse))
    with pytest.raises(ValueError, match=r'censored="impute" .* cannot go with causal=True'):
        CGMImputer(causal=True, censored="impute").fit(gappy)
    for kind in (CGMImputer, LOCFImputer):
        with pytest.raises(ValueError, match="causal must be True or False"):
            kind(causal="yes").fit(gappy)


def test_the_tag_tells_what_is_causal():
    for imputer in CAUSAL.values():
        assert get_tags(imputer).causal and is_causal(imputer)
        assert is_causal(make_pipeline(imputer, StandardScaler(), LogisticRegression()))
    assert is_causal(GridSearchCV(make_pipeline(FrozenEstimator(clone(LAST).fit([100.0]))), {}))
    assert is_causal(make_column_transformer((LAST, ["gl"]), (StandardScaler(), ["age"])))
    for estimator in (
        LOCFImputer(),
        CGMImputer(),
        GapLengthRouter(LAST, MODEL, MODEL),  # the route depends on when the gap ends
        make_pipeline(LAST, LerpImputer(), LogisticRegression()),
        make_pipeline(FunctionTransformer(pd.DataFrame.interpolate), LAST),
        make_pipeline(LAST, make_column_transformer((LerpImputer(), ["gl"]))),
        LogisticRegression(),
    ):
        assert not is_causal(estimator)
