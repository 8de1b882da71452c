"""Which column says whose each row is."""

from collections.abc import Mapping

import pandas as pd

from sklearn_cgm._core.cells import distinct, first_filled, is_filled, is_text, trimmed
from sklearn_cgm._core.columns.named import Columns
from sklearn_cgm._core.names import NAME_PATTERNS, plain, surest

_VAGUE_ID = NAME_PATTERNS["subject"][-2]
_SAMPLE = 5000  # rows


def find_subject(table: Columns) -> int | None:
    """The column with the surest name, of those whose cells can be people's ids or names."""
    if (column := table.mapped("subject")) is not None:
        return column
    ranks, best = table.ranked("subject"), None
    for column, rank in ranks.items():
        if best is not None and (rank > ranks[best] or table.body[best].nunique() > 1):
            break
        if not _can_name_people(table, column):
            continue
        # Of two names that are as sure, one with a single value is the study's.
        if best is None or table.body[column].nunique() > 1:
            best = column
    return best


def subject_column(names: list[str], asked: Mapping[str, str] = {}) -> str | None:
    """Like `find_subject`, by the names alone. `asked` has the user's names for some roles."""
    chosen = [plain(asked["subject"])] if "subject" in asked else []
    found = surest(names, chosen + NAME_PATTERNS["subject"][:-1])
    return names[found[0]] if found else None


def _can_name_people(table: Columns, column: int) -> bool:
    cells = table.body[column]
    is_measure = cells.dtype.kind == "f" and (cells.iloc[:_SAMPLE] % 1 > 0).any()
    if (is_measure or cells.dtype.kind in "bmM") and table.names[column] != "subject":
        return False
    if not "".join(first_filled(cells, 1)).strip() and not table.peek(column).count():
        return False
    return column not in table.find(_VAGUE_ID) or not numbers_the_rows(cells)


def numbers_the_rows(cells: pd.Series) -> bool:
    """A record that was uploaded twice has its id twice, so a few may repeat."""
    samples = (trimmed(x) if is_text(x) else x for x in (cells.iloc[:_SAMPLE], cells))
    return len(cells) > 2 and all(len(distinct(x)) > 0.75 * is_filled(x).sum() for x in samples)
