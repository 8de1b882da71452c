"""What a period's draws are reduced to. They come a block at a time, and are not kept."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sklearn_cgm.endpoints._groups import ShiftsOf
from sklearn_cgm.endpoints._period_slots import PeriodSlots
from sklearn_cgm.metrics import Hours, MetricSet


class Reduction(Protocol):
    def add(self, paths: np.ndarray) -> None:
        """Take some more draws, as (draws, slots)."""

    def result(self) -> Any: ...


class Measures:
    """The metrics as (shifts, draws, metrics), or what `then` makes of those."""

    def __init__(
        self,
        metrics: MetricSet,
        slots: PeriodSlots,
        hours: Hours | None,
        shifts_of: ShiftsOf | None = None,
        then: Callable[[np.ndarray], Any] = np.asarray,
    ) -> None:
        self._metrics, self._slots, self._hours, self._then = metrics, slots, hours, then
        self._shifts = shifts_of(*slots.label) if shifts_of else np.zeros(1)
        self._rows = slots.rows(hours)
        self._blocks: list[np.ndarray] = []

    def add(self, paths: np.ndarray) -> None:
        in_gap = ~self._slots.timeline.measured
        shifted = (paths + shift * in_gap if shift else paths for shift in self._shifts)
        self._blocks.append(np.array([self._measure(each) for each in shifted]))

    def result(self) -> Any:
        return self._then(np.concatenate(self._blocks, axis=1))

    def _measure(self, paths: np.ndarray) -> np.ndarray:
        found = self._metrics.measure(paths, self._slots.timeline, self._rows, 1, self._hours)
        return found[:, :, 0].T


class Observed(Measures):
    """The metrics of the readings alone."""

    def add(self, paths: np.ndarray) -> None:
        pass

    def result(self) -> np.ndarray:
        return self._measure(self._slots.readings[None])[0]


class Traces:
    """Every value of every draw, as a long table."""

    def __init__(self, slots: PeriodSlots, hours: Hours | None) -> None:
        self._slots, self._counted = slots, slots.counted(hours)
        self._blocks: list[np.ndarray] = []

    def add(self, paths: np.ndarray) -> None:
        self._blocks.append(paths[:, self._counted])

    def result(self) -> pd.DataFrame:
        values, timeline = np.concatenate(self._blocks), self._slots.timeline.at(self._counted)
        draw, slot = np.nonzero(~np.isnan(values))
        columns = {
            "draw": draw + 1,
            "time": timeline.clock.shown(timeline.times)[slot],
            "gl": values[draw, slot],
            "drawn": ~timeline.measured[slot],
        }
        return self._slots.labelled(pd.DataFrame(columns)).rename(columns={"subject": "id"})
