"""The names and identifiers in an export, which keep people apart and must reach no output."""

import re
from dataclasses import replace
from itertools import pairwise

from sklearn_cgm._core.names import plain
from sklearn_cgm.io._formats.generic.layouts import GENERIC
from sklearn_cgm.io._recognize.table import Fields

# Words that exports print in their title rows, and stand-ins for names.
_NOT_PERSONAL = set(
    """abbott alarm and anonymous based care carelink cgm clarity connect csv data date day device
    dexcom diabetes dob download end example export exported file first for freestyle from generated
    glooko glucose glukose guardian info ipro last libre libreview medtronic meter minimed name none
    number participant patient person pump range recorder report sample sensor serial slim source
    start study subject system tandem test the therapy time timeline user utc xxx xxxx""".split()  # noqa: SIM905
)


def with_title(fields: Fields, title: list[list[str]]) -> Fields:
    """Add the personal details that stand above the table."""
    cells = [cell for row in title for cell in row if cell]
    if fields.format == GENERIC and not any(re.search("(?i)name|patient", x) for x in cells):
        return fields
    after_label = [
        cell for label, cell in pairwise(cells) if re.search("serial|dob|birth", plain(label))
    ]
    names = [" ".join(filter(str.isalpha, plain(cell).split())) for cell in cells]
    return replace(fields, names=fields.names + names, identifiers=fields.identifiers + after_label)


def personal_words(fields: Fields) -> tuple[frozenset[str], frozenset[str]]:
    """The words that may be the person's name, and their other identifiers."""
    words = {word for name in fields.names for word in plain(name).split()}
    codes = {plain(x).replace(" ", "") for x in fields.identifiers + fields.names}
    codes = {code for code in codes if len(code) >= 6 and re.search(r"\d", code)}
    return frozenset(words - _NOT_PERSONAL), frozenset(codes)
