"""The base class for imputers written outside this package."""

from abc import abstractmethod

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.offsets import UTC_OFFSET, fixed_zone
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._base import GapImputer


@documented()
class BaseImputer(GapImputer):
    """Write `fill`, and get an imputer that keeps the whole contract.

    Input checks, subjects, absent rows, `max_gap` and the safety of measured values are taken
    care of. A subclass with its own `__init__` lists `target` and `max_gap` there if it wants
    to offer them.

    Parameters
    ----------
    {target}
    {max_gap}

    Examples
    --------
    >>> class NextReadingImputer(BaseImputer):
    ...     def fill(self, signal, context):
    ...         return signal.bfill().ffill()
    >>> NextReadingImputer().fit_transform([100.0, float("nan"), 120.0])
    array([100., 120., 120.])
    """

    @abstractmethod
    def fill(self, signal: pd.Series, context: pd.DataFrame) -> ArrayLike:
        """Return an estimate for each row of one subject's `signal`.

        `signal` is in time order with one row a step, NaN in its gaps, and has a reading.
        `context` has the other numeric columns, on the same index. A log that the table calls
        by another name, such as ``CHO``, stands under our name too. The index is on the person's
        own clock. Where ``utc_offset`` changes within a recording, an index cannot follow it: it
        then has the person's commonest offset, and `context` has that of each row.
        """

    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        numeric = cohort.frame.select_dtypes(["number", "bool"], exclude="timedelta").columns
        others = {name: cohort.column(name) for name in numeric if name != cohort.target}
        others |= {cohort.schema.their_name(name): column for name, column in others.items()}
        if cohort.grid.utc_offsets is not None:
            others[UTC_OFFSET] = cohort.grid.utc_offsets
        signal_name = cohort.schema.their_name(cohort.target)
        spans = cohort.grid.spans()
        for subject in np.unique(gaps.subject):
            span, _ = spans[subject]
            times = cohort.grid.timestamps(np.arange(span.start, span.stop))
            if cohort.grid.utc_offsets is not None:
                times = _on_own_clock(times, cohort.grid.utc_offsets[span])
            signal = pd.Series(cohort.values[span], times, name=signal_name, copy=True)
            context = {name: column[span] for name, column in others.items() if column is not None}
            filled = np.asarray(self.fill(signal, pd.DataFrame(context, times)), dtype=float)
            if filled.shape != (len(times),):
                raise ValueError(
                    f"{type(self).__name__}.fill must return one value for each of the "
                    f"{len(times)} rows; it returned the shape {filled.shape}."
                )
            slots = gaps[gaps.subject == subject].slots()
            out[slots] = filled[slots - span.start]


def _on_own_clock(times: pd.DatetimeIndex, offsets: np.ndarray) -> pd.DatetimeIndex:
    if times.tz is None and not offsets.any():
        return times
    aware = times.tz_localize("UTC") if times.tz is None else times
    return aware.tz_convert(fixed_zone(pd.Series(offsets).mode().iloc[0]))
