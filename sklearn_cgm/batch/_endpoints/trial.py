"""A trial's recordings as one frame, without the empty months between its visits."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.words import counted
from sklearn_cgm.batch._input.batches import stacked
from sklearn_cgm.batch._input.messages import Remarks
from sklearn_cgm.batch._input.recordings import Study
from sklearn_cgm.endpoints import LONGEST_FILLED
from sklearn_cgm.io import on_one_index

_PAUSE = pd.Timedelta(LONGEST_FILLED)
_LONGEST_OVERLAP = pd.Timedelta("1D")  # an old sensor may run on beside a new one for so long
_OVERLAPPING = "readings of a second sensor at the same time"


def join_people(study: Study, labelled: bool) -> pd.DataFrame:
    """The frame of all people. If `labelled`, a column has the periods that their files have."""
    parts, people = defaultdict(list), {}
    for recording in study.recordings:
        person, period, _ = recording.owner
        rows = recording.rows.assign(period=period) if labelled and period else recording.rows
        parts[person].append(rows)
    study.recordings.clear()  # so that the rows are held only once
    for person, own in parts.items():
        try:
            people[person] = own[0] if len(own) == 1 else _joined(own, study.remarks)
        except ValueError as error:
            study.remarks.errors.append(f"Left out subject {person}: {error}")
    study.remarks.log()
    if not any(rows["glucose"].notna().any() for rows in people.values()):
        raise ValueError(
            f"No glucose reading could be read from {counted(len(study.files), 'file')}."
        )
    return stacked(list(people.values()), keys=list(people), names=["subject", "time"])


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


def _joined(parts: list[pd.DataFrame], remarks: Remarks) -> pd.DataFrame:
    """One person's recordings in order of time. Where two overlap briefly, the earlier counts."""
    measured = [part for part in parts if part["glucose"].notna().any()] or parts[:1]
    pieces = [piece for part in on_one_index(measured) for piece in _between_pauses(part)]
    first, *later = sorted(pieces, key=lambda piece: piece.index[0])
    kept, end = [first], first.index[-1]
    for piece in later:
        step = piece.index[1] - piece.index[0] if len(piece) > 1 else pd.Timedelta("5min")
        is_new = piece.index > end + step / 2
        if (lost := int(piece["glucose"][~is_new].count())) * step > _LONGEST_OVERLAP:
            raise ValueError(
                f"its files overlap from {piece.index[0]:%Y-%m-%d}, for over a day. Check that "
                "they are one person's, and keep one sensor's readings for those days."
            )
        kept.append(piece[is_new])
        end = max(end, piece.index[-1])
        if lost:
            remarks.dropped[_OVERLAPPING] += lost
    return stacked(kept)


def _between_pauses(rows: pd.DataFrame) -> list[pd.DataFrame]:
    bounds = [0, *(np.flatnonzero(rows.index[1:] - rows.index[:-1] > _PAUSE) + 1), len(rows)]
    return [rows.iloc[start:stop] for start, stop in pairwise(bounds)]
