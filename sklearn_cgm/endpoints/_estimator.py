"""The transformer from recordings to endpoints."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.table import Table
from sklearn_cgm._core.transformer import FrameEstimator
from sklearn_cgm.endpoints._drawing import Drawing
from sklearn_cgm.endpoints._fillings import Filler, fit_imputer
from sklearn_cgm.endpoints._groups import GROUPS_PARAMETER, check_shift
from sklearn_cgm.endpoints._period_table import (
    as_plain_columns,
    check_period_table,
    is_period_table,
)
from sklearn_cgm.endpoints._periods import find_periods, zones_of
from sklearn_cgm.endpoints._recordings import Recordings
from sklearn_cgm.endpoints._tables import (
    WEAR_COLUMNS,
    draws_table,
    endpoint_columns,
    summarize,
    summary_table,
    wear_table,
)
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.metrics import (
    SUMMARY_PARAMETERS,
    HoursLike,
    check_coverage,
    check_hours,
    check_target_range,
    warn_of_few_fillings,
    with_glucose,
)
from sklearn_cgm.preprocessing import RegularGrid

_MOST_DRAWS = 100_000


@documented(**SUMMARY_PARAMETERS)
class GlycemicEndpoints(TransformerMixin, FrameEstimator):
    """The consensus endpoints of each subject and period, with the gaps' uncertainty in them.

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
        The wear time, in per cent, from which ``enough_wear`` is True. No period is dropped.
    random_state : int, optional
        Seeds the draws. Once fitted, a subject's draws depend on nobody else in the table.
    {hours}
    {target_range}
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
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit a copy of the imputer on the recordings `X`. `y` is ignored.

        Of a large table, this package's imputers see evenly spaced subjects with 600,000 rows.
        """
        self._check_parameters()
        recordings = self._recordings(self._check_table(X, reset=True))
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
            table of periods is there, in its order. A period with no reading has NaN endpoints.
        """
        table, drawing = self._prepare(X)
        coverage = self._coverage_of(drawing)
        wear, rows = drawing.run(check_shift(0), lambda values: summarize(values[0], coverage))
        wear_columns = wear_table(wear, drawing.periods.index, self.min_wear)
        return table.summary(summary_table(wear_columns, rows, drawing.filler.samples))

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
        """
        table, drawing = self._prepare(X)
        shifts_of = check_shift(shift, groups, drawing.row_labels())
        if shift != 0:
            drawing.check_shiftable()
        wear, values = drawing.run(shifts_of, lambda values: values[0])
        wear_columns = wear_table(wear, drawing.periods.index, self.min_wear)
        return table.summary(draws_table(wear_columns, values))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that `transform` returns."""
        check_is_fitted(self)
        has_intervals = Filler(self.imputer_, self.n_samples).samples
        return np.array([*WEAR_COLUMNS, *endpoint_columns(has_intervals)], dtype=object)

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
        if 0 < check_number(self.min_wear, "min_wear", 0, 100) < 1:
            raise ValueError(f"min_wear must be in per cent, such as 70; got {self.min_wear!r}.")
        check_hours(self.hours)
        check_target_range(self.target_range)
        if is_period_table(self.periods):
            check_period_table(self.periods)

    def _prepare(self, X: Any) -> tuple[Table, Drawing]:
        table = self._check_table(X, reset=False)
        self._check_parameters()
        filler = Filler(self.imputer_, self.n_samples)
        gridded = table
        if filler.first_steps and isinstance(filler.first_steps[0], RegularGrid):
            # It changes the rows, so the periods are laid over its result.
            gridded = self._check_table(filler.first_steps[0].transform(X), reset=False)
        recordings = self._recordings(gridded)
        periods = find_periods(self.periods, recordings)
        return table, Drawing(
            recordings=recordings,
            periods=periods,
            filler=filler,
            seed=self.seed_,
            hours=check_hours(self.hours, recordings.has_times),
            target_range=check_target_range(self.target_range),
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
