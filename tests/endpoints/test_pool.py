from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_cgm.endpoints import pool


def test_agrees_with_statsmodels():
    bayes_mi = pytest.importorskip("statsmodels.imputation.bayes_mi")
    rng = np.random.default_rng(0)
    estimates, variances = rng.normal(3, 1, (20, 2)), rng.uniform(1, 2, (20, 2))
    mean, covariance, share = bayes_mi.MI._combine(
        SimpleNamespace(), list(estimates), [np.diag(row) for row in variances]
    )
    result = pool(pd.DataFrame(estimates, columns=["a", "b"]), variances)
    assert result.index.tolist() == ["a", "b"]
    np.testing.assert_allclose(result["estimate"], mean)
    np.testing.assert_allclose(result["std_error"] ** 2, np.diag(covariance))
    np.testing.assert_allclose(result["df"], 19 / share**2)


def test_barnard_and_rubins_degrees_of_freedom():
    # The total variance is 4 + 4/3, of which a quarter comes from the gaps.
    result = pool([4, 5, 6], [4, 4, 4], df=10)
    df = 1 / (1 / 32 + 1 / (11 / 13 * 10 * 0.75))
    student = stats.t(df, 5, np.sqrt(16 / 3))
    assert result["df"] == pytest.approx(df)
    assert result[["lower", "upper"]].tolist() == pytest.approx(student.interval(0.95))
    assert result["p_value"] == pytest.approx(2 * student.cdf(0))
    assert result["fmi"] == pytest.approx((1 / 3 + 2 / (df + 3)) / (1 + 1 / 3))


def test_draws_that_agree_lose_no_information():
    result = pool([0.1] * 7, [4] * 7)
    assert result[["std_error", "df", "fmi"]].tolist() == [2, np.inf, 0]
    assert result["upper"] == pytest.approx(0.1 + 2 * 1.959964)


def test_terms_are_matched_by_name():
    estimates = [pd.Series({"a": 1.0, "b": 2.0})] * 2
    result = pool(estimates, [pd.Series({"b": 9.0, "a": 4.0})] * 2)
    assert result["std_error"].to_dict() == {"a": 2, "b": 3}


@pytest.mark.parametrize(
    ("estimates", "variances", "message"),
    [
        ([1], [1], "2 draws or more"),
        ([1, 2], [1], "shapes"),
        ([1, np.nan], [1, 1], "finite"),
        ([1, 2], [1, -1], "negative"),
    ],
)
def test_bad_input_is_named(estimates, variances, message):
    with pytest.raises(ValueError, match=message):
        pool(estimates, variances)


def test_each_draw_may_have_its_own_degrees_of_freedom():
    assert pool([4, 5, 6], [4] * 3, df=[8, 9, 13]).equals(pool([4, 5, 6], [4] * 3, df=10))
    estimates = [pd.Series({"a": value, "b": value}) for value in (4.0, 5.0, 6.0)]
    by_term = pool(estimates, np.full((3, 2), 4), df=[pd.Series({"b": 20, "a": 10})] * 3)
    assert by_term["df"].tolist() == [pool([4, 5, 6], [4] * 3, df=df)["df"] for df in (10, 20)]
    for bad in ([10, 10], [10, np.nan, 10], 0, "10"):
        with pytest.raises(ValueError, match="df must be"):
            pool([4, 5, 6], [4] * 3, df=bad)


@pytest.mark.parametrize("df", [None, 10])
def test_with_no_variance_within_the_draws_their_spread_is_the_interval(df):
    with pytest.warns(UserWarning, match="all zero"):
        result, still = pool([4, 5, 6], [0] * 3, df=df), pool([0, 0], [0, 0], df=df)
    assert result[["lower", "upper"]].tolist() == pytest.approx(
        stats.t(2, 5, np.sqrt(4 / 3)).interval(0.95)
    )
    assert still[["lower", "upper", "p_value"]].tolist() == [0, 0, 1]
    assert np.isfinite(pool([4, 5, 6], [1e-8] * 3, df=df)).all()
