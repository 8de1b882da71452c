"""Folders, people and limits."""

import gzip
import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy import nan

from sklearn_cgm._core.columns.subjects import subject_column
from sklearn_cgm.io import read_cgm
from sklearn_cgm.io._read import read_files, read_table


def trace(seed, start=0, stop=60):
    values = 140 + np.cumsum(np.random.default_rng(seed).integers(-5, 6, 200))
    times = pd.date_range("2024-03-01", periods=200, freq="5min", unit="us")
    return pd.DataFrame({"time": times, "glucose": values.astype(float)})[start:stop]


def clarity(table, name="Aaaa", events=()):
    header = "Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Patient Info,Glucose Value (mg/dL)"
    rows = [f"{time},EGV,,{value}," for time, value in table.to_numpy()]
    rows += [f"{time},Carbs,,,30" for time in events]
    return [f"{header},Carb Value (grams)", f",LastName,{name},,", *rows]


def sizes(frame):
    return frame.groupby("subject")["glucose"].count().to_dict()


def test_one_persons_overlapping_exports_merge(write, read, tmp_path):
    for name, start in (("a", 0), ("b", 100), ("c", 50)):  # the last bridges the others
        write(clarity(trace(0, start, start + 60), events=["2024-03-01 04:30"]), f"{name}.csv")
    frame, dropped = read(tmp_path)
    assert list(frame["glucose"]) == list(trace(0, 0, 160)["glucose"])
    assert (sizes(frame), frame["carbs"].sum()) == ({"a": 160}, 30)
    assert dropped == {"repeated readings": 20, "repeated carbs entries": 2}


@pytest.mark.parametrize(
    "other",
    [clarity(trace(1)), clarity(trace(0), name="Bbbb"), clarity(trace(1, 60, 120))],
    ids=["same name, other readings", "same readings, other name", "same name, no overlap"],
)
def test_two_peoples_exports_never_merge(write, read, other):
    paths = [write(clarity(trace(0)), "a/export.csv"), write(other, "b/export.csv")]
    assert sizes(read(paths)[0]) == {"a/export": 60, "b/export": 60}


def test_a_thinned_reading_is_not_called_a_repeat(write, read):
    extra = pd.DataFrame({"time": [pd.Timestamp("2024-03-01 01:02")], "glucose": 99.0})
    lines = clarity(pd.concat([trace(0), extra]))
    _, dropped = read([write(lines, "a.csv"), write(lines, "b.csv")])
    assert dropped == {"repeated readings": 61, "readings in a slot that has another": 1}


def test_one_id_in_two_files(write, read):
    def file(name, table):
        return write(table.assign(id="1").to_csv(index=False), name)

    first = file("x.csv", trace(0))
    assert sizes(read([first, file("y.csv", trace(0, 60, 90))])[0]) == {"1": 90}
    assert sizes(read([first, file("y.csv", trace(1))])[0]) == {"x/1": 60, "y/1": 60}


def test_one_subjects_rows_may_be_dealt_over_files(write, read, tmp_path):
    for n in (0, 1):
        write(trace(0)[n::2].assign(id="1").to_csv(index=False), f"part{n}.csv")
    assert sizes(read(tmp_path)[0]) == {"1": 60}


def test_a_log_joins_by_subject(write, read, tmp_path):
    write(pd.concat([trace(n).assign(id=n) for n in (1, 2)]).to_csv(index=False))
    write(["id,time,carbs", "2,2024-03-01 01:01,30", "2,2024-03-01 01:14,5"], "meals.csv")
    assert list(read(tmp_path)[0]["carbs"].dropna().loc["2"]) == [30, 0, 0, 5]


def test_each_sheet_is_a_person(tmp_path, read):
    with pd.ExcelWriter(tmp_path / "study.xlsx") as writer:
        for n in (1, 2):
            trace(n, 60 * n, 60 * n + 9).to_excel(writer, sheet_name=f"p{n}", index=False)
    assert sizes(read(tmp_path)[0]) == {"study/p1": 9, "study/p2": 9}


def test_personal_details_reach_no_id(write, read):
    path = write(clarity(trace(0), name="Müller"), "Clarity_Export_Muller_2024.csv")
    assert sizes(read(path)[0]) == {"clarity-1": 60}
    named = pd.concat([trace(0).assign(Name="Aaaa"), trace(1).assign(Name="Bbbb")])
    frame, _ = read(write(named.assign(born="1990-01-01").to_csv(index=False)))
    assert (sizes(frame), list(frame.columns)) == ({"person-1": 60, "person-2": 60}, ["glucose"])


def test_an_id_that_numbers_the_rows_is_no_subject(write, read):
    assert sizes(read(write(trace(0).to_csv(index_label="id")))[0]) == {"p1": 60}


def test_a_tidy_table_keeps_its_blanks_and_its_zone(tmp_path):
    times = pd.date_range("2024-10-27 01:02", periods=40, freq="5min", tz="Europe/Rome", unit="us")
    index = pd.MultiIndex.from_product([["=1+1", "b"], times], names=["subject", "time"])
    pattern = np.resize([nan, 0, 2.5, nan, nan], 80)
    table = pd.DataFrame({"glucose": pattern + 90, "carbs": pattern, "basal": pattern}, index)
    table.loc["b", "glucose"] = nan
    table["censored"] = table["glucose"] == 90
    table.to_parquet(tmp_path / "cohort.parquet")
    pd.testing.assert_frame_equal(read_cgm(tmp_path), table)


def test_a_partitioned_data_set(tmp_path):
    table = pd.concat([trace(0).assign(subject="001"), trace(1).assign(subject="a b")])
    table.to_parquet(tmp_path / "set", partition_cols=["subject"])
    assert sizes(read_cgm(tmp_path / "set")) == {"001": 60, "a b": 60}


def test_a_raw_table_takes_the_same_path():
    reading = read_table(trace(0).drop(index=3), subject="007")
    assert (sizes(reading.frame), len(reading.frame)) == ({"007": 59}, 60)
    assert subject_column(["time", "gl", "Patient ID"]) == "Patient ID"
    assert subject_column(["time", "gl", "name"]) is None


def test_in_a_folder_a_bad_file_is_named_and_the_others_are_read(write, tmp_path):
    write(trace(0).to_csv(index=False), "good.csv")
    write(b"\x00\x01\x02\x03" * 9, "bad.csv")
    write("# Notes", "README.md")
    write("junk", ".hidden/x.csv")
    reading = read_files(tmp_path)
    assert sizes(reading.frame) == {"good": 60}
    states = {file.path.name: (bool(file.error), file.skipped) for file in reading.files}
    assert states == {"README.md": (0, 1), "bad.csv": (1, 0), "good.csv": (0, 0)}
    with pytest.raises(ValueError, match=r"bad\.csv: it is neither text"):
        read_cgm(tmp_path)


def test_another_table_in_a_folder_is_passed_over_with_a_warning(write, tmp_path):
    write(trace(0).to_csv(index=False))
    write(["id,age", "1,40"], "ages.csv")
    with pytest.warns(UserWarning, match=r"Passed over .*ages\.csv"):
        assert sizes(read_cgm(tmp_path)) == {"p1": 60}


def test_nothing_to_read(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_cgm(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="no recording"):
        read_cgm(tmp_path)
    with pytest.raises(TypeError, match="path"):
        read_cgm(7)


@pytest.mark.parametrize("year", [1924, 2004, 2023, 2025, 2042])
def test_a_mistyped_year_builds_no_long_grid(write, read, year):
    text = trace(0).to_csv(index=False).replace("2024-03-01 01:00", f"{year}-03-01 01:00")
    frame, dropped = read(write(text))
    assert (len(frame), dropped) == (60, {"readings with a date far from the rest": 1})


def test_a_real_break_of_a_year_stays(write, read):
    later = trace(1).assign(time=lambda table: table["time"] + pd.Timedelta(days=365))
    frame, dropped = read(write(pd.concat([trace(0), later]).to_csv(index=False)))
    assert (len(frame), dropped) == (365 * 288 + 60, {})


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return file.getvalue()


def far_cell():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(file)
    return file.getvalue()


def seconds_for_years():
    starts = ("2020-01-01", "2024-01-01")
    times = [time for start in starts for time in pd.date_range(start, periods=20, freq="s")]
    return pd.DataFrame({"time": times, "hr": 70}).to_csv(index=False)


BAD = {
    "empty": (lambda: b"", "empty"),
    "packed too well": (lambda: gzip.compress(b"0" * 2**26, 1), "unpacks to more"),
    "zipped too well": (lambda: zipped(b"0" * 2**26), "unpacks to more"),
    "cut gzip": (lambda: gzip.compress(b"time,glucose" * 9)[:-9], "damaged"),
    "cut zip": (lambda: far_cell()[:-99], "damaged"),
    "cut xls": (lambda: b"\xd0\xcf\x11\xe0" + bytes(999), "damaged"),
    "cut parquet": (lambda: trace(0).to_parquet()[:-9], "damaged"),
    "cut json": (lambda: '[{"sgv": 100, "da', "damaged"),
    "deep json": (lambda: '[{"a":' * 10**5, "damaged"),
    "far cell": (far_cell, "limits are"),
    "wide": (lambda: "," * 10**4, "limits are"),
    "entities": (lambda: '<!DOCTYPE a [<!ENTITY x "y">]><patient id="&x;"/>', "not expanded"),
    "long grid": (seconds_for_years, "Check the dates"),
}


@pytest.mark.parametrize("kind", BAD)
def test_damage_and_excess_are_refused(write, kind):
    make, message = BAD[kind]
    with pytest.raises(ValueError, match=rf"p1\.csv: .*{message}"):
        read_cgm(write(make()))


def test_a_huge_file_is_refused_unread(write):
    path = write(b"")
    with path.open("r+b") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="limit of 1,024 MiB"):
        read_cgm(path)


def test_import_is_light():
    code = "import sys, sklearn_cgm.io; print({'sklearn', 'numba', 'skops'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
