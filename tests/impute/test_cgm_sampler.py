"""CGMImputer's samples, where loss follows glucose or the clock, and on odd recordings."""

import numpy as np
import pytest
from helpers import blank, recording, wavy
from numpy.testing import assert_allclose

from sklearn_cgm._core.jit import uncompiled
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.impute._pretrained.cgm.sampler import sampling

DAY = 288


def paths_of(X, n_samples=20):
    samples = CGMImputer(adapt=False).fit(X).sample(X, n_samples, random_state=0)
    return np.array([sample["glucose"] for sample in samples])


def lost_after(cause, chance, rng):
    lost = np.zeros(len(cause), dtype=bool)
    for slot in np.flatnonzero(cause & (rng.random(len(cause)) < chance)):
        if not lost[slot]:
            lost[slot + 1 : slot + 37] = True
    return lost


def test_loss_after_highs_leaves_the_time_above_them_unbiased(monkeypatch):
    truth = make_cgm(n_subjects=6, n_days=14, random_state=0)[["glucose"]]
    glucose = truth["glucose"].to_numpy()
    limit = truth["glucose"].groupby("subject").transform("quantile", 0.7).to_numpy()
    X = blank(truth, lost_after(glucose > limit, 1 / 8, np.random.default_rng(0)))

    def bias():
        return 100 * ((paths_of(X) > limit).mean() - (glucose > limit).mean())

    assert abs(described_anew := bias()) < 1.5
    monkeypatch.setattr(sampling, "_ROUNDS", 0)
    assert bias() < described_anew - 0.5


def test_draws_are_as_calm_or_as_restless_as_the_person_is_at_that_hour():
    rng, slots = np.random.default_rng(0), np.arange(14 * DAY)
    is_night, day = slots % DAY < DAY // 3, slots // DAY
    swings = np.convolve(rng.normal(size=len(slots)), np.hanning(15), "same")
    truth = recording(140 + swings * np.where(is_night, 3, 12) + rng.normal(size=len(slots)))
    lost = (day % 2 == 1) & (day < 13)
    true, drawn = (
        np.abs(np.diff(x, prepend=140)) for x in (truth["glucose"], paths_of(blank(truth, lost)))
    )
    for hours in (is_night, ~is_night):
        assert drawn[:, lost & hours].mean() / true[lost & hours].mean() == pytest.approx(
            1, abs=0.4
        )
    assert drawn[:, lost & is_night].mean() < 0.6 * drawn[:, lost & ~is_night].mean()


def test_slots_between_a_slower_sensors_readings_are_drawn_close_to_the_truth():
    truth = make_cgm(n_subjects=1, n_days=6, random_state=1)[["glucose"]]
    slots = np.arange(len(truth))
    between, gap = (slots < 3 * DAY) & (slots % 3 > 0), (slots > DAY) & (slots < DAY + 100)
    glucose, paths = truth["glucose"].to_numpy(), paths_of(blank(truth, between | gap))
    assert np.abs(paths - glucose)[:, between & ~gap].mean() < np.abs(np.diff(glucose)).mean()
    changes = np.abs(np.diff(paths))[:, between[1:]].mean()
    assert changes == pytest.approx(np.abs(np.diff(glucose))[between[1:]].mean(), rel=0.15)


@pytest.mark.parametrize("step", ["1min", "3min", "15min", "60min"])
def test_draws_are_as_rough_as_the_readings_and_hold_the_truth_at_any_step(step):
    truth = make_cgm(n_subjects=2, n_days=6, step=step, random_state=2)[["glucose"]]
    times = truth.index.get_level_values("time")
    lost = np.asarray((times.hour + 5 * times.day) % 11 < 3)
    glucose, paths = truth["glucose"].to_numpy(), paths_of(blank(truth, lost), 19)
    changes = np.abs(np.diff([glucose, *paths]))[:, lost[1:] | lost[:-1]].mean(axis=1)
    assert changes[1:].mean() == pytest.approx(changes[0], rel=0.3)
    assert (
        0.8 < ((paths.min(axis=0) <= glucose) & (glucose <= paths.max(axis=0)))[lost].mean() < 0.99
    )


@pytest.mark.parametrize("readings", [[120], [120, 125], [40] * 50, [400] * 50, [100] * 900])
def test_very_few_or_constant_readings_give_draws_in_the_sensors_range(readings):
    gap = [np.nan] * 400
    paths = paths_of(recording([*gap, *readings, *gap]))
    assert ((paths >= 40) & (paths <= 400)).all()
    assert np.abs(paths[:, 400 + len(readings)] - readings[-1]).mean() < 25


def test_one_sample_of_a_long_gap_is_as_uncertain_as_one_among_many():
    X = blank(recording(wavy(5 * DAY)), np.r_[2 * DAY : 5 * DAY])
    imputer = CGMImputer(adapt=False).fit(X)
    alone = [imputer.sample(X, 1, seed)[0]["glucose"].mean() for seed in range(20)]
    assert np.std(alone) > 0.5 * paths_of(X, 50).mean(axis=1).std()


def test_the_same_paths_are_drawn_without_numba():
    X = blank(make_cgm(n_subjects=1, n_days=1, random_state=3), np.r_[0:4, 100:130, 133:140])
    with uncompiled():
        plain = paths_of(X, 5)
    assert_allclose(plain, paths_of(X, 5), atol=0.05)


@pytest.mark.parametrize("grain", [1, 1.8016])
def test_draws_are_rounded_as_the_readings_are(grain):
    X = blank(recording(grain * np.rint(wavy(DAY) / grain)), np.r_[100:130])
    steps = paths_of(X) / grain
    assert_allclose(steps, np.rint(steps), atol=1e-6)
