"""What the network for High and Low is told, and the scale on which it gives their excess.

Saved models depend on every number here. Those that multiply a column bring it near unit size.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._pretrained.cgm.features import Bridge, Features, log_level
from sklearn_cgm.impute._pretrained.cgm.habit_features import all_features
from sklearn_cgm.impute._pretrained.cgm.habits import Habits

# The depth of the readings inside a limit is measured where this many times the censored share
# lie beyond. A tail that thins slowly inside the limit goes on far outside it.
_DEPTHS = np.array([1.3, 2.0, 3.5])
_NEARBY_MINUTES = (90.0, 360.0, 1440.0)
_SMALLEST_EXCESS = 0.05  # in scales; keeps an excess of zero off minus infinity


@dataclass(frozen=True)
class Censored:
    """A trace's censored `slots`, in order. Glucose is at or beyond each one's limit."""

    slots: np.ndarray
    limits: np.ndarray
    sides: np.ndarray  # 1 for High and -1 for Low

    def __getitem__(self, which: np.ndarray) -> "Censored":
        return Censored(self.slots[which], self.limits[which], self.sides[which])


def warp_excess(excess: np.ndarray) -> np.ndarray:
    """To a scale with no floor: logarithmic near zero, and straight far from it."""
    shifted = excess + _SMALLEST_EXCESS
    return shifted + np.log(-np.expm1(-shifted))


def unwarp_excess(warped: np.ndarray) -> np.ndarray:
    return np.maximum(np.logaddexp(warped, 0) - _SMALLEST_EXCESS, 0)


def censored_features(bridge: Bridge, censored: Censored) -> Features:
    """The censored slots' features as a gap, and what the limits add to them.

    The experts are turned to point outward, since the network gives the excess over the limit.
    """
    described = all_features(bridge, Habits.of(bridge.model))
    model, step, sides = bridge.model, bridge.model.trace.step, censored.sides
    of_side = np.zeros((_N_OF_SIDE, len(sides)))
    for side in np.unique(sides):
        here = sides == side
        of_side[:, here] = _side_features(bridge, here, censored.limits[here], model.readings, side)
    edges = (model.filled[edge][bridge.gap] for edge in (bridge.before, bridge.after))
    experts = [
        *(sides * expert for expert in described.experts),
        sides * (bridge.centre - censored.limits) / bridge.scale,
    ]
    of_slot = [
        *described.of_slot,
        sides,
        log_level(censored.limits),
        sides * (censored.limits - model.mean) / model.spread - 2,
        *(sides * (censored.limits - edge) / model.noise * np.sqrt(step / 5) / 2 for edge in edges),
        *of_side,
    ]
    return described._replace(experts=experts, of_slot=of_slot)


# The run's three lengths, the share, the usual length, then the depths and the shares nearby.
_N_OF_SIDE = 5 + len(_DEPTHS) + len(_NEARBY_MINUTES)


def _side_features(
    bridge: Bridge, here: np.ndarray, limits: np.ndarray, readings: np.ndarray, side: int
) -> list[np.ndarray]:
    """For the slots `here`, which are all those censored on one side. `readings` are sorted."""
    model, slots, step = bridge.model, bridge.slots[here], bridge.model.trace.step
    marked = np.zeros(len(model.filled), dtype=bool)
    marked[slots] = True
    runs = Gaps.from_mask(marked, np.array([0, len(marked)]))
    since, until = slots - runs.per_slot(runs.start) + 1, runs.per_slot(runs.stop) - slots
    share = len(slots) / (len(readings) + len(bridge.slots))
    inward = np.minimum((len(slots) + 12) * (_DEPTHS - 1), len(readings) - 1).astype(int)
    depths = side * (limits - readings[::-side][inward, None]) / model.spread
    totals = np.cumsum(marked)
    nearby = []
    for rows in (round(minutes / step) for minutes in _NEARBY_MINUTES):
        count = totals.take(slots + rows, mode="clip") - totals.take(slots - rows, mode="clip")
        nearby.append(np.log(count / (2 * rows) + 0.02) + 1.5)
    everywhere = np.ones(len(slots))
    return [
        *(np.log(rows * step / 40) for rows in (since, until, since + until)),
        np.log(share / 0.1) * everywhere,
        np.log(runs.per_slot(runs.lengths).mean() * step / 120) * everywhere,
        *(2 * np.log(np.maximum(depths, 0) / (_DEPTHS[:, None] - 1) + 0.1) + 1),
        *nearby,
    ]
