"""The fast way through a large, plain CSV file: sniff its start, and let Arrow parse typed columns.

It gives up at the first thing that needs the forgiving way, so that both give the same result.
"""

import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from sklearn_cgm._core.cells import first_filled, from_arrow, is_printable
from sklearn_cgm._core.names import LOGS, SIGNALS
from sklearn_cgm._core.times import ISO_TIME
from sklearn_cgm.io._formats.generic.layouts import GENERIC
from sklearn_cgm.io._open import unpack
from sklearn_cgm.io._open.sheet import Sheet
from sklearn_cgm.io._open.text import check_size, delimiter_of, is_plain_table, read_text
from sklearn_cgm.io._outcome import FileOutcome, Options
from sklearn_cgm.io._recognize.sections import find_fields
from sklearn_cgm.io._recognize.table import Fields, rows_of

# Below this many bytes, sniffing costs more than it saves.
_SMALLEST, _SNIFFED, _BLOCK = 2**22, 2**15, 2**21
_LABELS = pa.dictionary(pa.int32(), pa.string())
_BLANKS = ["", "NA", "NaN", "nan", "null", "NULL"]


def typed_sheet(source: Path | bytes, path: Path, options: Options) -> Sheet | None:
    """The table in a file or in its bytes, or None if it is not of the plain kind."""
    size = len(source) if isinstance(source, bytes) else source.stat().st_size
    if not _SMALLEST <= size <= unpack.MAX_BYTES:
        return None
    with _opened(source) as file:
        start = file.read(_SNIFFED)
    start = start[: start.rfind(b"\n") + 1]
    if not is_plain_table(start) or (sniffed := _sniff(start, path, options)) is None:
        return None
    header, fields = sniffed
    for types in _types_to_try(header, fields):
        if (table := _parse(source, header, types, delimiter_of(start))) is not None:
            check_size(table.num_rows, table.num_columns)
            return _as_sheet(table, header)
    return None


def _opened(source: Path | bytes) -> pa.NativeFile:
    return pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))


def _sniff(start: bytes, path: Path, options: Options) -> tuple[list[str], Fields] | None:
    """The header and the fields, if the first line is the header of one plain table."""
    discarded = FileOutcome(path)
    try:
        cells = read_text(start, discarded)
        sections = find_fields(Sheet(cells), path, options, discarded)
    except ValueError:
        return None
    if len(sections) != 1 or sections[0].format != GENERIC or not sections[0].tidy:
        return None
    header = rows_of(cells.iloc[:1])[0]
    has_every_row = len(sections[0].time) == len(cells) - 1 == start.count(b"\n") - 1
    is_named = len(set(header)) == len(header) and b"\r\r" not in start and b' "' not in start
    return (header, sections[0]) if has_every_row and is_named else None


def _types_to_try(header: list[str], fields: Fields) -> list[dict[str, pa.DataType]]:
    """First with the values as numbers; then as text, for words such as Low among them."""
    types = dict.fromkeys(header, pa.large_string())
    if fields.subject is not None and fields.subject.name in types:
        types[str(fields.subject.name)] = _LABELS
    has_stamps = all(re.match(ISO_TIME, cell) for cell in first_filled(fields.time, 20))
    if has_stamps:
        types[str(fields.time.name)] = pa.timestamp("us")
    names = [x.name for role, x in fields.values.items() if role in (*SIGNALS, *LOGS)]
    numbers = {str(name): pa.float64() for name in names if name in types}
    # A typed column is what shows a second header or a line of totals, by failing on it.
    return [types | numbers] * bool(numbers) + [types] * has_stamps


def _parse(
    source: Path | bytes, header: list[str], types: dict[str, pa.DataType], delimiter: str
) -> pa.Table | None:
    try:
        with _opened(source) as file:
            return pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(column_names=header, skip_rows=1, block_size=_BLOCK),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=types, null_values=_BLANKS, check_utf8=False
                ),
            )
    except pa.ArrowInvalid:
        return None


def _as_sheet(table: pa.Table, header: list[str]) -> Sheet | None:
    """None if a text shows another encoding, or a quote that was left open."""
    columns = {}
    for number, column in enumerate(table.columns):
        if column.type == _LABELS:
            labels = column.combine_chunks()
            if not is_printable(labels.dictionary):
                return None
            codes, names = labels.indices.to_numpy(), labels.dictionary.to_pylist()
            columns[number] = pd.Series(pd.Categorical.from_codes(codes, names, validate=False))
        elif column.type == pa.large_string():
            if not all(map(is_printable, column.chunks)):
                return None
            columns[number] = from_arrow(column)
        else:
            columns[number] = pd.Series(column.combine_chunks().to_numpy(False), copy=False)
    return Sheet(pd.DataFrame(columns, copy=False), header=header)
