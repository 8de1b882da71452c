import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sklearn_cgm.datasets import _dalla_man, _sorensen
from sklearn_cgm.datasets._absorption import N_STATES, Absorption, absorb
from sklearn_cgm.datasets._adult import MODELS, draw_adult, live, sorensen_adult, uva_padova_adult


def rates(adult, x, infusion, eating=0.0, meal=0.0):
    dx = np.empty_like(x)
    absorbed = absorb(x, adult.absorption, eating, meal, infusion, dx)
    (_dalla_man, _sorensen)[adult.model].rates(x, adult.constants, *absorbed, dx)
    return dx


def test_uva_padova_follows_simglucose():
    # adult#004 of simglucose 0.2.11, and its hourly glucose
    # on the day in benchmarks/simulators/checks.py.
    gut = Absorption(0.058161, 0.008613, 0.080911, 0.637997, 0.092496, 0.0207, 0.0038, 0.014)
    body = _dalla_man.DallaMan(
        BW=63.0, Gb=150.689, Ib=83.697, EGPb=2.98678, Vg=1.88628, Vi=0.079453, CL=1.060766,
        k1=0.093573, k2=0.119406, Vmx=0.108626, Km0=246.882, p2u=0.042194, ki=0.010116,
        kp2=0.0030877, kp3=0.0056338, m1=0.337463, ksc=0.0776,
    )  # fmt: skip
    expected = [150.69] * 8 + [
        205.35, 137.04, 93.39, 95.84, 94.29, 196.11, 147.26, 69.5,
        62.05, 84.75, 107.51, 149.6, 270.85, 163.47, 92.46, 96.84,
    ]  # fmt: skip
    adult = uva_padova_adult(gut, body)
    carbs = np.zeros(1440)
    carbs[[420, 720, 765, 1140]] = 60, 90, 20, 110
    insulin = adult.basal + carbs / 12
    insulin[870:1110] *= 0.05
    glucose = live(adult, carbs, insulin, np.zeros(1440), 0.0)
    np.testing.assert_allclose(glucose[::60], expected, atol=0.05)


def test_sorensen_settles_at_its_published_steady_state():
    adult = sorensen_adult(Absorption(), 70.0, 91.89, 15.15)
    start = adult.fasting * np.random.default_rng(0).uniform(0.6, 1.6, len(adult.fasting))
    run = solve_ivp(lambda _, x: rates(adult, x, adult.basal), (0, 3000), start, "LSODA", rtol=1e-8)
    body = run.y[N_STATES:, -1]
    (_, I_H, _, I_L, I_K, I_PV, _), responses = body[:7], body[7:11]
    G_BV, _, G_H, G_G, G_L, _, G_PV, G_PI = body[11:]

    assert pytest.approx((91.89, 101.0, 86.97), abs=0.5) == (G_H, G_L, G_PI)
    assert responses == pytest.approx([1, 1, 0, 1], abs=0.02)
    # Blood flow times the difference across an organ is its published fasting flow, in mg/min.
    brain, gut, periphery = 5.9 * (G_H - G_BV), 10.1 * (G_H - G_G), 15.1 * (G_H - G_PV)
    liver = 12.6 * G_L - 2.5 * G_H - 10.1 * G_G
    assert (brain, gut, periphery, liver) == pytest.approx((70, 20, 35, 155 - 20), rel=0.015)
    assert pytest.approx(15.15, rel=1e-4) == I_H
    assert 1 - np.array([I_L, I_K, I_PV]) / I_H == pytest.approx([0.4, 0.3, 0.15], rel=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_a_fasting_adult_stays_level(model):
    for seed in range(20):
        adult = draw_adult(model, np.random.default_rng(seed))
        nothing = np.zeros(1440)
        glucose = live(adult, nothing, nothing + adult.basal, nothing, 0.0)
        assert np.ptp(glucose) < (1e-6 if model == "uva_padova" else 1)


@pytest.mark.parametrize("model", MODELS)
def test_fixed_steps_match_an_adaptive_solver(model):
    adult = draw_adult(model, np.random.default_rng(0))
    carbs, insulin = np.zeros(240), np.full(240, adult.basal)
    carbs[0], insulin[0] = 5, 3
    first = solve_ivp(
        lambda _, x: rates(adult, x, 3.0, 5.0, 5.0), (0, 1), adult.fasting, rtol=1e-9, atol=1e-9
    )
    rest = solve_ivp(
        lambda _, x: rates(adult, x, adult.basal, meal=5.0),
        (1, 239), first.y[:, -1], "LSODA", np.arange(1, 240), rtol=1e-9, atol=1e-9,
    )  # fmt: skip
    glucose = live(adult, carbs, insulin, np.zeros(240), 0.0)
    assert np.ptp(glucose) > 10
    np.testing.assert_allclose(glucose[1:], rest.y[-1], atol=0.01)
