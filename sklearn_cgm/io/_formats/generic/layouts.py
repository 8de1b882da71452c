"""Describing a table that is in no maker's format."""

import re

import numpy as np

from sklearn_cgm._core.names import PERSONAL_NAME, words_of
from sklearn_cgm.io._cells import as_text, first_filled
from sklearn_cgm.io._formats.generic.behaviour import behaviour_of
from sklearn_cgm.io._formats.generic.clocks import find_clock
from sklearn_cgm.io._formats.generic.named import absent_names, free_columns, quoted, ranked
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
from sklearn_cgm.io._outcome import COLUMNS, EVENTS, SIGNALS
from sklearn_cgm.io._parse.numbers import read_marks
from sklearn_cgm.io._parse.times import looks_like_times
from sklearn_cgm.io._recognize.accounting import looks_like_data
from sklearn_cgm.io._recognize.table import Fields, Table

GENERIC = "table"

_DEVICE = (
    "(source |cgm )?(device|sensor|transmitter)( (id|name|serial|type))?|source( name)?|"
    "serial( number)?"
)
# Columns that do not pass through: they may identify somebody, or only number the rows.
_PRIVATE = re.compile(
    r"name|birth|geburt|naissance|mail|phone|address|postcode|serial|transmitter|\b(born|dob|nom|"
    r"nombre|initials|mrn|ssn|nhs|zip|notes?|comments?|remarks?|description|text|lat(itude)?|"
    r"lon(gitude)?|(device|sensor) id|patient info)\b|"
    r"^(index|unnamed \d+|row|rec(ord)? id|)$"
)
_OCCASION = ".*(visit|period|phase|session|day|date|week|month|year).*"
_DEMOGRAPHICS = "age.*|sex|gender|bmi|(hb)?a1c.*|height.*|weight.*"
_MOST_VISITS = 12


def any_table(table: Table) -> Fields | None:
    if len(table.header) < 2 or (clock := find_clock(table)) is None:
        return None
    fields = Fields(GENERIC, clock.time, {}, date=clock.date)
    absent, typed = absent_names(table), by_type(table)
    find_subjects(table, fields)
    if typed:
        columns, kind = typed
        find_values(table, fields, bare_value=False)
        find_values(columns, fields, bare_value=False)
        count_other_types(table, kind, fields.values)
        absent = [name for name in absent if name in absent_names(columns)]
    elif not one_column_a_person(table, fields):
        find_values(table, fields)
        fields.tidy = any(role in fields.values for role in SIGNALS)
    if not fields.values.keys() & {*SIGNALS, *EVENTS, "basal"}:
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
    free = free_columns(table)
    if devices := [column for column in table.find(_DEVICE) if column in free]:
        fields.source = table.peek(devices[0])
    if fields.subject is None and fields.person is None:
        unknown = set(free) - {*devices, *table.find(_OCCASION)}
        fields.possible_ids = {table.header[n].strip(): table.body[n] for n in sorted(unknown)}
    if not table.options.other_columns:
        return
    ours = {n for role in ("subject", "date", "time", *COLUMNS) for n in ranked(table, role)}
    for column in sorted(set(free) - ours - {*table.find(UNIT), *table.find(PERSONAL_NAME)}):
        name = table.header[column].strip()
        is_private = _PRIVATE.search(words_of(name)) or looks_like_times(table.peek(column))
        if not is_private and not looks_like_data(name) and first_filled(table.peek(column), 1):
            fields.others.setdefault(name, table.peek(column))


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
    if (clock := find_clock(table)) is None:
        return None
    fields = Fields(GENERIC, clock.time, {}, date=clock.date)
    find_subjects(table, fields)
    free = [n for n in free_columns(table)[:50] if table.names[n]]
    free.sort(key=lambda n: not re.search(r"\b(avg|average|mean|value)\b", table.names[n]))
    fitting = {n: signals for n in free if (signals := _may_be(table, n, fields))}
    if not fitting:
        return None
    column, signals = next(iter(fitting.items()))
    name = table.header[column].strip()
    remedies = " or ".join(f'columns={{"{signal}": "{name}"}}' for signal in signals)
    advice = f"The numbers in {quoted(table, [*fitting])} may be readings. If so, give {remedies}."
    if len(fitting) > 1:
        advice += f' If each column is another person\'s, give columns={{"{signals[0]}": "*"}}.'
    return advice


def _may_be(table: Table, column: int, fields: Fields) -> list[str]:
    if names_another_measure(table.header[column]) or names_another_measure(table.path.stem):
        return []
    said = signal_named_in(table.header[column]) or signal_around(table)
    course = behaviour_of(table.peek(column), fields)
    return [signal for signal in ([said] if said else SIGNALS) if course.is_surely(signal)]
