"""From a model file's description back to the estimator, building only what is allowed."""

import inspect
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm.io._model import skops_parts
from sklearn_cgm.io._model.classes import find_class
from sklearn_cgm.io._open.unpack import read_member

_UPGRADE = "If a newer release wrote the file, upgrade with: pip install -U sklearn-cgm"


class Refused(ValueError):
    """A file that is intact, but that this release must not or cannot load."""


class Reader:
    def __init__(self, arrays: dict[str, np.ndarray], archive: zipfile.ZipFile) -> None:
        self._arrays = arrays
        self._archive = archive
        self._estimators: list[Any] = []
        self._parts: dict[str, Any] = {}

    def read_model(self, estimators: list[dict[str, Any]], model: Any) -> Any:
        # Each estimator can refer only to those before it, so there are no cycles.
        for described in estimators:
            self._estimators.append(self._build(described))
        loaded = self._read(model)
        if not hasattr(loaded, "fit"):
            raise ValueError("The model is no estimator.")
        return loaded

    def _build(self, described: dict[str, Any]) -> Any:
        name = described["class"]
        kind = find_class(name)
        if kind is None or inspect.isabstract(kind):
            raise Refused(f"it names the class {name!r}, which is not allowed. {_UPGRADE}")
        params = {key: self._read(value) for key, value in described["params"].items()}
        nested = kind._pop_nested(dict(params)) if hasattr(kind, "_pop_nested") else {}
        if unknown := sorted(params.keys() - inspect.signature(kind).parameters.keys() - {*nested}):
            raise Refused(f"{name} has no parameters {unknown} in this release. {_UPGRADE}")
        # Pipelines cache in a folder, and PyPOTS's models log to one.
        extra = [*(params.get("model_params") or ()), *nested]
        if params.get("memory") or any("path" in key for key in extra):
            raise Refused(f"its {name} names a folder to write to, which is not allowed.")
        estimator = kind(**params)
        for key, value in described["state"].items():
            if not key.isidentifier() or key in params or hasattr(kind, key) or "__" in key:
                raise Refused(f"it sets {name}.{key}, which is not allowed.")
            vars(estimator)[key] = self._read(value)
        return estimator

    def _read(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._read(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        match kind:
            case "tuple":
                return tuple(self._read(content))
            case "dict":
                return dict(self._read(content))
            case "objects":
                return np.fromiter(self._read(content), dtype=object)
            case "array":
                return self._arrays[content].copy()
            case "scalar":
                return self._arrays[content][()]
            case "nanoseconds":
                return pd.Timedelta(int(content))
            case "estimator":
                return self._estimators[content]
            case "skops":
                return self._read_part(content)
        raise Refused(f"it holds a value of the unknown kind {kind!r}. {_UPGRADE}")

    def _read_part(self, name: str) -> Any:
        if name not in self._parts:
            data = read_member(self._archive, name)
            if forbidden := skops_parts.forbidden_types(data):
                raise Refused(f"it holds {', '.join(forbidden)}, which is not allowed.")
            self._parts[name] = skops_parts.loads(data)
        return self._parts[name]
