"""The causal network's weights, and its belief about a cohort's missing readings."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from sklearn_cgm._core.cohort import SIGNAL_RANGES, Cohort
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import map_on_threads
from sklearn_cgm.impute._pretrained.cgm import network
from sklearn_cgm.impute._pretrained.cgm.causal.features import History
from sklearn_cgm.impute._pretrained.cgm.causal.past import Rows, rows_of
from sklearn_cgm.impute._pretrained.cgm.weights import UNKNOWN_DESIGN

SHIPPED = Path(__file__).with_name("weights-1.safetensors")
# The arrays are the network's "layer0", "layer1" and so on; "bend", the calibrated standard normal
# score at each of `SCORES`; and "design", which names the features that the layers fit.
Weights = dict[str, np.ndarray]
DESIGN = 1
SCORES = np.linspace(-4, 4, 33)
KNOTS = ndtri(network.QUANTILES.astype(float))

_ROWS_AT_ONCE = 4096
_SLOPE_LIFE = 12.0  # minutes over which a drawn path forgets its slope
# It forgets its level over this many minutes, divided by the person's hourly rate of forgetting.
# That gives paths about the true size of changes on the development people.
_LIFE_PER_DECAY = 95.0
_LEVEL_LIVES = (20.0, 600.0)


def shipped_weights() -> Weights:
    from safetensors.numpy import load_file

    return load_file(SHIPPED)


@dataclass(frozen=True)
class Forecast:
    """A `Belief` about missing rows, each of which is seen from the last reading before it."""

    slots: np.ndarray
    values: np.ndarray
    log_quantiles: np.ndarray  # a row for each slot, and a column for each of `KNOTS`
    limits: np.ndarray  # a row for each slot: the sensor's range, widened to its readings so far
    ahead: np.ndarray  # minutes since the last reading
    waited: np.ndarray  # minutes since the row before; equal to `ahead` at a gap's first row
    level_life: np.ndarray  # minutes
    people: np.ndarray  # a number for each slot's subject, made from its name
    bend: np.ndarray

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        bent = np.interp(scores, SCORES, self.bend)
        bent = np.broadcast_to(bent, (len(self.slots), bent.shape[-1]))
        piece = np.searchsorted(KNOTS[1:-1], bent)
        low, high = (np.take_along_axis(self.log_quantiles, piece + k, axis=1) for k in (0, 1))
        logs = low + (high - low) * (bent - KNOTS[piece]) / np.diff(KNOTS)[piece]
        return np.clip(np.exp(np.minimum(logs, 10)), self.limits[:, :1], self.limits[:, 1:])

    def draw(self, rng: np.random.Generator, n_samples: int) -> np.ndarray:
        """Each subject has a stream of its own, used in order of time. So neither a later row nor
        another subject changes a draw."""
        seed, scores = int(rng.integers(2**63)), np.empty((len(self.slots), n_samples))
        firsts = np.flatnonzero(np.diff(self.people, prepend=-1))
        for first, part in zip(firsts, np.split(scores, firsts[1:]), strict=True):
            np.random.default_rng([seed, self.people[first]]).standard_normal(out=part)
        keeps = np.exp(-self.waited / _SLOPE_LIFE), np.exp(-self.waited / self.level_life)
        _correlate(self.ahead == self.waited, *keeps, np.zeros((2, n_samples)), scores)
        return self.at_scores(scores)

    def chances_under(
        self, threshold: float, gap: np.ndarray, rng: np.random.Generator, n_samples: int
    ) -> np.ndarray:
        """For each gap, the share of samples that go under `threshold`. `gap` numbers each slot's
        gap, from 0."""
        firsts = np.flatnonzero(np.diff(gap, prepend=-1))
        sizes = np.diff([*range(0, n_samples, 20), n_samples])  # a few at a time, to spare memory
        found = [np.logical_or.reduceat(self.draw(rng, size) < threshold, firsts) for size in sizes]
        return np.hstack(found).mean(axis=1)


def forecast(weights: Weights, cohort: Cohort, gaps: Gaps) -> Forecast | None:
    """The belief about the rows of `gaps`, which each follow a reading; None if there is no row."""
    if weights["design"][0] != DESIGN:
        raise ValueError(UNKNOWN_DESIGN)
    # In double precision, the size of a batch leaves no trace in the results.
    n_layers = sum(name.startswith("layer") for name in weights)
    layers = [weights[f"layer{depth}"].astype(float) for depth in range(n_layers)]
    is_wanted = np.zeros(cohort.grid.n_slots, dtype=bool)
    is_wanted[gaps.slots()] = True
    subjects = np.unique(gaps.subject)

    def of_subject(job: tuple[int, tuple[np.ndarray, Rows]]) -> list[tuple[np.ndarray, ...]]:
        subject, (slots, rows) = job
        person = zlib.crc32(str(cohort.grid.subjects[subject]).encode())
        return _estimate(layers, slots, rows, np.flatnonzero(is_wanted[slots]), person)

    jobs = zip(subjects, rows_of(cohort, subjects), strict=True)
    parts = [part for found in map_on_threads(of_subject, jobs) for part in found]
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return Forecast(*columns, bend=weights["bend"]) if parts else None  # type: ignore[misc]


def _estimate(
    layers: network.Layers, slots: np.ndarray, rows: Rows, wanted: np.ndarray, person: int
) -> list[tuple[np.ndarray, ...]]:
    """The arrays of a `Forecast` for one person's rows `wanted`, a few thousand at a time."""
    history = History(rows)
    parts: list[tuple[np.ndarray, ...]] = []
    low, high = SIGNAL_RANGES["glucose"]
    lowest, highest = np.fmin.accumulate(rows.glucose), np.fmax.accumulate(rows.glucose)
    for start in range(0, len(wanted), _ROWS_AT_ONCE):
        some = wanted[start : start + _ROWS_AT_ONCE]
        seen = history.outlook(some)
        mean, offsets = network.predict([layers], seen.features)
        limits = np.column_stack([np.minimum(lowest[some], low), np.maximum(highest[some], high)])
        changes = (mean[:, None] + offsets) * seen.log_scale[:, None]
        # The correlation of readings an hour apart, if changes were normal.
        kept = np.clip(1 - np.pi / 4 * (seen.hourly_change / seen.spread) ** 2, 0.01, 0.99)
        parts.append(
            (
                slots[some],
                np.clip(seen.last + seen.scale * mean, *limits.T),
                np.log(np.maximum(seen.last, 1))[:, None] + changes,
                limits,
                seen.ahead,
                rows.minutes[some] - rows.minutes[some - 1],
                np.clip(-_LIFE_PER_DECAY / np.log(kept), *_LEVEL_LIVES),
                np.full(len(some), person),
            )
        )
    return parts


@jit
def _correlate(
    begins: np.ndarray,
    slope_keeps: np.ndarray,
    level_keeps: np.ndarray,
    state: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Turn independent normal `scores` into those of paths whose slope and level both wander.

    Each path starts from rest where a gap `begins`, and is divided by its own standard deviation.
    """
    slope_variance = covariance = variance = 0.0
    for row in range(len(scores)):
        a, b = (0.0, 0.0) if begins[row] else (slope_keeps[row], level_keeps[row])
        kick, push = np.sqrt(1 - slope_keeps[row] ** 2), 1 - level_keeps[row]
        slope_variance = a * a * slope_variance + kick * kick
        carried = a * b * covariance
        variance = b * b * variance + 2 * push * carried + push * push * slope_variance
        covariance = carried + push * slope_variance
        for path in range(scores.shape[1]):
            state[0, path] = a * state[0, path] + kick * scores[row, path]
            state[1, path] = b * state[1, path] + push * state[0, path]
            scores[row, path] = state[1, path] / np.sqrt(variance)
