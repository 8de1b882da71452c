"""How a column's numbers behave: their range, their pace and their smoothness."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import MINUTE, SECOND
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm._core.times import NO_TIME, DateOrder, TimeCells, read_times

_SAMPLE = 5000  # rows
# Where the median of a recording lies. Glucose has one range for each unit.
_TYPICAL = {"glucose": ((2.0, 30.0), (35.0, 600.0)), "heart_rate": ((25.0, 230.0),)}
_STEPS = {"glucose": (50 * SECOND, 30 * MINUTE), "heart_rate": (0, 30 * MINUTE)}
# The usual change from one reading to the next, as a share of the usual reading.
_ROUGHEST = 0.15


class Behaviour(NamedTuple):
    """Of the first person's readings. What too few readings cannot tell is NaN."""

    typical: float
    step: float
    roughness: float
    share_of_zeros: float

    def is_like(self, signal: str) -> bool:
        """Whether nothing speaks against a sensor of `signal`."""
        quickest, slowest = _STEPS[signal]
        is_odd = self.step < quickest or self.step > slowest or self.share_of_zeros > 0.3
        return in_range(self.typical, signal) and not is_odd and not self.roughness > _ROUGHEST

    def is_like_spot_checks(self, signal: str) -> bool:
        """Values that lie hours apart need not be smooth."""
        is_slow = self.step > _STEPS[signal][1]
        return is_slow and in_range(self.typical, signal) and self.share_of_zeros == 0

    def is_surely(self, signal: str) -> bool:
        return self.is_like(signal) and self.roughness >= 0 and self.step > 0


def typical_of(cells: pd.Series) -> float:
    """The median of the numbers above 0, which often stands for no reading; NaN if none."""
    numbers = parse_numbers(cells.iloc[:: 1 + len(cells) // _SAMPLE])
    if len(cells) >= _SAMPLE and np.count_nonzero(numbers > 0) <= 100:
        numbers = parse_numbers(cells.dropna().iloc[:_SAMPLE])
    return float(np.median(numbers[numbers > 0])) if (numbers > 0).any() else np.nan


def in_range(typical: float, signal: str) -> bool:
    return any(low <= typical <= high for low, high in _TYPICAL[signal])


def behaviour_of(
    cells: pd.Series, when: TimeCells, subject: pd.Series | None, fewest: int = 12
) -> Behaviour:
    """`when` and `subject` are the rows' times and people. `fewest` readings show a course."""
    filled = cells.notna().to_numpy()
    if subject is not None and filled.any():
        people = subject.factorize()[0]
        filled = filled & (people == people[filled.argmax()])
    rows = np.flatnonzero(filled)[:_SAMPLE]
    numbers, times = parse_numbers(cells.iloc[rows]), _times(when, rows)
    order = np.argsort(times, kind="stable")
    order = order[numbers[order] > 0]
    readings, spacing = numbers[order], np.diff(times[order][times[order] != NO_TIME])
    typical = float(np.median(readings)) if len(readings) else np.nan
    zeros = float(np.mean(numbers == 0)) if len(numbers) else np.nan
    if len(readings) < fewest:
        return Behaviour(typical, np.nan, np.nan, zeros)
    step = float(np.median(spacing[spacing > 0])) if (spacing > 0).any() else np.nan
    roughness = np.median(np.abs(np.diff(readings))) / typical if np.ptp(readings) else np.nan
    return Behaviour(typical, step, float(roughness), zeros)


def _times(when: TimeCells, rows: np.ndarray) -> np.ndarray:
    cells = TimeCells(when.time.iloc[rows], None if when.date is None else when.date.iloc[rows])
    try:
        return read_times(cells, np.zeros(len(rows), dtype=int), DateOrder(usual=True)).times
    except ValueError:  # it is raised again when the table is read
        return np.full(len(rows), NO_TIME)
