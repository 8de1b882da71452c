"""Describing a table that is in no maker's format."""

import re

import numpy as np

from sklearn_cgm._core.cells import as_text, first_filled
from sklearn_cgm._core.columns.behaviour import behaviour_of
from sklearn_cgm._core.columns.clocks import find_clock
from sklearn_cgm._core.columns.named import EVERY_COLUMN
from sklearn_cgm._core.names import COLUMNS, LOGS, SIGNALS, naming
from sklearn_cgm._core.notes import Note, joined
from sklearn_cgm._core.number_cells import read_marks
from sklearn_cgm._core.personal import is_personal
from sklearn_cgm._core.times import looks_like_times
from sklearn_cgm.io._formats.generic.signals import (
    UNIT,
    find_values,
    names_another_measure,
    signal_around,
    signal_named_in,
)
from sklearn_cgm.io._formats.generic.subjects import find_subjects
from sklearn_cgm.io._formats.generic.typed import by_type, count_other_types, sensor_glucose
from sklearn_cgm.io._formats.generic.wide import one_column_a_person
from sklearn_cgm.io._recognize.accounting import looks_like_data
from sklearn_cgm.io._recognize.table import Fields, Table

GENERIC = "table"

_DEVICE = (
    "(source |cgm )?(device|sensor|transmitter)( (id|name|serial|type))?|source( name)?|"
    "serial( number)?"
)
_NUMBERS_THE_ROWS = "index|unnamed \\d+|row|rec(ord)? id|"
_OCCASION = ".*(visit|period|phase|session|day|date|week|month|year).*"
_DEMOGRAPHICS = "age.*|sex|gender|bmi|(hb)?a1c.*|height.*|weight.*"
_MOST_VISITS = 12


def timed_fields(table: Table, format: str = GENERIC) -> Fields | None:
    """Fields with the table's times, if it has any, and no values yet."""
    if (clock := find_clock(table)) is None:
        return None
    if clock.utc_offset is not None:
        table.ignored_columns.add(clock.utc_offset)  # "UTC offset [hr]" is no heart rate
    return Fields(format, values={}, **clock.cells(table.at)._asdict())


def joined_by_a_study(table: Table, format: str) -> Fields | None:
    """Like `timed_fields`, for a maker's columns beside a study's own times and ids."""
    if fields := timed_fields(table, format):
        find_subjects(table, fields)
        if fields.subject is None and 0 in table.free_columns():
            fields.possible_ids = {table.header[0].strip(): table.body[0]}
    return fields


def any_table(table: Table) -> Fields | None:
    if len(table.header) < 2 or (fields := timed_fields(table)) is None:
        return None
    absent, typed = table.absent_names(), by_type(table)
    find_subjects(table, fields)
    if typed:
        columns, kind = typed
        find_values(table, fields, bare_value=False)
        find_values(columns, fields, bare_value=False)
        count_other_types(table, kind, fields.values)
        absent = [name for name in absent if name in columns.absent_names()]
    elif not one_column_a_person(table, fields):
        find_values(table, fields)
        fields.tidy = any(role in fields.values for role in SIGNALS)
    if not fields.values.keys() & {*SIGNALS, *LOGS}:
        return None
    if len(fields.time) == len(table.body):
        _add_other_columns(table, fields)
    if "imputed" in fields.values and (filled := np.nansum(read_marks(fields.values["imputed"]))):
        table.outcome.note(f"{filled:,.0f} of its values were imputed earlier, not measured.")
    fields.as_it_is = "censored" in fields.values or table.header[:2] == ["subject", "time"]
    fields.summary = _is_summary(table, fields)
    fields.doubt = _doubt(table, absent) or fields.doubt
    return fields


def _add_other_columns(table: Table, fields: Fields) -> None:
    if "glucose" in fields.values:
        fields.values["glucose"] = sensor_glucose(table, fields.values["glucose"])
    if not fields.values.keys() & set(SIGNALS):
        return
    free = table.free_columns()
    if devices := [column for column in table.find(_DEVICE) if column in free]:
        fields.source = table.peek(devices[0])
    if fields.subject is None and fields.person is None:
        unknown = set(free) - {*devices, *table.find(_OCCASION)}
        fields.possible_ids = {table.header[n].strip(): table.body[n] for n in sorted(unknown)}
    pass_through(table, fields)


def pass_through(table: Table, fields: Fields) -> None:
    """Put the columns that have no role in `fields.others`, if the user wants them."""
    if not table.options.other_columns:
        return
    ours = {n for role in ("subject", "date", "time", *COLUMNS) for n in table.ranked(role)}
    ours |= {*table.find(UNIT), *table.find(_NUMBERS_THE_ROWS)}
    for column in sorted(set(table.free_columns()) - ours):
        name, cells = table.header[column].strip(), table.peek(column)
        is_private = is_personal(name, cells) or looks_like_times(cells)
        if not is_private and not looks_like_data(name) and first_filled(cells, 1):
            fields.others.setdefault(name, cells)


def _is_summary(table: Table, fields: Fields) -> bool:
    """Whether it has a row for each person or visit, and not for each reading."""
    n_rows = len(fields.time)
    if fields.subject is not None and 2 < n_rows < 10**5 and fields.subject.nunique() == n_rows:
        return fields.tidy
    if not table.has(_DEMOGRAPHICS) or fields.date is not None or fields.time.dtype.kind == "m":
        return False
    if any(re.search(r"\d:(?:[1-9]|0[1-9])", cell) for cell in first_filled(fields.time, 100)):
        return False
    return fields.subject is None or n_rows <= _MOST_VISITS * fields.subject.nunique()


def _doubt(table: Table, absent: list[str]) -> str | None:
    if absent:
        return f"it has no column named {absent[0]!r}; its columns are {table.header}."
    if table.names[0] and not table.names[-1]:
        spill = as_text(table.body.iloc[:1000, -1]).str.fullmatch("[0-9]+", na=False)
        if spill.mean() > 0.3:
            return (
                "its rows have more cells than its header, as with row names, or with decimal "
                "commas between separating commas. Name every column, and use semicolons or "
                "decimal points."
            )
    return None


def unnamed_readings(table: Table) -> str | None:
    """What to tell the user, if columns behave like a sensor's under names that we do not know."""
    table.reset()
    if (fields := timed_fields(table)) is None:
        return None
    find_subjects(table, fields)
    free = [n for n in table.free_columns()[:50] if table.names[n]]
    free.sort(key=lambda n: not re.search(r"\b(avg|average|mean|value)\b", table.names[n]))
    fitting = {n: signals for n in free if (signals := _may_be(table, n, fields))}
    if not fitting:
        return None
    column, signals = next(iter(fitting.items()))
    name = table.header[column].strip()
    remedies = joined((Note("remedy", "{it}", it=naming(x, name)) for x in signals), " or ")
    wording = "The numbers in {names} may be readings. If so, give {remedies}."
    if len(fitting) > 1:
        wording += " If each column is another person's, give {each}."
    names, each = table.quoted([*fitting]), naming(signals[0], EVERY_COLUMN)
    return Note("unnamed_readings", wording, names=names, remedies=remedies, each=each)


def _may_be(table: Table, column: int, fields: Fields) -> list[str]:
    if names_another_measure(table.header[column]) or names_another_measure(table.path.stem):
        return []
    said = signal_named_in(table.header[column]) or signal_around(table)
    course = behaviour_of(table.peek(column), fields.when, fields.subject)
    return [signal for signal in ([said] if said else SIGNALS) if course.is_surely(signal)]
