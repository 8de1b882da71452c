import numpy as np
import pandas as pd
import pytest
from helpers import cohort_of, recording, wavy

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.metrics import ENDPOINTS, glycemic_summary

VARIABILITY = "lbgi hbgi adrr mage conga modd mag sd_roc median iqr auc".split()  # noqa: SIM905


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("minutes", [5, 15])
def test_agrees_with_iglu_on_complete_recordings(minutes):
    iglu = pytest.importorskip("iglu_python")
    X = make_cgm(n_subjects=1, n_days=3, random_state=0)[["glucose"]].round()
    X = X.iloc[144 :: minutes // 5]
    table = X["glucose"].rename_axis(["id", "time"]).rename("gl").reset_index()
    ours = glycemic_summary(X, metrics="variability").iloc[0]
    assert list(ours.index) == ["n_readings", "wear_time", *VARIABILITY]
    for name in VARIABILITY:
        function = getattr(iglu, f"{name}_glu" if name in ("median", "iqr") else name)
        theirs = function(table.copy(), **({"dt0": minutes} if name == "sd_roc" else {}))
        tolerance = {"auc": 2e-3, "adrr": 1e-4}.get(name, 1e-9)
        assert ours[name] == pytest.approx(theirs.iloc[0, 1], rel=tolerance), name


def zigzag(n_days, step="5min", start="2024-01-01"):
    """From 100 up to 200 and back, every eight hours."""
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=n_days), freq=step)[:-1]
    return recording(200 - 25 * np.abs((times.hour + times.minute / 60) % 8 - 4), step, start)


def test_metrics_of_a_known_shape_survive_gaps_and_a_change_of_sensor():
    mixed = pd.concat([zigzag(2, "15min"), zigzag(2, start="2024-01-03")])
    for X in (zigzag(4), mixed, zigzag(4).drop(zigzag(4).index[289:384])):
        row = glycemic_summary(X, metrics="variability").iloc[0]
        expected = {"mage": 100, "mag": 25, "median": 150, "iqr": 50, "auc": 150, "sd_roc": 25 / 60}
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=0.02)
        assert row[["conga", "modd"]].tolist() == pytest.approx([0, 0], abs=1e-9)


def test_a_slower_sensors_readings_weigh_more():
    X = pd.concat([recording([200] * 192, "15min"), recording([100] * 288, start="2024-01-03")])
    row = glycemic_summary(X, metrics=["median", "hbgi"]).iloc[0]
    alone = glycemic_summary(recording([200] * 2), metrics="hbgi").loc[0, "hbgi"]
    assert row[["median", "hbgi"]].tolist() == pytest.approx([200, 2 / 3 * alone])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_what_cannot_be_told_is_nan():
    X = cohort_of(one=recording([100]), none=recording([np.nan] * 3), flat=recording([100] * 99))
    table = glycemic_summary(X, metrics="all")
    assert table.loc["none", "mean":].isna().all()
    assert table[["mage", "conga", "modd"]].isna().all(axis=None)
    assert table.loc["one", "median"] == 100


def test_rates_are_for_a_week_of_the_time_that_has_values():
    X = recording(([60] * 3 + [100] * 285) * 4)
    X.iloc[288:576] = np.nan
    for hours in (None, "night"):
        row = glycemic_summary(X, metrics="all", hours=hours).iloc[0]
        assert row[["low_events", "low_events_per_week"]].tolist() == pytest.approx([3, 7])


def test_sets_names_and_own_functions_mix():
    def at_noon(glucose):
        noon = glucose.at_time("12:00").mean()
        glucose[:] = 0  # which must harm no other metric
        return noon

    X = recording(wavy(576), tz="Asia/Tokyo")
    own = {"noon": at_noon, "top": np.max}
    table = glycemic_summary(X, by="day", metrics=[own, "consensus", "mean", "iqr"])
    assert list(table.columns[2:]) == ["noon", "top", *ENDPOINTS, "iqr"]
    assert table["noon"].tolist() == X["glucose"].iloc[[144, 432]].tolist()
    assert table["top"].tolist() == X["glucose"].resample("D").max().tolist()


def test_fillings_give_every_metric_an_interval():
    fillings = [recording([100, 110, np.nan if draw else 90, 120 + draw]) for draw in range(19)]
    row = glycemic_summary(fillings, metrics=["median", {"top": np.nanmax}]).iloc[0]
    assert row["median_lower":].tolist() == [105, 110, 129, 120, 138]


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ("MAGE", "must be"),
        ([], "must be"),
        (None, "must be"),
        ({"p95": 95}, "must be"),
        (["mean", {"mean": np.mean}], "Rename"),
        ({"wear_time": len}, "Rename"),
        ({"all of it": lambda glucose: glucose}, "one number"),
    ],
)
def test_bad_metrics_are_named(metrics, message):
    with pytest.raises((ValueError, TypeError), match=message):
        glycemic_summary(recording([100, 110]), metrics=metrics)


def test_an_own_function_may_have_the_name_of_a_metric_that_was_not_asked_for():
    table = glycemic_summary(recording([100, 110]), metrics=["sd", {"mean": len, "median": len}])
    assert table.loc[0, ["mean", "median"]].tolist() == [2, 2]
