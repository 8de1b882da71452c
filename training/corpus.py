"""The recordings that CGMImputer's weights learn from, and the examples that are made of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from sklearn_cgm._core.cohort import SIGNAL_RANGES, Cohort, to_cohort
from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.person_model.smoother import smooth
from sklearn_cgm._core.person_model.trace import Trace, traces
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute._pretrained.cgm.censored_features import (
    Censored,
    censored_features,
    warp_excess,
)
from sklearn_cgm.impute._pretrained.cgm.designs import HabitsDesign
from sklearn_cgm.impute._pretrained.cgm.features import Bridge
from sklearn_cgm.impute._pretrained.cgm.habit_features import all_features
from sklearn_cgm.impute._pretrained.cgm.habits import Habits
from sklearn_cgm.impute._pretrained.cgm.network import Examples
from sklearn_cgm.model_selection import draw_gaps_in
from training.cohorts import glucose_roles, load_cohort
from training.variation import crop, vary

# Each source's share of the examples. CGMacros is absent: its licence allows benchmarks only.
SHARES = {
    "brist1d_5min": 0.17,
    "azt1d": 0.16,
    "t1d_uom_5min": 0.15,
    "physiocgm": 0.055,
    "hall": 0.045,
    "colas": 0.04,
    "big_ideas": 0.025,
    "shanghai": 0.2,
    "hupa": 0.04,
    "t1d_uom_15min": 0.035,
    "brist1d_15min": 0.01,
    "simulated": 0.07,
}
COHORTS = [name for name in SHARES if name != "simulated"]
_MOST_OF_A_CROP = 800  # examples

Corpus = dict[str, list[Trace]]
Maker = Callable[[Trace, np.random.Generator], Examples | None]


@cache
def load_people(role: str) -> dict[str, Cohort]:
    """Each cohort's people of this role, if it has any."""
    tables = {name: load_cohort(name) for name in COHORTS}
    chosen = {name: X[glucose_roles(name, X) == role] for name, X in tables.items()}
    return {name: to_cohort(X) for name, X in chosen.items() if len(X)}


@cache
def make_corpus(role: str) -> Corpus:
    """The traces of the people of this role. The training people are joined by simulated ones."""
    sources = dict(load_people(role))
    if role == "training":
        sources["simulated"] = to_cohort(make_cgm(n_subjects=200, n_days=10, random_state=2024))
    return {name: [trace for _, trace in traces(cohort)] for name, cohort in sources.items()}


def draw_examples(corpus: Corpus, make: Maker, n: int, rng: np.random.Generator) -> Examples:
    """Fresh examples: from each source of `corpus`, about its share of `n`."""
    parts = []
    for name, source in corpus.items():
        left = n * SHARES[name]
        chances = np.sqrt([len(trace) for trace in source])
        while left > 0:
            trace = crop(source[rng.choice(len(source), p=chances / chances.sum())], rng)
            if (~np.isnan(trace.glucose)).sum() < 24:
                continue
            if (examples := make(vary(trace, rng), rng)) is not None:
                parts.append(examples)
                left -= len(examples.target)
    return Examples.join(parts)


def probe_bridge() -> Bridge:
    """A gap of one reading, on which features can be counted."""
    trace = Trace(np.array([100.0, np.nan, 110.0]), 5.0, np.array([0.0, 5.0, 10.0]))
    return Bridge.at(smooth(trace), np.array([1]))


def count_experts(make: Maker) -> int:
    """How many of the first features of these examples are experts, which the network weighs."""
    bridge = probe_bridge()
    if make is censored_examples:
        high = Censored(np.array([1]), limits=np.array([120.0]), sides=np.array([1]))
        return len(censored_features(bridge, high).experts)
    return len(all_features(bridge, Habits.of(bridge.model)).experts)


def gap_examples(trace: Trace, rng: np.random.Generator) -> Examples | None:
    """Readings hidden in gaps of minutes to days, which are placed without a look at them."""
    long = long_gaps(trace, rng)
    mask = draw_mask(trace, rng, rng.uniform(0.12, 0.35)) | rare_gaps(trace, rng) | long
    known = ~np.isnan(trace.glucose)
    # Neighbouring readings of a gap say much the same, so only some are used.
    chance = trace.step / np.where(long, 150, 20)
    wanted = _some(np.flatnonzero(mask & known & (rng.random(len(mask)) < chance)), rng)
    if not len(wanted) or not (known & ~mask).any():
        return None
    return _examples_at(with_logs_lost(trace, mask, long, rng), mask, wanted)


def _examples_at(trace: Trace, mask: np.ndarray, wanted: np.ndarray) -> Examples:
    """Hide `mask`, and pair the features of its slots `wanted` with their readings."""
    bridge, truth = Bridge.at(smooth(trace.hide(mask)), wanted), trace.glucose[wanted]
    design = HabitsDesign(bridge)
    # Long gaps weigh more, as in RMSE, but restless people do not drown out calm ones.
    weight = 1.5 * bridge.scale / bridge.model.spread
    columns = (truth - bridge.centre) / bridge.scale, design.warp(truth), weight
    features = np.ascontiguousarray(design.features().to_matrix(bridge.gap))
    return Examples(features, *(column.astype(np.float32) for column in columns))


def with_logs_lost(
    trace: Trace, mask: np.ndarray, long: np.ndarray, rng: np.random.Generator
) -> Trace:
    """Where a file has no rows for a gap, or the pump was off too, the logs are lost with it."""
    lost = mask if rng.random() < 0.07 else long & (rng.random() < 0.4)
    carbs, bolus = (
        None if log is None else np.where(lost, np.nan, log) for log in (trace.carbs, trace.bolus)
    )
    return replace(trace, carbs=carbs, bolus=bolus, basal=_basal_in_gaps(trace.basal, mask, rng))


def _basal_in_gaps(
    basal: np.ndarray | None, mask: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """A closed loop's basal follows the sensor. It goes on doing so in a gap only if the readings
    reached the pump and were lost later. In a real dropout it is a fixed rate, or is not logged."""
    if basal is None or np.isnan(basal).all() or rng.random() < 0.5:
        return basal
    return np.where(mask, rng.choice([np.nan, np.nanmedian(basal), np.nanmean(basal)]), basal)


def censored_examples(trace: Trace, rng: np.random.Generator) -> Examples | None:
    """Readings beyond a made-up limit at the top of the person's range, its bottom, or both."""
    truth = trace.glucose
    if rng.random() < 0.3:
        truth = np.where(draw_mask(trace, rng, rng.uniform(0.02, 0.25)), np.nan, truth)
    if np.isnan(truth).all():
        return None
    cut_sides = [(1,), (-1,), (1, -1)][rng.choice(3, p=[0.5, 0.35, 0.15])]
    truth = np.round(truth * _rescaling(truth, cut_sides[0], share := _draw_share(rng), rng))
    limits, sides = np.full(len(trace), np.nan), np.zeros(len(trace), dtype=int)
    for side in cut_sides:
        limit = np.nanquantile(truth, 0.5 + side * (0.5 - share))
        # A reading just at the limit is censored by some sensors, and not by others.
        beyond = side * (truth - limit) > rng.choice([-0.01, 0.01])
        limits[beyond], sides[beyond] = limit, side
        share = _draw_share(rng)
    slots = np.flatnonzero(sides)
    visible = np.where(sides, np.nan, truth)
    if not len(slots) or np.isnan(visible).all():
        return None
    censored = Censored(slots, limits[slots], sides[slots])
    bridge = Bridge.at(smooth(replace(trace, glucose=visible)), slots)
    features = censored_features(bridge, censored).to_matrix(bridge.gap)
    excess = np.abs(truth[slots] - censored.limits) / bridge.scale
    weight = (1.5 * bridge.scale / bridge.model.spread) ** 1.5
    columns = (column.astype(np.float32) for column in (excess, warp_excess(excess), weight))
    wanted = _some(np.flatnonzero(rng.random(len(slots)) < trace.step / 10), rng)
    return Examples(np.ascontiguousarray(features), *columns).take(wanted)


def _draw_share(rng: np.random.Generator) -> float:
    """The share of readings to cut off: mostly near a tenth, and from 0.3% to 45%."""
    return float(np.clip(np.exp(rng.normal(np.log(0.1), rng.choice([0.3, 1.3]))), 0.003, 0.45))


def _rescaling(glucose: np.ndarray, side: int, share: float, rng: np.random.Generator) -> float:
    """Mostly 1, and sometimes the factor that puts the cut at a real sensor's limit.

    No reading past those limits was ever measured. Without this, the network would learn that
    glucose stops there.
    """
    lowest, highest = SIGNAL_RANGES["glucose"]
    factor = (highest if side > 0 else lowest) / np.nanquantile(glucose, 0.5 + side * (0.5 - share))
    return (
        float(factor * rng.uniform(0.9, 1.15)) if 0.45 < factor < 2 and rng.random() < 0.25 else 1.0
    )


def _some(wanted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """So few of `wanted` that a long crop does not drown out the short ones."""
    return wanted[rng.random(len(wanted)) * len(wanted) < _MOST_OF_A_CROP]


def draw_mask(trace: Trace, rng: np.random.Generator, ratio: float) -> np.ndarray:
    """The usual gaps, which are placed without a look at the readings' values."""
    offsets, steps = np.array([0, len(trace)]), np.array([round(trace.step * MINUTE)])
    return draw_gaps_in(trace.glucose, offsets, steps, rng, ratio)


def long_gaps(trace: Trace, rng: np.random.Generator) -> np.ndarray:
    """Sometimes gaps of 5 to 14 hours, and sometimes a failed sensor: up to a week."""
    mask, hour = np.zeros(len(trace), dtype=bool), 60 / trace.step
    lengths = []
    if rng.random() < 0.2:
        lengths += list(rng.uniform(5, 14, 1 + int(len(trace) / hour / 70)) * hour)
    if rng.random() < 0.2:
        lengths.append(np.exp(rng.uniform(np.log(14), np.log(168))) * hour)
    for rows in np.minimum(lengths, 0.6 * len(trace)).astype(int):
        start = rng.integers(-rows // 4, len(trace) - 3 * rows // 4)
        mask[max(start, 0) : start + rows] = True
    return mask


def rare_gaps(trace: Trace, rng: np.random.Generator) -> np.ndarray:
    """Gaps that the usual draw lacks: at a recording's ends, and short ones in plenty."""
    mask = np.zeros(len(trace), dtype=bool)
    hours = rng.choice([0.25, 1, 3, 6, 12], 2, p=[0.3, 0.3, 0.2, 0.15, 0.05])
    first, last = np.ceil(hours * 60 / trace.step).astype(int) * (rng.random(2) < 0.2)
    mask[:first] = mask[max(len(trace) - last, 0) :] = True
    if rng.random() < 0.2:
        for start in rng.integers(len(trace), size=len(trace) // 60):
            mask[start : start + rng.integers(1, 7)] = True
    return mask
