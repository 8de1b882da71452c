"""Fitting the pretrained model to a cohort: a short descent, then calibration."""

from dataclasses import replace
from functools import partial

import numpy as np

from sklearn_cgm._core.any_imputer import take_rows
from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.durations import DAY
from sklearn_cgm._core.person_model.trace import Trace, traces
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import map_on_threads, one_blas_thread
from sklearn_cgm.impute._pretrained.cgm import network
from sklearn_cgm.impute._pretrained.cgm.calibration import recalibrate
from sklearn_cgm.impute._pretrained.cgm.estimate import Estimate, estimate, is_short
from sklearn_cgm.impute._pretrained.cgm.examples import draw_mask, make_examples, shuffled_batches
from sklearn_cgm.impute._pretrained.cgm.weights import Weights
from sklearn_cgm.model_selection import draw_training_gaps

_MOST_SLOTS = 400_000  # a larger cohort is sampled, so that fitting takes seconds at any size
_FEWEST_DAYS = 20  # with less, descent learns noise
_BATCH, _MOST_STEPS, _RATE = 512, 120, 3e-4
_RATIO = 0.2  # of the readings are hidden
_MANY_SUBJECTS = 8


def fit_to_cohort(
    weights: Weights, cohort: Cohort, rng: np.random.Generator
) -> tuple[Weights, bool]:
    """The weights, calibrated on `cohort`, and whether the networks were tuned to it too."""
    cohort = _sample_of(cohort, rng)
    tuned = _adapt(weights, cohort, rng)
    weights = tuned or weights
    return calibrated(weights, hidden_scores(weights, cohort, rng)), tuned is not None


def _sample_of(cohort: Cohort, rng: np.random.Generator) -> Cohort:
    """`cohort`, with the readings of only as many subjects as fitting needs."""
    order = rng.permutation(cohort.grid.n_subjects)
    sizes = np.diff(cohort.grid.offsets)[order]
    left_out = order[np.cumsum(sizes) - sizes > _MOST_SLOTS]
    if not len(left_out):
        return cohort
    kept = ~cohort.grid.per_slot(np.isin(np.arange(len(order)), left_out))
    return to_cohort(take_rows(cohort.frame, cohort.grid.to_rows(kept)), cohort.target)


def _adapt(weights: Weights, cohort: Cohort, rng: np.random.Generator) -> Weights | None:
    """The networks after a short descent; None unless that helps on readings kept out of it."""
    worn = np.add.reduceat(~np.isnan(cohort.values), cohort.grid.offsets[:-1], dtype=np.int64)
    if worn @ (cohort.grid.steps / DAY) < _FEWEST_DAYS:
        return None
    subjects = np.flatnonzero(worn)
    masked, kept_out = [], []
    for place, (_, fine) in enumerate(traces(cohort, subjects)):
        trace = fine.thin(fine.stride)
        for _ in range(2):
            mask = draw_mask(trace, rng, _RATIO)
            if len(wanted := np.flatnonzero(mask)):
                masked.append((_as_in_a_dropout(trace, mask), mask, wanted, weights.design))
                # Every fourth subject is kept out or, where they are few, every fourth day.
                day = wanted * trace.step // 1440
                block = np.zeros_like(day) if len(subjects) >= _MANY_SUBJECTS else day
                kept_out.append((block + place) % 4 == 0)
    if not masked:
        return None
    checking = np.concatenate(kept_out)
    train = np.flatnonzero(~checking)
    n_steps = min(len(train) // _BATCH, _MOST_STEPS)
    if not n_steps or not checking.any():
        return None
    parts = map_on_threads(lambda each: make_examples(*each), masked, is_short(cohort))
    examples = network.Examples.join(parts)
    with one_blas_thread():
        members = [
            network.descend(layers, shuffled_batches(examples, _BATCH, rng, train), n_steps, _RATE)
            for layers in weights.members
        ]
    check = partial(network.error, examples=examples.take(checking))
    before, after = map_on_threads(check, [weights.members, members])
    return replace(weights, members=members) if after < before else None


def _as_in_a_dropout(trace: Trace, mask: np.ndarray) -> Trace:
    """A closed loop's basal follows the sensor, so it would give the hidden readings away."""
    if trace.basal is None:
        return trace
    return replace(trace, basal=np.where(mask, np.nan, trace.basal))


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
