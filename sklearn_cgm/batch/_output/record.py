"""A record from which an output can be made again.

File and folder names are often people's, and ids come from them. So the record knows a file by
its digest alone, and holds no id, note or error message.
"""

import hashlib
import json
import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm import __version__, impute
from sklearn_cgm.batch._input.files import Inputs
from sklearn_cgm.batch._input.messages import Remarks
from sklearn_cgm.batch._output.landing import Outputs
from sklearn_cgm.io import FileOutcome

_LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy", "scikit-learn", "numba", "torch", "skorch")


def write_record(
    inputs: Inputs,
    outputs: Outputs,
    function: str,
    settings: Mapping[str, Any],
    files: Sequence[FileOutcome],
    remarks: Remarks,
    counts: Mapping[str, int],
) -> None:
    """Write the record of a finished run, if one was asked for.

    `settings` are the keywords with which `function` gives the same output, but for those of
    reading, which `inputs` has, and for paths. `counts` are the run's own totals.
    """
    if "record" not in outputs.staged:
        return
    reading = {"input_unit" if k == "unit" else k: v for k, v in inputs.reading.items()}
    left_out = Counter(remarks.dropped)
    for file in files:
        left_out.update(file.dropped)
    weights = sorted(Path(impute.__file__).parent.rglob("*.safetensors"))
    record = {
        "function": f"sklearn_cgm.batch.{function}",
        "settings": {**settings, **reading},
        "versions": _versions(),
        "weights": {f"{path.parent.name}/{path.name}": _digest(path) for path in weights},
        "inputs": [_described(file) for file in files if not file.skipped],
        "other_inputs": [_identified(path) for path in inputs.others],
        "outputs": [_identified(path) for name, path in outputs.staged.items() if name != "record"],
        "counts": {name: int(count) for name, count in counts.items()},
        "left_out": {
            "files_passed_over": sum(file.skipped for file in files),
            "files_with_errors": sum(file.error is not None for file in files),
            "subjects_with_errors": len(remarks.errors),
            "by_reason": dict(left_out),
        },
    }
    text = json.dumps(record, indent=2, default=_as_plain)
    outputs.staged["record"].write_bytes(f"{text}\n".encode())


def _versions() -> dict[str, str]:
    versions = {
        "sklearn-cgm": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _described(file: FileOutcome) -> dict[str, Any]:
    facts = {"format": file.format, "error": file.error is not None, "left_out": file.dropped}
    return _identified(file.path) | facts


def _identified(path: Path) -> dict[str, Any]:
    """The endings that tell a file's format, and its digest."""
    known = ("csv", "tsv", "gz", "parquet", "pq", "html")
    endings = [ending for ending in path.suffixes[-2:] if ending[1:].lower() in known]
    return {"sha256": _digest(path)} | ({"ending": "".join(endings)} if endings else {})


def _digest(path: Path) -> str | None:
    """None for a pipe, which cannot be read again, and for a file that cannot be opened."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _as_plain(value: Any) -> Any:
    """A setting that JSON cannot hold, in another form that the function takes."""
    if isinstance(value, timedelta | np.timedelta64):
        return str(pd.Timedelta(value))
    if isinstance(value, np.generic):
        return value.item()
    return dict(value) if isinstance(value, Mapping) else str(value)
