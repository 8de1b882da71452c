"""A small input is filled by uncompiled kernels, so that a first run is quick."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.batch import impute_files
from sklearn_cgm.batch._impute import job
from sklearn_cgm.datasets import make_cgm, make_heart_rate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Gaps of all lengths, at both ends and in a flat stretch; and a subject with one reading."""
    folder = tmp_path_factory.mktemp("small")
    X = make_cgm(n_subjects=2, n_days=2, random_state=0).round(1)
    X.iloc[300:340, 0] = 100
    X.iloc[np.r_[0:3, 50, 52, 100:112, 200:240, 315:320, 570:580, 581:1152], 0] = np.nan
    X.iloc[:590].to_csv(folder / "glucose.csv")
    rate = make_heart_rate(n_subjects=1, n_days=1 / 72, random_state=0).round()
    rate.iloc[np.r_[0:3, 50, 100:130, 400:700]] = np.nan
    rate.to_csv(folder / "heart_rate.csv")
    return folder


@pytest.mark.parametrize(
    ("signal", "method"),
    [
        ("heart_rate", None),
        *(("glucose", name) for name in (None, "lerp", "locf", "mean", "median", "pchip")),
        *(("glucose", name) for name in ("spline", "knn", "crbc", "cmpv", "hotdeck")),
    ],
)
def test_the_output_is_that_of_compiled_kernels(folder, tmp_path, monkeypatch, signal, method):
    for most in (0, np.inf):
        monkeypatch.setattr(job, "_MOST_ROWS_UNCOMPILED", most)
        impute_files(folder / f"{signal}.csv", tmp_path / f"{most}.csv", method=method)
    assert (tmp_path / "0.csv").read_bytes() == (tmp_path / "inf.csv").read_bytes()


def test_an_input_is_small_by_its_grid_and_not_by_its_readings(tmp_path, monkeypatch):
    weeks = [pd.date_range(day, periods=300, freq="5min") for day in ("2024-03-20", "2024-05-20")]
    pd.Series(100, weeks[0].append(weeks[1]).rename("time"), name="glucose").to_csv(
        tmp_path / "a.csv"
    )
    monkeypatch.setattr(job, "uncompiled", None)  # a call of it would fail
    result = impute_files(tmp_path / "a.csv", tmp_path / "out.csv", method="lerp")
    assert result.subjects["rows"].sum() > job._MOST_ROWS_UNCOMPILED


def test_numba_is_not_even_imported_however_many_runs_came_before(folder, tmp_path):
    code = (
        "import sys; from sklearn_cgm.batch import impute_files; "
        "[impute_files(*sys.argv[1:]) for _ in range(11)]; "
        "assert 'numba' not in sys.modules"
    )
    paths = [folder / "glucose.csv", tmp_path / "out.csv"]
    subprocess.run([sys.executable, "-c", code, *paths], check=True)
