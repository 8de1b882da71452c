"""Functions and other libraries' imputers, in scikit-learn's own searches."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import blank, cohort_of, long_table, recording
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sktime.transformations.impute import Imputer

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer, MeanImputer, PyPOTSImputer, RegimeRouter, WrappedImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit, stress_test
from sklearn_cgm.nn._torch.pypots_session import import_pypots

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = make_cgm(n_subjects=3, n_days=1, random_state=0)
LONG = long_table(X).assign(note="text")
CV = DropoutSplit(2, ratio=0.2, random_state=0)


def scores(imputer, table):
    return cross_val_score(
        imputer, table, cv=CV, scoring=gap_scorer(table, "rmse"), error_score="raise"
    )


@pytest.mark.parametrize(
    "line",
    [
        lambda: Imputer("linear"),
        lambda: pd.Series.interpolate,
        lambda: lambda signal, context: signal.interpolate() + 0 * context["carbs"],
        lambda: import_pypots("imputation").Lerp(),
    ],
    ids=["sktime", "function", "function with context", "PyPOTS"],
)
def test_every_kind_of_straight_line_scores_as_ours(line):
    np.testing.assert_allclose(scores(WrappedImputer(line()), LONG), scores(LerpImputer(), X))


def test_an_imputer_of_arrays_takes_a_long_table():
    expected = scores(IterativeImputer(), X)
    for table in (LONG, pl.from_pandas(LONG)):
        np.testing.assert_allclose(scores(WrappedImputer(IterativeImputer()), table), expected)
    bare = (stress_test({"it": IterativeImputer()}, it, [CV])["value"] for it in (LONG, X))
    np.testing.assert_allclose(*bare)


def test_a_class_of_the_users_own_gets_the_long_table_whole():
    class ByPerson(BaseEstimator):
        def fit(self, table, y=None):
            return self

        def transform(self, table):
            return table.assign(gl=table.groupby("id")["gl"].transform(pd.Series.interpolate))

        def __sklearn_tags__(self):
            tags = super().__sklearn_tags__()
            tags.input_tags.allow_nan = True
            return tags

    np.testing.assert_allclose(scores(ByPerson(), LONG), scores(LerpImputer(), X))


def test_one_search_takes_them_all_and_their_parameters():
    search = GridSearchCV(
        WrappedImputer(),
        [
            {"imputer": [MeanImputer(), IterativeImputer(), pd.Series.bfill]},
            {"imputer": [Imputer()], "imputer__method": ["mean", "linear"]},
        ],
        cv=CV,
        scoring=gap_scorer(LONG, "rmse", regime=["meal", "other"]),
        refit=False,
        error_score="raise",
    ).fit(LONG)
    router, gappy = RegimeRouter.from_search(search), blank(LONG, slice(90, 110), "gl")
    assert router.meal.method == "linear"
    assert_frame_equal(router.fit_transform(gappy), LerpImputer().fit_transform(gappy))


def test_a_pypots_network_is_copied_and_trained():
    def network(n_features):
        return import_pypots("imputation").DLinear(20, n_features, 3, d_model=4, epochs=1)

    model = network(2)
    before = [weights.clone() for weights in model.model.parameters()]
    fitted = WrappedImputer(model).fit(X)
    assert fitted.transform(blank(X, slice(90, 130)))["glucose"].between(40, 400).all()
    assert len(fitted.routes_["imputer"].history_) == 1
    assert all(old.equal(new) for old, new in zip(before, model.model.parameters(), strict=True))
    with pytest.raises(ValueError, match="n_features=9, but X gives it only 6"):
        WrappedImputer(network(9)).fit(X)


def test_one_size_of_a_pypots_model_is_searchable():
    brief = {"max_epochs": 1, "steps_per_epoch": 1, "batch_size": 4}
    imputer = PyPOTSImputer("DLinear", model_params={"d_model": 2}, **brief)
    search = GridSearchCV(
        imputer, {"model_params__d_model": [7]}, cv=CV, scoring=gap_scorer(X, "rmse")
    )
    weights = search.fit(X).best_estimator_.weights_
    assert any(7 in array.shape for array in weights.values())
    assert imputer.model_params == {"d_model": 2}


def test_a_function_reads_each_persons_own_time_of_day():
    night = recording([100, np.nan, 100], start="2024-01-01 02:00", tz="UTC")
    table = cohort_of(berlin=night.assign(utc_offset=60), denver=night.assign(utc_offset=-420))
    hours = WrappedImputer(lambda signal: signal.index.hour).fit_transform(table)
    assert hours["glucose"].iloc[[1, 4]].tolist() == [3, 19]
