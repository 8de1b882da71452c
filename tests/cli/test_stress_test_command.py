import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from sklearn_cgm import io
from sklearn_cgm.batch import impute_files
from sklearn_cgm.cli import app
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import RegimeRouter
from sklearn_cgm.model_selection import paired_tests

QUICK = ["--method", "lerp", "--method", "mean"]


def run(*arguments):
    return CliRunner().invoke(app, ["stress-test", *map(str, arguments)])


@pytest.fixture(scope="module")
def table():
    return make_cgm(n_subjects=4, n_days=3, random_state=0).reset_index()


def test_with_no_file_it_runs_on_a_simulated_cohort():
    result = run(*QUICK)
    assert result.exit_code == 0
    assert result.stdout.startswith("Use Lerp, the straight line.")
    for text in ("Protocol A", "Protocol B", "Protocol C", "EmpSE", "MARD", "DTW", "per regime"):
        assert text in result.stdout


def test_threads_do_not_change_the_results(tmp_path, table):
    table.to_csv(path := tmp_path / "in.csv", index=False)
    for threads in (1, 2):
        with threadpool_limits(threads):
            result = run(path, *QUICK, "--method", "cgm", "-o", tmp_path / f"{threads}.csv")
        assert result.exit_code == 0, result.output
    assert (tmp_path / "1.csv").read_text() == (tmp_path / "2.csv").read_text()


@pytest.mark.parametrize("name", ["in.csv", "in.csv.gz", "in.parquet"])
def test_writes_results_and_the_selected_router(tmp_path, table, name):
    path = tmp_path / name
    table.to_parquet(path) if name.endswith("parquet") else table.to_csv(path, index=False)
    result = run(path, *QUICK, "-o", tmp_path / "out.csv", "--save", tmp_path / "router.skcgm")
    assert result.exit_code == 0, result.output
    results = pd.read_csv(tmp_path / "out.csv").query("protocol == 'dropout' and metric == 'rmse'")
    best = results.query("regime == 'meal'").sort_values("value")["imputer"].iloc[0]
    router = io.load(tmp_path / "router.skcgm")
    assert isinstance(router, RegimeRouter)
    assert type(router.routes_["meal"]).__name__ == f"{best}Imputer"


def test_the_pretrained_model_is_not_scored_on_its_training_data(tmp_path, shared, table):
    seen = pd.read_csv(shared / "data" / "t1d_uom_15min.csv.gz").groupby("subject").head(900)
    cropped = seen.groupby("subject").tail(-4)
    pd.concat([cropped, table]).to_csv(tmp_path / "mixed.csv", index=False)
    result = run(tmp_path / "mixed.csv", "--protocol", "random", *QUICK, "--method", "cgm")
    assert "CGM learned from 6 of 10 subjects" in result.stderr and "--keep-seen" in result.stderr
    assert "4 held-out subjects" in result.stdout and "CGM" in result.stdout


@pytest.mark.parametrize("n_subjects", [1, 2])
def test_a_small_cohort_gets_a_conclusion_that_says_how_little_is_shown(
    tmp_path, table, n_subjects
):
    table[: len(table) * n_subjects // 4].to_csv(tmp_path / "in.csv", index=False)
    options = ["--protocol", "dropout", "--metric", "mae", "--by-subject", tmp_path / "out.csv"]
    report = tmp_path / "report.html"
    result = run(tmp_path / "in.csv", *QUICK, "--method", "pchip", *options, "--report", report)
    scores = pd.read_csv(tmp_path / "out.csv")
    row = paired_tests(scores, "mae", reference="Lerp", regime="all").iloc[0]
    first = result.stdout.splitlines()[0]
    assert f"its MAE is {-row['difference'] / row['reference_mean']:.1%} below" in first
    if n_subjects == 1:
        assert first.startswith("Use the imputer PCHIP") and "allows no test" in first
    else:
        assert first.startswith("Use Lerp") and f"p = {row['p_adjusted']:.3f}" in first
        assert "PCHIP against Lerp" in report.read_text("utf-8")


def test_earlier_fills_are_not_scored(tmp_path, table):
    gapped = table.assign(glucose=table["glucose"].round().mask(table.index % 50 < 20))
    gapped.to_csv(tmp_path / "in.csv", index=False)
    impute_files(tmp_path / "in.csv", tmp_path / "filled.csv", method="lerp")
    for name in ("in", "filled"):
        out = tmp_path / f"{name}.out.csv"
        assert (
            run(tmp_path / f"{name}.csv", *QUICK, "--protocol", "random", "-o", out).exit_code == 0
        )
    assert (tmp_path / "filled.out.csv").read_text() == (tmp_path / "in.out.csv").read_text()


@pytest.mark.parametrize("told_by", ["ids", "names", "folders"])
def test_one_persons_recordings_share_a_fold(tmp_path, table, told_by):
    ids = dict(zip(table["subject"].unique(), ["A_P1", "B_P1", "A_P2", "B_P2"], strict=True))
    table = table.assign(subject="site" + table["subject"].map(ids))
    for name, rows in table.groupby("subject") if told_by != "ids" else [("all", table)]:
        path = tmp_path / (f"{name[-2:]}/{name[:5]}.csv" if told_by == "folders" else f"{name}.csv")
        path.parent.mkdir(exist_ok=True)
        rows.drop(columns=[] if told_by == "ids" else "subject").to_csv(path, index=False)
    whose = ["--by-folder"] if told_by == "folders" else ["--person", r"site._(P\d+)"]
    assert "Use --folds 2 or fewer" in run(tmp_path, *QUICK, *whose, "--folds", "3").stderr


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (lambda t: t.drop(columns="glucose"), [], "glucose"),
        (lambda t: t.iloc[:1], [], "1 reading,"),
        (lambda t: t.assign(glucose=np.nan), [], "reading"),
        (lambda t: pd.concat([t, t.assign(glucose=t["glucose"] + 30)]), [], "same times"),
        (lambda t: t.assign(glucose=200.0), ["--protocol", "C"], "nothing to hide"),
        (lambda t: t, ["--folds", "5"], "Use --folds 4 or fewer"),
        (lambda t: t, ["--person", "^sim", "--protocol", "Z"], "no protocol 'z'"),
        (lambda t: t, ["--person", "^x"], "matches nothing"),
        (lambda t: t, ["--method", "magic"], "no imputer 'magic'"),
        (lambda t: t, ["--protocol", "A", "--save", "router.skcgm"], "--protocol dropout"),
        (lambda t: t, ["-o", "in.csv"], "is an input"),
        (lambda t: t, ["-o", "out.xlsx"], "Cannot write out.xlsx"),
    ],
)
def test_bad_input_exits_with_its_cause_and_no_traceback(
    tmp_path, monkeypatch, table, spoil, options, cause
):
    monkeypatch.chdir(tmp_path)
    spoil(table).to_csv("in.csv", index=False)
    result = run("in.csv", *QUICK, *options)
    assert result.exit_code == 1
    assert isinstance(result.exception, SystemExit)
    assert cause in result.stderr
