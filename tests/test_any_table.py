"""One recording gives the same numbers in every container, naming and row order."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from estimators import exported, quick_imputers
from helpers import blank, cohort_of, recording, wavy
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sklearn_cgm import forecast, model_selection, plot, preprocessing
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.gaps import gap_regimes
from sklearn_cgm.impute import CGMImputer, LerpImputer
from sklearn_cgm.metrics import glycemic_summary
from sklearn_cgm.online import FaultCorrector

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMINGS = [
    {"subject": "subject", "time": "time", "glucose": "glucose", "carbs": "carbs"},
    {"subject": "id", "time": "time", "glucose": "gl", "carbs": "CHO"},
    {"subject": "Patient ID", "time": "Timestamp", "glucose": "Glucose (mg/dL)", "carbs": "Carbs"},
    {"subject": "PtID", "time": "DeviceDtTm", "glucose": "Value", "carbs": "carb_input"},
]
CONTAINERS = {
    "indexed": lambda table, subject, time: table.set_index([subject, time]),
    "time index": lambda table, subject, time: table.set_index(time),
    "long": lambda table, subject, time: table,
    "text": lambda table, subject, time: table.astype({time: str, subject: "category"}),
    "polars": lambda table, subject, time: pl.from_pandas(table),
    "arrow": lambda table, subject, time: pa.Table.from_pandas(table, preserve_index=False),
}


@st.composite
def recordings(draw):
    people = {}
    for name in "abc"[: draw(st.integers(2, 3))]:
        n = draw(st.integers(120, 200))
        values = wavy(n, draw(st.integers(0, 99)))
        for start in draw(st.lists(st.integers(0, n), min_size=1, max_size=3)):
            values[start : start + draw(st.integers(1, 15))] = np.nan
        step = draw(st.sampled_from(["5min", "15min"]))
        rows = recording(values, step, carbs=40.0 * (np.arange(n) % 37 == 5), arm=name.upper())
        people[name] = rows.drop(rows.index[60 : draw(st.integers(60, 70))])
    return cohort_of(**people)


def dress(X, container, names, order):
    """`X` as a user might hold it, and the place in `X` of each of its rows."""
    rows = {
        "shuffled": np.random.default_rng(0).permutation(len(X)),
        "last subject first": np.argsort(-X.index.codes[0], kind="stable"),
        "by time": np.argsort(X.index.get_level_values("time"), kind="stable"),
    }[order]
    table = X.reset_index().rename(columns=names).iloc[rows]
    return CONTAINERS[container](table, names["subject"], names["time"]), rows


DRESSES = {
    "container": st.sampled_from(list(CONTAINERS)),
    "names": st.sampled_from(NAMINGS[::-1]),
    "order": st.sampled_from(["last subject first", "shuffled", "by time"]),
}


def in_pandas(table):
    return table if isinstance(table, pd.DataFrame) else table.to_pandas()


def named(estimator):
    return type(estimator).__name__


@pytest.mark.parametrize("estimator", [*quick_imputers(), FaultCorrector()], ids=named)
@settings(max_examples=6)
@given(X=recordings(), **DRESSES)
def test_the_fills_are_the_same_and_the_rest_is_untouched(estimator, X, container, names, order):
    if "target" in estimator.get_params() and "HeartRate" in named(estimator):
        X = X.rename(columns={"glucose": "heart_rate"})
        names = names | {"heart_rate": "HR", "glucose": "HR"}
    table, rows = dress(X, container, names, order)
    expected = clone(estimator).fit_transform(X).iloc[rows, 0]
    filled = clone(estimator).fit_transform(table)
    assert type(filled) is type(table)
    filled, table = in_pandas(filled), in_pandas(table)
    assert_allclose(filled[names["glucose"]], expected, atol=1e-2)
    pd.testing.assert_frame_equal(
        filled, table.assign(**{names["glucose"]: filled[names["glucose"]]})
    )


@pytest.mark.parametrize(
    "imputer", [i for i in quick_imputers() if "_classical" in type(i).__module__], ids=named
)
@settings(max_examples=4)
@given(X=recordings(), **DRESSES)
def test_no_value_of_one_subject_changes_anothers_fills(imputer, X, container, names, order):
    others = X.index.get_level_values("subject") != "a"
    tables = [X, X.assign(glucose=X["glucose"] + 70 * others, carbs=X["carbs"] + others)]
    (table, rows), (changed, _) = (dress(each, container, names, order) for each in tables)
    fitted = clone(imputer).fit(table)
    # A regressor learns from everybody, so only its fitted state is held to the rule.
    refitted = fitted if hasattr(imputer, "regressor") else clone(imputer).fit(changed)
    before, after = in_pandas(fitted.transform(table)), in_pandas(refitted.transform(changed))
    assert_array_equal(*(each[names["glucose"]][~others[rows]] for each in (before, after)))


def quick_forecaster(kind):
    brief = {"max_epochs": 1, "hidden_size": 4, "estimator": Ridge(), "random_state": 0}
    return kind(**{name: value for name, value in brief.items() if name in kind().get_params()})


FORECASTERS = [
    quick_forecaster(kind)
    for kind in exported(forecast)
    if kind not in (forecast.BaseForecaster, forecast.NetworkForecaster)
]


@pytest.mark.parametrize("forecaster", FORECASTERS, ids=named)
@settings(max_examples=3)
@given(X=recordings(), **DRESSES)
def test_the_forecasts_are_the_same(forecaster, X, container, names, order):
    table, rows = dress(X, container, names, order)
    expected = clone(forecaster).fit(X).predict(X)[rows]
    assert_allclose(clone(forecaster).fit(table).predict(table), expected, atol=1e-2)


@settings(max_examples=12)
@given(X=recordings(), **DRESSES)
def test_summaries_uncertainty_and_features_are_the_same(X, container, names, order):
    table, rows = dress(X, container, names, order)
    for function, keys in ((gap_regimes, ["subject", "start"]), (glycemic_summary, ["subject"])):
        found, expected = (in_pandas(function(each)).reset_index() for each in (table, X))
        found.columns = expected.columns if "index" in expected else found.columns
        found = found.rename(columns={names["subject"]: "subject"}).sort_values(keys)
        numbers = expected.select_dtypes("float").columns.union(expected.filter(like="n_m").columns)
        assert_allclose(found[numbers].astype(float), expected[numbers].astype(float))
    model = CGMImputer(adapt=False).fit(X)
    bounds = in_pandas(model.predict_interval(table))
    assert bounds.index.equals(in_pandas(table).index)
    assert_allclose(bounds, model.predict_interval(X).iloc[rows], atol=1e-2)
    drawn, expected = (model.sample(each, 2, random_state=0)[1] for each in (table, X))
    assert_allclose(in_pandas(drawn)[names["glucose"]], expected["glucose"].iloc[rows], atol=1e-2)
    for adder in (preprocessing.AbsorptionCurves(), preprocessing.TimeOfDay()):
        added = in_pandas(adder.fit_transform(table)).iloc[:, -2:]
        assert_allclose(added, adder.fit_transform(X).iloc[rows, -2:])


@pytest.fixture(scope="module")
def days():
    X = make_cgm(n_subjects=3, n_days=3, random_state=0)
    X.iloc[200:206, 0] = 60.0
    return X


DRAWING_SPLITTERS = [
    kind for kind in exported(model_selection) if "Predefined" not in kind.__name__
]


@pytest.mark.parametrize("kind", DRAWING_SPLITTERS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("container", CONTAINERS)
def test_the_masks_are_the_same(days, kind, container):
    table, rows = dress(days, container, NAMINGS[1], "shuffled")
    splitter = kind(n_splits=1, random_state=0)
    assert_array_equal(np.asarray(splitter.mask(table)), splitter.mask(days).iloc[rows])
    (_, test), (_, expected) = next(splitter.split(table)), next(splitter.split(days))
    assert_array_equal(np.sort(rows[test]), expected)


@pytest.mark.parametrize("container", ["time index", "text", "polars"])
def test_the_stress_test_and_the_plots_are_the_same(days, container):
    import matplotlib.pyplot as plt

    def results(truth, gappy):
        model = CGMImputer(adapt=False).fit(gappy)
        filled, bounds = model.transform(gappy), model.predict_interval(gappy)
        axes = [
            plot.plot_trace(gappy, filled, interval=bounds, subject="sim001"),
            plot.plot_gap(gappy, filled, truth=truth, subject="sim001"),
            plot.plot_error_by_gap_length(gappy, filled, truth),
        ]
        plt.close("all")
        scores = model_selection.stress_test([LerpImputer()], truth, n_resamples=0)
        lines = [line.get_ydata() for ax in axes for line in ax.lines]
        return np.concatenate([np.asarray(scores["value"]), *lines])

    frames = [days, blank(days, np.r_[50:80, 1000:1003])]
    tables = [dress(each, container, NAMINGS[2], "shuffled")[0] for each in frames]
    assert_allclose(results(*tables), results(*frames), atol=1e-2)
