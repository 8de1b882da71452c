import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from sklearn_cgm.datasets import inject_faults, make_cgm
from sklearn_cgm.forecast import CNNLSTMForecaster, RidgeForecaster
from sklearn_cgm.online import FaultCorrector

CLEAN = make_cgm(1, 2, random_state=0).loc["sim001"]
FAULTY = inject_faults(CLEAN, n_spikes=2, random_state=0)[0]
START = pd.Timestamp("2025-01-01")


def feed(stream, X):
    rows = X.itertuples()
    results = [stream.update(r.Index, r.glucose, carbs=r.carbs, bolus=r.bolus) for r in rows]
    return pd.DataFrame(results, X.index)


def at(minutes):
    return START + pd.Timedelta(minutes=minutes)


@pytest.fixture
def stream():
    return FaultCorrector().fit(CLEAN).stream()


@pytest.mark.parametrize(
    "corrector",
    [
        FaultCorrector(),
        FaultCorrector(blank=True),
        FaultCorrector(RidgeForecaster(), rule="paper"),
        FaultCorrector(filler=CNNLSTMForecaster(max_epochs=1, random_state=0), max_gap=None),
    ],
)
def test_gives_the_very_results_of_transform(corrector):
    """With absent rows, jitter and a clock change."""
    rng = np.random.default_rng(0)
    X = FAULTY[rng.random(len(FAULTY)) > 0.05]
    jitter = pd.to_timedelta(rng.integers(0, 20, len(X)), unit="s")
    X.index = (X.index + jitter + pd.Timedelta("82D")).tz_localize("UTC").tz_convert("Europe/Paris")
    streamed = feed(corrector.fit(CLEAN).stream(), X)
    pd.testing.assert_frame_equal(streamed, corrector.diagnose(X), check_exact=True)
    np.testing.assert_array_equal(streamed["glucose"], corrector.transform(X)["glucose"])


def test_its_size_is_constant_and_it_goes_on_after_pickling():
    X = make_cgm(1, 10, random_state=1).loc["sim001"]
    stream = FaultCorrector(RidgeForecaster()).fit(CLEAN).stream()
    feed(stream, X.iloc[:300])
    size = len(pickle.dumps(stream))
    feed(stream, X.iloc[300:-50])
    stored = pickle.dumps(stream)
    assert len(stored) < size + 100
    rest = X.iloc[-50:].assign(glucose=lambda rows: rows["glucose"].where(np.arange(50) % 7 > 1))
    assert feed(pickle.loads(stored), rest).equals(feed(stream, rest))


def test_late_and_repeated_readings_change_nothing(stream):
    expected = feed(FaultCorrector().fit(CLEAN).stream(), FAULTY)
    results = []
    for time, reading in FAULTY["glucose"].items():
        results.append(stream.update(time, reading))
        again = stream.update(time, reading + 1)
        assert again.label == "repeated"
        np.testing.assert_equal(again.glucose, results[-1].glucose)
        assert stream.update(time - pd.Timedelta("7min"), 55)[:2] == (55, "late")
    assert pd.DataFrame(results, FAULTY.index).equals(expected)


def test_skipping_a_slot_is_the_same_as_passing_no_reading(stream):
    X = CLEAN.assign(glucose=CLEAN["glucose"].where(np.arange(len(CLEAN)) % 50 > 8))
    present = X["glucose"].notna()
    expected = feed(FaultCorrector().fit(CLEAN).stream(), X)[present]
    assert feed(stream, X[present]).equals(expected)


def test_a_reading_for_a_slot_given_up_as_missing_is_passed_on(stream):
    stream.update(at(0), 80)
    stream.update(at(5), None)
    assert stream.update(at(5), 62)[:2] == (62, "late")


def test_a_mistyped_year_does_not_silence_the_stream(stream):
    stream.update(at(0), 100)
    stream.update("2052-01-01T00:05", 101)
    assert [stream.update(at(m), 102).label for m in (10, 15, 20)] == ["late", "ok", "ok"]


def test_mmol_is_not_taken_for_a_dead_sensor_in_silence(stream):
    result = stream.update(at(0), 5.6)
    assert np.isnan(result.glucose) and "mmol/L" in result.note


@pytest.mark.parametrize(
    ("time", "glucose", "message"),
    [
        ("01/02/2025 08:00", 100, "time must be"),
        (5, 100, "time must be"),
        (pd.NaT, 100, "time must be"),
        ("9999-01-01T00:00", 100, "time must be"),
        ("2025-01-01T00:05Z", 100, "time zone"),
        (at(5), np.inf, "glucose must be"),
        (at(5), "high", "glucose must be"),
    ],
)
def test_a_bad_update_is_refused_and_forgotten(stream, time, glucose, message):
    stream.update(at(0), 100)
    with pytest.raises(ValueError, match=message):
        stream.update(time, glucose)
    assert stream.update(at(5), None)[:2] == (100, "disconnection")


def test_needs_fitting():
    with pytest.raises(NotFittedError):
        FaultCorrector().stream()
