"""The stretches of a recording that are filled: its periods, with a margin around them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY, HOUR, MINUTE
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.endpoints._periods import Period
from sklearn_cgm.endpoints._recordings import Recording

LONGEST_FILLED = 28 * DAY  # a longer gap is a pause between two recordings
# A period this long is a visit, whose level must come from its own readings. It is two days, less
# a change of the clock and a step.
_SHORTEST_VISIT = 46 * HOUR
# Of the readings beside a visit, an imputer sees this much: enough to give a gap its edge.
_EDGE = 2 * HOUR
# Around shorter periods it sees at least this much on each side, and this much in all.
_LEAST_MARGIN, _LEAST_SEEN = DAY, 14 * DAY


@dataclass(frozen=True)
class Stretch:
    """Some of a subject's `periods` on one regular grid. The arrays have one entry a slot."""

    periods: list[Period]
    step: int
    times: np.ndarray
    glucose: np.ndarray
    rows: np.ndarray  # the slot's row of the recording; -1 where it is absent

    def pieces(self) -> list[slice]:
        """The slots, without those of the pauses."""
        ends = np.array([0, len(self.times)])
        gaps = Gaps.from_mask(np.isnan(self.glucose), ends)
        pauses = gaps[gaps.lengths * self.step > LONGEST_FILLED]
        bounds = zip([0, *pauses.stop], [*pauses.start, len(self.times)], strict=True)
        return [slice(start, stop) for start, stop in bounds if start < stop]

    def columns(self, recording: Recording, piece: slice) -> pd.DataFrame:
        """The recording's columns at the slots `piece`, with no index of times."""
        frame = recording.frame.reset_index(drop=True).reindex(self.rows[piece])
        frame["glucose"] = self.glucose[piece]
        if "censored" in frame.columns:
            frame["censored"] = frame["censored"].eq(True) & ~np.isnan(self.glucose[piece])
        if UTC_OFFSET in frame.columns and recording.is_zoned:
            # An absent row has no offset, which would put it on the index's clock.
            times = self.times[piece]
            frame[UTC_OFFSET] = (recording.clock.wall(times) - times) / MINUTE
        return frame


def stretches(recording: Recording, periods: list[Period]) -> Iterator[Stretch]:
    """The stretches that hold those of `periods` that have a reading.

    A visit is filled alone, since a treatment may have changed the person since the day before.
    Shorter periods, such as days and nights, say too little of the person. Those that lie near
    each other share a stretch, unless their sensors differ in step.
    """
    measured = recording.times[~np.isnan(recording.glucose)]
    by_step: dict[int, list[list[Period]]] = {}
    worn = [period for period in periods if period.holds(measured).any()]
    for period in sorted(worn, key=lambda period: period.starts[0]):
        step = _step_of(np.flatnonzero(period.holds(recording.times)), recording)
        if _is_visit(period):
            yield _lay_out(recording, [period], step, _own_and_edges(recording, [period]))
            continue
        clusters = by_step.setdefault(step, [])
        if clusters and _with_margin([period])[0] <= _with_margin(clusters[-1])[1]:
            clusters[-1].append(period)
        else:
            clusters.append([period])
    visits = list(filter(_is_visit, worn))
    for step, clusters in by_step.items():
        for cluster in clusters:
            yield _lay_out(recording, cluster, step, _outside_visits(recording, cluster, visits))


def _is_visit(period: Period) -> bool:
    return bool((period.ends - period.starts).sum() >= _SHORTEST_VISIT)


def _own_and_edges(recording: Recording, periods: list[Period]) -> np.ndarray:
    """Whether each row is in one of `periods`, or among the nearest readings on either side."""
    times, seen = recording.times, np.zeros(len(recording.times), dtype=bool)
    measured = times[~np.isnan(recording.glucose)]
    for period in periods:
        for start, end in zip(period.starts, period.ends, strict=True):
            first, stop = np.searchsorted(measured, (start, end))
            if first and start - measured[first - 1] <= _LEAST_MARGIN:
                start = measured[first - 1] - _EDGE
            if stop < len(measured) and measured[stop] - end <= _LEAST_MARGIN:
                end = measured[stop] + _EDGE
            seen[slice(*np.searchsorted(times, (start, end)))] = True
    return seen


def _outside_visits(
    recording: Recording, periods: list[Period], visits: list[Period]
) -> np.ndarray:
    """Whether each row may inform the short `periods`: not if it is of a visit that has none."""
    own = np.any([period.holds(recording.times) for period in periods], axis=0)
    of_visits = [visit.holds(recording.times) for visit in visits]
    foreign = np.any([rows for rows in of_visits if not rows[own].any()], axis=0)
    return ~foreign | _own_and_edges(recording, periods)


def _step_of(rows: np.ndarray, recording: Recording) -> int:
    """The step of the fastest sensor that made a reading at some of the recording's rows."""
    return int(recording.steps[rows[~np.isnan(recording.glucose[rows])]].min())


def _extent(periods: list[Period]) -> tuple[int, int]:
    return min(each.starts[0] for each in periods), max(each.ends[-1] for each in periods)


def _with_margin(periods: list[Period]) -> tuple[int, int]:
    start, end = _extent(periods)
    margin = max(_LEAST_MARGIN, (_LEAST_SEEN - (end - start)) // 2)
    return start - margin, end + margin


def _lay_out(recording: Recording, periods: list[Period], step: int, seen: np.ndarray) -> Stretch:
    """`seen` says for each row whether the imputer may see its reading."""
    start, end = _extent(periods)
    rows = _rows_near(recording, periods, step, seen)
    if np.median(np.diff(recording.times[rows], append=end)) < step / 1.5:
        rows = rows[~np.isnan(recording.glucose[rows])]  # the others are a faster sensor's
    known = recording.times[rows]
    # As on the core's grid, whole steps are counted from row to row, which allows for jitter.
    slots = np.append(0, np.cumsum(np.maximum(1, (np.diff(known) + step // 2) // step)))
    n_before, n_after = max(0, (known[0] - start) // step), max(0, (end - 1 - known[-1]) // step)
    every_slot = np.arange(-n_before, slots[-1] + 1 + n_after)
    drift = np.interp(every_slot, slots, known - known[0] - slots * step)
    times = known[0] + every_slot * step + drift.round().astype(np.int64)
    row_of_slot, glucose = np.full(len(times), -1), np.full(len(times), np.nan)
    row_of_slot[slots + n_before] = rows
    glucose[slots + n_before] = np.where(seen[rows], recording.glucose[rows], np.nan)
    return Stretch(periods, step, times, glucose, row_of_slot)


def _rows_near(
    recording: Recording, periods: list[Period], step: int, seen: np.ndarray
) -> np.ndarray:
    """The rows within `periods`, and out to the furthest readings in the margin that are `seen`."""
    first, stop = np.searchsorted(recording.times, _extent(periods))
    near = np.arange(*np.searchsorted(recording.times, _with_margin(periods)))
    readings = near[seen[near] & ~np.isnan(recording.glucose[near])]
    earlier = np.arange(min(readings[0], first), first)
    later = np.arange(stop, max(readings[-1] + 1, stop))
    # A margin from another sensor would put the period on the wrong grid.
    earlier, later = (
        rows if len(rows) and _step_of(rows, recording) >= step else rows[:0]
        for rows in (earlier, later)
    )
    return np.concatenate([earlier, np.arange(first, stop), later])
