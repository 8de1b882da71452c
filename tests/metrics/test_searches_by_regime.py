"""A search by a score that some folds cannot give."""

import joblib
import numpy as np
import pytest
from helpers import cohort_of, recording, wavy
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline

from sklearn_cgm.impute import MeanImputer, PCHIPImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import FixedGapSplit

CANDIDATES = {"fill": [MeanImputer(), PCHIPImputer()]}


@pytest.fixture(scope="module")
def X():
    """Only one person of three is ever low."""
    levels = {"a": 220, "b": 90, "c": 240}
    return cohort_of(**{name: recording(wavy(600, 0, level)) for name, level in levels.items()})


def search(scoring, cv=None, kind=GridSearchCV, **options):
    cv = cv or FixedGapSplit(random_state=0)
    return kind(Pipeline([("fill", MeanImputer())]), CANDIDATES, scoring=scoring, cv=cv, **options)


SEARCHES = {
    "one score": lambda X: search(gap_scorer(X, "rmse", "low")),
    "several": lambda X: search(gap_scorer(X, "rmse", ["all", "low"]), refit="rmse_low"),
    "a dict": lambda X: search({"low": gap_scorer(X, "rmse", "low")}, refit="low"),
    "no refit": lambda X: search(gap_scorer(X, "rmse", "low"), refit=False),
    "randomized": lambda X: search(gap_scorer(X, "rmse", "low"), kind=RandomizedSearchCV, n_iter=2),
    "train scores": lambda X: search(gap_scorer(X, "rmse", "low"), return_train_score=True),
    "two jobs": lambda X: search(gap_scorer(X, "rmse", "low"), n_jobs=2),
}


@pytest.mark.filterwarnings("ignore:These test rows hold nothing")
@pytest.mark.parametrize("name", SEARCHES)
def test_it_ranks_on_the_folds_that_have_the_regime(X, name):
    threads = joblib.parallel_config(backend="threading")
    with threads, pytest.warns(UserWarning, match=r"ranks on 1 of its 3 folds.*rmse_low"):
        fitted = SEARCHES[name](X).fit(X)
    cv, scorer = FixedGapSplit(random_state=0), gap_scorer(X, "rmse", "low")
    by_fold = cross_val_score(PCHIPImputer(), X, cv=cv, scoring=scorer)
    assert np.isnan(by_fold).sum() == 2
    assert isinstance(fitted.best_params_["fill"], PCHIPImputer)
    assert fitted.best_score_ == pytest.approx(np.nanmean(by_fold))


def error_on_lows(truth, estimate):
    return np.abs(estimate - truth)[truth < 70].mean() if (truth < 70).any() else np.nan


@pytest.mark.parametrize("metric", ["low_recall", error_on_lows])
def test_so_it_does_with_no_seed_and_for_a_metric_that_needs_lows(X, metric):
    with pytest.warns(UserWarning, match="ranks on 1 of its 3 folds"):
        fitted = search(gap_scorer(X, metric), FixedGapSplit()).fit(X)
    assert fitted.best_index_ == 1


def test_it_stops_where_it_cannot_rank(X):
    never_low = X.drop("b")
    with pytest.raises(ValueError, match=r"No fold of FixedGapSplit.*rmse_low"):
        search(gap_scorer(never_low, "rmse", "low"), FixedGapSplit(2)).fit(never_low)
    folds = list(FixedGapSplit().split(X))
    for regime, options in [("low", {"n_jobs": 2}), (["all", "low"], {"refit": "rmse_low"})]:
        threads = joblib.parallel_config(backend="threading")
        with threads, pytest.raises(ValueError, match=r"rmse_low.*splitter itself"):
            search(gap_scorer(X, "rmse", regime), folds, **options).fit(X)
    with pytest.raises(ValueError, match="all of a subject's readings"):
        search(gap_scorer(X), KFold(3)).fit(X)
    with pytest.raises(ValueError, match="not in the X"):
        search(gap_scorer(never_low)).fit(X)


@pytest.mark.filterwarnings("ignore:These test rows hold nothing", "ignore:One or more of the")
def test_a_search_that_picks_by_another_score_keeps_every_fold(X):
    fitted = search(gap_scorer(X, "rmse", ["all", "low"]), refit="rmse").fit(X)
    assert fitted.n_splits_ == 3 and np.isnan(fitted.cv_results_["mean_test_rmse_low"]).all()
