"""From a cohort's gaps to estimates, bounds and sampled paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.person_model.trace import traces
from sklearn_cgm._core.regimes import REGIMES, is_level
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.impute._pretrained.cgm.calibration import (
    UNCALIBRATED,
    cells_of,
    to_offsets,
    to_scores,
)
from sklearn_cgm.impute._pretrained.cgm.prediction import Prediction, cubic_through
from sklearn_cgm.impute._pretrained.cgm.weights import Weights
from sklearn_cgm.impute._stretch import stretch

# PCHIP fills a calm gap up to the first length. From the second, the model fills it alone.
_HANDOVER_MINUTES = (30.0, 60.0)
# PCHIP's weight in a gap whose ends are level but whose edge is steep, often from sensor noise.
_LEVEL_SHARE = 0.6
# A reading is this far under its median, in scores, less than once in 4,000 times.
_REMOTE_SCORE = -3.5
_FEWEST_SLOTS_FOR_THREADS = 10_000


class Shaping(NamedTuple):
    """The two rules that shape a point estimate after the networks."""

    stretch: float = 0.0
    handover: bool = False


@dataclass
class GapKinds:
    """What shapes and calibrates the estimates of each of a cohort's `gaps`. Draws need none."""

    cohort: Cohort
    gaps: Gaps

    @lazy
    def cells(self) -> np.ndarray:
        """The row of the calibration table."""
        return cells_of(self.cohort, self.gaps)

    @lazy
    def minutes(self) -> np.ndarray:
        return self.cohort.durations(self.gaps) / MINUTE

    @lazy
    def bridged_minutes(self) -> np.ndarray:
        """The length of a gap with two edges, and 0 for one at a recording's end."""
        return self.minutes * self.gaps.interior

    @lazy
    def handed_over(self) -> np.ndarray:
        """The share of the estimate that comes from PCHIP."""
        stable = self.cells % len(REGIMES) == REGIMES.index("stable")
        calmness = np.maximum(stable, _LEVEL_SHARE * is_level(self.cohort, self.gaps))
        return calmness * self.gaps.interior * np.interp(self.minutes, _HANDOVER_MINUTES, (1, 0))


@dataclass
class Estimate:
    """One subject's missing `slots`, numbered as in the cohort."""

    subject: int
    slots: np.ndarray
    kinds: GapKinds
    gap: np.ndarray  # for each slot, the place of its gap in `kinds`
    prediction: Prediction
    shaping: Shaping

    @property
    def cells(self) -> np.ndarray:
        return self.kinds.cells[self.gap]

    @lazy
    def values(self) -> np.ndarray:
        prediction, minutes = self.prediction, self.kinds.bridged_minutes[self.gap]
        glucose, wanted, values = prediction.trace.glucose, prediction.wanted, prediction.mean
        if self.shaping.stretch:
            known = np.flatnonzero(~np.isnan(glucose))
            bulge = values - np.interp(wanted, known, glucose[known])
            values = values + bulge * stretch(minutes, self.shaping.stretch)
        share = self.kinds.handed_over[self.gap]
        if self.shaping.handover and share.any():
            values = values + share * (cubic_through(glucose)[wanted] - values)
        return np.clip(values, *prediction.limits)

    @lazy
    def _curves(self) -> np.ndarray:
        weights = self.prediction.weights
        curves = weights.calibration[self.cells]
        curves[self.kinds.minutes[self.gap] > weights.design.longest_calibrated] = UNCALIBRATED[0]
        return curves

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        """The calibrated quantiles of each slot (rows) at standard normal `scores` (columns)."""
        scores = np.broadcast_to(scores, (len(self.slots), scores.shape[-1]))
        offsets = to_offsets(scores, self.prediction.quantiles, self._curves)
        return np.clip(self.prediction.mean[:, None] + offsets, *self.prediction.limits)

    def scores_of(self, glucose: np.ndarray | float) -> np.ndarray:
        offsets = (glucose - self.prediction.mean)[:, None]
        return to_scores(offsets, self.prediction.quantiles, self._curves)[:, 0]

    def draw(self, rng: np.random.Generator, n_samples: int) -> np.ndarray:
        return self.prediction.draw(rng, n_samples)

    def chances_under(
        self, threshold: float, gap: np.ndarray, rng: np.random.Generator, n_samples: int
    ) -> np.ndarray:
        """For each gap, the share of samples that go under `threshold`. `gap` numbers each slot's
        gap, from 0."""
        lowest, highest = self.prediction.limits
        chances = np.full(gap[-1] + 1, float(threshold > highest))
        if not lowest < threshold <= highest:
            return chances
        bar = self.scores_of(threshold)
        if len(rows := np.flatnonzero(bar > _REMOTE_SCORE)):
            under = self.prediction.errors(rows).draw_scores(rng, n_samples) < bar[rows, None]
            drawn, firsts = np.unique(gap[rows], return_index=True)
            chances[drawn] = np.logical_or.reduceat(under, firsts).mean(axis=1)
        return chances


def is_short(cohort: Cohort) -> bool:
    """Whether the recordings are so short that threads would mostly wait for the GIL."""
    return cohort.grid.n_slots < _FEWEST_SLOTS_FOR_THREADS * cohort.grid.n_subjects


def estimate(
    weights: Weights, cohort: Cohort, gaps: Gaps, shaping: Shaping | None = None
) -> Iterator[Estimate]:
    """The estimates for `gaps`, subject by subject, to keep memory small."""
    kinds = GapKinds(cohort, gaps)
    subjects, firsts = np.unique(gaps.subject, return_index=True)
    bounds = np.append(firsts, len(gaps))
    for place, (span, trace) in enumerate(traces(cohort, subjects)):
        part = gaps[bounds[place] : bounds[place + 1]]
        slots = part.slots()
        yield Estimate(
            subject=int(subjects[place]),
            slots=slots,
            kinds=kinds,
            gap=part.per_slot(np.arange(bounds[place], bounds[place + 1])),
            prediction=Prediction(weights, trace, slots - span.start),
            shaping=shaping or Shaping(),
        )
