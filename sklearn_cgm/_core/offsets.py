"""How far a person's clock is ahead of UTC, however a column writes it."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.number_cells import number_in

UTC_OFFSET = "utc_offset"
_SPELT = re.compile(r"\(?(?:utc|gmt|z)? ?(?:([-+]?)(\d\d?)(?::?(\d\d)(?::00)?)?)?(?:\).*)?", re.I)
_MOST_HOURS = 15
# Hours, minutes, seconds and milliseconds. No real offset could be meant in two of them.
_PER_HOUR = (1, 60, 3600, 3_600_000)


def read_offsets(cells: pd.Series, utc: np.ndarray | None = None) -> np.ndarray:
    """Minutes ahead of UTC, from ``-480``, ``-8``, ``UTC-0800`` and their like; else NaN.

    Given the rows' times in `utc`, a cell may also name a zone.
    """
    codes, distinct = cells.factorize()
    offsets = np.array([*map(_minutes, distinct.tolist()), np.nan])[codes]
    for code, name in enumerate([] if utc is None else distinct.tolist()):
        if isinstance(name, str) and re.fullmatch(r"[A-Za-z]+/[-+\w/]+", name):
            with suppress(ValueError):
                offsets[codes == code] = zone_offsets(utc[codes == code], check_zone(name))  # type: ignore[index]
    return offsets


def checked_offsets(cells: pd.Series, utc: np.ndarray | None = None) -> np.ndarray:
    """Like `read_offsets` for the data contract's own column, where every cell must be read."""
    offsets = read_offsets(cells, utc)
    for cell in cells[np.isnan(offsets)].dropna().unique().tolist():
        if not np.isnan(number_in(str(cell))):  # as it is for "NA" and other blanks
            raise ValueError(
                f"The column {UTC_OFFSET!r} must hold the minutes that the person's clock is "
                f"ahead of UTC, such as -480 or 60; got {cell!r}."
            )
    return offsets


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


def in_zone(times: np.ndarray, zone: tzinfo | str | None) -> pd.DatetimeIndex:
    """Nanoseconds since 1970 as an index of times. With a `zone`, they count in UTC."""
    stamps = pd.DatetimeIndex(times.view("M8[ns]"), name="time")
    return stamps if zone is None else stamps.tz_localize("UTC").tz_convert(zone)


def zone_offsets(utc: np.ndarray, zone: tzinfo | None) -> np.ndarray:
    """The minutes that `zone` is ahead of UTC, at times in nanoseconds. No zone gives 0."""
    if zone is None or zone is UTC:
        return np.zeros(len(utc))
    return (in_zone(utc, zone).tz_localize(None).asi8 - utc) / 6e10


def fixed_zone(minutes: float) -> tzinfo:
    return timezone(timedelta(minutes=float(minutes))) if minutes else UTC


def check_zone(tz: Any) -> tzinfo | None:
    """The zone that the user named, if any."""
    try:
        return None if tz is None else pd.DatetimeTZDtype(tz=tz).tz
    except (KeyError, TypeError, ValueError, OSError):
        raise ValueError(f'Unknown time zone {tz!r}. Name one like "Europe/Berlin".') from None


def is_utc(zone: tzinfo | None) -> bool:
    return str(zone) in ("UTC", "Etc/UTC", "tzutc()")


def utc_only_note(frame: pd.DataFrame) -> Note | None:
    """What to say where the time of day matters, if only UTC is known of some people's clocks."""
    index = frame.index
    times = index.levels[-1] if isinstance(index, pd.MultiIndex) else index
    if not is_utc(getattr(times, "tz", None)):
        return None
    if UTC_OFFSET in frame.columns:
        people = index.codes[0] if isinstance(index, pd.MultiIndex) else np.zeros(len(index), int)
        if np.isin(people, np.unique(people[frame[UTC_OFFSET].notna()])).all():
            return None
    wording = (
        "{which} times are known only in UTC, so their days and nights are UTC's. Read them with "
        "the person's zone, such as {tz}, or add a column utc_offset, in minutes."
    )
    which = "Some people's" if UTC_OFFSET in frame.columns else "The"
    return Note("utc_only", wording, which=which, tz=Argument("tz", "America/New_York"))


def with_own_offsets(times: pd.DatetimeIndex, offsets: np.ndarray) -> pd.Index:
    """Each time as a Timestamp that shows its own offset, as no DatetimeIndex can."""
    stamps, times = times.to_numpy(object), times if times.tz else times.tz_localize(UTC)
    for minutes in np.unique(offsets[~np.isnan(offsets)]):
        rows = offsets == minutes
        stamps[rows] = times[rows].tz_convert(fixed_zone(minutes)).to_numpy(object)
    return pd.Index(stamps, dtype=object, name=times.name)
