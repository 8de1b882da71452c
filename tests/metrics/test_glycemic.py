import numpy as np
import pandas as pd
import pytest
from helpers import cohort_of, recording
from hypothesis import given, strategies as st

from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.io import read_cgm
from sklearn_cgm.metrics import ENDPOINTS, endpoints_of, glycemic_summary


def assert_agrees_with_iglu(X):
    iglu = pytest.importorskip("iglu_python")
    table = X["glucose"].dropna().rename_axis(["id", "time"]).rename("gl").reset_index()
    functions = [iglu.mean_glu, iglu.sd_glu, iglu.cv_glu, iglu.gmi]
    functions += [iglu.in_range_percent, iglu.below_percent, iglu.above_percent, iglu.gri]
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
        "gri": "GRI",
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
    X = recording([100] * 24 + [200] * 25 + [60], "1h", "2024-10-26", tz="Europe/Berlin")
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
        ([recording([100, 110]), recording([100, 110], start="2025-01-01")], {}, "one index"),
        (recording([100, 110]), {"by": "week"}, "by must be"),
        (recording([100, 110]), {"coverage": 90}, "coverage"),
        (recording([100, 110]), {"hours": "evening"}, "hours must be"),
        (recording([100, 110]), {"hours": ("06:00", "06:00")}, "hours must be"),
        (np.array([100.0, 110.0]), {"hours": "night"}, "needs times"),
        (recording([100, 110]), {"target_range": (3.5, 7.8)}, "looks like mmol/L"),
        (recording([100, 110]), {"target_range": (140, 63)}, "lowest, highest"),
        (recording([100, 110], visit=None), {"by": "visit"}, "is empty"),
    ],
)
def test_bad_input_is_named(X, options, message):
    with pytest.raises(ValueError, match=message):
        glycemic_summary(X, **options)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("factor", [18.016, 18, 18.0182])
def test_a_limit_in_mmol_belongs_to_the_inner_band(factor, dtype):
    mmol = np.array([2.9, 3.0, 3.8, 3.9, 7.8, 7.9, 10.0, 10.1, 13.9, 14.0])
    row = glycemic_summary((mmol * factor).astype(dtype)).iloc[0]
    assert row["time_in_range":"time_in_tight_range"].tolist() == [40, 30, 10, 30, 10, 20]
    assert row["gri"] == 100  # 110, but for the cap


def test_a_fraction_over_a_limit_in_mg_dl_is_over_it():
    assert glycemic_summary(np.array([180.1, 180.16, 180.4, 190])).loc[0, "time_in_range"] == 25


@pytest.mark.filterwarnings("ignore:.*Left out")
def test_time_in_range_of_a_real_export_in_mmol(shared):
    summary = glycemic_summary(read_cgm(shared / "exports" / "clarity_g6_mmol.xlsx"))
    assert summary["time_in_range"].round(1).tolist() == [64.3]


@pytest.mark.parametrize(
    ("values", "step", "name", "count"),
    [
        ([60] * 2, "5min", "low_events", 0),
        ([60] * 3, "5min", "low_events", 1),
        ([60], "15min", "low_events", 1),
        ([60] * 14, "1min", "low_events", 0),
        ([60] * 3 + [70] * 2 + [60] * 3, "5min", "low_events", 1),
        ([60] * 3 + [70] * 3 + [60] * 3, "5min", "low_events", 2),
        ([60] * 2 + [np.nan] + [60] * 2, "5min", "low_events", 0),
        ([60] * 3 + [np.nan] * 8 + [60] * 3, "5min", "low_events", 1),
        ([60] * 3 + [np.nan] * 9 + [60] * 3, "5min", "low_events", 2),
        ([50] * 3 + [60] * 3 + [50] * 3, "5min", "very_low_events", 2),
        ([60] * 24, "5min", "extended_low_events", 0),
        ([60, 50] * 12 + [60], "5min", "extended_low_events", 1),
        ([180.16] * 3, "5min", "high_events", 0),
        ([181, 300, 181], "5min", "high_events", 1),
        ([251] * 3, "5min", "very_high_events", 1),
        ([251] * 23, "5min", "extended_high_events", 0),
        ([251] * 24, "5min", "extended_high_events", 1),
        ([251] * 24 + [181] * 9 + [251] * 24, "5min", "extended_high_events", 1),
        ([251] * 24 + [180] * 3 + [251] * 24, "5min", "extended_high_events", 2),
    ],
)
def test_events(values, step, name, count):
    assert glycemic_summary(recording([100, *values, 100], step)).loc[0, name] == count


@given(st.lists(st.sampled_from([53, 54, 69.5, 70, 100, 140, 141, 180, 180.5, 251]), min_size=2))
def test_bands_and_events_equal_a_plain_count(values):
    glucose = np.repeat(np.array(values, dtype=float), 2)
    found = endpoints_of(glucose, 5 * MINUTE)
    assert found["time_in_tight_range"] == pytest.approx(
        100 * np.mean((glucose >= 70) & (glucose <= 140))
    )
    assert found["time_above_range"] == pytest.approx(100 * np.mean(glucose > 180))
    text = "".join("L" if value < 70 else "-" for value in glucose)
    assert found["low_events"] == sum("LLL" in part for part in text.split("---"))


def test_many_draws_give_what_each_gives_alone():
    draws = np.random.default_rng(0).uniform(40, 300, (3, 100)).repeat(4, axis=1)
    together = endpoints_of(draws, 5 * MINUTE)
    assert [together[name][2] for name in ENDPOINTS] == list(
        endpoints_of(draws[2], 5 * MINUTE).values()
    )


def test_an_event_counts_once_where_it_starts_and_never_runs_into_the_next_subject():
    X = recording([100, 60, 60, 60, 60, 60], start="2024-01-01 23:50")
    assert glycemic_summary(X, by="day")["low_events"].tolist() == [1, 0]
    assert glycemic_summary(X, hours="night").loc[0, "low_events"] == 0
    pair = cohort_of(a=recording([100, 60, 60]), b=recording([60, 60, 100]))
    assert glycemic_summary(pair)["low_events"].tolist() == [0, 0]


def test_an_estimate_is_no_reading():
    fillings = [recording([100, 100 + draw, 120 - draw, 100]) for draw in range(19)]
    assert glycemic_summary(fillings).loc[0, ["n_readings", "wear_time"]].tolist() == [2, 50]
    for marks in (
        [False, True, True, False],
        [np.nan, 1, 1, 0],
        ["False", "True", "TRUE", None],
        ["FALSCH", "WAHR", "filled", "measured"],
    ):
        row = glycemic_summary(recording([100, 200, 200, 100], imputed=marks)).iloc[0]
        assert row[["n_readings", "wear_time", "mean"]].tolist() == [2, 50, 150]


def test_a_high_that_was_given_a_value_is_a_reading():
    flags = {"censored": [False, True], "imputed": [False, True]}
    fillings = [recording([390, 410 + draw], **flags) for draw in range(19)]
    assert glycemic_summary(fillings).loc[0, "wear_time"] == 100


def test_a_day_should_hold_a_whole_day_of_readings():
    X = recording([100] * (12 + 23 + 6), "1h", "2024-03-30 12:00", tz="Europe/Berlin")
    assert glycemic_summary(X, by="day")["wear_time"].tolist() == [50, 100, 25]
    assert glycemic_summary(X, by="day", hours="night")["wear_time"].tolist() == [0, 100, 100]


def test_day_and_night():
    X = recording(([60] * 6 + [120] * 18) * 3, "1h", tz="Asia/Tokyo")
    columns = ["n_readings", "wear_time", "mean"]
    assert glycemic_summary(X, hours="night").loc[0, columns].tolist() == [18, 100, 60]
    assert glycemic_summary(X, hours="day").loc[0, columns].tolist() == [54, 100, 120]
    assert glycemic_summary(X, hours=("22:00", "02:00")).loc[0, columns].tolist() == [12, 100, 90]
    nights = X.between_time("00:00", "05:59")
    pd.testing.assert_frame_equal(glycemic_summary(nights), glycemic_summary(X, hours="night"))
    parts = X.assign(part=np.where(X.index.hour < 6, "night", "day"))
    assert glycemic_summary(parts, by="part")["wear_time"].tolist() == [100, 100]


@pytest.mark.parametrize("hours", [("00:00", "05:59"), ("00:00", "06:00"), ("22:00", "05:59")])
def test_a_table_of_whole_nights_is_fully_worn_and_loses_no_reading(hours):
    X = recording(np.arange(864) / 4 + 100, start="2024-01-01 12:00").between_time(*hours)
    summary = glycemic_summary(X).iloc[0]
    assert summary[["n_readings", "wear_time"]].tolist() == [len(X), 100]
    assert summary["mean"] == pytest.approx(X["glucose"].mean())


def test_lost_nights_are_gaps():
    X = recording([100] * 48, "1h").between_time("06:00", "23:59")
    assert glycemic_summary(X).loc[0, "wear_time"] == pytest.approx(100 * 36 / 42)


def test_pregnancy_limits():
    X = recording([62, 3.5 * 18.016, 69, 7.8 * 18.016, 141], "15min")
    row = glycemic_summary(X, target_range=(63, 140)).iloc[0]
    assert row[["time_below_range", "time_in_range", "time_above_range"]].tolist() == [20, 60, 20]
    assert (row["high_events"], row["gri"]) == (1, glycemic_summary(X).loc[0, "gri"])


def test_visits_months_apart_with_different_sensors():
    before = recording([200, np.nan, 200, 200], "15min", visit=["a", None, "a", "a"])
    after = recording([100] * 10, start="2024-06-01", visit="b")
    X = cohort_of(p=pd.concat([before, after.drop(after.index[4])]), q=after)
    summary = glycemic_summary(X.sample(frac=1, random_state=0), by="visit")
    assert summary.index.tolist() == [("p", "a"), ("p", "b"), ("q", "b")]
    assert summary["wear_time"].tolist() == [75, 90, 100]
    assert summary["high_events"].tolist() == [1, 0, 0]


def test_a_long_table_gives_the_same_summary_in_its_own_library():
    polars = pytest.importorskip("polars")
    X = make_cgm(n_subjects=2, n_days=2, random_state=0)[["glucose"]]
    X["visit"] = np.tile(np.repeat([1, 2], 288), 2)
    expected = glycemic_summary(X, by="visit")
    long = X.reset_index().set_axis(["id", "time", "gl", "visit"], axis=1)
    pd.testing.assert_frame_equal(glycemic_summary(long, by="visit"), expected)
    summary = glycemic_summary([polars.from_pandas(long)] * 19, by="visit")
    assert summary.columns[:2] == ["subject", "visit"]
    assert summary["gri"].to_list() == expected["gri"].tolist()
