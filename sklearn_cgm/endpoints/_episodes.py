"""The list of a period's lows and highs, matched across the draws."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm.endpoints._period_slots import PeriodSlots
from sklearn_cgm.metrics import EVENTS, Hours, Spans, Timeline, find_events

EPISODE_COLUMNS = ["kind", "start", "minutes", "extreme", "share_drawn", "probability"]
_KINDS = np.array([name.removesuffix("_events") for name in EVENTS])
_IS_LOW = np.array(["low" in name for name in EVENTS])


class Episodes:
    """One row an episode, with its medians over the draws that have it.

    Two draws' episodes are the same if they have the same first reading. Those that lie within one
    gap are matched in their order there.
    """

    def __init__(
        self, target_range: tuple[float, float], slots: PeriodSlots, hours: Hours | None
    ) -> None:
        self._target_range, self._slots = target_range, slots
        self._spans = Spans.of(slots.rows(hours), slots.timeline.steps)
        self._blocks: list[pd.DataFrame] = []
        self._n_draws = 0

    def add(self, paths: np.ndarray) -> None:
        events = find_events(paths, self._spans, self._target_range)
        self._blocks.append(_describe(events, paths, self._slots.timeline))
        self._n_draws += len(paths)

    def result(self) -> pd.DataFrame:
        same = pd.concat(self._blocks).groupby(["kind", "next_reading", "in_gap", "order"])
        table = same.median().assign(probability=same.size() / self._n_draws).reset_index()
        table, timeline = (
            table.sort_values(["start", "kind"], ignore_index=True),
            self._slots.timeline,
        )
        starts = timeline.clock.shown(timeline.times[table["start"].to_numpy(int)])
        table = table.assign(kind=_KINDS[table["kind"].to_numpy(int)], start=starts)
        return self._slots.labelled(table[EPISODE_COLUMNS].copy())


def _describe(events: np.ndarray, paths: np.ndarray, timeline: Timeline) -> pd.DataFrame:
    """A row for each event of each draw, with what matches it with those of the other draws."""
    draw, kind, start, stop = events.T
    flat = np.append(paths, np.nan)
    bounds = (np.column_stack([start, stop]) + paths.shape[1] * draw[:, None]).ravel()
    lowest, highest = (extreme.reduceat(flat, bounds)[::2] for extreme in (np.fmin, np.fmax))
    drawn = ~timeline.measured & ~np.isnan(paths[0])
    elapsed, elapsed_drawn = (np.append(0, np.cumsum(timeline.steps * each)) for each in (1, drawn))
    length = elapsed[stop] - elapsed[start]
    readings = np.append(np.flatnonzero(timeline.measured), len(drawn))
    next_reading = readings[np.searchsorted(readings, start)]
    episodes = pd.DataFrame(
        {
            "kind": kind,
            "next_reading": next_reading,
            "in_gap": next_reading >= stop,
            "start": start,
            "minutes": length / MINUTE,
            "extreme": np.where(_IS_LOW[kind], lowest, highest),
            "share_drawn": 100 * ((elapsed_drawn[stop] - elapsed_drawn[start]) / length),
        }
    )
    order = episodes.groupby([draw, "kind", "next_reading", "in_gap"]).cumcount()
    return episodes.assign(order=order)
