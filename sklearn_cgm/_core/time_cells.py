"""Times that a table in memory holds as text or as Unix times."""

import datetime as dt
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from sklearn_cgm._core.offsets import read_offsets

_DATE = re.compile(
    r"\s*(\d{1,4}[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d\d|[A-Za-z]{3,9} \d\d?,? \d{4}|\d{8}[T ]\d\d)"
)
_CLOCK = re.compile(r"\s*\d\d?:\d\d")
_OFFSET = r"[T ][\d:.]+ ?(Z|[-+]\d\d:?(?:\d\d)?)$"
_ISO = "ISO8601"
# Unix times from 1990 to 2100, in seconds. Other numbers may be minutes, rows or anything else.
_UNIX_RANGE = (6.3e8, 4.1e9)
_UNIX_UNITS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def _first(cells: pd.Series | pd.Index) -> Any:
    """The first cell that is not empty."""
    for part in (cells[:50] if isinstance(cells, pd.Index) else cells.iloc[:50], cells):
        if len(known := part.dropna()):
            return known.array[0]
    return None


def is_clock_time(cells: pd.Series) -> bool:
    """Whether the cells are times of day, which need a date beside them."""
    first = _first(cells)
    return isinstance(first, dt.time) or (isinstance(first, str) and bool(_CLOCK.match(first)))


def holds_times(cells: pd.Series | pd.Index, *, unix: bool = False) -> bool:
    """Whether the cells are dates with or without a clock. Numbers count only with `unix`."""
    first = _first(cells)
    if isinstance(first, str):
        return bool(_DATE.match(first))
    return isinstance(first, dt.date | pd.Period) or (unix and _unix_unit(cells) is not None)


def _unix_unit(cells: pd.Series | pd.Index) -> str | None:
    if cells.dtype.kind not in "iuf" or pd.isna(largest := cells.max()):
        return None
    lowest, highest = _UNIX_RANGE
    return next((u for u, per in _UNIX_UNITS.items() if lowest <= largest / per <= highest), None)


def find_format(cells: pd.Series | pd.Index, name: Hashable) -> str | None:
    """How text spells its times; None for cells that are not text.

    Day and month are taken in the one order in which all dates exist and follow each other.
    """
    first = _first(cells)
    if not isinstance(first, str):
        return None
    if re.match(r"\s*\d{4}-?\d\d-?\d\d", first) and not re.search("[AP]M", first, re.IGNORECASE):
        return _ISO
    texts = pd.Index(cells.dropna().unique(), dtype=object)
    spans: dict[bytes, tuple[np.timedelta64, str]] = {}
    for spelling in _spellings(first.strip()):
        times = pd.to_datetime(texts.str.strip(), format=spelling, errors="coerce", utc=True)
        if not times.hasnans:
            days = np.unique(times.to_numpy("M8[D]"))
            spans.setdefault(days.tobytes(), (np.ptp(days), spelling))
    ranked = sorted(spans.values())
    # With day and month swapped, days in a row lie a month apart.
    if len(ranked) == 1 or (ranked and 5 * ranked[0][0] < ranked[1][0]):
        return ranked[0][1]
    problem = "do not show whether the day or the month is first" if ranked else "cannot be read"
    raise ValueError(
        f"The times in {name!r}, such as {first!r}, {problem}. "
        "Convert them with pd.to_datetime(..., format=...), or load the table with read_cgm."
    )


def _spellings(text: str) -> list[str]:
    """The formats that `text` may have: one for each order of day and month."""
    sample = re.sub(r"^(\d\d?[-/.]\w+[-/.])(\d\d)\b", r"\g<1>20\2", text)
    year = "%Y" if sample == text else "%y"
    # pandas guesses neither a two-digit year nor every time with AM or PM.
    half_day = re.search(" ?[AP]M$", sample, re.IGNORECASE)
    sample = sample[: half_day.start()] if half_day else sample
    with warnings.catch_warnings(action="ignore"):  # a date may rule out the order asked for
        orders = (False,) if text[:4].isdigit() else (False, True)
        found = {guess_datetime_format(sample, dayfirst=order) for order in orders}
    spellings = sorted(spelling.replace("%Y", year) for spelling in found if spelling)
    if half_day:
        return [spelling.replace("%H", "%I") + half_day[0][:-2] + "%p" for spelling in spellings]
    return spellings


def to_clock(
    cells: pd.Index, spelling: str | None, name: Hashable
) -> tuple[pd.Index, np.ndarray | None]:
    """`cells` as an index of times, and each one's offset from UTC if they have several."""
    if isinstance(cells, pd.CategoricalIndex):
        cells = cells.astype(cells.categories.dtype)
    if cells.dtype == object and getattr(_first(cells), "tzinfo", None):
        cells, spelling = cells.astype(str).where(cells.notna()), _ISO
    times = to_times(cells, spelling, name)
    if getattr(times, "tz", None) is None or not isinstance(_first(cells), str):
        return times, None
    offsets = read_offsets(cells.str.strip().str.extract(_OFFSET, expand=False).to_series())
    return times, offsets if np.nanmin(offsets) < np.nanmax(offsets) else None


def to_times(cells: pd.Index, spelling: str | None, name: Hashable) -> pd.Index:
    if isinstance(cells, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        return cells
    if cells.dtype.kind == "m":
        return pd.TimedeltaIndex(cells.to_numpy("m8[ns]"))
    if cells.dtype.kind in "iuf":
        return pd.to_datetime(cells, unit=_unix_unit(cells))
    if spelling is None or not isinstance(_first(cells), str):
        return pd.DatetimeIndex(cells)
    texts = cells.str.strip()
    zoned = re.search(_OFFSET, str(_first(texts))) is not None
    try:
        times = pd.to_datetime(texts, format=spelling, errors="coerce", utc=zoned)
    except ValueError:
        times = None
    if not isinstance(times, pd.DatetimeIndex) or (zoned and _offsets(texts).hasnans):
        raise ValueError(f"Only some times in {name!r} have a time zone. Give one to all or none.")
    if len(unread := texts[times.isna() & texts.notna()]):
        raise ValueError(f"{unread[0]!r} in {name!r} is not a time. Correct it, or drop its row.")
    return times.tz_convert(_commonest_zone(texts)) if zoned else times


def _offsets(texts: pd.Index) -> pd.Index:
    return texts.dropna().str.extract(_OFFSET, expand=False)


def _commonest_zone(texts: pd.Index) -> dt.tzinfo | None:
    return pd.Timestamp(f"2000-01-01T00:00{_offsets(texts).to_series().mode().iloc[0]}").tzinfo


def time_of_day(cells: pd.Series, name: Hashable) -> np.ndarray:
    """Clock times as the time since midnight."""
    if cells.dtype.kind == "m":
        return cells.to_numpy("m8[ns]")
    codes, clocks = pd.factorize(cells)
    try:
        stamps = pd.to_datetime([f"1970-01-01 {clock}" for clock in clocks], format="mixed")
    except ValueError as error:
        raise ValueError(f"{name!r} must hold times of day: {error}") from None
    return np.append((stamps - pd.Timestamp(0)).to_numpy("m8[ns]"), np.timedelta64("NaT"))[codes]
