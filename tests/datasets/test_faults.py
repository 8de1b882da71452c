import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.datasets import inject_faults, make_cgm


@pytest.fixture(scope="module")
def X():
    return make_cgm(3, 5, random_state=0)


def run_lengths(labels, kind):
    runs = (labels != labels.shift()).cumsum()
    return sorted(runs[labels == kind].value_counts())


def test_the_defaults_are_the_papers(X):
    faulty, labels = inject_faults(X, random_state=0)
    for _, own in labels.groupby("subject"):
        assert run_lengths(own, "disconnection") == [20, 50]
        bursts = run_lengths(own, "noise")
        assert len(bursts) == 2 and bursts[0] >= 20 and bursts[1] <= 40
    assert faulty["glucose"][labels == "disconnection"].between(0, 1).all()
    assert (faulty - X)["glucose"][labels == "noise"].std() == pytest.approx(5.6, rel=0.15)


def test_only_labelled_readings_change(X):
    before = X.copy()
    faulty, labels = inject_faults(X, n_spikes=3, n_compression_lows=2, random_state=0)
    assert X.equals(before)
    assert faulty.drop(columns="glucose").equals(X.drop(columns="glucose"))
    assert faulty[labels == "ok"].equals(X[labels == "ok"])
    error = (faulty - X)["glucose"]
    assert (labels == "spike").sum() == 9 and error[labels == "spike"].abs().between(40, 100).all()
    dips = error[labels == "compression"]
    assert (dips < 0).all() and dips.index.get_level_values("time").hour.max() < 8


def test_loud_noise_is_cut_off(X):
    faulty, labels = inject_faults(X, noise=50, random_state=0)
    assert (faulty - X)["glucose"][labels == "noise"].abs().max() == pytest.approx(30)


def test_lengths_are_times_and_counts_follow_the_recording():
    X = make_cgm(1, 10, step="15min", random_state=0)
    labels = inject_faults(X, disconnections=("1h",), random_state=0)[1]
    assert run_lengths(labels, "disconnection") == [4, 4]
    labels = inject_faults(X, disconnections="1h", every=None, random_state=0)[1]
    assert run_lengths(labels, "disconnection") == [4]


def test_rows_in_any_order_with_gaps(X):
    gappy = X.drop(X.index[100:130]).copy()
    gappy.iloc[500:520, 0] = np.nan
    faulty, labels = inject_faults(gappy, random_state=1)
    assert faulty["glucose"].isna().equals(gappy["glucose"].isna())
    assert (labels.iloc[500:520] == "disconnection").all()
    backwards = inject_faults(gappy.iloc[::-1], random_state=1)
    pd.testing.assert_frame_equal(backwards[0], faulty.iloc[::-1])
    pd.testing.assert_series_equal(backwards[1], labels.iloc[::-1])


def test_an_array_gives_arrays(X):
    faulty, labels = inject_faults(X["glucose"].to_numpy()[:1400], random_state=0)
    assert faulty.shape == labels.shape == (1400,)
    assert (faulty[labels == "disconnection"] <= 1).all()


def test_a_fault_with_no_room_is_reported(X):
    with pytest.warns(UserWarning, match="left out"):
        inject_faults(X.iloc[:40], random_state=0)


@pytest.mark.parametrize(
    "bad", [{"noise": -1}, {"n_spikes": 1.5}, {"disconnections": (50,)}, {"every": 5}]
)
def test_bad_parameters_are_named(X, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        inject_faults(X, **bad)
