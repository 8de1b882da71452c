"""Times with no calendar date: a day number and a clock, a clock alone, or time elapsed."""

import re

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, first_filled
from sklearn_cgm._core.durations import DAY, HOUR, MINUTE, SECOND
from sklearn_cgm._core.names import naming
from sklearn_cgm._core.notes import Note
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm._core.times.days import NO_TIME, Tell
from sklearn_cgm._core.times.parse import is_clock, parse_clock

DAY_ONE = pd.Timestamp("2000-01-01")
_LONGEST = 15_000 * DAY  # larger day numbers are a spreadsheet's dates
_DAY_NUMBER = re.compile(r"(?:d|day)? ?(-?\d{1,4})(?:[.,]0+)?", re.I)
_DURATION = re.compile(r"(?:(\d+)(?: days?,? |\.))?(\d{1,4}):(\d\d):(\d\d(?:\.\d+)?)")


def are_day_numbers(cells: list[str]) -> bool:
    return bool(cells) and 2 * sum(bool(_DAY_NUMBER.fullmatch(cell)) for cell in cells) > len(cells)


def are_clock_times(cells: pd.Series) -> bool:
    """Whether most of the first cells are times of day, or durations."""
    if cells.dtype.kind in "mM":
        return cells.dtype.kind == "m"
    first = first_filled(cells, 20)
    return 2 * sum(bool(is_clock(x) or _DURATION.fullmatch(x)) for x in first) > len(first)


def made_up_times(
    time: pd.Series, date: pd.Series | None, people: np.ndarray, tell: Tell
) -> np.ndarray | None:
    """Times counted from `DAY_ONE`, or None if the cells have dates. `people` numbers the rows."""
    if date is not None and not are_day_numbers(first_filled(date, 20)):
        return None
    elapsed = time.dtype.kind == "m"
    if elapsed:
        since = pd.TimedeltaIndex(time).as_unit("ns").asi8.copy()
    elif are_clock_times(time):
        since = _clock_or_duration(time)
    else:
        return None
    known = (since != NO_TIME) & (since < _LONGEST) & (since > -_LONGEST)
    if date is not None:
        codes, texts = as_text(date).factorize()
        found = (_DAY_NUMBER.fullmatch(text) for text in texts.tolist())
        days = np.array([*(float(x[1]) if x else np.nan for x in found), np.nan])[codes]
        known &= ~np.isnan(days)
        since[known] += (days[known].astype(np.int64) - 1) * DAY
        tell(f"It has day numbers and no dates, so day 1 is put on {DAY_ONE:%Y-%m-%d}.")
    elif elapsed:
        tell(f"Its times are counted from a start, which is put at {DAY_ONE:%Y-%m-%d %H:%M}.")
    else:
        rows = np.flatnonzero(known)
        rows = rows[np.argsort(people[rows], kind="stable")]
        for person in np.split(rows, np.flatnonzero(np.diff(people[rows])) + 1):
            since[person] += DAY * _days_passed(since[person])
        tell(
            f"It has clock times and no dates, so it is put on {DAY_ONE:%Y-%m-%d} and the days "
            "after. A pause of a day or more cannot be seen."
        )
    return np.where(known, since + DAY_ONE.value, NO_TIME)


def _clock_or_duration(cells: pd.Series) -> np.ndarray:
    since = parse_clock(cells).wall
    rows = np.flatnonzero((since == NO_TIME) & cells.notna().to_numpy())
    codes, texts = as_text(cells.iloc[rows]).factorize()
    if any(re.fullmatch(r"(2[5-9]|[3-5]\d):\d\d", text) for text in texts.tolist()):
        raise ValueError(
            "its times have no date, and may be minutes and seconds or hours and minutes. "
            "Write them like 25:30:00."
        )
    since[rows] = np.array([_duration(text) for text in texts.tolist()], dtype=np.int64)[codes]
    return since


def _duration(text: str) -> int:
    if not (found := _DURATION.fullmatch(text)):
        return NO_TIME
    parts = zip(found.groups("0"), (DAY, HOUR, MINUTE, SECOND), strict=True)
    return min(round(sum(float(count) * unit for count, unit in parts)), _LONGEST)


def _days_passed(clock: np.ndarray) -> np.ndarray:
    """How many midnights lie before each of one person's rows, which may be newest first."""
    steps = np.diff(clock)
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    steps = np.diff(clock[::direction])
    # A clock that is put back, or two rows that are swapped, begin no new day.
    days = np.cumsum(np.r_[0, steps < -2 * HOUR])[: len(clock)]
    if (steps < 0).sum() > max(len(steps) / 5, 2):
        wording = (
            "it has clock times and no dates, and its rows are not in the order of time. "
            "Sort them, or name a column of dates or day numbers with {columns}."
        )
        raise ValueError(Note("no_dates", wording, columns=naming("date")))
    return days[::direction]


def run_past_midnight(wall: np.ndarray, people: np.ndarray, tell: Tell) -> None:
    """Add days where a person's date stays that of the start while the clock passes midnight."""
    steps = np.diff(wall)
    passes = (steps > -DAY) & (steps <= HOUR - DAY) & (wall[1:] // DAY == wall[:-1] // DAY)
    for person in np.unique(people[1:][passes & (people[1:] == people[:-1])]):
        rows = np.flatnonzero((people == person) & (wall != NO_TIME))
        steps = np.diff(wall[rows])
        if np.ptp(wall[rows] // DAY) == 0 and ((steps >= 0) | (steps <= HOUR - DAY)).all():
            wall[rows] += DAY * np.cumsum(np.r_[0, steps < 0])
            tell("Its date stays the same past midnight, and is taken for the first day's.")


def as_elapsed(cells: pd.Series, unit: int) -> pd.Series:
    """Numbers of a `unit` in nanoseconds, as durations."""
    nanoseconds = parse_numbers(cells) * unit
    known = np.abs(nanoseconds) < _LONGEST
    grain = SECOND if unit > SECOND else SECOND // 1000  # 0.0833 hours are 5 minutes
    whole = np.rint(np.where(known, nanoseconds, 0) / grain).astype(np.int64) * grain
    return pd.Series(np.where(known, whole, NO_TIME).view("m8[ns]"), cells.index, name=cells.name)
