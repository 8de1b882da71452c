"""Readings hidden without a look at their values, to train and calibrate on."""

from collections.abc import Iterator

import numpy as np

from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.person_model.smoother import smooth
from sklearn_cgm._core.person_model.trace import Trace
from sklearn_cgm.impute._pretrained.cgm.features import Bridge, gap_features
from sklearn_cgm.impute._pretrained.cgm.habit_features import all_features, on_normal_scale
from sklearn_cgm.impute._pretrained.cgm.habits import Habits
from sklearn_cgm.impute._pretrained.cgm.network import Examples
from sklearn_cgm.model_selection import draw_gaps_in


def draw_mask(trace: Trace, rng: np.random.Generator, ratio: float) -> np.ndarray:
    offsets, steps = np.array([0, len(trace)]), np.array([round(trace.step * MINUTE)])
    return draw_gaps_in(trace.glucose, offsets, steps, rng, ratio)


def make_examples(trace: Trace, mask: np.ndarray, wanted: np.ndarray, design: int) -> Examples:
    """Hide `mask`, and pair the features of its slots `wanted` with their readings."""
    bridge, truth = Bridge.at(smooth(trace.hide(mask)), wanted), trace.glucose[wanted]
    target = warped = (truth - bridge.centre) / bridge.scale
    # Long gaps weigh more, as in RMSE, but restless people do not drown out calm ones.
    weight = 1.5 * bridge.scale / bridge.model.spread
    if design == 1:
        features = gap_features(bridge)
    else:
        habits = Habits.of(bridge.model)
        features = all_features(bridge, habits)
        centre, scale = on_normal_scale(bridge, habits)
        warped = (habits.scale.to_scores(truth) - centre) / scale
    columns = (column.astype(np.float32) for column in (target, warped, weight))
    return Examples(np.ascontiguousarray(features.to_matrix(bridge.gap)), *columns)


def shuffled_batches(
    examples: Examples, size: int, rng: np.random.Generator, rows: np.ndarray | None = None
) -> Iterator[Examples]:
    """Of `rows`, by default of all."""
    order = rng.permutation(len(examples.target) if rows is None else rows)
    for start in range(0, len(order) - size + 1, size):
        yield examples.take(order[start : start + size])
