import hashlib
import json

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy
from typer.testing import CliRunner

from sklearn_cgm import io
from sklearn_cgm.batch import endpoints_from_files
from sklearn_cgm.cli import app
from sklearn_cgm.endpoints import GlycemicEndpoints, compare_groups
from sklearn_cgm.impute import CGMImputer

STARTS = {"before": "2024-01-01", "after": "2024-07-01"}
ARMS = {"007": "pump", "008": "pump", "p3": "pen", "p4": "pen"}
PERIODS = pd.DataFrame(
    [
        (subject, visit, start, start[:-1] + "2", arm)
        for subject, arm in ARMS.items()
        for visit, start in STARTS.items()
    ],
    columns=["subject", "period", "start", "end", "arm"],
)
BY_FOLDER = ("exports", "--by-folder", "--periods", "visits.csv")


def run(*arguments, method="omit", status=0):
    flags = ["-o", "out.csv", *(["--method", method] if method else [])]
    result = CliRunner().invoke(app, ["endpoints", *arguments, *flags], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def read(path="out.csv"):
    return pd.read_csv(path, dtype={"subject": str})


@pytest.fixture(autouse=True)
def X(tmp_path, monkeypatch):
    """A day at each of two visits, with 36 readings lost; an export for each, in folders."""
    monkeypatch.chdir(tmp_path)
    people = {}
    for number, subject in enumerate(ARMS):
        (tmp_path / "exports" / subject).mkdir(parents=True)
        days = []
        for place, (visit, start) in enumerate(STARTS.items()):
            day = recording(wavy(288, 2 * number + place).round(), start=start)
            days.append(blank(day, slice(100, 136)).dropna())
            days[-1].to_csv(f"exports/{subject}/{visit}.csv")
        people[subject] = pd.concat(days)
    PERIODS.to_csv("visits.csv", index=False)
    return cohort_of(**people)


def assert_is_the_summary(X, table):
    expected = GlycemicEndpoints("omit", periods=PERIODS).fit_transform(X).reset_index()
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)


def test_from_folders_to_a_pooled_difference(X, tmp_path):
    io.save(imputer := CGMImputer(adapt=False).fit(X.iloc[:200]), "cgm.skcgm")
    outputs = ("--draws", "draws.csv", "--report", "report.html")
    said = run(*BY_FOLDER, *outputs, "--samples", "20", "--model", "cgm.skcgm", method=None)
    assert "8 periods of 4 subjects, with a median wear time of 87.5%" in said
    assert "Drew the gaps 20 times with CGMImputer" in said
    endpoints = GlycemicEndpoints(imputer, 20, periods=PERIODS, random_state=0).fit(X)
    table, expected = read(), endpoints.transform(X).reset_index()
    pd.testing.assert_frame_equal(table.drop(columns="arm"), expected, check_dtype=False)
    assert list(read("draws.csv").columns[:4]) == ["subject", "period", "draw", "arm"]
    pd.testing.assert_series_equal(
        compare_groups(read("draws.csv"), "arm", baseline="before"),
        compare_groups(endpoints.draws(X), ARMS, baseline="before"),
    )
    assert "Subject 007, after" in (tmp_path / "report.html").read_text("utf-8")


def test_a_table_of_files_gives_the_subjects_and_the_periods(X, tmp_path):
    rows = [f"{who}\\{visit}.csv;{who};{visit};{arm};x" for who, visit, *_, arm in PERIODS.values]
    (tmp_path / "files.csv").write_text("\n".join(["File name;ID;Visit;arm;Name", *rows]))
    run("exports", "--file-table", "files.csv")
    table = read().set_index(["subject", "period"]).reindex(PERIODS[["subject", "period"]])
    assert_is_the_summary(X, table.reset_index())
    assert table["arm"].tolist() == PERIODS["arm"].tolist() and "Name" not in table


def test_the_id_may_be_part_of_each_files_name(X, tmp_path):
    for file in list(tmp_path.glob("exports/*/*.csv")):
        file.rename(f"exports/{file.parent.name}_{file.name}")
    run("exports", "--person", "(.*)_", "--periods", "visits.csv")
    assert_is_the_summary(X, read())


def test_one_long_table_needs_no_joining(X):
    X.to_csv("all.csv")
    run("all.csv", "--periods", "visits.csv")
    assert_is_the_summary(X, read())


def test_the_periods_and_the_arms_may_be_columns_of_the_recordings(X):
    rows = X.reset_index().assign(unit="mg/dL", remark=None)
    rows["visit"] = np.where(rows["time"] < "2024-06", "before", "after")
    rows["arm"], rows.loc[0, "remark"] = rows["subject"].map(ARMS), "new sensor"
    rows.to_csv("all.csv", index=False)
    run("all.csv", "--periods", "visit")
    table = read()
    assert list(table.columns[:4]) == ["subject", "visit", "arm", "n_readings"]
    assert table["wear_time"].tolist() == [87.5] * 8
    assert dict(table[["subject", "arm"]].values) == ARMS


def test_a_folder_for_each_visit_within_a_folder_for_each_person(X, tmp_path):
    for file in list(tmp_path.glob("exports/*/*.csv")):
        (file.parent / file.stem).mkdir()
        file.rename(file.parent / file.stem / "export.csv")
    (tmp_path / "exports" / "sites.csv").write_text("site,town\n1,Leeds\n")
    (tmp_path / "visits.csv").rename("exports/visits.csv")
    run("exports", "--by-folder", "--periods", "exports/visits.csv")
    assert_is_the_summary(X, read())


@pytest.mark.parametrize("in_one_file", [False, True])
def test_a_change_of_sensor_is_no_loss_of_wear(tmp_path, in_one_file):
    old = recording(wavy(192).round(), "15min", "2023-12-31 00:07")
    new = recording(wavy(576, 1).round(), start="2024-07-01 00:02")
    if in_one_file:
        (tmp_path / "exports/p3/after.csv").unlink()
        pd.concat([old, new]).to_csv("exports/p3/before.csv")
    else:
        old.to_csv("exports/p3/before.csv")
        new.to_csv("exports/p3/after.csv")
    PERIODS.replace({"2024-01-01": "2023-12-31"}).to_csv("visits.csv", index=False)
    run(*BY_FOLDER, method="lerp")
    table = read().set_index("subject").loc["p3"]
    assert table["wear_time"].tolist() == [100, 100]
    assert table["mean"].iloc[0] == pytest.approx(old["glucose"].mean())


def test_two_sensors_may_overlap_for_hours_but_not_for_days():
    recording([300] * 24, start="2024-01-01 23:02").to_csv("exports/p3/next.csv")
    recording([200] * 576, start="2024-03-01").to_csv("exports/p4/mine.csv")
    recording([300] * 576, start="2024-03-01").to_csv("exports/p4/not mine.csv")
    said = run(*BY_FOLDER, status=1)
    assert "12 readings of a second sensor" in said
    assert "Subject p4's files overlap from 2024-03-01 to 2024-03-02" in said
    table = read().set_index("subject")
    assert table.loc["p3", "time_very_high"].tolist() == [0, 0]
    assert table.loc["p4", "n_readings"].tolist() == [252, 252]


def test_a_bad_or_stray_file_is_named_and_the_rest_is_written(tmp_path):
    (tmp_path / "exports/p3/after.csv").write_bytes(b"\x1f\x8b broken")
    (tmp_path / "exports/p4/after.csv").rename("exports/stray.csv")
    said = run(*BY_FOLDER, "--report", "report.html", status=1)
    assert "after.csv: its compressed data are damaged" in said
    assert "stray.csv: it holds readings, but belongs to no subject" in said
    assert "2 periods have under 70% wear, 2 with no reading at all" in said
    assert read()["enough_wear"].tolist() == [True] * 5 + [False, True, False]
    assert "could not be read" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["visits.xlsx", "visits.parquet", "excel.csv"])
def test_the_periods_as_people_save_them(X, tmp_path, name):
    dated = PERIODS.assign(start=pd.to_datetime(PERIODS["start"]))
    if name.endswith("xlsx"):
        pytest.importorskip("openpyxl")
        dated.to_excel(name, index=False)
    elif name.endswith("parquet"):
        dated.to_parquet(name)
    else:
        text = PERIODS.replace("pen", "pén").to_csv(index=False, sep=";", lineterminator=";\r\n")
        (tmp_path / name).write_bytes(f"{text};;;;\r\n".encode("cp1252"))
    run("exports", "--by-folder", "--periods", name)
    assert_is_the_summary(X, read())


def test_hours_limits_and_unit(X):
    run(*BY_FOLDER, "--hours", "22:00-06:00", "--target-range", "63-140", "--unit", "mmol/L")
    options = {"hours": ("22:00", "06:00"), "target_range": (63, 140)}
    expected = GlycemicEndpoints("omit", periods=PERIODS, **options).fit_transform(X)
    np.testing.assert_allclose(read()["time_in_range"], expected["time_in_range"])
    np.testing.assert_allclose(read()["mean"] * 18.016, expected["mean"])
    assert set(read()["unit"]) == {"mmol/L"}


def test_the_record_makes_the_output_again_and_names_nobody(tmp_path):
    (tmp_path / "exports/p3/after.csv").rename("exports/p3/Surname_Forename.csv")
    run(*BY_FOLDER, "--record", "--seed", "3", "--hours", "01:00-12:00", method="hotdeck")
    text = (tmp_path / "out.csv.record.json").read_text()
    assert not any(word in text for word in ("Surname", '"007"', "p3", "visits", tmp_path.name))
    record = json.loads(text)
    assert (len(record["inputs"]), len(record["other_inputs"])) == (8, 1)
    assert record["counts"]["readings_in_periods"] == 8 * (132 - 36)
    endpoints_from_files("exports", "again.csv", **record["settings"] | {"periods": "visits.csv"})
    again = hashlib.sha256((tmp_path / "again.csv").read_bytes()).hexdigest()
    assert again == record["outputs"][0]["sha256"]


def test_an_empty_table_of_periods_is_called_empty(X, tmp_path):
    X.to_csv(tmp_path / "study.csv")
    (tmp_path / "visits.csv").write_text("\n")
    with pytest.raises(ValueError, match=r"visits\.csv: it is empty"):
        endpoints_from_files(
            tmp_path / "study.csv", tmp_path / "out.csv", periods=tmp_path / "visits.csv"
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--periods", "visits.csv"], "those of the folders: give --by-folder"),
        (["--periods", "none.csv"], "Cannot use none.csv: there is no such file"),
        (["--periods", "visit"], "or one of the recordings' columns"),
        (["--periods", "files.csv"], "Cannot use files.csv: The table of periods has no column"),
        (["--file-table", "files.csv"], "lists before.csv, which could be any of"),
        (["--file-table", "visits.csv"], "needs one column named file"),
        (["--file-table", "files.csv", "--by-folder"], "only one of --by-folder, --person"),
        (["--person", "("], "must be a regular expression"),
        (["--draws", "20"], "give --samples 20"),
        (["--periods", "visits.csv", "--draws", "visits.csv"], "never written over"),
        (["--hours", "evening"], "--hours takes"),
        (["--target-range", "3.9-10"], "looks like mmol/L"),
        (["--min-wear", "0.7"], "--min-wear must be in per cent"),
        (["--model", "lerp.skcgm"], "neither --method"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(X, tmp_path, arguments, message):
    (tmp_path / "files.csv").write_text("file,subject\nbefore.csv,p3\n")
    assert message in run("exports", *arguments, status=1)
    assert not (tmp_path / "out.csv").exists()
