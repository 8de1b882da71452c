"""Writing a file whole or not at all."""

import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_stream(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def scratch_copies(path: Path) -> Iterator[Path]:
    """What `atomic_path` leaves beside `path` if its process is killed."""
    return path.parent.glob(f".{'[0-9a-f]' * 12}.{glob.escape(path.name)}")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same ending, which replaces `path` if the block succeeds."""
    final = Path(path)
    if not final.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {final}: the folder {final.parent} does not exist.")
    if final.is_dir():
        raise IsADirectoryError(f"Cannot write {final}: it is a folder. Name a file.")
    if is_stream(final):
        yield final
        return
    final = final.resolve()
    scratch = final.with_name(f".{uuid.uuid4().hex[:12]}.{Path(path).name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    finally:
        scratch.unlink(missing_ok=True)
