"""The transformer from recordings to endpoints."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.table import Table
from sklearn_cgm._core.transformer import FrameEstimator
from sklearn_cgm.endpoints._drawing import Drawing
from sklearn_cgm.endpoints._episodes import EPISODE_COLUMNS, Episodes
from sklearn_cgm.endpoints._fillings import Filler, fit_imputer
from sklearn_cgm.endpoints._groups import GROUPS_PARAMETER, check_shift
from sklearn_cgm.endpoints._meals import Meals, check_meals, meal_columns
from sklearn_cgm.endpoints._period_table import (
    as_plain_columns,
    check_period_table,
    is_period_table,
)
from sklearn_cgm.endpoints._periods import find_periods, zones_of
from sklearn_cgm.endpoints._recordings import Recordings
from sklearn_cgm.endpoints._reductions import Traces
from sklearn_cgm.endpoints._sufficiency import DataRules
from sklearn_cgm.endpoints._tables import WEAR_COLUMNS, endpoint_columns
from sklearn_cgm.endpoints._windows import Window, measures_within, named_hours, stack
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.metrics import (
    SUMMARY_PARAMETERS,
    HoursLike,
    MetricsLike,
    check_coverage,
    check_hours,
    check_metric_set,
    warn_of_few_fillings,
    warn_of_utc,
    with_glucose,
)
from sklearn_cgm.preprocessing import RegularGrid

_MOST_DRAWS = 100_000


@documented(**SUMMARY_PARAMETERS)
class GlycemicEndpoints(TransformerMixin, FrameEstimator):
    """The endpoints of each subject and period, with the gaps' uncertainty in them.

    Every gap of a period is filled many times, and each endpoint is the mean over those draws.
    Absent rows are gaps, and so are the parts of a period before its first reading and after its
    last, and values flagged in an ``imputed`` column. A gap of over 28 days is left out.

    Parameters
    ----------
    imputer : imputer or "omit", optional
        By default `CGMImputer`. It may be a router, a pipeline or a search. One with no ``sample``
        method fills once, and gives no intervals. ``"omit"`` leaves the gaps out, as the imputer's
        own ``max_gap`` does for the longer ones.
    n_samples : int, default=50
        The number of draws.
    coverage : float, default=0.9
        The chance that an interval holds the value that the period would have had with no gap.
    periods : table or the name of a column, optional
        A table, or a dict of columns, has ``subject``, ``period``, ``start`` and ``end``. A period
        runs up to its end, which is no part of it. Times with no zone are on each person's clock,
        which an optional column ``tz`` can give, as in ``"Europe/Berlin"``.
        With a column such as ``"visit"``, a period runs from its first row to its last. By default
        each subject's whole recording is one period.
    min_wear : float, default=70
        The wear time, in per cent, from which ``enough_wear`` is True. Without a table of periods,
        it is taken over eight hours at the least.
    random_state : int, optional
        Seeds the draws. Once fitted, a subject's draws depend on nobody else in the table.
    {hours}
    {target_range}
    {metrics}
    min_data : "auto", duration or None, default="auto"
        A period whose readings cover less time counts as a missed visit, and has NaN endpoints.
        "auto" is 24 hours, or a quarter of a period that is under four days long. A period that a
        column names is taken to be as long as the subject's longest. None keeps every period.
    verbose : bool, default=True
        Whether to show a progress bar, on a terminal or in a notebook.

    Attributes
    ----------
    imputer_ : imputer or None
        The fitted copy of `imputer`; None for ``"omit"``.
    seed_ : int
        What `fit` took from `random_state`, so that `transform` and `draws` always agree.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=2, n_days=2, random_state=0)
    >>> X = X.drop(X.index[100:172])
    >>> table = GlycemicEndpoints(random_state=0).fit_transform(X)
    >>> table["wear_time"].tolist()
    [87.5, 100.0]
    >>> (table["time_in_range_lower"] < table["time_in_range_upper"]).tolist()
    [True, False]
    """

    def __init__(
        self,
        imputer: Any = None,
        n_samples: int = 50,
        coverage: float = 0.9,
        periods: Any = None,
        min_wear: float = 70,
        random_state: RandomState = None,
        *,
        hours: HoursLike = None,
        target_range: tuple[float, float] = (70, 180),
        metrics: MetricsLike = "consensus",
        min_data: Duration | None = "auto",
        verbose: bool = True,
    ) -> None:
        self.imputer = imputer
        self.n_samples = n_samples
        self.coverage = coverage
        self.periods = periods
        self.min_wear = min_wear
        self.random_state = random_state
        self.hours = hours
        self.target_range = target_range
        self.metrics = metrics
        self.min_data = min_data
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit a copy of the imputer on the recordings `X`. `y` is ignored.

        Of a large table, this package's imputers see evenly spaced subjects with 600,000 rows.
        """
        self._check_parameters()
        table = self._check_table(X, reset=True)
        recordings = self._recordings(table)
        self._has_no_index = table.schema.library != "pandas"
        imputer = CGMImputer(adapt=False) if self.imputer is None else self.imputer
        self.imputer_ = None if isinstance(imputer, str) else fit_imputer(imputer, recordings)
        self.seed_ = int(to_generator(self.random_state).integers(2**31))
        return self

    def transform(self, X: Any) -> Any:
        """The endpoints of each subject and period.

        Returns
        -------
        DataFrame
            The columns of `glycemic_summary`, with ``enough_wear`` after ``wear_time``, and with
            ``<name>_lower`` and ``<name>_upper`` if the imputer samples. The index is ``subject``
            and, with `periods`, the period; a Polars table has those as columns. Every row of a
            table of periods is there, in its order. A period under `min_data` has NaN endpoints.
            ``set_output(transform="polars")`` on a pandas `X` gives the endpoints alone, as a
            classifier needs them. To keep the subject and the period, pass a Polars `X`.
        """
        table, drawing = self._prepare(X)
        return table.summary(drawing.table(self._coverage_of(drawing)))

    @documented(groups=GROUPS_PARAMETER)
    def draws(self, X: Any, *, shift: Any = 0, groups: Any = None) -> Any:
        """The endpoints of each draw, to analyse one draw at a time and `pool`.

        Parameters
        ----------
        X : table
            The recordings.
        shift : float or dict, default=0
            For a sensitivity analysis, the mg/dL to add to every value that is drawn in a gap.
            A dict has a shift for some groups, or for some pairs ``(group, period)``. Without
            `groups`, each subject is a group.
        {groups}

        Returns
        -------
        DataFrame
            Like that of `transform`, without the intervals, and with one more level of the index:
            ``draw``, from 1 to `n_samples`. An imputer that does not sample gives one draw.
            Its ``attrs`` keep, for `compare_groups` and `impute_visits`, the sensors' steps, the
            periods' order, and the columns of their table that describe a subject, such as the arm.
        """
        table, drawing = self._prepare(X)
        shifts_of = check_shift(shift, groups, drawing.row_labels())
        if shift != 0:
            drawing.check_shiftable()
        return table.summary(next(drawing.shifted_draws(shifts_of)))

    def sufficiency(self, X: Any) -> Any:
        """How much of each period was measured. `summarize_sufficiency` counts it by arm.

        Returns
        -------
        DataFrame
            With the rows of `transform`.

            - ``status``: "complete" with ``enough_wear``, "too little" with less, and "missed"
              with no reading. ``analysed``: whether it has endpoints, as `min_data` decides.
            - ``n_expected``, ``n_readings``, and ``wear_time`` in per cent.
            - ``n_days``: its length. ``valid_days``: the calendar days with 70% wear or more.
            - ``longest_gap_hours``, and ``share_drawn``: the per cent of the endpoints' time that
              was drawn.
            - ``step_minutes``: the step of the sensor that was worn longest.
        """
        table, drawing = self._prepare(X)
        drawing = replace(drawing, filler=Filler(self.imputer_, 1))  # any draw shows what is filled
        return table.summary(drawing.sufficiency(drawing.draw({}), drawing.hours))

    def by_hours(self, X: Any) -> Any:
        """The whole day, the day and the night from the same draws, beside the readings alone.

        Returns
        -------
        DataFrame
            Like that of `transform`, with one more level of the index, ``hours``. It starts with
            ``target_low`` and ``target_high``, and each metric also has ``<name>_observed``.
        """
        table, drawing = self._prepare(X, needs_clock=True)
        coverage, named = self._coverage_of(drawing), named_hours(drawing)
        drawn = drawing.draw(measures_within(drawing, list(named)))
        windows = {name: Window(drawing, drawn, hours) for hours, name in named.items()}
        return table.summary(stack({name: each.beside(coverage) for name, each in windows.items()}))

    def episodes(self, X: Any) -> Any:
        """The list of lows and highs that the events count.

        Returns
        -------
        DataFrame
            A row for each episode, with its subject and period, its ``kind`` (such as "low" or
            "extended_high"), its ``start`` on the person's clock, its length in ``minutes``, its
            ``extreme`` in mg/dL, and ``share_drawn`` in per cent. These are medians over the draws
            that have the episode, and ``probability`` is the share of those draws. So a period's
            probabilities add up to its events.
        """
        table, drawing = self._prepare(X)
        episodes = partial(Episodes, drawing.metrics.target_range)
        drawn = drawing.draw({"episodes": (drawing.hours, episodes)})
        return table.summary(drawing.listed(drawn, "episodes", EPISODE_COLUMNS))

    def meals(self, X: Any, window: Duration = "2h") -> Any:
        """The response to each meal in the column ``carbs`` or ``meal``.

        Entries under an hour apart are one meal. One whose window lacks a value has NaN.

        Parameters
        ----------
        X : table
            The recordings.
        window : duration, default="2h"
            How long to follow glucose after a meal starts.

        Returns
        -------
        DataFrame
            A row for each meal, with its subject, period, ``time``, ``carbs`` in grams, and the
            window's ``share_drawn`` in per cent. Then, with intervals: the ``baseline`` at its
            start and the ``peak``, in mg/dL; ``iauc``, the area above the baseline in mg/dL ×
            minutes; and ``minutes_to_peak``.
        """
        table, drawing = self._prepare(X)
        coverage = self._coverage_of(drawing)
        meals = partial(Meals, check_meals(drawing.recordings, window), coverage)
        drawn = drawing.draw({"meals": (drawing.hours, meals)})
        return table.summary(drawing.listed(drawn, "meals", meal_columns(coverage is not None)))

    def traces(self, X: Any) -> Any:
        """The traces that `draws` summarises, for other programs. They take 40 bytes a value.

        Returns
        -------
        DataFrame
            With ``id``, the period, ``draw``, ``time`` on the person's clock, ``gl`` in mg/dL, and
            whether the value was ``drawn``.
        """
        table, drawing = self._prepare(X)
        drawn = drawing.draw({"traces": (drawing.hours, Traces)})
        traces = drawing.listed(drawn, "traces", ["draw", "time", "gl", "drawn"])
        return table.summary(traces.rename(columns={"subject": "id"}))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that `transform` returns."""
        check_is_fitted(self)
        has_intervals = Filler(self.imputer_, self.n_samples).samples
        names = check_metric_set(self.metrics, self.target_range).names
        keys = ["subject"] if getattr(self, "_has_no_index", False) else []  # as in Polars
        if keys and self.periods is not None:
            keys.append("period" if is_period_table(self.periods) else self.periods)
        return np.array(
            [*keys, *WEAR_COLUMNS, *endpoint_columns(names, has_intervals)], dtype=object
        )

    def _params_to_save(self) -> dict[str, Any]:
        """`io.save` writes these in place of the parameters, since it holds no table."""
        if not is_period_table(self.periods):
            return {}
        warnings.warn(
            "The file holds the table of periods, with the subjects' ids and dates. To leave it "
            "out, call set_params(periods=None) before saving.",
            stacklevel=5,
        )
        return {"periods": as_plain_columns(self.periods)}

    def _check_parameters(self) -> None:
        is_omit = isinstance(self.imputer, str) and self.imputer == "omit"
        if not (self.imputer is None or is_omit or hasattr(self.imputer, "fit")):
            raise ValueError(
                f'imputer must be an imputer, such as LerpImputer(), or "omit"; '
                f"got {self.imputer!r}."
            )
        check_number(check_count(self.n_samples, "n_samples"), "n_samples", 1, _MOST_DRAWS)
        check_coverage(self.coverage)
        DataRules.check(self.min_wear, self.min_data)
        check_hours(self.hours)
        check_metric_set(self.metrics, self.target_range)
        if is_period_table(self.periods):
            check_period_table(self.periods)

    def _prepare(self, X: Any, needs_clock: bool = False) -> tuple[Table, Drawing]:
        table = self._check_table(X, reset=False)
        self._check_parameters()
        filler = Filler(self.imputer_, self.n_samples)
        gridded = table
        if filler.first_steps and isinstance(filler.first_steps[0], RegularGrid):
            # It changes the rows, so the periods are laid over its result.
            gridded = self._check_table(filler.first_steps[0].transform(X), reset=False)
        recordings = self._recordings(gridded)
        periods = find_periods(self.periods, recordings)
        metrics = check_metric_set(self.metrics, self.target_range)
        if needs_clock or self.hours is not None or periods.needs_clock or metrics.needs_clock:
            warn_of_utc(recordings.frame)
        return table, Drawing(
            recordings=recordings,
            periods=periods,
            filler=filler,
            seed=self.seed_,
            hours=check_hours(self.hours, recordings.has_times),
            metrics=metrics,
            rules=DataRules.check(self.min_wear, self.min_data),
            verbose=self.verbose,
        )

    def _recordings(self, table: Table) -> Recordings:
        recordings = Recordings(with_glucose(table))
        recordings.set_zones(zones_of(self.periods, recordings))
        return recordings

    def _coverage_of(self, drawing: Drawing) -> float | None:
        """None if there are no intervals."""
        if not drawing.filler.samples:
            return None
        warn_of_few_fillings(self.n_samples, self.coverage)
        return self.coverage

    def _refuse_relabelling(self, columns: Any) -> None:
        """The result's columns are not those of `X`, so `set_output` cannot mislabel them."""
