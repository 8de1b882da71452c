"""How far a person's clock is ahead of UTC, however a column writes it."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd

UTC_OFFSET = "utc_offset"
_SPELT = re.compile(r"\(?(?:utc|gmt|z)? ?(?:([-+]?)(\d\d?)(?::?(\d\d)(?::00)?)?)?(?:\).*)?", re.I)
_MOST_HOURS = 15
# Hours, minutes, seconds and milliseconds. No real offset could be meant in two of them.
_PER_HOUR = (1, 60, 3600, 3_600_000)


def read_offsets(cells: pd.Series) -> np.ndarray:
    """Minutes ahead of UTC, from ``-480``, ``-8``, ``UTC-0800`` and their like; else NaN."""
    codes, distinct = cells.factorize()
    return np.array([*map(_minutes, distinct.tolist()), np.nan])[codes]


def _minutes(cell: Any) -> float:
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    text = str(cell).strip().replace("\N{MINUS SIGN}", "-")
    minutes = np.nan
    if re.fullmatch(r"(?![-+]0\d{3}$|\+1\d[03]0$)[-+]?\d+([.,]\d*)?", text):
        number = float(text.replace(",", "."))
        minutes = next(
            (60 * number / n for n in _PER_HOUR if abs(number) < _MOST_HOURS * n), np.nan
        )
    elif text and (found := _SPELT.fullmatch(text)):
        minutes = (60 * int(found[2] or 0) + int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    # Every zone in use is a whole number of quarter hours from UTC.
    return minutes if minutes % 15 == 0 and abs(minutes) < 60 * _MOST_HOURS else np.nan


def zone_offsets(utc: np.ndarray, zone: tzinfo | None) -> np.ndarray:
    """The minutes that `zone` is ahead of UTC, at times in nanoseconds. No zone gives 0."""
    if zone is None:
        return np.zeros(len(utc))
    wall = pd.DatetimeIndex(utc.view("M8[ns]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return (wall.asi8 - utc) / 6e10


def fixed_zone(minutes: float) -> tzinfo:
    return timezone(timedelta(minutes=float(minutes)))


def with_own_offsets(times: pd.DatetimeIndex, offsets: np.ndarray) -> pd.Index:
    """Each time as a Timestamp that shows its own offset, as no DatetimeIndex can."""
    stamps = times.to_numpy(object)
    for minutes in np.unique(offsets[~np.isnan(offsets)]):
        rows = offsets == minutes
        stamps[rows] = times[rows].tz_convert(fixed_zone(minutes)).to_numpy(object)
    return pd.Index(stamps, dtype=object, name=times.name)
