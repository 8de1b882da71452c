"""Logs of meals and insulin whose kind is told only by the name of their file, sheet or list."""

import re

from sklearn_cgm._core.columns.subjects import numbers_the_rows
from sklearn_cgm._core.names import words_of
from sklearn_cgm.io._formats.common import SUBJECT
from sklearn_cgm.io._formats.generic.layouts import timed_fields
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

# For each role: the last words of a name, and the largest usual amount. A meal's calories and a
# long-acting dose lie above it.
_LOGS = {
    "bolus": ("bolus(es)?( insulin| doses?)?", 30.0),
    "carbs": ("meals?|carbs?|carbohydrates?", 150.0),
    "basal": ("basals?( rates?)?", 4.0),
}
_FILLER = r"( (data|logs?|events|entries|records|list|\d+))*"
_AMOUNT = "values?|amount|quantity|dose|grams|rate"


def named_log(table: Table) -> Fields | None:
    if len(amounts := table.find(_AMOUNT)) != 1 or (fields := timed_fields(table)) is None:
        return None
    is_default = re.fullmatch(r"(?i)(sheet ?\d+|data|records|items)?", table.sheet)
    name = words_of(stem_of(table.path) if is_default else table.sheet)
    for role, (words, largest) in _LOGS.items():
        if not re.search(rf"(?<!pre )(?<!post )\b({words}){_FILLER}$", name):
            continue
        cells = table.at(amounts[0])
        if not numbers_in(cells).median() <= largest or table.says("units?", "mg|mmol|cal").any():
            return None
        table.outcome.note(f"The column {cells.name!r} is taken for {role}, by its table's name.")
        fields.values, fields.subject = {role: cells}, table.ids(SUBJECT)
        ids = table["id"].dropna()
        if fields.subject is None and ids.duplicated().any() and not numbers_the_rows(ids):
            fields.subject = table.ids("id")
        return fields
    return None
