"""Which of a table's columns hold the subjects, the times, the signal and the logs."""

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import HOUR, MINUTE
from sklearn_cgm._core.gridding import infer_step
from sklearn_cgm._core.names import LARGEST_MMOL, NAME_PATTERNS, PERSONAL_NAME, matching, plain
from sklearn_cgm._core.time_cells import holds_times, is_clock_time

SIGNALS = ("glucose", "heart_rate")
LOGS = ("carbs", "meal", "bolus", "basal", "censored", "imputed")
_SURE_NAMES = 2  # the first patterns of a role are names; the later ones only mention it
_SAMPLE = 2000  # rows


@lru_cache(maxsize=4096)
def _rank(name: Hashable, role: str) -> int | None:
    """How surely `name` stands for `role`, from 0 up; None if it does not."""
    if not isinstance(name, str):
        return None
    words = [plain(name.rpartition("__")[2])]  # ColumnTransformer writes "step__column"
    return next((n for n, form in enumerate(NAME_PATTERNS[role]) if matching(words, form)), None)


def answers_to(name: Hashable, role: str) -> bool:
    return _rank(name, role) is not None


def _surest(names: Iterable[Hashable], role: str) -> list[Hashable]:
    ranks = {name: rank for name in names if (rank := _rank(name, role)) is not None}
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def _ambiguous(what: str, names: Sequence[Hashable], remedy: str) -> ValueError:
    return ValueError(f"Several columns of X could hold the {what}: {list(names)}. {remedy}.")


def find_time(table: pd.DataFrame) -> tuple[Hashable, ...]:
    """The column of times; or those of the date and the clock; or nothing."""
    named = [name for name in table.columns if answers_to(name, "time")]
    whole = [name for name in named if holds_times(table[name], unix=True)]
    clocks = [n for n in named if table[n].dtype.kind == "m" or is_clock_time(table[n])]
    dates = [n for n in _surest(table.columns, "date") if holds_times(table[n], unix=True)]
    stamps = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    found = ["time"] if "time" in whole + clocks else _surest(whole + clocks, "time")
    found = found or dates or stamps
    if len(found) > 1:
        raise _ambiguous("times", found, 'Rename the right one to "time"')
    if found and found[0] in clocks:
        if len(dates) > 1:
            raise _ambiguous("dates", dates, 'Rename the right one to "date"')
        if not dates and table[found[0]].dtype.kind != "m":
            raise ValueError(
                f"The column {found[0]!r} has times of day, and no column has their dates. "
                'Add a column "date", or load the table with read_cgm.'
            )
        return (*dates, found[0])
    if not found and "time" in table.columns and table["time"].notna().any():
        raise ValueError(
            f"The column 'time' holds values such as {table['time'].dropna().tolist()[0]!r}, not "
            'times. For minutes since the start, use pd.to_timedelta(X["time"], unit="min").'
        )
    return tuple(found)


def find_subject(table: pd.DataFrame) -> Hashable | None:
    """The column that says whose each row is."""
    if "subject" in table.columns and table["subject"].notna().any():
        return "subject"
    named = [name for name in table.columns if answers_to(name, "subject")]
    found = [name for name in named if _names_people(table[name])]
    ids = [name for name in found if not matching([plain(str(name))], PERSONAL_NAME)]
    found = ids or found
    if len(found) > 1:
        groups = [pd.factorize(table[name])[0] for name in found]
        if not all(np.array_equal(groups[0], other) for other in groups[1:]):
            raise _ambiguous("subjects", found, 'Rename the right one to "subject"')
    return _surest(found, "subject")[0] if found else None


def _names_people(cells: pd.Series) -> bool:
    head = cells.iloc[:_SAMPLE]
    if cells.dtype.kind in "bmM" or (cells.dtype.kind == "f" and (head % 1 > 0).any()):
        return False
    rank = _rank(cells.name, "subject")
    vague = rank is not None and rank > _SURE_NAMES
    if vague and len(cells) > 2 and head.is_unique and cells.is_unique:
        return False  # it numbers the rows
    if not cells.hasnans:
        return True
    # One id written at the top is one person, and a mostly empty "name" is a food's.
    return cells.nunique() > 1 and not matching([plain(str(cells.name))], PERSONAL_NAME)


def find_names(
    frame: pd.DataFrame, target: Hashable | None, *, is_long: bool, guess: bool = True
) -> dict[Hashable, str]:
    """Our name for each column that is a signal or a log under another name.

    In an indexed frame, columns that leave any doubt keep their names and are filled on their own.
    """
    found: dict[Hashable, str] = {}
    for role in (*SIGNALS, *LOGS):
        if role in frame.columns:
            continue
        names = _candidates(frame, role, target)
        if role == "glucose" and not is_long:
            names = [name for name in names if not _median(frame[name]) < LARGEST_MMOL]
        needed = role in LOGS or (target is None and "glucose" not in (*frame, *found.values()))
        if len(names) > 1 and is_long and needed:
            raise _ambiguous(role.replace("_", " "), names, f'Rename the right one to "{role}"')
        if len(names) == 1:
            found.setdefault(names[0], role)
    taken = {*frame.columns, *found.values()}
    if guess and "glucose" not in taken and (target is not None or "heart_rate" not in taken):
        names = fillable(frame) if target is None else [target] if target in frame.columns else []
        if is_long or len(names) == 1:
            alike = [n for n in names if n not in found and _behaves_like_glucose(frame[n])]
            if len(alike) == 1:
                found[alike[0]] = "glucose"
    return found


def _candidates(frame: pd.DataFrame, role: str, target: Hashable | None) -> list[Hashable]:
    names = [
        name
        for name, dtype in frame.dtypes.items()
        if (rank := _rank(name, role)) is not None
        and (dtype.kind in "biuf" or (role == "glucose" and rank < _SURE_NAMES))
    ]
    if target in names:
        return [target]
    if role == "heart_rate":  # "hr" may be the hour of the day
        names = [name for name in names if not _median(frame[name]) < 24]
    if role != "glucose" or len(names) < 2:
        return _surest(names, role)
    # Beside a sensor's mg/dL, neither the same in mmol/L nor a few finger sticks are the signal.
    counts = {n: frame[n].count() for n in names if not _median(frame[n]) < LARGEST_MMOL}
    return [name for name in counts if 10 * counts[name] >= max(counts.values())] or names


def _median(cells: pd.Series) -> float:
    if cells.dtype.kind not in "iuf":
        return np.nan
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    readings = values[~np.isnan(values)]
    return float(np.median(readings[:: len(readings) // _SAMPLE + 1])) if len(readings) else np.nan


def is_named_as_glucose(cells: pd.Series) -> bool:
    return answers_to(cells.name, "glucose") and not _median(cells) < LARGEST_MMOL


def _behaves_like_glucose(cells: pd.Series) -> bool:
    """Whether the longest recording has a sensor's pace, level and smoothness in mg/dL."""
    words = plain(str(cells.name)).split()
    if not isinstance(cells.name, str) or {"hr", "heart", "pulse", "bpm", "steps"} & set(words):
        return False
    if not 85 <= _median(cells) <= 350:  # a day's heart rate mostly lies lower
        return False
    cells = cells.dropna()
    if cells.index.nlevels > 1:
        codes = cells.index.codes[0]
        cells = cells[codes == np.bincount(codes[codes >= 0]).argmax()].droplevel(0)
    cells = cells.sort_index(kind="stable").iloc[:_SAMPLE]
    times, values = cells.index.get_level_values(-1), cells.to_numpy(dtype=float)
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        step = infer_step(np.sort(times.dropna().as_unit("ns").asi8))
        if not MINUTE <= step <= HOUR:
            return False
    in_range = np.mean((values >= 30) & (values <= 600)) > 0.99
    smooth = len(values) > 2 and np.median(np.abs(np.diff(values))) < 0.1 * np.median(values)
    return bool(in_range and smooth and np.ptp(values) > 0)


def fillable(frame: pd.DataFrame) -> list[Hashable]:
    """The columns of numbers that are no log, id or offset from UTC."""
    return [
        name
        for name in frame.columns
        if not any(answers_to(name, role) for role in (*LOGS, "subject", "utc_offset"))
        and _holds_numbers(frame[name])
    ]


def _holds_numbers(cells: pd.Series) -> bool:
    """Also true for numbers with a few words among them, so that those get their error."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.dtype.kind in "iuf"
    head = cells.iloc[:_SAMPLE].dropna().astype(object)
    return bool(pd.to_numeric(head, errors="coerce").notna().mean() > 0.5)
