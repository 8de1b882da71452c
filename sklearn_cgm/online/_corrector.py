"""The estimator: fitting the forecasters, and running a stream over each subject."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_cgm._core.cohort import Cohort, find_targets, to_cohort, with_column
from sklearn_cgm._core.durations import MINUTE, Duration, to_nanoseconds
from sklearn_cgm._core.names import LARGEST_MMOL
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm._core.table import Table
from sklearn_cgm._core.transformer import FrameTransformer
from sklearn_cgm.forecast import (
    BaseForecaster,
    LinearTrendForecaster,
    signal_of,
    still_named,
    usual_step,
)
from sklearn_cgm.nn import Timeline
from sklearn_cgm.online._rules import (
    DISCONNECTION,
    LEAST_POSSIBLE,
    MOST_POSSIBLE,
    NOISE,
    RULES,
    Settings,
)
from sklearn_cgm.online._stream import LEAST_MMOL, FaultStream
from sklearn_cgm.online._track import Row

_BLANKED = {False: (), True: (NOISE, DISCONNECTION), DISCONNECTION: (DISCONNECTION,)}


class _Run(NamedTuple):
    table: Table
    target: Hashable
    results: pd.DataFrame  # a `Correction` for each row


@dataclass(kw_only=True, repr=False, eq=False)
class FaultCorrector(FrameTransformer):
    """Find and correct sensor faults in glucose recordings, from each reading's past alone.

    With the default rule, a reading is

    - a **disconnection** if it is missing or outside 20 to 700 mg/dL, and gets the forecast;
    - doubted if it is too far from both the last value and the forecast, given the person's recent
      noise. It gets the forecast, but if the next reading agrees with it, the sensor is trusted;
    - **noise** if the last readings are rough in the way of white noise, beside the person's
      usual. It is smoothed, by 10 mg/dL at most.

    That rule never raises or blanks a reading from 20 to 70 mg/dL, whatever its label.

    Parameters
    ----------
    forecaster : forecaster, optional
        From `sklearn_cgm.forecast`: what a reading is compared with. By default a damped trend,
        which needs no training data. Wrap a fitted one in `sklearn.frozen.FrozenEstimator`.
    filler : forecaster, optional
        What replaces a reading; by default `forecaster`. At its horizon, it goes on from its
        own forecasts and from the meals and boluses logged meanwhile.
    rule : {"adaptive", "paper"}, default="adaptive"
        ``"paper"`` is the rule of Sanchez et al. (doi:10.3390/a18110688). It flags every reading
        over `noise_threshold` from its one-step forecast, and feeds the correction back. On real
        sensors it hides true lows: use it only to compare.
    max_gap : str or None, default="30min"
        This long after the last trusted reading, the output becomes NaN. None never gives up.
    blank : bool or "disconnection", default=False
        True leaves every fault NaN, for an imputer to fill. ``"disconnection"`` leaves only those
        NaN and still smooths noise, which is more accurate.
    noise_threshold : float, default=10.0
        The largest error, in mg/dL, that ``rule="paper"`` accepts.
    disconnection_threshold : float, default=60.0
        A rejected reading this far from its forecast, in mg/dL, is labelled a disconnection; a
        nearer one, noise.
    target : str, optional
        The glucose column, in mg/dL: by default the one with a name such as ``glucose`` or
        ``gl``, else the only column. In an array it is the first column.

    Attributes
    ----------
    forecaster_, filler_ : forecaster
        The fitted forecasters. Impossible readings are blanked before they learn.

    Examples
    --------
    >>> readings = [100, 102, 104, 0, 108, 190, 112]
    >>> corrector = FaultCorrector().fit(readings)
    >>> corrector.transform(readings).round().tolist()
    [100.0, 102.0, 104.0, 105.0, 108.0, 109.0, 112.0]
    >>> corrector.predict(readings).tolist()
    ['ok', 'ok', 'ok', 'disconnection', 'ok', 'disconnection', 'ok']
    >>> corrector.stream().update("2025-01-31T08:00", 100).label
    'ok'
    """

    _is_causal = True

    forecaster: BaseForecaster | None = field(default=None, kw_only=False)
    filler: BaseForecaster | None = None
    rule: Literal["adaptive", "paper"] = "adaptive"
    max_gap: Duration | None = "30min"
    blank: bool | Literal["disconnection"] = False
    noise_threshold: float = 10.0
    disconnection_threshold: float = 60.0
    target: Hashable | None = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the forecasters on the recordings `X`, which may hold faults. `y` is ignored."""
        table = self._check_table(X, y, reset=True)
        self._limits()
        cohort = _read_glucose(table, self.target)
        possible = (cohort.values >= LEAST_POSSIBLE) & (cohort.values <= MOST_POSSIBLE)
        values = cohort.grid.to_rows(np.where(possible, cohort.values, np.nan))
        clean = with_column(table.frame, cohort.target, values)
        forecaster = self.forecaster
        if forecaster is None:
            horizon = pd.Timedelta(max(30 * MINUTE, usual_step(cohort)))
            forecaster = LinearTrendForecaster(damping=0.65, history="5min", horizon=horizon)
        self.forecaster_ = _fit_forecaster(forecaster, "forecaster", clean, cohort.target)
        self.filler_ = self.forecaster_
        if self.filler is not None:
            self.filler_ = _fit_forecaster(self.filler, "filler", clean, cohort.target)
        self.target_ = cohort.target
        return self

    def transform(self, X: Any) -> Any:
        """Return `X` with its glucose corrected: the same library, rows, order and columns."""
        table, target, results = self._run(X)
        return table.with_columns({target: results["glucose"].to_numpy()})

    def predict(self, X: Any) -> np.ndarray:
        """Label each row ``"ok"``, ``"noise"`` or ``"disconnection"``."""
        return self._run(X).results["label"].to_numpy(dtype=object)

    def decision_function(self, X: Any) -> np.ndarray:
        """Score each row, for ROC curves: above zero for a fault, and the higher the surer."""
        return self._run(X).results["score"].to_numpy(copy=True)

    def diagnose(self, X: Any) -> Any:
        """The fields of `Correction` for each row, in the library and on the index of `X`."""
        table, _, results = self._run(X)
        return table.beside(dict(results.items()))

    def stream(self) -> FaultStream:
        """A new stream for one person, which gives the very results of `transform`."""
        check_is_fitted(self, "forecaster_")
        settings = Settings(self.forecaster_, self.filler_, **self._limits())
        return FaultStream(self.rule, settings, _BLANKED[self.blank])

    def _limits(self) -> dict[str, Any]:
        if self.rule not in list(RULES):
            raise ValueError(f"rule must be one of {list(RULES)}; got {self.rule!r}.")
        if self.blank not in list(_BLANKED):
            raise ValueError(f"blank must be one of {list(_BLANKED)}; got {self.blank!r}.")
        max_gap = None if self.max_gap is None else to_nanoseconds(self.max_gap, "max_gap")
        names = "noise_threshold", "disconnection_threshold"
        return {"max_gap": max_gap, **{n: check_number(getattr(self, n), n) for n in names}}

    def _run(self, X: Any) -> _Run:
        table = self._check_table(X, reset=False)
        cohort = _read_glucose(table, still_named(table.frame, self.target_))
        timeline = Timeline(cohort)
        results = []
        for start, stop in zip(timeline.offsets[:-1], timeline.offsets[1:], strict=True):
            stream = self.stream()
            columns = [timeline.columns[name][start:stop].tolist() for name in Row._fields]
            results += [stream._take(Row(*row)) for row in zip(*columns, strict=True)]
        in_row_order = pd.DataFrame(results).take(timeline.to_rows(np.arange(len(results))))
        return _Run(table, cohort.target, in_row_order)


def _read_glucose(table: Table, target: Hashable | None) -> Cohort:
    """Like `to_cohort`, but zeros are faults here, however many, and no sign of mmol/L."""
    frame = table.frame
    names = find_targets(frame, signal_of(frame, table.schema.our_name(target)))
    if names == ["heart_rate"]:
        raise ValueError("FaultCorrector's thresholds are for glucose in mg/dL, not heart_rate.")
    if len(names) > 1 or frame.dtypes[names[0]].kind not in "iuf":
        cohort = to_cohort(table, names[0] if len(names) == 1 else None)
    else:
        raw = frame[names[0]].to_numpy(dtype=float, na_value=np.nan)
        dead = (raw < LEAST_POSSIBLE) & np.isfinite(raw)
        blanked = with_column(frame, names[0], np.where(dead, np.nan, raw))
        cohort = to_cohort(replace(table, frame=blanked), names[0])
        cohort = replace(cohort, frame=frame, values=cohort.grid.from_rows(raw))
    for subject, (span, _) in zip(cohort.grid.subjects, cohort.grid.spans(), strict=True):
        values = cohort.values[span]
        live = values[values > LEAST_MMOL]
        if len(live) and live.max() < LARGEST_MMOL:
            problem = (
                f"The glucose of subject {subject} looks like mmol/L: no value reaches "
                f"{LARGEST_MMOL:g}. Multiply by 18.016 for mg/dL, or load the file with read_cgm."
            )
            if isinstance(cohort.target, str):
                raise ValueError(problem)
            warnings.warn(problem, stacklevel=3)
    return cohort


def _fit_forecaster(
    forecaster: Any, name: str, frame: pd.DataFrame, target: Hashable
) -> BaseForecaster:
    frozen = isinstance(forecaster, FrozenEstimator)
    inner = forecaster.estimator if frozen else forecaster
    if not isinstance(inner, BaseForecaster):
        raise TypeError(
            f"{name} must come from sklearn_cgm.forecast; got {inner!r}. "
            "Wrap a scikit-learn regressor in RegressorForecaster."
        )
    if frozen:
        check_is_fitted(inner)
        return inner
    return clone(inner).set_params(target=target).fit(frame)
