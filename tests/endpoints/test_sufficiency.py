import json

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy

from sklearn_cgm.endpoints import GlycemicEndpoints, draw_results, summarize_sufficiency
from sklearn_cgm.impute import LerpImputer

pytestmark = pytest.mark.filterwarnings("ignore:.*too few readings")
PEOPLE = ["full", "half", "hours", "one", "none", "absent"]
PERIODS = {
    "subject": PEOPLE,
    "period": ["week 1"] * 6,
    "start": ["2024-01-01"] * 6,
    "end": ["2024-01-05"] * 6,
}


@pytest.fixture(scope="module")
def X():
    return cohort_of(
        full=blank(recording(wavy(1152)), np.r_[300:420]),
        half=recording(wavy(192), "15min"),
        hours=recording(wavy(144)),
        one=recording([60]),
        none=recording([np.nan] * 2),
    )


@pytest.fixture(scope="module")
def endpoints(X):
    return GlycemicEndpoints(LerpImputer(max_gap="12h"), periods=PERIODS).fit(X)


def test_each_periods_sufficiency(X, endpoints):
    table = endpoints.sufficiency(X).droplevel("period")
    assert table["status"].tolist() == ["complete", *["too little"] * 3, "missed", "missed"]
    assert table["analysed"].tolist() == [True, True, False, False, False, False]
    lost = 100 * 120 / 1152
    expected = [1152, 1032, 100 - lost, 4, 3, 10, lost, 5]
    assert table.loc["full", "n_expected":].tolist() == pytest.approx(expected)
    assert table.loc["half", "n_expected":].tolist() == [384, 192, 50, 4, 2, 48, 0, 15]
    assert table.loc["none", "n_expected":"longest_gap_hours"].tolist() == [1152, 0, 0, 4, 0, 96]


def test_a_nearly_empty_period_is_a_missed_visit(X, endpoints):
    with pytest.warns(UserWarning, match=r"2 periods have too few .*hours at week 1, one at"):
        table = endpoints.transform(X)
    assert table["mean"].notna().tolist() == [True, True, False, False, False, False]
    assert table["n_readings"].tolist() == [1032, 192, 144, 1, 0, 0]
    assert endpoints.draws(X)["mean"].notna().tolist() == table["mean"].notna().tolist()


@pytest.mark.parametrize(("min_data", "n_analysed"), [(None, 4), ("12h", 3), ("3D", 1)])
def test_the_minimum_can_be_set(X, min_data, n_analysed):
    table = GlycemicEndpoints("omit", periods=PERIODS, min_data=min_data).fit_transform(X)
    assert table["mean"].count() == n_analysed


def test_two_hours_are_not_enough_wear():
    X = pd.concat([recording(wavy(576), visit=1), recording(wavy(24), start="2024-04-01", visit=2)])
    assert not GlycemicEndpoints("omit").fit_transform(X[-24:])["enough_wear"].item()
    table = GlycemicEndpoints("omit", periods="visit").fit_transform(X)
    assert table["enough_wear"].tolist() == table["mean"].notna().tolist() == [True, False]


def test_a_few_readings_days_apart_are_no_slow_sensor():
    X = cohort_of(full=recording([100, 60], "2D"))
    endpoints = GlycemicEndpoints("omit", periods=PERIODS).fit(X)
    assert endpoints.sufficiency(X).iloc[0, :2].tolist() == ["too little", False]


def test_nights_that_were_all_lost_have_no_endpoints():
    X = recording(wavy(1152)).between_time("06:00", "23:59")
    assert GlycemicEndpoints(LerpImputer(), hours="night").fit_transform(X)["mean"].isna().all()


@pytest.mark.parametrize(("end", "warns"), [("2024-01-02", True), ("2024-01-04", False)])
def test_many_readings_outside_every_period_are_named(end, warns, recwarn):
    periods = {"subject": ["a"], "period": [1], "start": ["2024-01-01"], "end": [end]}
    GlycemicEndpoints("omit", periods=periods).fit_transform(cohort_of(a=recording(wavy(1152))))
    assert ["(a: 864 of 1,152)" in str(each.message) for each in recwarn] == [True] * warns


def test_the_table_by_arm_and_visit_with_the_reasons_for_missed_ones(X, endpoints):
    statuses = {("none", None): "excluded", ("full", None): "excluded", ("new", 2): "unreadable"}
    table = draw_results(endpoints, X, statuses=statuses).sufficiency
    arms = dict(zip([*PEOPLE, "new"], "ababaaa", strict=True))
    summary = summarize_sufficiency(table, arms)
    assert summary.index.tolist() == [("a", "week 1"), ("a", 2), ("b", "week 1")]
    assert summary.loc[:, :"analysed"].to_numpy().tolist() == [
        [4, 1, 1, 1, 0, 1, 1],
        [1, 0, 0, 0, 1, 0, 0],
        [2, 0, 2, 0, 0, 0, 1],
    ]
    assert summary["steps"].tolist() == ["5", "", "5, 15"]


def test_polars_stays_polars(X):
    long = pytest.importorskip("polars").from_pandas(X.reset_index())
    table = GlycemicEndpoints("omit", periods=PERIODS).fit(long).sufficiency(long)
    assert summarize_sufficiency(table).row(0)[:4] == ("all", "week 1", 6, 1)


def test_the_steps_travel_with_the_draws(X, endpoints):
    assert ["half", "week 1", 15] in json.loads(endpoints.draws(X).attrs["steps"])
