"""The rows of all of one person's recordings, by time."""

import numpy as np

from sklearn_cgm.io._parse.recording import SheetRows


class Rows:
    """`origin` is each row's place among the `parts`, and `source` the number of its device."""

    def __init__(self, parts: list[SheetRows]) -> None:
        self.parts = parts
        times = parts[0].times if len(parts) == 1 else np.concatenate([x.times for x in parts])
        self.order = np.argsort(times, kind="stable") if len(parts) > 1 else slice(None)
        self.times = times[self.order]
        sizes = [len(part.times) for part in parts]
        numbers = np.arange(len(parts), dtype=np.min_scalar_type(-len(parts)))
        self.origin = np.repeat(numbers, sizes)[self.order]
        self.tidy = np.repeat([part.fields.tidy for part in parts], sizes)[self.order]
        self.source = self._joined([part.source for part in parts], np.uint32(0))
        self.values = {
            role: self._joined([part.values.get(role) for part in parts], np.nan)
            for role in {role: None for part in parts for role in part.values}
        }

    def _joined(self, columns: list[np.ndarray | None], blank: float | np.uint32) -> np.ndarray:
        pairs = zip(columns, self.parts, strict=True)
        filled = [np.full(len(part.times), blank) if x is None else x for x, part in pairs]
        return filled[0] if len(filled) == 1 else np.concatenate(filled)[self.order]

    def get(self, role: str) -> np.ndarray:
        return self.values[role] if role in self.values else np.full(len(self.times), np.nan)

    def with_value(self, role: str) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.get(role)))

    def drop(self, rows: np.ndarray, reason: str) -> None:
        if not len(rows):
            return
        counts = np.bincount(self.origin[rows], minlength=len(self.parts))
        for number in np.flatnonzero(counts):
            self.parts[number].outcome.drop(counts[number], reason)

    def note(self, text: str) -> None:
        self.parts[0].outcome.note(text)
