"""One person's rows, and running averages over them.

Everything goes by the rows' own times, and never by the grid: a later row can change the step that
is read from the index, and must change no estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.absorption import carb_amounts
from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.jit import jit


@dataclass(frozen=True)
class Rows:
    """One person's rows in order of time. Times are in minutes, and a log is 0 where empty."""

    minutes: np.ndarray
    wall_minutes: np.ndarray  # on the person's clock, since a midnight
    glucose: np.ndarray
    carbs: np.ndarray
    bolus: np.ndarray


def rows_of(cohort: Cohort, subjects: np.ndarray) -> Iterator[tuple[np.ndarray, Rows]]:
    """For each of `subjects`, the slots that have a row, and those rows."""
    grid = cohort.grid
    is_row = grid.from_rows(np.ones(len(cohort.frame), dtype=bool), absent=False)
    logs = carb_amounts(cohort), cohort.column("bolus")
    for subject in subjects:
        start, stop = grid.offsets[subject : subject + 2]
        slots = start + np.flatnonzero(is_row[start:stop])
        times, wall = grid.times(slots), grid.wall_times(slots)
        amounts = (np.zeros(len(slots)) if log is None else np.fmax(log[slots], 0) for log in logs)
        yield (
            slots,
            Rows((times - times[0]) / MINUTE, wall / MINUTE, cohort.values[slots], *amounts),
        )


class RunningSums:
    """Weighted sums of some `columns` over any span of the rising `times`, in constant time."""

    def __init__(self, times: np.ndarray, weights: np.ndarray, *columns: np.ndarray) -> None:
        self._times = times
        self._totals = np.zeros((len(columns) + 1, len(times) + 1))
        np.cumsum([weights, *(weights * each for each in columns)], axis=1, out=self._totals[:, 1:])

    def between(self, after: np.ndarray, until: np.ndarray) -> np.ndarray:
        """A row for the weights and one for each column: the sums where after < time <= until."""
        first, end = (np.searchsorted(self._times, it, side="right") for it in (after, until))
        return self._totals.take(end, axis=1) - self._totals.take(first, axis=1)


def response(minutes: np.ndarray, amounts: np.ndarray, peak: float) -> np.ndarray:
    """At each row, the sum of curves that rise to each earlier amount `peak` minutes after it."""
    out = np.zeros(len(minutes))
    if amounts.any():
        paces = np.diff(minutes, prepend=minutes[0]) / peak
        _write_response(paces, np.exp(-paces), amounts, out)
    return out


@jit
def _write_response(
    paces: np.ndarray, keeps: np.ndarray, amounts: np.ndarray, out: np.ndarray
) -> None:
    waiting = acting = 0.0
    for row in range(len(paces)):
        acting = (acting + waiting * paces[row]) * keeps[row]
        waiting = waiting * keeps[row] + amounts[row]
        if waiting < 1e-12 and acting < 1e-12:  # subnormal numbers are slow
            waiting = acting = 0.0
        out[row] = acting * np.e
