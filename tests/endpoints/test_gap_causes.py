import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, long_table, recording, wavy
from scipy import stats

from sklearn_cgm.endpoints import GlycemicEndpoints, edge_test, gap_rates, tipping_point
from sklearn_cgm.impute import LerpImputer, MeanImputer


def stepped(*heights, gap=24, **options):
    """A flat 100, but for the half hour after each gap, which is higher by one of `heights`."""
    blocks = [np.repeat([100, np.nan, 100 + height, 100], [12, gap, 6, 30]) for height in heights]
    return recording(np.concatenate(blocks), **options)


def test_the_edge_test_compares_the_half_hour_after_gaps_of_two_hours():
    X = cohort_of(a=stepped(10, 20), b=stepped(30, 40), c=stepped(5, 15), d=stepped(99, gap=23))
    result = edge_test(X, LerpImputer())
    by_person = stats.ttest_1samp([15, 35, 10], 0)
    assert result[["estimate", "n_gaps", "n_subjects"]].tolist() == pytest.approx([20, 6, 3])
    assert result[["lower", "upper"]].tolist() == pytest.approx(by_person.confidence_interval())
    np.testing.assert_allclose(edge_test(long_table(X.dropna()), LerpImputer()), result)


def test_the_imputer_never_sees_the_hidden_readings():
    assert edge_test(stepped(50, 70), MeanImputer())["estimate"] == pytest.approx(60)


def test_the_time_between_visits_is_no_gap():
    visits = [
        stepped(10, start="2024-01-01", visit="a"),
        stepped(30, start="2024-01-03", visit="b"),
    ]
    X = pd.concat([*visits, stepped(20, start="2024-06-01", visit="c")])
    assert edge_test(X, LerpImputer())["n_gaps"] == gap_rates(X).loc["glucose", "n_gaps"].sum() == 4
    by_visit = edge_test(X, LerpImputer(), periods="visit")
    assert by_visit[["estimate", "n_gaps"]].tolist() == pytest.approx([20, 3])
    assert gap_rates(X, periods="visit").loc["glucose", "n_gaps"].sum() == 3


def test_with_no_long_gap_the_edge_test_says_so():
    with pytest.warns(UserWarning, match="It found 0"):
        assert np.isnan(edge_test(stepped(10, gap=3))["estimate"])


@pytest.mark.filterwarnings("ignore")
def test_the_tipping_point_has_the_shifted_groups_edge_test():
    X = cohort_of(a=stepped(1), b=stepped(2), c=stepped(20), d=stepped(30))
    arms = {"a": "x", "b": "x", "c": "y", "d": "y"}
    endpoints = GlycemicEndpoints(LerpImputer()).fit(X)
    found = tipping_point(endpoints, X, arms, "y", shifts=[10], endpoint="mean")
    assert found.edge_test["estimate"] == pytest.approx(25)


@pytest.fixture(scope="module")
def lossy():
    """The higher someone runs the more they lose, at any glucose; and thrice as much at night."""
    rng, people = np.random.default_rng(0), {}
    for number in range(16):
        trace = recording(wavy(4 * 288, number, level=90 + 9 * number).round())
        chance = 0.004 * 1.2**number * np.where(trace.index.hour < 6, 3, 1)
        people[f"s{number}"] = blank(trace, rng.random(len(trace)) < chance)
    return cohort_of(**people)


def test_gap_rates_compare_each_subject_with_themselves(lossy):
    rates = gap_rates(lossy)
    high, night = rates.loc["glucose"].loc["over 250"], rates.loc["time of day"].iloc[0]
    assert high["gaps_per_day"] > 2 * rates.loc["glucose"].loc["70 to 180", "gaps_per_day"]
    assert high["lower"] < 1 < high["upper"]
    assert 1.5 < night["lower"] < 3 < night["upper"] < 5


def test_gap_rates_are_those_of_a_poisson_model(lossy):
    api = pytest.importorskip("statsmodels.api")
    rows = lossy.assign(next=lossy.groupby("subject")["glucose"].shift(-1, fill_value=0))
    rows = rows.dropna(subset="glucose").reset_index()
    rows["band"] = np.array(list("bacd"))[np.digitize(rows["glucose"], [70, 181, 251])]
    rows["quarter"] = np.array(list("bcad"))[rows["time"].dt.hour // 6]
    cells = rows["next"].isna().groupby([rows["subject"], rows["band"], rows["quarter"]])
    cells = cells.agg(["sum", "size"]).reset_index()
    fit = api.formula.glm(
        "sum ~ subject + band + quarter",
        cells,
        family=api.families.Poisson(),
        exposure=cells["size"],
    ).fit()
    ratios = gap_rates(lossy)["ratio"].iloc[[0, 2, 3, 4, 5, 7]]
    np.testing.assert_allclose(ratios, np.exp(fit.params.iloc[-6:]), rtol=1e-5)


def test_a_groups_interval_rests_on_its_subjects_and_not_on_its_gaps(lossy):
    rates = gap_rates(lossy, {f"s{k}": "b" if k % 2 else "a" for k in range(16)}, reference="b")
    a, b = (row for _, row in rates.loc["group"].iterrows())
    assert (b["ratio"], a["ratio"]) == (1, pytest.approx(a["gaps_per_day"] / b["gaps_per_day"]))
    assert np.log(a["upper"] / a["ratio"]) > 3 * 1.96 * np.sqrt(1 / a["n_gaps"] + 1 / b["n_gaps"])


def test_gaps_begin_on_the_subjects_clock_and_a_slower_sensor_has_none():
    fast = blank(recording(np.full(288, 100), start="2024-01-03"), slice(120, 150))
    X = pd.concat([recording(np.full(192, 100), "15min"), fast]).assign(utc_offset=-480)
    assert gap_rates(X).loc["time of day", "n_gaps"].tolist() == [1, 0, 0, 0]
    assert gap_rates(X, min_length="3h")["n_gaps"].sum() == 0
