"""The time of day is each person's own, in every container."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.offsets import read_offsets
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.preprocessing import Episodes, RegularGrid, TimeOfDay

# Both people's three days span the night on which their clock is put back.
STARTS = {"la": ("2024-11-02", "America/Los_Angeles"), "berlin": ("2024-10-26", "Europe/Berlin")}
TIMES = [
    (name, time)
    for name, (day, zone) in STARTS.items()
    for time in pd.date_range(day, periods=73 * 4, freq="15min", tz=zone)
]
OBJECTS = pd.DataFrame(TIMES, columns=["id", "time"]).assign(gl=100.0 + np.arange(len(TIMES)) % 7)
TEXT = OBJECTS.astype({"time": str})
WALL = pd.DatetimeIndex([time.tz_localize(None) for _, time in TIMES]).as_unit("ns")
COLUMN = OBJECTS.assign(
    time=pd.to_datetime(TEXT["time"], utc=True),
    utc_offset=[time.utcoffset().total_seconds() / 60 for _, time in TIMES],
)
TABLES = {
    "objects": OBJECTS,
    "text": TEXT,
    "text in the index": TEXT.set_index(["id", "time"]),
    "polars text": pl.from_pandas(TEXT),
    "column": COLUMN,
    "indexed": COLUMN.set_index(["id", "time"]),
    "polars column": pl.from_pandas(COLUMN),
    "UTC with no zone": COLUMN.assign(time=COLUMN["time"].dt.tz_localize(None)),
    "another zone": COLUMN.assign(time=COLUMN["time"].dt.tz_convert("Asia/Tokyo")),
}


def wall_times(table):
    grid = to_cohort(table).grid
    return grid.to_rows(grid.wall_times())


@pytest.mark.parametrize("kind", TABLES)
def test_each_person_keeps_their_own_clock(kind):
    table = TABLES[kind]
    assert_array_equal(wall_times(table), WALL.asi8)
    grid = to_cohort(table).in_subject_order().grid
    assert np.diff(grid.day_offsets).tolist() == [96, 100, 96] * 2
    angles = 2 * np.pi * (WALL.hour + WALL.minute / 60) / 24
    assert np.allclose(TimeOfDay().fit_transform(table)["time_sin"].to_numpy(), np.sin(angles))
    assert list(LerpImputer().fit_transform(table).columns) == list(table.columns)


@pytest.mark.parametrize("kind", TABLES)
def test_the_clock_goes_on_through_absent_rows_and_a_regular_grid(kind):
    table, kept = TABLES[kind], ~np.isin(np.arange(len(WALL)), np.r_[20:30, 500:510])
    table = table[kept] if isinstance(table, pd.DataFrame) else table.filter(kept)
    assert_array_equal(wall_times(RegularGrid().fit_transform(table)), WALL.asi8)
    assert_array_equal(wall_times(Episodes().fit_transform(table)), WALL.asi8[kept])
    assert_array_equal(np.sort(to_cohort(table).grid.wall_times()), np.sort(WALL.asi8))


def test_no_offset_means_the_clock_of_the_index_but_a_blank_row_keeps_the_last():
    times = pd.date_range("2024-01-01", periods=4, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"glucose": [99, None, 99, 99], "utc_offset": [0, None, 0, None]}, times)
    assert (to_cohort(frame).grid.minutes_of_day() / 60).tolist() == [23, 0, 1, 3]


def test_an_offset_is_never_filled():
    frame = pd.DataFrame({"a": [1, None, 3], "b": 2, "utc_offset": [60, None, 120]})
    assert LerpImputer().fit_transform(frame).isna().sum().tolist() == [0, 0, 1]


def test_offsets_are_read_in_any_unit_and_spelling():
    cells = [-8, -480, "-28800", -28_800_000, "-08:00", "UTC-0800", "-0800", "GMT-8"]
    cells += ["(UTC-08:00) Pacific Time", pd.Timedelta(hours=-8)]
    assert set(read_offsets(pd.Series(cells))) == {-480}
    assert read_offsets(pd.Series([5.75, "+1000", "Z", "+600"])).tolist() == [345, 600, 0, 600]
    with pytest.raises(ValueError, match=r"minutes.*got 9999"):
        to_cohort(COLUMN.assign(utc_offset=9999))
