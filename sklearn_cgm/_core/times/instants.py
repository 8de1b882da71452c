"""From the columns that tell the time to each row's instant, and its person's offset from UTC."""

from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text
from sklearn_cgm._core.durations import DAY, HOUR, MINUTE
from sklearn_cgm._core.names import says_local
from sklearn_cgm._core.offsets import UTC_OFFSET, checked_offsets, read_offsets
from sklearn_cgm._core.times.days import NO_TIME, DateOrder, Tell, tell_nobody
from sklearn_cgm._core.times.parse import Times, parse_clock, parse_times, zone_of
from sklearn_cgm._core.times.undated import are_clock_times, made_up_times, run_past_midnight

_QUARTER_HOUR = 15 * MINUTE


class TimeCells(NamedTuple):
    """The columns that tell the time, as text or typed."""

    # Dates and times; or clock times or durations, with or without dates or day numbers in `date`.
    time: pd.Series
    date: pd.Series | None = None
    utc: bool | np.ndarray = False  # whether times that name no zone are in UTC: all, or each
    # What gives the person's clock beside times in UTC: offsets or zones, or the local times.
    utc_offset: pd.Series | None = None
    local_time: pd.Series | None = None

    @property
    def has_our_offsets(self) -> bool:
        """Whether the offsets are the data contract's, in which a blank means the times' zone."""
        return self.utc_offset is not None and self.utc_offset.name == UTC_OFFSET


class Instants(NamedTuple):
    """`times` are nanoseconds, or NO_TIME: in UTC where `absolute`, and else as written."""

    times: np.ndarray
    absolute: np.ndarray
    zone: tzinfo | None  # in which the absolute times are shown
    offsets: np.ndarray | None  # minutes, NaN where unknown; None if `zone` tells them all
    dayfirst: bool | None
    is_dated: bool = True  # or else the dates are made up


def read_times(
    cells: TimeCells, people: np.ndarray, order: DateOrder, tell: Tell = tell_nobody
) -> Instants:
    """Read the times of rows whose `people` are numbered."""
    if (wall := made_up_times(cells.time, cells.date, people, tell)) is not None:
        return Instants(wall, np.zeros(len(wall), bool), None, None, None, is_dated=False)
    written = parse_times(cells.time, cells.date, order, tell)
    if cells.date is not None:
        run_past_midnight(written.wall, people, tell)
    is_ours, has_utc = cells.has_our_offsets, np.any(cells.utc)
    if is_ours and written.zone is None and not has_utc:
        written = _beside_our_offsets(written, cells, people, tell)
    elif written.zone is UTC and not has_utc:
        written = _through_the_repeated_hour(written, people, tell)
    times, zone, offsets = written.wall, written.zone or (UTC if has_utc else None), None
    absolute = ~np.isnan(written.offset) | cells.utc
    if zone is None:
        return Instants(times, absolute, None, None, written.dayfirst)
    lead = np.nan_to_num(written.offset).astype(np.int64)
    if lead.any():
        times = np.where(times == NO_TIME, NO_TIME, times - lead)
        offsets = written.offset / MINUTE if zone is UTC else None
    if (stated := _stated_offsets(cells, times)) is not None:
        # A time's own offset is surer than a column's, unless that is the data contract's.
        own = written.offset / MINUTE if lead.any() else np.nan
        offsets = np.where(np.isnan(stated) | ((lead != 0) & (not is_ours)), own, stated)
    return Instants(times, absolute, zone, offsets, written.dayfirst)


def carried(
    offsets: np.ndarray, times: np.ndarray | None = None, people: np.ndarray | None = None
) -> np.ndarray:
    """`offsets` with each blank taken from the person's row before, or else from their first.

    Without `times` the rows are in order, and without `people` they are one person's.
    """
    if not np.isnan(offsets).any():
        return offsets
    order = np.arange(len(offsets)) if times is None else np.argsort(times, kind="stable")
    order = order if people is None else order[np.argsort(people[order], kind="stable")]
    bounds = [] if people is None else (np.flatnonzero(np.diff(people[order])) + 1).tolist()
    offsets = offsets.copy()
    for rows in np.split(order, bounds):
        is_known = ~np.isnan(offsets[rows])
        latest = np.where(is_known, np.arange(len(rows)), is_known.argmax())
        offsets[rows] = offsets[rows[np.maximum.accumulate(latest)]]
    return offsets


def _through_the_repeated_hour(written: Times, people: np.ndarray, tell: Tell) -> Times:
    """Some programs write no offset in the hour that comes twice. The rows around it give both."""
    blank = np.isnan(written.offset) & (written.wall != NO_TIME)
    if not blank.any() or not np.nan_to_num(written.offset).any():
        return written
    offset, rows = written.offset.copy(), np.flatnonzero(blank)
    before, after = (carried(offset[::way], people=people[::way])[::way] for way in (1, -1))
    for hour in np.split(rows, np.flatnonzero((np.diff(rows) > 1) | np.diff(people[rows])) + 1):
        wall, first = written.wall[hour], hour[0]
        if np.ptp(wall) < HOUR and not np.isnan(before[first]):
            steps = np.diff(wall) * np.sign(before[first] - after[first])
            offset[hour] = np.where(np.cumsum(np.r_[False, steps < 0]), after[hour], before[hour])
            tell("A few of its times have no offset from UTC, and take that of the rows beside.")
    return written._replace(offset=offset)


def _beside_our_offsets(written: Times, cells: TimeCells, people: np.ndarray, tell: Tell) -> Times:
    """Times with no zone are UTC beside `utc_offset`, unless their name or course says local."""
    lead = checked_offsets(cells.utc_offset, written.wall) * MINUTE
    changes = np.flatnonzero((np.abs(np.diff(lead)) > 0) & (np.diff(people) == 0))
    jumps = np.diff(written.wall)[changes] - np.diff(lead)[changes]
    if says_local(cells.time.name) or 2 * (np.abs(jumps) <= _QUARTER_HOUR).sum() > len(changes):
        offset = carried(lead, written.wall, people)
    else:
        offset = np.where(np.isin(people, people[~np.isnan(lead)]), 0.0, np.nan)
        if not len(changes) and lead.any() and not np.isnan(lead).any():
            tell("Its times are taken for UTC. If they are local, name their column local_time.")
    return written._replace(offset=offset, zone=zone_of(offset))


def _stated_offsets(cells: TimeCells, utc: np.ndarray) -> np.ndarray | None:
    if cells.utc_offset is not None:
        return (checked_offsets if cells.has_our_offsets else read_offsets)(cells.utc_offset, utc)
    if (local := cells.local_time) is None:
        return None
    if are_clock_times(local):
        wall = parse_clock(local).wall
    else:
        local = as_text(local) if getattr(local.dtype, "tz", None) else local
        wall = parse_times(local, None, DateOrder(usual=True)).wall
    known = (wall != NO_TIME) & (utc != NO_TIME)
    lead = np.where(known, wall - utc + _QUARTER_HOUR // 2, 0) // _QUARTER_HOUR * _QUARTER_HOUR
    # Where the local date is absent or wrong, the time of day alone gives the offset.
    lead = np.where(np.abs(lead) <= 14 * HOUR, lead, 13 * HOUR - (13 * HOUR - lead) % DAY)
    return np.where(known, lead / MINUTE, np.nan)
