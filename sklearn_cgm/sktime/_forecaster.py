"""A forecaster as an sktime forecaster."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm.forecast import LastValueForecaster, LinearTrendForecaster
from sklearn_cgm.sktime._api import BaseForecaster
from sklearn_cgm.sktime._wrapper import COMMON_TAGS, FRAMES, Wrapper, on_sensor_clock, sensor_step


class SktimeForecaster(Wrapper, BaseForecaster):
    """One model for all instances, each forecast from its own last row. See `as_sktime`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_cgm.forecast import LastValueForecaster
    >>> from sklearn_cgm.sktime import as_sktime
    >>> as_sktime(LastValueForecaster()).fit(pd.Series([90.0, 95.0])).predict([1, 2]).to_dict()
    {2: 95.0, 3: 95.0}
    """

    _tags: ClassVar[dict[str, Any]] = {
        **COMMON_TAGS,
        "y_inner_mtype": FRAMES,
        "X_inner_mtype": FRAMES,
        "requires-fh-in-fit": False,
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "capability:pretrain": True,
        "capability:update": True,
    }

    def _own_tags(self) -> dict[str, Any]:
        return {"capability:exogenous": self.estimator._uses_context}

    def _pretrain(self, y: pd.DataFrame, X: pd.DataFrame | None = None, fh: Any = None) -> Self:
        # sktime splits the columns of y among clones for fit, but not for pretrain.
        self.pretrained_ = {name: self._train(self._recordings(y[[name]], X)) for name in y.columns}
        return self

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None = None, fh: Any = None) -> Self:
        self._columns = y.columns
        self._history = self._recordings(y, X)
        self._refresh()
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        history = pd.concat([self._history, self._recordings(y, X)])
        self._history = history[~history.index.duplicated(keep="last")].sort_index()
        if update_params:
            self._refresh()
        return self

    def _predict(self, fh: Any, X: pd.DataFrame | None = None) -> pd.DataFrame:
        history, owners = self._history, self._history.index.nlevels - 1
        if not owners:
            return self._continue(history, fh)
        groups = history.groupby(level=list(range(owners)) if owners > 1 else 0, sort=False)
        paths = {
            owner: self._continue(rows.droplevel(list(range(owners))), fh) for owner, rows in groups
        }
        return pd.concat(paths, names=history.index.names)

    def _recordings(self, y: pd.DataFrame, X: pd.DataFrame | None) -> pd.DataFrame:
        """The frame of the data contract: the signal first, then what was logged beside it."""
        if (name := y.columns[0]) == UTC_OFFSET:
            raise ValueError(f"{UTC_OFFSET} is no signal to forecast. Pass it in X, and not in y.")
        frame = y.set_axis(
            [name if isinstance(name, str) else self.estimator.target or "y"], axis=1
        )
        if X is None:
            return frame
        logs = X.rename(columns=str).drop(columns=frame.columns, errors="ignore")
        return pd.concat([frame, logs.reindex(frame.index)], axis=1)

    def _train(self, recordings: pd.DataFrame) -> Any:
        forecaster = clone(self.estimator).set_params(target=recordings.columns[0])
        return forecaster.fit(on_sensor_clock(recordings))

    def _refresh(self) -> None:
        pretrained, name = getattr(self, "pretrained_", {}), self._columns[0]
        if not pretrained:
            self.estimator_ = self._train(self._history)
        elif name in pretrained:
            self.estimator_ = pretrained[name]
        elif name in range(len(pretrained)):  # unnamed columns go by position
            self.estimator_ = list(pretrained.values())[name]
        else:
            raise ValueError(
                f"y is {name!r}, but the forecaster was pretrained on {[*pretrained]}."
            )

    def _continue(self, series: pd.DataFrame, fh: Any) -> pd.DataFrame:
        """One instance's forecasts at `fh`."""
        steps, times = self._horizon(series, fh)
        if steps.min() < 1 or (steps % 1).any():
            raise ValueError(
                f"fh must be whole steps after an instance's last row, {series.index[-1]}; "
                f"it has {list(times[:3])}."
            )
        known = on_sensor_clock(series).rename(columns={series.columns[0]: self.estimator_.target_})
        # Past its own horizon, the forecaster goes on from its forecasts.
        while len(known) < len(series) + steps.max():
            known = pd.concat([known, self.estimator_.forecast(known)])
            if UTC_OFFSET in known.columns:
                known[UTC_OFFSET] = known[UTC_OFFSET].ffill()
        values = known.iloc[len(series) - 1 + steps.astype(int), :1].to_numpy()
        return pd.DataFrame(values, times.rename(series.index.name), self._columns)

    def _horizon(self, series: pd.DataFrame, fh: Any) -> tuple[np.ndarray, pd.Index]:
        """`fh` as steps after the last row of `series`, and as index values."""
        asked, last = fh.to_pandas(), series.index[-1]
        step = sensor_step(series) if isinstance(last, pd.Timestamp) else None
        if step is None:
            cutoff = series.index[-1:]
            if isinstance(cutoff, pd.DatetimeIndex):
                cutoff = pd.date_range(last, periods=1, freq=self.cutoff.freq or fh.freq)
            return fh.to_relative(cutoff).to_numpy(), fh.to_absolute_index(cutoff)
        # sktime counts by the index's freq, which a recording with absent rows lacks.
        if fh.is_relative:
            asked = last + (asked if isinstance(asked, pd.TimedeltaIndex) else asked * step)
        return ((asked - last) / step).to_numpy(), asked.as_unit(last.unit)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for sktime's own checks."""
        return [{"estimator": LastValueForecaster()}, {"estimator": LinearTrendForecaster()}]
