"""A scale on which one person's readings are standard normal.

A bell curve on this scale has the person's own skew and tails in mg/dL. So a draw far from any
reading spends as long in each range as the person does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

_SPACING = 0.5
_SCORES = np.arange(-6, 6.1, _SPACING)
_MIDDLE = len(_SCORES) // 2
_SHARES_BELOW = ndtr(_SCORES)
# For each piece between two scores, the share of readings that lie beyond it.
_SHARES_BEYOND = ndtr(-np.maximum(np.abs(_SCORES[:-1]), np.abs(_SCORES[1:])))
# A piece is half trusted once the person has spent this long beyond it.
_TRUSTED_MINUTES = 20.0
# Readings pile up at a sensor's limit. No piece is narrower than this share of a log-normal one.
_NARROWEST = 0.25
# Until there are some hours of readings, the spread of their logarithm leans on a typical one.
_TYPICAL_SPREAD, _TYPICAL_MINUTES = 0.25, 120.0


@dataclass(frozen=True)
class NormalScale:
    """`levels` has the glucose, in mg/dL, at evenly spaced standard normal scores."""

    levels: np.ndarray

    @classmethod
    def of(cls, readings: np.ndarray, step: float) -> "NormalScale":
        """From sorted readings, taken `step` minutes apart. With few, it is log-normal."""
        ordered = np.log(np.maximum(readings, 1.0))
        places = _SHARES_BELOW * (len(ordered) - 1)
        quantiles = np.interp(places, np.arange(len(ordered)), ordered)
        minutes = len(ordered) * step
        centred = ordered - ordered.sum() / len(ordered)
        squares = centred @ centred * step + _TYPICAL_SPREAD**2 * _TYPICAL_MINUTES
        log_normal = (squares / (minutes + _TYPICAL_MINUTES)) ** 0.5 * _SPACING
        trust = minutes * _SHARES_BEYOND / (minutes * _SHARES_BEYOND + _TRUSTED_MINUTES)
        pieces = log_normal + trust * (quantiles[1:] - quantiles[:-1] - log_normal)
        logs = np.zeros(len(_SCORES))
        logs[1:] = np.maximum(pieces, _NARROWEST * log_normal).cumsum()
        return cls(np.exp(logs - logs[_MIDDLE] + quantiles[_MIDDLE]))

    def to_scores(self, glucose: np.ndarray) -> np.ndarray:
        return np.interp(glucose, self.levels, _SCORES)

    def to_glucose(self, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, _SCORES, self.levels)
