"""Finished batches on disk, from which a run resumes and the output is put together."""

import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import joblib
import pandas as pd
import pyarrow as pa

from sklearn_cgm import __version__
from sklearn_cgm._core.files import atomic_path, is_stream
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm.batch._impute.fill import Result, Settings
from sklearn_cgm.batch._input.files import Inputs
from sklearn_cgm.batch._input.messages import Progress, Remarks, logger
from sklearn_cgm.io import on_one_index
from sklearn_cgm.report import Findings


@dataclass(frozen=True)
class Parts:
    """One Arrow file a batch, named by the run's fingerprint, with the findings in its schema."""

    folder: Path
    fingerprint: str
    count: int

    def _path(self, number: int) -> Path:
        return self.folder / f"{self.fingerprint}-{number:06d}.part"

    @cached_property
    def missing(self) -> list[int]:
        return [number for number in range(self.count) if not self._is_sound(number)]

    def _schema_of(self, number: int) -> pa.Schema:
        with self._path(number).open("rb") as file:
            return pa.ipc.open_file(file).schema

    def _is_sound(self, number: int) -> bool:
        try:
            return b"findings" in self._schema_of(number).metadata
        except (pa.ArrowException, OSError):
            return False

    def save_all(self, results: Iterable[Result], progress: Progress) -> dict[int, Remarks]:
        """Save the batches that were missing, as they come. Returns the remarks on each."""
        remarks = {}
        if earlier := self.count - len(self.missing):
            logger.warning(f"Resuming: {earlier} of {self.count} batches done before.")
        for done, result in enumerate(results, earlier + 1):
            self.save(result)
            remarks[result.number] = result.remarks
            progress("Filling", done, self.count)
        return remarks

    def save(self, result: Result) -> None:
        schema = result.table.schema.with_metadata({"findings": json.dumps(result.findings)})
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with (
            atomic_path(self._path(result.number)) as scratch,
            scratch.open("wb") as file,
            pa.ipc.new_file(file, schema, options=options) as writer,
        ):
            writer.write_table(result.table)

    def findings(self) -> list[Findings]:
        schemas = map(self._schema_of, range(self.count))
        return [json.loads(schema.metadata[b"findings"]) for schema in schemas]

    @cached_property
    def schema(self) -> pa.Schema:
        """Every column that any batch has."""
        types: dict[str, set[pa.DataType]] = {}
        for number in range(self.count):
            for field in self._schema_of(number):
                types.setdefault(field.name, set()).add(field.type)
        if len(types["time"]) > 1:  # a streamed data set's batches were read apart
            clocks = on_one_index(
                [_clock_of(pa.table({"time": pa.array([], x)})) for x in types["time"]]
            )
            types["time"] = {pa.array(clocks[0].index).type}
            types.setdefault(UTC_OFFSET, {pa.float64()})
        return pa.schema({name: _common_type(found) for name, found in types.items()})

    def tables(self, progress: Progress) -> Iterator[pa.Table]:
        for number in range(self.count):
            progress("Writing", number, self.count)
            with self._path(number).open("rb") as file:
                table = pa.ipc.open_file(file).read_all()
            if len(table) and table["time"].type != self.schema.field("time").type:
                clock, _ = on_one_index([_clock_of(table), _clock_of(self.schema.empty_table())])
                table = pa.table(
                    dict(zip(table.column_names, table.columns, strict=True))
                    | dict(clock.reset_index().items())
                )
            for field in self.schema:
                if field.name not in table.column_names:
                    blank = pa.scalar(False if field.name == "censored" else None, field.type)
                    table = table.append_column(field, pa.repeat(blank, len(table)))
            yield table.select(self.schema.names).cast(self.schema)


def _clock_of(table: pa.Table) -> pd.DataFrame:
    names = [name for name in ("time", UTC_OFFSET) if name in table.column_names]
    return table.select(names).to_pandas().set_index("time")


def _common_type(types: set[pa.DataType]) -> pa.DataType:
    """A column such as visit may hold numbers for some subjects and text for others."""
    try:
        schemas = [pa.schema({"column": each}) for each in types]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except (pa.ArrowTypeError, pa.ArrowInvalid):
        return pa.string()


@contextmanager
def keep_parts(output: Path, inputs: Inputs, settings: Settings, count: int) -> Iterator[Parts]:
    """Parts in a hidden folder beside the output, which stays only if the work is cut short."""
    found = ((path.resolve(), path.stat()) for path in inputs.paths if path.exists())
    files = [(path, stat.st_size, stat.st_mtime_ns) for path, stat in found]
    fingerprint = str(joblib.hash((__version__, settings, repr((inputs.reading, files)))))[:16]
    if is_stream(output):
        with tempfile.TemporaryDirectory() as scratch:
            yield Parts(Path(scratch), fingerprint, count)
        return
    folder = output.with_name(f".{output.name}.parts")
    folder.mkdir(mode=0o700, exist_ok=True)
    if stale := [path for path in folder.glob("*.part") if fingerprint not in path.name]:
        logger.warning("Starting afresh: the interrupted run had other inputs or options.")
    for path in stale:
        path.unlink()
    try:
        yield Parts(folder, fingerprint, count)
    except BaseException as error:
        # Bad input would fail again in the same way, so there is nothing to resume.
        if isinstance(error, ValueError) or count == 1 or not any(folder.iterdir()):
            shutil.rmtree(folder)
        else:
            logger.warning(
                f"The work done is kept in {folder}. Start the same run again to resume."
            )
        raise
    shutil.rmtree(folder)
