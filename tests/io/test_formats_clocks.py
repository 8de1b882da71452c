"""Every format that records an offset or a local time gives the person's own clock."""

import json

import pandas as pd
import pytest
from format_samples import (
    APPLE_GLUCOSE,
    FIT_ACTIVITY,
    FIT_LOCAL_TIME,
    FIT_RATE,
    FIT_RECORD,
    FIT_SECONDS,
    FIT_TIME,
    GLUCOSE_FILES,
    HEART_RATE_FILES,
    RATES,
    SECONDS,
    TIDEPOOL_READINGS,
    apple,
    fit,
    fitbit_day,
    subjects,
    zipped,
)

ENTRIES = json.loads(GLUCOSE_FILES["entries.json"][2])
GARMIN_DAY = json.loads(HEART_RATE_FILES["2024-03-21.json"][2])
RUN = [(FIT_RECORD, {FIT_TIME: FIT_SECONDS + n, FIT_RATE: x}) for n, x in enumerate(RATES)]
GARMIN_STARTS = {
    "startTimestampGMT": "2024-03-21T07:00:00.0",
    "startTimestampLocal": "2024-03-21T00:00:00.0",
}


def entries(*offsets):
    return json.dumps([x | {"utcOffset": n} for x, n in zip(ENTRIES, offsets, strict=True)])


def hours(frame):
    """The hour on the person's clock in each row."""
    times = frame.index.get_level_values("time")
    if "utc_offset" in frame:
        times = times.tz_convert("UTC") + pd.to_timedelta(frame["utc_offset"].to_numpy(), "min")
    return times.hour.tolist()


# The readings start at 10:00 UTC.
CLOCKS = {
    "Tidepool's offset": (
        json.dumps([x | {"timezoneOffset": -420} for x in TIDEPOOL_READINGS]),
        [3] * 6,
    ),
    "Tidepool's device time": (
        json.dumps(
            [x | {"deviceTime": f"2024-03-21T03{x['time'][13:19]}"} for x in TIDEPOOL_READINGS]
        ),
        [3] * 6,
    ),
    "Nightscout": (entries(*[-420] * 6), [3] * 6),
    "Nightscout in milliseconds": (entries(*[-420 * 60_000] * 6), [3] * 6),
    "Nightscout with a 0 for none": (entries(-420, -420, 0, -420, 0, -420), [3] * 6),
    "Nightscout in London": (entries(0, 0, 0, 60, 60, 60), [10] * 3 + [11] * 3),
    "Nightscout's text": (
        json.dumps([x | {"dateString": "2024-03-21T03:00:00.000-0700"} for x in ENTRIES]),
        [3] * 6,
    ),
    "Apple Health": (
        apple(
            APPLE_GLUCOSE[:3]
            + [x.replace(" 10:", " 11:").replace("+0100", "+0200") for x in APPLE_GLUCOSE[3:]]
        ),
        [10] * 3 + [11] * 3,
    ),
    "FIT": (
        fit([*RUN, (FIT_ACTIVITY, {FIT_TIME: FIT_SECONDS, FIT_LOCAL_TIME: FIT_SECONDS - 25_199})]),
        [3] * 6,
    ),
    "Garmin Connect": (json.dumps(GARMIN_DAY | GARMIN_STARTS), [3] * 6),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_the_hour_is_the_persons_own(write, read, name):
    content, expected = CLOCKS[name]
    assert hours(read(write(content, "p1.dat"))[0]) == expected


@pytest.mark.parametrize(
    ("folder", "subject"),
    [("MyFitbitData/AaaaBbbb/Physical Activity", "p7"), ("AaaaBbbb/user-site-export", "fitbit-1")],
)
def test_a_fitbit_accounts_name_is_no_id(write, read, folder, subject):
    archive = zipped({f"{folder}/heart_rate-2024-03-21.json": fitbit_day(SECONDS)})
    assert subjects(read(write(archive, "p7.zip"))[0]) == [subject]
