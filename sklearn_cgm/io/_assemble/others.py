"""Columns that pass through, such as a study's arm and visit."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text
from sklearn_cgm._core.gridding import Placement
from sklearn_cgm.io._assemble.rows import Rows

# A column is a label if its value lasts this many rows on average, or never changes.
_SHORTEST_RUNS = 10


def other_columns(rows: Rows, grid: Placement, placed: np.ndarray) -> dict[str, pd.Series]:
    """Each slot has the cells of its reading's row. A label also spans the gaps inside it."""
    tables = [part.others for part in rows.parts]
    names = {name: None for table in tables if table is not None for name in table}
    if not names:
        return {}
    row_of = np.full(grid.size, -1)
    blank = np.flatnonzero(rows.tidy)  # a row with no reading has its cells too
    for chosen, slots in ((blank, grid.slot_of(rows.times[blank])), (placed, grid.slots)):
        row_of[slots[slots >= 0]] = chosen[slots >= 0]
    sizes = [len(part.times) for part in rows.parts]
    columns = {}
    for name in names:
        cells = stacked([None if x is None else x.get(name) for x in tables], sizes)
        codes, values = cells.factorize()
        codes = np.append(codes[rows.order], -1)[row_of]
        columns[name] = pd.Series(values.array.take(_span_gaps(codes, row_of), allow_fill=True))
    return columns


def _span_gaps(codes: np.ndarray, row_of: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(row_of >= 0)
    if _SHORTEST_RUNS * np.count_nonzero(np.diff(codes[known])) > len(known):
        return codes
    after = np.searchsorted(known, np.arange(len(codes)))
    before, after = (codes[known[np.clip(x, 0, len(known) - 1)]] for x in (after - 1, after))
    return np.where((row_of < 0) & (before == after), before, codes)


def stacked(columns: list[pd.Series | None], sizes: list[int]) -> pd.Series:
    """The columns one below the other, with blanks for None, in a type that can hold blanks."""
    present = [_nullable(cells) for cells in columns if cells is not None]
    if len({cells.dtype for cells in present}) > 1:
        are_numbers = all(cells.dtype.kind in "iuf" for cells in present)
        present = [cells.astype(float) if are_numbers else as_text(cells) for cells in present]
    remaining = iter(present)
    filled = [
        present[0].iloc[:0].reindex(range(size)) if cells is None else next(remaining)
        for cells, size in zip(columns, sizes, strict=True)
    ]
    return pd.concat(filled, ignore_index=True)


def _nullable(cells: pd.Series) -> pd.Series:
    kind = {"i": "Int64", "u": "UInt64", "b": "boolean"}.get(cells.dtype.kind)
    return cells.astype(kind) if kind else cells
