"""All that one pass over the recordings gives, for the estimator, the command and the report."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.endpoints._drawing import Drawing, Drawn, Progress
from sklearn_cgm.endpoints._episodes import EPISODE_COLUMNS, Episodes
from sklearn_cgm.endpoints._meals import Meals, check_meals, meal_columns
from sklearn_cgm.endpoints._period_slots import Label
from sklearn_cgm.endpoints._reductions import Measures, Observed, Traces
from sklearn_cgm.endpoints._sufficiency import with_statuses
from sklearn_cgm.endpoints._tables import draws_table, endpoint_columns, summarize, summary_table
from sklearn_cgm.metrics import Hours, check_hours


@dataclass(frozen=True)
class Results:
    """What the estimator's methods give, as pandas frames. What was not asked for is None."""

    table: pd.DataFrame
    draws: pd.DataFrame
    observed: pd.DataFrame  # like `table`, from the readings alone
    sufficiency: pd.DataFrame
    _drawing: Drawing
    by_hours: pd.DataFrame | None = None
    draws_by_hours: pd.DataFrame | None = None  # its draw 0 is the readings alone
    episodes: pd.DataFrame | None = None
    meals: pd.DataFrame | None = None

    @property
    def metrics(self) -> tuple[str, ...]:
        return self._drawing.metrics.names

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


def draw_results(
    endpoints: Any,
    X: Any,
    progress: Progress | None = None,
    *,
    by_hours: bool = False,
    episodes: bool = False,
    meals: Duration | None = None,
    traces: Callable[[pd.DataFrame], object] | None = None,
    statuses: Mapping[Label, str] | None = None,
) -> Results:
    """One pass of the fitted `GlycemicEndpoints` over `X`.

    `progress` is called with the subjects done and their number, in place of the bar. `meals` is
    the window after a meal. `traces` is called with each period's drawn traces in turn, which are
    not kept. `statuses` says why some periods have no readings: see `with_statuses`.
    """
    _, drawing = endpoints._prepare(X, needs_clock=by_hours)
    coverage, own_hours, metrics = endpoints._coverage_of(drawing), drawing.hours, drawing.metrics
    windows = named_hours(drawing) if by_hours else {}
    wanted = measures_within(drawing, [own_hours, *windows])
    if episodes:
        wanted["episodes"] = own_hours, partial(Episodes, metrics.target_range)
    if meals is not None:
        wanted["meals"] = (
            own_hours,
            partial(Meals, check_meals(drawing.recordings, meals), coverage),
        )
    if traces:
        wanted["traces"] = own_hours, Traces

    def hand_over(drawn: Drawn) -> None:
        if traces and "traces" in drawn.made:
            table, names = drawn.made.pop("traces"), drawing.periods.index.names
            traces(table.rename(columns={"period": names[-1]}))

    drawn = drawing.draw(wanted, progress, hand_over)
    own = Window(drawing, drawn, own_hours)
    extras = {}
    if by_hours:
        parts = {name: Window(drawing, drawn, hours) for hours, name in windows.items()}
        extras["by_hours"] = stack({name: each.beside(coverage) for name, each in parts.items()})
        extras["draws_by_hours"] = stack({name: each.from_zero() for name, each in parts.items()})
    if episodes:
        extras["episodes"] = listed(drawing, drawn, "episodes", EPISODE_COLUMNS)
    if meals is not None:
        extras["meals"] = listed(drawing, drawn, "meals", meal_columns(coverage is not None))
    return Results(
        table=own.table(coverage),
        draws=draws_table(own.sufficiency, own.values, metrics.names),
        observed=summary_table(own.sufficiency, own.observed, metrics.names),
        sufficiency=with_statuses(own.sufficiency, statuses) if statuses else own.sufficiency,
        _drawing=drawing,
        **extras,
    )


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
        return self._with_range(draws_table(self.sufficiency, values, self._metrics.names, first=0))

    def _with_range(self, table: pd.DataFrame) -> pd.DataFrame:
        table.insert(0, "target_high", self._metrics.target_range[1])
        table.insert(0, "target_low", self._metrics.target_range[0])
        return table


def stack(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table for all the hours, whose level of the index follows the subject and the period."""
    table = pd.concat(tables, names=["hours"])
    n_labels = table.index.nlevels - 1 - ("draw" in table.index.names)
    levels = [*range(1, n_labels + 1), 0, *range(n_labels + 1, table.index.nlevels)]
    n_rows = len(table) // len(tables)
    n_draws = table.index.get_level_values("draw").nunique() if "draw" in table.index.names else 1
    order = np.argsort(np.arange(len(table)) % n_rows // n_draws, kind="stable")
    return table.reorder_levels(levels).iloc[order]


def listed(drawing: Drawing, drawn: list[Drawn], name: str, columns: list[str]) -> pd.DataFrame:
    """The periods' lists, such as those of their episodes, as one table."""
    labels = list(drawing.periods.index.names)
    parts = [each.made[name] for each in drawn if len(each.made.get(name, ()))]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=labels + columns)
    return table.set_axis(labels + columns, axis=1)
