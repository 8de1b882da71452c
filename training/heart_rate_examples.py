"""Training examples for the heart-rate network: real recordings, as other devices might give them.

Gaps are placed without a look at the values.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.durations import DAY, HOUR, MINUTE, SECOND
from sklearn_cgm._core.grid import UNTIMED_STEP
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._pretrained.heart_rate.estimate import explained_part
from sklearn_cgm.impute._pretrained.heart_rate.features import describe
from sklearn_cgm.impute._pretrained.heart_rate.network import network_input
from sklearn_cgm.impute._pretrained.heart_rate.recording import PulseRecording

# Each version of a recording gives about as many examples, whether its gaps are short or long.
SLOTS_PER_VERSION, MOST_SLOTS_PER_GAP, MOST_GAPS = 120, 16, 80
USUAL_RATE = 80.0  # beats/min
COARSER_SECONDS = (2, 5, 5, 10, 15, 30, 60, 60, 120, 300, 300, 900)


class Source(NamedTuple):
    values: np.ndarray
    step: int
    wall_times: np.ndarray | None
    steps: np.ndarray | None


class Examples(NamedTuple):
    inputs: np.ndarray
    departures: np.ndarray
    target: np.ndarray  # the hidden reading's distance from the line, in the network's unit


def sources_of(X: pd.DataFrame) -> list[Source]:
    cohort = to_cohort(X, "heart_rate")
    wall_times, steps = cohort.grid.wall_times(), cohort.column("steps")
    return [
        Source(cohort.values[span], step, wall_times[span], None if steps is None else steps[span])
        for span, step in cohort.grid.spans()
    ]


def draw_examples(
    sources: list[Source], count: int, rng: np.random.Generator
) -> Iterator[Examples]:
    """At least `count` examples. A long recording is drawn more often, though not in proportion."""
    chances = np.sqrt([np.isfinite(source.values).sum() for source in sources])
    while count > 0:
        source = _vary(sources[rng.choice(len(sources), p=chances / chances.sum())], rng)
        if (examples := _hide_and_describe(source, rng)) is not None:
            count -= len(examples.target)
            yield examples


def _vary(source: Source, rng: np.random.Generator) -> Source:
    """Another heart on another device, at another step."""
    if source.step > SECOND:
        source = source._replace(steps=source.steps if rng.random() < 0.4 else None)
        source = _crop(source, 14 * DAY * rng.uniform(0.1, 1), rng)
        source = _coarsen(source, rng.choice([1, 1, 1, 1, 1, 2, 4]), by_mean=True)
    else:
        whole_beats = np.nanmax(source.values % 1) == 0
        factor = rng.choice(COARSER_SECONDS) if rng.random() < 0.35 else 1
        if factor == 1:
            source = _crop(source, HOUR * np.exp(rng.uniform(-1, 3)), rng)
        if whole_beats and rng.random() < 0.6:
            source = source._replace(values=_other_device(source.values, rng))
        if rng.random() < 0.7:
            source = source._replace(values=_other_rhythms(source.values, rng))
        if 40 * factor < len(source.values):
            source = _coarsen(source, factor, by_mean=rng.random() < 0.6)
        if whole_beats or rng.random() < 0.15:
            source = source._replace(values=np.round(source.values))
        if rng.random() < 0.06:  # an array has no times, and its step is unknown
            source = source._replace(step=UNTIMED_STEP, wall_times=None)
    liveliness, shift = np.exp(rng.normal(0.05, 0.25)), rng.normal(0, 8)
    return source._replace(values=USUAL_RATE + shift + liveliness * (source.values - USUAL_RATE))


def _crop(source: Source, duration: float, rng: np.random.Generator) -> Source:
    length = int(duration / source.step)
    start = rng.integers(max(1, len(source.values) - length))
    kept = slice(start, start + length)
    steps = None if source.steps is None else source.steps[kept]
    return Source(source.values[kept], source.step, source.wall_times[kept], steps)


def _bridged(values: np.ndarray) -> np.ndarray:
    measured = np.flatnonzero(np.isfinite(values))
    return (
        np.interp(np.arange(len(values)), measured, values[measured]) if len(measured) else values
    )


def _smoothed(rate: np.ndarray, seconds: float) -> np.ndarray:
    memory = np.exp(-1 / seconds)
    return rate[0] + lfilter([1 - memory], [1, -memory], rate - rate[0])


def _other_rhythms(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Make the swings under two random lengths larger or smaller.

    The network must then read a person's mix of rhythms from its inputs, and cannot recall it.
    """
    rate = _bridged(values)
    for seconds in np.exp(rng.uniform(np.log(5), np.log(2000), 2)):
        slow = _smoothed(rate, seconds)
        rate = slow + np.exp(rng.normal(0, 0.35)) * (rate - slow)
    return np.where(np.isfinite(values), rate, np.nan)


def _other_device(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An ECG's rate with more smoothing, more beat-to-beat noise, or a slower display."""
    rate = _bridged(values)
    kind = rng.choice(["smoothed", "noisy", "held"], p=[0.55, 0.35, 0.1])
    if kind == "smoothed":
        rate = _smoothed(rate, rng.uniform(1, 8))
        rate = rate.mean() + rng.uniform(1, 1.6) * (rate - rate.mean())
    elif kind == "noisy":
        detail = rate - gaussian_filter1d(rate, rng.uniform(1, 5))
        local_size = np.sqrt(gaussian_filter1d(detail**2, 10))
        noise = local_size * rng.standard_t(5, len(rate))
        rate += rng.uniform(0, 2) * detail + rng.uniform(0, 2) * noise
    else:
        slots = np.arange(len(rate))
        rate = rate[slots - slots % rng.integers(2, 8)]
    return np.where(np.isfinite(values), rate, np.nan)


def _coarsen(source: Source, factor: int, by_mean: bool) -> Source:
    def blocks(column: np.ndarray) -> np.ndarray:
        return column[: len(column) // factor * factor].reshape(-1, factor)

    values = blocks(source.values)
    if by_mean:
        counts = np.isfinite(values).sum(axis=1)
        values = (
            np.nansum(values, axis=1, keepdims=True) / np.where(counts, counts, np.nan)[:, None]
        )
    steps = None if source.steps is None else blocks(source.steps).sum(axis=1)
    return Source(values[:, 0], source.step * factor, blocks(source.wall_times)[:, 0], steps)


def _lengths(source: Source, rng: np.random.Generator) -> np.ndarray:
    """Lengths in slots, on a log scale around one drawn for the whole recording."""
    longest = len(source.values) * 0.3
    if source.step == SECOND and rng.random() < 0.7:
        usual = np.exp(rng.uniform(np.log(15), np.log(min(longest, 45 * MINUTE / SECOND))))
    else:
        usual = longest ** (rng.random() ** 1.5)
    lengths = np.minimum(usual * np.exp(rng.normal(0, 0.5, MOST_GAPS)), longest).clip(min=1)
    return lengths[np.cumsum(lengths) <= longest].astype(np.int64)


def _hide_and_describe(source: Source, rng: np.random.Generator) -> Examples | None:
    n_slots = len(source.values)
    if np.isfinite(source.values).sum() < 30:
        return None
    lengths = _lengths(source, rng)
    starts = rng.integers(0, n_slots - lengths + 1)
    if rng.random() < 0.15:
        starts[0] = rng.choice([0, n_slots - lengths[0]])
    values = source.values.copy()
    for start, length in zip(starts, lengths, strict=True):
        values[start : start + length] = np.nan
    if rng.random() < 0.3:  # many short dropouts, as a weak radio link gives
        width = rng.integers(1, 9)
        dropped = rng.random(n_slots // width + 1) < rng.uniform(0.02, 0.5)
        values[np.repeat(dropped, width)[:n_slots]] = np.nan
    elif source.step <= 5 * SECOND and rng.random() < 0.12:  # a watch that records now and then
        values[rng.random(n_slots) > np.exp(-rng.uniform(0.5, 4.5))] = np.nan

    # Some slots lie anywhere in their gap, and some near an edge, where most is to be gained.
    per_gap = min(SLOTS_PER_VERSION // len(lengths), MOST_SLOTS_PER_GAP)
    starts, lengths = np.repeat(starts, per_gap), np.repeat(lengths, per_gap)
    depth = (lengths * rng.random(len(starts)) ** rng.choice([1, 1, 1, 3], len(starts))).astype(int)
    slots = starts + np.where(rng.random(len(starts)) < 0.5, depth, lengths - 1 - depth)
    slots = slots[np.isfinite(source.values[slots])]
    if not len(slots) or np.isfinite(values).sum() < 10:
        return None

    recording = PulseRecording(values, source.step)
    explained = explained_part(recording, source.wall_times, source.steps)
    gaps = Gaps.from_mask(np.isnan(values), np.array([0, n_slots]))
    inputs = describe(recording.without(explained), gaps[np.unique(gaps.holding(slots))], slots)
    target = (source.values[slots] - explained[slots] - inputs.line) / inputs.scale
    return Examples(network_input(inputs), inputs.departures, target.astype(np.float32))
