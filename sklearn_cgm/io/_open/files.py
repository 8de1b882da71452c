"""From a file to its sheets, or to those of each file in it if it is a zip archive."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from sklearn_cgm.io._open import unpack
from sklearn_cgm.io._open.apple import is_apple_export, read_apple_export
from sklearn_cgm.io._open.containers import read_sheets
from sklearn_cgm.io._open.sheet import Sheet
from sklearn_cgm.io._open.workbooks import is_workbook
from sklearn_cgm.io._outcome import FileOutcome, NotARecording

Source = tuple[Path, list[Sheet]]

# All the files that are loaded from one archive: about five years of a Fitbit's heart rate.
MAX_ARCHIVE_BYTES = 4 * unpack.MAX_BYTES
_ZIP = b"PK\x03\x04"
_START_BYTES = 2**12


def open_file(outcome: FileOutcome) -> Iterator[Source]:
    """Each path and its sheets. A file in an archive has the archive's path as its folder."""
    path = outcome.path
    # A pipe cannot be read twice, so it is loaded first.
    with path.open("rb") if path.is_file() else io.BytesIO(unpack.read_bytes(path)) as file:
        if (streamed := _streamed(file, outcome)) is not None:
            yield path, streamed
            return
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        archive = _as_archive(file)
        if archive is None:
            unpack.check_length(size)
            file.seek(0)
            data = unpack.decompress(file.read())
            if (archive := _as_archive(io.BytesIO(data))) is None:
                sheets = read_sheets(data, path, outcome)
                del data  # the caller has long work to do before this function ends
                yield path, sheets
                return
        yield from _Archive(outcome, size).sources(archive)


def _streamed(file: IO[bytes], outcome: FileOutcome) -> list[Sheet] | None:
    """The sheets of a format that is read piece by piece, and so may be of any size."""
    try:
        if is_apple_export(unpack.unpacked(file).read(_START_BYTES)):
            return [read_apple_export(unpack.unpacked(file), outcome)]
    except unpack.UNPACKING_ERRORS as error:
        raise unpack.damaged_packing(error) from None
    return None


def _as_archive(file: IO[bytes]) -> zipfile.ZipFile | None:
    if file.read(len(_ZIP)) != _ZIP:
        return None
    archive = unpack.open_archive(file)
    return None if is_workbook(archive) else archive


class _Archive:
    """Reads an archive as a folder. A file that cannot be read does not stop the others."""

    def __init__(self, outcome: FileOutcome, n_packed: int) -> None:
        self.outcome, self.n_packed = outcome, n_packed
        self.room = unpack.room_for(n_packed, MAX_ARCHIVE_BYTES)
        self.errors: list[str] = []

    def sources(self, archive: zipfile.ZipFile) -> Iterator[Source]:
        found = False
        for source in self._members(archive, self.outcome.path):
            found = True
            yield source
        if self.errors and not found:
            raise ValueError(self.errors[0])
        if self.errors:
            self.outcome.drop(len(self.errors), "files that cannot be read")
            self.outcome.note("To see which files cannot be read, unpack it and read the folder.")

    def _members(
        self, archive: zipfile.ZipFile, folder: Path, nested: bool = False
    ) -> Iterator[Source]:
        for name in unpack.members(archive):
            path = folder / name.lstrip("/")
            if not unpack.is_data(path):
                self.outcome.drop(1, "files of other kinds")
                continue
            with self._open(archive, name) as file:
                streamed = _streamed(file, self.outcome)
            if streamed is not None:
                yield path, streamed
                continue
            data = self._load(archive, name)
            # Garmin's and Empatica's downloads are archives of archives.
            if not nested and (inner := _as_archive(io.BytesIO(data))):
                yield from self._members(inner, path, nested=True)
                continue
            try:
                yield path, read_sheets(data, path, self.outcome)
            except NotARecording:
                self.outcome.drop(1, "sheets or files with no recording")
            except ValueError as error:
                self.errors.append(f"for its file {name}, {error}")

    def _open(self, archive: zipfile.ZipFile, name: str) -> IO[bytes]:
        try:
            return archive.open(name)
        except (*unpack.UNPACKING_ERRORS, ValueError, OverflowError) as error:
            raise unpack.damaged_packing(error) from None

    def _load(self, archive: zipfile.ZipFile, name: str) -> bytes:
        size = archive.getinfo(name).file_size
        if size <= self.room:
            unpack.check_length(size)
            data = unpack.decompress(unpack.read_member(archive, name))
            size = len(data)
        self.room -= size
        if self.room < 0:
            raise unpack.unpacks_too_far(self.n_packed, MAX_ARCHIVE_BYTES)
        return data
