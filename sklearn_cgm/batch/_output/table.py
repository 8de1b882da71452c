"""The one writer of tables, in the format that the file's name asks for."""

import gzip
import re
from collections.abc import Callable, Iterable
from contextlib import closing, nullcontext
from datetime import timezone
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from sklearn_cgm._core.cells import FORMULA, inert
from sklearn_cgm._core.threads import map_on_threads
from sklearn_cgm.batch._input.files import PathName
from sklearn_cgm.batch._input.messages import refusal

_PARQUET = (".parquet", ".pq")
_GZIP_LEVEL = 4  # three times as fast as the default, and nearly as small
_ROWS_AT_ONCE = 8192  # Arrow's default is smaller, and slower
_AWKWARD = re.compile(r'[,;"\t\r\n]')
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".json", ".html", ".zip", ".bz2", ".xz", ".zst")


def check_format(*paths: PathName | None) -> None:
    for path in filter(None, paths):
        if Path(path).suffix.lower() in _OTHER_FORMATS:
            raise refusal(
                "Cannot write {path}: the output is .csv, .tsv, .csv.gz or .parquet. "
                "Spreadsheets open .csv; {report} writes HTML.",
                path=str(path),
            )


def write_batches(tables: Iterable[pa.Table], schema: pa.Schema, path: Path) -> None:
    """Write a large table. Arrow spells its cells, being ten times as fast as pandas."""
    if path.name.lower().endswith(_PARQUET):
        with path.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
            for table in tables:
                writer.write_table(table)
    else:
        _write_text(path, schema.names, tables, _spell_in_arrow)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table of results. pandas spells its cells, and keeps 100.0 apart from a count."""
    if path.name.lower().endswith(_PARQUET):
        table.to_parquet(path, index=False)
    else:
        _write_text(path, list(table.columns), [table], _spell_in_pandas)


def _write_text(
    path: Path, names: list[str], parts: Iterable[Any], spell: Callable[..., Any]
) -> None:
    name = path.name.lower()
    delimiter = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
    with (
        path.open("wb") as raw,
        # With no name and no time in it, the same table gives the same bytes.
        gzip.GzipFile("", "wb", _GZIP_LEVEL, raw, 0)
        if name.endswith(".gz")
        else nullcontext(raw) as file,
        closing(map_on_threads(partial(spell, delimiter=delimiter), filter(len, parts))) as texts,
    ):
        file.write(_spell_in_pandas(pd.DataFrame([names]), delimiter))
        file.writelines(texts)


def _spell_in_pandas(table: pd.DataFrame, delimiter: str) -> bytes:
    guarded = table.apply(lambda cells: cells.map(inert) if cells.dtype.kind in "OU" else cells)
    return guarded.to_csv(sep=delimiter, header=False, index=False, lineterminator="\n").encode()


def _spell_in_arrow(table: pa.Table, delimiter: str) -> pa.Buffer:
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
            if any(map(FORMULA.match, distinct)):
                guarded = pa.array(map(inert, distinct), column.type)
                column = guarded.take(pc.index_in(column, pa.array(distinct, column.type)))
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
