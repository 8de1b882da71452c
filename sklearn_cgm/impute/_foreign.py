"""Functions and PyPOTS's models, which have no `transform`, as imputers."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from sklearn_cgm import nn
from sklearn_cgm.impute._custom import BaseImputer
from sklearn_cgm.impute._neural.pypots import PyPOTSImputer


class FunctionImputer(BaseImputer):
    """`function` stands for `BaseImputer.fill`, and may leave out the context."""

    def __init__(self, function: Callable[..., ArrayLike]) -> None:
        self.function = function

    def fill(self, signal: pd.Series, context: pd.DataFrame) -> ArrayLike:
        try:
            inspect.signature(self.function).bind(signal)
        except TypeError:
            return self.function(signal, context)
        except ValueError:  # a compiled function tells no signature
            pass
        return self.function(signal)


def adapted(imputer: Any) -> Any:
    """`imputer` with `fit` and `transform`, if it is a function or a model of PyPOTS."""
    if isinstance(imputer, type) or hasattr(imputer, "transform"):
        return imputer
    if nn.is_pypots(imputer):
        if hasattr(imputer, "n_steps"):
            return PyPOTSImputer(imputer, random_state=0)
        return FunctionImputer(partial(_fill_by_rule, imputer))
    return FunctionImputer(imputer) if callable(imputer) else imputer


def _fill_by_rule(model: Any, signal: pd.Series) -> ArrayLike:
    """PyPOTS's Lerp, LOCF, Mean and Median learn nothing, and take a recording whole."""
    return model.impute({"X": signal.to_numpy(copy=True)[None, :, None]}).ravel()
