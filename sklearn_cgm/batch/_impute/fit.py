"""Choosing the signal, and fitting the imputer on a sample of the subjects."""

from typing import Any

import pandas as pd

from sklearn_cgm import impute, nn
from sklearn_cgm._core.any_imputer import chosen
from sklearn_cgm._core.names import SIGNALS
from sklearn_cgm._core.notes import Argument, joined
from sklearn_cgm.batch._impute.fill import Settings
from sklearn_cgm.batch._input.batches import Source, stacked
from sklearn_cgm.batch._input.messages import refusal
from sklearn_cgm.batch._input.model import with_own_options

_MOST_ROWS_TO_FIT = 1_000_000
_TURNED_OFF = {"censored": "keep", "stretch": 0, "handover": False}


def fit_imputer(imputer: Any, source: Source, settings: Settings) -> tuple[Any, str]:
    """The fitted imputer, and the signal that it fills."""
    sample = sample_subjects(source, settings.target, 0 if settings.model else _MOST_ROWS_TO_FIT)
    present = [name for name in SIGNALS if name in sample and sample[name].notna().any()]
    fitted = getattr(chosen(imputer), "targets_", [None])[0]
    target = settings.target or fitted or next(iter(present), SIGNALS[0])
    if target not in present:
        problem = "The input has no {wanted} reading to fill gaps from."
        if fitted or not present:
            raise refusal(problem, wanted=target)
        other = {"other": present[0], "remedy": Argument("target", present[0])}
        raise refusal(problem + " To fill its {other}, give {remedy}.", wanted=target, **other)
    if settings.model:
        if fitted not in (None, target):
            raise ValueError(f"{settings.model} fills {fitted}, not {target}.")
        return _with_options(imputer, settings), target
    imputer = impute.default_imputer(sample, target) if imputer is None else imputer
    wanted = {"target": target, "max_gap": settings.max_gap, "random_state": settings.random_state}
    return _with_options(with_own_options(imputer, **wanted), settings).fit(sample), target


def _with_options(imputer: Any, settings: Settings) -> Any:
    """Set the options that only some imputers have. Any imputer takes them as turned off."""
    filler = chosen(imputer)
    parameters = filler.get_params() if hasattr(filler, "get_params") else {}
    for option, off in _TURNED_OFF.items():
        if (value := getattr(settings, option)) is None:
            continue
        fields = {"option": Argument(option, value), "kind": type(filler).__name__}
        if option in parameters:
            filler.set_params(**{option: value})
        elif any(name.endswith(f"__{option}") for name in parameters):
            raise refusal(
                "The option {option} cannot reach the imputers inside a {kind}. Set it on them, "
                "and fit that again.",
                **fields,
            )
        elif value != off:
            problem = "{kind} has no option {option}. Leave it out, or fill glucose with {cgm}."
            raise refusal(problem, cgm=Argument("method", "cgm"), **fields)
    return imputer


def is_thread_safe(imputer: Any, settings: Settings) -> bool:
    """Whether the imputer is known to fill several batches at once. A network is not."""
    is_ours = settings.model is None and isinstance(settings.method, str | None)
    return is_ours and not isinstance(imputer, nn.NetworkMixin)


def sample_subjects(source: Source, target: str | None, most_rows: int) -> pd.DataFrame:
    """Subjects from all over the input; or the first that can be read, if none of those can."""
    numbers = source.layout.spread(most_rows)
    loaded = {batch.number: batch.load(target) for batch in source.batches(numbers)}
    if len(frame := stacked([loaded[number][0] for number in numbers])):
        return frame
    for batch in source.batches():
        if len(frame := batch.load(target)[0]):
            return frame
    raise ValueError(joined(["No recording could be read.", *loaded[0][1].errors[:1]]))
