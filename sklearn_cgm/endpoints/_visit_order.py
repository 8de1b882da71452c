"""The order of a trial's visits, which decides who has left and who only missed one."""

import re
import warnings
from collections.abc import Hashable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import pandas as pd

from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.words import some_of
from sklearn_cgm.endpoints._draws_table import DrawsTable
from sklearn_cgm.endpoints._groups import find_label

_NUMBER = re.compile(r"(?:(?<!\S)-)?\d+(?:\.\d+)?")
_DAYS_IN = {"day": 1.0, "week": 7.0, "month": 30.44, "year": 365.25}


def visits_in_order(
    table: DrawsTable, baseline: Hashable | None, order: Sequence[Any] | None, matters: bool
) -> list[Hashable]:
    """The periods other than `baseline`. If the order `matters`, one that is guessed is told."""
    visits = [each for each in table.periods if baseline is None or each != baseline]
    if order is not None:
        listed = [find_label(each, table.periods, "order", "periods") for each in order]
        return [each for each in dict.fromkeys(listed) if each in visits]
    if len(visits) < 2:
        return visits
    dtype = table.rows[table.period].dtype
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        return [each for each in dtype.categories if each in visits]
    if not any(isinstance(each, str) for each in visits):
        return sorted(visits)  # type: ignore[type-var]
    if times := _times_named(visits):
        return sorted(visits, key=times.__getitem__)
    dated = table.remembered("order") or []
    if all(str(each) in dated for each in visits):
        return sorted(visits, key=lambda each: dated.index(str(each)))
    return _as_the_rows_come(table, visits) if matters else visits


def _times_named(visits: list[Hashable]) -> dict[Hashable, float]:
    """From names such as "week 4" and "month 6", or "V2" and "V10"; empty if they do not tell."""
    numbers = [_NUMBER.findall(str(each)) for each in visits]
    if any(len(found) != 1 for found in numbers):
        return {}
    words = [re.sub(r"[\W\d_]+|s\b", "", str(each).lower()) for each in visits]
    if len(set(words)) > 1 and not set(words) <= set(_DAYS_IN):
        return {}
    return {
        visit: float(found[0]) * _DAYS_IN.get(word, 1)
        for visit, found, word in zip(visits, numbers, words, strict=True)
    }


def _as_the_rows_come(table: DrawsTable, visits: list[Hashable]) -> list[Hashable]:
    rows = table.rows[[table.subject, table.period]].drop_duplicates()
    rows = rows[rows[table.period].isin(visits)]
    sorter: TopologicalSorter[Hashable] = TopologicalSorter(dict.fromkeys(visits, ()))
    for _, own in rows.groupby(table.subject, sort=False, observed=True)[table.period]:
        for earlier, later in pairwise(own):
            sorter.add(later, earlier)
    fields = {"order": Argument("order", ...)}
    try:
        found = list(sorter.static_order())
    except CycleError:
        template = "Neither their names nor the rows tell the visits' order. Give {order}."
        raise ValueError(Note("no_visit_order", template, **fields)) from None
    template = (
        "The visits are taken in the order of the rows: {visits}. If that is not their order in "
        "time, give {order}."
    )
    warnings.warn(Note("visit_order", template, visits=some_of(found, 20), **fields), stacklevel=4)
    return found
