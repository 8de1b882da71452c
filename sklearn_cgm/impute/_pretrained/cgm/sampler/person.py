"""What a recording says of the person: their level, spread, dynamics and usual day."""

from dataclasses import dataclass, replace

import numpy as np

from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.person_model.smoother import Smoothed, smooth
from sklearn_cgm._core.person_model.trace import Trace
from sklearn_cgm.impute._pretrained.cgm.habits import BIN_MINUTES, TRUSTED_DAYS, bin_of, day_blur

# The traits of a reading: its level, its distance from the usual level, its change from the last
# reading, the change of that change, and how near it is to a low. These are their typical sizes.
_TYPICAL_TRAITS = np.array([0.0, 0.7, 1.0, 0.9, 0.15])
N_TRAITS = len(_TYPICAL_TRAITS)
LARGEST_TRAIT = 6.0
NEARLY_LOW, LOW_UNIT = 0.588, 0.1  # on the log scale: 85 mg/dL, and the last 13 mg/dL before it
_PRIOR_READINGS = 12
_BLUR = day_blur(40.0)


def to_log_scale(glucose: np.ndarray) -> np.ndarray:
    """A scale on which glucose moves about as much when it is high as when it is low."""
    return np.log((np.maximum(glucose, 0) + 50) / 75)


def from_log_scale(values: np.ndarray) -> np.ndarray:
    return 75 * np.exp(values) - 50


@dataclass(frozen=True)
class Person:
    """A *score* is a value on the log scale, less the model's mean, over its spread.

    Slots are those of the model's padded trace.
    """

    model: Smoothed  # on the log scale
    scores: np.ndarray  # a slot: the reading, or the model's bridge
    ordered: np.ndarray  # the scores that are counted, sorted
    bins: np.ndarray  # a slot: its bin of the day
    is_read: np.ndarray  # a slot
    is_counted: np.ndarray  # a slot: whether these statistics rest on it
    typical: np.ndarray  # a trait: its mean
    usual: np.ndarray  # a trait by a bin of the day
    days_by_clock: np.ndarray  # a bin of the day: on how many days it was counted
    departures: np.ndarray  # a trait by a slot: less the usual value; 0 where it is not known

    @property
    def noise(self) -> float:
        """The size of a one-step error, in scores."""
        return self.model.noise / self.model.spread

    def to_scores(self, log_values: np.ndarray) -> np.ndarray:
        return (log_values - self.model.mean) / self.model.spread

    @classmethod
    def of(cls, trace: Trace, courses: np.ndarray | None = None) -> "Person":
        """From the readings or, if given, from `courses`: copies of them with some gaps drawn."""
        trace = replace(trace, glucose=to_log_scale(trace.glucose))
        courses = None if courses is None else to_log_scale(courses)
        model = smooth(trace, courses)
        values = np.full((1 if courses is None else len(courses), len(model.filled)), np.nan)
        values[:, model.pad : -model.pad] = trace.glucose if courses is None else courses
        scores, bins = (values - model.mean) / model.spread, bin_of(model.trace.minute_of_day)
        change = _differences(values) / model.noise
        level = _usual_day(scores, bins, trace.step, _TYPICAL_TRAITS[0])
        others = (
            np.abs(scores - level[1][bins]),
            np.abs(change),
            np.abs(_differences(change)),
            np.maximum(NEARLY_LOW - values, 0) / LOW_UNIT,
        )
        traits = [level] + [
            _usual_day(np.minimum(trait, LARGEST_TRAIT), bins, trace.step, prior)
            for trait, prior in zip(others, _TYPICAL_TRAITS[1:], strict=True)
        ]
        typical, usual, departures = map(np.array, zip(*traits, strict=True))
        is_counted = ~np.isnan(values[0])
        counts = np.bincount(bins, is_counted, len(_BLUR)) @ _BLUR
        return cls(
            model=model,
            scores=(model.filled - model.mean) / model.spread,
            ordered=np.sort(scores[:, is_counted], axis=None),
            bins=bins,
            is_read=~np.isnan(model.trace.glucose),
            is_counted=is_counted,
            typical=typical,
            usual=usual,
            days_by_clock=counts * trace.step / BIN_MINUTES,
            departures=departures,
        )


def _differences(values: np.ndarray) -> np.ndarray:
    """Of each column from the one before it."""
    changes = np.full_like(values, np.nan)
    np.subtract(values[:, 1:], values[:, :-1], out=changes[:, 1:])
    return changes


def _usual_day(
    trait: np.ndarray, bins: np.ndarray, step: float, prior: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """From a trait by course and slot: its mean, its mean by bin, and each slot's departure.

    While there are few values, the mean leans on `prior`, and the usual day on the mean.
    """
    values, sums = trait[0] if len(trait) == 1 else trait.mean(axis=0), np.zeros((2, len(_BLUR)))
    _add_by_bin(values, bins, sums)
    totals, counts = sums @ _BLUR
    typical = (totals.sum() + _PRIOR_READINGS * prior) / (counts.sum() + _PRIOR_READINGS)
    usual = typical + (totals - typical * counts) / (counts + TRUSTED_DAYS * BIN_MINUTES / step)
    departures = values - usual[bins]
    departures[np.isnan(departures)] = 0
    return typical, usual, departures


@jit
def _add_by_bin(values: np.ndarray, bins: np.ndarray, sums: np.ndarray) -> None:
    """Rows: the total of the values that are known, and their count."""
    for slot in range(len(values)):
        if not np.isnan(values[slot]):
            sums[0, bins[slot]] += values[slot]
            sums[1, bins[slot]] += 1
