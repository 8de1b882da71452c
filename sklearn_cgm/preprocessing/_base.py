"""What the transformers share."""

from abc import ABCMeta, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_cgm._core.grid import Grid, grid_of
from sklearn_cgm._core.transformer import FrameTransformer


class Stateless(FrameTransformer):
    """Learns nothing from the readings."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the columns of `X`."""
        self._check_table(X, y, reset=True)
        return self


class ColumnAdder(Stateless, metaclass=ABCMeta):
    """Appends the columns named in `_added`."""

    _added: tuple[str, ...]
    _is_causal = True

    @abstractmethod
    def _compute(self, frame: pd.DataFrame, grid: Grid) -> list[np.ndarray]:
        """The new columns, with one value a slot."""

    def transform(self, X: Any) -> Any:
        """Return `X` with the new columns at its end."""
        table = self._check_table(X, reset=False)
        frame = table.frame
        if taken := [name for name in self._added if name in frame.columns]:
            raise ValueError(f"X already has the columns {taken}. Drop or rename them first.")
        grid = grid_of(frame)
        columns = map(grid.to_rows, self._compute(frame, grid))
        return table.with_columns(dict(zip(self._added, columns, strict=True)))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that `transform` returns."""
        return np.array(
            [*super().get_feature_names_out(input_features), *self._added], dtype=object
        )
