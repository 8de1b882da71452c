"""Rows in any order, handed over a few whole subjects at a time and in bounded memory.

One pass counts each subject's rows. A second hands over a batch as soon as its last row is seen,
and keeps unfinished batches on disk when they outgrow their share of memory.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

SUBJECT = "subject"  # the column by which every chunk is grouped
_MOST_HELD_BYTES = 64 * 2**20
_FEWEST_ROWS_EACH = 10


def count_rows(chunk: pa.Table) -> dict[Any, int]:
    """The rows of each subject, in the order in which the subjects first come."""
    subjects, rows = pc.value_counts(chunk[SUBJECT]).flatten()
    return dict(zip(subjects.to_pylist(), rows.to_pylist(), strict=True))


def are_people(counts: Counter[Any]) -> bool:
    """False for a column such as "id" that may number the rows: the readers must judge that."""
    return counts.total() >= _FEWEST_ROWS_EACH * max(len(counts), 1)


def regroup(
    chunks: Iterable[pa.Table],
    batch_of: Mapping[Any, int],
    sizes: Mapping[int, int],
    scratch: Path | None,
) -> Iterator[tuple[int, list[pa.Table]]]:
    """The number and the rows of each batch in `sizes`, which tells how many rows it has."""
    rows_to_come = dict(sizes)
    with tempfile.TemporaryFile(dir=scratch) as spill:
        waiting = _Waiting(spill)
        for chunk in chunks:
            subjects = chunk[SUBJECT].combine_chunks().dictionary_encode()
            known = np.array([batch_of.get(name, -1) for name in subjects.dictionary.to_pylist()])
            batches = known[subjects.indices.to_numpy()]
            order = np.argsort(batches, kind="stable")
            found, starts = np.unique(batches[order], return_index=True)
            for batch, rows in zip(found.tolist(), np.split(order, starts[1:]), strict=False):
                if batch in rows_to_come:
                    waiting.add(batch, chunk if len(rows) == len(chunk) else chunk.take(rows))
                    rows_to_come[batch] -= len(rows)
                    if rows_to_come[batch] == 0:
                        yield batch, waiting.pop(batch)
            waiting.make_room()
    if any(rows_to_come.values()):
        raise OSError("The input changed while it was read. Start the run again.")


class _Waiting:
    """The rows of unfinished batches, in the order in which they came."""

    def __init__(self, spill: IO[bytes]) -> None:
        self._spill = spill
        self._held: dict[int, list[pa.Table]] = defaultdict(list)
        self._spilled: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._bytes: Counter[int] = Counter()

    def add(self, batch: int, rows: pa.Table) -> None:
        self._held[batch].append(rows)
        self._bytes[batch] += rows.nbytes

    def make_room(self) -> None:
        if self._bytes.total() <= _MOST_HELD_BYTES:
            return
        for batch, pieces in self._held.items():
            for table in _joined(pieces):
                pq.write_table(table, packed := pa.BufferOutputStream(), use_dictionary=[SUBJECT])
                start = self._spill.seek(0, 2)
                self._spilled[batch].append((start, self._spill.write(packed.getvalue())))
        self._held.clear()
        self._bytes.clear()

    def pop(self, batch: int) -> list[pa.Table]:
        pieces = []
        for start, size in self._spilled.pop(batch, []):
            self._spill.seek(start)
            pieces.append(pq.ParquetFile(pa.BufferReader(self._spill.read(size))).read())
        self._bytes.pop(batch, 0)
        return _joined(pieces + self._held.pop(batch, []))


def _joined(pieces: list[pa.Table]) -> list[pa.Table]:
    """Each run of pieces with the same columns and types, as one table."""
    return [pa.concat_tables(run) for _, run in groupby(pieces, lambda piece: piece.schema)]
