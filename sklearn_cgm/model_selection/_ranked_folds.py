"""The folds on which a search can rank its candidates."""

import warnings
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from sklearn.utils import _safe_indexing  # public, in spite of its name

from sklearn_cgm._core.words import counted
from sklearn_cgm.metrics import GapScorer, deciding_scorer, running_search

# The numbers of the training rows, and of the test rows.
Fold: TypeAlias = tuple[np.ndarray, np.ndarray]

# A search counts its folds before it asks for them, and a splitter with no seed would draw anew.
_drawn_folds: WeakKeyDictionary[Any, list[Fold]] = WeakKeyDictionary()


def folds_for_search(splitter: Any, X: Any, groups: Any, keep: bool = False) -> list[Fold] | None:
    """The folds of `splitter` that hold something for the score by which its search picks.

    None unless the caller is a search that picks by a gap scorer. With `keep`, the next call for
    that search gets the same folds.
    """
    search = running_search(lambda search: search.cv is splitter)
    scorer = None if search is None else deciding_scorer(search)
    if not isinstance(scorer, GapScorer) or (key := scorer.deciding_key(search)) is None:
        return None
    if not keep and search in _drawn_folds:
        return _drawn_folds.pop(search)
    drawn = list(splitter._folds(X, groups))
    n_gaps = [scorer.count_gaps(_safe_indexing(X, test), key) for _, test in drawn]
    folds = [fold for fold, count in zip(drawn, n_gaps, strict=True) if count]
    if not folds:
        raise ValueError(
            f"No fold of {type(splitter).__name__} holds anything to take {key} on, so the search "
            "cannot rank its candidates. Hide more readings, or score another regime or metric."
        )
    if len(folds) < len(drawn):
        warnings.warn(
            f"The search ranks on {len(folds)} of its {len(drawn)} folds, with "
            f"{counted(sum(n_gaps), 'gap')} in all, since the rest hold nothing to take {key} on. "
            "For a surer ranking, hide more readings.",
            stacklevel=2,
        )
    if keep:
        _drawn_folds[search] = folds
    return folds
