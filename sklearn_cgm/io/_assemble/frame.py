"""From people's recordings to the frame of the data contract."""

import copy
import threading

import numpy as np
import pandas as pd

from sklearn_cgm._core.names import COLUMNS, FLAGS
from sklearn_cgm._core.notes import Argument, Note, message_of
from sklearn_cgm._core.offsets import UTC_OFFSET, is_utc
from sklearn_cgm.io._assemble.clocks import needs_offsets, shared_zone
from sklearn_cgm.io._assemble.grid import Gridded, assemble, columns_of
from sklearn_cgm.io._assemble.others import stacked
from sklearn_cgm.io._assemble.people import group_people
from sklearn_cgm.io._assemble.time_index import index_of
from sklearn_cgm.io._outcome import FileOutcome
from sklearn_cgm.io._parse.recording import SheetRows


class Subjects:
    """The people in some files, in the order of their names. Any run of them gives a frame.

    All the frames have the same columns and zone. `files` learn what a subject's grid left out,
    or why it failed, when that subject is first asked for.
    """

    def __init__(self, recordings: list[SheetRows], files: list[FileOutcome]) -> None:
        self.files = files
        self._people = group_people(recordings)
        self.names = list(self._people)
        self.n_rows = [sum(x.summary.n_rows for x in parts) for parts in self._people.values()]
        parts = [part for own in self._people.values() for part in own]
        self._zone = shared_zone(part.zone for part in parts)
        present = {name for own in self._people.values() for name in columns_of(own)}
        self._columns = [name for name in COLUMNS if name in present]
        self._columns += [UTC_OFFSET] * needs_offsets(parts, self._zone)
        kinds: dict[str, dict[object, pd.Series]] = {}
        for table in (part.others for part in parts if part.others is not None):
            for name, cells in table.items():
                kinds.setdefault(str(name), {}).setdefault(cells.dtype, cells.iloc[:0])
        self._others = {name: list(blanks.values()) for name, blanks in kinds.items()}
        self._told: set[str] = set()
        self._lock = threading.Lock()

    def frame(self, start: int = 0, stop: int | None = None) -> pd.DataFrame:
        """The frame of ``names[start:stop]``, but for those that cannot be put on a grid."""
        grids = {x: grid for x in self.names[start:stop] if (grid := self._on_grid(x)) is not None}
        sizes = [len(grid.times) for grid in grids.values()]
        index = index_of({name: grid.times for name, grid in grids.items()}, self._zone)
        data = {}
        for name in self._columns:
            absent = False if name in FLAGS else np.nan
            own = (
                x.columns.get(name, np.broadcast_to(absent, len(x.times))) for x in grids.values()
            )
            data[name] = np.concatenate([np.full(0, absent), *own])
        for name, blanks in self._others.items():
            cells = [*blanks, *(grid.others.get(name) for grid in grids.values())]
            data[name] = stacked(cells, [0] * len(blanks) + sizes).array
        return pd.DataFrame(data, index, copy=False)

    def _on_grid(self, subject: str) -> Gridded | None:
        parts = [copy.copy(part) for part in self._people[subject]]
        told = {part.outcome: FileOutcome(part.outcome.path) for part in parts}
        for part in parts:
            part.outcome = told[part.outcome]
        first, gridded, has_offsets = parts[0], None, needs_offsets(parts, self._zone)
        try:
            gridded = assemble(parts, has_offsets)
        except ValueError as error:
            which = "" if first.person is None else f"for subject {subject}, "
            first.outcome.error = which + message_of(error)
        if self._zone is None and is_utc(first.zone) and not has_offsets:
            wording = "Its times are known only in UTC, unlike the others'. {tz} makes them local."
            first.outcome.note(Note("utc_only", wording, tz=Argument("tz", ...)))
        with self._lock:
            for outcome, news in told.items() if subject not in self._told else ():
                news.subjects = [] if gridded is None else [subject]
                outcome.include(news)
            self._told.add(subject)
        return gridded
