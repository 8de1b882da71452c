"""One person's checked rows from one sheet."""

import copy
import pickle
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.names import SIGNALS
from sklearn_cgm.io._outcome import FileOutcome
from sklearn_cgm.io._recognize.table import Fields

_PROBE_LENGTH = 8
_MOST_HELD_BYTES = 64 * 2**20


class Summary(NamedTuple):
    """What can be told of a recording without its arrays, which may be on disk by then."""

    signal: str | None  # the column that sets the grid; None for a log of events
    first: int
    last: int
    n_rows: int
    n_readings: int
    roles: frozenset[str]
    has_values: bool
    spacing: int  # the median time from one reading to the next
    # The first, middle and last few readings, by which to find exports that overlap this one.
    probe_times: np.ndarray
    probe_values: np.ndarray


@dataclass(eq=False)
class SheetRows:
    """Rows in the order of their `times`: nanoseconds, in UTC if there is a `zone`."""

    times: np.ndarray
    values: dict[str, np.ndarray]
    zone: tzinfo | None
    person: str | None
    fields: Fields  # without its cells
    path: Path
    outcome: FileOutcome
    sheet: str = ""
    names: frozenset[str] = frozenset()
    codes: frozenset[str] = frozenset()
    # A number for the device of each row, and the columns that pass through.
    source: np.ndarray | None = None
    others: pd.DataFrame | None = None
    summary: Summary = field(init=False)
    # Gives the times, values, source and others back, once a `Store` has taken them.
    fetch: Callable[[], tuple[Any, ...]] | None = None

    def __post_init__(self) -> None:
        present = [name for name in SIGNALS if name in self.values]
        measured = [name for name in present if not np.isnan(self.values[name]).all()]
        signal = next(iter(measured or (present if self.fields.tidy else [])), None)
        times, values = self.readings(signal) if measured else (self.times[:0], np.zeros(0))
        spacing = np.diff(times[:2000])
        spacing = np.sort(spacing[spacing > 0])
        room = len(times) - _PROBE_LENGTH
        starts = np.array([0, room // 2, room] if room >= 0 else [], dtype=np.int64)
        probes = starts[:, None] + np.arange(_PROBE_LENGTH)
        self.summary = Summary(
            signal,
            int(self.times[0]),
            int(self.times[-1]),
            len(self.times),
            len(times),
            frozenset(self.values),
            not all(np.isnan(column).all() for column in self.values.values()),
            int(spacing[len(spacing) // 2]) if len(spacing) else 0,
            times[probes],
            values[probes],
        )

    @property
    def signal(self) -> str | None:
        return self.summary.signal

    def loaded(self) -> "SheetRows":
        """This recording, or a copy of it with the rows that are on disk."""
        if self.fetch is None:
            return self
        whole = copy.copy(self)
        whole.times, whole.values, whole.source, whole.others = self.fetch()
        whole.fetch = None
        return whole

    def readings(self, signal: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of the signal."""
        values = self.values[str(signal or self.signal)]
        measured = ~np.isnan(values)
        return (self.times, values) if measured.all() else (self.times[measured], values[measured])

    def overlaps(self, other: "SheetRows") -> bool:
        return self.summary.first <= other.summary.last and other.summary.first <= self.summary.last


class Store:
    """Moves recordings' rows to a temporary file, once they outgrow their share of memory."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._lock, self._n_bytes = folder, threading.Lock(), 0
        self._file: IO[bytes] | None = None

    def close(self) -> None:
        if self._file:
            self._file.close()

    def keep(self, recording: SheetRows) -> None:
        others = recording.others
        n_columns = 2 + len(recording.values) + (0 if others is None else 2 * others.shape[1])
        with self._lock:
            self._n_bytes += n_columns * recording.times.nbytes
            if self._n_bytes <= _MOST_HELD_BYTES:
                return
            rows = (recording.times, recording.values, recording.source, others)
            file = self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            start = file.seek(0, 2)
            pickle.dump(rows, file, pickle.HIGHEST_PROTOCOL)

        def fetch() -> tuple[Any, ...]:
            with self._lock:
                file.seek(start)
                return pickle.load(file)

        recording.times, recording.values, recording.source = np.zeros(0, np.int64), {}, None
        recording.others, recording.fetch = None if others is None else others.iloc[[]], fetch
