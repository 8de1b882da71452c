"""Which slots each row of a summary is made from."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY
from sklearn_cgm._core.grid import UNTIMED_STEP, Grid
from sklearn_cgm.metrics._clock import Clock
from sklearn_cgm.metrics._sensors import sensor_steps
from sklearn_cgm.metrics._tally import UNUSED
from sklearn_cgm.metrics._timeline import Timeline, lay_out


@dataclass(frozen=True)
class LabelledRuns:
    """Runs of rows of one subject and one label, from the slot `first` to the slot `last`."""

    subject: np.ndarray
    first: np.ndarray
    last: np.ndarray
    label: np.ndarray  # each run's place in `labels`
    labels: pd.Index


def labelled_runs(labels: pd.Series, grid: Grid, measured: np.ndarray) -> LabelledRuns:
    """The runs of rows with one label. A row with no label and no reading counts as absent."""
    try:
        codes, distinct = pd.factorize(labels, sort=True)
    except TypeError:  # numbers among text
        codes, distinct = pd.factorize(labels)
    if not len(distinct):
        raise ValueError(f"The column {labels.name!r} is empty, so no row is in any group.")
    slots = np.flatnonzero(grid.from_rows(codes >= 0, False) | measured)
    codes, subject = grid.from_rows(codes, -1)[slots], grid.subject_of(slots)
    first = np.append(0, np.flatnonzero((np.diff(codes) != 0) | (np.diff(subject) != 0)) + 1)
    last = np.append(first[1:], len(slots)) - 1
    first, last = first[codes[first] >= 0], last[codes[first] >= 0]
    return LabelledRuns(subject[first], slots[first], slots[last], codes[first], distinct)


@dataclass(frozen=True)
class Groups:
    """One subject's rows of a summary."""

    timeline: Timeline
    places: np.ndarray | None  # each slot's place among the subject's on the grid, if they differ
    rows: np.ndarray  # each slot's place in `keys`, or UNUSED
    keys: np.ndarray  # the rows' days since 1970, or the places of their labels


def group_slots(
    grid: Grid, subject: int, measured: np.ndarray, by: Hashable | LabelledRuns
) -> Groups:
    """Group by subject, by day or by runs of labels. `measured` marks the subject's readings."""
    first, stop = grid.offsets[subject : subject + 2]
    # For a single row, the grid borrows the step of the other subjects.
    step = int(grid.steps[subject]) if stop - first > 1 else UNTIMED_STEP
    if grid.uneven_times is None:
        times = grid.starts[subject] + np.arange(stop - first) * step
    else:
        times = grid.uneven_times[first:stop]
    # With no reading, the grid's own slots give the steps.
    known = times[measured] if measured.any() else times
    clock = Clock.of(grid, subject, known)
    steps = sensor_steps(known, step) if grid.ticks is None else np.full(len(known), step)
    starts, end = times[:1], times[-1] + 1
    if isinstance(by, LabelledRuns):
        own = slice(*np.searchsorted(by.subject, [subject, subject + 1]))
        run_starts, run_ends = times[by.first[own] - first], times[by.last[own] - first] + 1
        starts = np.append(starts, run_starts)
    elif by == "day":  # a day should hold a whole day of readings
        starts, end = starts - 2 * DAY, end + 2 * DAY
    if by != "day" and (steps == step).all():
        timeline, places = Timeline(times, np.full(len(times), step), measured, clock), None
    else:
        timeline = lay_out(known, steps, starts, end, clock)
        timeline.measured[:] &= measured.any()
        places = timeline.places_in(times, measured)
    if isinstance(by, LabelledRuns):
        keys, row_of_run = np.unique(by.label[own], return_inverse=True)
        run = np.searchsorted(run_ends, timeline.times, "right")
        inside = np.searchsorted(run_starts, timeline.times, "right") > run
        rows = np.where(inside, np.append(row_of_run, UNUSED)[run], UNUSED)
    elif by == "day":
        days = timeline.wall // DAY
        keys = np.unique(clock.wall(times) // DAY)
        rows = np.where(np.isin(days, keys), np.searchsorted(keys, days), UNUSED)
    else:
        keys, rows = np.zeros(1, np.int64), np.zeros(len(timeline.times), np.int64)
    return Groups(timeline, places, rows, keys)
