"""What scikit-learn expects of an estimator of recordings."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_cgm._core.containers import from_pandas, library_of, to_pandas
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.schema import Schema
from sklearn_cgm._core.table import Table, to_table


@dataclass
class RecordingTags(Tags):
    """scikit-learn's tags, and `causal`: whether no output depends on a later row."""

    causal: bool = False


class FrameEstimator(BaseEstimator):
    """Takes indexed frames, long tables, series and arrays.

    Columns are found by name, so those after `fit` may differ from those at `fit`. A column that
    was there at `fit` keeps the meaning that it had.
    """

    _guesses_glucose = True  # whether a column of an unknown name may be taken for glucose
    _takes_several_targets = False
    _is_causal = False  # the tag; a property where it depends on the parameters

    def _check_table(self, X: Any, y: Any = None, *, reset: bool) -> Table:
        if not reset:
            check_is_fitted(self)
        if library_of(X) is None:
            return self._check_array(X, y, reset)
        settled = {} if reset else self._names_at_fit()
        target = self._named_targets(getattr(X, "columns", ()))[0]
        table = to_table(X, target, settled=settled, guess=self._guesses_glucose)
        if reset:
            header = pd.DataFrame([range(len(table.schema.columns))], None, table.schema.columns)
            validate_data(self, header, skip_check_array=True)
            self._our_names = dict(table.schema.our_names)
            self._index_names = _index_names(X)
        else:
            self._refuse_relabelling(list(table.schema.columns))
        return table

    def _named_targets(self, columns: Any) -> list[Hashable]:
        """The parameter `target` as a list, which is ``[None]`` if it names nothing."""
        target: Any = getattr(self, "target", None)
        if not pd.api.types.is_list_like(target) or (
            type(target) is tuple and target in [*columns]
        ):
            return [target]
        if self._takes_several_targets and len(names := list(dict.fromkeys(target))):
            return names
        raise ValueError(
            Note(
                "bad_target",
                "{target} must name {wanted}; got {got!r}.",
                target=Argument("target"),
                wanted="a column, or some" if self._takes_several_targets else "one column",
                got=target,
            )
        )

    def _names_at_fit(self) -> dict[Hashable, Hashable]:
        """Our name for each column that `fit` saw."""
        renamed = getattr(self, "_our_names", {})
        return {name: renamed.get(name, name) for name in getattr(self, "feature_names_in_", ())}

    def _check_array(self, X: Any, y: Any, reset: bool) -> Table:
        # A flat array is one signal, unless a y or a wider fit makes it read as one sample.
        one_signal = y is None if reset else self.n_features_in_ == 1
        flat = one_signal and not hasattr(X, "tocsr") and np.asarray(X).ndim == 1
        array = validate_data(
            self,
            np.asarray(X).reshape(-1, 1) if flat else X,
            reset=reset,
            dtype="numeric",
            ensure_all_finite="allow-nan",
        )
        if reset:
            self._index_names = []
        names = list(self._names_at_fit().values()) or None
        return Table(X, pd.DataFrame(array, columns=names, copy=False), Schema())

    def _output_library(self) -> str:
        output = getattr(self, "_sklearn_output_config", {}).get("transform")
        return output or get_config()["transform_output"]

    def _index_columns(self) -> list[str]:
        return getattr(self, "_index_names", []) if self._output_library() == "polars" else []

    def _refuse_relabelling(self, columns: list[Hashable]) -> None:
        """`set_output` labels the result with the names seen at fit, whatever it holds."""
        fitted = list(getattr(self, "feature_names_in_", columns))
        # In a pipeline, an earlier step has made columns of the index.
        is_same = columns in (fitted, [*self._index_columns(), *fitted])
        if self._output_library() != "default" and not is_same:
            raise ValueError(
                f"With set_output, X needs the columns seen at fit, in their order: {fitted}; "
                f"it has {columns}."
            )

    def __sklearn_tags__(self) -> RecordingTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        theirs = {field.name: getattr(tags, field.name) for field in fields(tags)}
        return RecordingTags(**theirs, causal=self._is_causal)


def _index_names(X: Any) -> list[str]:
    """What the levels of a pandas index are called as columns; nothing if it only numbers rows."""
    if library_of(X) != "pandas" or (X.index.names == [None] and X.index.dtype.kind not in "mM"):
        return []
    n_levels = X.index.nlevels
    usual = ["subject", *(f"level_{level}" for level in range(1, n_levels - 1)), "time"][-n_levels:]
    names = [str(name or other) for name, other in zip(X.index.names, usual, strict=True)]
    return [f"{name}_index" if name in getattr(X, "columns", ()) else name for name in names]


def _keeping_the_index(method: Callable[..., Any]) -> Callable[..., Any]:
    """Polars has no index, so for ``set_output(transform="polars")`` the index becomes columns."""

    @wraps(method)
    def wrapped(self: "FrameTransformer", X: Any, *args: Any, **kwargs: Any) -> Any:
        result = method(self, X, *args, **kwargs)
        if self._output_library() != "polars" or library_of(result) != "pandas":
            return result
        names = _index_names(result)
        if names != self.__dict__.setdefault("_index_names", names):  # old files have none
            raise ValueError(
                f"With set_output, X needs the index seen at fit: {self._index_names}; "
                f"it has {names}."
            )
        table = to_pandas(result)
        return from_pandas(table.reset_index(names=names) if names else table, "polars")

    return wrapped


class FrameTransformer(TransformerMixin, FrameEstimator):
    """Returns the kind of container that it was given."""

    def __init_subclass__(cls, **options: Any) -> None:
        for name in {"transform", "fit_transform"} & vars(cls).keys():
            setattr(cls, name, _keeping_the_index(vars(cls)[name]))
        super().__init_subclass__(**options)  # which adds scikit-learn's own conversion

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that `transform` returns."""
        check_is_fitted(self)
        fitted = getattr(self, "feature_names_in_", None)
        if input_features is None:
            numbered = [f"x{column}" for column in range(self.n_features_in_)]
            return np.array(
                [*self._index_columns(), *(numbered if fitted is None else fitted)], object
            )
        names = np.array(input_features, dtype=object)
        if fitted is not None and not np.array_equal(fitted, names):
            raise ValueError("input_features is not equal to feature_names_in_")
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the number of features "
                f"({self.n_features_in_}), got {len(names)}"
            )
        return np.array([*self._index_columns(), *names], dtype=object)
