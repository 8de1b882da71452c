"""The whole day, the day and the night, from one pass of draws and from the readings alone."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm.endpoints._drawing import Drawing, Drawn
from sklearn_cgm.endpoints._reductions import Measures, Observed
from sklearn_cgm.endpoints._tables import draws_table, endpoint_columns, summarize, summary_table
from sklearn_cgm.metrics import Hours, check_hours


def named_hours(drawing: Drawing) -> dict[Hours | None, str]:
    """The whole day, the day, the night, and the estimator's own hours if they are others."""
    named = {check_hours(name, drawing.recordings.has_times): name for name in ("day", "night")}
    named = {None: "whole day", **named}
    return named | {drawing.hours: named.get(drawing.hours, str(drawing.hours))}


def measures_within(drawing: Drawing, all_hours: list[Hours | None]) -> dict[Hashable, Any]:
    """What a `Window` needs from the pass, for each of `all_hours`."""
    return {
        (hours, kind): (hours, partial(kind, drawing.metrics))
        for hours in all_hours
        for kind in (Measures, Observed)
    }


class Window:
    """The results within some hours of the clock."""

    def __init__(self, drawing: Drawing, drawn: list[Drawn], hours: Hours | None) -> None:
        self._metrics, self.sufficiency = drawing.metrics, drawing.sufficiency(drawn, hours)
        self.values = [each[0] for each in drawing.values(drawn, (hours, Measures))]
        nothing = np.full(len(drawing.metrics.names), np.nan)
        self.observed = [each.made.get((hours, Observed), nothing) for each in drawn]

    def table(self, coverage: float | None) -> pd.DataFrame:
        rows = [summarize(each, coverage) for each in self.values]
        columns = endpoint_columns(self._metrics.names, coverage is not None)
        return summary_table(self.sufficiency, rows, columns)

    def beside(self, coverage: float | None) -> pd.DataFrame:
        """The `table`, with each metric of the readings alone after that of the draws."""
        table, names = self.table(coverage), self._metrics.names
        for name, observed in zip(names, np.transpose(self.observed), strict=True):
            last = name if coverage is None else f"{name}_upper"
            table.insert(table.columns.get_loc(last) + 1, f"{name}_observed", observed)
        return self._with_range(table)

    def from_zero(self) -> pd.DataFrame:
        """The draws, after a draw 0 of the readings alone."""
        values = [np.vstack(each) for each in zip(self.observed, self.values, strict=True)]
        return self._with_range(
            draws_table(self.sufficiency, values, self._metrics.names, {}, first=0)
        )

    def _with_range(self, table: pd.DataFrame) -> pd.DataFrame:
        table.insert(0, "target_high", self._metrics.target_range[1])
        table.insert(0, "target_low", self._metrics.target_range[0])
        return table


def stack(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table for all the hours, whose level of the index follows the subject and the period."""
    table = pd.concat(tables, names=["hours"])
    first = next(iter(tables.values())).index
    n_labels = first.nlevels - (first.names[-1] == "draw")
    levels = [*range(1, n_labels + 1), 0, *range(n_labels + 1, table.index.nlevels)]
    periods, _ = (first.droplevel("draw") if n_labels < first.nlevels else first).factorize()
    order = np.argsort(np.tile(periods, len(tables)), kind="stable")
    return table.reorder_levels(levels).iloc[order]
