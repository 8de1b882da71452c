"""From an estimator to plain JSON values, arrays and skops parts."""

import datetime as dt
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV

from sklearn_cgm._core.any_imputer import is_search
from sklearn_cgm.io._model import skops_parts
from sklearn_cgm.io._model.classes import name_of

_SEARCH_RESULTS = (
    "best_estimator_", "best_params_", "best_score_", "best_index_", "n_splits_", "multimetric_",
    "feature_names_in_",
)  # fmt: skip


class Writer:
    """Collects what `write` finds. In JSON, all but a scalar or a list is ``{kind: content}``."""

    def __init__(self) -> None:
        self.estimators: list[dict[str, Any]] = []
        self.arrays: dict[str, np.ndarray] = {}
        self.parts: dict[str, bytes] = {}
        # Routes that share an imputer must share it again after loading.
        self._written: dict[int, tuple[Any, Any]] = {}

    def write(self, value: Any, where: str) -> Any:
        """`where` names the value's place, for errors."""
        if isinstance(value, dt.timedelta | np.timedelta64):
            return {"nanoseconds": pd.Timedelta(value).value}
        if isinstance(value, np.bool_ | np.integer | np.float64 | np.str_):
            return value.item()
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if type(value) in (list, tuple, range):
            items = [self.write(item, f"{where}[{n}]") for n, item in enumerate(value)]
            return {"tuple": items} if isinstance(value, tuple) else items
        if isinstance(value, Mapping):
            pairs = ((key, item, f"{where}[{key!r}]") for key, item in value.items())
            return {"dict": [[self.write(k, at), self.write(v, at)] for k, v, at in pairs]}
        if isinstance(value, np.ndarray | np.floating) and value.dtype.kind in "biuf":
            name = str(len(self.arrays))
            self.arrays[name] = np.array(value, order="C")
            return {"array" if isinstance(value, np.ndarray) else "scalar": name}
        if isinstance(value, np.ndarray | pd.Index) and value.ndim == 1:
            return {"objects": self.write(value.tolist(), where)}
        if id(value) not in self._written:
            self._written[id(value)] = value, self._write_object(value, where)
        return self._written[id(value)][1]

    def _write_object(self, value: Any, where: str) -> Any:
        if not (name := name_of(type(value))):
            if is_search(value):  # one that draws from distributions: only its choice is kept
                return self.write(getattr(value, "best_estimator_", value.estimator), where)
            return self._write_foreign(value, where)
        params = value.get_params(deep=False)
        state = {key: item for key, item in vars(value).items() if key not in params}
        if isinstance(value, GridSearchCV):
            params, state = _without_data(params, state)
        # These serve `fit` alone, and are code or folders to write to.
        params |= dict.fromkeys(params.keys() & {"callbacks", "memory"})
        if extra := params.get("model_params"):
            params["model_params"] = {key: extra[key] for key in extra if "path" not in key}
        params = {k: v for k, v in params.items() if not ("__" in k and "path" in k)}
        if hasattr(value, "_params_to_save"):
            params |= value._params_to_save()
        params, state = (
            {key: self.write(item, f"{where}.{key}") for key, item in values.items()}
            for values in (params, state)
        )
        self.estimators.append({"class": name, "params": params, "state": state})
        return {"estimator": len(self.estimators) - 1}

    def _write_foreign(self, value: Any, where: str) -> dict[str, str]:
        kind = value if isinstance(value, type) else type(value)
        forbidden = [f"{kind.__module__}.{kind.__qualname__}"]
        if forbidden[0].startswith(("sklearn.", "numpy.")):
            data = skops_parts.dumps(value)
            forbidden = skops_parts.forbidden_types(data)
        if forbidden:
            raise TypeError(
                f"Cannot save {where}: it is or holds {', '.join(forbidden)}, which load would not "
                "build. A model file holds this package's estimators and scikit-learn's. "
                "For other classes and for functions use pickle, and load only what you trust."
            )
        if skops_parts.keeps_training_rows(value):
            warnings.warn(
                f"{where} keeps its training rows, so the file holds patients' readings.",
                stacklevel=2,
            )
        name = f"parts/{len(self.parts)}.skops"
        self.parts[name] = data
        return {"skops": name}


def _without_data(
    params: dict[str, Any], state: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A search's scorer may hold the recordings, and its splits their rows."""
    params = params | {
        "scoring": params["scoring"] if isinstance(params["scoring"], str) else None,
        "cv": params["cv"] if isinstance(params["cv"], int) else None,
        "refit": True if callable(params["refit"]) else params["refit"],
    }
    kept = {name: state[name] for name in _SEARCH_RESULTS if name in state}
    if "cv_results_" in state:
        scores = state["cv_results_"].items()
        kept["cv_results_"] = {
            name: column for name, column in scores if name == "params" or "_test_" in name
        }
    return params, kept
