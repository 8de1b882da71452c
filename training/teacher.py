"""Letting the first weights steady what the network learns about meals.

Few of the training people log meals, so the large network learns their own responses by heart.
The first weights are four small networks, which carry over better to new people's meals.
"""

import numpy as np

from sklearn_cgm.impute._pretrained.cgm import network
from sklearn_cgm.impute._pretrained.cgm.features import gap_features
from sklearn_cgm.impute._pretrained.cgm.habit_features import all_features
from sklearn_cgm.impute._pretrained.cgm.habits import Habits
from sklearn_cgm.impute._pretrained.cgm.weights import FIRST_WEIGHTS, read_weights
from training.corpus import probe_bridge

SHARE = 0.4  # of the target
LONGEST_MINUTES = 300  # the first weights learned from few longer gaps
# Places in `gap_features(...).of_slot`, which is frozen: the gap's length, and whether meals are
# logged around it.
_LENGTH, _MEALS_LOGGED = 5, 14


def taught(examples: network.Examples) -> network.Examples:
    """Where meals are logged, the mean's target moves toward the first weights' estimate."""
    columns, first_of_slot = _first_columns()
    length, logged = (examples.features[:, first_of_slot + k] for k in (_LENGTH, _MEALS_LOGGED))
    rows = (logged > 0) & (length < np.arcsinh(np.log(LONGEST_MINUTES / 40)))
    members = read_weights(FIRST_WEIGHTS).members
    estimates, _ = network.predict(members, examples.features[np.ix_(rows, columns)])
    target = examples.target.copy()
    target[rows] += SHARE * (estimates - target[rows])
    return examples._replace(target=target)


def _first_columns() -> tuple[np.ndarray, int]:
    """Where design 1's features lie among design 2's, and where those of a slot begin."""
    bridge = probe_bridge()
    first, both = gap_features(bridge), all_features(bridge, Habits.of(bridge.model))
    starts = np.cumsum([0, len(both.experts), len(both.of_slot), len(both.of_gap)])
    counts = len(first.experts), len(first.of_slot), len(first.of_gap), len(first.of_person)
    kinds = (start + np.arange(count) for start, count in zip(starts, counts, strict=True))
    return np.concatenate(list(kinds)), len(both.experts)
