"""What the sampler is told about each slot that it draws, whatever it has drawn so far.

The sampler's weights depend on every number here. Those that multiply a column bring it near unit
size.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.jit import jit, when_uncompiled
from sklearn_cgm._core.person_model import banded, drivers
from sklearn_cgm._core.person_model.banded import ORDER
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.impute._pretrained.cgm.features import BOLUS, MEAL, QUICK_MEAL, SLOW_MEAL, Bridge
from sklearn_cgm.impute._pretrained.cgm.sampler.person import (
    LOW_UNIT,
    N_TRAITS,
    NEARLY_LOW,
    Person,
    to_log_scale,
)
from sklearn_cgm.impute._pretrained.cgm.sampler.walk import (
    N_FADING,
    N_MEMORIES,
    N_PARTS_OF_DAY,
    Plan,
)

_FADING_MINUTES = np.array([30.0, 180.0, 1440.0])
_LONGEST_MINUTES = 1440.0
_AHEAD_BINS = np.array([-4, -1, 1, 4, 8])
_EDGE_LAGS = np.array([1, 2, 4, ORDER])
_LARGEST = 8.0
_SHARES_BELOW = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
_TYPICAL_QUANTILES = np.array([-2.2, -1.6, -0.7, 0, 0.7, 1.7, 2.3])


@dataclass
class Setting:
    """For drawing the missing slots `wanted` of the person's trace before it was padded."""

    person: Person
    wanted: np.ndarray
    limits: tuple[float, float]  # in mg/dL
    guide: np.ndarray | None = None  # a wanted slot: another model's estimate, in mg/dL

    @lazy
    def bridge(self) -> Bridge:
        """The slots to draw: each gap, from its start to its last wanted slot."""
        model = self.person.model
        gaps = Bridge.at(model, self.wanted)
        stops = gaps.slots[np.append(np.flatnonzero(np.diff(gaps.gap)), -1)] + 1
        lengths = stops - gaps.before - 1
        slots = np.arange(lengths.sum()) + np.repeat(stops - np.cumsum(lengths), lengths)
        if len(slots) == len(self.wanted):
            return gaps
        return Bridge.at(model, slots - model.pad)

    @lazy
    def wanted_rows(self) -> np.ndarray:
        """For each wanted slot, its place among those of the bridge."""
        return self.bridge.slots.searchsorted(self.wanted + self.person.model.pad)

    @lazy
    def path_slots(self) -> np.ndarray:
        """The slots to draw, and the `ORDER` slots before each."""
        needed = np.zeros(len(self.person.scores), dtype=bool)
        needed[self.bridge.slots] = True
        needed[self.bridge.before[:, None] - np.arange(ORDER)] = True
        return np.flatnonzero(needed)

    @lazy
    def _bins(self) -> np.ndarray:
        return self.person.bins[self.bridge.slots]

    @lazy
    def _reaches(self) -> np.ndarray:
        """Of the fading memories, in slots."""
        return _FADING_MINUTES / self.person.model.trace.step

    @lazy
    def plan(self) -> Plan:
        person, slots = self.person, self.bridge.slots
        linear, doubt = self._linear_model()
        lowest, highest = person.to_scores(to_log_scale(np.array(self.limits)))
        memory_row, kept, memory_scale, of_readings, replaced = self._memories()
        depth = np.array([-person.model.spread, NEARLY_LOW - person.model.mean]) / LOW_UNIT
        return Plan(
            row=self.path_slots.searchsorted(slots),
            linear=_single(linear),
            doubt=_single(doubt),
            gauges=_single(self._gauges()),
            usual=_single(person.usual.T[self._bins]),
            memory_row=memory_row,
            kept=_single(kept),
            memory_scale=_single(memory_scale),
            of_readings=_single(of_readings),
            replaced=_single(replaced),
            per_noise=np.float32(1 / person.noise),
            depth=_single(depth),
            lowest=np.float32(lowest),
            highest=np.float32(highest),
        )

    def _linear_model(self) -> tuple[np.ndarray, np.ndarray]:
        """Factorized backward in time, the bridge gives each slot from those before it."""
        person, model, slots = self.person, self.person.model, self.bridge.slots
        overlap = np.correlate(model.taps, model.taps, "full")[ORDER:]
        factor = banded.factorize(overlap, -model.missing[::-1])[::-1]
        rank, lags = self.bridge.rank[:, None], np.arange(1, ORDER + 1)
        earlier = np.maximum(rank - lags, 0)
        apart = np.where(rank >= lags, slots[:, None] - model.missing[earlier], ORDER + 1)
        linear = np.zeros((len(slots), ORDER + 2))
        weights = -factor[earlier, lags] / factor[rank, 0]
        np.put_along_axis(linear, np.minimum(apart, ORDER + 1), weights, axis=1)
        past = np.einsum("ij,ij->i", linear[:, 1:-1], person.scores[slots[:, None] - lags])
        linear[:, 0] = person.scores[slots] - past
        return linear[:, :-1], person.noise / factor[self.bridge.rank, 0]

    def _gauges(self) -> np.ndarray:
        """The last value: as glucose, beside the bridge, and beside the far edge."""
        person, bridge = self.person, self.bridge
        from_bridge = person.model.spread / bridge.scale
        near = np.exp(-bridge.until / 240)
        from_edge = near / (person.noise * (bridge.until / person.model.trace.step) ** 0.6 + 1e-3)
        gauges = np.empty((len(near), 3, 2))
        gauges[:, 0] = 4 * person.model.spread, 4 * (person.model.mean - 0.8)
        gauges[:, 1, 0], gauges[:, 1, 1] = (
            from_bridge,
            -from_bridge * person.scores[bridge.slots - 1],
        )
        gauges[:, 2, 0], gauges[:, 2, 1] = (
            from_edge,
            -from_edge * person.scores[bridge.after[bridge.gap]],
        )
        return gauges

    def _memories(self) -> tuple[np.ndarray, ...]:
        """The plan's five arrays about the memories."""
        person, slots, reaches = self.person, self.bridge.slots, self._reaches
        trace, shape = person.model.trace, (len(slots), N_MEMORIES)
        is_known = person.is_read.copy()
        is_known[slots] = True
        past = _faded_sums(person.departures * person.is_read, is_known, slots, reaches, 1)
        parts = (trace.minute_of_day * (N_PARTS_OF_DAY / 1440)).astype(np.intp) % N_PARTS_OF_DAY
        part, is_new = parts[slots], ~person.is_counted[slots]
        new_so_far = np.cumsum(is_new & (part == np.arange(N_PARTS_OF_DAY)[:, None]), axis=1)
        counted = np.bincount(parts, person.is_counted, N_PARTS_OF_DAY)
        counts = counted[:, None] + new_so_far + 1440 / trace.step / N_PARTS_OF_DAY

        row, kept, scale = np.tile(np.arange(N_MEMORIES), (len(slots), 1)), *np.ones((2, *shape))
        row[:, -1] += part
        kept[:, :N_FADING] = np.exp(-np.minimum(np.diff(slots, prepend=0)[:, None] / reaches, 30))
        scale[:, :N_FADING] = np.array([1, 1.5, 3]) / (past[..., -1] + 0.2 * reaches)
        scale[:, -2] = 8 / counts.sum(axis=0)
        scale[:, -1] = 5 / counts[part, np.arange(len(slots))]
        of_readings, replaced = np.zeros((2, *shape, N_TRAITS))
        of_readings[:, :N_FADING] = past[..., :-1]
        replaced[:, N_FADING:] = person.departures.T[slots, None]
        return row, kept, scale, of_readings, replaced

    def features(self) -> np.ndarray:
        """One row a slot."""
        groups = (
            self._place(),
            self._usual_day(),
            self._what_follows(),
            self._logs(),
            self._guide(),
        )
        of_slot, of_person = np.vstack([rows for group in groups for rows in group]), self._person()
        features = np.empty((of_slot.shape[1], len(of_slot) + len(of_person)), np.float32)
        features[:, : len(of_slot)], features[:, len(of_slot) :] = of_slot.T, of_person
        return np.clip(features, -_LARGEST, _LARGEST, out=features)

    def _place(self) -> list[np.ndarray]:
        person, bridge = self.person, self.bridge
        step, scores = person.model.trace.step, person.scores[bridge.slots]
        minutes = np.minimum([bridge.since, bridge.until], _LONGEST_MINUTES)
        return [
            np.log(minutes / 120) / 1.5,
            2 * step / minutes,
            3 * np.log(self.plan.doubt / person.noise),
            np.log(bridge.scale / person.model.spread),
            scores,
            3 * (scores - person.scores[bridge.slots - 1]) / person.noise,
        ]

    def _usual_day(self) -> list[np.ndarray]:
        person, bins = self.person, self._bins
        usual = person.usual - person.typical[:, None]
        ahead = usual.take(bins + _AHEAD_BINS[:, None], axis=1, mode="wrap") - usual[:, None, bins]
        return [
            3 * usual[:, bins],
            6 * ahead[0],
            6 * ahead[2, -2],
            np.log((person.days_by_clock[bins] + 0.5) / 5),
            person.model.drivers[drivers.N_CURVES : drivers.N_CURVES + 6, self.bridge.slots],
        ]

    def _what_follows(self) -> list[np.ndarray]:
        """The far edge, and how the time after each slot departed from the usual day."""
        person, bridge, reaches = self.person, self.bridge, self._reaches
        at_edges = _faded_sums(person.departures, person.is_counted, bridge.after - 1, reaches, -1)
        fading = np.exp(-(bridge.until[:, None] - person.model.trace.step) / _FADING_MINUTES)
        sums = at_edges[bridge.gap] * fading[..., None]
        means = sums[..., :-1] / (sums[..., -1:] + 0.2 * reaches[:, None])
        later = np.minimum(bridge.after + _EDGE_LAGS[:, None], len(person.scores) - 1)
        slopes = (person.scores[later] - person.scores[bridge.after]) / _EDGE_LAGS[:, None] ** 0.7
        edge = np.vstack([person.scores[bridge.after], slopes / person.noise])[:, bridge.gap]
        return [
            2 * means.reshape(len(means), -1).T,
            (2 * sums[..., -1] / reaches - 1).T,
            edge * np.exp(-bridge.until / 120),
            edge[0] * np.exp(-bridge.until / 600),
            person.is_read[later[:2]][:, bridge.gap],
        ]

    def _logs(self) -> list[np.ndarray]:
        model, bridge = self.person.model, self.bridge
        curves = model.drivers[: drivers.N_CURVES, bridge.slots]
        responses = model.responses[bridge.rank].T / bridge.scale
        groups = (drivers.MEALS, drivers.INSULIN)
        logs = (model.trace.carbs, model.trace.bolus)
        return [
            1.5 * curves,
            0.4 * model.noise * responses[[QUICK_MEAL, MEAL, SLOW_MEAL, BOLUS]],
            *(3 * model.effects[group] @ curves[group] / model.noise for group in groups),
            *(model.effects[group] @ responses[group] for group in groups),
            *(_is_kept(log, bridge.slots, round(720 / model.trace.step)) for log in logs),
        ]

    def _guide(self) -> list[np.ndarray]:
        """How the guide departs from the bridge: at each slot, since the last, and further on."""
        person, slots = self.person, self.bridge.slots
        if self.guide is None:
            return [np.zeros((5, len(slots)))]
        bulge, guided = np.zeros(len(person.scores)), self.wanted + person.model.pad
        bulge[guided] = person.to_scores(to_log_scale(self.guide)) - person.scores[guided]
        here, edges = bulge[slots], self.bridge.after[self.bridge.gap]
        return [
            np.ones(len(slots)),
            2 * here * person.model.spread / self.bridge.scale,
            3 * (here - bulge[slots - 1]) / person.noise,
            *((bulge[np.minimum(slots + k, edges)] - here) / person.noise / k**0.3 for k in (2, 8)),
        ]

    def _person(self) -> np.ndarray:
        person, model = self.person, self.person.model
        step = model.trace.step
        days = person.is_counted.sum() * step / 1440
        quantiles = person.ordered[(_SHARES_BELOW * len(person.ordered)).astype(np.intp)]
        return np.array(
            [
                np.log(np.clip(step, 5, 60) / 8),
                np.log(np.clip(days, 0.1, 60) / 5),
                5 * (person.model.mean - 0.9),
                2 * np.log(person.model.spread / 0.2),
                2 * np.log(person.noise / 0.1 * np.sqrt(5 / step)),
                np.log(max(model.taps.sum(), 1e-3) / 0.03 * 5 / step),
                *(2 * (model.taps[1:3] + np.array([1.4, -0.5]))),
                *(4 * (person.typical[1:4] - np.array([0.7, 1, 0.8]))),
                np.log(person.typical[4] / 0.15 + 0.05),
                *(3 * (quantiles - _TYPICAL_QUANTILES)),
            ]
        )


def _single(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)


def _is_kept(log: np.ndarray | None, slots: np.ndarray, reach: int) -> np.ndarray:
    """Whether the log has an entry within `reach` of each of `slots`."""
    if log is None:
        return np.zeros(len(slots))
    entries = np.flatnonzero(log > 0)
    return np.searchsorted(entries, slots + reach) > np.searchsorted(entries, slots - reach)


def _faded_sums(
    values: np.ndarray, known: np.ndarray, slots: np.ndarray, reaches: np.ndarray, direction: int
) -> np.ndarray:
    """By slot, reach and row of `values`, then `known`: the sum over the slots before (`direction`
    1) or after (-1), with weights that fade over the reach."""
    rows = np.ascontiguousarray(np.vstack([values, known]).T[::direction])
    places = slots if direction > 0 else len(rows) - 1 - slots[::-1]
    sums = np.empty((len(slots), len(reaches), rows.shape[1]))
    _write_faded_sums(rows, places, np.exp(-1 / reaches), sums)
    return sums[::direction]


@jit
def _write_faded_sums(
    rows: np.ndarray, places: np.ndarray, keeps: np.ndarray, sums: np.ndarray
) -> None:
    running, row = np.zeros((N_FADING, N_TRAITS + 1)), 0
    for i in range(len(places)):
        while row < places[i]:
            for k in range(N_FADING):
                for column in range(N_TRAITS + 1):
                    # The small number keeps off subnormal ones, which are slow.
                    running[k, column] = (running[k, column] + rows[row, column] + 1e-30) * keeps[k]
            row += 1
        for k in range(N_FADING):
            for column in range(N_TRAITS + 1):
                sums[i, k, column] = running[k, column]


@when_uncompiled(_write_faded_sums)
def _write_faded_sums_with_numpy(
    rows: np.ndarray, places: np.ndarray, keeps: np.ndarray, sums: np.ndarray
) -> None:
    running, row = np.zeros(sums.shape[1:]), 0
    for i, place in enumerate(places):
        weights = keeps[:, None] ** np.arange(place - row, 0, -1)
        sums[i] = running = running * keeps[:, None] ** (place - row) + weights @ rows[row:place]
        row = place
