"""Any recording gives the same people, clock and readings, whichever way it comes in."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import wavy
from hypothesis import given, settings, strategies as st

from sklearn_cgm import model_selection
from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.table import to_table
from sklearn_cgm.batch import endpoints_from_files, impute_files
from sklearn_cgm.batch._input import batches, large_csv, parquet
from sklearn_cgm.cli._stress_test import stress_test

ZONES = ["America/Los_Angeles", "Europe/Berlin", "Asia/Kolkata", "UTC"]
# The clocks go forward in Los Angeles, and back in Berlin.
STARTS = ["2024-03-10 05:02", "2024-10-26 21:00", "2024-06-01 00:00"]
NAMES = [("subject", "time", "glucose"), ("id", "timestamp", "gl"), ("Patient ID", "Time", "CGM")]


@st.composite
def studies(draw):
    """A long table, and its readings as (person, local time, glucose)."""
    people = draw(st.lists(st.sampled_from(["p1", "é2", "site A/3", "x"]), min_size=2, unique=True))
    is_zoned, parts = draw(st.booleans()), []
    for person in people:
        start, step = draw(st.sampled_from(STARTS)), draw(st.sampled_from(["5min", "15min"]))
        times = pd.date_range(start, periods=draw(st.integers(60, 90)), freq=step)
        if is_zoned:
            times = times.tz_localize("UTC").tz_convert(draw(st.sampled_from(ZONES)))
        rows = pd.DataFrame({"id": person, "time": times.map(pd.Timestamp.isoformat)})
        rows["gl"], rows["local"] = wavy(len(times), len(parts)).round(), times.tz_localize(None)
        lost = sorted(draw(st.sets(st.integers(1, 55), max_size=12)))
        rows.loc[lost, "gl"] = np.nan
        parts.append(rows.dropna() if draw(st.booleans()) else rows)
    table = pd.concat(parts, ignore_index=True)
    truth = sorted(table.dropna()[["id", "local", "gl"]].itertuples(index=False, name=None))
    table = table.drop(columns="local").set_axis(draw(st.sampled_from(NAMES)), axis=1)
    if draw(st.booleans()):
        table = table.sort_values(table.columns[1], kind="stable")
    return table.assign(hr=60 + np.arange(len(table)) % 9), truth


def readings_of(X):
    cohort = to_cohort(to_table(X).frame)
    slots, grid = np.flatnonzero(~np.isnan(cohort.values)), cohort.grid
    local = pd.to_datetime(grid.wall_times(slots))
    return sorted(
        zip(grid.subjects[grid.subject_of(slots)], local, cohort.values[slots], strict=True)
    )


class Reached(Exception):
    pass


def through_each_command(source, patch):
    def stop(_, X, *__, **___):
        raise Reached(X)

    output = source.with_name("out.csv")
    yield endpoints_from_files(source, output, method="omit").recordings
    patch.setattr(model_selection, "stress_test", stop)
    with pytest.raises(Reached) as reached:
        stress_test([source], method=["lerp"])
    yield reached.value.args[0]
    impute_files(source, output, method="lerp")
    filled = pd.read_csv(output)
    yield filled.assign(glucose=filled["glucose"].mask(filled["imputed"]))
    yield endpoints_from_files(output, source.with_name("again.csv"), method="omit").recordings


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=8)
@given(studies(), st.permutations(range(4)), st.integers(20, 90))
def test_files_of_any_size_and_tables_in_memory_agree(study, order, cut):
    table, truth = study
    assert readings_of(pd.read_csv(io.StringIO(table.to_csv(index=False)))) == truth
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        joined = table[:cut].to_csv(index=False) + table[cut:].iloc[:, order].to_csv(index=False)
        (text := Path(folder, "in.csv")).write_text(joined, "utf-8", newline="")
        table.to_parquet(streamed := Path(folder, "in.parquet"), index=False)
        for X in through_each_command(text, patch):
            assert readings_of(X) == truth
        patch.setattr(large_csv, "_MOST_BYTES_READ_WHOLE", 0)
        patch.setattr(large_csv, "_PIECE_BYTES", 1_000)
        patch.setattr(parquet, "_MOST_ROWS_READ_WHOLE", 0)
        patch.setattr(batches, "_FEWEST_ROWS", 10)
        assert len(list(large_csv.split_by_subject(text, {}, None))) > 1
        for source in (text, streamed):
            for X in through_each_command(source, patch):
                assert readings_of(X) == truth
