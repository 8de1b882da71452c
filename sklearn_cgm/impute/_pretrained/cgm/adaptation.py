"""Calibrating the pretrained model's intervals on a cohort."""

from dataclasses import replace

import numpy as np

from sklearn_cgm._core.any_imputer import take_rows
from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import map_on_threads
from sklearn_cgm.impute._pretrained.cgm.calibration import recalibrate
from sklearn_cgm.impute._pretrained.cgm.estimate import Estimate, estimate, is_short
from sklearn_cgm.impute._pretrained.cgm.weights import Weights
from sklearn_cgm.model_selection import draw_training_gaps

_MOST_SLOTS = 400_000  # a larger cohort is sampled, so that fitting takes a second at any size
_RATIO = 0.2  # of the readings are hidden


def fit_to_cohort(weights: Weights, cohort: Cohort, rng: np.random.Generator) -> Weights:
    """The weights, calibrated on `cohort`.

    The networks are left as they are. Where loss follows glucose, the readings that are left lack
    the highs or the lows, and a network that learned from them would lack those too.
    """
    return calibrated(weights, hidden_scores(weights, _sample_of(cohort, rng), rng))


def _sample_of(cohort: Cohort, rng: np.random.Generator) -> Cohort:
    """`cohort`, with the readings of only as many subjects as fitting needs."""
    order = rng.permutation(cohort.grid.n_subjects)
    sizes = np.diff(cohort.grid.offsets)[order]
    left_out = order[np.cumsum(sizes) - sizes > _MOST_SLOTS]
    if not len(left_out):
        return cohort
    kept = ~cohort.grid.per_slot(np.isin(np.arange(len(order)), left_out))
    return to_cohort(take_rows(cohort.frame, cohort.grid.to_rows(kept)), cohort.target)


def hidden_scores(weights: Weights, cohort: Cohort, rng: np.random.Generator) -> list[np.ndarray]:
    """Rows of (score, cell, share of its gap), for readings hidden at random."""
    mask = draw_training_gaps(cohort, rng, _RATIO)
    gaps = Gaps.from_mask(mask, cohort.grid.offsets)
    shares = np.zeros(len(mask))
    shares[mask] = gaps.per_slot(1 / gaps.lengths)

    def scored(part: Estimate) -> np.ndarray:
        scores = part.scores_of(cohort.values[part.slots])
        return np.column_stack([scores, part.cells, shares[part.slots]])

    parts = estimate(weights, cohort.hide(mask), gaps)
    return list(map_on_threads(scored, parts, is_short(cohort)))


def calibrated(weights: Weights, found: list[np.ndarray]) -> Weights:
    """`weights`, with its table bent to fit the rows that `hidden_scores` found under it."""
    if not found:
        return weights
    scores, cells, shares = np.concatenate(found).T
    table = recalibrate(weights.calibration, scores, cells.astype(int), shares)
    return replace(weights, calibration=table)
