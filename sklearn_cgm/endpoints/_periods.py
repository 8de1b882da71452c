"""The periods that each subject's endpoints are taken over."""

import warnings
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.parameters import refusal
from sklearn_cgm._core.words import counted, some_of
from sklearn_cgm.endpoints._period_table import (
    check_period_table,
    is_period_table,
    subjects_columns,
)
from sklearn_cgm.endpoints._recordings import Recording, Recordings
from sklearn_cgm.metrics import Clock, labelled_runs

_LONGEST_PERIOD = 5 * 365 * DAY


@dataclass(frozen=True)
class Period:
    """The times from each of `starts` up to the same of `ends`, in nanoseconds and in order."""

    name: Hashable
    starts: np.ndarray
    ends: np.ndarray
    is_dated: bool = False  # whether a table gave its times, or else the recording's rows

    def holds(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, times, "right") > np.searchsorted(
            self.ends, times, "right"
        )


class Periods(Protocol):
    """One way of giving the periods."""

    @property
    def index(self) -> pd.Index:
        """The rows of the result: each subject's label, and that of the period if it has one."""

    @property
    def needs_clock(self) -> bool:
        """Whether the periods depend on each person's time of day."""

    @property
    def facts(self) -> dict[str, Any]:
        """What an analysis of the draws can use: the periods' order, and the subjects' columns."""

    def of(self, recording: Recording) -> list[Period]:
        """The periods of one subject."""


def find_periods(periods: Any, recordings: Recordings) -> Periods:
    """Parse the parameter `periods`."""
    if periods is None:
        return _WholeRecordings(recordings.subjects)
    if is_period_table(periods):
        return _Scheduled(periods, recordings)
    if not isinstance(periods, Hashable) or periods not in recordings.frame.columns:
        columns = list(recordings.frame.columns)
        rule = f"be a table of subject, period, start and end, or one of the columns {columns}"
        raise refusal("periods", rule, periods)
    return _Labelled(periods, recordings)


@dataclass(frozen=True)
class _WholeRecordings:
    index: pd.Index
    facts: dict[str, Any] = field(default_factory=dict)
    needs_clock = False

    def of(self, recording: Recording) -> list[Period]:
        return [Period(None, recording.times[:1], recording.times[-1:] + 1)]


class _Labelled:
    """Periods that a column of the recordings names."""

    needs_clock = False

    def __init__(self, column: Hashable, recordings: Recordings) -> None:
        self._periods = {}
        for number, subject in enumerate(recordings.subjects):
            self._periods[subject] = self._find(column, recordings[number])
        rows = [(who, period.name) for who, found in self._periods.items() for period in found]
        if not rows:
            raise ValueError(f"The column {column!r} is empty, so no row is in any period.")
        self.index = pd.MultiIndex.from_tuples(rows, names=["subject", column])
        starts = [period.starts[0] for found in self._periods.values() for period in found]
        self.facts = {"order": _in_order_of_time(self.index, starts)}
        _warn_of_subjects_left_out([who for who, found in self._periods.items() if not found])

    @staticmethod
    def _find(column: Hashable, recording: Recording) -> list[Period]:
        labels = recording.frame[column]
        if labels.isna().all():
            return []
        grid = recording.grid
        runs = labelled_runs(labels, grid, grid.from_rows(~np.isnan(recording.glucose), False))
        starts, ends = grid.times(runs.first), grid.times(runs.last) + 1
        return [
            Period(runs.labels[label], starts[runs.label == label], ends[runs.label == label])
            for label in np.unique(runs.label)
        ]

    def of(self, recording: Recording) -> list[Period]:
        return self._periods[recording.subject]


class _Scheduled:
    """Periods from a table. Ids match by their text, so 7 is "7"."""

    def __init__(self, periods: Any, recordings: Recordings) -> None:
        table = check_period_table(periods)
        if not recordings.has_times:
            raise ValueError("A table of periods needs times, and X has none.")
        in_X, listed = _by_text(recordings, table), list(dict.fromkeys(map(str, table["subject"])))
        if not in_X.keys() & set(listed):
            raise ValueError(
                f"No subject of the periods ({some_of(listed)}) is in the recordings "
                f"({some_of(list(in_X))}). Write the ids alike in both."
            )
        subjects = [in_X.get(str(subject), subject) for subject in table["subject"]]
        self._rows: dict[Hashable, list[Any]] = {}
        for subject, row in zip(subjects, table.itertuples(), strict=True):
            self._rows.setdefault(subject, []).append(row)
        self.index = pd.MultiIndex.from_arrays(
            [pd.Index(subjects, tupleize_cols=False), table["period"]], names=["subject", "period"]
        )
        dated = [row for row in table.itertuples() if pd.notna(row.start)]
        starts = [row.start.value for row in dated]
        order = _in_order_of_time(self.index[table["start"].notna()], starts)
        self.facts = {"order": order, "subjects": subjects_columns(periods)}
        _warn_of_last_days([_length(row) for row in dated])
        _warn_of_subjects_left_out([who for who in in_X.values() if who not in self._rows])
        self.needs_clock = any(row.start.tz is None or row.end.tz is None for row in dated)

    def of(self, recording: Recording) -> list[Period]:
        return [_to_period(row, recording) for row in self._rows.get(recording.subject, [])]


def _in_order_of_time(index: pd.Index, starts: list[int]) -> list[str]:
    """The periods' names, by the median time from a subject's first period."""
    times = pd.Series(starts, index, dtype=float)
    elapsed = times - times.groupby(level=0, sort=False, observed=True).transform("min")
    medians = elapsed.groupby(level=1, sort=False, observed=True).median()
    return [str(name) for name in medians.sort_values(kind="stable").index]


def _by_text(recordings: Recordings, table: pd.DataFrame) -> dict[str, Hashable]:
    if recordings.frame.index.nlevels == 1 and table["subject"].astype(str).nunique() == 1:
        return {str(table["subject"].iloc[0]): recordings.subjects[0]}  # X does not name them
    return {str(subject): subject for subject in recordings.subjects}


def zones_of(
    periods: Any, recordings: Recordings
) -> dict[Hashable, list[tuple[pd.Timestamp, str]]]:
    """Each subject's time zones in a table of periods, in the order of their periods' starts."""
    if not is_period_table(periods) or "tz" not in (table := check_period_table(periods)):
        return {}
    in_X, zones = _by_text(recordings, table), defaultdict(list)
    for row in table.dropna(subset=["start", "tz"]).itertuples():
        zones[in_X.get(str(row.subject))].append((row.start.tz_localize(None), row.tz))
    return {subject: sorted(own) for subject, own in zones.items()}


def _length(row: Any) -> int:
    start, end = row.start, row.end
    if start.tz is None or end.tz is None:
        start, end = start.tz_localize(None), end.tz_localize(None)
    if not 0 < (length := end.value - start.value) <= _LONGEST_PERIOD:
        problem = "must end after it starts" if length <= 0 else "is over five years long"
        raise ValueError(
            f"The period {row.period!r} of subject {row.subject} {problem}: it runs from "
            f"{row.start} up to {row.end}. Correct its dates; the end is not part of the period."
        )
    return length


def _to_period(row: Any, recording: Recording) -> Period:
    if pd.isna(row.start):  # a visit that did not take place
        return Period(row.period, np.empty(0, np.int64), np.empty(0, np.int64))
    zone = row.tz if isinstance(getattr(row, "tz", None), str) else None
    start, end = (_on_clock(moment, zone, recording) for moment in (row.start, row.end))
    return Period(row.period, np.array([start]), np.array([end]), is_dated=True)


def _on_clock(moment: pd.Timestamp, zone: str | None, recording: Recording) -> int:
    """In the recording's nanoseconds. A time with no zone is on the person's clock."""
    if moment.tz is None:
        return (Clock(zone) if zone and recording.is_zoned else recording.clock).reaches(moment)
    if recording.is_zoned:
        return int(moment.value)
    if zone is None:
        raise ValueError(
            Note(
                "zoned_periods",
                "The periods have a time zone, as in {moment}, and the recordings have none. Give "
                "the recordings theirs with {tz}, or write the periods in local time without one.",
                moment=str(moment),
                tz=Argument("tz", ...),
            )
        )
    return int(moment.tz_convert(zone).tz_localize(None).value)


def _warn_of_last_days(lengths: list[int]) -> None:
    """Periods that are all a day short of whole weeks were likely meant to include their end."""
    days = np.array(lengths) / DAY
    clock_change = 0.05  # an hour, in days
    if len(days) and (np.abs(days % 7 - 6) < clock_change).all():
        warnings.warn(
            f"The periods last {days[0]:.0f} days, since a period's end is not part of it. To "
            "count the last day too, give the next day as the end.",
            stacklevel=2,
        )


def _warn_of_subjects_left_out(subjects: list[Hashable]) -> None:
    if subjects:
        warnings.warn(
            f"Left out for want of a period: {counted(len(subjects), 'subject')} "
            f"({some_of(subjects)}).",
            stacklevel=2,
        )
