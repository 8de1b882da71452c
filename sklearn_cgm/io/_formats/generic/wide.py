"""Tables with one column for each person, and one of times that they share."""

import re

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text
from sklearn_cgm._core.columns.behaviour import behaviour_of, typical_of
from sklearn_cgm._core.columns.named import EVERY_COLUMN
from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.names import GLUCOSE_WORD, SIGNALS, unit_in, words_of
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm.io._formats.generic.signals import (
    names_another_measure,
    signal_around,
    signal_named_in,
)
from sklearn_cgm.io._parse.numbers import LOWEST_GLUCOSE
from sklearn_cgm.io._recognize.table import Fields, Table

_PERSON = "subj(ect)?|patient|participant|person|user|pt|pid|id|case|adult|adolescent|child|p|s"
_SIGNAL = rf"\w*{GLUCOSE_WORD}\w*|\b(cgm|gl|bg|hr|heart rate|bpm|mg dl|mmol l)\b"
_USUAL_GLUCOSE = 85.0  # mg/dL; the median of a day's heart rate mostly lies lower


def one_column_a_person(table: Table, fields: Fields) -> bool:
    """Fill in `fields` with the people's rows one below the other, if the table is of this kind."""
    asked = [x for x in SIGNALS if table.options.columns.get(x) == EVERY_COLUMN]
    named = any(table.mapped(x) is not None for x in SIGNALS)
    if not asked and (fields.subject is not None or named):
        return False
    columns = [n for n in table.free_columns() if table.names[n] and table.names[n] != "index"]
    with_ids = [n for n in columns if _is_id(table.header[n])]
    if not asked and len(with_ids) > 1:
        columns = with_ids
    elif not asked and (len(columns) < 2 or any(signal_named_in(x) for x in table.header)):
        return False
    columns = [n for n in columns if _may_be_readings(table.peek(n))]
    signal = asked[0] if asked else _signal_of(table, fields, columns, len(with_ids) > 1)
    if signal is None or not columns:
        return False
    if not asked:
        name = signal.replace("_", " ")
        table.outcome.note(f"Each of its {len(columns)} columns is taken for one person's {name}.")
    _stack(table, fields, columns, signal)
    return True


def _may_be_readings(cells: pd.Series) -> bool:
    steps = np.diff(parse_numbers(cells.iloc[:200]))
    counts_the_rows = len(steps) > 20 and (steps == 1).all()
    return not counts_the_rows and not np.isnan(typical_of(cells))


def _is_id(name: str) -> bool:
    """Like ``P01``, ``1017`` or ``HUPA0001``; but ``glucose_2`` may be a second sensor."""
    return _names_a_person(name) or bool(
        re.fullmatch(r"\d[\d ]*|[a-z]{1,5} ?\d\d[\d ]*", words_of(name))
    )


def _names_a_person(name: str) -> bool:
    rest = " ".join(re.sub(_SIGNAL, " ", words_of(name)).split())
    return bool(
        re.fullmatch(rf"({_PERSON}) ?\d[\d ]*|(subject|patient|participant|person) \w+", rest)
    )


def _signal_of(table: Table, fields: Fields, columns: list[int], have_ids: bool) -> str | None:
    """The signal that the names suggest, or else the only one that the numbers can be."""
    if len(columns) < 2 or any(names_another_measure(table.header[n]) for n in columns):
        return None
    courses = [behaviour_of(table.peek(n), fields.when, fields.subject) for n in columns[:20]]
    said = signal_named_in(table.quoted(columns)) or signal_around(table)
    typical, step = (np.median([getattr(x, name) for x in courses]) for name in ("typical", "step"))
    are_people = all(_names_a_person(table.header[n]) for n in columns)
    if said is None and are_people and step < MINUTE / 2:
        said = "heart_rate"
    elif said is None and have_ids:
        in_mmol = are_people and typical < LOWEST_GLUCOSE
        said = "glucose" if typical >= _USUAL_GLUCOSE or in_mmol else None
    elif said is None and len(columns) > 2 and step in (5 * MINUTE, 15 * MINUTE):
        is_glucose = all(x.is_surely("glucose") and x.typical >= _USUAL_GLUCOSE for x in courses)
        said = "glucose" if is_glucose else None
    fit = [said is not None and course.is_like(said) for course in courses]
    return said if np.mean(fit) >= (0.8 if have_ids else 1) else None


def _stack(table: Table, fields: Fields, columns: list[int], signal: str) -> None:
    cells = [table.at(column) for column in columns]
    names = [str(own.name) for own in cells]
    if len(set(names)) < len(names):
        fields.doubt = f"two of its columns have one name: {table.quoted(columns)}. Rename one."
    alike = len({own.dtype for own in cells}) == 1
    readings = pd.concat(cells if alike else map(as_text, cells))
    units = {unit_in(name) for name in names}
    fields.values = {signal: readings.rename(units.pop() if len(units) == 1 else None)}
    fields.subject = pd.Series(np.repeat(names, len(table.body)), readings.index)
    for name, shared in fields.when._asdict().items():
        if isinstance(shared, pd.Series):
            setattr(fields, name, pd.concat([shared] * len(columns)))
