"""The values of one row of a summary, as a metric takes them."""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.threads import lazy
from sklearn_cgm.metrics._timeline import Timeline, nearest


@dataclass(frozen=True)
class Trace:
    """`values` is (draws, slots) in mg/dL, with no NaN: the slots that have none are left out."""

    values: np.ndarray
    timeline: Timeline

    def mean(self, per_slot: np.ndarray, slots: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each draw's mean over time of `per_slot`, which has a column for each of `slots`."""
        weights = self.timeline.weights[slots]
        if not len(weights):
            return np.full(len(per_slot), np.nan)
        return np.einsum("ds,s->d", per_slot, weights) / weights.sum()

    def sd(self, per_slot: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """Like `mean`, for the standard deviation with n - 1."""
        squares = (per_slot - self.mean(per_slot, slots)[:, None]) ** 2
        n = len(slots)
        return np.sqrt(self.mean(squares, slots) * (n / (n - 1) if n > 1 else np.nan))

    def changes(self, lag: int | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slots with a value `lag` later, the change until then, and the time that it took."""
        times, steps = self.timeline.times, self.timeline.steps
        later = nearest(times, times + lag)
        elapsed = times[later] - times
        slots = np.flatnonzero((elapsed > 0) & (2 * np.abs(elapsed - lag) <= steps[later]))
        changes = self.values.take(later[slots], axis=1)
        changes -= self.values.take(slots, axis=1)
        return slots, changes, elapsed[slots]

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

    @lazy
    def risk(self) -> np.ndarray:
        """Kovatchev's risk of each value: negative for a low one, and positive for a high one."""
        # The power is taken by logarithms, which NumPy does several times as fast.
        scaled = np.exp(1.084 * np.log(np.log(np.maximum(self.values, 2)))) - 5.381
        return 10 * 1.509**2 * scaled * np.abs(scaled)
