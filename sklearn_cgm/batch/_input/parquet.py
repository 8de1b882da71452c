"""A Parquet data set of any size and in any order, read a few whole subjects at a time."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sklearn_cgm._core.columns.subjects import subject_column
from sklearn_cgm.batch._input.batches import Fetch, Layout, Source
from sklearn_cgm.batch._input.files import Inputs
from sklearn_cgm.batch._input.messages import Progress
from sklearn_cgm.batch._input.regroup import SUBJECT, are_people, count_rows, regroup
from sklearn_cgm.io import FileOutcome, is_data, partition_keys, read_files

_MOST_ROWS_READ_WHOLE = 1_000_000
_CHUNK_ROWS = 250_000
_MOST_BYTES_BESIDE = 8 * 2**20  # a larger file is taken for a part of the data set


@dataclass(frozen=True)
class _File:
    path: Path
    subject: str

    def chunks(self) -> Iterator[pa.Table]:
        """The rows, with the subject as trimmed text under one name for all files."""
        with pq.ParquetFile(self.path, buffer_size=2**20, pre_buffer=False) as file:
            stored = file.schema_arrow.names
            keys = {k: v for k, v in partition_keys(self.path).items() if k not in stored}
            wanted = [field.name for field in file.schema_arrow if not _numbers_the_rows(field)]
            for rows in file.iter_batches(_CHUNK_ROWS, columns=wanted, use_threads=False):
                table = pa.Table.from_batches([rows]).replace_schema_metadata()
                for name, value in keys.items():
                    table = table.append_column(name, pa.repeat(value, len(table)))
                text = pc.utf8_trim_whitespace(table[self.subject].cast(pa.string()))
                others = [
                    name for name in table.column_names if name not in (self.subject, SUBJECT)
                ]
                yield table.select(others).append_column(SUBJECT, text.fill_null(""))


def _numbers_the_rows(field: pa.Field) -> bool:
    """Whether this is an unnamed index of integers, as pandas stores one."""
    return field.name.startswith("__index_level_") and pa.types.is_integer(field.type)


def open_data_set(
    inputs: Inputs, columns: Mapping[str, str], scratch: Path | None, progress: Progress
) -> Source | None:
    """None unless the recordings are large Parquet files that name their subjects."""
    paths = [path for path, named in inputs.recordings.items() if named or is_data(path)]
    footers = {path: footer for path in paths if (footer := _footer(path))}
    if sum(rows for rows, _ in footers.values()) <= _MOST_ROWS_READ_WHOLE:
        return None
    passed_over, sound = _passed_over(inputs, footers), {}
    for path, (_, names) in footers.items():
        if path in passed_over:
            continue
        if (subject := subject_column([*names, *partition_keys(path)], columns)) is None:
            return None
        sound[path] = _File(path, subject)
    counts: dict[_File, Counter[str]] = {}
    outcomes = [passed_over.get(path) or FileOutcome(path, "Parquet") for path in inputs.recordings]
    for done, outcome in enumerate(outcomes):
        progress("Reading", done, len(outcomes))
        if outcome.skipped:
            continue
        if (file := sound.get(outcome.path)) is None:
            outcome.error = "it is damaged, or not Parquet as the rest of this data set is."
            continue
        try:
            # Every column is read, so that a damaged file is known before any of its rows is used.
            counts[file] = _total(map(count_rows, file.chunks()))
            outcome.drop(counts[file].pop("", 0), "rows with no subject")
            outcome.subjects = list(counts[file])
        except (pa.ArrowException, OSError) as error:
            outcome.error = f"it is a damaged Parquet file ({error})."
    if not are_people(totals := _total(counts.values())):
        return None
    reading = inputs.reading | {"columns": {**columns, "subject": SUBJECT}}
    return Source(*_batches_of(counts, totals, scratch), outcomes, sorted(totals), reading)


def _total(counts: Iterable[Mapping[str, int]]) -> Counter[str]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    return total


def _passed_over(
    inputs: Inputs, footers: dict[Path, tuple[int, list[str]]]
) -> dict[Path, FileOutcome]:
    """Those of a folder's files that hold no recording, such as a table of demographics."""
    _, usual = max(footers.values())
    unlike = [
        path
        for path, named in inputs.recordings.items()
        if not named and (path not in footers or footers[path][1] != usual)
    ]
    found = (
        read_files({path: False}, **inputs.reading).files[0]
        for path in unlike
        if not (is_data(path) and path.is_file() and path.stat().st_size > _MOST_BYTES_BESIDE)
    )
    return {outcome.path: outcome for outcome in found if outcome.skipped}


def _footer(path: Path) -> tuple[int, list[str]] | None:
    """The number of rows and the columns' names, if `path` is Parquet."""
    try:
        metadata = pq.read_metadata(path) if path.is_file() else None
    except (pa.ArrowException, OSError):
        return None
    return metadata and (metadata.num_rows, metadata.schema.to_arrow_schema().names)


def _batches_of(
    counts: dict[_File, Counter[str]], totals: Counter[str], scratch: Path | None
) -> tuple[Layout, Fetch]:
    subjects = sorted(totals)
    layout = Layout.of([totals[subject] for subject in subjects])
    batch_of = dict(
        zip(subjects, np.repeat(range(len(layout)), np.diff(layout.bounds)).tolist(), strict=True)
    )
    touched = {file: {batch_of[subject] for subject in counts[file]} for file in counts}

    def fetch(wanted: Collection[int]) -> Iterator[tuple[int, pd.DataFrame]]:
        files = [file for file, batches in touched.items() if not batches.isdisjoint(wanted)]
        chunks = (chunk for file in files for chunk in file.chunks())
        sizes = {batch: layout.rows[batch] for batch in wanted}
        for batch, tables in regroup(chunks, batch_of, sizes, scratch):
            yield batch, pd.concat([table.to_pandas() for table in tables], ignore_index=True)

    return layout, fetch
