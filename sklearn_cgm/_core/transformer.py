"""What scikit-learn expects of an estimator of recordings."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_cgm._core.containers import library_of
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
    _is_causal = False  # the tag; a property where it depends on the parameters

    def _check_table(self, X: Any, y: Any = None, *, reset: bool) -> Table:
        if not reset:
            check_is_fitted(self)
        if library_of(X) is None:
            return self._check_array(X, y, reset)
        settled = {} if reset else self._names_at_fit()
        target = getattr(self, "target", None)
        table = to_table(X, target, settled=settled, guess=self._guesses_glucose)
        if reset:
            header = pd.DataFrame([range(len(table.schema.columns))], None, table.schema.columns)
            validate_data(self, header, skip_check_array=True)
            self._our_names = dict(table.schema.our_names)
        else:
            self._refuse_relabelling(list(table.schema.columns))
        return table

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
        names = list(self._names_at_fit().values()) or None
        return Table(X, pd.DataFrame(array, columns=names, copy=False), Schema())

    def _refuse_relabelling(self, columns: list[Hashable]) -> None:
        """`set_output` labels the result with the names seen at fit, whatever it holds."""
        output = getattr(self, "_sklearn_output_config", {}).get("transform")
        fitted = list(getattr(self, "feature_names_in_", columns))
        if (output or get_config()["transform_output"]) != "default" and fitted != columns:
            raise ValueError(
                f"With set_output, X needs the columns seen at fit, in their order: {fitted}; "
                f"it has {columns}."
            )

    def __sklearn_tags__(self) -> RecordingTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        theirs = {field.name: getattr(tags, field.name) for field in fields(tags)}
        return RecordingTags(**theirs, causal=self._is_causal)


class FrameTransformer(TransformerMixin, FrameEstimator):
    """Returns the kind of container that it was given."""

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that `transform` returns."""
        check_is_fitted(self)
        fitted = getattr(self, "feature_names_in_", None)
        if input_features is None:
            numbered = [f"x{column}" for column in range(self.n_features_in_)]
            return np.array(numbered if fitted is None else fitted, dtype=object)
        names = np.array(input_features, dtype=object)
        if fitted is not None and not np.array_equal(fitted, names):
            raise ValueError("input_features is not equal to feature_names_in_")
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the number of features "
                f"({self.n_features_in_}), got {len(names)}"
            )
        return names
