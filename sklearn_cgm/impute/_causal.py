"""Filling from the past alone: how far that reaches, and which estimators do it."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion

from sklearn_cgm._core.any_imputer import parts_of, steps_of
from sklearn_cgm._core.durations import SECOND
from sklearn_cgm._core.grid import Grid
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.transformer import FrameEstimator

_LARGEST_JITTER = 30 * SECOND


def within_reach(grid: Grid, gaps: Gaps, longest: int) -> Gaps:
    """The part of each gap that lies up to `longest` ns after the reading before it.

    It goes by the clock and not by a count of steps, since later rows can change the step.
    """
    if not len(gaps):
        return gaps
    limit = grid.times(gaps.start - 1) + longest
    limit += np.minimum(grid.steps[gaps.subject] // 2, _LARGEST_JITTER)
    reached = grid.times(gaps.slots()) < gaps.per_slot(limit)
    counts = np.add.reduceat(reached, np.cumsum(gaps.lengths) - gaps.lengths, dtype=np.int64)
    is_whole = counts == gaps.lengths
    return replace(gaps, stop=gaps.start + counts, has_after=gaps.has_after & is_whole)[counts > 0]


def is_causal(estimator: Any) -> bool:
    """Whether an imputer, a router, a pipeline or a search fills from the past alone.

    Each estimator of this package has the tag ``sklearn.utils.get_tags(estimator).causal``. A
    pipeline is causal if all its steps have that tag, up to the last one from this package. The
    scikit-learn steps that follow, such as features and a classifier, are not judged. A fitted
    search is judged by its choice, and an unfitted one by its estimator.

    Parameters
    ----------
    estimator : estimator
        Fitted or not.

    Returns
    -------
    bool
        True if no fill depends on a later row. False if one may, or if that is unknown.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_cgm.impute import LerpImputer, LOCFImputer
    >>> is_causal(make_pipeline(LOCFImputer(causal=True), LogisticRegression()))
    True
    >>> is_causal(LerpImputer())
    False
    """
    steps = steps_of(estimator)
    while len(steps) > 1 and not _may_fill(steps[-1]):
        steps.pop()
    return all(map(_is_causal_step, steps))


def _may_fill(step: Any) -> bool:
    return any(
        isinstance(part, FrameEstimator) or not isinstance(part, BaseEstimator)
        for part in parts_of(step)
    )


def _is_causal_step(step: Any) -> bool:
    if isinstance(step, ColumnTransformer | FeatureUnion):
        listed = step.transformer_list if isinstance(step, FeatureUnion) else step.transformers
        branches = [entry[1] for entry in listed] + [getattr(step, "remainder", "drop")]
        filling = list(filter(_may_fill, branches))
        return bool(filling) and all(map(is_causal, filling))
    return isinstance(step, BaseEstimator) and getattr(step.__sklearn_tags__(), "causal", False)
