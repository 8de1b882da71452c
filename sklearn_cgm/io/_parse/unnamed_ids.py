"""Telling of a column that looks like people's ids, though its name does not say so."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY
from sklearn_cgm._core.names import naming
from sklearn_cgm._core.notes import Note
from sklearn_cgm.io._outcome import FileOutcome

_FEWEST_ROWS_EACH = 10


def note_unnamed_ids(
    columns: dict[str, pd.Series], times: np.ndarray, timed: np.ndarray, outcome: FileOutcome
) -> None:
    """Note the column that parts the rows into the most recordings, if any does.

    Each of its values has one run of rows, and between most runs time goes back or skips a day.
    """
    columns = {name: cells for name, cells in columns.items() if len(cells) == len(times)}
    if not columns:
        return
    spacing = np.diff(times[timed])
    breaks = (spacing < 0) | (spacing > DAY)
    if not breaks.any():
        return
    counts = {}
    for name, cells in columns.items():
        codes, labels = cells[timed].factorize()
        changes = np.flatnonzero(np.diff(codes))
        has_runs = len(changes) + 1 == len(labels) <= len(codes) / _FEWEST_ROWS_EACH
        if has_runs and 2 * np.count_nonzero(breaks[changes]) > len(changes):
            counts[name] = len(labels)
    if counts:
        name = max(counts, key=counts.__getitem__)
        wording = (
            "Its column {name!r} marks {n:,} separate recordings, which are read as one subject. "
            "If they are different people, give {columns}."
        )
        remedy = naming("subject", name)
        outcome.note(Note("unnamed_ids", wording, name=name, n=counts[name], columns=remedy))
