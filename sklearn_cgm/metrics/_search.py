"""The scikit-learn search that a splitter or a scorer is working for.

A search averages a candidate's scores over all folds. One NaN, from a fold with no gap of the
scored regime, makes every mean NaN, and the search then refits its first candidate. It offers no
hook against that, so its splitter and its scorer look for it among their callers.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from sklearn.model_selection import GridSearchCV

_SEARCH = GridSearchCV.__mro__[1]  # the base of all of scikit-learn's searches has no public name


def running_search(is_wanted: Callable[[Any], bool]) -> Any:
    """The innermost search that `is_wanted`, among those whose `fit` led to this call; or None."""
    frame = inspect.currentframe()
    while frame is not None:
        owner = frame.f_locals.get("self") if frame.f_code.co_name == "fit" else None
        if isinstance(owner, _SEARCH) and is_wanted(owner):
            return owner
        frame = frame.f_back
    return None


def deciding_scorer(search: Any) -> Any:
    """The scorer by which `search` picks its best candidate, if its parameters name one."""
    if isinstance(search.scoring, Mapping):
        return search.scoring.get(search.refit)
    return search.scoring


class NoScore:
    """Stops a search. It takes a scorer's exception for a NaN, but refuses what is no number."""

    def __init__(self, reason: object) -> None:
        self.reason = reason

    def __str__(self) -> str:
        return f"none, so the search is stopped. {self.reason}"
