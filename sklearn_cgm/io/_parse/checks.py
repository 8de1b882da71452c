"""Holding the times that were read to what a recording can have."""

import re

import numpy as np

from sklearn_cgm._core.cells import as_text, first_filled
from sklearn_cgm._core.durations import SECOND
from sklearn_cgm._core.names import ELAPSED, naming
from sklearn_cgm._core.notes import Note
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm.io._outcome import FileOutcome, Options
from sklearn_cgm.io._recognize.table import Fields

_QUICKEST = 30 * SECOND  # the quickest glucose sensors read once a minute
_SAMPLE, _FEWEST = 2000, 12  # readings
_PLAIN_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d|\d{10}(\d{3})?(\.\d+)?$"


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


def check_pace(
    times: np.ndarray, glucose: np.ndarray, fields: Fields, options: Options, outcome: FileOutcome
) -> None:
    """Refuse glucose that comes faster than any sensor's, unless its times are beyond doubt."""
    spacing = np.diff(times[:_SAMPLE][~np.isnan(glucose[:_SAMPLE])])
    spacing = spacing[spacing > 0]
    # Readings that were uploaded twice lie close together, but only in pairs.
    if len(spacing) < _FEWEST or 10 * np.count_nonzero(spacing >= _QUICKEST) > len(spacing):
        return
    example = first_filled(fields.time, 1)[0]
    pace = f"every {np.median(spacing) / SECOND:g} s, which is faster than any sensor's"
    is_named = options.columns.keys() & {"time", *ELAPSED}
    if is_named or fields.time.dtype.kind == "M" or re.match(_PLAIN_TIME, example):
        outcome.note(f"Its glucose comes {pace}.")
        return
    wording = (
        "its times, such as {example!r}, give glucose {pace}. Write them like 2024-03-31 14:05; "
        "or, if they are read right, name their column with {columns}."
    )
    role = "elapsed_seconds" if fields.time.dtype.kind == "m" else "time"
    raise ValueError(Note("too_fast", wording, example=example, pace=pace, columns=naming(role)))
