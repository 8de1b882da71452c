"""Makers' exports that a study has joined into one table, with ids and times of its own."""

import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.io import read_cgm
from sklearn_cgm.metrics import glycemic_summary

ID, TIME = "Subject code number", "Local datetime [ISO8601]"


def joined(minutes):
    """Two people, over the night on which the clocks go back."""
    people = []
    for person in (3, 7):
        start = f"2023-10-28 20:0{person}"
        times = pd.date_range(start, periods=60 * 12 // minutes, freq=f"{minutes}min", tz="CET")
        columns = {
            ID: person,
            TIME: times.strftime("%Y-%m-%dT%H:%M:%S%z"),
            "Local date [yyyy-mm-dd]": times.date,
            "Local time [hh:mm]": times.strftime("%H:%M"),
            "UTC offset [hr]": [time.utcoffset().seconds / 3600 for time in times],
            "mmol": 3 + person + np.arange(len(times)) / 100,
        }
        people.append(pd.DataFrame(columns))
    return pd.concat(people, ignore_index=True)


def libre(table):
    historic = table.pop("mmol")
    return table.assign(**{"Record Type": 0, "Historic Glucose [mmol/l]": historic})


def test_its_people_stay_apart(write, read):
    frame, dropped = read(write(libre(joined(15)).to_csv(index=False)))
    assert frame["glucose"].groupby("subject").count().to_dict() == {"3": 48, "7": 48}
    assert not dropped


def test_an_unknown_column_of_ids_is_pointed_out(write):
    table = libre(joined(15)).rename(columns={ID: "Deelnemer"})
    with pytest.warns(UserWarning, match="'Deelnemer' marks 2 separate recordings"):
        read_cgm(write(table.to_csv(index=False)))


@pytest.mark.parametrize("way", [1, -1])
def test_the_repeated_hour_may_have_no_offsets(write, read, way):
    whole = libre(joined(15))[::way]
    table, twice = whole.copy(), whole[TIME].str.contains("T02")
    table.loc[twice, TIME], table.loc[twice, "UTC offset [hr]"] = table[TIME].str[:19], np.nan
    expected, _ = read(write(whole.to_csv(index=False)))
    pd.testing.assert_frame_equal(read(write(table.to_csv(index=False)))[0], expected)
    night = glycemic_summary(table[[ID, TIME]].assign(gl=100.0), hours="night")
    assert night["n_readings"].tolist() == [28, 28]


def test_a_pumps_logs_are_read(write, read):
    table = joined(5).rename(columns={"mmol": "Sensor Glucose [mmol/l]"})
    logs = {"BG Reading [mmol/l]": 14, "Bolus Volume Delivered [IU]": 2, "BWZ Carb Input [g]": 30}
    table = table.join(pd.DataFrame(logs, index=[10, 20]))
    frame, dropped = read(write(table.to_csv(index=False)))
    assert frame.loc["3", ["carbs", "bolus"]].sum().tolist() == [60, 4]
    assert frame["glucose"].count() == 288 and sum(dropped.values()) == 2


@pytest.mark.parametrize("name", ["heart rate [#/min]", "HR (1/min)", "Pulse (/min)"])
def test_per_minute_is_no_minimum(write, read, name):
    table = joined(5).rename(columns={"mmol": name}).assign(**{name: 70})
    assert read(write(table.to_csv(index=False)))[0]["heart_rate"].count() == 288
