"""Tables of periods and of files, as people save them."""

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_of, recording

from sklearn_cgm.batch import endpoints_from_files
from sklearn_cgm.endpoints import GlycemicEndpoints

pytestmark = pytest.mark.filterwarnings("ignore:Many readings", "ignore:The day in AENDT")
HEADER = "subject,period,start,end\n"
PERSONAL = {"Surname": "Familyname", "Date of birth": "1961-07-19", "Phone": "01632 960123"}


@pytest.fixture(autouse=True)
def X(tmp_path, monkeypatch):
    """Three days from 12 March, at 100, 120 and 140 mg/dL."""
    monkeypatch.chdir(tmp_path)
    Path("exports").mkdir()
    days = recording(np.repeat([100, 120, 140], 288), start="2024-03-12")
    days.to_csv("exports/NA.csv")
    return cohort_of(NA=days)


def run(**options):
    return endpoints_from_files("exports", "out.csv", method="omit", **options).table


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "NA,v,3/13/24,3/14/24",
        HEADER + "NA,v,13-Mar-24,14-Mar-24",
        HEADER + "NA,v,45364,45365",
        HEADER + "NA,v,13MAR2024,14MAR2024\nNA,NA,NA,NA\n" + HEADER,
        "Visits of the study,,,\n\n" + HEADER + "NA,v,2024-03-13,2024-03-14",
        "SUBJID,USUBJID,AVISITN,AVISIT,ASTDT,AENDT\n1,NA,2,v,2024-03-13,2024-03-14",
    ],
)
def test_periods_in_a_file_and_in_memory(X, text):
    Path("visits.csv").write_text(text)
    wanted = ["subject", "period", "n_readings", "mean"]
    assert run(periods="visits.csv")[wanted].to_numpy().tolist() == [["NA", "v", 288, 120]]
    frame = pd.read_csv("visits.csv", keep_default_na=False, skiprows=2 * text.count("Visits"))[:1]
    table = GlycemicEndpoints("omit", periods=frame).fit_transform(X).reset_index()
    assert table[wanted].to_numpy().tolist() == [["NA", "v", 288, 120]]


def test_adams_last_day_is_not_lost_in_silence():
    Path("visits.csv").write_text("USUBJID,AVISIT,ASTDT,AENDT\nNA,v,2024-03-12,2024-03-14")
    with pytest.warns(UserWarning, match="AENDT is not counted"):
        assert run(periods="visits.csv")["n_readings"].tolist() == [576]


def test_a_row_that_is_no_period_is_pointed_out():
    Path("visits.csv").write_text(HEADER + "NA,v,2024-03-12,2024-03-14\nTotal,,,\n")
    with pytest.raises(ValueError, match=r"Row 2 below the header .* has no period"):
        run(periods="visits.csv")


def test_dayfirst_settles_only_what_the_table_leaves_open():
    Path("visits.csv").write_text(HEADER + "NA,v,01/03/2024,01/04/2024")
    with pytest.raises(ValueError, match="dayfirst"):
        run(periods="visits.csv")
    assert run(periods="visits.csv", dayfirst=True)["n_readings"].tolist() == [864]
    Path("visits.csv").write_text(HEADER + "NA,v,03/13/2024,03/14/2024")
    assert run(periods="visits.csv", dayfirst=True)["mean"].tolist() == [120]


def test_the_periods_may_be_a_workbooks_later_sheet():
    pytest.importorskip("openpyxl")
    visits = pd.DataFrame(
        {"ID": ["NA"], "Visit": 1, "Start": 45364, "End": pd.Timestamp(2024, 3, 14)}
    )
    with pd.ExcelWriter("visits.xlsx") as book:
        pd.DataFrame({"About": ["the study"]}).to_excel(book, sheet_name="Notes")
        visits.to_excel(book, sheet_name="Visits", startrow=2, index=False)
    assert run(periods="visits.xlsx")[["period", "mean"]].to_numpy().tolist() == [["1", 120]]


@pytest.mark.parametrize("kind", ["periods", "file_table"])
def test_personal_details_stay_out_and_no_header_is_a_formula(kind, caplog):
    own = {"period": "v", "start": "2024-03-13", "end": "2024-03-14"}
    row = {"subject": "NA", **(own if kind == "periods" else {"file": "NA.csv"}), **PERSONAL}
    pd.DataFrame([row | {"NHS number": "9990001112", "=1+1": "a"}]).to_csv("side.csv", index=False)
    run(**{kind: "side.csv"}, draws="draws.csv")
    for path in ("out.csv", "draws.csv"):
        text = Path(path).read_text()
        assert not any(detail in text for detail in [*PERSONAL.values(), "9990001112"])
        assert ",'=1+1," in text
    assert "go to no output: Surname, Date of birth, Phone, NHS number." in caplog.text


def test_a_slower_sensor_that_follows_at_once_keeps_its_first_reading():
    times = pd.date_range("2024-03-15", periods=96, freq="15min", name="time")
    pd.DataFrame({"glucose": 200}, times).to_csv("exports/later.csv")
    assert run(by_folder=True)[["n_readings", "wear_time"]].to_numpy().tolist() == [[960, 100]]


@pytest.mark.parametrize("told_by", ["file_table", "by_folder", "person"])
def test_names_in_the_spelling_of_macos(told_by):
    Path(apart := unicodedata.normalize("NFD", "exports/é1")).mkdir()
    Path("exports/NA.csv").rename(f"{apart}/{apart[-3:]}.csv")
    Path("files.csv").write_text("file,subject\né1/é1.csv,é1", "utf-8")
    Path("visits.csv").write_text(HEADER + "é1,v,2024-03-13,2024-03-14", "utf-8")
    how = {"file_table": "files.csv", "by_folder": True, "person": "é[0-9]"}[told_by]
    assert run(periods="visits.csv", **{told_by: how})["mean"].tolist() == [120]


def test_a_folder_named_for_an_address_gives_no_id():
    Path("exports/someone@example.org").mkdir()
    Path("exports/NA.csv").rename("exports/someone@example.org/export.csv")
    assert run(by_folder=True)["subject"].tolist() == ["person-1"]


@pytest.mark.parametrize("kind", ["periods", "periods and one long table", "file_table"])
def test_a_column_of_zones_gives_each_person_their_own_night(kind):
    """Everybody is low from midnight to 05:59 at home, and their files are in UTC."""
    zones, people = {"la": "America/Los_Angeles", "berlin": "Europe/Berlin"}, {}
    Path("exports/NA.csv").unlink()
    for person, zone in zones.items():
        local = recording(np.full(864, 120), start="2024-03-09", tz=zone)
        people[person] = local.mask((local.index.hour < 6)[:, None], 60).tz_convert("UTC")
    for name, rows in ({"all": cohort_of(**people)} if "long" in kind else people).items():
        rows.to_csv(f"exports/{name}.csv")
    side = pd.DataFrame({"subject": list(zones), "Time zone": list(zones.values())})
    own = {"period": "v", "start": "2024-03-09", "end": "2024-03-11"}
    side = side.assign(**own if "periods" in kind else {"file": side["subject"] + ".csv"})
    side.to_csv("side.csv", index=False)
    table = run(**{kind.split()[0]: "side.csv"}, hours="night").set_index("subject")
    assert table["time_below_range"].to_dict() == {"la": 100, "berlin": 100}
    if "periods" in kind:  # Los Angeles skips an hour on the second night
        assert table["n_readings"].to_dict() == {"la": 132, "berlin": 144}


def test_an_unknown_zone_is_named():
    Path("files.csv").write_text("file,subject,tz\nNA.csv,NA,Pacific")
    with pytest.raises(ValueError, match=r"files\.csv: Unknown time zone 'Pacific'"):
        run(file_table="files.csv")
