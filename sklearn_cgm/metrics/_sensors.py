"""The step of the sensor that made each reading.

A change of sensor, or a backfill from its memory, leaves slower readings among faster ones. The
time between those is no gap. They are told from scattered loss by keeping their beat.
"""

import numpy as np

from sklearn_cgm._core.durations import DAY, MINUTE

# Each step, and the fewest intervals that must keep it. The rarer steps need more.
_COMMON, _RARE = 4, 48
_LEAST_BEATS = {1: _RARE, 2: _RARE, 3: _RARE, 5: _COMMON, 10: _RARE, 15: _COMMON}
_FASTER = 0.65  # an interval under this share of a step is a faster sensor's
_FALSE_ALARM = 1e-3  # the chance that a recording's scattered loss passes for a slower sensor
_FAST_BEATS = 12


def sensor_steps(reading_times: np.ndarray, grid_step: int) -> np.ndarray:
    """For each of one subject's readings, in nanoseconds."""
    intervals = np.diff(reading_times)
    finest = _finest_step(intervals, grid_step)
    steps = np.full(len(reading_times), finest)
    is_long = intervals > 1.5 * finest
    # A slower sensor makes long intervals in a row. Most recordings have too few to look further.
    in_a_row = np.flatnonzero(is_long[1:] & is_long[:-1])
    if not len(in_a_row):
        return steps
    suspects, has_pause = intervals[np.union1d(in_a_row, in_a_row + 1)], intervals.max() > DAY
    for minutes, least in _LEAST_BEATS.items():
        step = minutes * MINUTE
        if step > 1.5 * finest and _is_near(suspects, step).sum() >= (1 if has_pause else least):
            for run in _runs_on_beat(intervals, step, least):
                steps[run] = step
    return steps


def _is_near(intervals: np.ndarray, step: int, beats: np.ndarray | int = 1) -> np.ndarray:
    return np.abs(intervals - beats * step) <= step // 8


def _finest_step(intervals: np.ndarray, grid_step: int) -> int:
    """The grid's step, unless a faster sensor made too few of the readings to set it."""
    if np.count_nonzero(intervals < _FASTER * grid_step) >= _FAST_BEATS:
        for step in (minutes * MINUTE for minutes in _LEAST_BEATS):
            beats = np.flatnonzero(_is_near(intervals, step))
            close = beats[_FAST_BEATS:] - beats[:-_FAST_BEATS] <= 2 * _FAST_BEATS
            if step < _FASTER * grid_step and close.any():
                return step
    return grid_step


def _runs_on_beat(intervals: np.ndarray, step: int, least: int) -> list[slice]:
    """The runs of readings that come every `step`, but for some that are lost."""
    beats, is_common = np.rint(intervals / step), least < _RARE
    fits = _is_near(intervals, step, beats) & (beats >= 1) & (beats <= 4)
    on_beat, too_fast = fits & (beats == 1), intervals < _FASTER * step
    off_beat = ~fits & ~too_fast & (intervals < 2 * step)
    if off_beat.any() and not off_beat.all():
        # Scattered loss falls on the beat no more often than beside it.
        least = max(least, np.log(_FALSE_ALARM / len(intervals)) / np.log(off_beat.mean()))
    is_pause = intervals > DAY
    bounds = np.concatenate([[-1], np.flatnonzero(too_fast | is_pause), [len(intervals)]])
    n_beats = np.diff(np.searchsorted(np.flatnonzero(on_beat), bounds))
    # A visit that stands apart from the others, and never leaves the beat, needs no more proof.
    is_edge = np.append(is_pause, is_pause.any())[bounds]
    n_fitting = np.diff(np.searchsorted(np.flatnonzero(fits), bounds))
    is_visit = is_edge[:-1] & is_edge[1:] & (n_fitting == np.diff(bounds) - 1) & is_common
    runs = []
    for number in np.flatnonzero(n_beats >= np.where(is_visit, 1, least)):
        first, stop = bounds[number] + 1, bounds[number + 1]
        fitting = first + np.flatnonzero(fits[first:stop])
        run = slice(fitting[0], fitting[-1] + 1)
        if 4 * off_beat[run].sum() <= on_beat[run].sum():
            # The reading that ends the run is this sensor's too, unless a faster one follows it.
            has_room = run.stop == len(intervals) or intervals[run.stop] >= step
            runs.append(slice(run.start, run.stop + has_room))
    return runs
