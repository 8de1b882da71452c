"""What the networks are told about each missing reading."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.person_model import drivers
from sklearn_cgm._core.person_model.order import quantile_of
from sklearn_cgm._core.person_model.smoother import ORDER, Smoothed
from sklearn_cgm._core.threads import lazy

# Rows of the person's drivers: curves that peak 10, 22 and 100 min after a meal, and 15 and 40 min
# after a bolus.
QUICK_MEAL, MEAL, SLOW_MEAL, QUICK_BOLUS, BOLUS = 1, 2, 4, 10, 11
_EDGE_DRIVERS = np.array([[MEAL], [SLOW_MEAL], [BOLUS]])
_CLOCK_WAVES = 4
_LARGEST = 8
_CONTEXT_MINUTES = np.array([5.0, 10, 15, 20, 30, 45, 60, 90, 120, 180])
_UNREST_MINUTES = (45.0, 180.0)
_OTHER_DAYS = 7
_LONGEST_MINUTES = 900.0


@dataclass(frozen=True)
class Bridge:
    """The person's model at some missing slots. Slots are numbered as in the padded trace."""

    model: Smoothed
    slots: np.ndarray
    rank: np.ndarray  # a slot: its place in `model.missing`
    gap: np.ndarray  # a slot: its place in `before` and `after`
    before: np.ndarray  # a gap: the slots of its edges
    after: np.ndarray
    since: np.ndarray  # a slot: minutes from each edge
    until: np.ndarray
    # A slot. The networks work on ``(glucose - centre) / scale``.
    centre: np.ndarray
    scale: np.ndarray

    @lazy
    def to_edge(self) -> np.ndarray:
        """A slot: minutes to the nearer edge."""
        return np.minimum(self.since, self.until)

    @classmethod
    def at(cls, model: Smoothed, wanted: np.ndarray) -> "Bridge":
        """`wanted` are missing slots of the trace before it was padded, in order."""
        slots, step = wanted + model.pad, model.trace.step
        rank = model.missing.searchsorted(slots)
        (breaks,) = (model.missing[1:] - model.missing[:-1] > 1).nonzero()
        among_all = breaks.searchsorted(rank)
        (used,) = np.bincount(among_all).nonzero()
        gap = used.searchsorted(among_all)
        before = model.missing[np.concatenate([[0], breaks + 1])[used]] - 1
        after = model.missing[np.concatenate([breaks, [-1]])[used]] + 1
        since, until = (slots - before[gap]) * step, (after[gap] - slots) * step
        centre, scale = model.filled[slots], model.sd[rank]
        return cls(model, slots, rank, gap, before, after, since, until, centre, scale)

    @lazy
    def place(self) -> np.ndarray:
        """How far through its gap each slot is, from 0 to 1."""
        return self.since / (self.since + self.until)

    def chord(self, at_before: np.ndarray, at_after: np.ndarray) -> np.ndarray:
        """At each slot, the straight line between values given for each gap's edges."""
        return at_before[self.gap] * (1 - self.place) + at_after[self.gap] * self.place


class Features(NamedTuple):
    """Lists of columns. Experts are rival bulges, in units of the scale, which networks weigh."""

    experts: list[np.ndarray]
    of_slot: list[np.ndarray]
    of_gap: list[np.ndarray]
    of_person: list[float]

    def join(self, other: "Features") -> "Features":
        return Features(
            self.experts + other.experts,
            self.of_slot + other.of_slot,
            self.of_gap + other.of_gap,
            self.of_person + other.of_person,
        )

    def to_matrix(self, gap: np.ndarray) -> np.ndarray:
        """One row a slot, with the experts first. Large values are squashed."""
        n_of_slot, n_experts = len(self.experts) + len(self.of_slot), len(self.experts)
        matrix = np.empty(
            (n_of_slot + len(self.of_gap) + len(self.of_person), len(gap)), np.float32
        )
        matrix[:n_of_slot] = self.experts + self.of_slot
        of_gap = np.empty((len(matrix) - n_of_slot, len(self.of_gap[0])), np.float32)
        of_gap[: len(self.of_gap)], of_gap[len(self.of_gap) :].T[:] = self.of_gap, self.of_person
        for columns in (matrix[:n_of_slot], of_gap):
            np.minimum(np.maximum(columns, -_LARGEST, out=columns), _LARGEST, out=columns)
        np.arcsinh(matrix[n_experts:n_of_slot], out=matrix[n_experts:n_of_slot])
        np.arcsinh(of_gap).take(gap, axis=1, out=matrix[n_of_slot:], mode="clip")
        return matrix.T


def gap_features(bridge: Bridge) -> Features:
    """The gap's edges, the logs, and the same hours of nearby days: all that design 1 is told.

    Saved models depend on every number here. Those that multiply a column bring it near unit size.
    """
    model, slots, centre, scale = bridge.model, bridge.slots, bridge.centre, bridge.scale
    trace, since, until = model.trace, bridge.since, bridge.until
    line = bridge.chord(model.filled[bridge.before], model.filled[bridge.after])
    responses = model.responses[bridge.rank] / scale[:, None]
    driven = [
        responses[:, group] @ model.effects[group]
        for group in (drivers.MEALS, drivers.INSULIN, drivers.CLOCK)
    ]
    edges = bridge.before[bridge.gap], bridge.after[bridge.gap]
    bulge, swing, level = other_days = np.zeros((3, len(slots)))
    _write_other_days(trace.glucose, slots, *edges, round(1440 / trace.step), other_days)
    lowest, highest = (quantile_of(model.readings, share) for share in (0.03, 0.97))
    experts = [
        (centre - line) / scale - sum(driven),
        *driven,
        bulge / scale,
        (model.mean - centre) / model.spread * scale / model.spread,
    ]
    of_slot = [
        np.log(swing / scale + 0.3),
        np.where(level > 0, level - centre, 0) / model.spread,
        4 * bridge.place - 2,
        *(np.log(np.minimum(t, _LONGEST_MINUTES) / 40) for t in (since, until, since + until)),
        np.log(scale / 15),
        2 * scale / model.spread - 1,
        *(log_level(glucose) for glucose in (centre, line)),
        *((glucose - centre) / scale / 3 for glucose in (lowest, highest, LOW_GLUCOSE)),
        (centre - model.mean) / model.spread,
        *_log_features(trace.carbs, slots, trace.step),
        *_log_features(trace.bolus, slots, trace.step),
        *(1.5 * model.drivers[: drivers.N_CURVES + _CLOCK_WAVES, slots]),
        *(responses[:, : drivers.N_CURVES] * (0.4 * model.noise)).T,
    ]
    of_gap = _edge_features(model, bridge.before, bridge.after)
    return Features(experts, of_slot, of_gap, [np.log(trace.step / 8)])


def log_level(glucose: Any) -> Any:
    """Glucose on a logarithmic scale that is near zero at a typical level."""
    return 3 * np.log(np.maximum(glucose, 30) / 130)


def _log_features(log: np.ndarray | None, slots: np.ndarray, step: float) -> list[np.ndarray]:
    """Whether the log is kept at `slots`, and how near its last and next entries are."""
    if log is None or not (entries := (log > 0).nonzero()[0]).size:
        return [np.zeros(len(slots))] * 4
    following = entries.searchsorted(slots, side="right")
    bounded = np.concatenate([[-np.inf], entries, [np.inf]])
    since, until = (slots - bounded[following]) * step, (bounded[following + 1] - slots) * step
    kept = np.minimum(since, until) < 720
    return [
        kept,
        kept * (math.log1p(min(len(entries), 100)) / 3),
        2 * np.exp(since / -200),
        2 * np.exp(until / -90),
    ]


def _edge_features(model: Smoothed, before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    trace, filled = model.trace, model.filled
    # Changes are measured against those usual for the person over the same time.
    usual = model.noise * (5 / trace.step) ** 0.5 * 1.3 * (_CONTEXT_MINUTES / 5) ** 0.7
    reaches = np.array([max(1, round(minutes / trace.step)) for minutes in _UNREST_MINUTES])
    columns = [(filled[after] - filled[before]) / model.spread]
    for edge, outward in ((before, -1), (after, 1)):
        changes, unrest = np.empty((len(usual), len(edge))), np.empty((len(reaches), len(edge)))
        _write_changes(filled, edge, _CONTEXT_MINUTES * (outward / trace.step), usual, changes)
        # After a gap, the first one-step errors that can be known come `ORDER` rows late.
        _write_unrest(model.surprise, edge + (ORDER - 1) * (outward > 0), outward * reaches, unrest)
        columns += [
            *changes,
            log_level(filled[edge]),
            *unrest,
            *np.isnan(trace.glucose[edge + outward * np.array([[1], [2]])]),
            *(1.5 * model.drivers[_EDGE_DRIVERS, edge]),
        ]
    meal_totals = model.drivers[QUICK_MEAL].cumsum()
    columns.append((meal_totals[after] - meal_totals[before]) * (trace.step / 27))
    return columns


@jit
def _write_changes(
    filled: np.ndarray, edges: np.ndarray, offsets: np.ndarray, usual: np.ndarray, out: np.ndarray
) -> None:
    """By offset and edge: the change from the edge to so many slots away, over the `usual` one."""
    for k in range(len(offsets)):
        for gap in range(len(edges)):
            place = min(max(edges[gap] + offsets[k], 0.0), len(filled) - 1.0)
            left = min(int(place), len(filled) - 2)
            there = filled[left] + (place - left) * (filled[left + 1] - filled[left])
            out[k, gap] = (there - filled[edges[gap]]) / usual[k]


@jit
def _write_unrest(
    surprise: np.ndarray, starts: np.ndarray, reaches: np.ndarray, out: np.ndarray
) -> None:
    """By reach and start: how large the one-step errors are, from the start to so far away."""
    for k in range(len(reaches)):
        for gap in range(len(starts)):
            near = min(starts[gap], len(surprise) - 1)
            far = min(max(near + reaches[k], 0), len(surprise) - 1)
            size = count = 0.0
            for slot in range(min(near, far) + 1, max(near, far) + 1):
                if not np.isnan(surprise[slot]):
                    size += abs(surprise[slot])
                    count += 1
            out[k, gap] = 2 * np.log((size + 1.5) / (0.75 * count + 1.5))


@jit
def _write_other_days(
    glucose: np.ndarray,
    slots: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    day: int,
    out: np.ndarray,
) -> None:
    """At the same hours of nearby days: the mean bulge over the chord, its size, the mean level."""
    for i in range(len(slots)):
        slot = slots[i]
        place = (slot - before[i]) / (after[i] - before[i])
        total = size = level = 0.0
        count = 0
        for days in range(-_OTHER_DAYS, _OTHER_DAYS + 1):
            shift = days * day
            if before[i] + shift >= 0 and after[i] + shift < len(glucose):
                chord = (1 - place) * glucose[before[i] + shift] + place * glucose[after[i] + shift]
                bulge = glucose[slot + shift] - chord
                if not np.isnan(bulge):
                    total += bulge
                    size += abs(bulge)
                    level += glucose[slot + shift]
                    count += 1
        if count:
            out[0, i], out[1, i], out[2, i] = total / (count + 3), size / count, level / count
