"""Several signals, and scikit-learn's choice of the output's library."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_of, recording, wavy
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.pipeline import make_pipeline

from sklearn_cgm.forecast import LastValueForecaster
from sklearn_cgm.impute import CGMImputer, GapLengthRouter, HeartRateImputer, LerpImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.preprocessing import RegularGrid, TimeOfDay

HOLES = np.where(np.arange(200) % 40 // 5 == 3, np.nan, 0)
X = cohort_of(
    **{it: recording(wavy(200) + HOLES, heart_rate=wavy(200, 1, 70) + HOLES) for it in "ab"}
)
LONG = X.reset_index().rename(columns={"glucose": "gl", "heart_rate": "hr"})


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("table", [X, LONG], ids=["indexed", "long"])
def test_each_pretrained_imputer_fills_its_own_signal(table):
    filled = make_pipeline(CGMImputer(), HeartRateImputer()).fit_transform(table)
    assert filled.notna().all(axis=None)
    router = GapLengthRouter(*[HeartRateImputer()] * 3)
    assert_frame_equal(make_pipeline(router, CGMImputer()).fit_transform(table), filled)


def test_a_list_of_targets_goes_by_the_users_names():
    assert LerpImputer(target=["hr", "gl"]).fit_transform(LONG).notna().all(axis=None)
    with pytest.raises(ValueError, match="no 'steps' column"):
        LerpImputer(target=["gl", "steps"]).fit(LONG)
    with pytest.raises(ValueError, match="target must name a column"):
        LerpImputer(target=[]).fit(X)
    with pytest.raises(ValueError, match="target must name one column"):
        LastValueForecaster(target=["glucose"]).fit(X)


@pytest.mark.parametrize("table", [X, X.loc["a"], X.loc["a", "glucose"], LONG])
def test_polars_output_keeps_the_subject_and_the_time(table):
    pipeline = make_pipeline(RegularGrid(), LerpImputer(), TimeOfDay())
    for estimator in (LerpImputer(), TimeOfDay(), pipeline):
        if isinstance(table, pd.Series) and estimator is pipeline:
            continue
        expected = pd.DataFrame(estimator.fit_transform(table)).reset_index(drop=table is LONG)
        estimator.set_output(transform="polars")
        for result in (estimator.transform(table), estimator.fit_transform(table)):
            assert_frame_equal(result.to_pandas(), expected, check_dtype=False)
        assert list(estimator.get_feature_names_out()) == list(expected)


def test_a_score_is_the_same_under_polars_output():
    score, hidden = gap_scorer(X, "rmse"), X.iloc[50:54]
    expected = score(LerpImputer().fit(X), hidden)
    with config_context(transform_output="polars"):
        assert score(GapLengthRouter(make_pipeline(LerpImputer())).fit(X), hidden) == expected
