"""From cells to times, in any spelling."""

import re
import unicodedata
from datetime import UTC, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sklearn_cgm._core.cells import as_text, factorized, first_filled, from_arrow, is_text, to_arrow
from sklearn_cgm._core.durations import DAY, HOUR, MINUTE, SECOND
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm._core.offsets import fixed_zone
from sklearn_cgm._core.times.days import (
    NO_TIME,
    YEARS,
    DateOrder,
    Tell,
    choose_days,
    integers,
    tell_nobody,
)

_SPREADSHEET_EPOCH = 25_569  # 1970, in days since 1899-12-30

_CLOCK = (
    r"(?P<before>[上下]午|午[前後]|오[전후])? ?(?P<hour>\d\d?)(?P<colon>[:.h])(?P<minute>\d\d?)"
    r"(?:[:.](?P<second>\d\d?)(?P<fraction>[.,]\d+)?)? ?(?P<after>[ap])?(?:\.? ?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: ?\[.*\]| \(.*\))?"
)
_STAMP = (
    r"^'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<a>\d{1,4}|[a-zà-ÿ]{3,9})"
    r"(?P<mark>[-/._ 年])[. ]?(?P<b>\d\d?|[a-zà-ÿ]{3,9})[-/._ ,月] ?(?P<c>\d{1,4})\.?"
    rf"(?:(?:[-,t_: ]+|,? at ){_CLOCK})?$"
)
# Spellings that are first rewritten, in this order, into what _STAMP knows.
_REWRITES = {
    r"[\s日]+": " ",
    r"^(\d{4}):(\d\d?):|^(\d\d?):(\d\d?):(\d{4})": r"\1\3-\2\4-\5",  # as cameras write
    r"^(\d\d?[-/.]\d\d?[-/.]\d{4}|\d{4}[-/.]\d\d[-/.]\d\d)(\d\d:|[上下午오])": r"\1 \2",
    r"^(\d{4}\D\d\d\D\d\d|\d\d\D\d\d\D\d{4})[-._ t](\d\d)[-._]?(\d\d)(?:[-._]?(\d\d))?$": (
        r"\1 \2:\3:\4"  # a clock with no colons
    ),
    r"^(\d\d?)([a-z]{3})(\d\d(?:\d\d)?)(?:[: ]|$)": r"\1-\2-\3 ",  # as SAS writes
    r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t_ ]?([0-2]\d):?([0-5]\d):?(\d\d)?([.z+-].*)?$": (
        r"\1-\2-\3 \4:\5:\6\7"
    ),
    r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$": r"\1-\2-\3",
    r"(:\d\d):(z|[-+].*|)$": r"\1\2",
    " $": "",
}
# A spreadsheet shows a time of day on the first day of its calendar.
_NO_DAY = r"^(1899-12-3[01]|1900-01-0[01])[ T]"
ISO_TIME = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?$"
_NUMBER = re.compile(r"\d{5,19}([.,]\d*)?|\d[.,]\d+[eE]\+?\d\d?")
_TRIED_FIRST = 200


class Times(NamedTuple):
    """Nanoseconds as the clock showed them, and the clock's lead over UTC (NaN if not given)."""

    wall: np.ndarray
    offset: np.ndarray
    zone: tzinfo | None = None
    dayfirst: bool | None = None  # the order in which the dates were read, if they had a choice


@lru_cache(maxsize=256)
def stamp_in(text: str) -> re.Match[str] | None:
    """The parts of one date, with or without a clock."""
    text = unicodedata.normalize("NFKC", text).lower()
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text)
    return re.match(_STAMP, text)


def is_clock(text: str) -> bool:
    """Whether `text` is a time of day and no more."""
    text = unicodedata.normalize("NFKC", re.sub(_NO_DAY, "", text)).lower()
    # A spreadsheet that cuts a date down to 23:45.0 leaves its minutes and seconds.
    shaped = re.match(r"\D{0,3}\d\d?[:h]\d\d(?!\.\d$)", text)
    return bool(shaped and re.fullmatch(_CLOCK, text))


def looks_like_times(cells: pd.Series, *, with_clock: bool = False) -> bool:
    """Whether most of the first cells are dates."""
    if cells.dtype.kind in "Mm":
        return cells.dtype.kind == "M"
    first = first_filled(cells, 20)
    stamps = [stamp_in(text) for text in first if not re.match(_NO_DAY, text)]
    return 2 * sum(bool(x and (x["hour"] or not with_clock)) for x in stamps) > len(first)


def are_dated_numbers(cells: pd.Series) -> bool:
    """Whether most of the first cells are Unix times or a spreadsheet's dates."""
    first = [x.replace(",", ".") for x in first_filled(cells, 20) if _NUMBER.fullmatch(x)]
    numbers = np.array(first, dtype=float)
    if not len(numbers) or (
        np.median(np.abs(np.diff(numbers, append=numbers[-1]))) > 1 and numbers.max() < 1e5
    ):
        return False  # a count of seconds passes through the range of a spreadsheet's dates
    return bool(np.mean(_from_numbers(numbers).wall != NO_TIME) > 0.5)


def parse_clock(cells: pd.Series) -> Times:
    """Times of day, as nanoseconds since midnight."""
    codes, texts = as_text(cells).factorize(use_na_sentinel=False)
    texts = pd.Series(texts).str.replace(_NO_DAY, "", regex=True)
    clock = _parse("1970-01-01 " + texts, DateOrder(), tell_nobody)
    return Times(clock.wall[codes], clock.offset[codes], clock.zone)


def parse_times(
    time: pd.Series, date: pd.Series | None, order: DateOrder, tell: Tell = tell_nobody
) -> Times:
    """Read a column of times, or one of dates and one of clock times."""
    if date is None or looks_like_times(time, with_clock=True):
        return _parse(time, order, tell)
    date = date.dt.tz_localize(None) if getattr(date.dtype, "tz", None) else date
    days = _parse(date, order, tell)
    if time.dtype.kind == "m":
        since = pd.TimedeltaIndex(time).as_unit("ns").asi8
        known = (days.wall != NO_TIME) & (since != NO_TIME)
        return days._replace(wall=np.where(known, days.wall // DAY * DAY + since, NO_TIME))
    clock = parse_clock(time)
    fraction = parse_numbers(time.where(clock.wall == NO_TIME))  # a spreadsheet's time of day
    wall = np.where((fraction >= 0) & (fraction < 1), _whole_seconds(fraction), clock.wall)
    if (wall == NO_TIME).all() and (days.wall[days.wall != NO_TIME] % DAY).any():
        return days  # the dates have their own clock, and the other column is something else
    known = (days.wall != NO_TIME) & (wall != NO_TIME)
    wall = np.where(known, days.wall // DAY * DAY + wall, NO_TIME)
    return Times(wall, clock.offset, clock.zone, days.dayfirst)


def _parse(cells: pd.Series, order: DateOrder, tell: Tell) -> Times:
    if cells.dtype.kind == "M":
        return _from_stamps(pd.DatetimeIndex(cells))
    if not is_text(cells):
        return _from_numbers(parse_numbers(cells))
    if (times := _parse_in_arrow(cells)) is not None:
        return times
    codes, distinct = cells.factorize(use_na_sentinel=False)
    texts = pd.Series(distinct).fillna("")
    parts = _split(texts)
    days, dayfirst = choose_days(parts, order, tell)
    clock, offset = _clock(parts)
    wall = np.where((days != NO_TIME) & (clock >= 0), days * DAY + clock, NO_TIME)
    if (left := parts["a"].isna().to_numpy()).any():
        numbers = _from_numbers(parse_numbers(texts[left]))
        wall[left], offset[left] = numbers.wall, numbers.offset
    return Times(wall[codes], offset[codes], zone_of(offset), dayfirst)


def zone_of(offset: np.ndarray) -> tzinfo | None:
    """The one zone of times with these offsets in nanoseconds: theirs, or UTC if they differ."""
    least, most = np.fmin.reduce(offset, initial=np.nan), np.fmax.reduce(offset, initial=np.nan)
    return None if np.isnan(least) else fixed_zone(least / MINUTE) if least == most else UTC


def _parse_in_arrow(cells: pd.Series) -> Times | None:
    """The fast way, for ISO 8601 with or without offsets, and for plain numbers."""
    array, first = to_arrow(cells), first_filled(cells, 1)
    if first and re.fullmatch(r"\d{10}(\d{3})?(\.\d+)?", first[0]):
        numbers = _from_numbers(parse_numbers(cells))
        whole = (numbers.wall != NO_TIME).sum() == len(array) - array.null_count
        return numbers if whole and not stamp_in(first[0]) else None
    offset = np.full(1, np.nan)
    suffix = re.search(r":\d\d(?:\.\d+)?( ?(?:Z|[-+]\d\d:?\d\d))$", first[0]) if first else None
    if suffix:
        codes, ends, cut = np.zeros(1, int), [suffix[1]], -len(suffix[1])
        if not pc.all(pc.ends_with(array, suffix[1])).as_py():
            codes, ends = factorized(from_arrow(pc.utf8_slice_codeunits(array, cut)))
        known = np.array([*map(_written_offset, ends), np.nan])
        if np.isnan(known[:-1]).any():
            return None
        # Bytes are cut several times as fast as characters, and these ends are plain ASCII.
        array = pc.binary_slice(array.cast(pa.large_binary()), 0, cut).cast(pa.large_string())
        if pc.min(pc.binary_length(array)).as_py() < len("2024-03-31 14:05"):
            return None
        offset = known[codes]
    stamps = _cast(array)
    if stamps is None and not suffix:
        # A stray word or a line of totals need not send every row the slow way.
        if not first or not re.match(ISO_TIME, first[0]):
            return None
        fits = pc.match_substring_regex(array, ISO_TIME)
        rest = pc.unique(array.filter(pc.invert(fits)))
        if not pc.any(pc.match_substring_regex(rest, r"\d")).as_py():
            stamps = _cast(pc.if_else(fits, array, None))
    if stamps is None:
        return None
    wall = _nanoseconds(stamps.to_numpy().view(np.int64), 1000)
    offsets = np.full(len(wall), offset)
    if suffix:
        offsets[wall == NO_TIME] = np.nan
    return Times(wall, offsets, zone_of(offset))


@lru_cache(maxsize=256)
def _written_offset(end: str) -> float:
    if not re.fullmatch(r" ?(Z|[-+]\d\d:?\d\d)", end, re.ASCII):
        return np.nan
    return float(_clock(_split(as_text(pd.Series([f"2000-01-01 00:00{end}"]))))[1][0])


def _cast(texts: pa.ChunkedArray) -> pa.ChunkedArray | None:
    try:
        texts[:_TRIED_FIRST].cast(pa.timestamp("us"))  # a long cast is slow to fail
        return texts.cast(pa.timestamp("us"))
    except pa.ArrowException:
        return None


def _from_stamps(stamps: pd.DatetimeIndex) -> Times:
    wall = _nanoseconds(stamps.asi8, pd.Timedelta(1, stamps.unit).value)
    return Times(wall, np.broadcast_to(0.0 if stamps.tz else np.nan, len(stamps)), stamps.tz)


def _nanoseconds(ticks: np.ndarray, tick: int) -> np.ndarray:
    first, last = (pd.Timestamp(year, 1, 1).value // tick for year in YEARS)
    wall = ticks * tick
    if len(ticks) and not first <= ticks.min() <= ticks.max() < last:
        wall[(ticks < first) | (ticks >= last)] = NO_TIME
    return wall


def _whole_seconds(days: np.ndarray) -> np.ndarray:
    return np.rint(np.where(np.abs(days) < 1e5, days, 0) * 86_400).astype(np.int64) * SECOND


def _from_numbers(numbers: np.ndarray) -> Times:
    """Spreadsheet date numbers, or Unix times in seconds down to nanoseconds."""
    serial = (numbers > 18_000) & (numbers < 80_000)
    if 20 * (numbers <= 18_000).sum() > serial.sum():
        serial[:] = False  # a count of seconds or minutes that passes through the range of dates
    wall = np.where(serial, _whole_seconds(numbers - _SPREADSHEET_EPOCH), NO_TIME)
    for per_second in (1, 1e3, 1e6, 1e9):
        unix = (numbers > 6e8 * per_second) & (numbers < 4e9 * per_second)
        wall[unix] = np.rint(numbers[unix] * (1e3 / per_second)).astype(np.int64) * 10**6
    unix = (wall != NO_TIME) & ~serial
    return Times(wall, np.where(unix, 0.0, np.nan), UTC if unix.any() else None)


def _split(texts: pd.Series) -> pd.DataFrame:
    """The parts of each date and time as text; NaN in rows that are none."""
    array = to_arrow(texts)
    if not pc.all(pc.string_is_ascii(array)).as_py():
        array = pc.utf8_normalize(array, "NFKC")
    array = pc.utf8_lower(array)
    for pattern, replacement in _REWRITES.items():
        array = pc.replace_substring_regex(array, pattern, replacement)
    found = pc.extract_regex(array, _STAMP)
    parts = zip(found.type, found.flatten(), strict=True)
    return pd.DataFrame({part.name: from_arrow(cells) for part, cells in parts})


def _clock(parts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The time of day (-1 if impossible), and the offset from UTC."""
    hour, minute, second, hours, minutes = (
        integers(parts[name]) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = parts["before"] + parts["after"]
    afternoon = half.str.contains("p|下|後|후", na=False).to_numpy(bool)
    has_half = (half.str.len() > 0).to_numpy(bool)
    # Each part must mean something: 13:00 AM, 10.5 and the end of 10:05-10:10 are no clock's.
    odd = has_half & (hour > 12) & ~afternoon
    odd |= ((parts["colon"] == ".") & (parts["minute"].str.len() == 1)).to_numpy(bool)
    odd |= (hours > 14) | ((minutes != 0) & (minutes != 30) & ((minutes != 45) | (hours < 5)))
    hour = np.where(has_half & (hour <= 12), hour % 12 + 12 * afternoon, hour)
    fraction = np.nan_to_num(parse_numbers(parts["fraction"].where(parts["fraction"] != "")))
    clock = hour * HOUR + minute * MINUTE + second * SECOND
    clock += np.rint(fraction * 1e6).astype(np.int64) * 1000
    clock[(clock > DAY) | (minute > 59) | (second > 60) | odd] = -1
    offset = np.where(parts["sign"] == "-", -1.0, 1.0) * (hours * HOUR + minutes * MINUTE)
    zoned = ((parts["sign"] + parts["utc"]).str.len() > 0).to_numpy() & (clock >= 0)
    return clock, np.where(zoned, offset, np.nan)
