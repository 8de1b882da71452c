"""One person's times in UTC, across the changes of their clock, and that clock itself."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY, MINUTE
from sklearn_cgm._core.gridding import infer_step
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm._core.offsets import is_utc, zone_offsets
from sklearn_cgm._core.times import NO_TIME, Instants, carried
from sklearn_cgm.io._outcome import FileOutcome
from sklearn_cgm.io._recognize.table import Fields

_TZ = Argument("tz", ...)


def own_clock(
    instants: Instants,
    rows: np.ndarray | slice,
    signal: np.ndarray | None,
    fields: Fields,
    asked: tzinfo | None,
    outcome: FileOutcome,
) -> tuple[np.ndarray, tzinfo | None, np.ndarray | None]:
    """The times of one person's `rows`, their zone, and their offsets if the zone gives others.

    The zone that the user `asked` for is the person's, unless it is UTC, which is nobody's.
    """
    times, local = instants.times[rows], ~instants.absolute[rows]
    if asked is None and local.all():
        return times, None, None
    if asked is None and local.any():
        wording = (
            "some of its times have an offset from UTC and some have none. "
            "Name the zone of the others with {tz}."
        )
        raise ValueError(Note("some_offsets", wording, tz=_TZ))
    zone, offsets = asked or instants.zone, None
    if signal is not None and not local.all() and (asked or instants.offsets is not None):
        offsets = _recorded_offsets(instants, rows, ~np.isnan(signal) & ~local, fields)
    if offsets is not None and np.array_equal(offsets[~local], zone_offsets(times[~local], zone)):
        offsets = None
    if offsets is not None and asked is not None and not is_utc(asked):
        if offsets.any():
            wording = (
                "Its own offsets from UTC are not those of {zone}. To keep them, leave out {tz}."
            )
            outcome.note(Note("offsets_overruled", wording, zone=str(asked), tz=_TZ))
        offsets = None
    if asked is not None and local.any():
        order = np.arange(len(instants.times))[rows]
        if fields.order is not None:
            stated = parse_numbers(fields.order.iloc[rows])
            order = order if np.isnan(stated).all() else np.nan_to_num(stated, nan=np.inf)
        readings = np.full(len(times), np.nan) if signal is None else signal
        times = times.copy()
        if instants.is_dated:
            times[local] = to_utc(times[local], asked, readings[local], order[local])
        else:  # made-up dates know no change of the clock
            times -= int(zone_offsets(times[:1], asked)[0]) * MINUTE
    return times, zone, offsets


def _recorded_offsets(
    instants: Instants, rows: np.ndarray | slice, measured: np.ndarray, fields: Fields
) -> np.ndarray | None:
    """Each row's offset, as the readings have it: the logs beside them may come from elsewhere."""
    times = instants.times[rows]
    offsets = np.where(
        measured, np.nan if instants.offsets is None else instants.offsets[rows], np.nan
    )
    if (fields.tidy and fields.when.has_our_offsets) or np.isnan(offsets).all():
        offsets = np.where(
            measured & np.isnan(offsets), zone_offsets(times, instants.zone), offsets
        )
    return carried(offsets, times) if measured.any() else None


def to_utc(wall: np.ndarray, zone: tzinfo, readings: np.ndarray, order: np.ndarray) -> np.ndarray:
    """One person's times in UTC; NO_TIME for those that the clock skipped.

    The hour that comes twice is parted by the `order` in which the rows were taken or written,
    and by the course of the `readings` where they were sorted.
    """
    stamps = pd.DatetimeIndex(wall.view("M8[ns]"))
    summer, winter = (
        stamps.tz_localize(zone, ambiguous=np.full(len(wall), dst), nonexistent="NaT").asi8
        for dst in (True, False)
    )
    utc, later = np.minimum(summer, winter), np.maximum(summer, winter)
    measured = ~np.isnan(readings)
    twice = (utc != later) & (utc != NO_TIME)
    for day in np.unique(wall[twice] // DAY):
        hour = twice & (wall // DAY == day)
        # Events cannot be placed, and go to the first pass.
        rows = np.flatnonzero(hour & measured if (hour & measured).any() else hour)
        rows = rows[np.argsort(order[rows], kind="stable")]
        known = np.flatnonzero(measured & ~twice & (np.abs(wall - wall[rows[0]]) < DAY))
        known = known[np.argsort(wall[known], kind="stable")]
        second = _steps_back(wall[rows], order[known])
        if second is None:
            before = known[wall[known] < wall[rows[0]]][-1:]
            after = known[wall[known] > wall[rows[0]]][:1]
            rows = rows[np.argsort(wall[rows], kind="stable")]
            step = infer_step(wall[known])
            second = _by_course(wall[rows], readings[rows], readings[before], after, step)
        utc[rows[second]] = later[rows[second]]
    return utc


def _steps_back(wall: np.ndarray, neighbours_order: np.ndarray) -> np.ndarray | None:
    """The rows after the clock's one step back, if their order shows it."""
    newest_first = np.sign(np.diff(neighbours_order)).sum() < 0
    direction = -1 if newest_first else 1
    back = np.flatnonzero(np.diff(wall[::direction]) < 0)
    return (np.arange(len(wall)) > back[0])[::direction] if len(back) == 1 else None


def _by_course(
    wall: np.ndarray, readings: np.ndarray, before: np.ndarray, after: np.ndarray, step: int
) -> np.ndarray:
    """Part sorted rows into two passes, of which the first carries on from `before`."""
    second = np.zeros(len(wall), dtype=bool)
    paired = np.r_[np.diff(wall) < 0.6 * step, False]
    if not paired.any():  # one pass alone, which goes with the side that has readings
        return second | (len(before) == 0 < len(after))
    latest = [before[0] if len(before) else np.nan, np.nan]
    row = 0
    while row < len(wall):
        pair = readings[row : row + 1 + paired[row]]
        kept, crossed = (
            np.abs(pair - np.array(way)[: len(pair)]) for way in (latest, latest[::-1])
        )
        total = np.nansum if paired[row] else np.sum
        for k, reading in enumerate(pair):
            side = k ^ bool(total(crossed) < total(kept))
            second[row + k], latest[side] = side, reading
        row += len(pair)
    return second
