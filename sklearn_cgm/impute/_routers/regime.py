"""One imputer for each regime."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.regimes import REGIMES, classify
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._routers.base import Router
from sklearn_cgm.impute._routers.wrapped import WrappedImputer


@documented()
class RegimeRouter(Router):
    """Send each gap to the imputer for its regime, as `gap_regimes` gives it.

    Each route is fitted on all the data, fills only its own gaps, and sees only measurements.
    Routes with equal parameters are fitted once.

    Parameters
    ----------
    stable, meal, low, other : imputer, optional
        An imputer, a pipeline or a search. A route left unset is `LerpImputer`.
    {target}
    {max_gap}

    Attributes
    ----------
    routes_ : dict
        The fitted imputer of each regime.

    Examples
    --------
    >>> from sklearn_cgm.impute import PCHIPImputer
    >>> glucose = [100, 100, np.nan, 100, 100, 80, 65, np.nan, 65]
    >>> router = RegimeRouter(low=PCHIPImputer()).fit(glucose)
    >>> router.routes(glucose)[["regime", "method"]].values.tolist()
    [['other', 'LerpImputer'], ['low', 'PCHIPImputer']]
    """

    def __init__(
        self,
        stable: Any = None,
        meal: Any = None,
        low: Any = None,
        other: Any = None,
        *,
        target: Hashable | None = None,
        max_gap: Duration | None = None,
    ) -> None:
        super().__init__(target=target, max_gap=max_gap)
        self.stable = stable
        self.meal = meal
        self.low = low
        self.other = other

    def _routes(self) -> dict[str, Any]:
        return {regime: getattr(self, regime) for regime in REGIMES}

    def _choose(self, cohort: Cohort, gaps: Gaps) -> np.ndarray:
        return classify(cohort, gaps)

    @classmethod
    def from_search(cls, search: Any, metric: str | None = None, **params: Any) -> Self:
        """An unfitted router that gives each regime the candidate that did best in it.

        Parameters
        ----------
        search : GridSearchCV or RandomizedSearchCV
            Fitted with a `gap_scorer` of several regimes; ``refit=False`` will do. Its estimator
            is an imputer, a router, or a `WrappedImputer` or pipeline whose step is searched.
        metric : str, optional
            The metric that decides, where the scorer has several.
        **params
            Further parameters of the router. A regime that was not scored stays unset.
        """
        check_is_fitted(search, "cv_results_")
        results = search.cv_results_
        scored = [
            key.removeprefix("mean_test_").rpartition("_")
            for key in results
            if key.startswith("mean_test_") and key != "mean_test_time_very_low"  # no regime
        ]
        metrics = sorted({name for name, _, regime in scored if regime in REGIMES})
        if not metrics:
            raise ValueError(
                "The search has no scores by regime. Fit it with "
                f'scoring=gap_scorer(X, "rmse", regime={list(REGIMES)}) and refit=False.'
            )
        if metric is None and len(metrics) == 1:
            metric = metrics[0]
        if metric not in metrics:
            raise ValueError(f"metric must be one of the search's, {metrics}; got {metric!r}.")
        routes = {}
        for regime in REGIMES:
            best = _best_candidate(results, f"{metric}_{regime}", search.n_splits_)
            if best is not None:
                winner = clone(search.estimator).set_params(**clone(best, safe=False))
                routes[regime] = _route_of(winner, regime)
        return cls(**{**routes, **params})


def _best_candidate(results: dict[str, Any], key: str, n_splits: int) -> dict[str, Any] | None:
    if f"mean_test_{key}" not in results:
        return None
    scores = np.array([results[f"split{fold}_test_{key}"] for fold in range(n_splits)])
    # A fold with no gap of the regime is NaN for all; a candidate that failed is NaN alone.
    scores = scores[~np.isnan(scores).all(axis=1)]
    if not len(scores):
        return None
    return results["params"][int(np.argmax(np.nan_to_num(scores.mean(axis=0), nan=-np.inf)))]


def _route_of(candidate: Any, regime: str) -> Any:
    if len(getattr(candidate, "steps", ())) == 1:
        candidate = candidate[0]
    if isinstance(candidate, WrappedImputer) and candidate.max_gap is None:
        candidate = candidate.imputer
    return getattr(candidate, regime) if isinstance(candidate, RegimeRouter) else candidate
