"""Which columns hold the signals and the logs: by name, unit and behaviour together."""

import re
from functools import partial

import numpy as np

from sklearn_cgm._core.cells import first_filled
from sklearn_cgm._core.columns.behaviour import behaviour_of, typical_of
from sklearn_cgm._core.columns.named import EVERY_COLUMN
from sklearn_cgm._core.columns.signals import sensor_columns, surest_columns
from sklearn_cgm._core.names import COLUMNS, GLUCOSE_WORD, SIGNALS, naming, unit_in, words_of
from sklearn_cgm._core.notes import Note
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._recognize.table import Fields, Table

VALUE = "values?|readings?|measurement|result|amount|quantity|qty|val|wert|valeur|valor"
UNIT = "(glucose |value )?units?|uom|unit of measure(ment)?|einheit|lb(stres|orres)u"

_WORDS = {
    "glucose": rf"{GLUCOSE_WORD}|cgm|\b(bgl?|sgv|egv|dexcom|libre)\b|mg ?dl|mmol",
    "heart_rate": r"heart ?rate|\b(hr|pulse|bpm)\b|(beats|count) (per )?min",
}
_OTHER_MEASURES = (
    r"step|calor|distance|insulin|bolus|basal|carb|weight|ketone|hrv|variab|spo2|oxygen|systol|"
    r"diastol|pressure|speed|power|cadence|altitude|elevation|humid|batter|\btemp"
)


def find_values(table: Table, fields: Fields, bare_value: bool = True) -> None:
    """Fill in `fields.values`, or `fields.doubt` if two columns have the same claim."""
    for role in COLUMNS:
        if role in SIGNALS:
            column = _choose_signal(table, fields, role)
        else:
            column = next(iter(table.ranked(role)), None)
        if column is not None:
            fields.values[role] = table.at(column)
    if bare_value and not fields.values.keys() & set(SIGNALS):
        _find_bare_value(table, fields)


def signal_named_in(text: str) -> str | None:
    """The one signal that a file's name, a title or a unit speaks of."""
    words = words_of(text)
    found = [signal for signal, pattern in _WORDS.items() if re.search(pattern, words)]
    return found[0] if len(found) == 1 and not names_another_measure(text) else None


def names_another_measure(text: str) -> bool:
    return bool(re.search(_OTHER_MEASURES, words_of(text)))


def signal_around(table: Table) -> str | None:
    """The signal that the sheet's name, the title, the file's name or `unit` suggests."""
    title = " ".join(cell for row in table.title for cell in row)
    texts = (table.sheet, title, stem_of(table.path), table.options.unit or "")
    return next(filter(None, map(signal_named_in, texts)), None)


def _choose_signal(table: Table, fields: Fields, signal: str) -> int | None:
    course_of = partial(behaviour_of, when=fields.when, subject=fields.subject)
    best = surest_columns(table, signal, sensor_columns(table, signal, course_of))
    if not best:
        return None
    words = {"signal": signal.replace("_", " "), "one": naming(signal), "best": table.quoted(best)}
    rivals = [n for n in table.ranked(signal) if n != best[0] and n not in table.ignored_columns]
    if len(best) > 1:
        wording = (
            "it has several {signal} columns: {best}. Name one with {one}. If each is another "
            "person's, give {each}."
        )
        fields.doubt = Note("several_columns", wording, each=naming(signal, EVERY_COLUMN), **words)
    elif rivals := [n for n in rivals if not np.isnan(typical_of(table.peek(n)))]:
        wording = (
            "Its {signal} is taken from the column {best}, and not from {rivals}. To take another, "
            "give {one}."
        )
        table.tell(Note("column_chosen", wording, rivals=table.quoted(rivals), **words))
    return best[0]


def _find_bare_value(table: Table, fields: Fields) -> None:
    """A column called "value" is a signal if a unit says so, or a name does and it behaves so."""
    columns = [n for n in table.find(VALUE) if n in table.free_columns()]
    if not columns:
        return
    cells = table.peek(columns[0])
    units = first_filled(table[UNIT], 50)
    by_unit = signal_named_in(" ".join(units or filter(unit_in, first_filled(cells, 5))))
    signal = by_unit if units else by_unit or signal_around(table)
    if signal is None:
        return
    course = None if by_unit else behaviour_of(cells, fields.when, fields.subject)
    if course is not None and not course.is_like(signal) and not course.is_like_spot_checks(signal):
        return
    fields.values[signal] = table.at(columns[0])
    if not by_unit:
        name = signal.replace("_", " ")
        table.outcome.note(f"The column {table.quoted(columns[:1])} is taken for {name}.")
