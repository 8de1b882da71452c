"""A large CSV file as several small ones, each with the lines of whole subjects.

The lines keep their bytes, their order and the header that stood above them, so the readers treat
a piece as they would the file.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sklearn_cgm._core.columns.subjects import subject_column
from sklearn_cgm._core.names import unit_in
from sklearn_cgm.batch._input.regroup import SUBJECT, are_people, count_rows, regroup

_MOST_BYTES_READ_WHOLE = 96 * 2**20  # below this, splitting costs time and saves little memory
_PIECE_BYTES = 16 * 2**20
_LARGEST_PIECE_BYTES = 2**30  # what the readers allow a file
_BLOCK_BYTES = 4 * 2**20
_HEADER_BYTES = 2**16
# The endings of text, with about how many bytes each stored byte stands for.
_ENDINGS = {".csv": 1, ".tsv": 1, ".tab": 1, ".txt": 1, ".dat": 1, ".gz": 6, ".bz2": 6}
_MOST_SUBJECTS = 500_000
_MOST_UNNAMED = 0.1  # of a piece's lines


class _CannotSplit(ValueError):
    """A line cannot be read by itself, as when a quoted cell holds a line break."""


@dataclass(frozen=True)
class _Header:
    line: bytes
    delimiter: str
    names: list[str]
    subject: int  # the column's place

    def subjects(self, lines: pa.Array) -> pa.ChunkedArray:
        """The subject of each line. As bytes, since the encoding is the readers' to find."""
        names = [str(place) for place in range(len(self.names))]
        wanted = names[self.subject]
        try:
            cells = pyarrow.csv.read_csv(
                _bytes_of(lines),
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    include_columns=[wanted], column_types={wanted: pa.string()}, check_utf8=False
                ),
            )[wanted]
        except pa.ArrowInvalid:
            cells = None
        if cells is not None and len(cells) == len(lines):
            return pc.ascii_trim_whitespace(cells).cast(pa.binary())
        return pa.chunked_array([map(self.subject_of, lines.to_pylist())], pa.binary())

    def subject_of(self, line: bytes) -> bytes:
        """The slow way, for a block in which some lines have more or fewer cells."""
        if line.count(b'"') % 2:
            raise _CannotSplit
        cells = next(csv.reader([line.decode("latin-1")], delimiter=self.delimiter), [])
        return cells[self.subject].encode("latin-1").strip() if self.subject < len(cells) else b""


@dataclass
class _Text:
    """A file of sections, each below one of `headers`. The first pass finds the later ones."""

    path: Path
    columns: Mapping[str, str]
    headers: list[_Header]
    header_rows: list[list[int]] = field(default_factory=list)  # for each block
    # The subjects of lines that hold no reading, and may say how to read the lines below them.
    doubtful: Counter[bytes] = field(default_factory=Counter)

    def chunks(self) -> Iterator[pa.Table]:
        """Each line that is no header, with its line end, its section's number and its subject."""
        section = 0
        for number, lines in enumerate(self._blocks()):
            if number == len(self.header_rows):
                self.header_rows.append(list(self._find_headers(lines)))
            for above, stop in pairwise([-1, *self.header_rows[number], len(lines)]):
                section += above >= 0
                if len(own := lines[above + 1 : stop]):
                    subjects = self.headers[section].subjects(own)
                    sections = np.full(len(own), section, np.int32)
                    yield pa.table({"line": own, "section": sections, SUBJECT: subjects})

    def _blocks(self) -> Iterator[pa.Array]:
        with pa.input_stream(self.path) as file:
            file.read(len(self.headers[0].line))
            rest = b""
            while more := file.read(_BLOCK_BYTES):
                block = rest + more
                end = block.rfind(b"\n") + 1
                if end:
                    yield _lines_of(block[:end])
                elif len(block) > _BLOCK_BYTES:
                    raise _CannotSplit
                rest = block[end:]
        if rest:
            yield _lines_of(rest)

    def _find_headers(self, lines: pa.Array) -> Iterator[int]:
        first = self.headers[0]
        for row in _rows_of_words(lines, first.delimiter):
            line = lines[row].as_py()
            names = _names_in(line, first.delimiter)
            is_alike = len({*names} & {*first.names} - {""}) > 1
            if is_alike and (header := _as_header(line, self.columns, first.delimiter)):
                self.headers.append(header)
                yield row
            elif sum(map(bool, names)) > 1 or any(map(unit_in, names)):
                self.doubtful[self.headers[-1].subject_of(line)] += 1

    def as_file(self, tables: list[pa.Table]) -> bytes:
        table, parts = pa.concat_tables(tables), []
        sections = table["section"].to_numpy()
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(sections)) + 1, len(table)]):
            parts += [self.headers[sections[start]].line]
            parts += map(_bytes_of, filter(len, table["line"][start:stop].chunks))
        return b"".join(parts)


def split_by_subject(
    path: Path, columns: Mapping[str, str], scratch: Path | None
) -> Iterator[bytes] | None:
    """None for a file that is small, or is no plain table with a column of subjects.

    A damaged file gives None too, since the readers say best what is wrong with it.
    """
    try:
        text = _as_large_text(path, columns)
        counts, n_bytes = _count_lines(text) if text else (Counter(), 0)
    except (_CannotSplit, csv.Error, pa.ArrowException, OSError):
        return None
    if not text or len(counts) < 2 or not are_people(counts):
        return None
    # Such a line is a mere row only if it belongs to somebody who has readings too.
    if any(not subject or n == counts[subject] for subject, n in text.doubtful.items()):
        return None
    lines = np.array(list(counts.values()))
    # Pieces of about one size, since a very small one may not tell the order of day and month.
    share = lines.sum() / np.ceil(n_bytes / _PIECE_BYTES)
    piece_of = ((np.cumsum(lines) - lines / 2) // share).astype(int)
    sizes = np.bincount(piece_of, lines).astype(int)
    too_large = sizes.max() / lines.sum() * n_bytes > _LARGEST_PIECE_BYTES
    if too_large or counts.get(b"", 0) > _MOST_UNNAMED * share:
        return None
    wanted = {piece: size for piece, size in enumerate(sizes.tolist()) if size}
    batch_of = dict(zip(counts, piece_of.tolist(), strict=True))
    pieces = regroup(text.chunks(), batch_of, wanted, scratch)
    return _one_ahead(text.as_file(tables) for _, tables in pieces)


def _as_large_text(path: Path, columns: Mapping[str, str]) -> _Text | None:
    packing = _ENDINGS.get(path.suffix.lower(), 0)
    if not path.is_file() or packing * path.stat().st_size <= _MOST_BYTES_READ_WHOLE:
        return None
    with pa.input_stream(path) as file:
        first, end, _ = file.read(_HEADER_BYTES).partition(b"\n")
    header = first.decode("utf-8-sig", "replace")
    if not end or "\0" in header or header.lstrip().startswith(("{", "[", "<")):
        return None  # UTF-16, JSON or XML
    delimiter = max("\t;|,", key=header.count)
    found = _as_header(first + end, columns, delimiter)
    return _Text(path, columns, [found]) if found else None


def _as_header(line: bytes, columns: Mapping[str, str], delimiter: str) -> _Header | None:
    names = _names_in(line, delimiter)
    subject = subject_column(names, columns)
    return None if subject is None else _Header(line, delimiter, names, names.index(subject))


def _names_in(line: bytes, delimiter: str) -> list[str]:
    text = line.decode("utf-8-sig", "replace").rstrip("\r\n")
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])


def _count_lines(text: _Text) -> tuple[Counter[bytes], int]:
    """The lines of each subject, and the bytes of them all."""
    counts, n_bytes = Counter[bytes](), 0
    for chunk in text.chunks():
        counts.update(count_rows(chunk))
        n_bytes += chunk["line"].nbytes
        if len(counts) > _MOST_SUBJECTS:
            raise _CannotSplit
    return counts, n_bytes


def _rows_of_words(lines: pa.Array, delimiter: str) -> list[int]:
    """The lines with no cell that starts as a number does, and with no time of day."""
    # Most lines have a clock where the first has, which takes a tenth of the time to see.
    starts = np.frombuffer(lines.buffers()[1], np.int32)
    data, colon = np.frombuffer(lines.buffers()[2], np.uint8), lines[0].as_py().find(b":")
    marks, after = (data.take(starts[:-1] + colon + n, mode="clip") for n in (0, 1))
    has_clock = (marks == ord(":")) & (after - ord("0") < 6) & (np.diff(starts) > colon + 1)
    rows = np.flatnonzero(~has_clock)
    number = rf"""(^|{re.escape(delimiter)})[ "]*[-+]?\d|\d:\d\d"""
    return rows[~pc.match_substring_regex(lines.take(rows), number).to_numpy(False)].tolist()


def _lines_of(block: bytes) -> pa.Array:
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
    offsets = np.array(np.r_[0, ends, [] if block.endswith(b"\n") else len(block)], np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(block)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def _bytes_of(lines: pa.Array) -> pa.Buffer:
    """The lines end to end, with no copy."""
    _, offsets, data = lines.buffers()
    start, stop = np.frombuffer(offsets, np.int32)[[lines.offset, lines.offset + len(lines)]]
    return data[int(start) : int(stop)]


def _one_ahead(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Make each next piece on another thread, while the caller works on this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, pieces, None)
        while (piece := coming.result()) is not None:
            coming = pool.submit(next, pieces, None)
            yield piece
