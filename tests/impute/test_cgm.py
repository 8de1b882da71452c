"""The pretrained imputer: its estimates, its uncertainty and its weights."""

import numpy as np
import pandas as pd
import pytest
from helpers import blank, recording, runs, wavy
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_limits

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CGMImputer, LerpImputer, PCHIPImputer
from sklearn_cgm.impute._pretrained.cgm import network
from sklearn_cgm.impute._pretrained.cgm.weights import FIRST_WEIGHTS, SHIPPED
from sklearn_cgm.io import load, save
from sklearn_cgm.metrics import glycemic_summary, rmse
from sklearn_cgm.model_selection import FixedGapSplit, MealPeakSplit, StableSplit

ANYWHERE = FixedGapSplit(gap_length=("30min", "4h"), random_state=0)


@pytest.fixture(scope="module")
def truth():
    return make_cgm(n_subjects=6, n_days=7, random_state=101)


@pytest.fixture(scope="module")
def hidden(truth):
    return ANYWHERE.mask(truth).to_numpy()


@pytest.fixture(scope="module")
def X(truth, hidden):
    return blank(truth, hidden)


@pytest.fixture(scope="module")
def imputer(X):
    return CGMImputer().fit(X)


def error(imputer, truth, hidden, columns=slice(None)):
    filled = imputer.fit_transform(blank(truth, hidden).loc[:, columns])
    return rmse(truth["glucose"][hidden], filled["glucose"][hidden])


@pytest.mark.parametrize("step", ["1min", "5min", "15min"])
def test_beats_pchip_at_each_step_with_no_training(step):
    truth = make_cgm(n_subjects=4, n_days=4, step=step, random_state=102)
    hidden = ANYWHERE.mask(truth)
    assert error(CGMImputer(adapt=False), truth, hidden) < 0.8 * error(
        PCHIPImputer(), truth, hidden
    )


def test_is_useful_on_one_day_of_each_person():
    truth = make_cgm(n_subjects=12, n_days=1, random_state=103)
    hidden = MealPeakSplit(random_state=0).mask(truth)
    assert error(CGMImputer(adapt=False), truth, hidden) < 0.8 * error(
        PCHIPImputer(), truth, hidden
    )


def test_logged_meals_and_insulin_help(truth, hidden):
    alone = error(CGMImputer(adapt=False), truth, hidden, ["glucose"])
    assert error(CGMImputer(adapt=False), truth, hidden) < 0.9 * alone


def test_calm_gaps_are_filled_as_well_as_by_a_line(truth):
    hidden = StableSplit(ratio=0.05, random_state=0).mask(truth)
    assert error(CGMImputer(), truth, hidden) < error(LerpImputer(), truth, hidden)


def test_intervals_cover_what_they_say(imputer, X, truth, hidden):
    glucose, narrower = truth["glucose"], None
    for coverage in (0.5, 0.9):
        bounds = imputer.predict_interval(X, coverage)
        assert bounds.index.equals(X.index) and list(bounds) == ["lower", "upper"]
        assert glucose.between(bounds["lower"], bounds["upper"])[hidden].mean() == pytest.approx(
            coverage, abs=0.06
        )
        assert bounds[~hidden].eq(glucose[~hidden], axis=0).all(axis=None)
        width = bounds["upper"] - bounds["lower"]
        assert narrower is None or (width >= narrower).all()
        narrower = width


def test_samples_are_complete_rough_and_meet_the_edges(imputer, X, truth, hidden):
    samples = imputer.sample(X, 5, random_state=0)
    assert len(samples) == 5
    assert_frame_equal(samples[0], imputer.sample(X, 5, random_state=0)[0])
    assert not samples[0].equals(samples[1])
    true_steps = truth["glucose"].diff().abs()
    edges = np.ravel(runs(hidden))
    for sample in samples:
        assert sample["glucose"].notna().all()
        assert_frame_equal(blank(sample, hidden), X)
        steps = sample["glucose"].diff().abs()
        assert 0.75 < steps[hidden].mean() / true_steps[hidden].mean() < 1.3
        assert steps.iloc[edges].mean() < 1.3 * true_steps.iloc[edges].mean()


def test_multiple_imputation_brackets_the_true_time_in_range(imputer, X, truth):
    pooled = glycemic_summary(imputer.sample(X, 40, random_state=0), by="day")
    true = glycemic_summary(truth, by="day")["time_in_range"]
    assert true.between(pooled["time_in_range_lower"], pooled["time_in_range_upper"]).mean() > 0.8
    assert (pooled["time_in_range_upper"] - pooled["time_in_range_lower"]).mean() < 10


def test_gaps_that_hide_a_low_are_given_more_chance_of_one(imputer, X, truth, hidden):
    chance = imputer.predict_low(X)["low_probability"].to_numpy()
    low = np.array([truth["glucose"].iloc[start:stop].min() < 70 for start, stop in runs(hidden)])
    assert chance[low].mean() > 0.4 > 0.15 > chance[~low].mean()


def test_the_chance_of_a_low_is_near_the_share_of_samples_with_one(imputer, X, hidden):
    chance = imputer.predict_low(X, threshold=90, n_samples=1001)["low_probability"]
    low = np.array([sample["glucose"] < 90 for sample in imputer.sample(X, 500, random_state=1)])
    share = np.array([low[:, start:stop].any(axis=1).mean() for start, stop in runs(hidden)])
    assert (chance - share).abs().mean() < 0.03
    assert chance.mean() == pytest.approx(share.mean(), abs=0.01)


def test_a_gap_that_is_left_has_no_bounds_samples_or_chance():
    X = blank(recording(wavy(300)), np.r_[20:24, 100:160])
    imputer = CGMImputer(max_gap="4h").fit(X)
    assert runs(imputer.predict_interval(X)["upper"].isna()) == [(100, 160)]
    assert runs(imputer.sample(X, 1)[0]["glucose"].isna()) == [(100, 160)]
    assert imputer.predict_low(X)["low_probability"].isna().tolist() == [False, True]


def test_heart_rate_goes_to_pchip_and_has_no_intervals():
    X = blank(recording(wavy(99, level=70), "1s", name="heart_rate"), np.r_[9:20], "heart_rate")
    imputer = CGMImputer().fit(X)
    with pytest.warns(UserWarning, match="filled by PCHIP. Use HeartRateImputer"):
        assert_frame_equal(imputer.transform(X), PCHIPImputer().fit_transform(X))
    with pytest.raises(ValueError, match="uncertainty is unknown"):
        imputer.predict_interval(X)


def test_the_warning_of_another_signal_names_a_remedy():
    X = blank(recording(wavy(99, level=1000), name="pressure"), np.r_[9:20], "pressure")
    with pytest.warns(UserWarning, match="filled by PCHIP.*For another signal, use PCHIPImputer"):
        CGMImputer().fit_transform(X)


def test_the_stretch_lifts_long_gaps_from_the_line_and_can_be_turned_off(X, hidden):
    line = LerpImputer().fit_transform(X)["glucose"]
    default, off, on = (
        CGMImputer(stretch=stretch, handover=False, adapt=False).fit_transform(X)["glucose"] - line
        for stretch in (None, 0, 0.15)
    )
    start, stop = max(runs(hidden), key=np.ptp)
    assert_allclose(default.iloc[start:stop], 1.05 * off.iloc[start:stop])
    assert_allclose(on.iloc[start:stop], 1.15 * off.iloc[start:stop])


def test_the_handover_gives_calm_short_gaps_to_pchip_and_can_be_turned_off():
    X = blank(recording(100 + np.sin(np.arange(600) / 9)), np.r_[300:304])
    pchip = PCHIPImputer().fit_transform(X)
    assert_frame_equal(CGMImputer(adapt=False).fit_transform(X), pchip)
    own = CGMImputer(handover=False, adapt=False).fit_transform(X)
    assert 1e-4 < (own - pchip)["glucose"].abs().max() < 2


def test_draws_in_a_gap_of_days_look_like_the_persons_own_days():
    truth = make_cgm(n_subjects=1, n_days=14, random_state=106)[["glucose"]]
    truth["glucose"] = 60 + (truth["glucose"] - 40) ** 2 / 150  # a strong skew
    X = blank(truth, np.r_[1440:2592])
    own = X["glucose"].dropna()
    samples = CGMImputer(adapt=False).fit(X).sample(X, 100, random_state=0)
    inside = np.array([sample["glucose"].iloc[1584:2448] for sample in samples])
    for share in (0.05, 0.5, 0.95):
        assert (inside < own.quantile(share)).mean() == pytest.approx(share, abs=0.05)
    own_days = X["glucose"].to_numpy().reshape(14, -1).mean(axis=1)
    assert 0.6 < inside.reshape(-1, 288).mean(axis=1).std() / np.nanstd(own_days) < 2.5


def test_a_failed_sensor_is_more_in_doubt_after_few_days_than_after_many():
    day = make_cgm(n_subjects=1, n_days=1, random_state=107)["glucose"].to_numpy()

    def doubt(n_days):
        X = np.concatenate([np.tile(day, n_days), np.full(7 * 288, np.nan)])
        samples = CGMImputer(adapt=False).fit(X).sample(X, 100, random_state=0)
        return np.std([sample[-6 * 288 :].mean() for sample in samples])

    assert doubt(1) > 1.5 * doubt(30)


def test_the_order_of_the_subjects_does_not_change_the_chance_of_a_low(imputer, X):
    backward = imputer.predict_low(X.iloc[::-1]).sort_values(["subject", "start"])
    assert (
        backward["low_probability"].tolist() == imputer.predict_low(X)["low_probability"].tolist()
    )


def test_nobody_else_in_the_table_changes_a_subjects_samples_or_chances(imputer, X):
    last = X.index[-1][0]
    alone = X.loc[[last]]
    assert_frame_equal(imputer.sample(X, 2, 0)[1].loc[[last]], imputer.sample(alone, 2, 0)[1])
    chances = imputer.predict_low(alone)["low_probability"].tolist()
    assert imputer.predict_low(X)["low_probability"].tolist()[-len(chances) :] == chances


def test_a_saved_model_gives_the_same_estimates_bounds_and_samples(X, tmp_path):
    X = X.assign(glucose=X["glucose"].clip(upper=220), censored=X["glucose"] > 220)
    fitted = CGMImputer(censored="impute", stretch=0.1, handover=False).fit(X)
    save(fitted, tmp_path / "model.skcgm")
    loaded = load(tmp_path / "model.skcgm")
    assert_frame_equal(loaded.transform(X), fitted.transform(X))
    assert_frame_equal(loaded.predict_interval(X), fitted.predict_interval(X))
    assert_frame_equal(loaded.sample(X, 1, 0)[0], fitted.sample(X, 1, 0)[0])


def test_fit_calibrates_the_intervals_and_nothing_else(imputer, X):
    plain = CGMImputer(adapt=False).fit(X)
    assert (imputer.adapted_, plain.adapted_) == (True, False)
    assert not imputer.predict_interval(X).equals(plain.predict_interval(X))
    assert_frame_equal(imputer.transform(X), plain.transform(X))
    assert_frame_equal(imputer.sample(X, 1, 0)[0], plain.sample(X, 1, 0)[0])


def test_bad_arguments_are_named(imputer, X, tmp_path):
    with pytest.raises(ValueError, match="coverage"):
        imputer.predict_interval(X, coverage=90)
    with pytest.raises(ValueError, match="n_samples"):
        imputer.sample(X, 0)
    for name, value in (("stretch", 2), ("stretch", True), ("handover", "no")):
        with pytest.raises(ValueError, match=name):
            CGMImputer(**{name: value}).fit(X)
    (tmp_path / "cut").write_bytes(SHIPPED.read_bytes()[:999])
    with pytest.raises(ValueError, match="damaged"):
        CGMImputer(weights=tmp_path / "cut").fit(X)


def test_the_shipped_weights_are_small():
    assert SHIPPED.stat().st_size + FIRST_WEIGHTS.stat().st_size < 3_000_000


def test_gradients_are_those_of_the_loss():
    rng = np.random.default_rng(0)
    layers = [rng.normal(0, 0.3, layer.shape) for layer in network.new_layers(8, 6, (5,), rng)]
    batch = network.Examples(rng.normal(size=(50, 8)), *rng.normal(0, 2, (2, 50)), rng.random(50))

    def parts(layers):
        output = network._forward(layers, batch.features)[-1]
        miss = network._mean(output, batch.features) - batch.target
        return miss, network._widths(output) @ network._OUTWARD

    fixed_miss, _ = parts(layers)  # the quantiles' loss does not move the mean

    def loss(layers):
        miss, offsets = parts(layers)
        near = np.minimum(np.abs(miss), network._FORGIVEN)
        under = (batch.warped - batch.target - fixed_miss)[:, None] - offsets
        pinball = (under * (network.QUANTILES - (under < 0))).sum(axis=1)
        huber = near * (np.abs(miss) - near / 2)
        return np.mean(batch.weight * huber + network._QUANTILE_WEIGHT * pinball)

    direction = [rng.normal(size=layer.shape) for layer in layers]
    up, down = ([a + h * b for a, b in zip(layers, direction, strict=True)] for h in (1e-7, -1e-7))
    found = zip(network.gradients(layers, batch), direction, strict=True)
    assert_allclose(sum((a * b).sum() for a, b in found), (loss(up) - loss(down)) / 2e-7, rtol=1e-4)


def test_real_subjects_that_it_never_saw_get_honest_intervals(shared):
    table = pd.read_csv(shared / "data" / "cgmacros.csv.gz", parse_dates=["time"])
    truth = table.set_index(["subject", "time"])
    hidden = ANYWHERE.mask(truth)
    X = blank(truth, hidden)
    bounds = CGMImputer().fit(X).predict_interval(X)
    assert 0.87 < truth["glucose"].between(bounds["lower"], bounds["upper"])[hidden].mean() < 0.93


def test_long_recordings_are_fitted_and_filled_alike_on_one_thread_and_on_two():
    whole = make_cgm(n_subjects=3, n_days=36, random_state=0)
    gappy, found = blank(whole, ANYWHERE.mask(whole).to_numpy()), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            imputer = CGMImputer().fit(gappy)
            found.append(imputer.transform(gappy).join(imputer.predict_interval(gappy)))
    assert_frame_equal(*found, check_exact=True)
