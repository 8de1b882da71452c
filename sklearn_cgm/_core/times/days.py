"""From the three parts of a date to a day, in whichever order they were written."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.names import plain
from sklearn_cgm._core.notes import Argument, Note

NO_TIME = np.iinfo(np.int64).min
YEARS = (1900, 2250)  # some cohorts hide their dates by moving them up to two centuries on
_MONTHS = [
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei maj",
    "jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez dic des",
]  # fmt: skip


class DateOrder(NamedTuple):
    """What is known of the order of day and month, before the dates are looked at."""

    asked: bool | None = None  # the user's `dayfirst`
    usual: bool | None = None  # the format's, for dates that leave it open
    # Readings come day after day, which shows the order. The dates of visits do not.
    are_daily: bool = True


# Takes what the user should be told of how the times were read.
Tell = Callable[[str], object]


def tell_nobody(note: str) -> None:
    pass


def integers(cells: pd.Series) -> np.ndarray:
    """Digits or a month's name as a number; 0 for anything else."""
    codes, texts = cells.factorize()
    return np.array(
        [int(text) if text.isdecimal() else _month(text) for text in texts.tolist()] + [0]
    )[codes]


def _month(name: str) -> int:
    starts = (plain(name).startswith(tuple(month.split())) for month in _MONTHS)
    return next((number for number, found in enumerate(starts, 1) if found), 0)


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since 1970, or NO_TIME."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = ((months + n).astype("M8[D]").astype(np.int64) for n in (0, 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= following)
    return np.where(real & (year >= YEARS[0]) & (year < YEARS[1]), first + day - 1, NO_TIME)


def _year(cells: pd.Series) -> np.ndarray:
    year = integers(cells)
    return np.where(cells.str.len() == 2, year + np.where(year < 69, 2000, 1900), year)


def choose_days(
    parts: pd.DataFrame, known: DateOrder, tell: Tell
) -> tuple[np.ndarray, bool | None]:
    """Each row's day, and whether days come first: the order in which one runs into the next."""
    a, b, c = (integers(parts[name]) for name in "abc")
    year_first = _days(_year(parts["a"]), b, c)
    by_day, by_month = _days(_year(parts["c"]), b, a), _days(_year(parts["c"]), a, b)
    long_year = parts["a"].str.fullmatch("[0-9]{3,4}", na=False).to_numpy(bool)
    named_first, named_second = (
        parts[name].str.contains("^[^0-9]", na=False).to_numpy(bool) for name in "ab"
    )
    fixed = np.select([long_year, named_first], [year_first, by_month], by_day)
    open_rows = parts["a"].notna().to_numpy() & ~(long_year | named_first | named_second)
    if not open_rows.any():
        return fixed, None
    # A spreadsheet that expects the other order swaps what it can, and leaves the rest as text.
    mixed = [fixed]
    if known.are_daily and long_year.any() and (c[long_year] <= 12).all():
        mixed.append(np.where(long_year, _days(a, c, b), fixed))
    orders = {
        order: max((np.where(open_rows, days, rest) for rest in mixed), key=_runs_on)
        for order, days in {True: by_day, False: by_month, None: year_first}.items()
    }
    if not known.are_daily:
        del orders[None]
    real = {order: np.mean(days[open_rows] != NO_TIME) for order, days in orders.items()}
    possible = [order for order in orders if real[order] >= max(real.values()) - 0.01]
    scores = {order: (known.are_daily * _runs_on(orders[order]), real[order]) for order in possible}
    best = [order for order in possible if scores[order] == max(scores.values())]
    example = "{a}{mark}{b}{mark}{c}".format(**parts[open_rows].iloc[0])
    asked, usual = known.asked, known.usual
    if asked in possible and asked is not None and best != [None]:
        if asked not in best:
            tell(_note("The dates run on better in the other order than {dayfirst} says."))
        return orders[asked], asked
    if asked is not None and best != [None] and known.are_daily:
        wording = (
            "its dates cannot be {part} first. "
            "Leave out {dayfirst}, and the order is taken from the data."
        )
        raise ValueError(_note(wording, part="day" if asked else "month"))
    if not (True in best and False in best and (orders[True] != orders[False]).any()):
        return orders[best[0]], best[0]
    # No locale writes the month first with points.
    usual = True if usual is None and (parts["mark"][open_rows] == ".").all() else usual
    # With day and month swapped, days that are close together lie months apart.
    spans = {x: np.ptp(orders[x][orders[x] != NO_TIME]) if real[x] else 0 for x in (True, False)}
    if usual is None and known.are_daily and 5 * min(spans.values()) < max(spans.values()):
        usual = bool(spans[True] < spans[False])
        wording = "Dates like {example} are read {part} first. If that is wrong, give {other}."
        other = Argument("dayfirst", not usual)
        tell(_note(wording, example=example, part="day" if usual else "month", other=other))
    if usual is None:
        wording = (
            "dates like {example} do not show whether the day or the month is first. "
            "Say which with {day} or {month}."
        )
        day, month = Argument("dayfirst", True), Argument("dayfirst", False)
        raise ValueError(_note(wording, example=example, day=day, month=month))
    return orders[usual], usual


def _note(wording: str, **fields: object) -> Note:
    return Note("date_order", wording, dayfirst=Argument("dayfirst", ...), **fields)


def _runs_on(days: np.ndarray) -> int:
    """How many of the days are followed by the next."""
    return int((np.diff(np.unique(days[days != NO_TIME])) == 1).sum())
