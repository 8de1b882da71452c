"""Imputers, splitters and scorers under scikit-learn's own searches."""

import numpy as np
import pytest
from helpers import blank
from quick_networks import QUICK
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CMPVImputer, GRUImputer, LerpImputer, RegimeRouter, SAITSImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit, MixedSplit


@pytest.fixture(scope="module")
def X():
    return make_cgm(n_subjects=3, n_days=2, random_state=0)


def test_a_route_is_searched_among_classical_imputers_and_a_network(X):
    search = GridSearchCV(
        RegimeRouter(stable=LerpImputer()),
        {"meal": [LerpImputer(), CMPVImputer(), SAITSImputer(**QUICK["SAITSImputer"])]},
        cv=MixedSplit(n_splits=3, random_state=0),
        scoring=gap_scorer(X, "dtw", regime="meal"),
        error_score="raise",
    ).fit(X)
    assert len(set(search.cv_results_["mean_test_score"])) == 3
    assert search.transform(blank(X, slice(100, 140)))["glucose"].notna().all()


@pytest.mark.parametrize("prefix", ["", "meal__"])
def test_halving_spends_epochs(X, prefix):
    network = GRUImputer(**QUICK["GRUImputer"])
    search = HalvingGridSearchCV(
        RegimeRouter(meal=network) if prefix else network,
        {f"{prefix}learning_rate": [0.001, 0.003, 0.01, 0.03]},
        resource=f"{prefix}max_epochs",
        min_resources=1,
        max_resources=2,
        factor=2,
        cv=DropoutSplit(n_splits=2, ratio=0.2, random_state=0),
        scoring=gap_scorer(X, "rmse"),
        error_score="raise",
        return_train_score=False,
    ).fit(X)
    assert (search.n_candidates_, search.n_resources_) == ([4, 2], [1, 2])
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    best = search.best_estimator_
    assert len((best.routes_["meal"] if prefix else best).history_) == 2
