"""Finding the tables in a sheet: below title rows, and one after another."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_cgm.io._formats import describe
from sklearn_cgm.io._formats.services import NIGHTSCOUT_HEADER, lacks_header
from sklearn_cgm.io._outcome import FileOutcome, Options
from sklearn_cgm.io._sheets import Sheet
from sklearn_cgm.io._table import Fields, Table, plain, unit_in

_MAX_TITLE_ROWS = 100
_MAX_SECTIONS = 1000
_SAMPLE_ROWS = 50

# Words that exports print in their title rows, and stand-ins for names.
_NOT_PERSONAL = set(
    """abbott alarm and anonymous based care carelink cgm clarity connect csv data date day device
    dexcom diabetes dob download end example export exported file first for freestyle from generated
    glooko glucose glukose guardian info ipro last libre libreview medtronic meter minimed name none
    number participant patient person pump range recorder report sample sensor serial slim source
    start study subject system tandem test the therapy time timeline user utc xxx xxxx""".split()  # noqa: SIM905
)


def find_fields(sheet: Sheet, path: Path, options: Options, outcome: FileOutcome) -> list[Fields]:
    """What each of the sheet's tables holds; nothing if no format fits."""
    cells = sheet.cells
    if sheet.header is not None:
        fields = describe(Table(sheet.header, cells, [], path, options, outcome))
        return [fields] if fields else []
    top = _rows(cells.iloc[:_MAX_TITLE_ROWS])

    def fits(row: int, header: list[str]) -> bool:
        sample = cells.iloc[row + 1 : row + 1 + _SAMPLE_ROWS]
        trial = Table(header, sample, top[:row], path, options, FileOutcome(path))
        return sum(map(bool, header)) > 1 and describe(trial) is not None

    for first, row in enumerate(top):
        if lacks_header(row):
            header = (NIGHTSCOUT_HEADER + [""] * len(row))[: len(row)]
            return find_fields(Sheet(cells.iloc[first:], header=header), path, options, outcome)
        if sum(map(_is_datum, row)) < 2 and fits(first, row):
            break
    else:
        return []
    headers: dict[int, list[str] | None] = {first: top[first]}
    wordy = _wordy_rows(cells.iloc[first + 1 :])[:_MAX_SECTIONS]
    for number, row in zip(wordy.tolist(), _rows(cells.iloc[wordy]), strict=True):
        if fits(number, row):
            headers[number] = row
        elif sum(map(bool, row)) > 2 and any(re.search("(?i)date|time", cell) for cell in row):
            headers[number] = None
    found = []
    for (start, names), stop in zip(headers.items(), [*headers, len(cells)][1:], strict=True):
        body = cells.iloc[start + 1 : stop]
        if names is None:
            outcome.drop(len(body) - len(_wordy_rows(body)), "rows of other sections")
            continue
        if len(body) and start + 1 in wordy:  # a row of units, or a second row of names
            below = _rows(body.iloc[:1])[0]
            names = [f"{x} {y}" if unit_in(y) else x for x, y in zip(names, below, strict=True)]
        if fields := describe(Table(names, body, top[:first], path, options, outcome)):
            found.append(_with_title(fields, top[:first]))
    return found


def _rows(cells: pd.DataFrame) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in cells.to_numpy().tolist()]


def _is_datum(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\d][-+\d.,:/ TZ]*", cell))


def _wordy_rows(cells: pd.DataFrame) -> np.ndarray:
    """The rows with words in which no cell starts as a number or a date does."""
    for column in cells:
        cells = cells[~cells[column].str.match(r"\s*[-+]?\d")]
    filled = np.zeros(len(cells), dtype=bool)
    for column in cells:
        filled |= cells[column].str.contains(r"\S").to_numpy()
    return cells.index.to_numpy()[filled]


def _with_title(fields: Fields, title: list[list[str]]) -> Fields:
    """Add the personal details that stand above the table."""
    cells = [cell for row in title for cell in row if cell]
    if fields.format == "table" and not any(re.search("(?i)name|patient", x) for x in cells):
        return fields
    after_label = [
        cell
        for label, cell in zip(cells, cells[1:], strict=False)
        if re.search("serial|dob|birth", plain(label))
    ]
    names = [" ".join(filter(str.isalpha, plain(cell).split())) for cell in cells]
    return replace(fields, names=fields.names + names, identifiers=fields.identifiers + after_label)


def personal_words(fields: Fields) -> tuple[frozenset[str], frozenset[str]]:
    """The words that may be the person's name, and their other identifiers."""
    words = {word for name in fields.names for word in plain(name).split()}
    codes = {plain(x).replace(" ", "") for x in fields.identifiers + fields.names}
    codes = {code for code in codes if len(code) >= 6 and re.search(r"\d", code)}
    return frozenset(words - _NOT_PERSONAL), frozenset(codes)
