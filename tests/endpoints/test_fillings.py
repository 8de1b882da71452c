"""What an imputer is shown of a period's neighbours, and when its single fill is warned of."""

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_cgm.endpoints import GlycemicEndpoints
from sklearn_cgm.impute import CGMImputer, LerpImputer, MeanImputer, RegimeRouter

DAY = 288
pytestmark = pytest.mark.filterwarnings("ignore:Filled")


def visits(*days):
    """Periods of the subject "a", from the numbers of their first days and of their ends."""
    first = pd.Timestamp("2024-01-01")
    rows = [("a", n, *(first + pd.Timedelta(days=d) for d in span)) for n, span in enumerate(days)]
    return pd.DataFrame(rows, columns=["subject", "period", "start", "end"])


def means(X, periods, imputer=None):
    endpoints = GlycemicEndpoints(imputer, periods=periods, random_state=0)
    return endpoints.fit_transform(X)["mean"].to_numpy()


@pytest.mark.parametrize(
    "days", [[(0, 7), (7, 14)], [(7, 14)], [(0, 7), (7, 10)], [(0, 7), (7, 8)], [(0, 14), (7, 14)]]
)
def test_a_period_takes_no_level_from_the_visit_before_it(days):
    def treated_mean(baseline_shift):
        glucose = wavy(14 * DAY)
        glucose[: 7 * DAY - 30] += baseline_shift
        X = cohort_of(a=blank(recording(glucose), np.r_[7 * DAY : 7 * DAY + 200]))
        return means(X, visits(*days))[-1]

    assert treated_mean(80) == treated_mean(0)


def test_the_parts_of_a_crossover_take_no_level_from_those_between_them():
    on_drug = np.arange(8 * DAY) // (2 * DAY) % 2
    X = recording(wavy(8 * DAY) + 100 * on_drug, arm=np.where(on_drug, "drug", "placebo"))
    gappy = cohort_of(a=blank(X, np.r_[4 * DAY + 50 : 6 * DAY - 50]))
    assert means(gappy, "arm") == pytest.approx(X.groupby("arm")["glucose"].mean(), abs=10)


def test_a_neighbouring_visit_still_gives_a_gap_its_edge():
    glucose = np.r_[np.full(2 * DAY, 300.0), np.full(2 * DAY, 100.0)]
    X = cohort_of(a=blank(recording(glucose), np.r_[2 * DAY - 60 : 2 * DAY + 60]))
    line = LerpImputer().fit_transform(X)["glucose"].to_numpy().reshape(2, -1)
    assert means(X, visits((0, 2), (2, 4)), LerpImputer()) == pytest.approx(line.mean(axis=1))


def test_short_periods_are_filled_with_the_days_around_them():
    X = cohort_of(a=blank(recording(np.repeat([100.0, 200, 200], DAY)), np.r_[100:244]))
    first, _ = means(X, visits((0, 1), (1, 2)), MeanImputer())
    assert first == pytest.approx((100 + X["glucose"].mean()) / 2)


def test_absent_rows_are_drawn_on_the_persons_own_clock():
    hours = np.arange(6 * DAY) / 12
    local = recording(wavy(6 * DAY) + 60 * np.cos(hours * np.pi / 12))
    local = local.drop(local.index[2 * DAY : 4 * DAY])
    in_utc = local.shift(freq="8h").tz_localize("UTC").assign(utc_offset=-480)
    endpoints = GlycemicEndpoints(n_samples=200, hours="night", random_state=0)
    found, expected = (endpoints.fit_transform(X)["mean"].item() for X in (in_utc, local))
    assert found == pytest.approx(expected, abs=2)


def test_a_subjects_draws_do_not_depend_on_who_else_was_fitted_on():
    people = {
        name: recording(wavy(2 * DAY, seed, 120 + 60 * seed)) for seed, name in enumerate("ab")
    }
    X = blank(cohort_of(**people), np.r_[100:200, 700:800])
    endpoints = GlycemicEndpoints(random_state=0)
    alone = endpoints.fit_transform(X.loc[["a"]])
    pd.testing.assert_frame_equal(endpoints.fit_transform(X).loc[["a"]], alone)


@pytest.mark.parametrize(
    ("imputer", "reason"),
    [
        (RegimeRouter(stable=LerpImputer(), meal=CGMImputer(adapt=False)), "stable"),
        (make_pipeline(CGMImputer(adapt=False), FunctionTransformer()), "FunctionTransformer"),
        (make_pipeline(LerpImputer(), CGMImputer(adapt=False)), "LerpImputer leaves no gap"),
    ],
)
def test_a_single_fill_that_was_not_asked_for_is_warned_of(imputer, reason):
    X = blank(cohort_of(a=recording(wavy(DAY)), b=recording(wavy(DAY))), np.r_[50:80, 400:420])
    with pytest.warns(UserWarning, match=f"single fill.*{reason}") as caught:
        GlycemicEndpoints(imputer, n_samples=19).fit_transform(X)
    assert sum("single fill" in str(each.message) for each in caught) == 1


@pytest.mark.filterwarnings("error:.*single fill")
@pytest.mark.parametrize(("imputer", "n_samples"), [(LerpImputer(), 50), (RegimeRouter(), 1)])
def test_a_single_fill_that_was_asked_for_is_not(imputer, n_samples):
    X = blank(recording(wavy(DAY)), np.r_[50:80])
    assert len(GlycemicEndpoints(imputer, n_samples).fit(X).draws(X)) == 1
