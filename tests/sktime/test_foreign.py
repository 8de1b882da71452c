"""sktime's transformers as imputers."""

import numpy as np
import pandas as pd
import pytest
from sktime.transformations.impute import Imputer

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer, LOCFImputer, MeanImputer, RegimeRouter
from sklearn_cgm.model_selection import DropoutSplit, stress_test
from sklearn_cgm.sktime import as_sktime


@pytest.fixture(scope="module")
def X():
    """Shuffled, with absent rows, a real gap, an empty log and a column of text."""
    X = make_cgm(4, 1, random_state=0).assign(carbs=np.nan, note="text")
    X.iloc[100:104, 0] = np.nan
    return X.drop(X.index[104:110]).sample(frac=1, random_state=0)


def everywhere(imputer):
    return RegimeRouter(stable=imputer, meal=imputer, low=imputer, other=imputer)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (Imputer("linear"), LerpImputer()),
        (Imputer("ffill"), LOCFImputer()),
        (Imputer("mean"), MeanImputer()),
        (Imputer("linear") * Imputer("mean"), LerpImputer()),
    ],
)
def test_they_match_our_twins(theirs, ours, X):
    results = stress_test({"theirs": theirs, "ours": ours}, X, [DropoutSplit(2, ratio=0.1)])
    np.testing.assert_allclose(*(rows.value for _, rows in results.groupby("imputer")))

    train, test = X.drop("sim001", level="subject"), X.loc[["sim001"]]
    pd.testing.assert_frame_equal(
        everywhere(theirs).fit(train).transform(test), ours.fit(train).transform(test)
    )


def test_no_subject_is_filled_from_another_that_was_fitted():
    def ramp(name, start):
        times = pd.date_range("2025-01-01", periods=20, freq="5min")
        index = pd.MultiIndex.from_product([[name], times], names=["subject", "time"])
        return pd.DataFrame({"glucose": start + np.arange(20.0)}, index)

    test = ramp("b", 200)
    gappy = test.mask(test == 210)
    filled = everywhere(Imputer("drift")).fit(ramp("a", 100)).transform(gappy)
    np.testing.assert_allclose(filled, test, atol=0.1)


def test_our_wrappers_come_back_in(X):
    imputers = {"wrapped": as_sktime(LerpImputer()), "plain": LerpImputer()}
    results = stress_test(imputers, X, [DropoutSplit(2, ratio=0.1)])
    np.testing.assert_allclose(*(rows.value for _, rows in results.groupby("imputer")))
