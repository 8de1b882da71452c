"""Each subject's scores, the paired tests, and the conclusion that rests on them."""

import numpy as np
import pandas as pd
import pytest
from helpers import blank
from scipy import stats

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer, LOCFImputer
from sklearn_cgm.metrics import rmse
from sklearn_cgm.model_selection import (
    DropoutSplit,
    conclusion,
    paired_tests,
    select_routes,
    stress_test,
)

PEOPLE = np.linspace(5, 40, 12)  # some are far harder than others


def noise(seed):
    return np.random.default_rng(seed).normal(0, 0.5, len(PEOPLE))


def scores_of(metric="rmse", regime="all", **values):
    table = pd.DataFrame(values).rename_axis("subject").reset_index()
    table = table.melt("subject", var_name="imputer")
    return table.assign(protocol="dropout", regime=regime, metric=metric)


def test_each_subject_has_the_score_of_their_own_hidden_readings():
    X, protocol = make_cgm(4, 2, random_state=0), DropoutSplit(2, ratio=0.2, random_state=0)
    imputers, groups = [LerpImputer(), LOCFImputer()], X.index.codes[0] // 2
    options = {"metrics": ["rmse", "wasserstein", "cv"], "groups": groups, "n_resamples": 5}
    pooled, scores = stress_test(imputers, X, [protocol], by_subject="both", **options)
    pd.testing.assert_frame_equal(pooled, stress_test(imputers, X, [protocol], **options))
    hidden = protocol.mask(X)
    filled = LerpImputer().fit_transform(blank(X, hidden))["glucose"][hidden]
    rows = scores.query("imputer == 'LerpImputer' and regime == 'all' and metric == 'rmse'")
    assert rows["person"].tolist() == [0, 0, 1, 1]
    for row in rows.itertuples():
        truth = X["glucose"][hidden].loc[row.subject]
        assert row.value == pytest.approx(rmse(truth, filled.loc[row.subject]))
        assert row.n_hidden == len(truth)
    tests = paired_tests(scores, regime="all")
    assert tests["n_subjects"].tolist() == [2, 2, 2]
    assert tests["mean"][0] == pytest.approx(rows["value"].mean())
    with pytest.raises(ValueError, match="by_subject=True"):
        paired_tests(pooled)


def test_the_figures_are_those_of_scipy_and_statsmodels():
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    values = {"c": PEOPLE + 1 + noise(0), "a": PEOPLE + noise(1), "b": PEOPLE + 0.4 + noise(2)}
    scores = scores_of(**values)
    tests, ranked = paired_tests(scores, confidence=0.9), paired_tests(scores, test="wilcoxon")
    assert (tests["imputer"] + tests["reference"]).tolist() == ["ab", "ac", "bc"]
    for row, by_rank in zip(tests.itertuples(), ranked["p_value"], strict=True):
        pair = values[row.imputer], values[row.reference]
        expected = stats.ttest_rel(*pair)
        assert (row.ci_low, row.ci_high) == pytest.approx(expected.confidence_interval(0.9))
        assert (row.p_value, by_rank) == pytest.approx([expected.pvalue, stats.wilcoxon(*pair)[1]])
        assert (row.wins, row.losses) == ((pair[0] < pair[1]).sum(), (pair[0] > pair[1]).sum())
    holm = multitest.multipletests(tests["p_value"], method="holm")[1]
    assert tests["p_adjusted"].tolist() == pytest.approx(holm)
    against = paired_tests(scores, reference="a")
    assert against["imputer"].tolist() == ["b", "c"] and (against["difference"] > 0).all()


@pytest.mark.parametrize(
    ("metric", "better", "worse", "options"),
    [
        ("bias", 1, -3, {}),
        ("low_recall", 0.8, 0.2, {}),
        ("coverage", 0.88, 0.99, {}),
        ("coverage_50", 0.5, 0.9, {}),
        ("mine", -2, 1, {}),
        ("mine", 2, 1, {"greater_is_better": True}),
        ("r2_score", 0.9, 0.1, {}),
    ],
)
def test_each_metric_wins_in_its_own_direction(metric, better, worse, options):
    row = paired_tests(scores_of(metric, b=[worse] * 3, a=[better] * 3), **options).iloc[0]
    assert (row["imputer"], row["wins"]) == ("a", 3)


@pytest.mark.parametrize("test", ["t", "wilcoxon"])
def test_rounding_is_no_win_and_a_missing_score_drops_the_person(test):
    scores = scores_of(a=PEOPLE, b=[np.nan, *PEOPLE[1:] * (1 + 1e-14)])
    row = paired_tests(scores, test=test).iloc[0]
    assert row[["n_subjects", "ties", "difference", "p_adjusted"]].tolist() == [11, 11, 0, 1]
    assert np.isnan(paired_tests(scores_of(a=[1], b=[2]), test=test)["p_adjusted"][0])


def test_misuse_names_its_cause():
    scores = scores_of(a=PEOPLE, b=PEOPLE)
    for table, options, cause in [
        (scores, {"metric": "mae"}, r"metric must be among \['rmse'\]"),
        (scores, {"reference": "c"}, "reference must be one of"),
        (scores, {"test": "z"}, "test must be"),
        (scores.query("imputer == 'a'"), {}, "two imputers"),
        (pd.concat([scores, scores]), {}, "several scores of one subject"),
    ]:
        with pytest.raises(ValueError, match=cause):
            paired_tests(table, **options)


def test_the_conclusion_follows_the_paired_test_and_not_the_means():
    lucky = PEOPLE + np.where(np.arange(12) == 0, -4, 0.1)  # best on average, by one person
    text = conclusion(scores_of(Lerp=PEOPLE, Lucky=lucky), "rmse")
    assert text.startswith("Use Lerp") and "Lucky leads" in text and "1 of 12 people" in text
    steady = PEOPLE - 0.2 + noise(0) / 10
    text = conclusion(scores_of(Lerp=PEOPLE, Lucky=lucky, Steady=steady), "rmse")
    assert text.startswith("Use the imputer Steady") and "12 of 12 people" in text
    assert "p < 0.001" in text and "not shown to be better than Lucky" in text
    text = conclusion(scores_of(A=PEOPLE, B=steady), "rmse")
    assert text.startswith("Use the imputer B") and "Against the next, A," in text


def test_a_regime_leaves_the_overall_choice_only_on_evidence():
    clear = PEOPLE - 2 + noise(0)
    scores = pd.concat(
        [
            scores_of(Lerp=PEOPLE, Model=clear),
            scores_of(regime="stable", Lerp=clear, Model=PEOPLE),
            scores_of(regime="meal", Lerp=[10, 20, 30], Model=[15, 19, 29]),
            scores_of(regime="low", Lerp=[5], Model=[9]),
        ]
    )
    assert select_routes(scores, "rmse") == {"stable": "Lerp", "meal": "Model", "low": "Model"}
