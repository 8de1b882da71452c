"""From paths to bytes: folders, compression and zip, within stated limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

MAX_BYTES = 2**30
# Recordings pack about tenfold. What packs far better than that is no recording.
MAX_RATIO, _SMALL = 200, 2**25

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# What reading damaged or encrypted packed data can raise.
UNPACKING_ERRORS = (
    OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError
)  # fmt: skip

_ENDINGS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|xlsx?|xlsm|ods|jsonl?|ndjson|xml|parquet|pq|fit|tcx|gpx|hrm"
    r"|rds|rda|rdata|xpt|sas7bdat|dta|sav|zip|gz|bz2|xz))+$",
    re.I,
)
# Files that come with the exports and data sets, and hold none of our columns.
_BYSTANDERS = re.compile(
    "|".join(
        [
            r"(readme|licen[cs]e|sha256sums|datadictionary).*",
            r"(uom(activity|sleep)|shanghai_t\ddm_summary).*",
            r"[-\d_]{19}_(accel|bb|breathing|ecg|rr)|annotations",  # D1NAMO
            r"(alarms|bg|insulin|exercise|medication|notes)_data_\d+",  # Glooko
            r".*_\d{5,}_.*-(bg|hourly-basal.*)",  # Tandem
            r"(nightscout_)?(profile|devicestatus)",
            r"export_cda|(ecg|route)_\d{4}-\d\d-\d\d.*",  # Apple Health
            r"(?-i:(ACC|BVP|EDA|IBI|TEMP)(_\d+)?|tags|info)",  # Empatica
            r"(calories|distance|steps|altitude|sleep|\w+_minutes)-\d{4}-\d\d-\d\d",  # Fitbit
            r"(.*\.)?com\.samsung\.(?!(shealth\.tracker|health)\.heart_rate(\.\d+)?$).*",
            r"(daily_)?resting_heart_rate.*|time_in_heart_rate_zones.*",
        ]
    ),
    re.I,
)
# A Fitbit archive has thousands of files, and several of them look like heart rate or glucose.
_FITBIT_ARCHIVE = re.compile(r"/(Takeout/(Fitbit|Google Health)|MyFitbitData|user-site-export)/")
_FITBIT_HEART_RATE = re.compile(r"heart_rate[-_]\d{4}-\d\d-\d\d")


def stem_of(path: Path) -> str:
    """The file's name without its endings: ``a.b.csv.gz`` gives ``a.b``."""
    return _ENDINGS.sub("", path.name) or path.name


def is_data(path: Path) -> bool:
    """Whether a file that was found in a folder or an archive is meant to be read."""
    if in_fitbit_archive(path):
        return bool(_FITBIT_HEART_RATE.fullmatch(stem_of(path)))
    return bool(_ENDINGS.search(path.name)) and not _BYSTANDERS.fullmatch(stem_of(path))


def in_fitbit_archive(path: Path) -> bool:
    return bool(_FITBIT_ARCHIVE.search(path.absolute().as_posix()))


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX", "_SUCCESS", "_metadata", "_common_metadata"))


def list_inputs(paths: Paths) -> dict[Path, bool]:
    """Every file, once, and whether it was named itself rather than found in a folder."""
    if isinstance(paths, dict) and all(isinstance(named, bool) for named in paths.values()):
        return paths  # listed already
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    if not isinstance(paths, Iterable) or hasattr(paths, "read") or hasattr(paths, "columns"):
        raise TypeError(f"Expected a path or a list of paths; got {type(paths).__name__}.")
    found: dict[Path, tuple[Path, bool]] = {}
    for given in paths:
        path = Path(given).expanduser()
        if not path.is_dir():
            found[Path(os.path.realpath(path))] = path, True
            continue
        for folder, folders, names in os.walk(path, onerror=_raise):
            folders[:] = sorted(name for name in folders if not _is_hidden(name))
            for name in sorted(names):
                file = Path(folder, name)
                if not _is_hidden(name) and (file.is_file() or not file.exists()):
                    found.setdefault(Path(os.path.realpath(file)), (file, False))
    return dict(found.values())


def _raise(error: OSError) -> None:
    raise error


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is compressed."""
    check_length(path.stat().st_size)
    with path.open("rb") as file:
        data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    check_length(len(data))
    return decompress(data)


def check_length(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"it is larger than the limit of {MAX_BYTES // 2**20:,} MiB. "
            "Split it by subject, or store it as a Parquet data set."
        )


def unpacked(file: IO[bytes]) -> IO[bytes]:
    """The file from its start, through a decompressor if it needs one."""
    file.seek(0)
    start = file.read(10)
    file.seek(0)
    packer = next((packer for magic, packer in _PACKERS.items() if start.startswith(magic)), None)
    is_text = packer is bz2 and not start.endswith(b"1AY&SY")  # its first mark is plain letters
    return file if packer is None or is_text else packer.open(file)


def decompress(data: bytes) -> bytes:
    packed = io.BytesIO(data)
    if (file := unpacked(packed)) is packed:
        return data
    room, pieces = room_for(len(data)), []
    try:
        while room >= 0 and (piece := file.read(2**24)):
            pieces.append(piece)
            room -= len(piece)
    except UNPACKING_ERRORS as error:
        raise damaged_packing(error) from None
    if room < 0:
        raise unpacks_too_far(len(data))
    return b"".join(pieces)


def damaged_packing(error: Exception) -> ValueError:
    return ValueError(f"its compressed data are damaged or locked ({error}). Download it again.")


def room_for(n_packed: int, limit: int = MAX_BYTES) -> int:
    """How many bytes `n_packed` bytes may unpack to."""
    return min(limit, max(_SMALL, MAX_RATIO * n_packed))


def unpacks_too_far(n_packed: int, limit: int = MAX_BYTES) -> ValueError:
    return ValueError(
        f"it unpacks to more than {room_for(n_packed, limit) // 2**20:,} MiB. The limit is "
        f"{limit // 2**20:,} MiB, and {MAX_RATIO} times the packed size. "
        "If you trust it, unpack it and read what it holds."
    )


def open_archive(file: IO[bytes]) -> zipfile.ZipFile:
    """Open a zip file. A member never yields more than the size that the archive gives for it."""
    try:
        return zipfile.ZipFile(file)
    except (*UNPACKING_ERRORS, ValueError) as error:
        raise ValueError(f"it is a damaged workbook or zip archive ({error}).") from None


def open_zip(data: bytes) -> zipfile.ZipFile:
    """Open a zip file of which every member will be loaded, such as a workbook."""
    archive = open_archive(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > room_for(len(data)):
        raise unpacks_too_far(len(data))
    return archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    try:
        return archive.read(name)
    except (*UNPACKING_ERRORS, KeyError, ValueError, OverflowError) as error:
        raise ValueError(f"the archive is damaged or locked ({error}).") from None


def members(archive: zipfile.ZipFile) -> Iterator[str]:
    """The names of the archive's files, as those of a folder."""
    for name in sorted(archive.namelist()):
        parts = [part for part in name.split("/") if part != "."]
        if not name.endswith("/") and not any(map(_is_hidden, parts)):
            yield name
