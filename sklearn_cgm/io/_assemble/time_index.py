"""The index of many subjects' grids, made without sorting or hashing their times."""

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

# Beyond this many beats for each row, marking them costs more than hashing the times.
_MOST_BEATS_A_ROW = 4


def index_of(grids: dict[str, range], zone: tzinfo | None) -> pd.MultiIndex:
    """(subject, time) for grids in nanoseconds, which are in UTC if there is a `zone`."""
    sizes = [len(grid) for grid in grids.values()]
    codes, clock = number_times(list(grids.values()))
    clock //= 1000
    times = pd.DatetimeIndex(clock.view("M8[us]"), copy=False)
    return pd.MultiIndex(
        levels=[
            pd.Index(list(grids), dtype="str"),
            times if zone is None else times.tz_localize(UTC).tz_convert(zone),
        ],
        codes=[np.repeat(np.arange(len(sizes), dtype=_holding(len(sizes))), sizes), codes],
        names=["subject", "time"],
        verify_integrity=False,
    )


def number_times(grids: list[range]) -> tuple[np.ndarray, np.ndarray]:
    """Each time's place among the distinct times, and those in order.

    A time is a beat, of a length that divides every step, and a phase within that beat. A grid
    has one phase, so going through the grids by phase meets each beat's times in their order.
    """
    if not grids:
        return np.zeros(0, np.int32), np.zeros(0, np.int64)
    beat, n_rows = int(np.gcd.reduce([grid.step for grid in grids])), sum(map(len, grids))
    beats, n_beats = _beats_of(grids, beat)
    if n_beats > _MOST_BEATS_A_ROW * n_rows:
        return pd.factorize(np.concatenate([_as_array(grid) for grid in grids]), sort=True)
    phases = np.unique([grid.start % beat for grid in grids], return_inverse=True)[1]
    small = _holding(len(grids))
    n_times, latest = np.zeros(n_beats, small), np.full(n_beats, -1, small)
    ranks, has_new_times = {}, {}
    for number in np.argsort(phases, kind="stable").tolist():
        own, phase = beats[number], int(phases[number])
        is_new = latest[own] != phase
        n_times[own] += is_new
        latest[own] = phase
        ranks[number], has_new_times[number] = n_times[own] - 1, is_new.any()
    clock = np.empty(n_times.sum(), np.int64)
    earlier = np.cumsum(n_times, dtype=_holding(len(clock)))
    earlier -= n_times
    codes, stop = np.empty(n_rows, earlier.dtype), 0
    for number, grid in enumerate(grids):
        start, stop = stop, stop + len(grid)
        np.add(earlier[beats[number]], ranks[number], out=codes[start:stop], casting="unsafe")
        if has_new_times[number]:
            clock.put(codes[start:stop], _as_array(grid))
    return codes, clock


def _beats_of(grids: list[range], beat: int) -> tuple[dict[int, slice], int]:
    """Each grid's beats, and the count of all. Stretches that no grid spans are not counted."""
    found, n_beats, skipped = {}, 0, min(grid.start for grid in grids) // beat
    for number, grid in sorted(enumerate(grids), key=lambda pair: pair[1].start):
        skipped = max(skipped, grid.start // beat - n_beats)
        first, last = grid[0] // beat - skipped, grid[-1] // beat - skipped
        found[number] = slice(first, last + 1, grid.step // beat)
        n_beats = max(n_beats, last + 1)
    return found, n_beats


def _as_array(grid: range) -> np.ndarray:
    times = np.arange(len(grid), dtype=np.int64)
    times *= grid.step
    times += grid.start
    return times


def _holding(count: int) -> np.dtype:
    """The smallest signed type for numbers up to `count`."""
    return np.min_scalar_type(-count - 1)
