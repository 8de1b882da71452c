import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.datasets import make_cgm, make_heart_rate

both = pytest.mark.parametrize("make", [make_cgm, make_heart_rate])
models = pytest.mark.parametrize("model", ["uva_padova", "sorensen"])


@both
def test_frame_is_complete_and_regular(make):
    X = make(3, 2, step="15min", random_state=0)
    assert X.index.names == ["subject", "time"]
    assert X.index.is_monotonic_increasing
    assert X.groupby("subject").size().tolist() == [192] * 3
    assert set(np.diff(X.loc["sim002"].index)) == {np.timedelta64(15, "m")}
    assert np.isfinite(X).all().all()


@both
@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_a_larger_cohort_begins_with_the_smaller(make, seed):
    small, large = make(1, 1, random_state=seed(3)), make(2, 1, random_state=seed(3))
    pd.testing.assert_frame_equal(small, large.iloc[: len(small)])
    assert not small.equals(make(1, 1, random_state=seed(4)))


@both
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_subjects": 0}, "n_subjects"),
        ({"n_subjects": 1.5}, "n_subjects"),
        ({"n_days": 0}, "n_days"),
        ({"n_days": np.nan}, "n_days"),
        ({"n_days": "2"}, "n_days"),
        *[({"step": step}, "step") for step in ("7min", "500ms", "0min", "-5min", "often", "5", 5)],
    ],
)
def test_bad_arguments_are_named(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)


@pytest.mark.parametrize("bad", [{"model": "hovorka"}, {"noise": -1}, {"noise": np.nan}])
def test_bad_glucose_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        make_cgm(**bad)


def test_step_changes_only_the_sampling():
    fine, coarse = (make_cgm(1, 2, step=step, random_state=0) for step in ("1min", "15min"))
    how = {"glucose": "first", "carbs": "sum", "bolus": "sum", "basal": "mean"}
    np.testing.assert_allclose(fine.loc["sim001"].resample("15min").agg(how), coarse)


def test_noise_has_the_size_asked_for():
    X, truth = make_cgm(10, 7, noise=8, return_truth=True, random_state=0)
    error = X.glucose - truth
    assert (error.mean(), error.std()) == pytest.approx((0, 8), abs=0.5)
    X, truth = make_cgm(2, 2, noise=0, return_truth=True, random_state=0)
    pd.testing.assert_series_equal(X.glucose, truth.clip(40, 400))


def test_meals_are_dosed_and_lows_are_treated():
    X = make_cgm(10, 7, step="1min", random_state=0)
    meals, rescues = X[X.bolus > 0], X[(X.carbs > 0) & (X.bolus == 0)]
    assert len(meals) == pytest.approx(10 * 7 * 3, abs=3)  # two may share a minute
    assert meals.index.get_level_values("time").hour.isin(range(4, 22)).all()
    assert meals.carbs.mean() == pytest.approx(1.14 * 75, rel=0.15)
    assert len(rescues) > 0
    assert (rescues.carbs == 15).all()
    assert (rescues.glucose < 70).all()
    since_carbs = X.carbs.rolling(20, min_periods=1).sum()
    assert (since_carbs[X.glucose < 70].dropna() > 0).mean() > 0.99


@models
def test_basal_cut_follows_one_meal_a_day(model):
    X = make_cgm(1, 6, model=model, step="1min", basal_cut=True, random_state=0).loc["sim001"]
    level = (X.basal / X.basal.max()).round(6)
    assert set(level) == {0.05, 1}
    starts, ends = X.index[level.diff() < 0], X.index[level.diff() > 0]
    assert starts.normalize().tolist() == X.index.normalize().unique().tolist()
    assert (X.bolus[starts - pd.Timedelta("150min")] > 0).all()
    assert (starts[:-1] + pd.Timedelta("4h")).isin(ends).all()


def test_default_cohort_is_like_type_1_diabetes():
    glucose = make_cgm(20, 7, random_state=0).glucose
    by_subject = glucose.groupby("subject")
    assert 115 < glucose.mean() < 165
    assert 0.25 < (by_subject.std() / by_subject.mean()).mean() < 0.42
    assert 0.6 < glucose.between(70, 180).mean() < 0.92
    assert 0.005 < (glucose < 70).mean() < 0.05


def test_heart_rate_sleeps_and_varies_like_a_real_one():
    rate = make_heart_rate(4, random_state=0).heart_rate
    hourly = rate.groupby(rate.index.get_level_values("time").hour).mean()
    assert 50 < hourly[1:5].mean() < hourly[10:18].mean() - 10 < 90
    assert rate.between(35, 200).all()
    assert 0.5 < rate.diff().abs().mean() < 1.3
    assert 2 < rate.diff(10).abs().mean() < 5
