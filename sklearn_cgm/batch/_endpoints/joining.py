"""Each person's recordings in order of time, without the empty months between their visits."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.words import counted
from sklearn_cgm.batch._input.batches import stacked
from sklearn_cgm.batch._input.messages import Remarks
from sklearn_cgm.batch._input.recordings import AllRead
from sklearn_cgm.endpoints import LONGEST_FILLED
from sklearn_cgm.io import on_one_index

_PAUSE = pd.Timedelta(LONGEST_FILLED)
_LONGEST_OVERLAP = pd.Timedelta("1D")  # an old sensor may run on beside a new one for so long
# The column that marks the rows at which two of a person's files overlap for longer.
IN_CONFLICT = "_in_conflict"
_OVERLAPPING = "readings of a second sensor at the same time"


def join_people(read: AllRead, labelled: bool) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """The frame of all people. If `labelled`, a column has the periods that their files have.

    Also returns the subject and the period of each such file that overlaps another for too long.
    """
    parts, people, overlapping = defaultdict(list), {}, []
    for recording in read.recordings:
        person, period, _ = recording.owner
        rows = recording.rows.assign(period=period) if labelled and period else recording.rows
        parts[person].append(rows)
    read.recordings.clear()  # so that the rows are held only once
    for person, own in parts.items():
        people[person], conflicts = (own[0], []) if len(own) == 1 else _joined(own, read.remarks)
        for rows in conflicts:
            read.remarks.errors.append(
                f"Subject {person}'s files overlap from {rows.index[0]:%Y-%m-%d} to "
                f"{rows.index[-1]:%Y-%m-%d}, so any period in those days is excluded. Check that "
                "they are one person's, and keep one sensor's readings."
            )
            overlapping += [(person, rows["period"].iloc[0])] if labelled else []
    read.remarks.log()
    if not any(rows["glucose"].notna().any() for rows in people.values()):
        raise ValueError(
            f"No glucose reading could be read from {counted(len(read.files), 'file')}."
        )
    X = stacked(list(people.values()), keys=list(people), names=["subject", "time"])
    return X, overlapping


def without_pauses(rows: pd.DataFrame, label: str | None) -> pd.DataFrame:
    """A recording without the empty months between visits. `label` is its column of periods."""
    rows = rows if "glucose" in rows else rows.assign(glucose=np.nan)
    gaps = Gaps.from_mask(rows["glucose"].isna().to_numpy(), np.array([0, len(rows)]))
    pauses = gaps[(rows.index[gaps.stop - 1] - rows.index[gaps.start] > _PAUSE) & gaps.interior]
    kept = np.ones(len(rows), dtype=bool)
    kept[pauses.slots()] = False
    if label in rows.columns:
        kept |= rows[label].notna().to_numpy()
    return rows[kept]


def _joined(parts: list[pd.DataFrame], remarks: Remarks) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """One person's rows. Where two recordings overlap, the earlier is kept.

    If they do so for long, nobody can tell which is right. Those rows of the earlier are marked,
    and those of the later are returned apart.
    """
    measured = [part for part in parts if part["glucose"].notna().any()] or parts[:1]
    pieces = [piece for part in on_one_index(measured) for piece in _between_pauses(part)]
    first, *later = sorted(pieces, key=lambda piece: piece.index[0])
    kept, conflicts, latest = [first], [], first
    for piece in later:
        step = _step_of(piece)
        is_new = piece.index > latest.index[-1] + min(step, _step_of(latest)) / 2
        if (lost := int(piece["glucose"][~is_new].count())) * step > _LONGEST_OVERLAP:
            conflicts.append(piece[~is_new])
        elif lost:
            remarks.dropped[_OVERLAPPING] += lost
        kept.append(piece[is_new])
        latest = piece if piece.index[-1] > latest.index[-1] else latest
    rows = stacked(kept)
    if conflicts:
        spans = [(rows.index >= x.index[0]) & (rows.index <= x.index[-1]) for x in conflicts]
        rows[IN_CONFLICT] = np.any(spans, axis=0)
    return rows, conflicts


def _step_of(rows: pd.DataFrame) -> pd.Timedelta:
    return rows.index[1] - rows.index[0] if len(rows) > 1 else pd.Timedelta("5min")


def _between_pauses(rows: pd.DataFrame) -> list[pd.DataFrame]:
    bounds = [0, *(np.flatnonzero(rows.index[1:] - rows.index[:-1] > _PAUSE) + 1), len(rows)]
    return [rows.iloc[start:stop] for start, stop in pairwise(bounds)]
