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
from sklearn_cgm.endpoints._reductions import Traces
from sklearn_cgm.endpoints._sufficiency import with_statuses
from sklearn_cgm.endpoints._tables import draws_table, summary_table
from sklearn_cgm.endpoints._windows import Window, measures_within, named_hours, stack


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
        window = check_meals(drawing.recordings, meals)
        wanted["meals"] = own_hours, partial(Meals, window, coverage)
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
        extras["episodes"] = drawing.listed(drawn, "episodes", EPISODE_COLUMNS)
    if meals is not None:
        extras["meals"] = drawing.listed(drawn, "meals", meal_columns(coverage is not None))
    return Results(
        table=own.table(coverage),
        draws=draws_table(own.sufficiency, own.values, metrics.names, drawing.periods.facts),
        observed=summary_table(own.sufficiency, own.observed, metrics.names),
        sufficiency=with_statuses(own.sufficiency, statuses) if statuses else own.sufficiency,
        _drawing=drawing,
        **extras,
    )
