"""Each person's own clock, from every way in which a table can give it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.offsets import utc_only_note
from sklearn_cgm.io import on_one_index, read_cgm, read_files
from sklearn_cgm.preprocessing import RegularGrid

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*are taken for UTC")

# The clock is put back on the second night.
LA = pd.date_range("2024-11-02", periods=292, freq="15min", tz="America/Los_Angeles")
BERLIN = pd.date_range("2024-11-13", periods=288, freq="15min", tz="Europe/Berlin")


def iso(times):
    return times.map(pd.Timestamp.isoformat)


def minutes(times):
    return (times.tz_localize(None) - times.tz_convert(None)).total_seconds().astype(int) // 60


def in_utc(times):
    return times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")


def table(times, **columns):
    """Someone who is low from 00:00 to 05:59 on their own clock, and only then."""
    return pd.DataFrame(columns or {"time": iso(times)}).assign(gl=np.where(times.hour < 6, 60, 99))


def nights_are_low(X):
    cohort = to_cohort(X)
    assert not np.isnan(cohort.values).any()
    assert_array_equal(cohort.grid.minutes_of_day() < 360, cohort.values == 60)
    return cohort.grid.n_slots


WAYS = {
    "written offsets": lambda t: {"time": iso(t)},
    "spelt offsets": lambda t: {"time": t.strftime("%d %b %Y %I:%M %p GMT%z")},
    "offsets with the clock": lambda t: {"date": t.strftime("%F"), "time": t.strftime("%X%z")},
    "our column": lambda t: {"time": in_utc(t), "utc_offset": minutes(t)},
    "our column, bare UTC": lambda t: {"time": t.tz_convert(None), "utc_offset": minutes(t)},
    "our column, local": lambda t: {"local time": t.tz_localize(None), "utc_offset": minutes(t)},
    "hours": lambda t: {"time_utc": t.tz_convert(None), "UTC offset [hr]": minutes(t) / 60},
    "Unix times": lambda t: {"ts": t.as_unit("s").asi8, "timezoneOffset": minutes(t) * 60_000},
    "zone names": lambda t: {"time": in_utc(t), "timezone": str(t.tz)},
    "local times": lambda t: {"time": in_utc(t), "local_time": t.strftime("%d/%m/%Y %H:%M:07")},
    "local times, bare UTC": lambda t: {
        "time": t.tz_convert(None),
        "time_local": t.tz_localize(None),
    },
    "local clock": lambda t: {"timestamp": in_utc(t), "Local time": t.strftime("%H:%M")},
}


@pytest.mark.parametrize("way", WAYS)
def test_a_file_and_a_table_in_memory_give_each_person_their_clock(way, tmp_path):
    people = [table(t, **WAYS[way](t)).assign(id=str(t.tz)[:6]) for t in (LA, BERLIN)]
    for rows in (people[1], pd.concat(people)):
        rows.to_csv(path := tmp_path / "study.csv", index=False)
        for X in (read_cgm(path), read_cgm(rows), pd.read_csv(path)):
            assert nights_are_low(X) == len(rows)
        assert utc_only_note(read_cgm(path)) is None
        gridded = RegularGrid().fit_transform(rows.drop(index=[7, 8]))
        assert to_cohort(gridded).grid.times()[0] == to_cohort(rows).grid.times()[0]
        assert list(gridded.columns) == list(rows.columns)
        assert nights_are_low(gridded.assign(gl=rows["gl"].to_numpy())) == len(rows)


def test_local_times_beside_our_column_are_told_by_their_jump(tmp_path):
    rows = table(LA, time=LA.tz_localize(None), utc_offset=minutes(LA))
    assert nights_are_low(rows) == nights_are_low(read_cgm(rows)) == len(LA)


def test_times_with_no_zone_beside_one_offset_get_a_note_whose_remedy_works():
    rows = table(BERLIN, time=BERLIN.tz_localize(None), utc_offset=60)
    with pytest.warns(UserWarning, match="taken for UTC.*local_time"):
        read_cgm(rows)
    assert nights_are_low(read_cgm(rows.rename(columns={"time": "local_time"}))) == len(BERLIN)


def test_times_with_no_zone_beside_other_offsets_get_a_note_whose_remedy_works():
    rows = table(BERLIN, time=BERLIN.tz_convert(None), timezoneOffset=60)
    with pytest.warns(UserWarning, match='columns={"utc_offset": "timezoneOffset"}'):
        assert read_cgm(rows).index.levels[1].tz is None
    assert nights_are_low(read_cgm(rows, columns={"utc_offset": "timezoneOffset"}))


def test_a_file_s_unreadable_offsets_are_refused():
    with pytest.raises(ValueError, match=r"must hold the minutes.*'420-'"):
        read_cgm(table(LA, time=in_utc(LA), utc_offset="420-"))


@pytest.fixture
def sites(tmp_path):
    tables = {"la": table(LA), "berlin": table(BERLIN)}
    tables["plain"] = table(BERLIN, time=BERLIN.tz_localize(None) + pd.Timedelta("90D"))
    for name, rows in tables.items():
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    return {name: tmp_path / f"{name}.csv" for name in tables}


@pytest.mark.parametrize(
    "names", [["la", "berlin"], ["berlin", "plain"], ["la", "berlin", "plain"]]
)
def test_a_clock_does_not_depend_on_who_else_is_read(sites, names, tmp_path):
    alone = [read_cgm(sites[name]) for name in names]
    together = read_cgm([sites[name] for name in names])
    together.to_csv(tmp_path / "joined.csv")
    again = read_cgm(tmp_path / "joined.csv"), pd.read_csv(tmp_path / "joined.csv")
    text = pd.concat(pd.read_csv(sites[name]).assign(id=name) for name in names)
    for X in (together, pd.concat(on_one_index(alone)), *again, text, read_cgm(text)):
        assert nights_are_low(X) == sum(map(nights_are_low, alone))


def test_no_column_is_added_where_the_zone_gives_the_clock(sites):
    assert list(read_cgm(sites["berlin"])) == ["glucose"]
    assert list(read_cgm(sites["la"], tz="America/Los_Angeles")) == ["glucose"]
    assert nights_are_low(read_cgm(sites["la"], tz="UTC"))
    with pytest.warns(UserWarning, match="not those of Asia/Tokyo"):
        assert list(read_cgm(sites["la"], tz="Asia/Tokyo")) == ["glucose"]


def test_each_file_or_subject_may_have_its_own_zone(tmp_path):
    table(LA, time=LA.tz_localize(None)).to_csv(tmp_path / "a.csv", index=False)
    table(BERLIN, time=in_utc(BERLIN), id="b").to_csv(tmp_path / "study.csv", index=False)
    assert "tz=" in utc_only_note(read_cgm(tmp_path / "study.csv"))
    for key in (tmp_path / "a.csv", "a"):
        frame = read_files(tmp_path, zones={key: str(LA.tz), "b": "Europe/Berlin"}).frame
        assert nights_are_low(frame) == len(LA) + len(BERLIN)
