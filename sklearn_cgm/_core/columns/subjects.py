"""Which column says whose each row is."""

import pandas as pd

from sklearn_cgm._core.cells import first_filled
from sklearn_cgm._core.columns.named import Columns, mapped, ranked
from sklearn_cgm._core.names import NAME_PATTERNS

_VAGUE_ID = NAME_PATTERNS["subject"][-2]
_SAMPLE = 5000  # rows


def find_subject(table: Columns) -> int | None:
    """The column with the surest name, of those whose cells can be people's ids or names."""
    if (column := mapped(table, "subject")) is not None:
        return column
    ranks, best = ranked(table, "subject"), None
    for column, rank in ranks.items():
        if best is not None and (rank > ranks[best] or table.body[best].nunique() > 1):
            break
        if not _can_name_people(table, column):
            continue
        # Of two names that are as sure, one with a single value is the study's.
        if best is None or table.body[column].nunique() > 1:
            best = column
    return best


def _can_name_people(table: Columns, column: int) -> bool:
    cells = table.body[column]
    head = cells.iloc[:_SAMPLE]
    if table.names[column] != "subject" and (
        cells.dtype.kind in "bmM" or (cells.dtype.kind == "f" and (head % 1 > 0).any())
    ):
        return False
    if not any(cell.strip() for cell in first_filled(head, 1)) and not table.peek(column).count():
        return False
    return column not in table.find(_VAGUE_ID) or not numbers_the_rows(cells)


def numbers_the_rows(cells: pd.Series) -> bool:
    """A record that was uploaded twice has its id twice, so a few may repeat."""
    samples = (
        x[x.notna() & (x != "")] if x.dtype.kind == "O" else x.dropna()
        for x in (cells.iloc[:_SAMPLE], cells)
    )
    return len(cells) > 2 and all(x.nunique() > 0.75 * len(x) for x in samples)
