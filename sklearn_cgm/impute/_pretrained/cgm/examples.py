"""Readings hidden without a look at their values, to train on."""

from collections.abc import Iterator

import numpy as np

from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.person_model.trace import Trace
from sklearn_cgm.impute._pretrained.cgm.network import Examples
from sklearn_cgm.model_selection import draw_gaps_in


def draw_mask(trace: Trace, rng: np.random.Generator, ratio: float) -> np.ndarray:
    offsets, steps = np.array([0, len(trace)]), np.array([round(trace.step * MINUTE)])
    return draw_gaps_in(trace.glucose, offsets, steps, rng, ratio)


def shuffled_batches(
    examples: Examples, size: int, rng: np.random.Generator, rows: np.ndarray | None = None
) -> Iterator[Examples]:
    """Of `rows`, by default of all."""
    order = rng.permutation(len(examples.target) if rows is None else rows)
    for start in range(0, len(order) - size + 1, size):
        yield examples.take(order[start : start + size])
