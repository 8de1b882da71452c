import numpy as np
import pandas as pd
import pytest
from helpers import blank
from pandas.testing import assert_frame_equal

from sklearn_cgm.datasets import make_cgm, make_heart_rate
from sklearn_cgm.impute import CMPVImputer, LerpImputer, MeanImputer, RegressorImputer
from sklearn_cgm.io import read_cgm
from sklearn_cgm.metrics import combined_metric, rmse
from sklearn_cgm.model_selection import DropoutSplit, MealPeakSplit, RandomSplit, stress_test

pytestmark = pytest.mark.filterwarnings("ignore:StableSplit reached")


@pytest.fixture(scope="module")
def X():
    return make_cgm(n_subjects=6, n_days=4, random_state=0)


def overall(results):
    return results[results["regime"] == "all"].set_index(["protocol", "imputer", "metric"])["value"]


def test_values_are_those_of_the_hidden_readings(X):
    protocol = DropoutSplit(ratio=0.2, random_state=3)
    results = stress_test([LerpImputer(), LerpImputer(), MeanImputer()], X, [protocol])
    hidden = protocol.mask(X)
    expected = rmse(
        X["glucose"][hidden], LerpImputer().fit_transform(blank(X, hidden))["glucose"][hidden]
    )
    for name in ("LerpImputer", "LerpImputer-2"):
        assert overall(results)["DropoutSplit", name, "rmse"] == pytest.approx(expected)
    rows = results.query("imputer == 'MeanImputer' and metric == 'rmse'").set_index("regime")
    assert rows.loc["all", "n_hidden"] == hidden.sum() == rows["n_hidden"].sum() / 2
    assert rows.loc["all", "ci_low"] < rows.loc["all", "value"] < rows.loc["all", "ci_high"]


def test_intervals_come_from_resampling_people():
    # Each hidden reading of a zigzag is missed by its height: 10 in one person, 30 in the other.
    zigzag = pd.Series(np.arange(200) % 2, pd.date_range("2024", periods=200, freq="5min"))
    X = pd.concat({name: 100.0 + height * zigzag for name, height in {"a": 10, "b": 30}.items()})
    row = stress_test([LerpImputer()], X, [RandomSplit(2)], metrics=["mae"]).iloc[0]
    assert row[["ci_low", "value", "ci_high"]].tolist() == pytest.approx([10, 20, 30])


def test_each_imputer_is_fitted_once_a_fold_and_never_on_whom_it_fills(X):
    fits = []

    class Spy(LerpImputer):
        def fit(self, X, y=None):
            self.people_ = set(X.index.get_level_values("subject").map(person))
            fits.append(self.people_)
            return super().fit(X)

        def transform(self, X):
            assert not self.people_ & set(X.index.get_level_values("subject").map(person))
            return super().transform(X)

    person = {subject: code // 2 for code, subject in enumerate(X.index.levels[0])}
    stress_test([Spy()], X, groups=X.index.codes[0] // 2)
    assert sorted(map(sorted, fits)) == [[0, 1], [0, 2], [1, 2]]


def test_one_person_is_fitted_without_the_hidden_readings(X):
    sizes = []

    class Spy(LerpImputer):
        def fit(self, X, y=None):
            sizes.append(len(X))
            return super().fit(X)

    results = stress_test([Spy()], X.iloc[:1000], [RandomSplit(ratio=0.1)])
    assert sizes == [900]
    assert results["ci_low"].isna().all()


def test_jobs_do_not_change_the_results(X):
    imputers = {"lerp": LerpImputer(), "cmpv": CMPVImputer()}
    assert_frame_equal(stress_test(imputers, X, n_jobs=2), stress_test(imputers, X))


def test_a_default_protocol_with_nothing_to_hide_is_left_out_but_a_chosen_one_fails(X):
    never_low = X.assign(glucose=X["glucose"].clip(75))
    with pytest.warns(UserWarning, match="HypoglycemiaSplit finds nothing to hide"):
        assert "hypoglycemia" not in set(stress_test([LerpImputer()], never_low)["protocol"])
    with pytest.raises(ValueError, match="nothing to hide"):
        stress_test([LerpImputer()], X, [MealPeakSplit(gap_length="2D")])
    with pytest.raises(ValueError, match="more folds than subjects"):
        stress_test([LerpImputer()], X, n_splits=7)


def test_heart_rate_results_give_the_combined_metric():
    X = make_heart_rate(n_subjects=3, n_days=0.1, random_state=0)
    results = stress_test([LerpImputer(), CMPVImputer()], X, metrics=["rmse", "edm", "pas"])
    cm = combined_metric(results)
    assert cm["5min", "CMPVImputer"] < cm["5min", "LerpImputer"]


def test_the_papers_finding_shows_on_a_real_cohort(shared):
    X = read_cgm(shared / "data" / "t1d_uom_5min.csv.gz")
    value = overall(
        stress_test({"lerp": LerpImputer(), "learned": RegressorImputer(max_samples=40_000)}, X)
    )
    assert value["stable", "lerp", "rmse"] < min(3, value["stable", "learned", "rmse"])
    assert value["meal_peak", "lerp", "bias"] < -10
    assert value["hypoglycemia", "lerp", "bias"] > 10
    assert value["meal_peak", "learned", "dtw"] < 0.9 * value["meal_peak", "lerp", "dtw"]
