"""What CGMImputer's sampler learns from: each hidden reading, given the true path up to it."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from sklearn_cgm._core.cohort import SIGNAL_RANGES
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.person_model.smoother import Errors, smooth
from sklearn_cgm._core.person_model.trace import Trace
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._pretrained.cgm.network import Examples
from sklearn_cgm.impute._pretrained.cgm.prediction import Prediction
from sklearn_cgm.impute._pretrained.cgm.sampler.person import Person, to_log_scale
from sklearn_cgm.impute._pretrained.cgm.sampler.setting import Setting
from sklearn_cgm.impute._pretrained.cgm.sampler.walk import (
    N_INPUTS,
    Plan,
    describe,
    new_memories,
    remember,
)
from sklearn_cgm.impute._pretrained.cgm.weights import read_weights
from training.corpus import draw_mask, long_gaps, rare_gaps, with_logs_lost

_MOST_OF_A_CROP = 1500  # examples
_GUIDED_SHARE = 0.8  # of the crops with logs
_read_weights = cache(read_weights)


def sampler_examples(weights: Path, trace: Trace, rng: np.random.Generator) -> Examples | None:
    """The features are the setting's, then the walk's. The target is the linear model's error.

    The guide comes from `weights`, a file of the networks for gaps.
    """
    mask, long = _draw_gaps(trace, rng)
    known = ~np.isnan(trace.glucose)
    if not (known & mask).any() or not (known & ~mask).any():
        return None
    gappy, guide = with_logs_lost(trace, mask, long, rng).hide(mask), None
    gaps = Gaps.from_mask(mask | ~known, np.array([0, len(mask)]))
    wanted = gaps[np.unique(gaps.holding(np.flatnonzero(known & mask)))].slots()
    if gappy.has_entries and rng.random() < _GUIDED_SHARE:
        guide = Prediction(_read_weights(weights), gappy, wanted).mean
    person = Person.of(gappy)
    setting = Setting(person, wanted, SIGNAL_RANGES["glucose"], guide)
    path = person.to_scores(_whole_path(trace, rng)[setting.path_slots])
    plan = setting.plan
    inputs = np.empty((len(plan.row), N_INPUTS, 1), np.float32)
    expected = np.empty((len(plan.row), 1), np.float32)
    _follow(plan, path[:, None].astype(np.float32), new_memories(1), inputs, expected)
    errors = ((path[plan.row] - expected[:, 0]) / plan.doubt).astype(np.float32)
    rows = setting.wanted_rows[known[wanted]]
    rows = rows[rng.random(len(rows)) * len(rows) < _MOST_OF_A_CROP]
    features = np.hstack([setting.features()[rows], inputs[rows, :, 0]]).astype(np.float16)
    return Examples(features, errors[rows], errors[rows], np.ones(len(rows), np.float32))


def _whole_path(trace: Trace, rng: np.random.Generator) -> np.ndarray:
    """The padded trace on the log scale. Its own gaps, which are never targets, get a draw."""
    model = smooth(replace(trace, glucose=to_log_scale(trace.glucose)))
    errors = Errors.at(model, np.arange(len(model.missing))).draw_scores(rng, 1)[:, 0]
    path = model.filled.copy()
    path[model.missing] = np.clip(
        path[model.missing] + model.sd * errors, *to_log_scale(np.array(SIGNAL_RANGES["glucose"]))
    )
    return path


@jit
def _follow(
    plan: Plan, path: np.ndarray, memories: np.ndarray, inputs: np.ndarray, expected: np.ndarray
) -> None:
    """`walk`, along a path that is given."""
    room = np.empty((N_INPUTS, 1), np.float32)
    for i in range(len(plan.row)):
        describe(plan, i, path, memories, inputs[i], expected[i])
        remember(plan, i, path, memories, room)


def _draw_gaps(trace: Trace, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """All the slots to hide, and those of the long gaps. No value is looked at."""
    slots, kind = np.arange(len(trace)), rng.random()
    long = long_gaps(trace, rng)
    if kind < 0.15:  # the same hours of most days
        hours = slots * trace.step / 60 + rng.uniform(0, 24)
        is_lost = rng.random(int(hours[-1] // 24) + 1) < rng.uniform(0.4, 0.95)
        long = is_lost[(hours // 24).astype(int)] & (hours % 24 < rng.uniform(6, 14))
    elif kind < 0.4:  # a sensor that failed, or was worn for a few days only
        long = (slots - rng.integers(len(slots))) % len(slots) < rng.uniform(0.2, 0.9) * len(slots)
        if rng.random() < 0.5:
            long = np.sort(long)[:: rng.choice([1, 1, -1])]
    ratio = rng.uniform(0.01, 0.1) if kind < 0.4 else rng.uniform(0.08, 0.45)
    mask = draw_mask(trace, rng, ratio) | rare_gaps(trace, rng) | long
    if trace.step == 5 and rng.random() < 0.03:  # a slower sensor for a part of the time
        mask |= (slots % 3 > 0) & ((slots < rng.integers(len(slots))) ^ (rng.random() < 0.5))
    return mask, long
