import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sklearn_cgm.cli import app
from sklearn_cgm.datasets import make_cgm, make_heart_rate
from sklearn_cgm.io import read_cgm


def simulate(*arguments):
    return CliRunner().invoke(app, ["simulate", "--subjects", "2", *map(str, arguments)])


@pytest.mark.parametrize("name", ["cohort.csv", "cohort.csv.gz", "cohort.parquet"])
def test_the_file_reads_back_as_the_librarys_cohort(name, tmp_path):
    assert simulate("--days", 2, "--seed", 3, "-o", tmp_path / name).exit_code == 0
    X, expected = read_cgm(tmp_path / name), make_cgm(2, 2, random_state=3)
    assert X.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(X[expected.columns], expected, atol=0.051)


def test_dropouts_and_truth_go_to_standard_output():
    run = simulate("--model", "sorensen", "--noise", 0, "--dropouts", "--truth", "--basal-cut")
    table = pd.read_csv(io.StringIO(run.stdout))
    assert 0 < table.glucose.isna().mean() < 0.2
    assert table.glucose.fillna(table.truth).equals(table.truth)
    assert table.basal.min() < 0.1


def test_heart_rate():
    table = pd.read_csv(io.StringIO(simulate("--model", "heart_rate", "--step", "1min").stdout))
    assert (
        table.heart_rate.tolist()
        == make_heart_rate(2, step="1min", random_state=0).heart_rate.tolist()
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--step", "7min"], "divides a day"),
        (["--noise", "-1"], "noise"),
        (["--model", "heart_rate", "--truth"], "for glucose"),
        (["-o", "absent/cohort.csv"], "not a folder"),
        (["-o", "cohort.xlsx"], "must end in"),
    ],
)
def test_bad_options_are_named(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = simulate(*arguments)
    assert (run.exit_code, run.stdout) == (1, "")
    assert cause in run.stderr
    assert list(tmp_path.iterdir()) == []
