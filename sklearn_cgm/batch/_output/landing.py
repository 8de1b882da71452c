"""A run's outputs land together, or not at all.

Each output is claimed by a lock in a hidden folder beside it, such as ``.filled.csv.partial``. The
files are written in such a folder, and moved to their places once all of them are whole.
"""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from sklearn_cgm._core.files import is_stream, scratch_copies
from sklearn_cgm.batch._input.files import PathName
from sklearn_cgm.batch._input.messages import refusal

_WINDOWS = os.name == "nt"


@dataclass(frozen=True)
class Outputs:
    """Where each output is to land, where it is written meanwhile, and a folder for other work."""

    paths: dict[str, Path]
    staged: dict[str, Path]
    scratch: Path | None


@contextmanager
def landing(
    inputs: Iterable[Path] = (), record: bool = False, /, **wanted: PathName | None
) -> Iterator[Outputs]:
    """Claim the `wanted` outputs, and put them in place if the block succeeds.

    A `record` goes beside the first. Without one, an earlier run's is removed, being wrong now.
    """
    paths = {name: Path(path).expanduser() for name, path in wanted.items() if path is not None}
    records = [Path(f"{path}.record.json") for path in paths.values()]
    if record:
        if is_stream(table := next(iter(paths.values()))):
            raise refusal(
                "{record} needs a file to stand beside, and {table} is none.", table=table
            )
        paths["record"] = records[0]
    _check(paths.values(), [path for path in inputs if path.exists()])
    files = {name: path.resolve() for name, path in paths.items() if not is_stream(path)}
    with ExitStack() as stack:
        folders: dict[Path, Path] = {}
        for file in files.values():
            # One folder serves all outputs beside it, so a rerun with fewer clears them too.
            folders.setdefault(file.parent, stack.enter_context(_claimed(file)))
        staged = {x: folders[file.parent] / f"{x}-{paths[x].name}" for x, file in files.items()}
        yield Outputs(paths, paths | staged, next(iter(folders.values()), None))
        stale = [path.parent.resolve() / path.name for path in records if path.is_file()]
        earlier = [path for path in dict.fromkeys([*stale, *files.values()]) if path.exists()]
        _swap({staged[name]: file for name, file in files.items()}, earlier, folders)


def _check(outputs: Iterable[Path], inputs: list[Path]) -> None:
    seen = set()
    for output in outputs:
        if output.is_dir() or not output.parent.is_dir():
            cause = "it is a folder" if output.is_dir() else f"{output.parent} is not a folder"
            raise ValueError(f"Cannot write {output}: {cause}.")
        if output.exists() and any(output.samefile(source) for source in inputs):
            raise ValueError(f"{output} is an input, and is never written over. Name another file.")
        if output.resolve() in seen:
            raise ValueError(f"{output} is named for two outputs. Give each a file of its own.")
        seen.add(output.resolve())
        try:
            if _WINDOWS and output.is_file():  # it cannot replace a file that is open
                output.open("r+b").close()
        except PermissionError:
            raise ValueError(
                f"Cannot write {output}: it is open in another program, or read-only. "
                "Close it, or name another file."
            ) from None


@contextmanager
def _claimed(file: Path) -> Iterator[Path]:
    """The hidden folder of `file`, cleared of what a killed run left."""
    folder = file.with_name(f".{file.name}.partial")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        lock = (folder / "lock").open("ab")
    except OSError as error:
        cause = f"nothing can be written in {file.parent} ({error.strerror})"
        raise OSError(f"Cannot write {file.name}: {cause}. Name another folder.") from None
    with lock:
        if not _take(lock):
            raise OSError(f"Another run is writing {file}. Wait for it, or name another file.")
        left = [path for path in folder.iterdir() if path.name != "lock"]
        for path in [*left, *scratch_copies(file)]:
            path.unlink()
        try:
            yield folder
        finally:
            if _WINDOWS:  # it cannot remove an open file
                lock.close()
            shutil.rmtree(folder, ignore_errors=True)


def _take(lock: IO[bytes]) -> bool:
    """Lock an open file. The system lets go of it when this process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The run that held it may have removed it just now.
        return os.path.samestat(os.fstat(lock.fileno()), Path(lock.name).stat())
    except (BlockingIOError, PermissionError, FileNotFoundError):
        return False
    except OSError:
        return True  # some network drives have no locks


def _swap(new: dict[Path, Path], earlier: list[Path], folders: dict[Path, Path]) -> None:
    """Move all earlier files aside before any new one in, so the two never stand side by side."""
    for staged, file in new.items():
        with staged.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):
            shutil.copymode(file, staged)  # a file that was made private stays so
    spare = {path: folders.get(path.parent, path.parent) / f".{path.name}" for path in earlier}
    with ExitStack() as undo:
        for source, target in (*spare.items(), *new.items()):
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    for path in spare.values():
        path.unlink()
