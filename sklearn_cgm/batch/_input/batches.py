"""The input of a run, as batches of whole subjects."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.names import LARGEST_MMOL, LOGS, MG_DL_PER_MMOL_L, SIGNALS
from sklearn_cgm._core.notes import message_of
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm.batch._input.messages import Remarks
from sklearn_cgm.io import FileOutcome, on_one_index, read_table

# A batch is what one worker holds, and the most that an interruption loses.
_FEWEST_ROWS, _MOST_ROWS = 5_000, 250_000
_BATCHES_WANTED = 32
_MOST_ROWS_COUNTED = 20_000
CONTRACT = (*SIGNALS, *LOGS, "censored", UTC_OFFSET)
# What the output of `impute_files` may have that its input had not.
ADDED_COLUMNS = (
    *("imputed", "regime", "method", "lower", "upper", "low_probability"),
    *("sensor_limit", "unit"),
)

# Yields the number and the rows of each batch asked for, in any order.
Fetch = Callable[[Collection[int]], Iterator[tuple[int, pd.DataFrame]]]


@dataclass(frozen=True)
class Batch:
    """Some subjects: the frame of the contract, or raw rows if `reading` says how to read them."""

    number: int
    n_earlier: int
    n_in_cohort: int
    rows: pd.DataFrame
    reading: dict[str, Any] | None

    def load(self, target: str | None = None) -> tuple[pd.DataFrame, Remarks]:
        """The frame, which is empty if none of the subjects can be read, and the remarks on it."""
        remarks = Remarks()
        frame = _read(self.rows, self.reading, remarks) if self.reading else self.rows
        signal = next((name for name in (target, *SIGNALS) if name in frame.columns), None)
        if signal and "imputed" in frame.columns:
            frame = _without_estimates(frame, signal, remarks)
        return frame, remarks


def _without_estimates(frame: pd.DataFrame, signal: str, remarks: Remarks) -> pd.DataFrame:
    """An earlier output as its input was, since estimates must not pass for readings."""
    estimated = frame["imputed"].fillna(False).to_numpy(dtype=bool)
    frame = frame.assign(**{signal: frame[signal].mask(estimated)})
    if estimated.any():
        remarks.notes.append(f"The input's {signal} values flagged imputed count as gaps.")
    if signal == "glucose" and "sensor_limit" in frame.columns:
        limit = pd.to_numeric(frame["sensor_limit"], errors="coerce").astype(float)
        limit = limit.mask(limit <= LARGEST_MMOL, (limit * MG_DL_PER_MMOL_L).round(2))
        censored = limit.notna() | frame.get("censored", False)
        frame = frame.assign(glucose=frame["glucose"].fillna(limit), censored=censored)
    return frame.drop(columns=list(ADDED_COLUMNS), errors="ignore")


def _read(rows: pd.DataFrame, reading: dict[str, Any], remarks: Remarks) -> pd.DataFrame:
    subjects = rows[reading["columns"]["subject"]]
    try:
        result = read_table(rows, subject=subjects.iloc[0], **reading)
    except ValueError as error:
        if subjects.nunique() == 1:
            remarks.errors.append(message_of(error))
            return pd.DataFrame()
        # One bad subject must not take the others along.
        return stacked([_read(own, reading, remarks) for _, own in rows.groupby(subjects)])
    remarks.include(Remarks([], result.files[0].notes, Counter(result.files[0].dropped)))
    return result.frame


def stacked(frames: Sequence[pd.DataFrame], **keywords: Any) -> pd.DataFrame:
    """Frames that were read apart, as one in which everybody keeps their own clock."""
    if not (filled := [frame for frame in frames if len(frame)]):
        return pd.DataFrame()
    frame = pd.concat(on_one_index(filled), **keywords)
    return frame.assign(censored=frame["censored"].eq(True)) if "censored" in frame else frame


@dataclass(frozen=True)
class Layout:
    """Batch ``b`` has the subjects ``bounds[b]:bounds[b + 1]``, and ``rows[b]`` rows.

    It depends on the data alone, so that any number of workers gives the same output.
    """

    bounds: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, rows_per_subject: Sequence[int] | np.ndarray) -> "Layout":
        so_far = np.concatenate([[0], np.cumsum(rows_per_subject, dtype=int)])
        size = np.clip(so_far[-1] // _BATCHES_WANTED, _FEWEST_ROWS, _MOST_ROWS)
        bounds = np.append(np.unique(so_far[:-1] // size, return_index=True)[1], len(so_far) - 1)
        return cls(bounds, np.diff(so_far[bounds]))

    def __len__(self) -> int:
        return len(self.rows)

    def spread(self, most_rows: int) -> list[int]:
        """Evenly spaced batches with about `most_rows` rows in all, and at least one."""
        count = np.clip(len(self) * most_rows // self.rows.sum(), 1, len(self))
        return np.linspace(0, len(self) - 1, count).round().astype(int).tolist()


@dataclass(frozen=True)
class Source:
    """The batches of a run, and what became of each of its files."""

    layout: Layout
    fetch: Fetch
    files: list[FileOutcome]
    subjects: Sequence[str]
    reading: dict[str, Any] | None = None

    def n_slots(self) -> int:
        """The rows of all the grids, with gaps and without events; roughly, for a large input."""
        if (n_rows := int(self.layout.rows.sum())) > _MOST_ROWS_COUNTED or self.reading:
            return n_rows
        return sum(len(batch.rows) for batch in self.batches())

    def batches(self, wanted: Collection[int] | None = None) -> Iterator[Batch]:
        bounds = self.layout.bounds.tolist()
        for number, rows in self.fetch(range(len(self.layout)) if wanted is None else wanted):
            yield Batch(number, bounds[number], bounds[-1], rows, self.reading)
