"""The ids of the people in a plain table."""

from itertools import takewhile

import pandas as pd

from sklearn_cgm._core.cells import as_text, distinct, first_filled
from sklearn_cgm._core.columns.subjects import find_subject
from sklearn_cgm._core.names import PERSONAL_NAME
from sklearn_cgm.io._recognize.table import Fields, Table


def find_subjects(table: Table, fields: Fields) -> None:
    """Fill in `fields.subject`, or `fields.person` if one id is written at the top."""
    column = find_subject(table)
    # An id that was passed over, such as the rows' numbers, is no reading either.
    table.used_columns.update(takewhile(lambda n: n != column, table.ranked("subject")))
    if column is None:
        return
    cells = table.ids_at(column)
    if table.mapped("subject") is None and column in table.find(PERSONAL_NAME):
        _number_by_name(table, cells, fields)
    elif len(cells) > 10 and not first_filled(cells.iloc[3:], 1):
        fields.person = next(iter(distinct(cells)), None)
    elif first_filled(cells, 1):
        fields.subject = cells


def _number_by_name(table: Table, cells: pd.Series, fields: Fields) -> None:
    """Names keep people apart, but are no ids."""
    people = [as_text(table.at(n)).fillna("") for n in table.find(PERSONAL_NAME)]
    numbers = pd.MultiIndex.from_arrays(people).factorize()[0] + 1
    fields.names = [name for own in people for name in distinct(own)]
    # A name on few of the rows is a food's or an event's.
    if len(set(numbers[cells.notna()])) > 1 and 2 * cells.count() > len(cells):
        fields.subject = "person-" + as_text(pd.Series(numbers, cells.index))
        fields.study = table.path
