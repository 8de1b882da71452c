"""The roles of the columns of a table in memory. `columns` makes the choices, as for a file."""

import warnings
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from sklearn_cgm._core.columns.behaviour import Behaviour, behaviour_of, typical_of
from sklearn_cgm._core.columns.clocks import Clock, find_clock, has_dates_in
from sklearn_cgm._core.columns.named import Columns
from sklearn_cgm._core.columns.signals import sensor_columns, surest_columns
from sklearn_cgm._core.columns.subjects import find_subject, numbers_the_rows
from sklearn_cgm._core.durations import HOUR, SECOND
from sklearn_cgm._core.names import (
    COLUMNS,
    FLAGS,
    LARGEST_MMOL,
    LOGS,
    NAME_PATTERNS,
    PERSONAL_NAME,
    SIGNALS,
    is_name_for,
    plain,
    surest,
)
from sklearn_cgm._core.times import TimeCells
from sklearn_cgm._core.times.undated import are_clock_times

_SAMPLE = 2000  # rows


def _as_written(name: Hashable) -> str:
    return str(name).rpartition("__")[2]  # ColumnTransformer writes "step__column"


def answers_to(name: Hashable, role: str) -> bool:
    return isinstance(name, str) and is_name_for(_as_written(name), role)


def _columns(table: pd.DataFrame, names: Sequence[Hashable]) -> Columns:
    body = table[list(names)].set_axis(range(len(names)), axis=1)
    return Columns(list(map(_as_written, names)), body)


def _ambiguous(role: str, names: Sequence[Hashable]) -> ValueError:
    return ValueError(
        f"Several columns of X could hold the {role.replace('_', ' ')}: {list(names)}. "
        f'Rename the right one to "{role}".'
    )


def clock_of(table: pd.DataFrame, subject: Hashable | None) -> Clock | None:
    """The columns of the times, by their positions. Without any, the rows are evenly spaced."""
    head = table.iloc[:_SAMPLE]
    columns = _columns(head, table.columns)
    columns.used_columns = {n for n, name in enumerate(table.columns) if name == subject}
    typed = [n for n, dtype in enumerate(table.dtypes) if dtype.kind == "M"]
    if (clock := find_clock(columns)) is None:
        return Clock({"time": typed[0]}) if typed and head.iloc[:, typed[0]].nunique() > 1 else None
    time, *_ = numbers = list(clock.columns.values())
    name, cells = table.columns[time], columns.peek(time)
    if cells.dtype.kind in "mM" or len(numbers) > 1 or (name == "time" and table[name].count()):
        return clock
    if has_dates_in(cells) and (answers_to(name, "time") or answers_to(name, "date")):
        return clock
    # Any other column may be a feature, such as the hour, and then its values repeat.
    may_be_times = clock.unit or has_dates_in(cells) or are_clock_times(cells)
    repeats = head.iloc[:, [time, *columns.used_columns]].duplicated().mean()
    return clock if may_be_times and repeats < 0.1 else None


def subject_of(table: pd.DataFrame) -> Hashable | None:
    """The column that says whose each row is."""
    if "subject" in table.columns and table["subject"].notna().any():
        return "subject"
    names = [name for name in table.columns if answers_to(name, "subject")]
    if not names or (column := find_subject(columns := _columns(table, names))) is None:
        return None
    cells, personal = table[names[column]], [names[n] for n in columns.find(PERSONAL_NAME)]
    if names[column] not in personal:
        # One id that is written at the top is one person.
        return None if cells.hasnans and cells.nunique() == 1 else names[column]
    if cells.hasnans or numbers_the_rows(cells):  # such a "name" is a food's or an event's
        return None
    if len(table.drop_duplicates(personal)) > cells.nunique():
        raise _ambiguous("subject", personal)
    return names[column]


def find_names(
    frame: pd.DataFrame, target: Hashable | None, *, is_long: bool, guess: bool = True
) -> dict[Hashable, str]:
    """Our name for each column that is a signal or a log under another name.

    In an indexed frame, columns that leave any doubt keep their names and are filled on their own.
    """
    found: dict[Hashable, str] = {}
    for role in COLUMNS:
        names = [] if role in frame.columns else [x for x in frame.columns if answers_to(x, role)]
        if role == "glucose":
            in_mg_dl = [name for name in names if is_named_as_glucose(frame[name])]
            names = in_mg_dl or [x for x in names if is_long and frame[x].dtype.kind in "iuf"]
        else:
            names = [name for name in names if frame[name].dtype.kind in "biuf"]
        if target in names:
            names = [target]
        elif role in SIGNALS and names:
            is_needed = target is None and "glucose" not in (*frame, *found.values())
            names = _signal_among(frame, names, role, must_choose=is_long and is_needed)
        elif names:
            best = surest(list(map(_as_written, names)), NAME_PATTERNS[role])
            names = [names[n] for n in (best[:1] if is_long else best)]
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


def _signal_among(
    frame: pd.DataFrame, names: list[Hashable], signal: str, must_choose: bool
) -> list[Hashable]:
    table = _columns(frame, names)
    # Unless one must be chosen, a rough column has as good a claim as a smooth one.
    course_of = partial(_course_of, index=frame.index) if must_choose else None
    columns = sensor_columns(table, signal, course_of)
    if len(columns) < 2 or (signal == "glucose" and not must_choose):
        return [names[n] for n in columns]
    best = [names[n] for n in surest_columns(table, signal, columns)]
    if must_choose and len(best) > 1:
        raise _ambiguous(signal, best)
    if must_choose and len(columns) > len(table.ignored_columns) + 1:
        warnings.warn(
            f"The {signal.replace('_', ' ')} is taken from the column {best[0]!r}. To take another "
            f'of {names}, rename it to "{signal}".',
            stacklevel=2,
        )
    return best


def _course_of(cells: pd.Series, index: pd.Index, fewest: int = 12) -> Behaviour:
    people = pd.Series(index.codes[0]) if isinstance(index, pd.MultiIndex) else None
    times = index.get_level_values(-1)
    when = TimeCells(pd.Series(times if times.dtype.kind in "mM" else np.zeros(len(times))))
    return behaviour_of(cells, when, people, fewest)


def is_named_as_glucose(cells: pd.Series) -> bool:
    """Whether the column's name says glucose, and its numbers are not in mmol/L."""
    if not answers_to(cells.name, "glucose"):
        return False
    if cells.dtype.kind not in "iuf":  # words among the readings get their error under a sure name
        return bool(surest([_as_written(cells.name)], NAME_PATTERNS["glucose"][:2]))
    return not typical_of(cells) < LARGEST_MMOL


def _behaves_like_glucose(cells: pd.Series) -> bool:
    """Whether the first recording has a sensor's pace, level and smoothness in mg/dL."""
    words = plain(str(cells.name)).split()
    if not isinstance(cells.name, str) or {"hr", "heart", "pulse", "bpm", "steps"} & set(words):
        return False
    # A day's heart rate mostly lies lower.
    if cells.dtype.kind not in "iuf" or not 85 <= typical_of(cells) <= 350:
        return False
    course = _course_of(cells, cells.index, fewest=3)
    has_odd_pace = course.step < 50 * SECOND or course.step > HOUR
    in_range = cells.dropna().iloc[:_SAMPLE].between(30, 600).mean() > 0.99
    return bool(in_range and course.roughness < 0.1 and not has_odd_pace)


def fillable(frame: pd.DataFrame) -> list[Hashable]:
    """The columns of numbers that are no log, id or offset from UTC."""
    return [
        name
        for name in frame.columns
        if not any(answers_to(name, role) for role in (*LOGS, *FLAGS, "subject", "utc_offset"))
        and _holds_numbers(frame[name])
    ]


def _holds_numbers(cells: pd.Series) -> bool:
    """Also true for numbers with a few words among them, so that those get their error."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.dtype.kind in "iuf"
    head = cells.iloc[:_SAMPLE].dropna().astype(object)
    return bool(pd.to_numeric(head, errors="coerce").notna().mean() > 0.5)
