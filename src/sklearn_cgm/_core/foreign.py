"""Calling any transformer as an imputer: ours, a pipeline, a search, or another library's."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_cgm._core.cohort import Cohort


def fit_clone(imputer: Any, frame: pd.DataFrame) -> Any:
    """A fitted copy of `imputer`."""
    # sktime's objects have a way of their own, which keeps their configuration.
    fresh = imputer.clone() if hasattr(imputer, "clone") else clone(imputer)
    fresh.fit(frame)
    return fresh


def take_rows(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Those rows (numbers or a mask), with no trace of the other subjects in the index."""
    taken = frame.iloc[rows]
    if isinstance(taken.index, pd.MultiIndex):
        return taken.set_axis(taken.index.remove_unused_levels())
    return taken


def estimates(imputer: Any, cohort: Cohort, rows: np.ndarray | None = None) -> np.ndarray:
    """The signal as `imputer` fills it, for the frame's `rows` (a mask; by default all)."""
    frame = cohort.frame if rows is None else take_rows(cohort.frame, rows)
    result = imputer.transform(frame)
    if isinstance(result, pd.DataFrame) and cohort.target in result.columns:
        result = result[cohort.target]
    if isinstance(result, pd.Series):
        aligned = result if result.index.equals(frame.index) else result.reindex(frame.index)
        return aligned.to_numpy(dtype=float, na_value=np.nan)
    if not isinstance(result, pd.DataFrame) and np.shape(result) == frame.shape:
        return np.asarray(result)[:, frame.columns.get_loc(cohort.target)].astype(float)
    raise ValueError(
        f"{type(imputer).__name__}.transform must return the rows and columns that it was given, "
        f"{cohort.target!r} among them; it turned the shape {frame.shape} into {np.shape(result)}."
    )
