import numpy as np
import pytest
from helpers import blank
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import Pipeline

from sklearn_cgm import metrics
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.gaps import gap_regimes
from sklearn_cgm.impute import CMPVImputer, LerpImputer, MeanImputer, RegimeRouter
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.metrics._hidden import METRICS
from sklearn_cgm.model_selection import DropoutSplit, MixedSplit
from sklearn_cgm.preprocessing import AbsorptionCurves


@pytest.fixture(scope="module")
def X():
    return make_cgm(n_subjects=6, n_days=4, random_state=0)


@pytest.fixture(scope="module")
def hidden(X):
    return DropoutSplit(ratio=0.3, random_state=0).mask(X)


@pytest.mark.parametrize("regime", [None, "meal"])
@pytest.mark.parametrize("metric", METRICS)
def test_a_score_is_the_plain_function_of_the_hidden_readings(X, hidden, metric, regime):
    imputer = CMPVImputer().fit(X)
    truth, estimate = X["glucose"][hidden], imputer.transform(blank(X, hidden))["glucose"][hidden]
    gaps = gap_regimes(blank(X, hidden))
    of_row = gaps.loc[gaps.index.repeat(gaps["n_missing"])]
    kept = (of_row["regime"] == regime).to_numpy() | (regime is None)
    options = {"gaps": of_row.index[kept]} if metric in ("dtw", "edm", "pas") else {}
    value = getattr(metrics, metric)(truth[kept], estimate[kept], **options)
    score = gap_scorer(X, metric, regime)(imputer, X[hidden].sample(frac=1, random_state=0))
    assert score == pytest.approx(value if metric == "low_recall" else -abs(value))


def test_several_scores_come_from_one_transform(X, hidden):
    calls = []

    class Counting(LerpImputer):
        def transform(self, X):
            calls.append(len(X))
            return super().transform(X)

    test = X[hidden].loc[[X.index[0][0]]]
    scores = gap_scorer(X, ["rmse", "dtw"], [None, "meal"])(Counting().fit(X), test)
    assert list(scores) == ["rmse", "rmse_meal", "dtw", "dtw_meal"]
    assert calls == [len(X) // 6]


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_designs_example(X, hidden, n_jobs):
    search = GridSearchCV(
        RegimeRouter(stable=LerpImputer()),
        {"meal": [MeanImputer(), LerpImputer(), CMPVImputer()]},
        cv=MixedSplit(n_splits=3, random_state=0),
        scoring=gap_scorer(X, "dtw", regime="meal"),
        n_jobs=n_jobs,
        error_score="raise",
    ).fit(X)
    assert search.cv_results_["rank_test_score"][0] == 3
    assert search.transform(blank(X, hidden))["glucose"].notna().all()


def test_a_pipeline_scores_like_its_imputer_under_cross_validate(X):
    options = {"cv": MixedSplit(random_state=0), "scoring": gap_scorer(X, ["rmse", "bias"])}
    pipeline = Pipeline([("curves", AbsorptionCurves()), ("fill", LerpImputer())])
    alone, piped = (
        cross_validate(estimator, X, **options) for estimator in (LerpImputer(), pipeline)
    )
    assert (alone["test_rmse"] < 0).all()
    assert piped["test_rmse"].tolist() == alone["test_rmse"].tolist()


def test_an_absent_regime_scores_nan_with_a_warning(X):
    calm = X.assign(glucose=100.0)
    with pytest.warns(UserWarning, match="nothing to take rmse_low"):
        assert np.isnan(gap_scorer(calm, "rmse", "low")(LerpImputer().fit(calm), calm.iloc[[5]]))


def test_misuse_names_its_cause(X, hidden):
    imputer, scorer = LerpImputer().fit(X), gap_scorer(X)
    _, whole_subjects = next(GroupKFold(2).split(X, groups=X.index.codes[0]))
    for test, cause in [
        (X[hidden].rename(index=str.upper, level="subject"), "not in the X"),
        (X[hidden] + 1, "other values"),
        (X.iloc[whole_subjects], "all of a subject's readings"),
    ]:
        with pytest.raises(ValueError, match=cause):
            scorer(imputer, test)
    with pytest.raises(ValueError, match="unfilled"):
        scorer(LerpImputer(max_gap="10min").fit(X), X[hidden])
    for arguments, cause in [
        (("r2",), "metric must"),
        (("cm",), "combined_metric"),
        (("rmse", "x"), "regime"),
    ]:
        with pytest.raises(ValueError, match=cause):
            gap_scorer(X, *arguments)
