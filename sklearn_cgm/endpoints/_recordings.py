"""A table of many subjects, as one recording after another.

No grid is ever made of the whole table, since months may lie between a subject's visits.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import read_column
from sklearn_cgm._core.containers import with_column
from sklearn_cgm._core.grid import Grid, _split_index, build_grid
from sklearn_cgm._core.offsets import UTC_OFFSET, check_zone, in_zone, read_offsets, zone_offsets
from sklearn_cgm._core.schema import Schema
from sklearn_cgm._core.table import Table
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.metrics import Clock, estimated_rows, flagged, sensor_steps


@dataclass(frozen=True)
class Recording:
    """One subject's rows in order of time. `times` (nanoseconds) and `glucose` have one a row."""

    subject: Hashable
    rows: np.ndarray  # their numbers in the table
    frame: pd.DataFrame
    grid: Grid
    times: np.ndarray
    glucose: np.ndarray

    @lazy
    def steps(self) -> np.ndarray:
        """For each row, the step of the sensor that made it, or the last reading before it."""
        measured, step = ~np.isnan(self.glucose), int(self.grid.steps[0])
        if self.grid.ticks is not None or not measured.any():
            return np.full(len(measured), step)
        return sensor_steps(self.times[measured], step)[np.maximum(np.cumsum(measured) - 1, 0)]

    @lazy
    def clock(self) -> Clock:
        return Clock.of(self.grid, 0, self.times[~np.isnan(self.glucose)])

    @property
    def is_zoned(self) -> bool:
        """Whether the times are instants, and not just what a clock showed."""
        has_offsets = UTC_OFFSET in self.frame.columns and self.frame[UTC_OFFSET].notna().any()
        return self.grid.tz is not None or bool(has_offsets)


class Recordings:
    """The subjects of a table. Values that an earlier filling made are gaps again."""

    def __init__(self, table: Table) -> None:
        frame = table.frame
        if not len(frame):
            raise ValueError("X has no rows.")
        if "imputed" in frame.columns:
            readings = frame["glucose"].mask(estimated_rows(frame)).to_numpy()
            frame = with_column(frame.drop(columns="imputed"), "glucose", readings)
        if "censored" in frame.columns:
            frame = with_column(frame, "censored", flagged(frame, "censored"))
        self.frame = frame
        labels, codes, self._clock, self._time_codes = _split_index(frame.index)
        # Like `glycemic_summary`, keep the subjects' order unless their rows are mixed.
        starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
        self._order = None
        if len(starts) > np.count_nonzero(np.bincount(codes[starts])):
            self._order = np.argsort(codes, kind="stable")
            codes = codes[self._order]
            starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
        self._bounds = np.append(starts, len(frame))
        self.subjects = labels.to_flat_index()[codes[starts]].rename("subject")
        self.has_times = self._clock.dtype.kind not in "iu"
        self.tz = getattr(self._clock, "tz", None)
        # How to lay a recording out for an imputer that knows the user's names for the columns.
        kept = tuple(
            name for name in table.schema.columns if table.schema.our_name(name) != "imputed"
        )
        self.schema = replace(table.schema, columns=kept) if self.has_times else Schema()

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, number: int) -> Recording:
        rows = np.arange(self._bounds[number], self._bounds[number + 1])
        rows = rows if self._order is None else self._order[rows]
        clock = self._clock[self._time_codes[rows]]
        if not clock.is_monotonic_increasing:
            clock, order = clock.sort_values(return_indexer=True)
            rows = rows[order]
        subject = self.subjects[number]
        try:
            grid = replace(build_grid(clock), subjects=self.subjects[[number]])
        except ValueError:
            build_grid(self.frame.index)  # its error has the subject, and the row's number in X
            raise
        frame = self.frame.iloc[rows].set_axis(clock)
        grid = grid.on_clock_of(frame)
        glucose = grid.to_rows(read_column(frame, grid, "glucose"))
        return Recording(subject, rows, frame, grid, grid.to_rows(grid.times()), glucose)

    def set_zones(self, zones: Mapping[Hashable, list[tuple[pd.Timestamp, str]]]) -> None:
        """Give subjects the clock of each zone from its date on.

        A subject's first zone holds before its date too. Times with no zone are local already.
        """
        if not zones:
            return
        cells = self.frame.get(UTC_OFFSET)
        offsets = np.full(len(self.frame), np.nan) if cells is None else read_offsets(cells)
        for number, subject in enumerate(self.subjects):
            if subject in zones and (recording := self[number]).is_zoned:
                for order, (date, name) in enumerate(zones[subject]):
                    zone = check_zone(name)
                    later = recording.times >= (Clock(zone).reaches(date) if order else -np.inf)
                    offsets[recording.rows[later]] = zone_offsets(recording.times[later], zone)
        self.frame = with_column(self.frame, UTC_OFFSET, offsets)

    def index_for(self, subject: Hashable, times: np.ndarray) -> pd.Index:
        """The index of one subject's rows at `times`, with as many levels as an imputer expects."""
        clock = in_zone(times, self.tz)
        if self.frame.index.nlevels == 1:
            return clock
        return pd.MultiIndex(
            levels=[pd.Index([subject], tupleize_cols=False), clock],
            codes=[np.zeros(len(clock), np.int8), np.arange(len(clock))],
            names=["subject", "time"],
            verify_integrity=False,
        )
