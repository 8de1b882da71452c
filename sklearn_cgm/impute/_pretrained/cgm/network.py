"""A small perceptron in NumPy, with its gradients, so that it needs no torch."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95], np.float32)
_MEDIAN = 2  # its place among the quantiles
_FORGIVEN = 3.5  # errors beyond this many scales count linearly
_QUANTILE_WEIGHT = 0.4
_CACHED_ROWS = 1024  # a batch that stays in the processor's cache

Layers = list[np.ndarray]  # weight, bias, weight, bias, ...


class Examples(NamedTuple):
    """The mean is fitted to `target`, and the quantiles to `warped`: the same on another scale."""

    features: np.ndarray
    target: np.ndarray
    warped: np.ndarray
    weight: np.ndarray

    @classmethod
    def join(cls, parts: Iterable["Examples"]) -> "Examples":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def take(self, rows: np.ndarray) -> "Examples":
        return Examples(*(field[rows] for field in self))


def new_layers(
    n_features: int, n_experts: int, widths: tuple[int, ...], rng: np.random.Generator
) -> Layers:
    """The outputs are an offset, a weight for each expert, and a width for each quantile."""
    layers = []
    for fan_in, fan_out in pairwise((n_features, *widths, 1 + n_experts + len(QUANTILES))):
        layers += [rng.normal(0, fan_in**-0.5, (fan_in, fan_out)), np.zeros(fan_out)]
    layers[-2] *= 0.01
    return [layer.astype(np.float32) for layer in layers]


def _forward(layers: Layers, features: np.ndarray) -> list[np.ndarray]:
    states = [features]
    for depth in range(0, len(layers), 2):
        state = states[-1] @ layers[depth]
        state += layers[depth + 1]
        states.append(np.maximum(state, 0, out=state) if depth + 2 < len(layers) else state)
    return states


def _mean(output: np.ndarray, features: np.ndarray) -> np.ndarray:
    gates = output[:, 1 : -len(QUANTILES)]
    return output[:, 0] + np.einsum("ij,ij->i", gates, features[:, : gates.shape[1]])


# Quantiles lie around the mean: a shift for the median, and positive widths outward from it.
_OUTWARD = np.array(
    [[-1, 0, 0, 0, 0], [-1, -1, 0, 0, 0], [1, 1, 1, 1, 1], [0, 0, 0, 1, 1], [0, 0, 0, 0, 1]],
    np.float32,
)


def _widths(output: np.ndarray) -> np.ndarray:
    raw = output[:, -len(QUANTILES) :]
    widths = 0.7 * np.exp(np.clip(raw, -4, 3))
    widths[:, _MEDIAN] = raw[:, _MEDIAN]
    return widths


def predict(members: list[Layers], features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ensemble's mean, and its quantiles as offsets from the mean."""
    output = np.zeros((len(features), len(members[0][-1])), np.float32)
    for start in range(0, len(features), _CACHED_ROWS):
        rows = slice(start, start + _CACHED_ROWS)
        for layers in members:
            output[rows] += _forward(layers, features[rows])[-1]
    output /= len(members)
    return _mean(output, features), _widths(output) @ _OUTWARD


def gradients(layers: Layers, batch: Examples) -> Layers:
    """Of Huber's loss on the mean, plus the pinball loss on the quantiles around it."""
    states = _forward(layers, batch.features)
    output = states[-1]
    mean, widths = _mean(output, batch.features), _widths(output)
    pull = (np.clip(mean - batch.target, -_FORGIVEN, _FORGIVEN) * batch.weight)[:, None]
    n_experts = output.shape[1] - 1 - len(QUANTILES)
    pinball = (widths @ _OUTWARD > (batch.warped - mean)[:, None]).astype(np.float32) - QUANTILES
    widths[:, _MEDIAN] = 1
    by_width = _QUANTILE_WEIGHT * pinball @ _OUTWARD.T * widths
    slope = np.hstack([pull, pull * batch.features[:, :n_experts], by_width]) / len(mean)
    found: Layers = []
    for depth in range(len(layers) // 2 - 1, -1, -1):
        found[:0] = [states[depth].T @ slope, slope.sum(axis=0)]
        if depth:
            slope = slope @ layers[2 * depth].T
            slope *= states[depth] > 0
    return found


def descend(
    layers: Layers, batches: Iterable[Examples], n_steps: int, rate: float, decay: float = 0.0
) -> Layers:
    """A copy of `layers` after `n_steps` of AdamW, whose rate warms up and then falls to zero."""
    layers = [layer.copy() for layer in layers]
    moments = [(np.zeros_like(layer), np.zeros_like(layer)) for layer in layers]
    for step, batch in zip(range(1, n_steps + 1), batches, strict=False):
        pace = rate * min(step / (0.05 * n_steps), 1.0) * (1 - (step - 1) / n_steps)
        unbiased = pace * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for layer, slope, (first, second) in zip(
            layers, gradients(layers, batch), moments, strict=True
        ):
            slope += 1e-12  # or a dead unit's moments decay into slow subnormal numbers
            first += 0.1 * (slope - first)
            second += 0.01 * (slope * slope - second)
            layer *= 1 - pace * decay * (layer.ndim > 1)
            layer -= unbiased * first / (np.sqrt(second) + 1e-7)
    return layers
