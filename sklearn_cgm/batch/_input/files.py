"""The files that a run reads, listed before any work is done."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from sklearn_cgm._core.notes import renamed
from sklearn_cgm.io import Options, list_inputs

PathName = str | PathLike[str]


@dataclass(frozen=True)
class Inputs:
    given: list[Path]  # the files and folders, as the user named them
    recordings: dict[Path, bool]  # whether each was named itself, or found in a folder
    others: list[Path]  # the side tables and the model
    reading: dict[str, Any]  # the keywords of `read_cgm`

    @property
    def paths(self) -> list[Path]:
        return [*self.recordings, *self.others]


def find_inputs(files: Any, *others: PathName | None, **reading: Any) -> Inputs:
    """List `files`. Those of `others` that lie among them are no recordings."""
    reading["unit"] = reading.pop("input_unit", None)
    try:
        Options.check(**reading)
    except ValueError as error:
        raise ValueError(renamed(error, unit="input_unit")) from None
    recordings = list_inputs(files)
    beside = [Path(path).expanduser() for path in others if path]
    taken = {path.resolve() for path in beside}
    if taken:
        recordings = {path: x for path, x in recordings.items() if path.resolve() not in taken}
    given = [files] if isinstance(files, str | PathLike) else files
    return Inputs([Path(path).expanduser() for path in given], recordings, beside, reading)
