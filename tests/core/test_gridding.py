import numpy as np
import pytest
from hypothesis import given, strategies as st

from sklearn_cgm._core.durations import MINUTE, SECOND
from sklearn_cgm._core.gridding import fit_grid, infer_step

STEP = 5 * MINUTE


def minutes(*runs):
    return np.sort(np.rint(np.concatenate(runs) * 60).astype(np.int64)) * SECOND


@given(st.lists(st.integers(0, 299), min_size=1, max_size=4), st.integers(0, 99))
def test_jitter_and_new_sensors_lose_nothing_and_invent_nothing(phases, seed):
    rng = np.random.default_rng(seed)
    sensors = [200 * n + phase / 60 + 5 * np.arange(30) for n, phase in enumerate(phases)]
    times = minutes(*(own + rng.uniform(-0.15, 0.15, 30) for own in sensors))
    grid = fit_grid(times)
    assert grid.step == STEP
    assert (np.diff(grid.slots.reshape(-1, 30)) == 1).all()
    assert (np.abs(np.array(grid.times)[grid.slots] - times) < STEP).all()


@pytest.mark.parametrize("pause", [3, 4, 6, 7])
@pytest.mark.parametrize("phase", [0.5, 2.4, 2.6, 4.5])
def test_a_jump_of_phase_without_a_break(phase, pause):
    first = phase + 5 * np.arange(20)
    assert list(fit_grid(minutes(first, first + 95 + pause)).slots) == list(range(40))


def test_real_gaps_keep_their_length():
    beats = np.array([0, 1, 2, 3, 4, 5, 7, 8, 12, 13])
    times = minutes(2.5 + 5 * beats + np.resize([-0.05, 0.05, 0.05], len(beats)))
    assert list(fit_grid(times).slots) == list(beats)


def test_even_times_stay_where_they_are():
    times = minutes(8 + 15 * np.array([0, 1, 2, 5]))
    grid = fit_grid(times)
    assert list(np.array(grid.times)[grid.slots]) == list(times)


def test_a_reading_after_midnight_stays_in_its_day():
    times = minutes(1440 + 0.02 + 5 * np.arange(-6, 6) + np.resize([0, 0.01], 12))
    grid = fit_grid(times)
    assert grid.times[grid.slots[6]] == 1440 * MINUTE


def test_strays_between_readings_are_left_out():
    times = minutes(15 * np.arange(12), [22, 68, 89])
    grid = fit_grid(times)
    assert list(times[grid.slots < 0] // MINUTE) == [22, 68, 89]
    assert grid.size == 12


@pytest.mark.parametrize(
    ("runs", "step"),
    [
        ([5 * np.arange(50), 5 * np.arange(50) + 0.03], 5),  # two uploaders
        ([5 * np.arange(50), 5 * np.arange(50) + 2], 5),  # two receivers
        ([15 * np.arange(100), 1500 + 5 * np.arange(100)], 5),  # a newer sensor
        ([5 * np.arange(500), 2500 + np.arange(30)], 5),  # a short burst
        ([[0, 5.1, 14.9]], 5),
        ([np.arange(9) / 60], 1 / 60),
    ],
)
def test_step(runs, step):
    assert infer_step(minutes(*runs)) == round(step * MINUTE)
