"""The values of one row of a summary, as a metric takes them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.durations import DAY
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.metrics._timeline import Timeline, nearest


class Pairs(NamedTuple):
    """Each draw's means over time, of pairs of values that lie a given time apart."""

    size: np.ndarray  # of the change, in mg/dL
    sd: np.ndarray  # of the change, with n - 1
    level: np.ndarray  # halfway between the two values


@dataclass(frozen=True)
class Trace:
    """`values` is (draws, slots) in mg/dL, with no NaN: the slots that have none are left out."""

    values: np.ndarray
    timeline: Timeline

    def mean_of(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each draw's mean over time of a function of single values."""
        weights, (varies, drawn) = self.timeline.weights, self._drawn
        shared = np.sum(function(self.values[0, ~varies]) * weights[~varies])
        return (shared + np.einsum("ds,s->d", function(drawn), weights[varies])) / weights.sum()

    @lazy
    def _drawn(self) -> tuple[np.ndarray, np.ndarray]:
        """The slots in which the draws differ, and their values. The others need one look only."""
        varies = (self.values != self.values[0]).any(axis=0)
        return varies, self.values.compress(varies, axis=1)

    def pairs(self, lag: int | np.ndarray, per: int | None = None) -> Pairs:
        """Pair each value with that `lag` later. With `per`, a change is a rate for that time."""
        times, steps = self.timeline.times, self.timeline.steps
        later = nearest(times, times + lag)
        elapsed = times[later] - times
        slots = np.flatnonzero((elapsed > 0) & (2 * np.abs(elapsed - lag) <= steps[later]))
        n, weights = len(slots), self.timeline.weights[slots]
        scales = np.ones(n) if per is None else per / elapsed[slots]
        sums = np.zeros((4, len(self.values)))
        _add_pairs(self.values, slots, later[slots], scales, weights, sums)
        mean, size, square, level = sums / (weights.sum() or np.nan)
        variance = np.maximum(square - mean**2, 0) * (n / (n - 1) if n > 1 else np.nan)
        return Pairs(size, np.sqrt(variance), level)

    @lazy
    def day_apart(self) -> Pairs:
        return self.pairs(DAY)

    @lazy
    def quartiles(self) -> np.ndarray:
        """As (3, draws). A slower sensor's value stands for several of the fastest's."""
        weights = self.timeline.weights
        positions = np.array([0.25, 0.5, 0.75]) * (weights.sum() - 1)
        ranks = np.stack([np.floor(positions), np.ceil(positions)])
        if weights.max() == 1:
            below, above = np.sort(self.values).T[ranks.astype(int)]
        else:
            found = [
                values[order[np.searchsorted(np.cumsum(weights[order]), ranks, "right")]]
                for values, order in zip(self.values, np.argsort(self.values), strict=True)
            ]
            below, above = np.stack(found, axis=-1)
        return below + (above - below) * (positions % 1)[:, None]


@jit
def _add_pairs(
    draws: np.ndarray,
    earlier: np.ndarray,
    later: np.ndarray,
    scales: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    for draw in range(len(draws)):
        values = draws[draw]
        total = size = square = level = 0.0
        for pair in range(len(earlier)):
            first, second = values[np.uint64(earlier[pair])], values[np.uint64(later[pair])]
            change, weight = (second - first) * scales[pair], weights[pair]
            total += weight * change
            size += weight * abs(change)
            square += weight * change * change
            level += weight * (first + second) / 2
        sums[0, draw], sums[1, draw], sums[2, draw], sums[3, draw] = total, size, square, level
