"""The imputer that a run's `method` or `model` names."""

from typing import Any

from sklearn.base import clone

from sklearn_cgm import impute, io
from sklearn_cgm.batch._input.files import PathName
from sklearn_cgm.batch._input.messages import refusal


def make_imputer(name: str) -> Any:
    """The imputer called `name`, in any letter case, with its defaults."""
    names = {n.lower().removesuffix("imputer"): n for n in impute.__all__ if n.endswith("Imputer")}
    for needs_arguments in ("base", "pypots", "neural", "wrapped"):
        names.pop(needs_arguments, None)
    key = name.lower().replace("-", "").replace("_", "").removesuffix("imputer")
    if key not in names:
        raise ValueError(f"There is no imputer {name!r}. Choose from: {', '.join(sorted(names))}.")
    return getattr(impute, names[key])()


def choose_imputer(method: Any, model: PathName | None) -> Any:
    """The saved `model`, or `method` yet to be fitted; None if there is neither."""
    if model is None:
        return make_imputer(method) if isinstance(method, str) else clone(method, safe=False)
    if method is not None:
        raise refusal("A model already holds its method. Give {method} or {model}, not both.")
    fitted = io.load(model)
    if not hasattr(fitted, "transform") or hasattr(fitted, "update") or hasattr(fitted, "draws"):
        raise ValueError(f"{model} holds a {type(fitted).__name__}, which is no imputer.")
    return fitted


def with_own_options(imputer: Any, **options: Any) -> Any:
    """Set those of `options` that `imputer` has."""
    return imputer.set_params(**{k: v for k, v in options.items() if k in imputer.get_params()})
