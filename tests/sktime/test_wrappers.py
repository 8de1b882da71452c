import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier
from sktime.benchmarking.forecasting import ForecastingBenchmark
from sktime.classification.feature_based import SummaryClassifier
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.forecast import LastValueForecaster, LinearTrendForecaster, RidgeForecaster
from sklearn_cgm.impute import (
    CGMImputer,
    LerpImputer,
    LOCFImputer,
    PCHIPImputer,
    RegimeRouter,
    RegressorImputer,
)
from sklearn_cgm.online import FaultCorrector
from sklearn_cgm.sktime import as_sktime

STEP = pd.Timedelta("5min")


@pytest.fixture(scope="module")
def X():
    return make_cgm(4, 2, random_state=0)


@pytest.fixture(scope="module")
def gappy(X):
    return X.assign(glucose=X.glucose.mask(np.arange(len(X)) % 48 // 6 == 3))


def in_sites(X):
    subject, time = (X.index.get_level_values(level) for level in (0, 1))
    site = np.where(subject < "sim003", "east", "west")
    return X.set_axis(
        pd.MultiIndex.from_arrays([site, subject, time], names=["site", *X.index.names])
    )


SHAPES = {
    "series": lambda X: X.glucose.loc[X.index[0][0]],
    "frame": lambda X: X.loc[X.index[0][0]],
    "panel": lambda X: X,
    "hierarchy": in_sites,
}
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", [RegimeRouter(), RidgeForecaster(), FaultCorrector()], ids=str
)
def test_sktime_checks_pass(estimator):
    results = check_estimator(as_sktime(estimator), verbose=False)
    assert len(results) > 50
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.parametrize("wrong", [LerpImputer, "lerp", NaiveForecaster()])
def test_other_things_are_refused(wrong):
    with pytest.raises(TypeError, match="as_sktime takes"):
        as_sktime(wrong)


def test_a_missing_extra_names_its_install_line():
    code = "import sys; sys.modules['sktime'] = None; import sklearn_cgm.sktime"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "sklearn-cgm[sktime]"' in run.stderr


@shapes
def test_imputer_fills_unseen_instances_as_the_original_does(shape, gappy):
    train, test = shape(gappy.loc["sim002":]), shape(gappy.loc[:"sim001"])
    filled = as_sktime(PCHIPImputer()).fit(train).transform(test)
    assert not filled.isna().to_numpy().any()
    assert filled.equals(PCHIPImputer().fit(train).transform(test))


def test_a_frozen_imputer_keeps_what_it_learned(X, gappy):
    learned = RegressorImputer(Ridge(), random_state=0).fit(X.loc["sim002":])
    test = gappy.loc[:"sim001"]
    filled = as_sktime(FrozenEstimator(learned)).clone().fit_transform(test)
    pd.testing.assert_frame_equal(filled, learned.transform(test))


def test_tags_follow_nested_parameters():
    tag = "capability:missing_values:removes"
    wrapper = as_sktime(RegimeRouter(meal=LerpImputer()))
    assert wrapper.get_tag(tag)
    assert not wrapper.set_params(estimator__meal__max_gap="1h").get_tag(tag)
    assert as_sktime(make_pipeline(FaultCorrector(blank=True), LerpImputer())).get_tag(tag)
    unseeded = as_sktime(RegressorImputer(random_state=None))
    assert unseeded.get_tag("property:randomness") == "stochastic"
    seeded = unseeded.set_params(estimator__random_state=0)
    assert seeded.get_tag("property:randomness") == "deterministic"
    assert as_sktime(RidgeForecaster()).get_tag("capability:exogenous")
    assert not as_sktime(LastValueForecaster()).get_tag("capability:exogenous")


def test_imputer_ahead_of_a_forecaster_is_searchable():
    y = pd.Series(100.0 + np.arange(60)).mask(lambda y: y.between(120, 139))
    search = ForecastingGridSearchCV(
        as_sktime(LOCFImputer()) * NaiveForecaster("drift", window_length=20),
        ExpandingWindowSplitter([1, 2], initial_window=45, step_length=10),
        {"SktimeTransformer__estimator": [LOCFImputer(), LerpImputer()]},
        error_score="raise",
    ).fit(y)
    assert isinstance(search.best_params_["SktimeTransformer__estimator"], LerpImputer)
    np.testing.assert_allclose(search.predict([1, 2]), [160, 161])


def test_imputer_ahead_of_a_classifier():
    labels = np.arange(12) % 2
    windows = np.random.default_rng(0).normal(100 + 60 * labels[:, None, None], 5, (12, 1, 24))
    windows[:, :, 5:9] = np.nan
    pipeline = as_sktime(LerpImputer()) * SummaryClassifier(estimator=DecisionTreeClassifier())
    assert pipeline.fit(windows[:8], labels[:8]).predict(windows[8:]).tolist() == [0, 1, 0, 1]


@shapes
def test_forecaster_gives_the_originals_path(shape, gappy):
    data = shape(gappy)
    y, logs = (data, None) if data.ndim == 1 else (data[["glucose"]], data.drop(columns="glucose"))
    path = as_sktime(RidgeForecaster()).fit(y, logs).predict(np.arange(1, 7))
    expected = RidgeForecaster().fit(data).forecast(data)
    assert path.index.equals(expected.index)
    np.testing.assert_allclose(path, expected)


@pytest.mark.parametrize("tz", [None, "Europe/London"])
def test_each_instance_is_forecast_from_its_own_end(tz):
    def ramp(start, rows):
        times = pd.date_range(start, periods=rows, freq=STEP, tz=tz, name="time")
        return pd.DataFrame({"glucose": 100.0 + np.arange(rows)}, times).drop(times[3:6])

    parts = {"a": ramp("2025-03-29 22:00", 30), "b": ramp("2025-06-01", 40)}
    forecaster = as_sktime(LinearTrendForecaster(damping=1.0))
    path = forecaster.fit(pd.concat(parts, names=["subject"])).predict([1, 15])
    for name, part in parts.items():
        assert path.loc[name].index.tolist() == [part.index[-1] + n * STEP for n in (1, 15)]
        np.testing.assert_allclose(
            path.loc[name].glucose, part.glucose.iloc[-1] + np.array([1, 15])
        )

    y = parts["b"].asfreq(STEP)
    at = ForecastingHorizon(y.index[-2:], is_relative=False)
    np.testing.assert_allclose(forecaster.fit(y.iloc[:-3]).predict(at), y.iloc[-2:])


@pytest.mark.parametrize("route", ["pretrain", "update"])
def test_forecaster_serves_unseen_instances(route, X):
    known, new = X.loc["sim002":, ["glucose"]], X.loc[:"sim001", ["glucose"]]
    forecaster = as_sktime(RidgeForecaster())
    if route == "pretrain":
        forecaster.pretrain(known).fit(new)
    else:
        forecaster.fit(known).update(new, update_params=False)
    expected = RidgeForecaster().fit(known).forecast(new)
    np.testing.assert_allclose(forecaster.predict(np.arange(1, 7)).loc[["sim001"]], expected)


def test_pretraining_on_another_signal_is_refused(X):
    forecaster = as_sktime(LastValueForecaster()).pretrain(X[["glucose"]])
    with pytest.raises(ValueError, match="pretrained on"):
        forecaster.fit(X[["basal"]])


@pytest.mark.parametrize("shape", [SHAPES["series"], SHAPES["panel"]])
def test_forecasters_run_in_the_stock_benchmark(shape, X):
    benchmark = ForecastingBenchmark()
    benchmark.add_estimator(
        {
            "ours": as_sktime(LastValueForecaster()),
            "theirs": NaiveForecaster(),
            "ridge": as_sktime(RidgeForecaster()),
        }
    )
    folds = ExpandingWindowSplitter([1, 6], initial_window=400, step_length=100)
    benchmark.add_task(lambda: shape(X[["glucose"]]), folds, [MeanAbsoluteError()])
    errors = benchmark.run().set_index("model_id")["MeanAbsoluteError_mean"]
    assert benchmark.failed_experiments == []
    assert errors["ours"] == pytest.approx(errors["theirs"])
    assert 0 < errors["ridge"] < 30


@shapes
def test_detector_reports_the_correctors_faults(shape, X):
    faulty = X.loc[:"sim001"].copy()
    faulty.iloc[[50, 51, 300], 0] = 0, 0, np.nan
    train, test = shape(X.loc["sim002":]), shape(faulty)
    detector, corrector = as_sktime(FaultCorrector()).fit(train), FaultCorrector().fit(train)
    flagged, scores = corrector.predict(test) != "ok", corrector.decision_function(test)

    assert flagged[[50, 51, 300]].all()
    assert detector.predict(test).ilocs.tolist() == np.flatnonzero(flagged).tolist()
    np.testing.assert_allclose(detector.transform_scores(test).score, scores)
    np.testing.assert_allclose(detector.predict_scores(test).score, scores[flagged])
    for labels in (detector.transform(test), detector.fit_transform(test)):
        assert labels.index.equals(test.index)
        assert labels.labels.tolist() == flagged.tolist()


@pytest.mark.parametrize("shape", ["panel", "frame", "series", "unnamed"])
def test_meals_and_the_clock_in_x_reach_an_imputer_ahead_of_a_forecaster(shape):
    whole = make_cgm(2, 1, random_state=0).groupby("subject").head(170).assign(utc_offset=-300)
    whole.loc[whole.groupby("subject").cumcount() >= 140, "glucose"] = np.nan
    whole = whole if shape == "panel" else whole.loc["sim001"].asfreq("5min")
    y, logs = whole[["glucose"]], whole.drop(columns="glucose")
    y = {"series": y["glucose"], "unnamed": y["glucose"].rename(None)}.get(shape, y)
    pipeline = as_sktime(CGMImputer()) * NaiveForecaster()

    def last(frame):
        filled = CGMImputer().fit_transform(frame)["glucose"]
        return filled.groupby("subject").last() if shape == "panel" else filled.iloc[-1]

    forecast = np.ravel(pipeline.fit(y, logs).predict(1))
    np.testing.assert_allclose(forecast, last(whole))
    for lost in ("utc_offset", ["carbs", "bolus"]):
        assert not np.allclose(forecast, last(whole.drop(columns=lost)))


def test_a_signal_in_y_does_not_take_the_place_of_the_one_in_x(gappy):
    pulse = gappy[["glucose"]].rename(columns={"glucose": "heart_rate"})
    assert as_sktime(LerpImputer()).fit_transform(pulse, gappy)["heart_rate"].notna().all()


def test_an_offset_is_not_forecast(X):
    with pytest.raises(ValueError, match="Pass it in X"):
        as_sktime(LastValueForecaster()).fit(X.loc["sim001", ["glucose"]].assign(utc_offset=60.0))
