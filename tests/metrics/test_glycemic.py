import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.metrics import glycemic_summary


def recording(values, start="2024-03-01", step="5min", tz=None):
    times = pd.date_range(start, periods=len(values), freq=step, tz=tz)
    return pd.DataFrame({"glucose": np.array(values, dtype=float)}, index=times)


def assert_agrees_with_iglu(X):
    iglu = pytest.importorskip("iglu_python")
    table = X["glucose"].dropna().rename_axis(["id", "time"]).rename("gl").reset_index()
    functions = [iglu.mean_glu, iglu.sd_glu, iglu.cv_glu, iglu.gmi]
    functions += [iglu.in_range_percent, iglu.below_percent, iglu.above_percent]
    theirs = pd.concat([function(table.copy()).set_index("id") for function in functions], axis=1)
    theirs["active"] = iglu.active_percent(table.copy(), tz="UTC").set_index("id")["active_percent"]
    ours = glycemic_summary(X)
    names = {
        "wear_time": "active",
        "mean": "mean",
        "sd": "SD",
        "cv": "CV",
        "gmi": "GMI",
        "time_in_range": "in_range_70_180",
        "time_below_range": "below_70",
        "time_very_low": "below_54",
        "time_above_range": "above_180",
        "time_very_high": "above_250",
    }
    for name, their_name in names.items():
        np.testing.assert_allclose(ours[name], theirs.loc[ours.index, their_name], err_msg=name)


def test_agrees_with_iglu_on_simulated_data_with_gaps():
    X = make_cgm(n_subjects=3, n_days=3, random_state=0).round()
    X.iloc[100:160, 0] = np.nan
    X.iloc[1000:1004, 0] = [54, 70, 180, 250]
    assert_agrees_with_iglu(X.drop(X.index[1200:1230]))


@pytest.mark.parametrize("name", ["t1d_uom_5min", "t1d_uom_15min"])
def test_agrees_with_iglu_on_real_data(shared, name):
    table = pd.read_csv(shared / "data" / f"{name}.csv.gz", dtype={"subject": str})
    table = table.dropna(subset="glucose").groupby("subject").head(3000)
    table["time"] = pd.to_datetime(table["time"])
    assert_agrees_with_iglu(table.set_index(["subject", "time"]))


def test_the_limits_belong_to_the_inner_range():
    row = glycemic_summary(recording([53, 54, 69, 70, 180, 181, 250, 251, 100, 100])).iloc[0]
    assert row["time_very_low":"time_very_high"].tolist() == [10, 30, 10]
    assert (row["time_below_range"], row["time_in_range"]) == (30, 40)


def test_days_follow_the_local_clock_and_midnight_opens_its_own():
    X = recording([100] * 24 + [200] * 25 + [60], "2024-10-26", "1h", "Europe/Berlin")
    daily = glycemic_summary(X, by="day")
    assert daily["n_readings"].tolist() == [24, 25, 1]
    assert daily["mean"].tolist() == [100, 200, 60]
    assert daily.index.get_level_values("day").day.tolist() == [26, 27, 28]


def test_a_day_with_no_reading_has_no_metrics():
    X = recording([100] * 24 + [np.nan] * 24 + [120] * 24, step="1h").dropna()
    empty = glycemic_summary(X, by="day").iloc[1]
    assert (empty["n_readings"], empty["wear_time"]) == (0, 0)
    assert empty["mean":].isna().all()


def test_rows_may_come_in_any_order():
    X = make_cgm(n_subjects=2, n_days=2, random_state=0)
    shuffled = glycemic_summary(X.sample(frac=1, random_state=0), by="day")
    pd.testing.assert_frame_equal(shuffled.sort_index(), glycemic_summary(X, by="day"))


def test_intervals_hold_the_truth_as_often_as_they_claim():
    rng = np.random.default_rng(0)
    index = pd.date_range("2024-01-01", periods=24 * 1500, freq="1h")
    truth, *fillings = (pd.Series(rng.normal(140, 25, len(index)), index) for _ in range(20))
    pooled = glycemic_summary(fillings, by="day")
    true = glycemic_summary(truth, by="day")
    for name in ("mean", "cv"):
        inside = true[name].between(pooled[f"{name}_lower"], pooled[f"{name}_upper"])
        assert inside.mean() == pytest.approx(0.9, abs=0.025)


def test_the_estimate_is_the_mean_of_the_metrics_and_not_the_metric_of_the_mean():
    fillings = [recording([100, low, 100, 100]) for low in [60, 120] * 10]
    row = glycemic_summary(fillings).iloc[0]
    assert row["time_below_range":"time_below_range_upper"].tolist() == [12.5, 0, 25]


def test_too_few_fillings_warn():
    with pytest.warns(UserWarning, match="19 or more"):
        glycemic_summary([recording([100, 110])] * 5)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.array([5.5, 6.1, 7.0]), {}, "mmol/L"),
        (pd.DataFrame({"heart_rate": [70.0, 72.0]}), {}, "needs a glucose column"),
        ([recording([100, 110]), recording([100, 110], "2025-01-01")], {}, "one index"),
        (recording([100, 110]), {"by": "week"}, "by must be"),
        (recording([100, 110]), {"coverage": 90}, "coverage"),
    ],
)
def test_bad_input_is_named(X, options, message):
    with pytest.raises(ValueError, match=message):
        glycemic_summary(X, **options)
