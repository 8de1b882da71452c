"""All that one pass over the recordings gives, for the command and the report."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.threads import lazy
from sklearn_cgm.endpoints._drawing import Drawing, Progress
from sklearn_cgm.endpoints._estimator import GlycemicEndpoints
from sklearn_cgm.endpoints._groups import check_shift
from sklearn_cgm.endpoints._tables import draws_table, summarize, summary_table, wear_table


@dataclass(frozen=True)
class Results:
    """What ``transform`` and ``draws`` give, as pandas frames."""

    table: pd.DataFrame
    draws: pd.DataFrame
    _drawing: Drawing

    @property
    def method(self) -> str | None:
        """The imputer's name; None if the gaps were left out."""
        return self._drawing.filler.name

    def readings(self, subject: Hashable) -> dict[Hashable, tuple[np.ndarray, np.ndarray]]:
        """For each of the subject's periods: its readings' times on the local clock, and values."""
        if subject not in self._numbers:
            return {}
        recording, hours = self._drawing.recordings[self._numbers[subject]], self._drawing.hours
        wall_times = recording.clock.wall(recording.times)
        counts = ~np.isnan(recording.glucose) & (True if hours is None else hours.hold(wall_times))
        found = {}
        for period in self._drawing.periods.of(recording):
            rows = counts & period.holds(recording.times)
            found[period.name] = wall_times[rows], recording.glucose[rows]
        return found

    @lazy
    def _numbers(self) -> dict[Hashable, int]:
        return {subject: number for number, subject in enumerate(self._drawing.recordings.subjects)}


def draw_results(endpoints: GlycemicEndpoints, X: Any, progress: Progress | None = None) -> Results:
    """`progress` is called with the subjects done and their number, in place of the bar."""
    _, drawing = endpoints._prepare(X)
    coverage = endpoints._coverage_of(drawing)
    wear, values = drawing.run(check_shift(0), lambda values: values[0], progress)
    wear_columns = wear_table(wear, drawing.periods.index, endpoints.min_wear)
    rows = [summarize(each, coverage) for each in values]
    table = summary_table(wear_columns, rows, drawing.filler.samples)
    return Results(table, draws_table(wear_columns, values), drawing)
