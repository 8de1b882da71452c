"""One person's heart rate, and what its visible readings say about them."""

import numpy as np

from sklearn_cgm._core.durations import HOUR, SECOND
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.impute._pretrained.heart_rate.variogram import N_OCTAVES, Variogram


class PulseRecording:
    """`values` has one float a slot, NaN where there is no reading, and at least one reading."""

    def __init__(self, values: np.ndarray, step: int) -> None:
        self.values, self.step = values, step
        # A step outside those that the network learned from counts as the nearest of them.
        self.step_seconds = min(max(step, SECOND), HOUR) / SECOND
        self.measured = np.flatnonzero(~np.isnan(values))
        self.readings = values[self.measured]

    def without(self, explained: np.ndarray) -> "PulseRecording":
        """The recording that is left when `explained` is taken from each slot."""
        return PulseRecording(self.values - explained, self.step)

    @lazy
    def variogram(self) -> Variogram:
        return Variogram(self.values)

    @lazy
    def changes(self) -> np.ndarray:
        """The usual change in heart rate over 1, 2, 4, ... slots. It never falls."""
        return np.maximum.accumulate(np.sqrt(self.variogram(2 ** np.arange(N_OCTAVES))))

    def change_over(self, lags: np.ndarray) -> np.ndarray:
        """`changes` at any lags, in slots."""
        return np.interp(np.log2(lags), np.arange(N_OCTAVES), self.changes)

    @lazy
    def resolution(self) -> float:
        """What the device rounds its readings to, or 0 if that is finer than a hundredth."""
        for resolution in (1.0, 0.1, 0.01):
            multiples = self.readings / resolution
            if np.mean(np.abs(multiples - np.round(multiples)) < 0.01) > 0.95:
                return resolution
        return 0.0
