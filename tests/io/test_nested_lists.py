"""Lists in JSON and XML, what stands beside them, and logs that only a name explains."""

import json

import pytest
from format_samples import GLUCOSE, MINUTES, RATES, STICKS, check, start, subjects, zipped

from sklearn_cgm.io._read import read_files

UNKNOWN = "records in lists of other kinds"


def records(values, name="value", times=MINUTES):
    return [{"time": str(time), name: x} for time, x in zip(times, values, strict=False)]


def by_the_clock(values):
    return records(values, "glucose", [f"{time:%H:%M}" for time in MINUTES])


def test_every_list_is_read_or_counted(write, read):
    document = {
        "glucose": records(GLUCOSE),
        "more": {"heartRate": records(RATES), "logs": {"boluses": records([2.5])}},
        "meals": records([40]),
        "steps": records([100, 110, 120]),
        "pairs": [[1, 2], [3, 4]],
    }
    frame, dropped = read(write(json.dumps(document), "p1.json"))
    assert frame[["glucose", "heart_rate"]].to_numpy().T.tolist() == [GLUCOSE, RATES]
    assert frame[["carbs", "bolus"]].sum().tolist() == [40, 2.5]
    assert (subjects(frame), dropped[UNKNOWN], dropped["entries of unnamed lists"]) == (
        ["p1"],
        3,
        2,
    )


@pytest.mark.parametrize(
    "document",
    [
        {"date": "2024-03-21", "samples": by_the_clock(GLUCOSE)},
        {"date": "21.03.2024", "samples": by_the_clock(GLUCOSE)},
        {"2024-03-21": by_the_clock(GLUCOSE)},
        {"days": [{"calendarDate": "2024-03-21", "samples": by_the_clock(GLUCOSE)}]},
        [{"day": "2024-03-21T00:00:00", "data": {"samples": by_the_clock(GLUCOSE)}}],
        {"date": "2025-01-01", "unit": "mg/dL", "samples": records(GLUCOSE)},
    ],
)
def test_the_date_or_unit_beside_a_list(write, read, document):
    frame, _ = read(write(json.dumps(document), "p1.json"))
    check(frame, glucose=GLUCOSE)
    assert start(frame) == "2024-03-21 10:00:00"


@pytest.mark.parametrize("keyed", [True, False])
def test_people_with_a_list_each_stay_apart(write, read, keyed):
    lists = {"p1": records(GLUCOSE, "glucose"), "p2": records(RATES, "glucose")}
    document = lists if keyed else [{"patient_id": x, "cgm": y} for x, y in lists.items()]
    frame, _ = read(write(json.dumps(document), "all.json"))
    assert (subjects(frame), frame["glucose"].tolist()) == (["p1", "p2"], GLUCOSE + RATES)


@pytest.mark.parametrize("container", ["json", "xml"])
def test_a_meters_list_stays_out_of_the_readings(write, read, container):
    lists = {"sensor": records(GLUCOSE, "glucose"), "meter": records([250], "glucose", MINUTES[2:])}
    row = '<row time="{time}" glucose="{glucose}"/>'.format_map
    xml = "".join(f"<{key}>{''.join(map(row, own))}</{key}>" for key, own in lists.items())
    text = json.dumps(lists) if container == "json" else f'<?xml version="1.0"?><a>{xml}</a>'
    frame, dropped = read(write(text, f"p1.{container}"))
    assert (frame["glucose"].tolist(), dropped) == (GLUCOSE, {STICKS: 1})


def test_logs_under_ids_are_read_and_those_without_a_time_counted(write, read):
    readings = [x | {"foods": [{"carbs": 10}]} for x in records(GLUCOSE, "glucose")]
    document = {"cgm": readings, "doses": dict(zip("ab", records([1, 2], "bolus"), strict=True))}
    frame, dropped = read(write(json.dumps(document), "p1.json"))
    assert (frame["bolus"].sum(), dropped) == (3, {"nested entries with no time of their own": 6})


def test_a_loops_forecasts_are_no_readings(write, read):
    rows = [x | {"bgForecast": records([200] * 6)} for x in records(GLUCOSE, "glucose")]
    check(read(write(json.dumps(rows), "p1.json"))[0], glucose=GLUCOSE)


@pytest.mark.parametrize(
    ("name", "amount", "role"),
    [
        ("bolus", 2.5, "bolus"),
        ("meal_log_2024", 40, "carbs"),
        ("basal", 0.8, "basal"),
        ("meal", 650, None),  # calories
        ("basal", 22, None),  # a long-acting dose
        ("post_meal", 140, None),
        ("bolus_ratio", 10, None),
    ],
)
def test_a_files_name_says_what_its_values_are(write, name, amount, role):
    readings = "time,glucose\n" + "".join(map("{},{}\n".format, MINUTES, GLUCOSE))
    files = {"cgm.csv": readings, f"{name}.csv": f"Id,time,value\n1,{MINUTES[1]},{amount}\n"}
    reading = read_files(write(zipped(files), "p1.zip"))
    assert reading.frame.drop(columns="glucose").max().to_dict() == ({role: amount} if role else {})
    assert bool(reading.files[0].dropped) == (role is None)
