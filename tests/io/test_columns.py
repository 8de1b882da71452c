"""Which columns of a plain table are read as what."""

import re

import numpy as np
import pandas as pd
import pytest
from plain_tables import (
    GLUCOSE,
    OTHER,
    RARE,
    RATES,
    STEPS,
    TIMES,
    N,
    csv,
    readings,
    timed,
    times_of,
)

from sklearn_cgm.io import read_cgm, read_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MMOL = np.round(GLUCOSE / 18.016, 1)


@pytest.mark.parametrize(
    "columns",
    [
        {"glycemic_index": RARE, "bgl": GLUCOSE},
        {"gi": RARE, "gl": RARE / 5, "bg": GLUCOSE},
        {"glucose": RARE, "bg": GLUCOSE},
        {"glucose_intake": STEPS, "Blood Glucose": GLUCOSE},
        {"glucose_smoothed": OTHER, "glucose": GLUCOSE},
        {"Glucose (mmol/L)": MMOL, "Glucose (mg/dL)": GLUCOSE},
        {"glucose": MMOL, "ValueInMgPerDl": GLUCOSE},
        {"glucose_range": "high", "CGMVal": GLUCOSE},
        {"Fasting Glucose": 94, "Blood Glucose": GLUCOSE},
        {"BG": OTHER, "CGM": GLUCOSE},
        {"value": GLUCOSE, "unit": "mg/dL"},
    ],
    ids=" ".join,
)
def test_glucose_is_chosen_by_name_unit_and_behaviour(write, read, columns):
    assert readings(read(write(timed(**columns)))[0]) == list(GLUCOSE)


def test_a_choice_is_said_aloud_and_can_be_changed(write, read):
    path = write(timed(glucose=RARE, bg=GLUCOSE))
    with pytest.warns(UserWarning, match="3 values in the column 'glucose'.*from the column 'bg'"):
        read_cgm(path)
    assert readings(read(path, columns={"glucose": "glucose"})[0]) == [55] * 3


def test_a_tie_is_refused_and_both_remedies_work(write, read):
    path = write(timed(glucose_left=GLUCOSE, glucose_right=OTHER))
    with pytest.raises(
        ValueError, match=r"several glucose columns: 'glucose_left', 'glucose_r.*\*"
    ):
        read_cgm(path)
    frame, dropped = read(path, columns={"glucose": "glucose_right"})
    assert (readings(frame), dropped) == (list(OTHER), {"values in the column 'glucose_left'": N})
    assert readings(read(path, columns={"glucose": "*"})[0]) == [*GLUCOSE, *OTHER]


@pytest.mark.parametrize(
    ("name", "values", "signal"),
    [
        ("cgm.csv", GLUCOSE, "glucose"),
        ("heart_rate.csv", RATES, "heart_rate"),
        ("cgm.csv", STEPS, None),
        ("glucose_study_steps.csv", GLUCOSE, None),
        ("p1.csv", GLUCOSE, None),
    ],
)
def test_a_files_name_counts_only_if_the_values_behave(write, name, values, signal):
    reading = read_files(write(timed(value=values), name))
    assert list(reading.frame.columns) == ([signal] if signal else [])
    assert ("'value' is taken for" in reading.files[0].describe()) == bool(signal)


def test_an_hour_of_the_day_is_no_heart_rate(write, read):
    assert list(read(write(timed(glucose=GLUCOSE, hr=TIMES.hour)))[0].columns) == ["glucose"]


def test_unknown_names_get_a_remedy_that_works_and_fail_a_folder(write, read, tmp_path):
    path = write(csv({"Wann": TIMES, "Schritte": STEPS, "Zucker": GLUCOSE}))
    error = read_files(tmp_path).files[0].error
    columns = dict([re.search(r'columns={"(\w+)": "(\w+)"}', error).groups()])
    assert readings(read(path, columns=columns)[0]) == list(GLUCOSE)


def test_a_table_without_names_is_read_once_it_has_them(write, read):
    rows = timed(glucose=GLUCOSE).splitlines()
    with pytest.raises(ValueError, match="put a line of names on top"):
        read_cgm(write(rows[1:]))
    assert readings(read(write(rows))[0]) == list(GLUCOSE)


def test_logs_that_are_not_read_are_counted_and_can_be_named(write, read):
    path = write(timed(glucose=GLUCOSE, insulin=RARE / 11, long_acting_dose=RARE))
    counts = {f"values in the column {x!r}": 3 for x in ("insulin", "long_acting_dose")}
    assert read(path)[1] == counts
    assert read(path, columns={"bolus": "insulin"})[0]["bolus"].sum() == 15


def typed(kind, amount, labels):
    series = [GLUCOSE, RATES, RARE, RARE * 4, STEPS]
    parts = zip(labels.split(","), series, strict=True)
    rows = pd.concat(pd.DataFrame({"time": TIMES, kind: x, amount: y}) for x, y in parts)
    return rows.dropna().sort_values("time", kind="stable").to_csv(index=False)


@pytest.mark.parametrize(
    "names",
    [
        ("type", "value", "glucose,heart_rate,carbs,fingerstick,steps"),
        ("RecordType", "Value", "CGM,HR,Carbs,Calibration,Steps"),
        ("metric", "reading", "BloodGlucose,HeartRate,DietaryCarbohydrates,MeterGlucose,Steps"),
        ("name", "amount", "sgv,pulse,cho,mbg,walked"),
        ("LBTESTCD", "LBSTRESN", "GLUC,PULSE,CARB,SMBG,STEPS"),
    ],
    ids=lambda names: names[0],
)
def test_a_column_of_types_says_what_each_value_is(write, read, names):
    frame, dropped = read(write(typed(*names)))
    assert (readings(frame), readings(frame, "heart_rate")) == (list(GLUCOSE), list(RATES))
    assert (frame["carbs"].sum(), list(frame.index.levels[0])) == (165, ["p1"])
    assert dropped == {"finger sticks and calibrations": 3, "records of other kinds": N}


def test_a_type_may_be_spelt_in_several_ways(write, read):
    frame, dropped = read(write(timed(type=np.resize(["cgm", "CGM", "Cgm."], N), value=GLUCOSE)))
    assert (readings(frame), dropped) == (list(GLUCOSE), {})


def test_an_unknown_type_can_be_named(write, read):
    path = write(typed("type", "value", "Zucker,a,b,c,d"))
    assert readings(read(path, columns={"glucose": "Zucker"})[0]) == list(GLUCOSE)


def test_calibrations_in_the_column_of_glucose_are_left_out(write, read):
    kinds = np.where(np.isnan(RARE), "Reading", "Calibration")
    frame, dropped = read(write(timed(type=kinds, glucose=GLUCOSE)))
    assert (len(readings(frame)), dropped) == (N - 3, {"finger sticks and calibrations": 3})


@pytest.mark.parametrize(
    ("names", "file"),
    [
        (["P01", "P02"], "a.csv"),
        (["1017", "1018"], "a.csv"),
        (["glucose_subject_1", "glucose_subject_2"], "a.csv"),
        (["left", "right"], "glucose.csv"),
    ],
)
def test_one_column_a_person(write, read, names, file):
    shorter = np.where(np.arange(N) < 50, OTHER, np.nan)
    frame, dropped = read(write(timed(**dict(zip(names, [GLUCOSE, shorter], strict=True))), file))
    found = frame["glucose"].groupby("subject").agg(list).to_dict()
    assert (found, dropped) == ({names[0]: list(GLUCOSE), names[1]: list(OTHER[:50])}, {})


@pytest.mark.parametrize(
    "columns",
    [
        {"systolic": GLUCOSE, "diastolic": RATES + 20, "mean": RATES + 40},
        {"pm10": MMOL, "pm25": MMOL + 1, "temperature": 20 + MMOL},
    ],
    ids=" ".join,
)
def test_other_measures_are_no_people(write, columns):
    assert read_files(write(timed(**columns))).frame.empty


def test_columns_that_may_be_either_signal_are_not_guessed(write, read):
    path = write(timed(P01=RATES, P02=RATES + 3))
    with pytest.raises(ValueError, match="If each column is another person's"):
        read_cgm(path)
    assert len(read(path, columns={"heart_rate": "*"})[0]["heart_rate"]) == 2 * N


CLOCK, MINUTES = TIMES.strftime("%H:%M:%S"), 5 * np.arange(N)


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        ({"day": TIMES.day - 18, "time": CLOCK}, "2000-01-03 22:00"),
        ({"DaysFromEnroll": TIMES.day - 22, "DeviceTm": CLOCK}, "1999-12-30 22:00"),
        ({"hora": CLOCK}, "2000-01-01 22:00"),
        ({"day": TIMES.day_name(), "clock": TIMES.strftime("%I:%M %p")}, "2000-01-01 22:00"),
        ({"minutes": MINUTES}, "2000-01-01"),
        ({"time": MINUTES}, "2000-01-01"),
        ({"Time (s)": 60 * MINUTES + 36_000}, "2000-01-01 10:00"),
        ({"elapsed_hours": np.round(MINUTES / 60, 4)}, "2000-01-01"),
        ({"day": TIMES.day - 20, "minute": 60 * TIMES.hour + TIMES.minute}, "2000-01-01 22:00"),
        ({"year": 2024, "month": 3, "day": TIMES.day, "time": CLOCK}, "2024-03-21 22:00"),
        ({"date": TIMES.date, "hour": TIMES.hour, "minute": TIMES.minute}, "2024-03-21 22:00"),
        ({"date": TIMES.strftime("%Y%m%d"), "time": CLOCK}, "2024-03-21 22:00"),
        (
            {"ReadingDt": TIMES.strftime("%Y-%m-%d 00:00:00"), "ReadingTm": CLOCK},
            "2024-03-21 22:00",
        ),
        ({"date": "2024-03-21", "time": CLOCK}, "2024-03-21 22:00"),
        ({"enrol_date": "2024-01-31", "day": TIMES.day, "time": CLOCK}, "2000-01-21 22:00"),
        ({"time": MINUTES, "recorded": TIMES}, "2024-03-21 22:00"),
        ({"update_time": TIMES[-1], "start_time": TIMES}, "2024-03-21 22:00"),
        ({"fetch_ts": 1.8e12, "measured_at_ms": TIMES.as_unit("ms").asi8}, "2024-03-21 22:00Z"),
    ],
    ids=lambda x: " ".join(x) if isinstance(x, dict) else "",
)
def test_ways_of_telling_the_time(write, columns, first):
    reading = read_files(write(csv(columns | {"glucose": GLUCOSE})))
    assert list(times_of(reading.frame)) == list(pd.date_range(first, periods=N, freq="5min"))
    assert ("2000-01-01" in reading.files[0].describe()) == (first < "2024")


@pytest.mark.parametrize(("start", "year"), [(36_000, 2000), (1_711_058_400, 2024)])
def test_seconds_are_no_spreadsheet_dates(write, read, start, year):
    times = times_of(read(write(csv({"Time (s)": start + np.arange(N), "hr": RATES})))[0])
    assert (times[0].year, times[-1] - times[0]) == (year, pd.Timedelta(seconds=N - 1))


def test_a_count_with_no_unit_is_read_once_that_is_named(write, read):
    path = write(csv({"time": range(N), "hr": RATES}))
    with pytest.raises(ValueError, match="elapsed_seconds"):
        read_cgm(path)
    for unit in ("seconds", "minutes"):
        times = times_of(read(path, columns={f"elapsed_{unit}": "time"})[0])
        assert times[1] - times[0] == pd.Timedelta(**{unit: 1})


def test_shuffled_clock_times_are_read_once_sorted_or_dated(write, read):
    table = pd.DataFrame({"time": CLOCK, "n": TIMES.day, "glucose": GLUCOSE})
    path = write(csv(table.sample(frac=1, random_state=0)))
    with pytest.raises(ValueError, match=r'Sort them, or name.*"date"'):
        read_cgm(path)
    assert readings(read(path, columns={"date": "n"})[0]) == list(GLUCOSE)
    assert readings(read(write(csv(table)))[0]) == list(GLUCOSE)


def test_minutes_and_seconds_are_read_once_they_have_hours(write, read):
    times = [f"{n}:00" for n in range(N)]
    with pytest.raises(ValueError, match="like 25:30:00"):
        read_cgm(write(csv({"time": times, "hr": RATES})))
    frame, _ = read(write(csv({"time": [f"0:{x:0>5}" for x in times], "hr": RATES})))
    assert str(times_of(frame)[-1]) == "2000-01-01 00:59:00"


STUDY = pd.DataFrame(
    {"id": 7, "time": TIMES, "gl": GLUCOSE, "arm": "pump", "visit": 1 + np.arange(N) // 30}
).assign(steps=STEPS, surname="Aaaa", born="1990-01-01", notes="called")


@pytest.mark.parametrize("library", ["pandas", "indexed", "polars", "pyarrow"])
def test_a_table_in_memory_is_read_with_its_own_columns(library):
    table = STUDY.drop(index=[10, 11, 29])
    before = table.copy()
    if library == "polars":
        given = pytest.importorskip("polars").from_pandas(table)
    elif library == "pyarrow":
        given = pytest.importorskip("pyarrow").table(table.reset_index(drop=True))
    else:
        given = table.set_index(["id", "time"]) if library == "indexed" else table
    frame = read_cgm(given).loc["7"]
    assert list(frame.columns) == ["glucose", "arm", "visit", "steps"]
    assert (list(frame.index), readings(frame)) == (list(TIMES), list(table["gl"]))
    # A label spans the gaps inside it, and a measurement does not.
    assert set(frame["arm"]) == {"pump"}
    assert list(np.flatnonzero(frame["visit"].isna())) == [29]
    assert list(frame["steps"].dropna()) == list(table["steps"])
    pd.testing.assert_frame_equal(table, before)


def test_a_table_in_mmol_is_converted_aloud_and_left_unchanged():
    table = pd.DataFrame({"glucose": MMOL}, TIMES)
    with pytest.warns(UserWarning, match="taken for mmol/L"):
        assert np.allclose(read_cgm(table)["glucose"], GLUCOSE, atol=1)
    assert list(table["glucose"]) == list(MMOL)


def test_a_files_own_columns_pass_through_on_request(write, tmp_path):
    write(csv(STUDY.assign(site="007")))
    write(timed(id=8, gl=OTHER), "p2.csv")
    assert list(read_cgm(tmp_path).columns) == ["glucose"]
    frame = read_cgm(tmp_path, other_columns=True)
    assert list(frame["steps"].dropna()) == list(STEPS)
    sites = frame["site"]
    assert (set(sites.loc["7"]), sites.loc["8"].count()) == ({"007"}, 0)


def _one_after_another(name, days_apart, labels=("K1", "K2", "K3")):
    times = [TIMES + pd.Timedelta(days=days_apart * turn) for turn in range(3)]
    cells = {name: np.repeat(labels, N), "time": np.concatenate(times)}
    return csv({"site": np.repeat(["a", "a", "b"], N), **cells, "glucose": np.tile(GLUCOSE, 3)})


@pytest.mark.parametrize("days_apart", [20, -0.5])
@pytest.mark.parametrize("labels", [("K1", "K2", "K3"), (7, 3, 12)])
def test_ids_under_an_unknown_name_are_pointed_out_with_a_remedy(write, days_apart, labels):
    path = write(_one_after_another("kode", days_apart, labels))
    with pytest.warns(UserWarning, match="'kode' marks 3 separate recordings") as caught:
        assert len(read_cgm(path).index.levels[0]) == 1
    assert 'columns={"subject": "kode"}' in str(caught[0].message)
    named = read_files(path, columns={"subject": "kode"})
    assert len(named.frame.index.levels[0]) == 3 and not named.files[0].notes


@pytest.mark.parametrize(("name", "days_apart"), [("kode", 0.25), ("visit", 20), ("sensor", 20)])
def test_the_parts_of_one_persons_recording_are_not_taken_for_people(write, name, days_apart):
    text = _one_after_another(name, days_apart).replace("\nb,", "\na,")
    assert not read_files(write(text)).files[0].notes
