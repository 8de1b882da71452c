"""Where a recording's real gaps lie, for the checks of whether they can be ignored."""

from typing import Any

import numpy as np

from sklearn_cgm.endpoints._drawing import Drawing
from sklearn_cgm.endpoints._estimator import GlycemicEndpoints
from sklearn_cgm.endpoints._periods import Period
from sklearn_cgm.endpoints._recordings import Recording
from sklearn_cgm.endpoints._stretches import LONGEST_FILLED

PERIODS_PARAMETER = """
    periods : table or the name of a column, optional
        A table of ``subject``, ``period``, ``start`` and ``end``, or a column such as ``"visit"``.
        The time between periods is no gap; nor, in any case, is a pause of over 28 days.
    """


def laid_out(X: Any, periods: Any) -> Drawing:
    """The recordings and their periods, as `GlycemicEndpoints` reads them."""
    return GlycemicEndpoints("omit", periods=periods).fit(X)._prepare(X)[1]


def lost_after(recording: Recording, periods: list[Period]) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the readings in `periods`, and the nanoseconds of its period lost after each."""
    rows = np.flatnonzero(~np.isnan(recording.glucose))
    times, steps = recording.times[rows], recording.steps[rows]
    ends = times.copy()
    for period in periods:
        inside = period.holds(times)
        own_ends = period.ends[np.searchsorted(period.ends, times[inside], "right")]
        ends[inside] = np.maximum(ends[inside], own_ends)
    n_lost = (ends - 1 - times) // steps
    # Whole steps are counted from reading to reading, which allows for jitter.
    n_lost[:-1] = np.minimum(n_lost[:-1], (np.diff(times) + steps[:-1] // 2) // steps[:-1] - 1)
    lost = np.maximum(n_lost, 0) * steps
    return rows[ends > times], np.where(lost > LONGEST_FILLED, 0, lost)[ends > times]
