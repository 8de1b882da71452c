import numpy as np
import pytest
from helpers import blank, cohort_of, long_table, recording, wavy
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.gaps import gap_regimes
from sklearn_cgm.impute import (
    BaseImputer,
    CGMImputer,
    GapLengthRouter,
    KNNImputer,
    LerpImputer,
    LOCFImputer,
    MeanImputer,
    PCHIPImputer,
    RegimeRouter,
)
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit
from sklearn_cgm.preprocessing import TimeOfDay

REGIMES = ["stable", "meal", "low", "other"]


@pytest.fixture(scope="module")
def X():
    return make_cgm(n_subjects=6, n_days=6, random_state=0)


@pytest.fixture(scope="module")
def gappy(X):
    return blank(X, DropoutSplit(ratio=0.3, random_state=0).mask(X))


def test_each_gap_gets_what_its_route_would_give_alone(gappy):
    routes = {
        "stable": LOCFImputer(),
        "meal": KNNImputer(),
        "low": make_pipeline(TimeOfDay(), PCHIPImputer()),
        "other": MeanImputer(),
    }
    router = RegimeRouter(**routes).fit(gappy)
    gaps = router.routes(gappy)
    assert_frame_equal(gaps.iloc[:, :5], gap_regimes(gappy))
    assert dict(zip(gaps["route"], gaps["method"], strict=True))["low"] == "PCHIPImputer"
    missing = gappy["glucose"].isna()
    filled, regime_of_row = (
        router.transform(gappy)[missing],
        gaps["regime"].repeat(gaps["n_missing"]),
    )
    for regime, route in routes.items():
        own = (regime_of_row == regime).to_numpy()
        assert own.any()
        assert_frame_equal(filled[own], route.fit_transform(gappy)[missing][own][filled.columns])


def test_an_unset_route_is_interpolation(gappy):
    assert_frame_equal(RegimeRouter().fit_transform(gappy), LerpImputer().fit_transform(gappy))


def test_a_route_runs_only_for_subjects_with_its_gaps_and_is_fitted_once():
    calls = []

    class Expensive(BaseImputer):
        def _learn(self, cohort):
            calls.append("fit")

        def fill(self, signal, context):
            calls.append(int(signal.isna().sum()))
            return signal.fillna(300)

    rows = recording(wavy(100))
    X = cohort_of(a=blank(rows, [5]), b=blank(rows, np.r_[5, 20:30]))
    router = clone(GapLengthRouter(medium=Expensive(), long=Expensive()))
    assert (router.fit_transform(X)["glucose"] == 300).sum() == 10
    assert calls == ["fit", 11]


def test_lengths_at_a_threshold_take_the_shorter_route_and_max_gap_is_reported():
    X = blank(recording(wavy(200)), np.r_[2:8, 20:27, 40:64, 70:95, 100:160])
    router = GapLengthRouter(long=PCHIPImputer(max_gap="4h")).fit(X)
    assert router.routes(X)["route"].fillna("none").tolist() == [
        "short",
        "medium",
        "medium",
        "long",
        "none",
    ]
    assert router.transform(X)["glucose"].isna().sum() == 60


def test_nested_parameters_are_searchable_and_a_route_may_be_a_search(X, gappy):
    options = {"cv": DropoutSplit(2, ratio=0.2, random_state=0), "scoring": gap_scorer(X, "rmse")}
    search = GridSearchCV(
        RegimeRouter(meal=KNNImputer()), {"meal__n_neighbors": [200, 2]}, **options
    )
    assert search.fit(X).best_params_ == {"meal__n_neighbors": 2}
    inner = GridSearchCV(KNNImputer(), {"n_neighbors": [200, 2]}, **options)
    assert_frame_equal(RegimeRouter(meal=inner).fit(X).transform(gappy), search.transform(gappy))
    assert RegimeRouter().set_params(low__max_gap="1h").low.max_gap == "1h"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_from_search_takes_each_regimes_best_candidate(X):
    candidates = [MeanImputer(), LerpImputer(), PCHIPImputer(), KNNImputer()]
    search = GridSearchCV(
        Pipeline([("imputer", LerpImputer())]),
        {"imputer": candidates},
        cv=DropoutSplit(2, ratio=0.3, random_state=0),
        scoring=gap_scorer(X, ["rmse", "dtw"], regime=REGIMES),
        refit=False,
    ).fit(X)
    router = RegimeRouter.from_search(search, "rmse", max_gap="4h")
    for regime in REGIMES:
        best = candidates[np.argmax(search.cv_results_[f"mean_test_rmse_{regime}"])]
        assert type(getattr(router, regime)) is type(best)
    assert router.max_gap == "4h"
    with pytest.raises(ValueError, match="metric must be one of"):
        RegimeRouter.from_search(search)
    search.set_params(scoring=gap_scorer(X, "rmse")).fit(X)
    with pytest.raises(ValueError, match="no scores by regime"):
        RegimeRouter.from_search(search)


def test_a_route_that_is_no_imputer_is_refused(X):
    with pytest.raises(TypeError, match="route meal must be an imputer"):
        RegimeRouter(meal=PCHIPImputer).fit(X)


def everywhere(router, imputer, **params):
    return router(**dict.fromkeys(router()._routes(), imputer), **params)


@pytest.fixture(scope="module")
def small(gappy):
    return gappy.loc[["sim001", "sim002"]].groupby("subject").head(600)


@pytest.mark.parametrize("max_gap", [None, "1h"])
@pytest.mark.parametrize("kind", [RegimeRouter, GapLengthRouter])
def test_a_router_of_one_model_gives_that_models_uncertainty(kind, max_gap, small):
    table = long_table(small)
    bare = CGMImputer(adapt=False, max_gap=max_gap).fit(table)
    router = everywhere(kind, CGMImputer(adapt=False), max_gap=max_gap).fit(table)
    for method in ("predict_interval", "predict_quantiles", "predict_low"):
        assert_frame_equal(getattr(router, method)(table), getattr(bare, method)(table))
    for ours, theirs in zip(*(it.sample(table, 2, 0) for it in (router, bare)), strict=True):
        assert_frame_equal(ours, theirs)


def test_each_gap_has_the_uncertainty_of_its_own_route(small):
    usual = CGMImputer(adapt=False)
    bold = make_pipeline(TimeOfDay(), CGMImputer(adapt=False, stretch=1, max_gap="2h"))
    router = GapLengthRouter(usual, bold, bold, thresholds=("10min", "1h")).fit(small)
    gaps = router.routes(small)
    is_short = np.zeros(len(small), dtype=bool)
    is_short[small["glucose"].isna()] = (gaps["route"] == "short").repeat(gaps["n_missing"])
    for rows, alone in ((is_short, usual.fit(small)), (~is_short, clone(bold[-1]).fit(small))):
        for ask in (
            lambda it: it.predict_interval(small),
            lambda it: it.predict_quantiles(small, [0.1, 0.5]),
            lambda it: it.sample(small, 2, random_state=1)[1],
        ):
            assert_frame_equal(ask(router)[rows], ask(alone)[rows])
    chances = router.predict_low(small)["low_probability"]
    assert chances.isna().equals(gaps["length"] > "2h") and chances.isna().any()


def test_censored_readings_have_intervals_in_a_mixed_router(small):
    capped = small.assign(glucose=small["glucose"].clip(upper=200), censored=small["glucose"] > 200)
    censor = CGMImputer(adapt=False, censored="impute")
    router = everywhere(RegimeRouter, CGMImputer(adapt=False)).set_params(low=censor).fit(capped)
    bounds, filled = router.predict_interval(capped), router.transform(capped)["glucose"]
    assert filled.between(bounds["lower"] - 1e-6, bounds["upper"] + 1e-6).all()
    assert capped["censored"].any() and (bounds["upper"][capped["censored"]] > 200).all()


@pytest.mark.parametrize(
    "method", ["sample", "predict_interval", "predict_quantiles", "predict_low"]
)
def test_the_route_that_lacks_a_method_is_named(method, small):
    router = everywhere(RegimeRouter, CGMImputer(adapt=False))
    assert hasattr(router, method)
    router.set_params(stable=PCHIPImputer())
    for each in (router, clone(router).fit(small)):
        assert not hasattr(each, method)
        with pytest.raises(AttributeError, match=rf"no {method}, since its route stable \(PCHIP"):
            getattr(each, method)


def test_the_routers_target_is_that_of_its_pretrained_routes(small):
    table = small.assign(second=small["glucose"])
    router = everywhere(RegimeRouter, CGMImputer(adapt=False), target="second").fit(table)
    bare = CGMImputer(adapt=False, target="second").fit(table)
    assert_frame_equal(router.transform(table), bare.transform(table))
