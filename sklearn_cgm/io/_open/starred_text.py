"""Text in sections whose titles end in a row of stars, as Cambridge's closed loops write it."""

import re

import pandas as pd

from sklearn_cgm.io._open.sheet import Sheet, sheet_of, text_column

STARS = "*" * 10
_TITLE = re.compile(r"(?m)^[ \t\"]*(\w[\w ()]{0,80}?)[ \t]*\*{10,}.*$")
_COLUMNS = ("section", "section time", "value", "second value", "unit")


def is_starred(text: str) -> bool:
    start = text[: 2**16]
    return "(dd/mm/yyyy" in start and bool(_TITLE.search(start))


def read_starred(text: str) -> Sheet:
    """A row for each line of every section, without the two lines of names and units."""
    top, *parts = _TITLE.split(text)
    rows = []
    for section, body in zip(parts[::2], parts[1::2], strict=True):
        units = re.search(r"\(dd/mm/yyyy[^)]*\)\W*?\(([^)\n]*)\)", body)
        for line in body.split("\n"):
            cells = line.replace('"', " ").split()
            if cells and not cells[0].startswith(("Time", "(")):
                day, clock, value, second = [*cells, "", "", ""][:4]
                rows.append((section, f"{day} {clock}", value, second, units[1] if units else ""))
    columns = {name: text_column(row[n] for row in rows) for n, name in enumerate(_COLUMNS)}
    sheet = sheet_of(pd.DataFrame(columns))
    sheet.title = [[line.partition(":")[2]] for line in top.split("\n")[:20]]
    return sheet
