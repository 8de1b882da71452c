"""The last stage: the table, written a batch at a time."""

import gzip
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import timezone
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from sklearn_cgm._core.files import atomic_path
from sklearn_cgm._core.threads import map_on_threads

_PARQUET = (".parquet", ".pq")
_GZIP_LEVEL = 4  # three times as fast as the default, and nearly as small
_ROWS_AT_ONCE = 8192  # Arrow's default is smaller, and slower
_FORMULA = re.compile(r"[=+\-@\t\r]")
_AWKWARD = re.compile(r'[,;"\t\r\n]')
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".json", ".html", ".zip", ".bz2", ".xz", ".zst")


def check_format(path: Path) -> None:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise ValueError(
            f"Cannot write {path}: the output is .csv, .tsv, .csv.gz or .parquet. "
            "Spreadsheets open .csv; report= writes HTML."
        )


def write_output(tables: Iterable[pa.Table], schema: pa.Schema, path: Path) -> None:
    """Whole or not at all. Arrow writes the text, being ten times as fast as pandas."""
    name = path.name.lower()
    with atomic_path(path) as scratch:
        if name.endswith(_PARQUET):
            with scratch.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
                for table in tables:
                    writer.write_table(table)
            return
        with _text_file(scratch, name) as file:
            file.write(_header(schema.names, _delimiter(name)))
            spell = partial(_as_text, delimiter=_delimiter(name))
            with closing(map_on_threads(spell, filter(len, tables))) as texts:
                file.writelines(texts)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write the columns of a table that is in memory, whole or not at all."""
    name = path.name.lower()
    with atomic_path(path) as scratch:
        if name.endswith(_PARQUET):
            table.to_parquet(scratch, index=False)
            return
        inert = table.copy(deep=False)
        for column, dtype in table.dtypes.items():
            if dtype.kind in "OU":
                inert[column] = table[column].map(_inert)
        with _text_file(scratch, name) as file:
            inert.to_csv(file, sep=_delimiter(name), index=False, lineterminator="\n")


@contextmanager
def _text_file(path: Path, name: str) -> Iterator[Any]:
    """A binary file, compressed if `name` asks for it: always to the same bytes."""
    with path.open("wb") as file:
        if name.endswith(".gz"):
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as packed:
                yield packed
        else:
            yield file


def _delimiter(name: str) -> str:
    return "\t" if name.removesuffix(".gz").endswith(".tsv") else ","


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _header(names: list[str], delimiter: str) -> bytes:
    blank = pd.DataFrame(columns=[_inert(name) for name in names])
    return blank.to_csv(sep=delimiter, index=False, lineterminator="\n").encode()


def _as_text(table: pa.Table, delimiter: str) -> pa.Buffer:
    columns, awkward = [], False
    # Given an empty chunk, Arrow writes whatever its buffer held.
    for column in table.combine_chunks().columns:
        if pa.types.is_boolean(column.type):
            column = pc.if_else(column, "True", "False")
        elif pa.types.is_timestamp(column.type):
            column = _spell_times(column)
        elif pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            distinct = pc.unique(column).drop_null().to_pylist()
            awkward |= any(map(_AWKWARD.search, distinct))
            if any(map(_FORMULA.match, distinct)):
                inert = pa.array(map(_inert, distinct), column.type)
                column = inert.take(pc.index_in(column, pa.array(distinct, column.type)))
        columns.append(column)
    if not awkward:  # where text is quoted, numbers must not be text
        columns = [_spell_numbers(column) for column in columns]
    options = csv.WriteOptions(
        include_header=False,
        batch_size=_ROWS_AT_ONCE,
        delimiter=delimiter,
        quoting_style="needed" if awkward else "none",  # Arrow quotes all text or none
    )
    csv.write_csv(pa.table(columns, table.column_names), text := pa.BufferOutputStream(), options)
    return text.getvalue()


def _spell_numbers(column: Any) -> Any:
    """Readings repeat, so it pays to spell each value once."""
    if not pa.types.is_float64(column.type) or 2 * column.null_count > len(column):
        return column
    codes = column.combine_chunks().dictionary_encode()
    return codes.dictionary.cast(pa.string()).take(codes.indices)


def _spell_times(times: pa.ChunkedArray) -> Any:
    """As 2024-03-01 08:05:00, and +01:00 after it where there is a time zone.

    pandas finds the offsets, since Arrow has no time-zone database on Windows.
    """
    codes = times.cast(pa.timestamp(times.type.unit)).combine_chunks().dictionary_encode()
    clock = absolute = pd.DatetimeIndex(codes.dictionary.to_numpy(zero_copy_only=False))
    if times.type.tz:
        clock = absolute.tz_localize("UTC").tz_convert(times.type.tz).tz_localize(None)
    unit = "us" if clock.microsecond.any() else "s"
    text = pa.array(clock.as_unit(unit).to_numpy()).cast(pa.string())
    if times.type.tz:
        which, offsets = pd.factorize(clock - absolute)
        signed = [
            str(timezone(offset.to_pytimedelta())).removeprefix("UTC") or "+00:00"
            for offset in offsets
        ]
        text = pc.binary_join_element_wise(text, pa.array(signed, pa.string()).take(which), "")
    return text.take(codes.indices)
