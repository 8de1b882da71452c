"""Designs of weights. Each says what the networks are told, and what their outputs mean.

Weights are of use only with their own design, and saved models keep theirs. So no design may change
once it is released: add a class instead.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sklearn_cgm._core.threads import lazy
from sklearn_cgm.impute._pretrained.cgm.calibration import FINE_KNOTS, KNOTS, at_fine_knots
from sklearn_cgm.impute._pretrained.cgm.features import Bridge, Features, gap_features
from sklearn_cgm.impute._pretrained.cgm.habit_features import all_features, on_normal_scale
from sklearn_cgm.impute._pretrained.cgm.habits import Habits, at_clock

# Between these distances from an edge, the person's own quantiles take over from the network's.
_FAR_MINUTES = (120.0, 480.0)
_ENOUGH_DAYS = 5.0  # with fewer at a time of day, the network keeps a say there


@dataclass
class Design(ABC):
    """One design's view of some missing slots of one person."""

    bridge: Bridge

    number: ClassVar[int]  # what files call it
    stretch: ClassVar[float]  # the default of `CGMImputer`'s parameter
    knots: ClassVar[np.ndarray]  # the standard normal scores at which `quantiles` gives them
    longest_calibrated: ClassVar[float]  # in minutes; the calibration has no say in a longer gap

    @abstractmethod
    def features(self) -> Features:
        """The networks' input."""

    @abstractmethod
    def quantiles(self, mean: np.ndarray, offsets: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """From the networks' outputs: each slot's quantiles less its `estimate`, in mg/dL."""


class EdgesDesign(Design):
    """The networks see the gap's edges, the logs, and the same hours of nearby days."""

    number, stretch, knots, longest_calibrated = 1, 0.15, KNOTS, np.inf

    def features(self) -> Features:
        return gap_features(self.bridge)

    def quantiles(self, mean: np.ndarray, offsets: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        return self.bridge.scale[:, None] * offsets


class HabitsDesign(Design):
    """They also see the person's habits, and give quantiles on the person's normal scale."""

    number, stretch, knots, longest_calibrated = 2, 0.05, FINE_KNOTS, 330.0

    @lazy
    def _habits(self) -> Habits:
        return Habits.of(self.bridge.model)

    def features(self) -> Features:
        return all_features(self.bridge, self._habits)

    def warp(self, glucose: np.ndarray) -> np.ndarray:
        """Readings at the slots, on the scale on which the networks learn their quantiles."""
        centre, scale = on_normal_scale(self.bridge, self._habits)
        return (self._habits.scale.to_scores(glucose) - centre) / scale

    def quantiles(self, mean: np.ndarray, offsets: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        centre, scale = on_normal_scale(self.bridge, self._habits)
        scores = self._like_own_days((centre + scale * mean)[:, None] + scale[:, None] * offsets)
        return self._habits.scale.to_glucose(at_fine_knots(scores)) - estimate[:, None]

    def _like_own_days(self, scores: np.ndarray) -> np.ndarray:
        """The quantiles `scores`, turned far from the edges into the person's own at that hour."""
        bridge, habits = self.bridge, self._habits
        far = np.interp(bridge.to_edge, _FAR_MINUTES, (0, 1))
        if not far.any():
            return scores
        clock = bridge.model.trace.minute_of_day[bridge.slots]
        share = far * np.minimum(at_clock(habits.days_by_clock, clock) / _ENOUGH_DAYS, 1)
        spread = np.sqrt(max(1 - habits.usual_level.var(), 0.05))
        own = at_clock(habits.usual_level, clock)[:, None] + spread * KNOTS
        return scores + share[:, None] * (own - scores)


DESIGNS: dict[int, type[Design]] = {each.number: each for each in (EdgesDesign, HabitsDesign)}
