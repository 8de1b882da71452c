import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy
from scipy import stats

from sklearn_cgm.endpoints import GlycemicEndpoints, compare_groups, tipping_point
from sklearn_cgm.impute import LerpImputer

pytestmark = pytest.mark.filterwarnings("ignore:The comparison includes")  # the visits are brief
ARMS = {f"s{number}": "treated" if number % 2 else "control" for number in range(12)}


@pytest.fixture(scope="module")
def X():
    """Flat traces, 15 mg/dL lower after treatment. A quarter of each visit is lost."""
    rng = np.random.default_rng(0)
    people = {}
    for subject, arm in ARMS.items():
        before = rng.normal(160, 10)
        after = before + rng.normal(0, 3) - 15 * (arm == "treated")
        visits = np.repeat(["before", "after"], 8)
        people[subject] = blank(
            recording(np.repeat([before, after], 8), visit=visits), [2, 3, 10, 11]
        )
    return cohort_of(**people)


@pytest.fixture(scope="module")
def endpoints(X):
    return GlycemicEndpoints(LerpImputer(), periods="visit").fit(X)


def test_a_shift_moves_only_the_gaps_of_its_group_and_period(X, endpoints):
    def moved(**options):
        change = endpoints.draws(X, **options)["mean"] - endpoints.draws(X)["mean"]
        return change.loc[["s0", "s1"]].round(9).tolist()  # each has after, then before

    assert moved(shift=20) == [5, 5, 5, 5]
    assert moved(shift={"treated": -40}, groups=ARMS) == [0, 0, -10, -10]
    assert moved(shift={("treated", "after"): 40, "control": 4}, groups=ARMS) == [1, 1, 10, 0]
    with pytest.raises(ValueError, match="neither a group"):
        moved(shift={"Treated": 1}, groups=ARMS)


def test_with_no_baseline_the_standard_error_is_welchs(X, endpoints):
    draws = endpoints.draws(X).drop("s0", level="subject")
    result = compare_groups(draws.reset_index(), ARMS, endpoint="mean", period="after")
    means = draws["mean"].xs("after", level="visit").droplevel("draw")
    welch = stats.ttest_ind(*(part for _, part in means.groupby(ARMS)), equal_var=False)
    assert result.name == "treated - control"
    assert result["estimate"] / result["std_error"] == pytest.approx(-welch.statistic)


def test_a_subject_who_lacks_a_period_is_named(X, endpoints):
    draws = endpoints.draws(X).drop(("s3", "before", 1))
    with pytest.warns(UserWarning, match=r"1 subject \(s3\)"):
        assert compare_groups(draws, ARMS, baseline="before", endpoint="mean")["n_subjects"] == 11


def test_the_tipping_point_is_where_the_interval_reaches_zero(X, endpoints):
    options = {"endpoint": "mean", "baseline": "before"}
    found = tipping_point(endpoints, X, ARMS, "treated", shifts=[-30, 30, 90], **options)
    unshifted = compare_groups(endpoints.draws(X), ARMS, **options)
    assert found.table.loc[0].tolist() == unshifted.tolist()
    assert found.shift == pytest.approx(-4 * unshifted["upper"])
    assert np.isnan(tipping_point(endpoints, X, ARMS, "treated", shifts=[5], **options).shift)


def test_with_a_margin_it_is_where_the_worse_end_reaches_the_margin(X, endpoints):
    people = pd.DataFrame({"subject": list(ARMS), "arm": ARMS.values(), "site": [1, 1, 2, 2] * 3})
    options = {"endpoint": "mean", "baseline": "before", "strata": ["site"], "margin": 3}
    found = tipping_point(endpoints, X, people, "treated", shifts=[90], **options)
    unshifted = compare_groups(endpoints.draws(X), people, **options)
    assert found.shift == pytest.approx(4 * (3 - unshifted["upper"]))
    assert found.table["non_inferior"].tolist() == [1, 0]


def test_the_tipping_point_fills_missed_visits_alike_at_every_shift(X, endpoints):
    X = X[(X.index.get_level_values("subject") != "s2") | (X["visit"] == "before")]
    options = {"endpoint": "mean", "baseline": "before", "assume": "missing_at_random"}
    table = tipping_point(endpoints, X, ARMS, "treated", shifts=[40], **options).table
    assert table["n_subjects"].tolist() == [12, 12]
    assert table["estimate"].diff().iloc[1] == pytest.approx(10)


def test_the_tipping_point_of_ones_own_analysis(X, endpoints):
    def analysis(draws):
        return compare_groups(draws, ARMS, endpoint="mean", baseline="before")

    found = tipping_point(endpoints, X, ARMS, "control", period="after", analysis=analysis)
    assert found.shift == pytest.approx(4 * analysis(endpoints.draws(X))["upper"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "period must name"),
        ({"period": "later"}, "one of the periods"),
        ({"period": "after", "endpoint": "tir"}, "endpoint must be"),
        ({"period": "after", "groups": {"s0": "a"}}, "no group for"),
        ({"period": "after", "groups": dict.fromkeys(ARMS, "a")}, "two groups"),
        ({"period": "after", "reference": "placebo"}, "reference must be"),
    ],
)
def test_bad_input_is_named(X, endpoints, options, message):
    with pytest.raises(ValueError, match=message):
        compare_groups(endpoints.draws(X), **{"groups": ARMS} | options)


@pytest.mark.parametrize("flat", [False, True])
def test_sensors_that_differ_in_step_are_named(flat):
    steps = {name: "15min" if arm == "treated" else "5min" for name, arm in ARMS.items()}
    X = cohort_of(**{name: recording(wavy(300, k), steps[name]) for k, name in enumerate(ARMS)})
    draws = GlycemicEndpoints("omit").fit(X).draws(X)
    with pytest.warns(UserWarning, match="15 minutes for treated; 5 minutes for control"):
        compare_groups(draws.reset_index() if flat else draws, ARMS)
