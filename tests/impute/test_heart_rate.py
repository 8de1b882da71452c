"""What HeartRateImputer does with heart rate. The common tests give it glucose alone."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import blank, cohort_of, recording, runs, wavy
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from sklearn_cgm import io, metrics
from sklearn_cgm.datasets import make_heart_rate
from sklearn_cgm.impute import HeartRateImputer, LerpImputer, PCHIPImputer, default_imputer
from sklearn_cgm.model_selection import FixedGapSplit, stress_test

pytestmark = pytest.mark.filterwarnings("ignore:Filled .* say little")
RATE = "heart_rate"


def rates(values, step="1s", **columns):
    return recording(values, step, name=RATE, **columns)


def hide(truth, gap_length):
    hidden = FixedGapSplit(gap_length=gap_length, random_state=0).mask(truth).to_numpy()
    return blank(truth, hidden, RATE), hidden


def error(imputer, X, truth):
    hidden = X[RATE].isna()
    return metrics.rmse(truth[RATE][hidden], imputer.fit_transform(X)[RATE][hidden])


@pytest.fixture(scope="module")
def truth():
    return make_heart_rate(n_subjects=2, n_days=1 / 4, random_state=0).round()


@pytest.fixture(scope="module")
def gappy(truth):
    return hide(truth.groupby("subject").head(2000), ("5s", "3min"))[0]


@pytest.fixture(scope="module")
def fitted(gappy):
    return HeartRateImputer().fit(gappy)


@pytest.mark.parametrize("step", ["1s", "5s", "1min", "15min"])
def test_evens_out_a_noisy_device_at_any_step(step):
    rng = np.random.default_rng(0)
    truth = rates(75 + 5 * np.sin(np.arange(4000) / 150) + rng.normal(0, 4, 4000), step)
    X, hidden = hide(truth, 10 * pd.Timedelta(step))
    # The best that can be done is 0.78 of the line's error.
    assert error(HeartRateImputer(), X, truth) < 0.88 * error(LerpImputer(), X, truth)
    bounds = HeartRateImputer().fit(X).predict_interval(X)
    assert 0.84 < truth[RATE].between(bounds["lower"], bounds["upper"])[hidden].mean() < 0.96


def test_follows_the_slopes_of_a_smoothing_device(truth):
    truth = truth.assign(heart_rate=gaussian_filter1d(truth[RATE], 15).round(2))
    X, _ = hide(truth, "20s")
    assert error(HeartRateImputer(), X, truth) < 0.6 * error(LerpImputer(), X, truth)


def test_steps_reveal_a_walk_inside_a_gap():
    rng = np.random.default_rng(0)
    steps = 100.0 * np.repeat(rng.random(200) < 0.2, 7)
    truth = rates(70 + 0.3 * steps + rng.normal(0, 2, len(steps)), "1min", steps=steps)
    X, hidden = hide(truth, "30min")
    alone = error(HeartRateImputer(), X[[RATE]], truth)
    assert error(HeartRateImputer(), X, truth) < 0.5 * alone
    assert error(HeartRateImputer(), X.rename(columns={"steps": "Steps"}), truth) < 0.5 * alone
    # Where the steps are missing too, they must not be taken for rest.
    assert error(HeartRateImputer(), blank(X, hidden, "steps"), truth) == pytest.approx(alone)


def test_a_long_gap_follows_the_other_days():
    hours = np.arange(14 * 96) / 4 % 24
    noise = np.random.default_rng(0).normal(0, 3, len(hours))
    truth = rates(np.where(hours < 7, 55, 80) + noise, "15min")
    X = blank(truth, slice(7 * 96 - 8, 7 * 96 + 40), RATE)
    assert error(HeartRateImputer(), X, truth) < 0.5 * error(LerpImputer(), X, truth)


def test_samples_keep_the_roughness_and_agree_with_the_intervals(truth, fitted):
    truth = truth.groupby("subject").head(8000)
    X, hidden = hide(truth, "2min")
    draws = np.array([draw[RATE] for draw in fitted.sample(X, 20, random_state=0)])
    assert (draws[:, ~hidden] == truth[RATE].to_numpy()[~hidden]).all()
    assert (draws == draws.round()).all()  # as the device's readings are
    real_change = np.abs(np.diff(truth[RATE], prepend=0))[hidden].mean()
    assert np.abs(np.diff(draws, prepend=0))[:, hidden].mean() == pytest.approx(real_change, 0.25)
    lower, upper = fitted.predict_interval(X, coverage=0.8).to_numpy().T
    assert 0.73 < ((lower <= draws) & (draws <= upper))[:, hidden].mean() < 0.87


def test_samples_have_as_many_peaks_as_the_readings(truth, fitted):
    truth = truth.assign(heart_rate=gaussian_filter1d(truth[RATE], 1.5).round())
    X, hidden = hide(truth, "5min")
    [draw] = fitted.sample(X, 1, random_state=0)
    drawn, real = (len(find_peaks(each[RATE][hidden])[0]) for each in (draw, truth))
    assert drawn == pytest.approx(real, rel=0.12)


def test_samples_follow_their_seed(fitted, gappy):
    first, again, other = (fitted.sample(gappy, 2, random_state=seed) for seed in (0, 0, 1))
    assert_frame_equal(first[1], again[1])
    assert not first[0].equals(first[1])
    assert not first[0].equals(other[0])


@st.composite
def odd_recordings(draw):
    n = draw(st.integers(1, 400))
    values = draw(st.sampled_from([wavy(n, level=80), np.full(n, 60.0), np.linspace(50, 190, n)]))
    values[draw(st.integers(0, n - 1))] = draw(st.sampled_from([80, 25, 250]))
    missing = np.random.default_rng(n).random(n) < draw(st.sampled_from([0, 0.3, 0.95]))
    start = draw(st.integers(0, n))
    missing[start : start + draw(st.integers(0, 300))] = True
    missing[draw(st.integers(0, n - 1))] = False
    step = draw(st.sampled_from(["250ms", "1s", "7s", "1min", "15min", "1D"]))
    return rates(np.where(missing, np.nan, values), step)


@settings(max_examples=60)
@given(X=odd_recordings())
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_recording_gets_possible_rates_and_keeps_its_readings(fitted, X):
    filled, [draw] = fitted.transform(X), fitted.sample(X, 1, random_state=0)
    wide, narrow = (fitted.predict_interval(X, coverage) for coverage in (0.99, 0.5))
    ladder = [wide["lower"], narrow["lower"], filled[RATE], narrow["upper"], wide["upper"]]
    assert (np.diff(ladder, axis=0) >= -1e-9).all()
    for values in (*ladder, draw[RATE]):
        assert values.between(25, 250).all()
        assert values[X[RATE].notna()].equals(X[RATE].dropna())


def test_a_flat_recording_stays_flat(fitted):
    X = blank(rates(np.full(600, 60)), slice(200, 300), RATE)
    assert_allclose(fitted.transform(X), 60, atol=0.1)


def test_no_subject_is_filled_from_another(fitted, gappy):
    alone = gappy.loc[[gappy.index[-1][0]]]
    assert_frame_equal(fitted.transform(alone), fitted.transform(gappy).loc[alone.index])


def test_max_gap_and_an_empty_subject_stay_empty_everywhere():
    some = blank(rates(wavy(300, level=80)), np.r_[0:5, 50:60, 100:111], RATE)
    X = cohort_of(a=some, b=rates([np.nan] * 9))
    imputer = HeartRateImputer(max_gap="10s").fit(X)
    with pytest.warns(UserWarning, match="no heart_rate reading"):
        filled = imputer.transform(X)
    for result in (filled, imputer.predict_interval(X), *imputer.sample(X, 1)):
        assert runs(result.iloc[:, 0].isna()) == [(100, 111), (300, 309)]


def test_a_long_table_gives_the_same_numbers(fitted, gappy):
    order = np.random.default_rng(0).permutation(len(gappy))
    names = {"subject": "id", RATE: "HR"}
    table = pl.from_pandas(gappy.reset_index().rename(columns=names).iloc[order])
    imputer = default_imputer(table).fit(table)
    assert_allclose(imputer.transform(table)["HR"], fitted.transform(gappy)[RATE].iloc[order])
    upper = fitted.predict_interval(gappy)["upper"]
    assert_allclose(imputer.predict_interval(table)["upper"], upper.iloc[order])


def test_an_array_is_taken_for_heart_rate(gappy):
    values = gappy[RATE].to_numpy()[:2000]
    bounds = HeartRateImputer().fit(values).predict_interval(values)
    assert ((bounds["lower"] < bounds["upper"]) == np.isnan(values)).all()


def test_glucose_gets_a_line_and_a_warning_that_names_the_remedy():
    values = np.where(np.arange(100) % 20 == 9, np.nan, wavy(100))
    X = recording(values, heart_rate=values)
    imputer = HeartRateImputer(target="glucose").fit(X)
    with pytest.warns(UserWarning, match='pass target="heart_rate"'):
        assert_frame_equal(imputer.transform(X), LerpImputer().fit_transform(X))
    with pytest.raises(ValueError, match="uncertainty is unknown"):
        imputer.predict_interval(X)


def test_zeros_are_warned_of(fitted):
    with pytest.warns(UserWarning, match="0 or less in 2 rows"):
        fitted.transform(rates([70, 71, 0, 0, np.nan, 72]))


def test_it_is_the_default_for_heart_rate_alone():
    X = recording(wavy(9), heart_rate=70.0, temperature=36.0)
    assert isinstance(default_imputer(X, RATE), HeartRateImputer)
    assert isinstance(default_imputer(X[[RATE]]), HeartRateImputer)
    assert isinstance(default_imputer(X, "temperature"), PCHIPImputer)


def test_a_saved_model_gives_the_same_samples(fitted, gappy, tmp_path):
    io.save(fitted, tmp_path / "model.skcgm")
    loaded = io.load(tmp_path / "model.skcgm")
    assert_frame_equal(*(each.sample(gappy, 1, random_state=0)[0] for each in (fitted, loaded)))


def test_the_stress_test_leaves_out_a_cropped_training_recording(shared):
    path = shared / "data" / "exercise_heart_rate.csv.gz"
    X = pd.read_csv(path, parse_dates=["time"], index_col=["subject", "time"])
    first_of = {name.partition("_")[0]: name for name in X.index.unique("subject")[::-1]}
    learned, unseen = (X.loc[first_of[person]].iloc[100:] for person in sorted(first_of)[:2])
    with pytest.warns(UserWarning, match=r"learned from 1 of 2 subjects \(a\)"):
        results = stress_test(
            [HeartRateImputer()], cohort_of(a=learned, b=unseen), [FixedGapSplit(gap_length="30s")]
        )
    assert set(results["n_subjects"]) == {1}


def test_needs_no_torch():
    code = (
        "import sys; from sklearn_cgm.impute import HeartRateImputer; "
        "HeartRateImputer().fit_transform([70, float('nan'), 72]); "
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
