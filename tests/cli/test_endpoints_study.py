"""The endpoints command's tables beyond the first: statuses, the analysis and the hand-off."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blank, recording, wavy
from typer.testing import CliRunner

from sklearn_cgm.batch import endpoints_from_files
from sklearn_cgm.batch._endpoints import job
from sklearn_cgm.cli import app
from sklearn_cgm.endpoints import compare_groups, tipping_point

VISITS = {"before": ("2024-01-01", "2024-01-03"), "after": ("2024-01-10", "2024-01-12")}
AGES = {f"p{n}": age for n, age in enumerate([31, 58, 44, 27, 66, 39, 52, 47])}
ARMS = {person: "pump" if n % 2 else "pen" for n, person in enumerate(AGES)}
TRIAL = ("exports", "--by-folder", "--periods", "visits.csv")
DRAWN = ("--samples", "4")


@pytest.fixture(autouse=True)
def trial(tmp_path, monkeypatch):
    """Two days at each visit, with a meal each noon. All but p0 lose three hours each time."""
    monkeypatch.chdir(tmp_path)
    rows = []
    for n, person in enumerate(AGES):
        Path("exports", person).mkdir(parents=True)
        for place, (visit, (start, end)) in enumerate(VISITS.items()):
            days = recording(wavy(576, 2 * n + place, 125 + 5 * n).round(), start=start)
            days["carbs"] = np.where(np.arange(576) % 288 == 144, 50, 0)
            blank(days, slice(40, 76 if n else 0)).to_csv(f"exports/{person}/{visit}.csv")
            rows.append((person, visit, start, end, ARMS[person], AGES[person]))
    columns = ["subject", "period", "start", "end", "arm", "age"]
    pd.DataFrame(rows, columns=columns).to_csv("visits.csv", index=False)


def run(*arguments, status=0):
    result = CliRunner().invoke(
        app, ["endpoints", *arguments, "-o", "out.csv"], catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result.output


def by_visit(path):
    return pd.read_csv(path).set_index(["subject", "period"])


@pytest.mark.parametrize("periods", ["dates", "files"])
def test_each_lost_visit_has_its_own_status_and_takes_no_other_with_it(periods):
    recording([300] * 400, start="2024-01-10 06:00").to_csv("exports/p1/after (2).csv")
    Path("exports/p2/after.csv").write_bytes(b"\x1f\x8b broken")
    Path("exports/p2/before.csv").unlink()
    recording([100] * 3, start="2024-01-10").to_csv("exports/p3/after.csv")
    files = [(x, x.parent.name, x.stem.split()[0]) for x in Path("exports").glob("*/*.csv")]
    pd.DataFrame(files, columns=["file", "subject", "period"]).to_csv("files.csv", index=False)
    how = TRIAL if periods == "dates" else ("exports", "--file-table", "files.csv")
    tables = ("--sufficiency", "status.csv", "--sufficiency-by-arm", "arms.csv")
    said = run(*how, "--method", "omit", *tables, status=1)
    lost = {
        ("p1", "after"): "excluded",
        ("p2", "after"): "unreadable",
        ("p3", "after"): "too little",
    }
    lost |= {("p2", "before"): "missed"} if periods == "dates" else {}
    assert by_visit("status.csv").query("status != 'complete'")["status"].to_dict() == lost
    assert "1 excluded" in said and pd.read_csv("arms.csv")["unreadable"].sum() == 1
    table = by_visit("out.csv")
    assert table.loc[("p1", "before"), "n_readings"] == 540
    assert np.isnan(table.loc[("p1", "after"), "mean"])


def test_a_file_with_no_recording_is_unreadable_only_if_it_stands_for_a_visit():
    for person, name in (("p1", "after.csv"), ("p2", "about.csv")):
        Path(f"exports/{person}/after.csv").unlink()
        Path(f"exports/{person}/{name}").write_text("Session expired,Please log in\n")
    run(*TRIAL, "--method", "omit", "--sufficiency", "status.csv")
    statuses = by_visit("status.csv")["status"].xs("after", level=1)
    assert statuses[["p1", "p2"]].tolist() == ["unreadable", "missed"]
    Path("files.csv").write_text("file,subject\np1/after.csv,p1\np1/before.csv,p1")
    said = run("exports/p1", "--file-table", "files.csv", "--method", "omit", status=1)
    assert "after.csv: it has no table" in said


def test_a_period_that_spans_the_others_is_excluded_without_them():
    recording([300] * 400, start="2024-01-10 06:00").to_csv("exports/p1/other.csv")
    with Path("visits.csv").open("a") as visits:
        visits.write("p1,overall,2024-01-01,2024-01-12,pump,58\n")
    run(*TRIAL, "--method", "omit", "--sufficiency", "status.csv", status=1)
    assert by_visit("status.csv").loc["p1", "status"].tolist() == ["complete", *["excluded"] * 2]


def test_metrics_and_the_least_data():
    run(
        *TRIAL, "--method", "omit", "--metric", "median,cv", "--min-data", "46h", "--unit", "mmol/L"
    )
    table = by_visit("out.csv")
    assert list(table.columns[-3:]) == ["median", "cv", "unit"]
    assert table["median"].dropna().index.unique("subject").tolist() == ["p0"]
    median = pd.read_csv("exports/p0/after.csv")["glucose"].median()
    assert table.loc[("p0", "after"), "median"] == pytest.approx(median / 18.016)


def test_one_run_gives_the_hours_episodes_meals_traces_and_diagnostics():
    names = ("by-hours", "episodes", "meals", "traces", "gap-rates", "edge-test", "draws")
    run(*TRIAL, *DRAWN, *(part for name in names for part in (f"--{name}", f"{name}.csv")))
    hours = pd.read_csv("by-hours.csv").query("subject == 'p1' and period == 'after'")
    assert hours[["hours", "target_low", "target_high", "n_readings"]].to_numpy().tolist() == [
        [name, 70, 180, n] for name, n in {"whole day": 540, "day": 428, "night": 112}.items()
    ]
    readings = pd.read_csv("exports/p1/after.csv")["glucose"]
    assert hours["mean_observed"].iloc[0] == pytest.approx(readings.mean())
    traces = pd.read_csv("traces.csv")
    assert list(traces.columns) == ["id", "time", "gl", "period", "draw", "drawn"]
    means = traces.groupby(["id", "period", "draw"], sort=False)["gl"].mean()
    np.testing.assert_allclose(means, pd.read_csv("draws.csv")["mean"], atol=0.001)
    assert by_visit("meals.csv")["arm"].value_counts().tolist() == [16, 16]
    assert pd.read_csv("episodes.csv").query("kind == 'high'")["extreme"].min() > 180
    assert pd.read_csv("gap-rates.csv").query("factor == 'group'")["n_gaps"].tolist() == [6, 8]
    assert pd.read_csv("edge-test.csv").set_index("group").loc["all", "n_gaps"] == 14


@pytest.mark.filterwarnings("ignore:Intervals from 4")
def test_the_analysis_is_the_librarys_and_the_record_repeats_it():
    flags = ("--endpoint", "mean", "--baseline", "before", "--covariate", "age", "--margin", "1")
    flags += ("--no-higher-is-better", "--reference", "pump", "--unit", "mmol/L", "--record")
    said = run(*TRIAL, *DRAWN, *flags, "--comparison", "result.csv", "--report", "report.html")
    settings = json.loads(Path("out.csv.record.json").read_text())["settings"]
    again = endpoints_from_files(
        "exports", "again.csv", **settings | {"periods": "visits.csv", "tipping": "pen"}
    )
    options = {
        "endpoint": "mean",
        "baseline": "before",
        "reference": "pump",
        "higher_is_better": False,
    }
    options["covariates"] = {"age": AGES}
    expected = compare_groups(again.draws, ARMS, margin=1, **options)
    found = pd.read_csv("result.csv").iloc[0]
    for name in ("estimate", "upper", "p_non_inferiority"):
        assert found[name] == pytest.approx(expected[name])
    assert again.analysis.sentences[0] in said and "pen - pump" in Path("report.html").read_text(
        "utf-8"
    )
    in_mg = tipping_point(again.endpoints, again.recordings, ARMS, "pen", margin=18.016, **options)
    pd.testing.assert_frame_equal(again.tipping.table, in_mg.table)


def test_missed_visits_are_imputed_on_request():
    Path("exports/p1/after.csv").unlink()
    flags = (*TRIAL, *DRAWN, "--endpoint", "mean", "--baseline", "before")
    assert "; 7 subjects" in run(*flags)
    assert "; 8 subjects" in run(*flags, "--missed-visits", "return_to_baseline")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--arm", "site"], "--arm must be one of the trial's own columns (arm, age)"),
        (["--baseline", "before", "--covariate", "sex"], "--covariate must be one of"),
        (["--visit", "week 26"], "--visit must be one of"),
        (["--baseline", "start", "--mice", "mice.csv"], "--baseline must name one of the periods"),
        (["--baseline", "before", "--tipping", "placebo"], "--tipping must be one of the arms"),
        (["--unit", "mmol/L", "--responder", "mean < 8", "--tipping", "pump"], "--responder in mg"),
        (["--metric", "sugar"], "--metric must be"),
        (["--sas", "draws.xlsx"], "Spreadsheets open .csv"),
    ],
)
def test_a_typo_is_refused_before_the_gaps_are_drawn(flags, message, monkeypatch):
    monkeypatch.setattr(job, "draw_for", None)
    assert message in run(*TRIAL, *flags, status=1)


@pytest.fixture
def handed_off():
    flags = ("--mice", "mice.csv", "--sas", "sas.csv", "--draws", "draws.csv")
    run(*TRIAL, *DRAWN, *flags, "--baseline", "before", "--by-hours", "hours.csv")
    return pd.read_csv("draws.csv")


def test_the_draws_as_mice_and_sas_take_them(handed_off):
    mice, sas = pd.read_csv("mice.csv", dtype={"enough_wear": str}), pd.read_csv("sas.csv")
    assert mice[".imp"].tolist() == np.repeat(range(5), 16).tolist()
    assert mice[".id"].tolist() == list(range(1, 17)) * 5
    assert set(mice["enough_wear"]) == {"TRUE"} and sas["enough_wear"].dtype == int
    assert mice["mean"][:16].notna().tolist() == [True] * 2 + [False] * 14
    expected = handed_off.sort_values("draw", kind="stable")
    assert sas["_Imputation_"].tolist() == expected["draw"].tolist()
    for table in (mice[16:], sas):
        np.testing.assert_allclose(table["mean"], expected["mean"])
        np.testing.assert_allclose(table["mean_base"], expected["mean"][::2].repeat(2))
        np.testing.assert_allclose(table["mean"], (3 * table["mean_day"] + table["mean_night"]) / 4)


def test_mice_pools_them_to_our_estimate(handed_off):
    script = """library(mice); draws <- as.mids(read.csv("mice.csv"))
        stopifnot(is.logical(draws$data$enough_wear))
        fits <- with(draws, lm(mean ~ arm + mean_base, subset = period == "after"))
        cat(format(summary(pool(fits))$estimate[2], digits = 12))"""
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(mice)"]):
        pytest.skip("R with mice is not installed")
    pooled = float(subprocess.check_output(["Rscript", "-e", script]))
    ours = compare_groups(handed_off, "arm", endpoint="mean", baseline="before")
    assert pooled == pytest.approx(ours["estimate"], rel=1e-8)
