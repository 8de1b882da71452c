"""The best linear estimate of a gap from the readings beside it, for this person and device.

It is ordinary kriging. A device that smooths its rate gets a curve that follows the slopes at the
edges, and a noisy one gets a curve that evens the edges out.
"""

import numpy as np

from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._pretrained.heart_rate.recording import PulseRecording

# Which readings on each side of a gap are used, counted from its edge.
_RANKS = np.array([0, 1, 2, 4, 7, 12, 20, 35, 70, 150])
_LEAST_NOISE = 1e-3  # as a share of the variogram at one slot; keeps the equations solvable


def krige(recording: PulseRecording, gaps: Gaps, slots: np.ndarray) -> np.ndarray:
    """The estimates at `slots`. They and `gaps` are counted from the recording's start."""
    after = np.searchsorted(recording.measured, gaps.start)[:, None]
    chosen = np.hstack([after - 1 - _RANKS, after + _RANKS]).clip(0, len(recording.measured) - 1)
    times, readings = recording.measured[chosen], recording.readings[chosen]

    # Solved for the readings, the equations serve every slot of a gap at once.
    n = chosen.shape[1]
    system = np.ones((len(gaps), n + 1, n + 1))
    system[:, :n, :n] = recording.variogram(np.abs(times[:, :, None] - times[:, None]))
    system[:, range(n), range(n)] = -_LEAST_NOISE * recording.changes[0] ** 2
    system[:, n, n] = 0
    weights = np.linalg.solve(system, np.pad(readings, [(0, 0), (0, 1)])[:, :, None])[:, :, 0]

    gap = gaps.holding(slots)
    to_readings = recording.variogram(np.abs(times[gap] - slots[:, None]))
    return (weights[gap, :n] * to_readings).sum(axis=1) + weights[gap, n]


def error_of_line(recording: PulseRecording, since: np.ndarray, until: np.ndarray) -> np.ndarray:
    """How far a reading usually lies from the line between two that are so many slots away."""
    progress = since / (since + until)
    before, after, across = recording.variogram(np.stack([since, until, since + until]))
    square = (1 - progress) * before + progress * after - progress * (1 - progress) * across
    return np.sqrt(square + _LEAST_NOISE * recording.changes[0] ** 2)
