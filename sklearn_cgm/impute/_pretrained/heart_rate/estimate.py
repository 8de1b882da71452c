"""The model's belief about one person's missing readings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pandas.api.types import is_numeric_dtype

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.impute._pretrained.heart_rate import sampling
from sklearn_cgm.impute._pretrained.heart_rate.baseline import daily_pattern, response_to_steps
from sklearn_cgm.impute._pretrained.heart_rate.features import describe
from sklearn_cgm.impute._pretrained.heart_rate.network import MEDIAN, SCORES, Weights, predict
from sklearn_cgm.impute._pretrained.heart_rate.recording import PulseRecording

_POSSIBLE_RATES = (30.0, 220.0)  # beats/min; widened to hold the person's own readings
_LEAST_LOGGED_SHARE = 0.5  # of a gap's slots, for its steps to be used
_MOST_DETAIL_SHARE = 0.9  # of a reading's variance
_GAPS_AT_ONCE = 4000  # bounds the memory of the network's inputs
# The network is asked at these distances from each edge, in slots, and interpolated between them.
_KNOT_DISTANCES = np.unique(np.round(1.3 ** np.arange(80))).astype(np.int64)


def estimates(weights: Weights, cohort: Cohort, gaps: Gaps) -> Iterator["Estimate"]:
    """For each subject, an estimate of the gaps whose steps are logged, and one of the others."""
    steps = _logged_steps(cohort)
    wall_times = cohort.grid.wall_times() if cohort.grid.ticks is None else None
    bounds = np.searchsorted(gaps.subject, np.arange(cohort.grid.n_subjects + 1))
    for subject, (span, step) in enumerate(cohort.grid.spans()):
        theirs = gaps[bounds[subject] : bounds[subject + 1]]
        if not len(theirs):
            continue
        theirs = replace(theirs, start=theirs.start - span.start, stop=theirs.stop - span.start)
        recording = PulseRecording(cohort.values[span], step)
        clock = None if wall_times is None else wall_times[span]
        with_steps = np.zeros(len(theirs), bool)
        if steps is not None:
            logged = np.concatenate([[0], np.cumsum(~np.isnan(steps[span]))])
            n_logged = logged[theirs.stop] - logged[theirs.start]
            with_steps = n_logged >= _LEAST_LOGGED_SHARE * theirs.lengths
            if with_steps.any():
                yield Estimate(
                    weights, recording, theirs[with_steps], span.start, clock, steps[span]
                )
        if not with_steps.all():
            yield Estimate(weights, recording, theirs[~with_steps], span.start, clock, None)


def _logged_steps(cohort: Cohort) -> np.ndarray | None:
    """The column of numbers that is called steps, in any letter case."""
    for name, kind in cohort.frame.dtypes.items():
        if str(name).lower() == "steps" and name != cohort.target and is_numeric_dtype(kind):
            return cohort.column(name)
    return None


def explained_part(
    recording: PulseRecording, wall_times: np.ndarray | None, steps: np.ndarray | None
) -> np.ndarray:
    """What steps and the time of day add to the heart rate at each slot."""
    explained = np.zeros(len(recording.values))
    if steps is not None:
        explained += response_to_steps(recording.values, steps, recording.step_seconds)
    if wall_times is not None:
        explained += daily_pattern(recording.values - explained, wall_times)
    return explained


@dataclass
class Estimate:
    """A `Belief` about some gaps of one recording. Its parts are computed when first asked for."""

    weights: Weights
    recording: PulseRecording
    gaps: Gaps  # counted from the recording's start
    first_slot: int  # of the recording, in the cohort
    wall_times: np.ndarray | None
    steps: np.ndarray | None

    @lazy
    def slots(self) -> np.ndarray:
        return self.first_slot + self._missing

    @lazy
    def values(self) -> np.ndarray:
        return self._possible(self._mean + self._explained[self._missing])

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        knots, _, quantiles = self._at_knots
        levels = _look_up(quantiles, scores[:, None])
        unexplained = np.array([np.interp(self._missing, knots, level) for level in levels])
        return self._possible(unexplained + self._explained[self._missing]).T

    def draw(self, rng: np.random.Generator, n_samples: int) -> np.ndarray:
        scores = sampling.swings(self._unexplained, self.gaps, rng, n_samples)
        paths = _look_up(self._quantiles, scores)
        detail = None
        if sampling.has_detail(self.recording):
            detail = sampling.borrow_detail(self._unexplained, self.gaps, rng, n_samples)
            paths = self._with_detail(paths, detail)
        paths += self._explained[self._missing]
        if resolution := self.recording.resolution:
            if detail:
                sampling.hold_plateaus(paths, self.recording, self.gaps, detail.lenders)
            paths = np.round(paths / resolution) / (1 / resolution)
        return self._possible(paths).T

    def _with_detail(self, paths: np.ndarray, detail: sampling.Detail) -> np.ndarray:
        """The two parts share each reading's variance, so that their sum keeps the intervals."""
        high, low = MEDIAN + 2, MEDIAN - 2
        width = self._quantiles[:, high] - self._quantiles[:, low]
        variance = (width / (SCORES[high] - SCORES[low])) ** 2
        share = np.minimum(detail.variance / variance, _MOST_DETAIL_SHARE)
        gain = np.sqrt(share * variance / np.maximum(detail.variance, 1e-12))
        return self._mean + np.sqrt(1 - share) * (paths - self._mean) + gain * detail.values

    @lazy
    def _missing(self) -> np.ndarray:
        return self.gaps.slots()

    @lazy
    def _explained(self) -> np.ndarray:
        return explained_part(self.recording, self.wall_times, self.steps)

    @lazy
    def _unexplained(self) -> PulseRecording:
        return self.recording.without(self._explained)

    @lazy
    def _at_knots(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slots at which the network is asked, and its means and quantiles there."""
        parts = []
        for first in range(0, len(self.gaps), _GAPS_AT_ONCE):
            gaps = self.gaps[first : first + _GAPS_AT_ONCE]
            knots = _knots(gaps)
            parts.append((knots, *predict(self.weights, describe(self._unexplained, gaps, knots))))
        knots, means, quantiles = map(np.concatenate, zip(*parts, strict=True))
        return knots, means, quantiles

    @lazy
    def _mean(self) -> np.ndarray:
        knots, means, _ = self._at_knots
        return np.interp(self._missing, knots, means)

    @lazy
    def _quantiles(self) -> np.ndarray:
        knots, _, quantiles = self._at_knots
        return np.column_stack([np.interp(self._missing, knots, level) for level in quantiles.T])

    def _possible(self, rates: np.ndarray) -> np.ndarray:
        lowest, highest = _POSSIBLE_RATES
        readings = self.recording.readings
        return rates.clip(min(lowest, readings.min()), max(highest, readings.max()))


def _knots(gaps: Gaps) -> np.ndarray:
    """Slots of `gaps` in order, among them the first and last of each gap."""
    gap, which = np.nonzero(gaps.lengths[:, None] >= 2 * _KNOT_DISTANCES - 1)
    distance = _KNOT_DISTANCES[which]
    return np.union1d(gaps.start[gap] + distance - 1, gaps.stop[gap] - distance)


def _look_up(quantiles: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each slot's quantile at `scores`, which broadcast to (any, slots). The tails are lines."""
    below = np.searchsorted(SCORES[1:-1], scores)
    share = (scores - SCORES[below]) / np.diff(SCORES)[below]
    place = below + len(SCORES) * np.arange(len(quantiles))
    return (1 - share) * quantiles.take(place) + share * quantiles.take(place + 1)
