"""A file and the same table in memory give the same people, times and readings."""

import numpy as np
import pandas as pd
import pytest
from format_samples import zipped
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.personal import is_personal
from sklearn_cgm._core.times import read_dates
from sklearn_cgm.io import read_cgm, read_files
from sklearn_cgm.metrics import glycemic_summary
from sklearn_cgm.preprocessing import RegularGrid

TIMES = pd.date_range("2024-03-13 18:00", periods=288, freq="5min")
GLUCOSE = np.rint(130 + 40 * np.sin(np.arange(288) / 9))
ONE = pd.DataFrame({"time": TIMES, "gl": GLUCOSE})
UNDATED = TIMES - TIMES[0].normalize() + pd.Timestamp("2000-01-01")


def spelt(form):
    return ONE.assign(time=TIMES.strftime(form))


def parts(**columns):
    return pd.DataFrame(columns).assign(gl=GLUCOSE)


TABLES = {
    "row numbers with a repeat": ONE.assign(id=np.r_[0, np.arange(287)]),
    "row numbers beside an id": ONE.assign(id=np.r_[0, np.arange(287)], patient="a"),
    "an id at the top": ONE.assign(id=["a"] + [None] * 287),
    "an id and a session": ONE.assign(id=np.arange(288) // 100, patient="a"),
    "a start and an end": parts(start_time=TIMES, end_time=TIMES + pd.Timedelta("4min")),
    "a copy of the readings": ONE.assign(sgv=GLUCOSE),
    "an unknown name for the times": parts(when=TIMES.astype(str)),
    "Excel": spelt("%-m/%d/%y %-H:%M"),
    "a month's name": spelt("%d-%b-%y %H:%M"),
    "a month's name first": spelt("%B %d, %Y %I:%M %p"),
    "SAS": spelt("%d%b%Y:%H:%M:%S"),
    "compact": spelt("%Y%m%dT%H%M%S"),
    "compact, with a fraction": spelt("%Y%m%d %H:%M:%S.%f"),
    "serial dates": ONE.assign(time=(TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")),
    "a date and a clock": parts(Date=TIMES.strftime("%d/%m/%Y"), Time=TIMES.strftime("%H:%M")),
    "five parts": parts(**{x: getattr(TIMES, x) for x in "year month day hour minute".split()}),  # noqa: SIM905
    "no dates": spelt("%H:%M"),
    "no dates, minutes": parts(minutes=1080 + 5 * np.arange(288)),
}


@pytest.mark.parametrize("kind", TABLES)
def test_what_a_file_may_hold_a_table_in_memory_may_too(kind, tmp_path):
    table = TABLES[kind].drop(index=[20, 21])
    table.to_csv(path := tmp_path / "a.csv", index=False)
    times = UNDATED if kind.startswith("no dates") else TIMES
    for X in (read_files(path).frame, table, pd.read_csv(path), RegularGrid().fit_transform(table)):
        cohort = to_cohort(X)
        assert cohort.grid.n_subjects == 1
        assert_array_equal(cohort.grid.wall_times(), times.as_unit("ns").asi8)
        assert_array_equal(cohort.values, np.where(np.isin(range(288), [20, 21]), np.nan, GLUCOSE))


def test_a_constant_id_is_the_studys():
    table = pd.concat(ONE.assign(study_id="S1", id=name) for name in "ab")
    assert to_cohort(table).grid.subjects.tolist() == ["a", "b"]
    assert read_cgm(table).index.levels[0].tolist() == ["a", "b"]


@pytest.mark.parametrize("name", ["Id", "n"])
def test_row_numbers_are_nobodys_readings(name, tmp_path):
    rows = pd.DataFrame({name: range(288), "time": TIMES, "value": GLUCOSE})
    rows.to_csv(tmp_path / "cgm.csv", index=False)
    assert_array_equal(read_files(tmp_path).frame["glucose"]["cgm"], GLUCOSE)


def test_a_feature_is_no_clock():
    table = parts(hour=TIMES.hour, time_sin=np.sin(TIMES.hour), enrolled="2024-01-01", raw=b"\xff")
    assert to_cohort(table).grid.ticks is not None


def test_the_surer_of_two_sensors_is_taken_and_named():
    table = ONE.assign(**{"Glucose, second sensor": GLUCOSE + 9})
    for glucose in (lambda: to_cohort(table).values, lambda: read_cgm(table)["glucose"]):
        with pytest.warns(UserWarning, match="taken from the column 'gl'"):
            assert_array_equal(glucose(), GLUCOSE)


@pytest.mark.parametrize(
    ("cells", "dayfirst", "expected"),
    [
        (["3/1/24", "3/13/24", None], None, ["2024-03-01", "2024-03-13", "NaT"]),
        (["3/1/24", "13/3/24"], False, ["2024-01-03", "2024-03-13"]),
        (["3/1/24", "4/1/24"], True, ["2024-01-03", "2024-01-04"]),
        (["3/1/24", "4/1/24"], False, ["2024-03-01", "2024-04-01"]),
        (["1-Mar-24", "01MAR2024", 45352, "45352.0", 20240301], None, ["2024-03-01"] * 5),
        (["2024-03-01T08:00+05:30"], None, ["2024-03-01 08:00+05:30"]),
        ([23436, "week 2", "2024-02-30"], None, ["NaT"] * 3),
    ],
)
def test_the_dates_of_visits(cells, dayfirst, expected):
    assert list(map(str, read_dates(cells, dayfirst))) == [str(pd.Timestamp(x)) for x in expected]


def test_visits_on_following_days_do_not_settle_the_order_of_day_and_month():
    with pytest.raises(ValueError, match="dayfirst=True"):
        read_dates(["01/03/24", "02/03/24"])


@pytest.mark.parametrize("factor", [18.01559, 18.016, 18.0182, 18.0, 1 / 0.0555, 1 / 0.05551])
@pytest.mark.parametrize("form", ["{:.2f}", "{:.3f}", "{:.5f}", "{}", "{:.5f} mmol/L"])
def test_unrounded_mmol_gives_the_whole_mg_dl_back(factor, form):
    whole = np.r_[54:342]
    table = ONE.assign(gl=[form.format(x) for x in (whole / factor).tolist()])
    assert_array_equal(read_cgm(table, unit="mmol/L")["glucose"], whole)


def test_whole_readings_come_back_among_interpolated_ones():
    mg = np.linspace(160, 200, 281)
    read = read_cgm(ONE[:281].assign(gl=np.round(mg / 18.01559, 5)), unit="mmol/L")["glucose"]
    assert read.tolist()[::7] == list(range(160, 201))


def test_measured_mmol_is_not_rounded():
    for decimals in (1, 2, 5):
        mmol = np.round(np.random.default_rng(0).uniform(6, 7, 288), decimals)
        assert_allclose(read_cgm(ONE.assign(gl=mmol), unit="mmol/L")["glucose"], mmol * 18.016)


@pytest.mark.parametrize("first", ["glucose (mg/dL)", "gl"])
def test_a_later_header_has_its_own_unit(tmp_path, first):
    lines = [f"id,time,{first}", *(f"a,{t},90" for t in TIMES[:9])]
    lines += ["id,time,glucose (mmol/L)", *(f"b,{t},5" for t in TIMES[:9])]
    (path := tmp_path / "a.csv").write_text("\n".join(lines))
    assert_allclose(read_cgm(path)["glucose"], [90] * 9 + [90.08] * 9)


def test_an_unnamed_id_is_noted_in_a_file_that_repeats_its_header(tmp_path):
    people = [ONE.assign(time=TIMES + pd.Timedelta(days=9 * n), who=f"x{n}") for n in range(3)]
    (path := tmp_path / "a.csv").write_text("".join(x.to_csv(index=False) for x in people))
    with pytest.warns(UserWarning, match="'who' marks 3 separate recordings"):
        read_cgm(path)


def test_personal_columns():
    personal = (
        "Surname,Forename,Patient Name,Date of birth,D.O.B.,BRTHDTC,Phone,Tel,Mobile no,NHS number,"
        "NHSNo,E-mail,Home address,Post code,Initials,Hospital No,MRN,Nachname,Prénom,Next of kin,"
        "First,Patient,Geb.-Datum,YOB,Mob,Hosp No,Personnummer,BSN,Dirección,SUBJINIT,Device S/N"
    )
    assert [name for name in personal.split(",") if not is_personal(name)] == []
    of_the_study = "arm,Site name,Hospital,visit,sex,age,Initial HbA1c,TRT01P,Ethnicity,country"
    of_the_study += ",Birth weight,Sensor name,Arm description,Beta cell function,Clinic name"
    assert [name for name in of_the_study.split(",") if is_personal(name)] == []
    for cell in ("someone@example.org", "+44 1632 960123", "999 000 1112"):
        assert is_personal("other", pd.Series([None, cell]))
    assert not is_personal("other", pd.Series(["2024-03-13", "101-001", "+1"]))


@pytest.mark.parametrize(
    "place",
    ["someone@example.org_1234.csv", "MyFitbitData/Someone/a.csv", "someone@example.org/a.csv"],
)
def test_no_id_is_made_of_a_personal_name_of_a_file_or_folder(place, tmp_path):
    paths = [tmp_path / place, tmp_path / "other/a.csv"]
    for shift, path in enumerate(paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        ONE.assign(gl=GLUCOSE + 30 * shift).to_csv(path, index=False)
    ids = read_files(paths).frame.index.levels[0]
    assert len(ids) == 2 and "someone" not in "".join(ids).lower()


@pytest.mark.filterwarnings("ignore:.*less often")
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    "stretches",
    [
        [(15, 288), (5, 864)],
        [(15, 1344), (5, 24)],
        [(5, 2000), (1, 300)],
        [(5, 900), (3, 100), (15, 50)],
        [(15, 300), (5, 60)] * 4,
        [(5, 192), (15, 32)] * 4,
    ],
)
def test_a_change_of_sensor_loses_no_reading(stretches, named):
    steps = np.concatenate([np.full(count, step) for step, count in stretches])
    seconds = 60 * np.cumsum(steps) + 100 + np.random.default_rng(0).integers(-3, 4, len(steps))
    table = pd.DataFrame({"time": TIMES[0] + pd.to_timedelta(seconds, "s")})
    table["gl"] = np.rint(130 + 40 * np.sin(seconds / 2700))
    frame = read_cgm(table.assign(device=steps) if named else table)
    assert_array_equal(frame["glucose"].dropna(), table["gl"])
    assert_array_equal(RegularGrid().fit_transform(table)["gl"].dropna(), table["gl"])


@pytest.mark.parametrize("steps", [(3, 5), (5, 2), (15, 2), (10, 15)])
def test_sensors_whose_steps_do_not_divide_each_other_count_alike(steps):
    minutes = np.r_[0 : 1440 : steps[0], 1440 : 2881 : steps[1]]
    times = TIMES[0] + pd.to_timedelta(minutes, "min")
    table = pd.DataFrame({"time": times, "gl": np.where(minutes < 1440, 100, 250)})
    summary = glycemic_summary(read_cgm(table))
    assert_allclose(summary[["wear_time", "time_in_range"]], [[100, 50]], atol=0.3)


def test_a_log_whose_rows_are_numbered_with_one_repeat_is_one_persons(write):
    meals = pd.DataFrame({"id": [1, 2, 3, 4, 5, 5], "time": TIMES[10:70:10], "value": 30})
    files = {"cgm.csv": ONE.to_csv(index=False), "meals.csv": meals.to_csv(index=False)}
    assert read_files(write(zipped(files), "p1.zip")).frame["carbs"].sum() == 180


def test_an_id_that_is_stored_as_a_real_number_has_no_decimals(tmp_path):
    path = tmp_path / "heartrate_seconds_merged.parquet"
    pd.DataFrame({"Id": 1503960366.0, "Time": TIMES, "Value": 70}).to_parquet(path)
    assert read_files(path).files[0].subjects == ["1503960366"]


@pytest.mark.parametrize("order", [1, -1])
def test_each_header_says_whether_its_times_are_in_utc(write, order):
    local = ONE.assign(id="a")
    utc = ONE.assign(id="b", time=TIMES + pd.Timedelta("4h")).rename(columns={"time": "time (UTC)"})
    path = write("".join(part.to_csv(index=False) for part in [local, utc][::order]))
    frame = read_cgm(path, tz="America/New_York")
    for subject in "ab":
        assert_array_equal(frame.loc[subject].index.tz_localize(None), TIMES)
