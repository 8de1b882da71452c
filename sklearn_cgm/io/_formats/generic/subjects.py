"""Which column says whose each row is."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from sklearn_cgm._core.names import NAME_PATTERNS, PERSONAL_NAME, plain
from sklearn_cgm.io._cells import as_text, distinct, first_filled
from sklearn_cgm.io._formats.generic.named import mapped, ranked
from sklearn_cgm.io._outcome import FileOutcome, Options
from sklearn_cgm.io._recognize.table import Fields, Table

_VAGUE_ID = NAME_PATTERNS["subject"][-2]
_SAMPLE = 5000  # rows


def find_subjects(table: Table, fields: Fields) -> None:
    """Fill in `fields.subject`, or `fields.person` if one id is written at the top."""
    guessed = mapped(table, "subject") is None
    for column in ranked(table, "subject"):
        cells = table.ids_at(column)
        if cells.dtype.kind == "f" and (cells.dropna() % 1 == 0).all():
            cells = cells.astype("Int64")
        if guessed and column in table.find(_VAGUE_ID) and _numbers_the_rows(cells):
            continue
        if guessed and column in table.find(PERSONAL_NAME):
            _number_by_name(table, cells, fields)
        elif not first_filled(cells, 1):
            continue
        elif len(cells) > 10 and not first_filled(cells.iloc[3:], 1):
            fields.person = distinct(cells)[0]
        else:
            fields.subject = cells
        return


def _numbers_the_rows(cells: pd.Series) -> bool:
    """A record that was uploaded twice has its id twice, so a few may repeat."""
    samples = (cells.iloc[:_SAMPLE], cells)
    return len(cells) > 2 and all(x.nunique() > 0.75 * x.count() for x in samples)


def _number_by_name(table: Table, cells: pd.Series, fields: Fields) -> None:
    """Names keep people apart, but are no ids."""
    people = [as_text(table.at(n)).fillna("") for n in table.find(PERSONAL_NAME)]
    numbers = pd.MultiIndex.from_arrays(people).factorize()[0] + 1
    fields.names = [name for own in people for name in distinct(own)]
    # A name on few of the rows is a food's or an event's.
    if len(set(numbers[cells.notna()])) > 1 and 2 * cells.count() > len(cells):
        fields.subject = "person-" + as_text(pd.Series(numbers, cells.index))
        fields.study = table.path


def subject_column(names: list[str], columns: Mapping[str, str] | None = None) -> str | None:
    """Which of a table's columns holds subject ids, as far as the names tell."""
    options, nowhere = Options.check(None, None, None, columns), Path()
    table = Table(names, pd.DataFrame(), [], nowhere, options, FileOutcome(nowhere))
    chosen = [plain(name) for role, name in options.columns.items() if role == "subject"]
    found = [n for pattern in chosen + NAME_PATTERNS["subject"][:-1] for n in table.find(pattern)]
    return names[found[0]] if found else None
