"""Leaving out the subjects that a pretrained imputer learned from, whom no fold can hold out."""

import warnings
from collections.abc import Mapping

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.words import some_of
from sklearn_cgm.metrics import seen_note


def without_seen(
    masks: dict[str, np.ndarray], seen: Mapping[str, np.ndarray], cohort: Cohort, keep: bool
) -> dict[str, np.ndarray]:
    """`masks` without the seen subjects, for all imputers alike so that they stay comparable.

    A mask that has no other subject stays whole. A warning tells of both.
    """
    by_any = np.any(list(seen.values()), axis=0)
    if not by_any.any():
        return masks
    unseen = cohort.grid.per_slot(~by_any)
    flattered = [name for name, mask in masks.items() if keep or not (mask & unseen).any()]
    message = seen_note([name for name in seen if seen[name].any()], cohort, by_any)
    if len(flattered) < len(masks):
        template = " They are left out of every imputer's scores; {keep} scores them."
        message += Note("seen_subjects", template, keep=Argument("keep_seen", True))
    if flattered:
        message += (
            f" Under {some_of(flattered)} they are scored"
            + ("" if keep else ", since nobody else has readings to hide")
            + ". Those scores flatter the weights, and the results' column n_seen marks them."
        )
    warnings.warn(message, stacklevel=3)
    return {name: mask if name in flattered else mask & unseen for name, mask in masks.items()}
