"""Which columns say when each row was recorded."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, first_filled
from sklearn_cgm._core.columns.named import Columns
from sklearn_cgm._core.durations import DAY, HOUR, MINUTE, SECOND
from sklearn_cgm._core.names import ELAPSED, naming, says_local, words_of
from sklearn_cgm._core.notes import Note
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm._core.offsets import UTC_OFFSET, read_offsets
from sklearn_cgm._core.times import (
    DateOrder,
    Instants,
    TimeCells,
    are_dated_numbers,
    looks_like_times,
    read_times,
)
from sklearn_cgm._core.times.undated import are_clock_times, are_day_numbers, as_elapsed

_UNITS = {
    "ms|millis|milliseconds": SECOND // 1000,
    "s|secs?|seconds?": SECOND,
    "mins?|minutes?": MINUTE,
    "h|hrs?|hours?": HOUR,
    "days?": DAY,
}
_SINCE = r"\b(t|time|timestamp|elapsed|since|from|offset|relative)\b"
_OTHER_DAY = r"^(?!.*days).*(enrol|export|screen|consent|diagnos|randomi)"
_IN_UTC = r"\b(utc|gmt)$|^(utc|gmt)\b(?! \d)"
_UNIX = r"\b(ts|t|epoch|unix|utc|millis|at)\b"
_FILED = r"creat|updat|modif|upload|fetch|insert|receiv|server|export|sync|\bend\b|internal"
_BARE_UNIT = "secs?|seconds?|mins?|minutes?|hours?"
_NO_CLOCK = (
    r"birth|born|\bdob\b|duration|sleep|active|zone|in range|meal|bolus|\blast\b|"
    "(utc|gmt|tz) offset"
)
_DAY_NUMBER = r"(study |visit |rel(ative)? )?day( (no|nr|num|number|index))?|.*days (from|since).*"
# The numbers in a column that names no unit are minutes if they rise as a CGM's minutes do.
_SENSOR_MINUTES = (3, 5, 10, 15)
_LEAST_UNIX_TIME = 6e8
_CALENDAR = ("year", "month", "day")
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


class Clock(NamedTuple):
    """Which columns tell the time.

    `columns` has a number for "time", or for "hour", "minute" and perhaps "second"; and perhaps
    one for "date", or for "year", "month" and "day".
    """

    columns: dict[str, int]
    unit: int | None = None  # in nanoseconds, where the time is a count from a start
    utc: bool = False
    # The columns that give the person's own clock beside UTC, as in `TimeCells`.
    utc_offset: int | None = None
    local_time: int | None = None
    offset_is_ours: bool = False

    def cells(self, at: Callable[[int], pd.Series]) -> TimeCells:
        """The cells, given a way to get a column by its number."""
        parts = {role: at(column) for role, column in self.columns.items()}
        time, date = parts.get("time"), parts.get("date")
        if time is None:
            seconds = sum(parse_numbers(parts[x]) * n for x, n in _SECONDS.items() if x in parts)
            time = as_elapsed(pd.Series(seconds, parts["hour"].index), SECOND)
        elif self.unit and time.dtype.kind != "m":
            time = as_elapsed(time, self.unit)
        if "year" in parts:
            year, month, day = (as_text(parts[name]) for name in _CALENDAR)
            date = (year + "-" + month + "-" + day).str.replace(r"\.0\b", "", regex=True)
        offset, local = (None if n is None else at(n) for n in (self.utc_offset, self.local_time))
        offset = offset.rename(UTC_OFFSET) if offset is not None and self.offset_is_ours else offset
        return TimeCells(time, date, self.utc, offset, local)


def find_clock(table: Columns) -> Clock | None:
    """The columns of the times, and that of the person's own clock if the times are UTC's."""
    if (clock := _find_times(table)) is None or "time" not in clock.columns or clock.unit:
        return clock
    column = clock.columns["time"]
    is_local = says_local(table.header[column])
    clock = clock._replace(utc=not is_local and bool(re.search(_IN_UTC, _words(table, column))))
    offsets = [n for role in (UTC_OFFSET, "tz") for n in table.ranked(role) if n != column]
    for n in offsets:
        if n == table.mapped(UTC_OFFSET) or table.header[n] == UTC_OFFSET:
            return clock._replace(utc_offset=n, offset_is_ours=True)
    return clock if is_local else _with_own_clock(table, clock, offsets)


def _with_own_clock(table: Columns, clock: Clock, offsets: list[int]) -> Clock:
    """Add a column of `offsets` or of local times, if the times themselves are in UTC."""
    offsets = [n for n in offsets if _gives_offsets(table.peek(n))]
    local = [n for n in table.ranked("time") if says_local(table.header[n])]
    local = [n for n in local if _has_stamps(table.peek(n)) or are_clock_times(table.peek(n))]
    if (offsets or local) and (clock.utc or _sample(table, clock).zone is not None):
        return (
            clock._replace(utc_offset=offsets[0])
            if offsets
            else clock._replace(local_time=local[0])
        )
    # Times with no zone are UTC's if the local times beside them are others.
    for n in (n for n in local if "local" in table.names[n]):
        leads = _sample(table, as_utc := clock._replace(utc=True, local_time=n)).offsets
        if leads is not None and (np.abs(leads) > 0).any():
            return as_utc
    if offsets:
        wording = (
            "Its times name no zone, and are taken for the person's own clock. If they are in UTC, "
            "and {name!r} gives that clock, give {columns}."
        )
        name = table.header[offsets[0]].strip()
        table.tell(Note("taken_for_local", wording, name=name, columns=naming(UTC_OFFSET, name)))
    return clock


def _gives_offsets(cells: pd.Series) -> bool:
    """Whether the cells are offsets or zones, and are not the seconds since a start."""
    sample = cells.dropna().iloc[:100]
    offsets = read_offsets(sample, np.zeros(len(sample), int))
    return 0 < sample.nunique() <= 10 and bool(np.isnan(offsets).mean() < 0.1)


def _sample(table: Columns, clock: Clock) -> Instants:
    """The times of some rows from all over the table."""
    rows = slice(None, None, 1 + len(table.body) // 50)
    cells = clock.cells(lambda column: table.peek(column).iloc[rows])
    try:
        return read_times(cells, np.zeros(len(cells.time), np.int8), DateOrder(usual=True))
    except ValueError:  # it is raised again when the table is read
        return Instants(np.zeros(0), np.zeros(0), None, None, None)


def _find_times(table: Columns) -> Clock | None:
    """Calendar dates come before day numbers, and those before a count from the start."""
    for role, unit in zip(ELAPSED, (SECOND // 1000, SECOND, MINUTE, HOUR), strict=True):
        if (asked := table.mapped(role)) is not None:
            return _elapsed(table, asked, unit)
    times, dates = _likeliest_first(table, table.ranked("time")), list(table.ranked("date"))
    others = [n for n in table.free_columns() if not re.search(_NO_CLOCK, _words(table, n))]
    if table.mapped("time") is not None:
        return _with_date(table, times[0], dates, others)
    if table.mapped("date") is not None:
        others = []
    for attempt in (_dates_with_times, _times_of_day, _counts_from_a_start):
        if clock := attempt(table, times, dates, others):
            return clock
    # The parser will tell what is wrong with these.
    if times:
        return _with_date(table, times[0], dates, [])
    dates = dates or [n for n in others if looks_like_times(table.peek(n))]
    return Clock({"time": dates[0]}) if dates else None


def _dates_with_times(
    table: Columns, times: list[int], dates: list[int], others: list[int]
) -> Clock | None:
    has_dates = any(has_dates_in(table.peek(n)) for n in dates)
    for column in times:
        # Seconds since midnight pass through the range of a spreadsheet's dates.
        if (
            _unit_of(table, column)
            and not np.isnan(parse_numbers(table.peek(column).iloc[:20])).all()
        ):
            continue
        if _has_stamps(table.peek(column)) or (has_dates and are_clock_times(table.peek(column))):
            return _with_date(table, column, dates, others)
    for column in dates + ([] if times and has_dates else others):
        if _tell_the_hour(table.peek(column)):
            return Clock({"time": column})
    counted = {n: 0 for n in others if re.search(_UNIX, _words(table, n))}
    for column in _likeliest_first(table, counted):
        if are_dated_numbers(table.peek(column)):
            return Clock({"time": column})
    return None


def _times_of_day(
    table: Columns, times: list[int], dates: list[int], others: list[int]
) -> Clock | None:
    for column in times or others:
        if are_clock_times(table.peek(column)):
            return _with_date(table, column, dates, others)
    if table.has("hours?", "min(ute)?s?") and (date := _date(table, dates, others)):
        found = map(table.find, ("hours?", "min(ute)?s?", "sec(ond)?s?"))
        return Clock({x: n[0] for x, n in zip(_SECONDS, found, strict=True) if n} | date)
    return None


def _counts_from_a_start(
    table: Columns, times: list[int], dates: list[int], others: list[int]
) -> Clock | None:
    counts = {n: unit for n in others if (unit := _unit_of(table, n))}
    for column in sorted(counts, key=counts.__getitem__):
        cells = table.peek(column)
        if (parse_numbers(cells.iloc[:100]) > _LEAST_UNIX_TIME).any() and are_dated_numbers(cells):
            return Clock({"time": column})
        if not np.isnan(parse_numbers(cells.iloc[:100])).all():
            return _elapsed(table, column, counts[column])
    if times and _rises_by_minutes(table, times[0]):
        table.tell(f"The numbers in {table.header[times[0]]!r} are taken for minutes.")
        return _elapsed(table, times[0], MINUTE)
    return None


def _likeliest_first(table: Columns, ranks: dict[int, int]) -> list[int]:
    """By name; but a column that is mostly blank, or tells when a row was filed, goes last."""
    if len(ranks) < 2:
        return list(ranks)
    counts = {column: table.peek(column).count() for column in ranks}

    def doubt(column: int) -> tuple[bool, int, bool]:
        is_blank = 2 * counts[column] < max(counts.values())
        return is_blank, ranks[column], bool(re.search(_FILED, _words(table, column)))

    return sorted(ranks, key=doubt)


def _words(table: Columns, column: int) -> str:
    return words_of(table.header[column])


def _has_stamps(cells: pd.Series) -> bool:
    return looks_like_times(cells, with_clock=True) or are_dated_numbers(cells)


def _tell_the_hour(cells: pd.Series) -> bool:
    """Whether the cells are dates and times, and not dates that a database gave a midnight."""
    at_midnight = (re.search(r"[ T]00:00(:00(\.0+)?)?$", x) for x in first_filled(cells, 20))
    return looks_like_times(cells, with_clock=True) and not all(at_midnight)


def has_dates_in(cells: pd.Series) -> bool:
    return looks_like_times(cells) or are_dated_numbers(cells)


def _with_date(table: Columns, column: int, dates: list[int], others: list[int]) -> Clock:
    if _has_stamps(table.peek(column)):
        return Clock({"time": column})
    date = _date(table, *([n for n in found if n != column] for found in (dates, others)))
    return Clock({"time": column} | date)


def _date(table: Columns, dates: list[int], others: list[int]) -> dict[str, int]:
    """The columns of the dates or day numbers that go with times of day."""
    if (column := table.mapped("date")) is not None:
        return {"date": column}
    if table.has(*_CALENDAR):
        return {name: table.find(name)[0] for name in _CALENDAR}
    dates, others = (
        [n for n in columns if not re.search(_OTHER_DAY, _words(table, n))]
        for columns in (dates, others)
    )
    found = [n for n in dates if has_dates_in(table.peek(n))]
    found = found or [n for n in others if looks_like_times(table.peek(n))]
    numbered = (n for n in dates + others if n in dates or n in table.find(_DAY_NUMBER))
    found = found or [n for n in numbered if are_day_numbers(first_filled(table.peek(n), 20))]
    # A date that cannot be read must give its error, but the name of a weekday is no date.
    found = found or [n for n in dates if re.search(r"\d", "".join(first_filled(table.peek(n), 5)))]
    return {"date": found[0]} if found else {}


def _unit_of(table: Columns, column: int) -> int | None:
    """The unit of a column with a name like ``minutes`` or ``Time (s)``."""
    words = _words(table, column)
    if re.fullmatch(_BARE_UNIT, words) or re.search(_SINCE, words):
        return next((n for unit, n in _UNITS.items() if re.search(rf"\b({unit})\b", words)), None)
    return None


def _elapsed(table: Columns, column: int, unit: int) -> Clock:
    """A count that starts anew each day goes with the column of days."""
    if not as_elapsed(table.peek(column), unit).max() <= pd.Timedelta(DAY):
        return Clock({"time": column}, unit)
    days = [n for n in table.find(_DAY_NUMBER) if n != column]
    return Clock({"time": column} | _date(table, list(table.ranked("date")), days), unit)


def _rises_by_minutes(table: Columns, column: int) -> bool:
    steps = np.diff(parse_numbers(table.peek(column).iloc[:1000]))
    if len(steps) < 3 or not table.ranked("glucose"):
        return False
    return any(np.mean(steps == minutes) > 0.6 for minutes in _SENSOR_MINUTES)
