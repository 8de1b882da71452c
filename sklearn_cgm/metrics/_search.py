"""The scikit-learn search that a splitter or a scorer is working for.

A search averages a candidate's scores over all folds. One NaN, from a fold with no gap of the
scored regime, makes every mean NaN, and the search then refits its first candidate. It offers no
hook against that, so its splitter and its scorer look for it among their callers.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from sklearn.model_selection import GridSearchCV

_SEARCH = GridSearchCV.__mro__[1]  # the base of all of scikit-learn's searches has no public name


def _callers(function: str) -> Iterator[dict[str, Any]]:
    """The variables of each running call of `function` that led here, the innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == function:
            yield frame.f_locals
        frame = frame.f_back


def running_search(is_wanted: Callable[[Any], bool]) -> Any:
    """The innermost search that `is_wanted`, among those whose `fit` led to this call; or None."""
    owners = (variables.get("self") for variables in _callers("fit"))
    return next((one for one in owners if isinstance(one, _SEARCH) and is_wanted(one)), None)


def scores_a_candidate(scorer: Any) -> bool:
    """Whether a search's task called `scorer`. In a worker, the search itself is out of sight.

    This reads scikit-learn's private names. If they change it is False, and the scorer only warns.
    """
    task = next(_callers("_fit_and_score"), {})
    return task.get("scorer") is scorer and task.get("candidate_progress") is not None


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
