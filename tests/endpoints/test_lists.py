"""Episodes, meals, traces and the hours of the day, which all come from the same draws."""

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording
from sklearn.base import clone

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.endpoints import GlycemicEndpoints, draw_results
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.metrics import EVENTS, glycemic_summary


@pytest.fixture(scope="module")
def X():
    return blank(make_cgm(n_subjects=2, n_days=2, random_state=0), np.r_[30:200, 700:760])


@pytest.fixture(scope="module")
def endpoints(X):
    metrics = ["all", {"top": np.nanmax}]
    return GlycemicEndpoints(n_samples=55, metrics=metrics, random_state=0).fit(X)


@pytest.fixture(scope="module")
def results(X, endpoints):
    return draw_results(endpoints, X, by_hours=True, episodes=True, meals="2h")


def test_one_pass_gives_what_each_method_does(X, endpoints, results):
    assert list(results.table.columns) == list(endpoints.get_feature_names_out())
    pd.testing.assert_frame_equal(results.table, endpoints.transform(X))
    for name in ("draws", "sufficiency", "by_hours", "episodes", "meals"):
        pd.testing.assert_frame_equal(getattr(results, name), getattr(endpoints, name)(X))


def test_the_traces_are_those_that_the_draws_summarise(X, endpoints, results):
    traces, handed = endpoints.traces(X), []
    draw_results(endpoints, X, traces=handed.append)
    pd.testing.assert_frame_equal(pd.concat(handed, ignore_index=True), traces)
    last = traces[traces["draw"] == 55]
    assert last["drawn"].tolist() == X["glucose"].isna().tolist()
    again = glycemic_summary(last[["id", "time", "gl"]], metrics=endpoints.metrics)
    np.testing.assert_allclose(
        again.loc[:, "mean":], results.draws.xs(55, level="draw").loc[:, "mean":]
    )


def test_day_and_night_stand_beside_the_readings_alone(X, endpoints, results):
    assert results.by_hours.index.unique("hours").tolist() == ["whole day", "day", "night"]
    night = results.by_hours.xs("night", level="hours")
    expected = clone(endpoints).set_params(hours="night").fit_transform(X)
    pd.testing.assert_frame_equal(night[expected.columns], expected)
    observed = glycemic_summary(X, hours="night")["mean"].tolist()
    assert night["mean_observed"].tolist() == pytest.approx(observed)
    draws = results.draws_by_hours
    assert draws.index.names == ["subject", "hours", "draw"]
    assert draws.xs(("night", 0), level=["hours", "draw"])["mean"].tolist() == pytest.approx(
        observed
    )
    assert draws[["target_low", "target_high"]].iloc[0].tolist() == [70, 180]


def test_the_episodes_probabilities_add_up_to_the_events(results):
    totals = results.episodes.pivot_table("probability", "subject", "kind", "sum").fillna(0)
    totals = totals.add_suffix("_events").reindex(columns=EVENTS, fill_value=0)
    np.testing.assert_allclose(totals, results.table[list(EVENTS)])
    assert results.episodes["probability"].between(0, 1, "right").all()


def test_an_episodes_start_length_extreme_and_share_drawn():
    values = [100] * 3 + [65, 58, np.nan, 62, 75, 69] + [100] * 3 + [260] * 24 + [200, 100]
    X = recording(values, tz="Asia/Tokyo")
    table = GlycemicEndpoints(LerpImputer()).fit(X).episodes(X).set_index("kind")
    assert table.loc["low", "start":].tolist() == [X.index[3], 30, 58, pytest.approx(100 / 6), 1]
    assert table["minutes"][1:].to_dict() == {"high": 125, "very_high": 120, "extended_high": 125}
    calm = recording([100] * 9)
    assert GlycemicEndpoints("omit").fit(calm).episodes(calm).shape == (0, 7)


def test_a_meals_area_peak_and_share_drawn():
    glucose = [100, 100, 130, np.nan, 190, 70, 100, 100, 100]
    carbs = [0, 40, 20, 0, 0, 0, 0, 30, 0]
    X = cohort_of(
        a=recording(glucose, "30min", carbs=carbs), b=recording(glucose, "30min", carbs=0)
    )
    table = GlycemicEndpoints(LerpImputer()).fit(X).meals(X)
    area = 30 * (15 + 45 + 75) + 90 * 22.5 / 2
    assert table.iloc[0, 2:].tolist() == [60, 20, 100, area, 190, 90]
    assert table["iauc"].isna().tolist() == [False, True]  # the recording ends too soon
    assert GlycemicEndpoints("omit").fit(X).meals(X)["iauc"].isna().all()
    with pytest.raises(ValueError, match="no log of meals"):
        GlycemicEndpoints("omit").fit(X).meals(X[["glucose"]])


def test_only_a_meal_that_was_drawn_has_a_wide_interval(results):
    meals = results.meals.dropna(subset="iauc")
    assert 0 < (meals["share_drawn"] > 0).sum() < len(meals)
    assert ((meals["iauc_lower"] < meals["iauc_upper"]) == (meals["share_drawn"] > 0)).all()
