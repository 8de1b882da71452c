"""How far one person's heart rate moves in a given time, on their device."""

import numpy as np
from scipy.optimize import nnls

N_OCTAVES = 22  # lags of 1, 2, 4, ... slots, which reach 24 days at one reading a second
_LAGS = np.unique(np.round(2 ** np.arange(0, N_OCTAVES, 0.5))).astype(np.int64)
_MOST_PAIRS = 5000  # enough to measure a mean change to about 2%
_FEWEST_PAIRS = 8
_LEAST_CHANGE = 0.02  # beats/min; keeps a flat recording from dividing by zero
_USUAL_CHANGE = 3.0  # beats/min; for a recording too short to measure any
_RIDGE = 0.01  # makes the mix of shapes unique


def _rough(x: np.ndarray) -> np.ndarray:
    return -np.expm1(-3 * x)


def _smooth(x: np.ndarray) -> np.ndarray:
    return -np.expm1(-2 * x) - 2 * x * np.exp(-2 * x)


def _swinging(x: np.ndarray) -> np.ndarray:
    """A damped oscillation, such as breathing and the blood pressure's reflex give."""
    return 1 - np.exp(-0.7 * x) * (np.cos(1.6 * x) + 0.7 / 1.6 * np.sin(1.6 * x))


# Each shape, with a time scale in slots, is the variogram of some random process. So is their sum.
_SHAPES = [
    *((shape, 2.0**octave) for shape in (_rough, _smooth) for octave in range(N_OCTAVES)),
    *((_swinging, 2.0**octave) for octave in range(9)),
]
_SHAPES_AT_LAGS = np.column_stack([shape(_LAGS / scale) for shape, scale in _SHAPES])


class Variogram:
    """The square of the mean absolute change over a lag. Artefacts would rule a mean of squares."""

    def __init__(self, values: np.ndarray) -> None:
        trust = _LAGS**-0.25  # a long lag has few independent pairs
        design = _SHAPES_AT_LAGS * (trust / _mean_changes(values) ** 2)[:, None]
        norms = np.linalg.norm(design, axis=0)
        ridge = _RIDGE * np.eye(len(_SHAPES))
        wanted = np.pad(trust, (0, len(_SHAPES)))
        self._sizes = nnls(np.vstack([design / norms, ridge]), wanted, maxiter=5000)[0] / norms

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """At whole lags, in slots."""
        if lags.size > lags.max() + 1:  # many lags repeat, so a table is quicker
            return self(np.arange(lags.max() + 1))[lags]
        total = np.zeros(lags.shape)
        for size, (shape, scale) in zip(self._sizes, _SHAPES, strict=True):
            if size:
                total += size * shape(lags / scale)
        return total


def _mean_changes(values: np.ndarray) -> np.ndarray:
    """The mean absolute change at each of `_LAGS`. The readings need not be evenly spaced."""
    is_measured = ~np.isnan(values)
    measured, n_up_to = np.flatnonzero(is_measured), np.cumsum(is_measured)
    firsts = measured[:: 1 + len(measured) // _MOST_PAIRS]
    lags = _LAGS[len(values) // 3 >= _LAGS, None]
    # Each reading is paired with the first that comes at least the lag later.
    partners = n_up_to.take(firsts + lags - 1, mode="clip")
    seconds = measured.take(partners, mode="clip")
    apart = seconds - firsts
    paired = (lags <= apart) & (apart < 1.4 * lags)
    counts = paired.sum(axis=1)
    known = counts >= _FEWEST_PAIRS
    if not known.any():
        return np.full(len(_LAGS), _USUAL_CHANGE)
    distances = (apart * paired).sum(axis=1)[known] / counts[known]
    changes = (np.abs(values[seconds] - values[firsts]) * paired).sum(axis=1)[known] / counts[known]
    order = np.argsort(distances, kind="stable")
    at_lags = np.interp(_LAGS, distances[order], changes[order])
    # Under the shortest lag that was measured, change shrinks as a random walk's does.
    return (at_lags * np.sqrt(np.minimum(_LAGS / distances.min(), 1))).clip(min=_LEAST_CHANGE)
