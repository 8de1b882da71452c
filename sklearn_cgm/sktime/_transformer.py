"""An imputer as an sktime transformer."""

from typing import Any, ClassVar, Self

import pandas as pd
from sklearn.base import clone

from sklearn_cgm._core.any_imputer import steps_of
from sklearn_cgm._core.cohort import SIGNAL_RANGES
from sklearn_cgm._core.roles import answers_to
from sklearn_cgm.impute import GapImputer, LerpImputer, RegimeRouter, is_causal
from sklearn_cgm.sktime._api import BaseTransformer
from sklearn_cgm.sktime._wrapper import COMMON_TAGS, FRAMES, Wrapper, nested


class SktimeTransformer(Wrapper, BaseTransformer):
    """An imputer that is fitted once on all instances, and fills any others. See `as_sktime`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_cgm.impute import LerpImputer
    >>> from sklearn_cgm.sktime import as_sktime
    >>> as_sktime(LerpImputer()).fit_transform(pd.Series([90, None, 110])).tolist()
    [90.0, 100.0, 110.0]
    """

    _tags: ClassVar[dict[str, Any]] = {
        **COMMON_TAGS,
        "X_inner_mtype": ["pd.Series", *FRAMES],
        "y_inner_mtype": ["pd.Series", *FRAMES, "None"],
        "capability:categorical_in_y": True,
        "scitype:instancewise": False,
        # A forecaster's pipeline undoes its transformers, and a forecast has nothing to undo.
        "skip-inverse-transform": True,
    }

    def _own_tags(self) -> dict[str, Any]:
        steps = steps_of(self.estimator)
        imputes = [isinstance(step, GapImputer) for step in steps]
        unlimited = imputes[-1] and all(gap is None for gap in nested(steps[-1], "max_gap"))
        unlimited = unlimited and not is_causal(steps[-1])  # which leaves a recording's start
        return {
            "capability:missing_values:removes": unlimited,
            "transform-returns-same-time-index": all(imputes),
        }

    def _stands_for(self) -> Any:
        return getattr(self, "estimator_", self.estimator)

    def _fit(self, X: Any, y: Any = None) -> Self:
        self.estimator_ = clone(self.estimator).fit(self._with_context(X, y), None)
        return self

    def _transform(self, X: Any, y: Any = None) -> Any:
        joined = self._with_context(X, y)
        result = self.estimator_.transform(joined)
        if joined is X or not isinstance(result, pd.DataFrame):
            return result
        given = pd.DataFrame(X).columns
        result = result.drop(columns=joined.columns[len(given) :], errors="ignore")
        result = result.rename(columns=dict(zip(joined.columns, given, strict=False)))
        is_series = isinstance(X, pd.Series) and result.shape[1] == 1
        return result.iloc[:, 0].rename(X.name) if is_series else result

    def _with_context(self, X: Any, y: Any) -> Any:
        """`X`, and beside it the named columns of `y`: a forecaster's pipeline passes its own `y`
        as `X`, and its meals and other exogenous data as `y`."""
        if y is None or y.index.nlevels != X.index.nlevels:
            return X
        frame, context = pd.DataFrame(X), pd.DataFrame(y)
        if frame.shape[1] == 1 and not isinstance(frame.columns[0], str):
            frame = frame.set_axis([self._name_for(frame.iloc[:, 0])], axis=1)
        # A signal in y must not take the place of the one in X.
        has_glucose = any(answers_to(name, "glucose") for name in frame.columns)
        rivals = ["glucose"] if has_glucose else ["glucose", "heart_rate"]
        names = [
            name
            for name in context.columns.difference(frame.columns, sort=False)
            if isinstance(name, str) and not any(answers_to(name, role) for role in rivals)
        ]
        if not names or not all(isinstance(name, str) for name in frame.columns):
            return X
        return pd.concat([frame, context[names].reindex(frame.index)], axis=1)

    def _name_for(self, signal: pd.Series) -> str:
        """An unnamed signal needs a name to stand beside others."""
        last, (low, high) = steps_of(self.estimator)[-1], SIGNAL_RANGES["glucose"]
        names = [getattr(last, "targets_", [None])[0], getattr(last, "target", None)]
        names += [
            getattr(last, "_own_signal", None),
            "glucose" if low <= signal.median() <= high else "y",
        ]
        return next(name for name in names if isinstance(name, str))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for sktime's own checks."""
        return [{"estimator": LerpImputer()}, {"estimator": RegimeRouter()}]
