import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_cgm import preprocessing
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.preprocessing import AbsorptionCurves, Episodes, RegularGrid, TimeOfDay

ROWS_ARE_TIMES = "a row's place gives its time, so rows are not exchangeable"


def expected_failures(transformer):
    checks = ["check_methods_sample_order_invariance", "check_methods_subset_invariance"]
    return dict.fromkeys(checks, ROWS_ARE_TIMES) if isinstance(transformer, TimeOfDay) else {}


@parametrize_with_checks(
    [getattr(preprocessing, name)() for name in preprocessing.__all__],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("tz", [None, "Europe/Berlin"])
def test_grid_keeps_jittered_readings_and_sums_events(tz):
    X = recording(wavy(60), start="2024-03-31 00:00", tz=tz, carbs=0.0)
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, 60), "s")
    raw = X.set_axis((X.index + jitter).rename("time")).drop(X.index[10:13] + jitter[10:13])
    snacks = pd.DataFrame({"carbs": [10.0, 15.0]}, X.index[30] + pd.to_timedelta([40, 70], "s"))
    raw = pd.concat([raw, snacks.rename_axis("time")]).sample(frac=1, random_state=0)
    gridded = RegularGrid().fit_transform(cohort_of(a=raw)).loc["a"]
    assert gridded.index.equals(X.index)
    assert_allclose(gridded["glucose"], blank(X, [10, 11, 12])["glucose"])
    assert gridded["carbs"].iloc[30] == gridded["carbs"].sum() == 25


def test_grid_leaves_a_regular_frame_as_it_is():
    X = cohort_of(
        b=blank(recording(wavy(30), carbs=0.0), [0, 7, 29]), a=recording(wavy(9), "15min")
    )
    assert_frame_equal(RegularGrid().fit_transform(X), X)


def test_grid_counts_the_readings_that_it_leaves_out():
    X = recording(wavy(30))
    with pytest.warns(UserWarning, match="2 readings shared a slot"):
        gridded = RegularGrid().fit_transform(pd.concat([X, X.iloc[[3, 9]]]))
    assert_frame_equal(gridded, X, check_freq=False)


def test_a_coarser_grid_keeps_measured_values_and_all_carbs():
    X = recording(wavy(61), "1min", carbs=1.0)
    with pytest.warns(UserWarning, match="48 readings"):
        gridded = RegularGrid(step="5min").fit_transform(X)
    assert_allclose(gridded["glucose"], X["glucose"].iloc[::5])
    assert gridded["carbs"].sum() == 61


def test_grid_makes_absent_rows_for_an_imputer_to_fill():
    X = recording([100, 110, 120, 130, 140, 150, 160])
    filled = make_pipeline(RegularGrid(), LerpImputer()).fit_transform(X.drop(X.index[3]))
    assert_frame_equal(filled, X, check_freq=False)


def test_episodes_follow_the_papers_two_rules():
    # The readings around these gaps are 30, 35, 240 and 245 min apart.
    gaps = np.r_[0:2, 10:15, 30:36, 50:97, 110:158]
    X = cohort_of(p=blank(recording(wavy(170), carbs=np.nan), gaps))
    raw = Episodes().fit_transform(X)
    assert raw.groupby("subject").size().to_dict() == {"p_1": 108, "p_2": 12}
    assert raw["glucose"].isna().sum() == 5 + 6 + 47
    assert (raw["carbs"] == 0).all()
    processed = Episodes(max_gap="30min", interpolate=True).fit_transform(X)
    assert processed.groupby("subject").size().tolist() == [28, 14, 13, 12]
    assert_allclose(processed["glucose"].iloc[:28], X["glucose"].interpolate().iloc[2:30])


@pytest.mark.parametrize("step", [1, 5, 15])
def test_absorption_follows_its_formula_and_stays_with_its_subject(step):
    minutes = np.arange(0, 600, step)
    eater = recording(
        wavy(len(minutes)), f"{step}min", carbs=60.0 * (minutes == 0), bolus=4.0 * (minutes == 0)
    )
    curves = AbsorptionCurves().fit_transform(cohort_of(a=eater, b=eater.assign(carbs=np.nan)))
    for column, amount, peak in [("carb_absorption", 60, 40), ("insulin_absorption", 4, 55)]:
        expected = 60 * amount * minutes / peak**2 * np.exp(-minutes / peak)
        assert_allclose(curves.loc["a", column], expected)
    assert (curves.loc["b", "carb_absorption"] == 0).all()


def test_time_of_day_follows_the_local_clock():
    X = recording(wavy(3), "1h", start="2024-03-31 00:00", tz="Europe/London")
    transformer = TimeOfDay().set_output(transform="pandas")
    assert_allclose(
        transformer.fit_transform(X)["time_sin"], np.sin(np.array([0, 2, 3]) * np.pi / 12)
    )
    assert list(transformer.get_feature_names_out()) == ["glucose", "time_sin", "time_cos"]
