"""Every exported imputer, held to each line of the contract."""

import pickle

import numpy as np
import pandas as pd
import pytest
from estimators import quick_imputers
from helpers import blank, cohort_of, recording, runs, wavy
from hypothesis import given, settings, strategies as st
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import HeartRateImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import FixedGapSplit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

IMPUTERS = quick_imputers()


@pytest.fixture(scope="module")
def complete():
    X = make_cgm(n_subjects=3, n_days=1, random_state=0)
    return X.rename(index=lambda subject: f"patient-{subject}", level="subject")


@pytest.fixture(scope="module")
def gappy(complete):
    return blank(complete, np.r_[0:3, 50, 100:140, 280:295, 400:406, 700:712, 860:864])


@pytest.fixture(scope="module", params=IMPUTERS, ids=lambda imputer: type(imputer).__name__)
def imputer(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(imputer, gappy):
    return clone(imputer).fit(gappy)


@parametrize_with_checks(IMPUTERS)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@st.composite
def gappy_cohorts(draw):
    recordings = {}
    for subject in draw(st.lists(st.sampled_from("zyxw"), min_size=1, max_size=3, unique=True)):
        n = draw(st.integers(1, 150))
        values = wavy(n, draw(st.integers(0, 99)))
        for start, length in draw(
            st.lists(st.tuples(st.integers(0, n), st.integers(1, 40)), max_size=5)
        ):
            values[start : start + length] = np.nan
        values[draw(st.integers(0, n - 1))] = 111.0
        step = draw(st.sampled_from(["1min", "5min", "15min"]))
        recordings[subject] = recording(
            values, step, carbs=40.0 * (np.arange(n) % 37 == 5), note="ok"
        )
    return cohort_of(**recordings)


@settings(max_examples=20)
@given(X=gappy_cohorts(), seed=st.integers(0, 9))
def test_fills_every_gap_and_changes_nothing_else(fitted, X, seed):
    original = X.copy(deep=True)
    filled = fitted.transform(X)
    assert_frame_equal(X, original)
    assert np.isfinite(filled["glucose"]).all()
    assert_frame_equal(blank(filled, X["glucose"].isna()), X, check_exact=True)
    order = np.random.default_rng(seed).permutation(len(X))
    assert_frame_equal(fitted.transform(X.iloc[order]), filled.iloc[order], atol=1e-2)


@settings(max_examples=8)
@given(X=gappy_cohorts())
def test_no_subject_is_filled_from_another(fitted, X):
    together = fitted.transform(X)
    for subject in X.index.unique("subject"):
        assert_frame_equal(fitted.transform(X.loc[[subject]]), together.loc[[subject]], atol=1e-2)


@pytest.mark.parametrize(
    ("step", "max_gap"), [("1min", "6min"), ("5min", "30min"), ("15min", "90min")]
)
def test_a_longer_gap_than_max_gap_stays_whole(fitted, step, max_gap):
    X = blank(recording(wavy(120), step), np.r_[0:7, 20:26, 40:47, 60, 114:120])
    limited = pickle.loads(pickle.dumps(fitted)).set_params(max_gap=max_gap)
    assert runs(limited.transform(X)["glucose"].isna()) == [(0, 7), (40, 47)]


def test_absent_rows_are_gaps(fitted):
    X = blank(recording(wavy(200)), np.r_[60:90])
    present = X.drop(X.index[65:85])
    assert_frame_equal(fitted.transform(present), fitted.transform(X).loc[present.index], atol=1e-2)
    limited = pickle.loads(pickle.dumps(fitted)).set_params(max_gap="2h")
    assert limited.transform(present)["glucose"].isna().sum() == 10


def test_a_subject_with_no_reading_stays_empty_with_a_warning(fitted):
    X = cohort_of(a=blank(recording(wavy(50)), [9]), empty=recording([np.nan] * 20))
    with pytest.warns(UserWarning, match="no glucose reading.*empty"):
        filled = fitted.transform(X)
    assert filled["glucose"].isna().groupby("subject").sum().to_dict() == {"a": 0, "empty": 20}


def test_a_clock_change_makes_no_gap(fitted):
    for start in ("2024-03-30 20:00", "2024-10-26 20:00"):
        X = blank(recording(wavy(150), start=start, tz="Europe/London"), np.r_[57:63])
        limited = pickle.loads(pickle.dumps(fitted)).set_params(max_gap="30min")
        filled = limited.transform(X)
        assert filled.index.equals(X.index)
        assert filled["glucose"].notna().all()


def test_returns_the_kind_that_it_is_given(imputer):
    series = blank(recording(wavy(100)), [5, 6, 50])["glucose"]
    filled = clone(imputer).fit_transform(series)
    assert isinstance(filled, pd.Series)
    assert filled.name == "glucose"
    assert filled.notna().all()
    for array in (series.to_numpy(), np.column_stack([series, series[::-1]])):
        filled = clone(imputer).fit_transform(array)
        assert filled.shape == array.shape
        assert np.isfinite(filled).all()


def test_fills_the_target_alone(imputer):
    values = np.where(np.arange(300) % 50 > 45, np.nan, wavy(300, level=80))
    both = recording(values, heart_rate=values, steps=values)

    def filled_columns(X, **params):
        complete = clone(imputer).set_params(**params).fit_transform(X).notna().all()
        return list(complete.index[complete])

    own = "heart_rate" if isinstance(imputer, HeartRateImputer) else "glucose"
    assert filled_columns(both) == [own]
    assert filled_columns(both, target=["heart_rate", "glucose"]) == ["glucose", "heart_rate"]
    assert filled_columns(recording(values, name="a", utc_offset=values * 0)) == ["a"]
    assert filled_columns(both, target="steps") == ["steps"]
    assert filled_columns(recording(values, "1s", name="heart_rate", steps=values)) == [
        "heart_rate"
    ]
    assert filled_columns(recording(values, name="a", b=values)) == ["a", "b"]


def test_holds_no_readings_or_identifiers(fitted, gappy):
    stored = pickle.dumps(fitted)
    assert b"patient-" not in stored
    readings = gappy["glucose"].to_numpy()[10:14]
    for dtype in (np.float64, np.float32):
        assert readings.astype(dtype).tobytes() not in stored


def test_pickles_and_refits_to_the_same_result(imputer, fitted, gappy):
    filled = fitted.transform(gappy)
    assert_frame_equal(pickle.loads(pickle.dumps(fitted)).transform(gappy), filled)
    assert_frame_equal(clone(imputer).fit_transform(gappy), filled)


def test_hidden_values_reach_no_imputer(fitted, complete):
    hidden = FixedGapSplit(gap_length=("10min", "3h"), random_state=0).mask(complete)
    outputs = []

    class Recorder:
        def transform(self, X):
            outputs.append(fitted.transform(X))
            return outputs[-1]

    changed = complete.assign(glucose=complete["glucose"] + 90 * hidden)
    scores = [gap_scorer(X, "rmse")(Recorder(), X[hidden]) for X in (complete, changed)]
    assert_frame_equal(*outputs, check_exact=True)
    assert scores[0] != scores[1]


def test_works_with_scikit_learns_conveniences(fitted, gappy):
    assert list(fitted.get_feature_names_out()) == list(gappy.columns)
    assert type(fitted).__name__ in estimator_html_repr(fitted)
    assert not hasattr(fitted, "score")
    framed = pickle.loads(pickle.dumps(fitted)).set_output(transform="pandas")
    assert_frame_equal(framed.transform(gappy), fitted.transform(gappy))
    with pytest.raises(ValueError, match="in their order"):
        framed.transform(gappy.iloc[:, ::-1])


def test_bad_input_names_its_cause(imputer, fitted):
    X = recording(wavy(30))
    with pytest.raises(NotFittedError):
        clone(imputer).transform(X)
    for bad, cause in [
        (pd.concat([X, X.iloc[[3]]]), "duplicate times"),
        (X / 18, "mmol/L"),
        (X.replace(X.iloc[4, 0], np.inf), "infinite"),
        (X.rename(columns={"glucose": "steps"}), "no 'glucose' column"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fitted.transform(bad)
    with pytest.raises(ValueError, match="max_gap must be a time"):
        clone(imputer).set_params(max_gap=6).fit(X)
