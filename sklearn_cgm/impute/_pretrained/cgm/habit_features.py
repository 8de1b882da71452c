"""What design 2 is told besides: the person's habits, and the days on either side of the gap.

Saved models depend on every number here. Those that multiply a column bring it near unit size.
"""

import numpy as np

from sklearn_cgm._core.person_model.order import quantile_of
from sklearn_cgm.impute._pretrained.cgm.features import (
    BOLUS,
    MEAL,
    QUICK_BOLUS,
    Bridge,
    Features,
    gap_features,
    log_level,
)
from sklearn_cgm.impute._pretrained.cgm.habits import (
    Habits,
    at_clock,
    nearby_departures,
    typical_changes,
)

_REACH_MINUTES = np.array([240.0, 1440.0, 5760.0])
_CHANGE_MINUTES = np.array([15.0, 45, 120, 300])
_SIDES = np.array([[-0.5], [0], [0.5]])
_SLOPE_MINUTES = 10.0
_SLOPE_LIFE_MINUTES = 35.0


def on_normal_scale(bridge: Bridge, habits: Habits) -> tuple[np.ndarray, np.ndarray]:
    """The bridge's centre and scale on the person's normal scale, where quantiles are given."""
    low, centre, high = habits.scale.to_scores(bridge.centre + _SIDES * bridge.scale)
    return centre, np.maximum(high - low, 0.2 * bridge.scale / bridge.model.spread)


def all_features(bridge: Bridge, habits: Habits) -> Features:
    """All that design 2 is told: the features of design 1, and those of this file."""
    return gap_features(bridge).join(_habit_features(bridge, habits))


def _habit_features(bridge: Bridge, habits: Habits) -> Features:
    model, trace = bridge.model, bridge.model.trace
    centre, scale = on_normal_scale(bridge, habits)
    clock = trace.minute_of_day[bridge.slots]
    edge_clocks = [trace.minute_of_day[edge] for edge in (bridge.before, bridge.after)]
    usual = at_clock(habits.usual_level, clock)
    usual_at_edges = [at_clock(habits.usual_level, edge) for edge in edge_clocks]
    departure, variance, weight = nearby_departures(
        habits, bridge.slots, _REACH_MINUTES / trace.step
    )
    # A pull toward a level matters as the doubt nears the person's whole spread.
    freedom = np.minimum(bridge.scale / model.spread, 1.0) ** 2 / scale
    responses = model.responses[bridge.rank] * (0.4 * model.noise / bridge.scale[:, None])
    experts = [
        (usual - bridge.chord(*usual_at_edges)) / scale,
        (usual - centre) * freedom,
        *((departure[0] + departure[1]) * (freedom / 2)),
        *_carried_slopes(bridge),
        *(responses[:, row] for row in (MEAL, QUICK_BOLUS, BOLUS)),
    ]
    of_slot = [
        centre,
        np.log(scale / 0.4),
        3 * np.log(scale * model.spread / bridge.scale),
        np.log(bridge.to_edge / 120),
        2 * usual,
        *(4 * (at_clock(habits.usual_level, clock + shift) - usual) for shift in (-60, 60)),
        2 * at_clock(habits.usual_variance, clock),
        *(2 * at_clock(habits.usual_rise, clock - lag) for lag in (15, 60)),
        *(2 * departure.reshape(-1, len(clock))),
        *(variance[0] + variance[1]),
        *(weight[0] + weight[1] - 1),
        *_last_entry(trace.carbs, bridge),
        *_last_entry(trace.bolus, bridge),
    ]
    of_gap = [
        *(2 * usual for usual in usual_at_edges),
        *(2 * at_clock(habits.usual_rise, edge) for edge in edge_clocks),
        *(habits.scale.to_scores(model.filled[edge]) for edge in (bridge.before, bridge.after)),
    ]
    return Features(experts, of_slot, of_gap, _person_features(bridge, habits))


def _carried_slopes(bridge: Bridge) -> list[np.ndarray]:
    """The bulge that each edge's slope would make, if it faded as it ran into the gap."""
    filled, step = bridge.model.filled, bridge.model.trace.step
    rows = max(1, round(_SLOPE_MINUTES / step))
    bulges = []
    for edge, outward, minutes, share in (
        (bridge.before, -rows, bridge.since, 1 - bridge.place),
        (bridge.after, rows, bridge.until, bridge.place),
    ):
        slope = (filled[edge] - filled[edge + outward]) / (rows * step)
        carried = minutes * np.exp(-minutes / _SLOPE_LIFE_MINUTES) * share
        bulges.append(slope[bridge.gap] * carried / bridge.scale)
    return bulges


def _last_entry(log: np.ndarray | None, bridge: Bridge) -> list[np.ndarray]:
    """The last entry: its size for this person, and how long before the gap it was made."""
    if log is None or not (entries := (log > 0).nonzero()[0]).size:
        return [np.zeros(len(bridge.slots))] * 3
    last = np.maximum(entries.searchsorted(bridge.slots, side="right") - 1, 0)
    minutes = (bridge.slots - entries[last]) * bridge.model.trace.step
    recent = 2 * np.exp(np.abs(minutes) / -180) * (minutes >= 0)
    sizes = log[entries]
    return [
        recent * np.log(sizes[last] / quantile_of(np.sort(sizes), 0.5)),
        recent * np.tanh((minutes - bridge.since) / 40),
        recent * np.exp(-(((minutes - 60) / 40) ** 2)),
    ]


def _person_features(bridge: Bridge, habits: Habits) -> list[float]:
    model, step = bridge.model, bridge.model.trace.step
    lags = np.maximum(np.rint(_CHANGE_MINUTES / step), 1).astype(np.int64)
    count, sizes, signed_squares = typical_changes(model.trace.glucose, lags)
    # Until there are some dozens of pairs, each size leans on that of a typical person.
    typical = model.spread * (1 - np.exp(-np.sqrt(_CHANGE_MINUTES / 150)))
    size = (sizes + 30 * typical) / (count + 30)
    low, median, high = habits.scale.to_glucose(np.array([-1.5, 0, 1.5]))
    return [
        log_level(model.mean),
        2 * np.log(model.spread / model.mean / 0.25),
        2 * np.log(model.noise / model.spread / 0.1 * np.sqrt(5 / step)),
        2 * np.log((high - median) / (median - low) / 1.5),
        np.log(min(max(habits.days, 0.1), 60) / 7),
        *(3 * np.log(size / typical)),
        *(3 * signed_squares[:2] / (count[:2] + 30) / size[:2] ** 2),
    ]
