"""Random courses of heart rate through a gap.

A course has two parts. Its slow swings are smooth noise with the person's own mix of time scales,
shaped by the network's quantiles. Its detail is borrowed from readings nearby, since
that differs between sleep and waking, and from device to device.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._pretrained.heart_rate.recording import PulseRecording

_DETAIL_SECONDS = 12.0  # detail is what a Gaussian smoother with this deviation takes out
_SHORTEST_SWING_SECONDS = 48.0
_LEAST_REACH_SECONDS = 60.0
_LARGEST_HELD_DRIFT = 1.5  # in units of the resolution


def has_detail(recording: PulseRecording) -> bool:
    """Whether the step is short enough to show any."""
    return recording.step_seconds <= 2 * _DETAIL_SECONDS


def swings(
    recording: PulseRecording, gaps: Gaps, rng: np.random.Generator, n_samples: int
) -> np.ndarray:
    """Standard normal scores that vary smoothly through each gap, as (samples, slots)."""
    # What the variance of a change gains when its lag doubles belongs to swings of that length.
    power = np.diff(recording.changes**2, prepend=0)
    power += 1e-3 * recording.changes**2
    shortest = _SHORTEST_SWING_SECONDS / recording.step_seconds if has_detail(recording) else 1
    scores = np.zeros((n_samples, gaps.lengths.sum()))
    first_octave = round(np.log2(shortest))
    _add_octaves(gaps.lengths, gaps.has_before, gaps.has_after, power, first_octave, rng, scores)
    return scores


@jit
def _add_octaves(
    lengths: np.ndarray,
    has_before: np.ndarray,
    has_after: np.ndarray,
    power: np.ndarray,
    first_octave: int,
    rng: np.random.Generator,
    scores: np.ndarray,
) -> None:
    """Each octave is a smooth curve through random points that lie 2**octave slots apart."""
    n_samples = len(scores)
    variance = np.zeros(scores.shape[1])
    offset = 0
    for gap, length in enumerate(lengths):
        for octave in range(first_octave, len(power)):
            spacing = 2**octave
            if octave > first_octave and spacing > 2 * length:
                break
            phase = rng.integers(0, spacing)
            left, right = rng.standard_normal(n_samples), rng.standard_normal(n_samples)
            for k in range(length):
                if phase == spacing:
                    phase, left, right = 0, right, rng.standard_normal(n_samples)
                share = phase / spacing
                share *= share * (3 - 2 * share)
                # A swing that is longer than the way to a reading is mostly known from it.
                since = k + 1 if has_before[gap] else spacing
                until = length - k if has_after[gap] else spacing
                size = np.sqrt(power[octave]) * min(1, since / spacing) * min(1, until / spacing)
                from_left, from_right = size * (1 - share), size * share
                variance[offset + k] += from_left**2 + from_right**2
                for sample in range(n_samples):
                    scores[sample, offset + k] += (
                        from_left * left[sample] + from_right * right[sample]
                    )
                phase += 1
        offset += length
    scores /= np.sqrt(variance)


class Detail(NamedTuple):
    """Borrowed from the readings around each gap."""

    values: np.ndarray  # beats/min, as (samples, slots)
    lenders: np.ndarray  # which of the readings each value came from
    variance: np.ndarray  # at each slot


def borrow_detail(
    recording: PulseRecording, gaps: Gaps, rng: np.random.Generator, n_samples: int
) -> Detail:
    bridged = np.interp(np.arange(len(recording.values)), recording.measured, recording.readings)
    width = _DETAIL_SECONDS / recording.step_seconds
    detail = (bridged - gaussian_filter1d(bridged, width, mode="nearest"))[recording.measured]

    # A gap runs through the readings around it in a circle, from a random place.
    reach = np.maximum(gaps.lengths // 2, round(_LEAST_REACH_SECONDS / recording.step_seconds))
    middle = np.searchsorted(recording.measured, gaps.start)
    first, stop = (middle - reach).clip(min=0), (middle + reach).clip(max=len(detail))
    starts = rng.integers(stop - first, size=(n_samples, len(gaps)))
    places = np.repeat(starts - gaps.start, gaps.lengths, axis=1) + gaps.slots()
    lenders = gaps.per_slot(first) + places % gaps.per_slot(stop - first)

    squares = np.concatenate([[0], np.cumsum(detail**2)])
    variance = (squares[stop] - squares[first]) / (stop - first)
    return Detail(detail[lenders], lenders, gaps.per_slot(variance))


def hold_plateaus(
    paths: np.ndarray, recording: PulseRecording, gaps: Gaps, lenders: np.ndarray
) -> None:
    """Keep `paths` level where the lending readings were level.

    Rounding a slow swing would otherwise add flickers, and a third more peaks than are real.
    """
    repeats = (np.diff(recording.readings, prepend=np.inf) == 0)[lenders]
    repeats[:, np.cumsum(gaps.lengths) - gaps.lengths] = False
    _hold(paths, repeats, recording.resolution)


@jit
def _hold(paths: np.ndarray, repeats: np.ndarray, resolution: float) -> None:
    for sample, path in enumerate(paths):
        for slot in np.flatnonzero(repeats[sample]):
            shown = np.rint(path[slot - 1] / resolution) * resolution
            if abs(path[slot] - shown) < _LARGEST_HELD_DRIFT * resolution:
                path[slot] = shown
