"""The small tables that describe a study: its periods, and whose each file is."""

from pathlib import Path

import pandas as pd

from sklearn_cgm._core.notes import Argument, code_of
from sklearn_cgm._core.side_tables import FILE_TABLE, PERIOD_TABLE, SideTable
from sklearn_cgm.batch._input.messages import log_files, refusal
from sklearn_cgm.endpoints import check_period_table
from sklearn_cgm.io import FileOutcome, open_file

_MOST_TITLE_ROWS = 20
_MISSING = ["NA", "."]  # as R and SAS write it


def read_periods(path: Path, dayfirst: bool | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The checked table of periods, and its other columns."""
    try:
        named, others = _read(path, PERIOD_TABLE)
        return check_period_table(named, dayfirst), others
    except ValueError as error:
        remedy = " Or give {day} or {month}." if code_of(error) == "open_date_order" else ""
        orders = {"day": Argument("dayfirst", True), "month": Argument("dayfirst", False)}
        problem = "Cannot use {path}: {error}" + remedy
        raise refusal(problem, path=path, error=error, **orders) from None


def read_file_table(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns ``file``, ``subject``, and perhaps ``period`` and ``tz``; and the others."""
    try:
        return _read(path, FILE_TABLE)
    except ValueError as error:
        raise refusal("Cannot use {path}: {error}", path=path, error=error) from None


def _read(path: Path, kind: SideTable) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first table that has the columns of its `kind`, in any sheet and below any title."""
    if not path.is_file():
        raise ValueError("there is no such file.")
    outcome, tables = FileOutcome(path, kind.name), []
    for sheet in (sheet for _, sheets in open_file(outcome) for sheet in sheets):
        # As text, so that the id 007 keeps its zeros, and the id 7.0 of a typed column is 7.
        cells = sheet.cells.convert_dtypes().astype("string").fillna("").map(str.strip)
        if sheet.header is not None:
            tables.append((sheet.header, cells))
        else:
            top = cells.iloc[:_MOST_TITLE_ROWS].to_numpy().tolist()
            tables += [(names, cells.iloc[row + 1 :]) for row, names in enumerate(top)]
    if not tables:
        raise ValueError("it is empty.")
    header, cells = max(tables, key=lambda table: kind.n_found(table[0]))
    table = cells.set_axis(header, axis=1)[(cells != header).any(axis=1)]
    last = max((place for place, name in enumerate(header) if name), default=0)
    outcome.drop((table.iloc[:, last + 1 :] != "").sum().sum(), "cells with no header")
    table = table.loc[~table.isin(["", *_MISSING]).all(axis=1), table.columns != ""]
    # NA may be somebody's id, so it is missing only in the other columns.
    is_id = table.columns.isin([x for x, role in kind.roles(header).items() if role == "subject"])
    named, others = kind.split(table.mask((table == "") | (table.isin(_MISSING) & ~is_id)))
    if personal := [x for x in table if x not in kind.roles(header) and x not in others]:
        outcome.note(f"Columns that may be personal go to no output: {', '.join(personal)}.")
    log_files([outcome])
    return named, others
