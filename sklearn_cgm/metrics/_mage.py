"""The mean amplitude of glycemic excursions.

The turning points are found between the crossings of two moving averages, as in Fernandes et al.,
J Diabetes Sci Technol, doi:10.1177/19322968211061165.
"""

from itertools import pairwise

import numpy as np

from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.jit import jit
from sklearn_cgm.metrics._trace import Trace

_STEP = 5 * MINUTE
_SHORT, _LONG = 5, 32  # the moving averages, in steps
_LONGEST_BRIDGED = 180 * MINUTE


def mage(trace: Trace) -> np.ndarray:
    """The mean of the rises and of the falls that exceed one standard deviation, in mg/dL.

    A gap of over three hours parts the trace, and each part counts for its length.
    """
    times = trace.timeline.times
    bounds = [0, *np.flatnonzero(np.diff(times) > _LONGEST_BRIDGED + _STEP) + 1, len(times)]
    total, weight = np.zeros((2, len(trace.values)))
    for start, stop in pairwise(bounds):
        values = _every_five_minutes(trace.values[:, start:stop], times[start:stop] - times[start])
        if (length := values.shape[1]) >= _LONG:
            amplitudes = np.empty(len(values))
            _mean_amplitudes(values, np.empty(length), amplitudes)
            total += length * np.nan_to_num(amplitudes)
            weight += length * ~np.isnan(amplitudes)
    return total / np.where(weight > 0, weight, np.nan)


def _every_five_minutes(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    if (np.abs(np.diff(times) - _STEP) < _STEP / 2).all():
        return np.ascontiguousarray(values)
    wanted = np.arange(0, times[-1] + 1, _STEP)
    return np.array([np.interp(wanted, times, each) for each in values])


@jit
def _mean_amplitudes(draws: np.ndarray, turns: np.ndarray, out: np.ndarray) -> None:
    for draw in range(len(draws)):
        n_turns, sd = _turning_points(draws[draw], turns), _sd(draws[draw])
        rise = _mean_rise(turns[:n_turns], 1.0, sd)
        fall = _mean_rise(turns[:n_turns], -1.0, sd)
        out[draw] = fall if np.isnan(rise) else rise if np.isnan(fall) else (rise + fall) / 2


@jit
def _sd(values: np.ndarray) -> float:
    total = squares = 0.0
    for value in values:
        total += value - values[0]
        squares += (value - values[0]) ** 2
    return (max(squares - total**2 / len(values), 0.0) / (len(values) - 1)) ** 0.5


@jit
def _turning_points(values: np.ndarray, turns: np.ndarray) -> int:
    """Write the peaks and nadirs in turn, and return their number."""
    # The averages look back. Until their windows are full, they have their first full value.
    short = long = 0.0
    for slot in range(_LONG):
        short += values[slot] if slot < _SHORT else 0.0
        long += values[slot]
    side = 1.0 if short * _LONG > long * _SHORT else -1.0
    n_turns = last_turn = 0
    for slot in range(1, len(values)):
        short += values[slot] - values[slot - _SHORT] if slot >= _SHORT else 0.0
        long += values[slot] - values[slot - _LONG] if slot >= _LONG else 0.0
        crosses = side * (short * _LONG - long * _SHORT) < 0
        for _ in range(int(crosses) + int(slot == len(values) - 1)):  # the end is a crossing too
            for candidate in range(last_turn + 1, slot + 1):
                if side * values[candidate] > side * values[last_turn]:
                    last_turn = candidate
            turns[n_turns] = values[last_turn]
            n_turns, side = n_turns + 1, -side
    return n_turns


@jit
def _mean_rise(turns: np.ndarray, sign: float, least: float) -> float:
    """The mean of the rises of ``sign * turns``. A rise ends at a fall of over `least`."""
    total, count = 0.0, 0
    nadir = peak = sign * turns[0]
    for turn in turns:
        value = sign * turn
        if peak - nadir > least and peak - value > least:
            total, count = total + peak - nadir, count + 1
            nadir = peak = value
        elif peak - nadir <= least and value < nadir:
            nadir = peak = value
        peak = max(peak, value)
    if peak - nadir > least:
        total, count = total + peak - nadir, count + 1
    return total / count if count else np.nan
