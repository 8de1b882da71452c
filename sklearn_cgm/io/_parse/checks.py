"""Holding the times that were read to what a recording can have."""

import numpy as np

from sklearn_cgm._core.cells import as_text
from sklearn_cgm._core.names import naming
from sklearn_cgm._core.notes import Note
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm.io._outcome import FileOutcome
from sklearn_cgm.io._recognize.table import Fields


def count_untimed(
    fields: Fields, wanted: np.ndarray, timed: np.ndarray, outcome: FileOutcome
) -> None:
    """Count the rows with values and no time, and refuse a table that has mostly such."""
    lost = wanted & ~timed
    if 2 * lost.sum() <= wanted.sum():
        outcome.drop(lost.sum(), "rows without a readable date and time")
        return
    cells = as_text(fields.time)
    cells = cells if fields.date is None else as_text(fields.date) + " " + cells
    example = cells[lost].dropna().head(1)
    wording = (
        "{lost:,} of its {rows:,} rows have no readable date and time{where}. Write them like "
        "2024-03-31 14:05, or name their column with {time}."
    )
    if not np.isnan(parse_numbers(example)).all():
        wording += (
            " If they count from a start, name it with {elapsed_seconds} or {elapsed_minutes}."
        )
    where = "".join(f", like {text[:40]!r} in row {n + 1}" for n, text in example.items())
    roles = {role: naming(role) for role in ("time", "elapsed_seconds", "elapsed_minutes")}
    raise ValueError(
        Note("no_times", wording, lost=lost.sum(), rows=wanted.sum(), where=where, **roles)
    )
