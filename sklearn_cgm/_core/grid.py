"""From an index to each subject's regular grid."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY, MINUTE, SECOND
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.names import SIGNALS
from sklearn_cgm._core.notes import THE_INPUT, Note
from sklearn_cgm._core.offsets import UTC_OFFSET, checked_offsets, in_zone, zone_offsets
from sklearn_cgm._core.times import carried

UNTIMED_STEP = 5 * MINUTE
MAX_ABSENT_ROWS = 200_000_000
# As in the readers, a recording neither pauses for five years nor has under one row in a thousand
# slots. Each rule starts at a count of absent rows, since a small grid does no harm.
_LONGEST_PAUSE, _PAUSE_MATTERS_FROM = 5 * 365 * DAY, 100_000
_SPARSEST, _SPARSENESS_MATTERS_FROM = 1000, 10_000_000
_NANOSECONDS_PER = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_PARSE = "Convert them with pd.to_datetime, or load the table with read_cgm."


@dataclass(frozen=True)
class Grid:
    """The subjects' recordings laid end to end, one slot a step, absent rows included.

    Subject ``s`` has the slots ``offsets[s]:offsets[s + 1]``. Times are nanoseconds since 1970,
    in UTC where the index has a time zone or the row has a ``utc_offset``.
    """

    subjects: pd.Index
    offsets: np.ndarray
    starts: np.ndarray
    steps: np.ndarray
    tz: tzinfo | None = None
    # The slot of each row of the frame; None where rows and slots coincide.
    slots: np.ndarray | None = None
    # The time of each slot; None unless some times are off the grid.
    uneven_times: np.ndarray | None = None
    # The index's own value at each subject's start, and per step, where it counts and has no times.
    ticks: tuple[np.ndarray, np.ndarray] | None = None
    # The minutes that each slot's clock is ahead of `times`; None where `tz` gives the clock.
    utc_offsets: np.ndarray | None = None

    @property
    def n_slots(self) -> int:
        return int(self.offsets[-1])

    @property
    def n_subjects(self) -> int:
        return len(self.offsets) - 1

    def spans(self) -> list[tuple[slice, int]]:
        """Each subject's slots, and step in nanoseconds."""
        bounds = self.offsets.tolist()
        return [(slice(bounds[s], bounds[s + 1]), int(step)) for s, step in enumerate(self.steps)]

    def in_subject_order(self) -> "Grid":
        """The grid of the same rows with its subjects sorted."""
        try:
            order = self.subjects.argsort()
        except TypeError:  # labels of several types have no order
            return self
        if (np.diff(order) > 0).all():
            return self
        sizes = np.diff(self.offsets)[order]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        old_slots = np.arange(self.n_slots) + np.repeat(self.offsets[order] - offsets[:-1], sizes)
        new_slots = np.empty_like(old_slots)
        new_slots[old_slots] = np.arange(self.n_slots)
        return replace(
            self,
            subjects=self.subjects[order],
            offsets=offsets,
            starts=self.starts[order],
            steps=self.steps[order],
            slots=self.to_rows(new_slots),
            uneven_times=None if self.uneven_times is None else self.uneven_times[old_slots],
            ticks=self.ticks and (self.ticks[0][order], self.ticks[1][order]),
            utc_offsets=None if self.utc_offsets is None else self.utc_offsets[old_slots],
        )

    def on_clock_of(self, frame: pd.DataFrame) -> "Grid":
        """This grid of `frame`'s index, with the clock that its column ``utc_offset`` gives."""
        if UTC_OFFSET not in frame.columns or self.ticks or self.utc_offsets is not None:
            return self
        cells = frame[UTC_OFFSET]
        names_zones = cells.dtype.kind == "O"
        offsets = checked_offsets(cells, self.to_rows(self.times()) if names_zones else None)
        if (blank := np.isnan(offsets)).any():
            # A row that only marks a gap keeps the clock of the row before, as absent rows do.
            signals = frame.columns.intersection(SIGNALS)
            blank &= (frame[signals] if len(signals) else frame).notna().any(axis=1).to_numpy()
            offsets[blank] = zone_offsets(self.to_rows(self.times())[blank], self.tz)
        offsets = self.from_rows(offsets)
        if np.isnan(offsets).any():
            offsets = carried(offsets, people=self.per_slot(np.arange(self.n_subjects)))
            unknown = np.flatnonzero(np.isnan(offsets))
            offsets[unknown] = zone_offsets(self.times(unknown), self.tz)
        return replace(self, utc_offsets=offsets.astype(np.int16))

    def subject_of(self, slots: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets, slots, side="right") - 1

    def per_slot(self, per_subject: np.ndarray) -> np.ndarray:
        return np.repeat(per_subject, np.diff(self.offsets))

    def from_rows(self, per_row: np.ndarray, absent: float = np.nan) -> np.ndarray:
        if self.slots is None:
            return per_row
        per_slot = np.full(self.n_slots, absent, dtype=per_row.dtype)
        per_slot[self.slots] = per_row
        return per_slot

    def to_rows(self, per_slot: np.ndarray) -> np.ndarray:
        return per_slot if self.slots is None else per_slot[self.slots]

    def times(self, slots: np.ndarray | None = None) -> np.ndarray:
        """The times of `slots`, by default of all."""
        if self.uneven_times is not None:
            return self.uneven_times if slots is None else self.uneven_times[slots]
        if slots is None:
            times = np.empty(self.n_slots, np.int64)
            _count_up(times, self.offsets, self.starts, self.steps)
            return times
        subject = self.subject_of(slots)
        return self.starts[subject] + (slots - self.offsets[subject]) * self.steps[subject]

    def timestamps(self, slots: np.ndarray | None = None) -> pd.DatetimeIndex:
        return in_zone(self.times(slots), self.tz)

    def labels(self, slots: np.ndarray) -> pd.Index:
        """What the frame's index calls `slots`: times, or numbers where it has no times."""
        if self.ticks is None:
            return self.timestamps(slots)
        subject = self.subject_of(slots)
        first, stride = self.ticks
        return pd.Index(first[subject] + (slots - self.offsets[subject]) * stride[subject])

    def wall_times(self, slots: np.ndarray | None = None) -> np.ndarray:
        """Like `times`, as the subject's clock shows them."""
        if self.utc_offsets is not None:
            minutes = self.utc_offsets if slots is None else self.utc_offsets[slots]
            return self.times(slots) + minutes.astype(np.int64) * MINUTE
        if self.tz is None:
            return self.times(slots)
        return self.timestamps(slots).tz_localize(None).asi8

    def minutes_of_day(self, slots: np.ndarray | None = None) -> np.ndarray:
        return (self.wall_times(slots) % DAY) / MINUTE

    @cached_property
    def day_offsets(self) -> np.ndarray:
        """Like `offsets`, for each calendar day of each subject."""
        begins_day = np.zeros(self.n_slots, dtype=bool)
        _mark_days(self.wall_times(), self.offsets, begins_day)
        return np.append(np.flatnonzero(begins_day), self.n_slots)

    def day_table(self) -> np.ndarray:
        """One row a day: its subject's first slot, its start and stop, its subject's end, step."""
        starts, stops = self.day_offsets[:-1], self.day_offsets[1:]
        subject = self.subject_of(starts)
        first, end = self.offsets[subject], self.offsets[subject + 1]
        return np.column_stack([first, starts, stops, end, self.steps[subject]])

    @cached_property
    def positions(self) -> np.ndarray:
        """Each slot's place in time, in steps; empty where that is just the slot's number."""
        if self.uneven_times is None:
            return np.empty(0)
        return (self.uneven_times - self.per_slot(self.starts)) / self.per_slot(self.steps)


def grid_of(frame: pd.DataFrame) -> Grid:
    """The grid of an indexed frame, on each person's own clock."""
    return build_grid(frame.index).on_clock_of(frame)


def build_grid(index: pd.Index) -> Grid:
    """Check `index`, and find each subject's step and slots. `grid_of` adds the people's clocks."""
    if len(index) == 0:
        raise ValueError("X has no rows.")
    subjects, subject_codes, clock, time_codes = _split_index(index)
    ticks, tz, timed = _to_ticks(clock)
    offsets, steps = np.zeros(len(subjects) + 1, np.int64), np.zeros(len(subjects), np.int64)
    seen = np.zeros(len(subjects), dtype=bool)
    slots = uneven = None
    if count := _scan_even(subject_codes, time_codes, ticks, seen, offsets, steps):
        offsets, steps = offsets[: count + 1], steps[:count]
        first_rows = offsets[:-1]
    else:
        row_ticks = ticks[time_codes]
        order = _sort_order(subject_codes, row_ticks, time_codes, ticks)
        row_ticks, codes = row_ticks[order], subject_codes[order]
        bounds = np.concatenate([[0], np.flatnonzero(np.diff(codes)) + 1, [len(codes)]])
        _refuse_duplicates(index, order, row_ticks, codes)
        first_rows = order[bounds[:-1]]
        steps = _infer_steps(row_ticks, bounds, timed)
        offsets, sorted_slots, exact = _place(row_ticks, bounds, steps)
        _refuse_long_grid(index, order, sorted_slots, row_ticks if timed else None, bounds)
        slots = np.empty_like(sorted_slots)
        slots[order] = sorted_slots
        if timed and not exact:
            uneven = _spread_times(row_ticks, sorted_slots, offsets[-1])
    present = subjects[subject_codes[first_rows]]
    starts = ticks[time_codes[first_rows]]
    known = steps[steps > 0]
    fallback = known.min() if len(known) else UNTIMED_STEP if timed else 1
    steps = np.where(steps > 0, steps, fallback)
    if timed:
        return Grid(present, offsets, starts, steps, tz, slots, uneven)
    clock_steps = np.full_like(steps, UNTIMED_STEP)
    clock_starts = starts // steps * UNTIMED_STEP
    return Grid(present, offsets, clock_starts, clock_steps, slots=slots, ticks=(starts, steps))


def _is_clock(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)


def _split_index(index: pd.Index) -> tuple[pd.Index, np.ndarray, pd.Index, np.ndarray]:
    """The subjects and the times, each as distinct labels and a code per row."""
    if isinstance(index, pd.MultiIndex) and index.nlevels == 1:
        index = index.get_level_values(0)
    if not isinstance(index, pd.MultiIndex):
        rows = np.arange(len(index))
        if not (_is_clock(index) or index.dtype.kind in "iu"):
            _refuse_unparsed_times(index)
            index = pd.RangeIndex(len(index))
        return pd.Index([0]), np.zeros(len(index), np.int8), index, rows
    clocks = [level for level in range(index.nlevels) if _is_clock(index.levels[level])]
    level = clocks[-1] if clocks else index.nlevels - 1
    clock = index.levels[level]
    if not clocks and clock.dtype.kind not in "iu":
        raise ValueError(f"The index's time level holds {clock.dtype}, not times. {_PARSE}")
    if any(codes.min() < 0 for codes in index.codes):
        blank = np.flatnonzero(np.any([codes < 0 for codes in index.codes], axis=0))
        raise ValueError(
            f"Some rows have no subject or no time: {len(blank):,} in all, such as row {blank[0]}. "
            "Drop them, or fill them in."
        )
    if index.nlevels == 2:
        return index.levels[1 - level], index.codes[1 - level], clock, index.codes[level]
    owners = index.droplevel(level)
    codes, subjects = owners.factorize()
    return subjects.set_names(owners.names), codes, clock, index.codes[level]


def _refuse_unparsed_times(index: pd.Index) -> None:
    first = str(index[0])
    looks_like_time = first[:1].isdigit() and any(mark in first for mark in ":-/")
    if looks_like_time or index.name in ("time", "subject"):
        raise ValueError(f"The index holds values such as {first!r}, not times. {_PARSE}")


def _to_ticks(clock: pd.Index) -> tuple[np.ndarray, tzinfo | None, bool]:
    if clock.hasnans:
        raise ValueError("Some rows have no time. Drop them, or fill them in.")
    if not _is_clock(clock):
        return np.array(clock, dtype=np.int64), None, False
    if isinstance(clock, pd.PeriodIndex):
        clock = clock.to_timestamp()
    scale = _NANOSECONDS_PER[clock.unit]
    if np.abs(clock.asi8).max() > np.iinfo(np.int64).max // scale:
        raise ValueError(
            f"The times run from {clock.min()} to {clock.max()}. Check for a mistyped year."
        )
    return clock.asi8 * scale, getattr(clock, "tz", None), True


def _sort_order(
    codes: np.ndarray, row_ticks: np.ndarray, time_codes: np.ndarray, ticks: np.ndarray
) -> np.ndarray:
    """The rows by subject, and then by time."""
    new_subject = np.diff(codes) != 0
    together = new_subject.sum() + 1 == np.count_nonzero(np.bincount(codes))
    if together and (new_subject | (np.diff(row_ticks) >= 0)).all():
        return np.arange(len(codes))
    row_bits = len(codes).bit_length()
    if (int(codes.max()) + 1) * len(ticks) << row_bits >= 2**63:
        return np.lexsort((row_ticks, codes))
    # Subject, time and row as one number, which sorts several times as fast.
    ranks = np.empty(len(ticks), np.int64)
    ranks[np.argsort(ticks, kind="stable")] = np.arange(len(ticks))
    keys = (codes.astype(np.int64) * len(ticks) + ranks[time_codes]) << row_bits
    return np.sort(keys | np.arange(len(codes))) & (2**row_bits - 1)


def _refuse_duplicates(
    index: pd.Index, order: np.ndarray, ticks: np.ndarray, codes: np.ndarray
) -> None:
    repeats = np.flatnonzero((np.diff(ticks) == 0) & (np.diff(codes) == 0))
    if len(repeats):
        row = order[repeats[0]]
        raise ValueError(
            f"X has duplicate times: {len(repeats)} in all, such as row {row}, "
            f"{_describe(index[row])}. Keep one row a time, with preprocessing.RegularGrid. If the "
            'rows are several people\'s, name the column that says whose "subject"; if a clock '
            "change repeats an hour, give the times their time zone."
        )


def _refuse_long_grid(
    index: pd.Index,
    order: np.ndarray,
    slots: np.ndarray,
    times: np.ndarray | None,
    bounds: np.ndarray,
) -> None:
    """Refuse a grid that would be all but empty, and name the row that is likely at fault."""
    absent = slots[-1] + 1 - len(slots)
    if absent <= _PAUSE_MATTERS_FROM:
        return
    jumps = np.diff(slots, append=slots[-1])
    rows, sizes = np.diff(bounds), slots[bounds[1:] - 1] - slots[bounds[:-1]]
    sparse = sizes > np.maximum(_SPARSENESS_MATTERS_FROM, _SPARSEST * rows)
    at_fault = np.repeat(sparse | (absent > MAX_ABSENT_ROWS), rows)
    if times is not None:
        at_fault |= (np.diff(times, append=0) > _LONGEST_PAUSE) & (jumps > _PAUSE_MATTERS_FROM)
    if not at_fault.any():
        return
    before = int(np.argmax(jumps * at_fault))
    subject = np.searchsorted(bounds, before, side="right") - 1
    fewer_before = before + 1 - bounds[subject] <= bounds[subject + 1] - before - 1
    stray, neighbour = order[[before, before + 1] if fewer_before else [before + 1, before]]
    wording = (
        "Row {row} of {X}, {stray}, lies {n:,} steps from its neighbour, {near}. Correct a "
        "mistyped year or drop the row; if the dates are right, give each part of the recording a "
        "subject id of its own."
    )
    rows_named = {"stray": _describe(index[stray]), "near": _describe(index[neighbour])}
    raise ValueError(
        Note("stray_date", wording, X=THE_INPUT, row=stray, n=jumps[before], **rows_named)
    )


def _describe(label: object) -> str:
    if not isinstance(label, tuple):
        return f"at {label}"
    return f"subject {', '.join(map(str, label[:-1]))} at {label[-1]}"


def _infer_steps(ticks: np.ndarray, bounds: np.ndarray, timed: bool) -> np.ndarray:
    steps = np.zeros(len(bounds) - 1, np.int64)
    for subject in np.flatnonzero(np.diff(bounds) > 1):
        intervals = np.diff(ticks[bounds[subject] : bounds[subject + 1]])
        steps[subject] = _infer_step(intervals) if timed else np.gcd.reduce(intervals)
    return steps


def _infer_step(intervals: np.ndarray) -> int:
    """The sensor's step, whether rows are absent, times jitter, or both."""
    common = int(np.gcd.reduce(intervals))
    rank = len(intervals) // 4
    quartile = int(np.partition(intervals, rank)[rank])
    typical = float(np.median(intervals[intervals < 1.5 * quartile]))
    # Exact multiples of a common step are absent rows; a much finer divisor is the clock's grain.
    if typical <= 4 * common and (common >= MINUTE or typical == common):
        return common
    unit = MINUTE if typical >= 50 * SECOND else SECOND if typical >= 0.8 * SECOND else 1
    return max(1, round(typical / unit)) * unit


@jit
def _scan_even(
    subject_codes: np.ndarray,
    time_codes: np.ndarray,
    ticks: np.ndarray,
    seen: np.ndarray,
    offsets: np.ndarray,
    steps: np.ndarray,
) -> int:
    """One pass for the usual frame: each subject's rows together, in order and evenly spaced.

    Returns how many subjects' `offsets` and `steps` it wrote, or 0 for any other frame.
    """
    n = len(subject_codes)
    count = row = 0
    while row < n:
        code = subject_codes[row]
        if seen[code]:
            return 0
        seen[code] = True
        expected = ticks[time_codes[row]]
        row += 1
        if row < n and subject_codes[row] == code:
            step = ticks[time_codes[row]] - expected
            if step <= 0:
                return 0
            steps[count] = step
            at = np.uint64(row)  # unsigned indices spare the check for negative ones
            while at < np.uint64(n) and subject_codes[at] == code:
                expected += step
                if ticks[np.uint64(time_codes[at])] != expected:
                    return 0
                at += np.uint64(1)
            row = np.int64(at)  # type: ignore[assignment]
        count += 1
        offsets[count] = row
    return count


@jit
def _place(
    ticks: np.ndarray, bounds: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Count whole steps from row to row, so that jitter neither joins rows nor parts them."""
    offsets = np.zeros(len(bounds), np.int64)
    slots = np.empty(len(ticks), np.int64)
    exact = True
    for subject in range(len(steps)):
        step = steps[subject]
        slots[bounds[subject]] = offsets[subject]
        for row in range(bounds[subject] + 1, bounds[subject + 1]):
            interval = ticks[row] - ticks[row - 1]
            whole = 1 if interval == step else max(1, (interval + step // 2) // step)
            exact &= whole * step == interval
            slots[row] = slots[row - 1] + whole
        offsets[subject + 1] = slots[bounds[subject + 1] - 1] + 1
    return offsets, slots, exact


@jit
def _spread_times(ticks: np.ndarray, slots: np.ndarray, n_slots: int) -> np.ndarray:
    times = np.empty(n_slots, np.int64)
    times[-1] = ticks[-1]
    for row in range(len(slots) - 1):
        width = slots[row + 1] - slots[row]
        for k in range(width):
            times[slots[row] + k] = ticks[row] + k * ((ticks[row + 1] - ticks[row]) // width)
    return times


@jit
def _count_up(out: np.ndarray, offsets: np.ndarray, starts: np.ndarray, steps: np.ndarray) -> None:
    for subject in range(len(steps)):
        times = out[offsets[subject] : offsets[subject + 1]]
        start, step = starts[subject], steps[subject]
        for k in range(len(times)):
            times[k] = start + k * step


@jit
def _mark_days(wall: np.ndarray, offsets: np.ndarray, begins_day: np.ndarray) -> None:
    for subject in range(len(offsets) - 1):
        midnight = wall[offsets[subject]]
        for slot in range(offsets[subject], offsets[subject + 1]):
            if wall[slot] >= midnight:
                begins_day[slot] = True
                midnight = (wall[slot] // DAY + 1) * DAY
