"""What the network is told about a missing reading.

Changes are measured in the person's own usual change over the same time, so that one network serves
calm and lively hearts, smoothed and raw devices, and every step.
"""

from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._pretrained.heart_rate.kriging import error_of_line, krige
from sklearn_cgm.impute._pretrained.heart_rate.recording import PulseRecording

# The windows beside a gap, in seconds. One that is shorter than the step holds one reading.
_LEVEL_WINDOWS = np.array([2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 12000, 40000])
_LIVELINESS_WINDOWS = np.array([12, 60, 300, 1800, 10000])
_PROFILE_LAGS = np.array([1, 4, 16, 64, 256, 1024, 4096, 16384])
_MULTIPLES = np.array([0.4, 2, 6])  # more lags, as multiples of a reading's distance from the edges
_LONGEST_SECONDS = 2**20  # the network is not told of a longer way to an edge
_PROBES = 48  # readings that are looked at to find the lowest and highest beside a gap
_FAR = 2**40  # slots to the edge that a gap at a recording's start or end lacks


class Inputs(NamedTuple):
    """One row for each missing reading."""

    line: np.ndarray  # the straight line across the gap, in beats/min
    scale: np.ndarray  # the unit of the network's outputs, in beats/min
    departures: np.ndarray  # differences in level, of which the estimate is a weighted sum
    context: np.ndarray  # all else that decides the weights and the uncertainty


class _Side(NamedTuple):
    departures: np.ndarray
    context: np.ndarray


def describe(recording: PulseRecording, gaps: Gaps, slots: np.ndarray) -> Inputs:
    """The inputs at `slots`. They and `gaps` are counted from the recording's start."""
    values, readings = recording.values, recording.readings
    last_before = np.where(gaps.has_before, gaps.start - 1, gaps.stop)
    first_after = np.where(gaps.has_after, gaps.stop, gaps.start - 1)
    sums = _running_sums(values)
    before = _side(recording, sums, last_before, -1, gaps.lengths)
    after = _side(recording, sums, first_after, 1, gaps.lengths)
    rise = values[first_after] - values[last_before]
    relative_rise = rise / recording.change_over(gaps.lengths + 1)

    gap = gaps.holding(slots)
    since = np.where(gaps.has_before[gap], slots - last_before[gap], _FAR)
    until = np.where(gaps.has_after[gap], first_after[gap] - slots, _FAR)
    progress = since / (since + until)
    line = values[last_before][gap] + progress * rise[gap]
    distance = 2 * until * progress  # the harmonic mean of the two
    change = recording.change_over(distance)
    scale = error_of_line(recording, since, until)

    resting, median, high = np.percentile(readings[:: 1 + len(readings) // 20_000], [5, 50, 95])
    widest_change = recording.changes[-1]
    departures = np.column_stack(
        [
            (krige(recording, gaps, slots) - line) / scale,
            before.departures[gap],
            after.departures[gap],
            relative_rise[gap],
            (median - line) / widest_change,
        ]
    )
    profile = recording.change_over(_in_slots(_PROFILE_LAGS, recording))
    context = np.column_stack(
        [
            before.context[gap],
            after.context[gap],
            np.log(profile / change[:, None]),
            2 * np.log(recording.change_over(np.outer(distance, _MULTIPLES)) / change[:, None]),
            np.log(change),
            2 * np.log(scale / change) + 1,
            np.log(distance) / 2,
            np.log(np.minimum(since * recording.step_seconds, _LONGEST_SECONDS)) / 2 - 2,
            np.log(np.minimum(until * recording.step_seconds, _LONGEST_SECONDS)) / 2 - 2,
            4 * progress - 2,
            ~gaps.interior[gap],
            np.arcsinh((line - resting) / widest_change),
            np.arcsinh((high - line) / widest_change),
            np.clip((line - 80) / 25, -2, 4),  # about 0 ± 1 for an adult
            np.full(len(slots), np.log(recording.step_seconds) / 2),
        ]
    )
    # A wild reading must not carry the network far from all that it learned from.
    departures, context = departures.clip(-12, 12), context.clip(-6, 6)
    return Inputs(line, scale, departures.astype(np.float32), context.astype(np.float32))


def _in_slots(seconds: np.ndarray, recording: PulseRecording, least: int = 1) -> np.ndarray:
    return np.round(seconds / recording.step_seconds).clip(min=least).astype(np.int64)


class _Sums(NamedTuple):
    """Totals over the slots before each slot, from which any window's total is one subtraction."""

    readings: np.ndarray
    level: np.ndarray
    square: np.ndarray
    pairs: np.ndarray  # readings that directly follow another
    change: np.ndarray  # the absolute change within those pairs


def _running_sums(values: np.ndarray) -> _Sums:
    changes = np.abs(np.diff(values, prepend=np.nan))
    is_reading, is_pair = ~np.isnan(values), ~np.isnan(changes)
    readings = np.where(is_reading, values, 0)
    terms = (is_reading, readings, readings**2, is_pair, np.where(is_pair, changes, 0))
    return _Sums(*(np.concatenate([[0.0], np.cumsum(term)]) for term in terms))


def _side(
    recording: PulseRecording, sums: _Sums, edges: np.ndarray, direction: int, lengths: np.ndarray
) -> _Side:
    """Describe the readings from each of `edges` outward: back in time (-1), or forward (1)."""
    values = recording.values
    edge_level = values[edges][:, None]

    def totals(widths: np.ndarray, *fields: np.ndarray) -> list[np.ndarray]:
        near = edges[:, None] + (direction < 0)
        far = np.clip(near + direction * widths, 0, len(values))
        return [direction * (field[far] - field[near]) for field in fields]

    widths = _in_slots(_LEVEL_WINDOWS, recording)
    count, level = totals(widths, sums.readings, sums.level)
    departures = np.diff(level / count, prepend=edge_level)
    departures *= 3 / recording.change_over(widths / 2)  # which makes their spread about 1

    widths = _in_slots(_LIVELINESS_WINDOWS, recording, least=3)
    count, level, square, pairs, change = totals(widths, *sums)
    spread = np.sqrt(np.maximum(square / count - (level / count) ** 2, 0))
    usual = recording.changes[0]
    roughness = (change + usual) / (pairs + 1) / usual  # as if one usual pair were there too

    reach = np.maximum(2 * lengths, 6)
    lowest, highest = _extremes(values, edges, direction * reach)
    change_in_reach = recording.change_over(reach / 4)
    context = np.column_stack(
        [
            np.log(0.1 + spread / recording.change_over(widths / 2)) + 0.5,
            np.log(roughness),
            (count / widths)[:, ::2],
            np.arcsinh((edge_level[:, 0] - lowest) / change_in_reach),
            np.arcsinh((highest - edge_level[:, 0]) / change_in_reach),
        ]
    )
    return _Side(departures, context)


def _extremes(
    values: np.ndarray, edges: np.ndarray, reaches: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest reading between each edge and the slot `reaches` away from it."""
    slots = edges[:, None] + reaches[:, None] * np.arange(_PROBES + 1) // _PROBES
    probes = np.where((slots >= 0) & (slots < len(values)), values.take(slots, mode="clip"), np.nan)
    return np.nanmin(probes, axis=1), np.nanmax(probes, axis=1)
