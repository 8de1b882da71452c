"""The records of a stream or a file: line by line, or those of a whole export in order of time."""

import sys
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from sklearn_cgm._core.names import EVENTS
from sklearn_cgm.io._lines.reader import LineReader, Record, lines_of
from sklearn_cgm.io._outcome import Options
from sklearn_cgm.io._read import read_cgm

# A line's number, and its record or why it has none.
Numbered = tuple[int, Record | ValueError]

_LINES_TRIED = 20


def read_records(path: Path | None, options: Options) -> Iterator[Numbered]:
    """Each record as soon as it is there. With no `path`, standard input is read."""
    reader = LineReader(options)
    if path is None or str(path) == "-":
        yield from _by_line(sys.stdin.buffer, reader)
    elif path.is_dir() or (path.is_file() and not _is_stream(path, options)):
        yield from enumerate(_replay(path, options), start=1)
    else:
        with path.open("rb") as file:
            yield from _by_line(file, reader)


def _by_line(file: BinaryIO, reader: LineReader) -> Iterator[Numbered]:
    for number, line in enumerate(lines_of(file), start=1):
        try:
            if record := reader.read(line):
                yield number, record
        except ValueError as error:
            yield number, error


def _is_stream(path: Path, options: Options) -> bool:
    """Whether most of the file's first lines are readings, with the oldest first."""
    with path.open("rb") as file:
        first = [found for _, found in islice(_by_line(file, LineReader(options)), _LINES_TRIED)]
    records = [found for found in first if isinstance(found, Record)]
    times = [x.time.replace(tzinfo=None) for x in records if x.subject == records[0].subject]
    return 2 * len(records) > len(first) and times[0] <= times[-1]


def _replay(path: Path, options: Options) -> Iterator[Record]:
    frame = read_cgm(
        path, tz=options.tz, dayfirst=options.dayfirst, unit=options.unit, columns=options.columns
    )
    if "glucose" not in frame:
        raise ValueError(f"{path} holds no glucose, and only glucose is corrected.")
    warnings.warn(f"{path} is read as a whole export, and put on a regular grid.", stacklevel=2)
    is_cohort = len(frame.index.unique("subject")) > 1
    logs = [name for name in EVENTS if name in frame]
    for (subject, time), glucose, *amounts in frame[["glucose", *logs]].itertuples(name=None):
        logged = dict(zip(logs, amounts, strict=True))
        yield Record(
            subject if is_cohort else None, time.to_pydatetime(warn=False), glucose, logged
        )
