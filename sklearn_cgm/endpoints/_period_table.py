"""The table of periods: finding its columns and reading its dates."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sklearn_cgm._core.containers import library_of, to_pandas
from sklearn_cgm._core.notes import Note
from sklearn_cgm._core.side_tables import PERIOD_TABLE
from sklearn_cgm._core.times import read_dates


def is_period_table(periods: Any) -> bool:
    return isinstance(periods, Mapping) or library_of(periods) is not None


def as_table(periods: Any) -> Any:
    """A pandas table with its index as columns; None if `periods` is no table."""
    if not is_period_table(periods):
        return None
    table = pd.DataFrame(periods) if isinstance(periods, Mapping) else to_pandas(periods)
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    return table


def subjects_columns(periods: Any) -> dict[str, dict[str, Any]]:
    """Its other columns that have one value a subject, such as the site, by the ids as text."""
    table, others = PERIOD_TABLE.split(as_table(periods))
    found = {}
    for name, column in others.items():
        # As text, numbered categories stay categories, and dates and lists fit into JSON.
        values = column.dropna().infer_objects()
        values = values if values.dtype.kind in "biuf" else values.astype(str)
        own = values.groupby(table["subject"].astype(str))
        if own.nunique().max() == 1:
            found[str(name)] = own.first().dropna().to_dict()
    return found


def check_period_table(periods: Any, dayfirst: bool | None = None) -> pd.DataFrame:
    """Its four columns and perhaps ``tz``, under our names, with the dates as timestamps."""
    table, _ = PERIOD_TABLE.split(as_table(periods))
    cells = [*table["start"], *table["end"]]
    try:
        moments = read_dates(cells, dayfirst)
    except ValueError:  # its remedy is an argument that the estimator lacks
        problem = (
            "The dates of the periods do not show whether the day or the month is first. Write "
            "them with the year first, such as 2024-03-01."
        )
        raise ValueError(Note("open_date_order", problem)) from None
    for cell, moment in zip(cells, moments, strict=True):
        if pd.isna(moment) and not pd.isna(cell) and str(cell).strip():
            raise ValueError(
                "The start and the end of a period must each be a date or a time, such as "
                f"2024-03-01 or 2024-03-01 08:00; got {cell!r}."
            )
    table["start"] = pd.Series(moments[: len(table)], dtype=object)
    table["end"] = pd.Series(moments[len(table) :], dtype=object)
    for faulty, problem in (
        (table.duplicated(["subject", "period"]), "is listed twice. Keep one row for it"),
        (
            table["start"].isna() != table["end"].isna(),
            "lacks its start or its end. Give both, or neither for a missed visit",
        ),
    ):
        if faulty.any():
            subject, period = table.loc[faulty.idxmax(), ["subject", "period"]]
            raise ValueError(f"The period '{period}' of subject {subject} {problem}.")
    return table


def as_plain_columns(periods: Any) -> dict[str, list[Any]]:
    """Its columns as lists of text and numbers, which give the same periods."""
    table = check_period_table(periods)
    columns = {name: table[name].tolist() for name in table.columns}
    for name in ("start", "end"):
        columns[name] = [None if pd.isna(moment) else moment.isoformat() for moment in table[name]]
    return columns
