"""JSON and JSON Lines, and the documents in which watches give samples without their times."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sklearn_cgm.io._open.json_lists import Record, lists_in, objects
from sklearn_cgm.io._open.sheet import (
    Sheet,
    heart_rate_sheet,
    spell,
    text_column,
)
from sklearn_cgm.io._open.watch_text import after
from sklearn_cgm.io._outcome import FileOutcome, NotARecording

_NOT_BLANK = re.compile(r"\S")


def read_json(text: str, outcome: FileOutcome) -> list[Sheet]:
    try:
        values = _values(text)
        is_document = len(values) == 1 and isinstance(values[0], dict)
        sheet = _watch_sheet(values[0]) if is_document else None
        return [sheet] if sheet else lists_in(values, outcome)
    except RecursionError:
        raise ValueError("it is damaged JSON (it nests too deeply). Download it again.") from None


def _values(text: str) -> list[Any]:
    """The file's one value, or the many of JSON Lines."""
    values, position, decoder = [], 0, json.JSONDecoder()
    try:
        while found := _NOT_BLANK.search(text, position):
            value, position = decoder.raw_decode(text, found.start())
            values.append(value)
    except ValueError as error:
        raise ValueError(f"it is damaged JSON ({error}). Download it again.") from None
    return values


def _watch_sheet(document: Record) -> Sheet | None:
    if "activities-heart-intraday" in document:
        return _fitbit_day(document)
    if "heartRateValues" in document:
        return _garmin_day(document)
    if "deviceDays" in document:
        return _polar_days(document)
    if "exercises" in document and "startTime" in document:
        return _polar_session(document)
    return None


def _under(value: Any, *keys: str) -> Iterator[Record]:
    """The objects that `keys` lead to, through any lists on the way."""
    for record in objects(value):
        yield from _under(record.get(keys[0]), *keys[1:]) if keys else [record]


def _fitbit_day(document: Record) -> Sheet:
    """An answer of Fitbit's web API, which gives the date apart from the clock times."""
    day = next(_under(document, "activities-heart"), {}).get("dateTime")
    samples = list(_under(document, "activities-heart-intraday", "dataset"))
    times = text_column(f"{spell(day)} {spell(sample.get('time'))}" for sample in samples)
    return heart_rate_sheet("Fitbit API", times, [sample.get("value") for sample in samples])


def _garmin_day(document: Record) -> Sheet:
    """An answer of Garmin Connect, with pairs of the milliseconds since 1970 and the rate."""
    listed = document["heartRateValues"]
    pairs = [x for x in listed if type(x) is list and len(x) == 2] if type(listed) is list else []
    if not pairs:
        raise NotARecording("it is a day of Garmin Connect with no heart rate.")
    times, rates = zip(*pairs, strict=True)
    local, utc = (after(spell(document.get(f"startTimestamp{x}")), [0]) for x in ("Local", "GMT"))
    offset = (local - utc).dt.total_seconds()[0] / 60
    stamps = text_column(map(spell, times))
    return heart_rate_sheet("Garmin Connect", stamps, rates, utc_offset=offset)


def _polar_days(document: Record) -> Sheet:
    """Polar's all-day heart rate, which counts the seconds since each midnight."""
    times, rates = [], []
    for day in _under(document, "deviceDays"):
        date = day.get("date")
        if isinstance(date, dict):
            date = "-".join(spell(date.get(part)) for part in ("year", "month", "day"))
        samples = list(_under(day, "samples"))
        times.append(after(spell(date), [x.get("secondsFromDayStart", 0) for x in samples]))
        rates += [sample.get("heartRate") for sample in samples]
    return _polar_sheet("Polar day", times, rates)


def _polar_session(document: Record) -> Sheet:
    """A training session. Older exports time each sample, and newer ones give an interval."""
    times, rates = [], []
    for exercise in _under(document, "exercises"):
        if timed := list(_under(exercise, "samples", "heartRate")):
            times.append(pd.Series(text_column(spell(x.get("dateTime")) for x in timed)))
            rates += [sample.get("value") for sample in timed]
        for series in _under(exercise, "samples", "samples"):
            values, interval = series.get("values"), series.get("intervalMillis")
            if not isinstance(values, list) or not isinstance(interval, int):
                continue
            if series.get("type") == "HEART_RATE" and abs(interval) < 2**31:
                start = spell(exercise.get("startTime", document["startTime"]))
                times.append(after(start, [n * interval / 1000 for n in range(len(values))]))
                rates += values
    return _polar_sheet("Polar session", times, rates)


def _polar_sheet(container: str, times: list[pd.Series], rates: list[Any]) -> Sheet:
    if not rates:
        raise NotARecording("it is a Polar file with no heart rate.")
    return heart_rate_sheet(container, pd.concat([x for x in times if len(x)]).array, rates)
