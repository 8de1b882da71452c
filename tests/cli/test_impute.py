import gzip

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sklearn_cgm import impute, io
from sklearn_cgm.cli import app
from sklearn_cgm.datasets import make_cgm, make_heart_rate
from sklearn_cgm.gaps import gap_regimes

SHORT, LONG = range(100, 112), range(300, 349)  # 1 h, and 4 h 5 min


def run(*arguments):
    return CliRunner().invoke(app, ["impute", *map(str, arguments)], catch_exceptions=False)


def read(path):
    table = pd.read_csv(path, dtype={"subject": str})
    return table.assign(time=pd.to_datetime(table["time"])).set_index(["subject", "time"])


@pytest.fixture(scope="module")
def X():
    frame = make_cgm(n_subjects=2, n_days=2, random_state=0)
    frame.iloc[[*SHORT, *LONG], 0] = np.nan
    return frame


@pytest.fixture
def source(X, tmp_path):
    (tmp_path / "in").mkdir()
    X.to_csv(tmp_path / "in" / "study.csv")
    return tmp_path / "in" / "study.csv"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "filled.csv"


def test_fills_flags_and_keeps_the_rest(X, source, out):
    result = run(source, "-o", out, "--method", "lerp")
    assert result.exit_code == 0
    assert "Filled 12 values in 1 gap with LerpImputer" in result.stdout
    assert "Left 1 gap longer than 4 h empty (49 rows)" in result.stdout
    table, given = read(out), io.read_cgm(source)
    assert list(table) == ["glucose", "imputed", "regime", "method", "carbs", "bolus", "basal"]
    assert np.flatnonzero(table["imputed"]).tolist() == list(SHORT)
    assert np.flatnonzero(table["glucose"].isna()).tolist() == list(LONG)
    kept = table[list(X)].assign(glucose=table["glucose"].mask(table["imputed"]))
    pd.testing.assert_frame_equal(kept, given, check_exact=True, check_dtype=False)
    expected = impute.LerpImputer(max_gap="4h").fit_transform(X)["glucose"]
    np.testing.assert_allclose(table["glucose"], expected, atol=0.005)
    labels = table[["regime", "method"]].dropna(how="all")
    assert labels.to_numpy().tolist() == [[gap_regimes(X)["regime"][0], "LerpImputer"]] * 12
    assert sorted(path.name for path in out.parent.iterdir()) == ["filled.csv", "in"]


def test_the_default_gives_bounds_and_the_chance_of_a_low(X, source, out):
    assert run(source, "-o", out, "--coverage", 0.8).exit_code == 0
    table, imputer = read(out), impute.CGMImputer(max_gap="4h", random_state=0).fit(X)
    filled = table[table["imputed"]]
    assert set(filled["method"]) == {"CGMImputer"}
    expected = imputer.predict_interval(X, coverage=0.8).iloc[SHORT]
    np.testing.assert_allclose(filled[["lower", "upper"]], expected, atol=0.01)
    chance = imputer.predict_low(X)["low_probability"][0]
    np.testing.assert_allclose(filled["low_probability"], chance, atol=0.001)
    assert table.loc[~table["imputed"], ["lower", "upper", "low_probability"]].isna().all(axis=None)


@pytest.mark.parametrize(("max_gap", "filled"), [("55min", 0), ("1h", 12), ("none", 61)])
def test_max_gap(source, out, max_gap, filled):
    run(source, "-o", out, "--method", "lerp", "--max-gap", max_gap)
    assert read(out)["imputed"].sum() == filled


def test_mmol_comes_back_as_it_was_with_its_bounds(X, tmp_path, out):
    mmol = (X[["glucose"]] / 18.016).round(1)
    mmol.to_csv(tmp_path / "mmol.csv")
    assert "glucose in mmol/L" in run(tmp_path / "mmol.csv", "-o", out, "--unit", "mmol/L").stdout
    table = read(out)
    assert set(table["unit"]) == {"mmol/L"}
    np.testing.assert_array_equal(table["glucose"].mask(table["imputed"]), mmol["glucose"])
    filled = table[table["imputed"]]
    assert filled["glucose"].between(filled["lower"], filled["upper"]).all()
    assert filled["upper"].max() < 25


def test_the_terminal_and_the_report_give_the_same_wear_time(X, tmp_path, out):
    pd.concat([X.loc[["sim001"]], X.loc[["sim002"]].iloc[::3]]).to_csv(tmp_path / "a.csv")
    result = run(tmp_path / "a.csv", "-o", out, "--report", tmp_path / "r.html", "--method", "lerp")
    wear = f"{100 * (1 - (len(SHORT) + len(LONG)) / len(X)):.1f}%"
    assert f"wear time of {wear}" in result.stdout
    assert f"Wear time</dt><dd>{wear}" in (tmp_path / "r.html").read_text("utf-8")


def test_high_and_low_are_no_gaps(tmp_path, out):
    times = pd.date_range("2024-03-20", periods=5, freq="5min", name="time")
    pd.Series([390, "High", "High", "", 380], times, name="glucose").to_csv(tmp_path / "a.csv")
    run(tmp_path / "a.csv", "-o", out, "--method", "lerp")
    table = read(out)
    assert table["glucose"].tolist() == [390, 400, 400, 390, 380]
    assert table["censored"].tolist() == [False, True, True, False, False]
    assert table["imputed"].tolist() == [False, False, False, True, False]


@pytest.mark.parametrize(("unit", "size"), [("mg/dL", 1), ("mmol/L", 18.016)])
def test_high_and_low_get_estimates_on_request(X, tmp_path, out, unit, size):
    high = (X["glucose"] + 230).round()
    high.astype(object).mask(high >= 400, "High").to_csv(source := tmp_path / "a.csv")
    options = ["--censored", "impute", "--unit", unit, "--report", tmp_path / "r.html"]
    result = run(source, "-o", out, *options)
    table, given = read(out), io.read_cgm(source)
    past = table[marked := given["censored"].to_numpy()]
    assert f"Estimated {marked.sum()} readings of High or Low" in result.stdout
    expected = impute.CGMImputer(censored="impute", max_gap="4h").fit_transform(given)
    np.testing.assert_allclose(table["glucose"] * size, expected["glucose"], atol=0.01)
    np.testing.assert_allclose(past["sensor_limit"] * size, 400, atol=0.01)
    assert (past["glucose"] > past["sensor_limit"]).all() and (past["upper"] > past["lower"]).all()
    assert past[["imputed", "censored"]].all(axis=None) and past["regime"].isna().all()
    assert set(past["method"]) == {"CGMImputer"}
    assert table["imputed"].sum() == marked.sum() + len(SHORT)

    # Read again, the estimates are High once more.
    run(out, "-o", again := tmp_path / "again.csv", "--method", "lerp")
    run(source, "-o", out, "--method", "lerp")
    pd.testing.assert_frame_equal(read(again), read(out), atol=0.01, check_dtype=False)


@pytest.mark.parametrize("saved", [False, True])
def test_the_stretch_and_the_handover_can_be_set(X, tmp_path, out, saved):
    X = X.assign(glucose=X["glucose"].mask(np.arange(len(X)) % 50 == 20))
    X.iloc[700:740, 0] = np.nan
    X.to_csv(source := tmp_path / "a.csv")
    imputer = impute.CGMImputer(max_gap="4h").fit(X)
    io.save(imputer, tmp_path / "a.skcgm")
    model = ["--model", tmp_path / "a.skcgm"] if saved else []
    usual = imputer.transform(X)["glucose"]
    run(source, "-o", out, "--stretch", 0.5, "--no-handover", *model)
    expected = imputer.set_params(stretch=0.5, handover=False).transform(X)["glucose"]
    assert (expected - usual).abs().max() > 0.1
    np.testing.assert_allclose(read(out)["glucose"], expected, atol=0.006)


def test_any_method_takes_them_as_turned_off(source, out):
    off = ["--stretch", 0, "--no-handover", "--censored", "keep"]
    assert run(source, "-o", out, "--method", "lerp", *off).exit_code == 0


def test_many_files_with_the_same_remark_share_a_line(X, tmp_path, out):
    (folder := tmp_path / "many").mkdir()
    for n in range(12):
        rows = X.loc["sim001", ["glucose"]].iloc[:20] + 5 * n
        pd.concat([rows, rows.iloc[: 1 if n else 2]]).to_csv(folder / f"p{n:02d}.csv")
    first, others = run(folder, "-o", out, "--method", "lerp").stderr.splitlines()
    assert "p00.csv: " in first and "2 repeated readings" in first
    assert "p01.csv, and each of 10 more files: " in others and "repeated readings (1)." in others


def test_estimates_of_an_earlier_output_stay_estimates(source, out, tmp_path):
    run(source, "-o", tmp_path / "first.csv")
    run(tmp_path / "first.csv", "-o", tmp_path / "second.csv", "--method", "lerp")
    run(source, "-o", out, "--method", "lerp")
    pd.testing.assert_frame_equal(read(tmp_path / "second.csv"), read(out))


def test_heart_rate(tmp_path, out):
    rate = make_heart_rate(n_subjects=1, n_days=1 / 24, random_state=0)
    rate.drop(rate.index[50:80]).to_csv(tmp_path / "rate.csv")
    assert run(tmp_path / "rate.csv", "-o", out, "--report", tmp_path / "r.html").exit_code == 0
    table = read(out)
    assert list(table) == ["heart_rate", "imputed", "regime", "method", "lower", "upper"]
    assert table["method"].dropna().tolist() == ["HeartRateImputer"] * 30
    assert "beats/min" in (tmp_path / "r.html").read_text("utf-8")


def test_heart_rate_is_filled_with_the_help_of_steps(tmp_path, out):
    steps = np.repeat(np.random.default_rng(0).choice([0, 100], 300), 5)
    times = pd.date_range("2024-03-20", periods=len(steps), freq="min", name="time")
    rate = pd.DataFrame({"heart_rate": 70 + 0.4 * steps, "steps": steps}, times)
    rate.iloc[700:730, 0] = np.nan
    rate.to_csv(tmp_path / "rate.csv")
    run(tmp_path / "rate.csv", "-o", out)
    expected = impute.HeartRateImputer().fit_transform(rate)
    np.testing.assert_allclose(read(out)[["heart_rate", "steps"]], expected, atol=0.01)


def test_a_subject_too_sparse_for_the_default_names_the_method_used(tmp_path, out):
    X = make_cgm(n_subjects=2, n_days=20, random_state=0)[["glucose"]]
    X.iloc[[48, -48], 0] = np.nan
    pd.concat([X.loc[["sim001"]], X.loc[["sim002"]].iloc[::24]]).to_csv(tmp_path / "a.csv")
    result = run(tmp_path / "a.csv", "-o", out, "--report", tmp_path / "r.html")
    assert "with CGMImputer and PCHIPImputer" in result.stdout
    filled = read(out).query("imputed")
    assert filled["method"].tolist() == ["CGMImputer", "PCHIPImputer"]
    assert filled["lower"].notna().tolist() == [True, False]


def test_times_keep_their_offset_across_a_clock_change(tmp_path, out):
    times = pd.date_range("2024-10-27 02:50", periods=4, freq="5min", tz="+02:00", name="time")
    pd.Series([100, 110, 120, 130], times, name="glucose").to_csv(tmp_path / "a.csv")
    run(tmp_path / "a.csv", "-o", out, "--tz", "Europe/Berlin", "--method", "lerp")
    written = pd.read_csv(out)["time"].tolist()
    assert written[1:3] == ["2024-10-27 02:55:00+02:00", "2024-10-27 02:00:00+01:00"]


def test_every_output_format_holds_the_same(source, out):
    for name in ("filled.csv", "filled.csv.gz", "filled.tsv", "filled.parquet"):
        run(source, "-o", out.with_name(name), "--method", "lerp")
    assert gzip.decompress(out.with_name("filled.csv.gz").read_bytes()) == out.read_bytes()
    assert out.with_name("filled.tsv").read_text() == out.read_text().replace(",", "\t")
    stored = pd.read_parquet(out.with_name("filled.parquet")).set_index(["subject", "time"])
    pd.testing.assert_frame_equal(stored, read(out), check_dtype=False)


def test_a_saved_router_names_the_method_of_each_gap(X, source, out, tmp_path):
    routes = dict.fromkeys(["stable", "meal", "low", "other"], impute.LOCFImputer())
    io.save(impute.RegimeRouter(**routes).fit(X), tmp_path / "router.skcgm")
    assert run(source, "-o", out, "--model", tmp_path / "router.skcgm").exit_code == 0
    filled = read(out).query("imputed")
    assert filled["method"].tolist() == ["LOCFImputer"] * 12  # --max-gap holds for it too
    np.testing.assert_allclose(filled["glucose"], X["glucose"].iloc[99], atol=0.005)


def test_a_bad_file_is_named_and_the_others_are_filled(source, out):
    (source.parent / "broken.xlsx").write_bytes(b"PK\x03\x04 cut short")
    result = run(source.parent, "-o", out, "--method", "lerp")
    assert result.exit_code == 1
    assert "broken.xlsx" in result.stderr
    assert read(out)["imputed"].sum() == 12


def test_demographics_in_a_folder_get_a_note_and_no_failure(source, out):
    (source.parent / "demographics.csv").write_text("subject,age,sex\nsim001,41,F\nsim002,57,M\n")
    result = run(source.parent, "-o", out, "--method", "lerp")
    assert result.exit_code == 0
    assert "demographics.csv: passed over" in result.stderr


@pytest.mark.parametrize("name", ["filled.csv", "filled.parquet"])
def test_arm_and_visit_pass_through_also_on_rows_that_were_absent(X, tmp_path, name):
    table = X[["glucose"]].reset_index().set_axis(["id", "time", "gl"], axis=1)
    table["arm"] = table["id"].map({"sim001": "drug", "sim002": "placebo"})
    table["visit"] = np.where(table["time"].dt.day == table["time"][0].day, "01", "02")
    table.assign(method="G6").drop(SHORT).to_csv(tmp_path / "a.csv", index=False)
    out = tmp_path / name
    assert run(tmp_path / "a.csv", "-o", out, "--method", "lerp").exit_code == 0
    written = pd.read_csv(out, dtype=str) if name.endswith("csv") else pd.read_parquet(out)
    assert written[["arm", "visit"]].to_dict("list") == table[["arm", "visit"]].to_dict("list")
    assert set(written["input_method"]) == {"G6"}
    run(tmp_path / "a.csv", "-o", out, "--method", "lerp", "--no-other-columns")
    assert b"visit" not in out.read_bytes()


def test_never_writes_over_an_input(source, out):
    before = source.read_bytes()
    (link := out.with_name("link.csv")).symlink_to(source)
    for arguments in (
        [source, "-o", source],
        [source.parent, "-o", link],
        [source, "-o", out, "--report", source],
    ):
        result = run(*arguments)
        assert result.exit_code == 1
        assert "is an input" in result.stderr
    assert source.read_bytes() == before
    assert not out.exists()


def test_a_failed_write_leaves_the_old_output(source, out, monkeypatch):
    def fill_the_disk(*_):
        raise OSError("No space left on device")

    out.write_text("old")
    monkeypatch.setattr("pyarrow.csv.write_csv", fill_the_disk)
    assert run(source, "-o", out, "--method", "lerp").exit_code == 1
    assert out.read_text() == "old"
    assert sorted(path.name for path in out.parent.iterdir()) == ["filled.csv", "in"]


def test_subject_ids_stay_text(X, tmp_path, out):
    X.rename({"sim001": "=1+1", "sim002": '<b>,"x"'}).to_csv(tmp_path / "a.csv")
    run(tmp_path / "a.csv", "-o", out, "--report", tmp_path / "r.html", "--method", "lerp")
    assert set(pd.read_csv(out)["subject"]) == {"'=1+1", '<b>,"x"'}
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<b>" not in page
    assert "Subject &lt;b&gt;" in page


def test_personal_details_reach_no_output(tmp_path, out):
    lines = [
        "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,Device Info,"
        "Source Device ID,Glucose Value (mg/dL),Transmitter ID",
        "1,,FirstName,,Givenname,,,,",
        "2,,LastName,,Familyname,,,,",
        "3,,DateOfBirth,,1961-07-19,,,,",
        *(f"4,2024-03-20T08:{m:02d}:00,EGV,,,,SM99887766,120,8XY77Z" for m in (0, 5, 10, 25, 30)),
    ]
    (export := tmp_path / "Clarity_Export_Familyname_Givenname.csv").write_text("\n".join(lines))
    assert run(export, "-o", out, "--report", tmp_path / "r.html").exit_code == 0
    written = (out.read_text() + (tmp_path / "r.html").read_text("utf-8")).lower()
    for detail in ("givenname", "familyname", "1961-07-19", "sm99887766", "8xy77z"):
        assert detail not in written


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "magic"], "Choose from"),
        (["--max-gap", "4"], "--max-gap must be a time"),
        (["--unit", "g/L"], "mmol/L"),
        (["--target", "heart_rate"], "no heart_rate reading"),
        (["--method", "lerp", "--model", "a.skcgm"], "not both"),
        (["--model", "absent.skcgm"], "absent.skcgm"),
        (["--censored", "drop"], "--censored must be"),
        (["--censored", "impute", "--method", "lerp"], "has no option --censored impute"),
        (["--jobs", "0"], "--jobs"),
        (["--report", "absent/r.html"], "not a folder"),
        (["-o", "filled.xlsx"], "Spreadsheets open .csv"),
    ],
)
def test_bad_options_are_named(source, out, options, message, monkeypatch):
    monkeypatch.chdir(out.parent)
    result = run(source, "-o", out, *options)
    assert result.exit_code == 1
    assert message in result.stderr
    assert [path.name for path in out.parent.iterdir()] == ["in"]


def test_real_exports_keep_their_readings(shared, out):
    for row in pd.read_csv(shared / "exports" / "expected.csv").itertuples(index=False):
        export = shared / "exports" / row[0]
        assert run(export, "-o", out).exit_code == 0, export.name
        table = pd.read_csv(out)
        given = io._read.read_files(export).frame["glucose"]
        np.testing.assert_array_equal(table["glucose"].mask(table["imputed"]), given)


@pytest.mark.parametrize("command", [[], ["impute"], ["endpoints"]])
def test_the_help_gives_a_switch_no_type(command):
    shown = CliRunner().invoke(app, [*command, "--help"]).stdout
    assert "help" in shown and "bool" not in shown.lower()
