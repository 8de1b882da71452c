"""The time of each line of a stream, in any spelling that `read_cgm` knows."""

import datetime as dt
import re
from functools import lru_cache

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import TEXT
from sklearn_cgm._core.times import NO_TIME, DateOrder, looks_like_times, parse_times
from sklearn_cgm.io._outcome import Options

_UNIX_TIME = re.compile(r"(\d{9,10}|\d{12,13})(\.\d*)?")
_ISO_TIME = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d[-+:.\dZ]*")
_SKIPPED_HOUR = dt.timedelta(hours=1)
_PAST_THE_HOUR = re.compile(r"(?<=\d):([0-5]\d)(?::([0-5]\d))?")


class Clock:
    """Remembers what earlier lines told: the order of day and month, and each subject's time."""

    def __init__(self, options: Options) -> None:
        self.zone, self.dayfirst = options.tz, options.dayfirst
        self.latest: dict[str | None, float] = {}

    def read(self, text: str, subject: str | None) -> dt.datetime:
        time = _standard_time(text) or self._spelt_time(text)
        if self.zone is None:
            return time
        try:
            if time.tzinfo is not None:
                return time.astimezone(self.zone)
            # In the hour that a clock change repeats, take the pass nearer the last reading.
            passes = [
                pd.Timestamp(time).tz_localize(self.zone, summer, nonexistent=_SKIPPED_HOUR)
                for summer in (True, False)
            ]
        except (ValueError, OverflowError, NotImplementedError):
            raise _no_time(text) from None
        latest = self.latest.get(subject, 0.0)
        nearest = min(passes, key=lambda each: abs(each.timestamp() - latest))
        self.latest[subject] = nearest.timestamp()
        return nearest.to_pydatetime()

    def _spelt_time(self, text: str) -> dt.datetime:
        """Parsing is slow for one time alone, so it is done once for each hour."""
        past = _PAST_THE_HOUR.search(text)
        hour = (
            text[: past.start()] + re.sub(r"\d", "0", past[0]) + text[past.end() :]
            if past
            else text
        )
        time, dayfirst = _parse(hour[:100], self.dayfirst)
        if time is None:
            raise _no_time(text)
        self.dayfirst = self.dayfirst if dayfirst is None else dayfirst
        return (
            time + dt.timedelta(minutes=int(past[1]), seconds=int(past[2] or 0)) if past else time
        )


def _no_time(text: str) -> ValueError:
    return ValueError(f"{text[:40]!r} is not a time such as 2025-01-31T08:00, nor a Unix time.")


def _standard_time(text: str) -> dt.datetime | None:
    try:
        if unix := _UNIX_TIME.fullmatch(text):
            return dt.datetime.fromtimestamp(
                float(text) / (1000 if len(unix[1]) > 10 else 1), dt.UTC
            )
        return dt.datetime.fromisoformat(text) if _ISO_TIME.fullmatch(text) else None
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=256)
def _parse(text: str, dayfirst: bool | None) -> tuple[dt.datetime | None, bool | None]:
    """The time, and whether the day comes first if the date shows it."""
    cells = pd.Series([text], dtype=TEXT)
    if not re.fullmatch(r"[\d.,]+", text) and not looks_like_times(cells, with_clock=True):
        return None, None
    times = parse_times(cells, None, DateOrder(dayfirst))
    if times.wall[0] == NO_TIME:
        return None, None
    time = pd.Timestamp(times.wall[0]).to_pydatetime(warn=False)
    if not np.isnan(times.offset[0]):
        time = time.replace(tzinfo=times.zone)
    is_symmetric = time.day == time.month  # 01/01/2025 tells nothing
    return time, None if is_symmetric else times.dayfirst
