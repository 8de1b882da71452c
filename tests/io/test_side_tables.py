"""Tables of events and of demographics beside the readings, and the remedies for stray ones."""

import io
import zipfile

import pandas as pd
import pytest
from plain_tables import GLUCOSE, OTHER, TIMES, N, csv, readings, timed, times_of

from sklearn_cgm.io import read_cgm, read_files

SENSOR = {"time": TIMES.strftime("%d/%m/%Y %H:%M"), "glucose": GLUCOSE}
WHEN = TIMES[[2, 30]]


def packed(kind, **tables):
    file = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            for name, columns in tables.items():
                archive.writestr(f"{name}.csv", csv(columns))
    else:
        with pd.ExcelWriter(file) as writer:
            for name, columns in tables.items():
                pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


EVENTS = {
    "sound": ({"time": WHEN, "carbs": 30}, 60, 0),
    "with finger sticks": ({"time": WHEN, "carbs": 30, "bg": [99, 222]}, 60, 2),
    "no readable times": ({"time": ["lunch", "supper"], "carbs": 30}, 0, 2),
    "in UTC": ({"time": WHEN.strftime("%Y-%m-%dT%H:%MZ"), "carbs": 30}, 0, 2),
    "somebody else's": ({"subject": "x", "time": WHEN, "carbs": 30}, 0, 2),
    "a tie": ({"time": WHEN, "glucose a": [99, 200], "glucose b": [120, 80]}, 0, 6),
    "of another kind": ({"time": WHEN, "alarm": "low battery"}, 0, 1),
}


@pytest.mark.parametrize("kind", ["zip", "xlsx"])
@pytest.mark.parametrize("events", EVENTS)
def test_events_never_sink_the_readings(write, read, kind, events):
    table, carbs, n_left_out = EVENTS[events]
    frame, dropped = read(write(packed(kind, a=table, b=SENSOR), f"p1.{kind}"))
    assert (readings(frame), len(frame.index.levels[0])) == (list(GLUCOSE), 1)
    assert (frame["carbs"].sum() if "carbs" in frame else 0) == carbs
    assert 0 < sum(dropped.values()) <= n_left_out or not (dropped or n_left_out)


def test_a_table_that_was_left_out_tells_why_when_read_alone(write):
    events = EVENTS["no readable times"][0]
    with pytest.warns(UserWarning, match="save it as a file and read that"):
        read_cgm(write(packed("zip", a=events, b=SENSOR)))
    with pytest.raises(ValueError, match="like 'lunch'"):
        read_cgm(write(csv(events)))


def test_a_second_persons_unreadable_sheet_is_an_error(write):
    with pytest.raises(ValueError, match="no readable date"):
        read_cgm(write(packed("zip", a=SENSOR, b={"time": "noon", "glucose": OTHER})))


def test_the_readings_tell_the_events_order_of_day_and_month(write, read):
    times = (TIMES - pd.Timedelta(days=19)).strftime("%d/%m/%Y %H:%M")
    tables = {"a": {"time": times[[2]], "carbs": 30}, "b": SENSOR | {"time": times}}
    assert read(write(packed("zip", **tables)))[0]["carbs"].sum() == 30


def test_a_stray_log_joins_once_it_is_in_one_archive_with_the_readings(write, read):
    meals = EVENTS["sound"][0]
    with pytest.raises(ValueError, match="in one zip archive"):
        read_cgm([write(csv(SENSOR)), write(csv(meals), "diary/meals.csv")])
    assert read(write(packed("zip", p1=SENSOR, meals=meals)))[0]["carbs"].sum() == 60


@pytest.mark.parametrize(
    "columns",
    [
        {"id": [1, 2, 3], "age": [40, 50, 60], "sex": "F"},
        {"id": [1, 2, 3], "age": 40, "visit_date": "2024-01-31", "fasting glucose": [90, 99, 95]},
        {"subject": [1, 2, 3], "time": TIMES[:3], "heart rate": [60, 70, 80]},
        {"subject": [1, 1], "bmi": 24, "date": ["2024-01-31", "2024-03-21"], "glucose": [90, 99]},
    ],
)
def test_demographics_in_a_folder_are_passed_over_with_a_note(write, tmp_path, columns):
    write(timed(subject=1, glucose=GLUCOSE))
    write(csv(columns), "demographics.csv")
    reading = read_files(tmp_path)
    assert (readings(reading.frame), len(reading.frame)) == (list(GLUCOSE), N)
    assert (reading.files[0].skipped, reading.files[0].error) == (True, None)
    assert reading.files[0].notes


def test_local_times_and_utc_are_united_by_a_zone(write, read):
    utc = TIMES.strftime("%Y-%m-%dT%H:%MZ")
    paths = [write(csv(SENSOR)), write(csv({"time": utc, "glucose": OTHER}), "p2.csv")]
    with pytest.warns(UserWarning, match="known only in UTC"):
        read_cgm(paths)
    starts = times_of(read(paths, tz="Europe/Rome")[0])[[0, N]]
    assert list(starts.hour) == [22, 23]
    mixed = write(csv({"time": [*utc[:9], *TIMES[21:].astype(str)], "glucose": GLUCOSE[:48]}))
    with pytest.raises(ValueError, match="tz="):
        read_cgm(mixed)
    assert len(read(mixed, tz="Europe/Rome")[0]) == 48


def test_a_subject_that_is_written_once_for_each_person_is_read_once_filled_in(write, read):
    ids = pd.Series({0: "a", 30: "b"}).reindex(range(N))
    with pytest.raises(ValueError, match="Fill the column in"):
        read_cgm(write(timed(subject=ids, glucose=GLUCOSE)))
    assert len(read(write(timed(subject=ids.ffill(), glucose=GLUCOSE)))[0].loc["b"]) == 30


def test_decimal_commas_are_read_between_semicolons(write, read):
    text = csv({"time": TIMES, "glucose": GLUCOSE + 0.5}, sep=";", decimal=",")
    with pytest.raises(ValueError, match="use semicolons"):
        read_cgm(write(text.replace(";", ",")))
    assert readings(read(write(text))[0]) == list(GLUCOSE + 0.5)


FAR = pd.date_range("2020-01-01", periods=30, freq="s").append(
    pd.date_range("2024-01-01", periods=30, freq="s")
)
SOUND = timed(glucose=GLUCOSE)
# What an error says to do, the file that gets it, and the file after that was done.
REMEDIES = {
    "Write them like 2024-03-31 14:05": (csv({"time": "noon", "glucose": GLUCOSE}), SOUND),
    "export them in full": (csv({"time": TIMES.date, "glucose": GLUCOSE}), SOUND),
    "Rename one": (
        timed(P01=GLUCOSE, P02=OTHER).replace("P02", "P01"),
        timed(P01=GLUCOSE, P02=OTHER),
    ),
    "Check the dates": (
        csv({"time": FAR, "hr": 70}),
        csv({"time": FAR, "hr": 70}).replace("2020-01-01", "2023-12-31"),
    ),
    "Name every column": (
        SOUND.replace("\n", ",7\n").replace("glucose,7", "glucose"),
        SOUND.replace("\n", ",7\n").replace("glucose,7", "glucose,site"),
    ),
}


@pytest.mark.parametrize("remedy", REMEDIES)
def test_a_file_is_read_once_it_is_mended_as_the_error_says(write, read, remedy):
    faulty, mended = REMEDIES[remedy]
    with pytest.raises(ValueError, match=remedy):
        read_cgm(write(faulty))
    assert read(write(mended))[0].iloc[:, 0].count() >= N


def test_a_wrong_order_of_day_and_month_can_be_left_out(write, read):
    path = write(csv(SENSOR))
    with pytest.raises(ValueError, match="Leave out dayfirst="):
        read_cgm(path, dayfirst=False)
    assert list(times_of(read(path)[0])) == list(TIMES)
