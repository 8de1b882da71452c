"""Which of the columns that are named for a signal hold it: by name and behaviour together."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sklearn_cgm._core.columns.behaviour import Behaviour, in_range, typical_of
from sklearn_cgm._core.columns.named import Columns
from sklearn_cgm._core.names import LARGEST_MMOL, MG_DL_PER_MMOL_L
from sklearn_cgm._core.number_cells import parse_numbers

_SURE_RANKS = {"glucose": 2, "heart_rate": 1}
# Finger sticks are far fewer than a sensor's readings. A 15-minute sensor beside one of 5 is not.
_SPARSE = 5


def sensor_columns(
    table: Columns, signal: str, course_of: Callable[[pd.Series], Behaviour] | None
) -> list[int]:
    """The columns that may hold a sensor's readings of `signal`."""
    ranks = table.ranked(signal)
    if table.has("gi|glyc[ae]+mic index") and table.mapped(signal) is None:
        ranks = {n: rank for n, rank in ranks.items() if table.names[n] != "gl"}  # the load
    if len(ranks) == 1 and min(ranks.values()) < _SURE_RANKS[signal]:
        return list(ranks)
    columns = [n for n in ranks if in_range(typical_of(table.peek(n)), signal)]
    if not columns:  # blank columns are kept, so that the error can say that there are no readings
        return [n for n in ranks if ranks[n] < _SURE_RANKS[signal] or not table.peek(n).count()][:1]
    if len(columns) == 1:
        return columns
    if course_of:
        courses = {n: course_of(table.peek(n)) for n in columns}
        sure = [n for n in columns if courses[n].is_surely(signal)]
        columns = sure or [n for n in columns if courses[n].is_like(signal)] or columns
    counts = {n: (parse_numbers(table.peek(n)) > 0).sum() for n in columns}
    return [n for n in columns if _SPARSE * counts[n] > max(counts.values())]


def surest_columns(table: Columns, signal: str, columns: list[int]) -> list[int]:
    """Those of the `sensor_columns` with the surest name. Copies go to the ignored columns."""
    if len(columns) < 2:
        return columns
    ranks, kept = table.ranked(signal), list[int]()
    # Of the same readings in two columns the first stays, or those in mg/dL.
    for column in sorted(columns, key=lambda n: typical_of(table.peek(n)) < LARGEST_MMOL):
        if any(_repeats(table.peek(column), table.peek(other)) for other in kept):
            table.ignored_columns.add(column)
        else:
            kept.append(column)
    return [n for n in kept if ranks[n] == min(ranks[n] for n in kept)]


def _repeats(cells: pd.Series, original: pd.Series) -> bool:
    copy, first = parse_numbers(cells), parse_numbers(original)
    filled = ~np.isnan(copy)
    copy, first = copy[filled], first[filled]
    converted = np.isclose(copy * MG_DL_PER_MMOL_L, first, rtol=0.002, atol=1.5)
    return bool(max(np.mean(copy == first), np.mean(converted)) > 0.99)
