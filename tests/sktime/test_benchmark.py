import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold, cross_validate
from sktime.benchmarking.analysis import CriticalDifferenceDiagram
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.transformations.impute import Imputer

from sklearn_cgm import metrics
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer, LOCFImputer, MeanImputer
from sklearn_cgm.model_selection import (
    DropoutSplit,
    FixedGapSplit,
    MealPeakSplit,
    PredefinedGapSplit,
    stress_test,
)
from sklearn_cgm.sktime import ImputationBenchmark, as_sktime


@pytest.fixture(scope="module")
def X():
    return make_cgm(3, 2, random_state=0)


def build(imputers, *task, **options):
    benchmark = ImputationBenchmark(**options)
    benchmark.add_estimator(imputers)
    benchmark.add_task(*task)
    return benchmark


def test_folds_score_as_in_scikit_learn(X):
    splitter = MealPeakSplit(random_state=0)
    scorers = ["rmse", metrics.dtw, metrics.gap_scorer(X, "mae", "meal"), MeanAbsoluteError()]
    row = build(LerpImputer(), X, splitter, scorers).run().iloc[0]
    scoring = metrics.gap_scorer(X, ["rmse", "dtw", "mae"], ["all", "meal"])
    folds = cross_validate(LerpImputer(), X, cv=splitter, scoring=scoring)
    names = {"rmse": "rmse", "dtw": "dtw", "meal_mae": "mae_meal", "MeanAbsoluteError": "mae"}
    for ours, theirs in names.items():
        values = [row[f"{ours}_fold_{fold}_test"] for fold in range(3)]
        np.testing.assert_allclose(values, -folds[f"test_{theirs}"])


def test_hidden_readings_are_those_of_stress_test(X):
    splitter = MealPeakSplit(random_state=0)
    row = build(LerpImputer(), X, splitter, return_data=True).run().iloc[0]
    truth, estimate = (
        pd.concat([row[f"{part}_fold_{fold}"] for fold in range(3)]).glucose.to_numpy()
        for part in ("ground_truth", "predictions")
    )
    pooled = stress_test([LerpImputer()], X, [splitter], metrics=["rmse"]).value[0]
    assert metrics.rmse(truth, estimate) == pytest.approx(pooled)


def test_all_imputers_meet_the_same_masks_with_no_seed(X):
    twins = {
        "ours": LerpImputer(),
        "wrapped": as_sktime(LerpImputer()),
        "theirs": Imputer("linear"),
    }
    benchmark = build(twins, lambda: X, DropoutSplit(ratio=0.1), backend="threading")
    errors = benchmark.run().rmse_mean
    assert errors.tolist() == pytest.approx([errors[0]] * 3)


@pytest.mark.parametrize("name", ["results.json", "results.csv", "results.parquet"])
def test_an_interrupted_run_resumes(name, X, tmp_path, monkeypatch):
    def run(path):
        scorers = metrics.gap_scorer(X, ["rmse", "bias"], ["all", "meal"])
        table = build([LerpImputer(), MeanImputer()], X, MealPeakSplit(), scorers).run(path)
        return table.set_index("model_id").filter(regex="rmse|bias").sort_index(axis=1)

    def interrupt(*_):
        raise KeyboardInterrupt

    expected = run(None)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(MeanImputer, "fit", interrupt)
        run(tmp_path / name)
    monkeypatch.setattr(LerpImputer, "fit", interrupt)
    pd.testing.assert_frame_equal(run(tmp_path / name), expected)
    monkeypatch.setattr(MeanImputer, "fit", interrupt)
    pd.testing.assert_frame_equal(run(tmp_path / name), expected)


def test_other_data_or_settings_are_another_task(X, tmp_path):
    for data, length in ((X, "1h"), (X, "2h"), (X + 1, "2h"), (X + 1, "2h")):
        table = build(LerpImputer(), data, FixedGapSplit(gap_length=length)).run(
            tmp_path / "r.json"
        )
    assert len(table) == 3


def test_results_feed_the_critical_difference_diagram(X, tmp_path):
    benchmark = build([MeanImputer(), LerpImputer(), LOCFImputer()], X, FixedGapSplit())
    for length in ("15min", "30min", "1h"):
        benchmark.add_task(X, FixedGapSplit(gap_length=length))
    benchmark.run(tmp_path / "results.csv")
    ranks = CriticalDifferenceDiagram().evaluate(tmp_path / "results.csv")
    assert ranks.model_id.tolist() == ["LerpImputer", "LOCFImputer", "MeanImputer"]


def test_a_failing_pair_is_listed_and_the_others_go_on(X):
    benchmark = build(
        {"short": LerpImputer(max_gap="5min"), "any": LerpImputer()}, X, MealPeakSplit()
    )
    assert benchmark.run().model_id.tolist() == ["any"]
    assert "max_gap" in benchmark.failed_experiments[0].exception_message


def test_bad_input_is_named_before_any_work(X, tmp_path):
    benchmark = build(LerpImputer(), X, MealPeakSplit())
    with pytest.raises(TypeError, match="must be an imputer"):
        benchmark.add_estimator(LerpImputer)
    with pytest.raises(TypeError, match="hides readings"):
        benchmark.add_task(X, KFold())
    with pytest.raises(ValueError, match="metric must be among"):
        benchmark.add_task(X, MealPeakSplit(), ["accuracy"])
    with pytest.raises(ValueError, match="mmol/L"):
        benchmark.add_task(X / 18, MealPeakSplit())
    with pytest.raises(FileNotFoundError, match="not a folder"):
        benchmark.run(tmp_path / "absent" / "results.json")
    benchmark.add_task(X, MealPeakSplit(2))
    with pytest.raises(ValueError, match=r"Write a \.json"):
        benchmark.run(tmp_path / "results.csv")


def test_distributions_named_functions_and_shared_masks_are_benchmarked(X):
    gaps = FixedGapSplit(random_state=0).gap_table(X)
    own = {"size": lambda truth, estimate: np.abs(truth - estimate).mean()}
    benchmark = build(LerpImputer(), X, PredefinedGapSplit(gaps), ["mae", "crps", own])
    gaps.loc[len(gaps) // 2, "end"] -= pd.Timedelta("5min")
    benchmark.add_task(X, PredefinedGapSplit(gaps), ["mae", "crps", own])
    table = benchmark.run()
    assert table["validation_id"].nunique() == 2
    for name in ("crps_mean", "size_mean"):
        assert table[name].tolist() == pytest.approx(table["mae_mean"].tolist())


def test_earlier_fills_and_subjects_that_weights_learned_from_are_named(X):
    class Pretrained(LerpImputer):
        def _seen_subjects(self, cohort):
            return cohort.grid.subjects == "sim001"

    filled = X.assign(imputed=np.arange(len(X)) % 100 == 0)
    with pytest.warns(UserWarning) as caught:
        build(Pretrained(), filled, FixedGapSplit()).run()
    told = " ".join(str(warning.message) for warning in caught)
    assert "learned from 1 of 3 subjects (sim001)" in told and "flagged as imputed" in told
