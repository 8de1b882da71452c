"""A reading counts for its sensor's step, and the time of day is each person's own."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_of, recording, wavy

from sklearn_cgm.endpoints import GlycemicEndpoints
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.metrics import glycemic_summary

SUMMARIES = {
    "summary": glycemic_summary,
    "omit": lambda X, **options: GlycemicEndpoints("omit", **options).fit_transform(X),
    "draws": lambda X, **options: GlycemicEndpoints(n_samples=19, **options).fit_transform(X),
}
summaries = pytest.mark.parametrize("summarize", SUMMARIES.values(), ids=SUMMARIES)


def visits(*rows, **columns):
    return pd.DataFrame(rows, columns=["subject", "period", "start", "end"]).assign(**columns)


def one_after_another(*parts, jitter=0):
    """Each part is (glucose, minutes between readings, days)."""
    start, frames = pd.Timestamp("2024-01-01"), []
    for glucose, minutes, days in parts:
        frames.append(recording([glucose] * round(days * 1440 / minutes), f"{minutes}min", start))
        start += pd.Timedelta(days=days)
    X = pd.concat(frames)
    seconds = np.random.default_rng(0).integers(0, jitter + 1, len(X))
    return X.set_axis(X.index + pd.to_timedelta(seconds, unit="s"))


@summaries
@pytest.mark.parametrize(
    ("parts", "jitter", "in_range"),
    [
        ([(200, 15, 3), (100, 5, 3)], 0, 50),
        ([(100, 5, 3), (200, 15, 3)], 20, 50),
        ([(200, 15, 7.5), (100, 5, 0.5)], 20, 6.25),
        ([(200, 15, 1), (100, 1, 0.5), (200, 5, 0.5)], 0, 25),
        ([(200, 15, 0.25), (100, 5, 0.75)] * 2, 0, 75),
        ([(100, 5, 1), (200, 15, 1 / 16), (100, 5, 15 / 16)], 0, 100 * 31 / 32),
    ],
)
def test_a_change_of_sensor_changes_neither_wear_nor_weights(summarize, parts, jitter, in_range):
    X = one_after_another(*parts, jitter=jitter)
    row = summarize(X).iloc[0]
    assert row[["n_readings", "wear_time"]].tolist() == [len(X), 100]
    assert row[["time_in_range", "mean"]].tolist() == pytest.approx([in_range, 200 - in_range])
    assert row["sd"] == pytest.approx(np.sqrt(in_range * (100 - in_range)), rel=0.002)


@pytest.mark.parametrize(
    "summarize",
    [glycemic_summary, SUMMARIES["omit"], GlycemicEndpoints(LerpImputer()).fit_transform],
)
def test_a_slower_sensor_has_its_own_events_and_gaps(summarize):
    X = one_after_another((100, 15, 1), (100, 5, 1))
    X.iloc[[10, 150]] = 60  # 15 minutes and 5
    X.iloc[20:28] = 300
    X = X.drop(X.index[[40, 50, 51]]).asfreq("5min")
    row = summarize(X).iloc[0]
    assert row["wear_time"] == pytest.approx(100 - 100 * 3 / 192)
    assert row[["low_events", "extended_high_events"]].tolist() == [1, 1]


@pytest.mark.parametrize("lost", [0.1, 0.3, 0.5, 0.67, 0.8])
def test_scattered_loss_is_loss(lost):
    X = cohort_of(**{f"s{n}": recording([100] * 4032) for n in range(10)})
    X = X.mask(np.random.default_rng(0).random(X.shape) < lost)
    expected = 100 * X["glucose"].notna().groupby("subject").mean()
    np.testing.assert_allclose(glycemic_summary(X)["wear_time"], expected)


def test_each_day_has_its_own_sensor():
    daily = glycemic_summary(one_after_another((200, 15, 1.5), (100, 5, 1)), by="day")
    assert daily["wear_time"].tolist() == [100, 100, 50]
    assert daily["mean"].tolist() == [200, 150, 100]


def low_at_night(zone, start="2024-03-08"):
    times = pd.date_range(start, periods=4 * 288, freq="5min", tz=zone, name="time")
    return pd.DataFrame({"glucose": np.where(times.hour < 6, 60.0, 120)}, times)


def in_utc(X, offsets=True):
    ahead = (X.index.tz_localize(None) - X.index.tz_convert(None)) / pd.Timedelta("1min")
    return (X.assign(utc_offset=ahead) if offsets else X).tz_convert("UTC")


PEOPLE = {"a": low_at_night("America/Los_Angeles"), "b": low_at_night("Europe/Berlin")}


@summaries
def test_nights_follow_each_persons_offsets(summarize):
    X = cohort_of(**{name: in_utc(each) for name, each in PEOPLE.items()})
    table = summarize(X, hours="night")
    assert table[["wear_time", "time_below_range"]].to_numpy().tolist() == [[100, 100]] * 2


def test_days_follow_each_persons_offsets():
    X = cohort_of(**{name: in_utc(each) for name, each in PEOPLE.items()})
    for name, alone in PEOPLE.items():
        expected = glycemic_summary(alone, by="day").loc[0]
        pd.testing.assert_frame_equal(glycemic_summary(X, by="day").loc[name], expected)


@pytest.mark.parametrize("offsets", [True, False])
def test_periods_follow_offsets_or_a_column_of_zones(offsets):
    X = cohort_of(**{name: in_utc(each, offsets) for name, each in PEOPLE.items()})
    periods = visits(*[(name, 1, "2024-03-09", "2024-03-11") for name in PEOPLE])
    if not offsets:
        periods["tz"] = ["America/Los_Angeles", "Europe/Berlin"]
    table = GlycemicEndpoints(LerpImputer(), periods=periods, hours="night").fit_transform(X)
    assert table["n_readings"].tolist() == [144 - 12, 144]  # Los Angeles loses an hour
    assert table["time_below_range"].tolist() == [100, 100]


def test_a_visit_starts_on_its_own_clock_and_not_on_that_of_the_last():
    winter, summer = (low_at_night("Europe/Berlin", day) for day in ("2024-01-01", "2024-07-02"))
    periods = visits(("a", 1, "2024-07-01", "2024-07-03"))
    table = GlycemicEndpoints("omit", periods=periods).fit_transform(
        pd.concat([in_utc(winter), in_utc(summer)])
    )
    assert table["wear_time"].tolist() == [50]


@pytest.mark.parametrize("summarize", [SUMMARIES["summary"], SUMMARIES["omit"]])
def test_a_clock_that_is_only_utc_is_named_once_where_it_matters(summarize, recwarn):
    X = cohort_of(**{name: in_utc(each, offsets=False) for name, each in PEOPLE.items()})
    summarize(X)
    assert not recwarn
    with pytest.warns(UserWarning, match="UTC") as caught:
        summarize(X, hours="night")
    assert len(caught) == 1


def test_a_subjects_summary_does_not_depend_on_the_others():
    people = {
        "nights": recording(wavy(864)).between_time("00:00", "05:59"),
        "one": recording([60]),
        "slow": recording(wavy(96), "15min"),
    }
    for names in (list(people), ["one", "slow"]):
        together = glycemic_summary(cohort_of(**{name: people[name] for name in names}))
        alone = pd.concat([glycemic_summary(cohort_of(**{name: people[name]})) for name in names])
        pd.testing.assert_frame_equal(together, alone)


def test_an_event_does_not_run_on_into_a_slower_sensors_reading_in_range():
    slow = recording([100] * 96, "15min", "2024-01-02", visit=2)
    X = pd.concat([recording([100] * 287 + [200], visit=1), slow]).asfreq("1min")
    assert SUMMARIES["omit"](X, periods="visit")["high_events"].tolist() == [0, 0]


@pytest.mark.parametrize("n_before", [1, 4])
def test_an_event_across_two_periods_counts_once_where_it_starts(n_before):
    X = recording([100] * (288 - n_before) + [60] * 8 + [100] * (280 + n_before))
    X["visit"] = X.index.day
    periods = visits(("a", 1, "2024-01-01", "2024-01-02"), ("a", 2, "2024-01-02", "2024-01-03"))
    for table in (
        glycemic_summary(X, by="visit"),
        SUMMARIES["omit"](X, periods="visit"),
        SUMMARIES["draws"](X, periods=periods),
    ):
        assert table["low_events"].tolist() == [1, 0]
    assert SUMMARIES["omit"](X, periods=periods[1:])["low_events"].tolist() == [1]
