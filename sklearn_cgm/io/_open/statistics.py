"""The files of statistics programs: R through `rdata`; SAS, Stata and SPSS through `pyreadstat`."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm.io._open.sheet import Sheet, sheet_of, spell, text_column
from sklearn_cgm.io._open.text import check_size
from sklearn_cgm.io._outcome import FileOutcome, NotARecording

_R = re.compile(
    rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)"
)
# For each of pyreadstat's readers, how its files start, and what to call them.
_STARTS = {
    "read_xport": (rb"HEADER RECORD\*{7}LIB", "SAS transport"),
    "read_sas7bdat": (rb"\0{12}\xc2\xea\x81\x60", "SAS"),
    "read_dta": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", "Stata"),
    "read_sav": (rb"\$FL[23]@", "SPSS"),
}
_TRANSPORT_RECORD_BYTES = 80
_DAY_SECONDS = 86_400
_LONGEST_SECONDS = 9e9  # what nanoseconds can hold


def read_statistics(data: bytes, outcome: FileOutcome) -> list[Sheet] | None:
    """The file's tables, or None if it is no statistics program's."""
    if _R.match(data):
        return _read_r(data)
    for reader, (start, program) in _STARTS.items():
        if re.match(start, data):
            if reader == "read_xport" and len(data) % _TRANSPORT_RECORD_BYTES:
                outcome.note("It seems to be cut off, so it is read to its last whole row.")
            return _read_with_readstat(reader, program, data)
    return None


def _read_with_readstat(reader: str, program: str, data: bytes) -> list[Sheet]:
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        try:
            frame, about = read(io.BytesIO(data))
        except (UnicodeError, pyreadstat.ReadstatError):  # older files do not name their encoding
            frame, about = read(io.BytesIO(data), encoding="WINDOWS-1252")
    except Exception as error:  # the library meets damage with errors of many classes
        raise ValueError(f"it is a damaged {program} file ({error}). Save it again.") from None
    check_size(*frame.shape)
    for name in frame.columns:
        cells, labels = frame[name], about.variable_value_labels.get(name, {})
        if labels and cells.dropna().isin(list(labels)).all():  # coded text, such as an arm
            cells = cells.map(labels)
        if pd.api.types.infer_dtype(cells) in ("date", "datetime"):
            cells = pd.to_datetime(cells, errors="coerce").dt.round("ms")
        frame[name] = _as_cells(cells)
    return [sheet_of(frame)]


def _as_cells(column: pd.Series) -> Any:
    """Numbers and times as they are, and all else as text."""
    if column.dtype.kind in "Mm":
        return column
    if column.dtype.kind in "iuf":
        return column.astype(float) if column.hasnans else column.to_numpy()
    return text_column(map(spell, column.astype(object).where(column.notna(), None)))


def _read_r(data: bytes) -> list[Sheet]:
    """A sheet for each data frame. The file is only parsed: nothing in it is run."""
    from rdata import conversion, parser

    ending = ".rda" if data.startswith(b"RD") else ".rds"
    sequences = {
        name: partial(_short_sequence, expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    frames: list[tuple[str, pd.DataFrame]] = []
    try:
        parsed = parser.parse_data(data, extension=ending, altrep_constructor_dict=sequences)
        encoding = parsed.extra.encoding or "utf-8"
        convert = partial(
            conversion.convert, constructor_dict=_RClasses(), default_encoding=encoding
        )
        for tag, item in _saved_objects(parsed.object):
            if item.info.type.name == "VEC":  # a list or a data frame, and no function
                frames += _frames_in(convert(item), str(convert(tag)) if tag else "")
    except Exception as error:  # the library meets damage with errors of many classes
        raise ValueError(
            f"it is an R file that is damaged, or holds more than data ({error}). "
            "Save the data frame alone, with saveRDS()."
        ) from None
    if not frames:
        raise NotARecording("it is an R file with no data frame.")
    return [sheet_of(frame, name) for name, frame in frames]


def _saved_objects(chain: Any) -> Iterator[tuple[Any, Any]]:
    """The name and the value of each object of a workspace, or the one of an rds file."""
    while chain.info.type.name == "LIST":
        yield chain.tag, chain.value[0]
        chain = chain.value[1]
    yield None, chain


def _short_sequence(expand: Callable[[Any], Any], state: Any) -> Any:
    """R stores ``1:n`` as its length alone, so a small file could exhaust the memory."""
    check_size(int(state.value[0]), 10)
    return expand(state)


def _frames_in(value: Any, name: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif type(value) in (dict, list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _frames_in(item, str(key))


class _RClasses(dict[Any, Any]):
    """Gives one constructor for every class, since `rdata` warns of each that has none."""

    def get(self, *_: Any) -> Any:
        return _from_r


def _from_r(value: Any, attributes: Mapping[str, Any]) -> Any:
    """An R object by its classes: a data frame, or one of its columns."""
    classes = set(attributes["class"])
    if "data.frame" in classes and isinstance(value, dict):
        columns = {str(name): _r_column(cells) for name, cells in value.items()}
        frame = pd.DataFrame({name: x for name, x in columns.items() if x is not None})
        check_size(*frame.shape)
        return frame
    if "factor" in classes:
        return _numbers(value).map(dict(enumerate(attributes["levels"], 1)))
    if "Date" in classes:
        return pd.Timestamp(0) + _durations(_numbers(value) * _DAY_SECONDS)
    if "POSIXct" in classes:
        return _in_zone(pd.Timestamp(0, tz="UTC") + _durations(_numbers(value)), attributes)
    if "POSIXlt" in classes:
        parts = {"year": "year", "month": "mon", "day": "mday", "h": "hour", "m": "min", "s": "sec"}
        fields = pd.DataFrame({ours: _numbers(value[name]) for ours, name in parts.items()})
        return pd.to_datetime(fields.add([1900, 1, 0, 0, 0, 0]), errors="coerce")
    if "difftime" in classes:
        seconds = {"secs": 1, "mins": 60, "hours": 3600, "days": _DAY_SECONDS}
        return _durations(_numbers(value) * seconds.get(attributes["units"][0], np.nan))
    if "integer64" in classes:  # whole numbers in the bytes of real ones
        whole = pd.Series(np.asarray(value, float).view(np.int64))
        return whole.astype(str).where(whole != np.iinfo(np.int64).min)
    return None if isinstance(value, dict) else value  # a fitted model has a copy of its data


def _r_column(cells: Any) -> Any:
    """None for a column of lists or a matrix."""
    if isinstance(cells, list | dict) or np.ndim(cells) != 1:
        return None
    if not isinstance(cells, pd.Series):
        cells = _numbers(cells) if np.ma.is_masked(cells) else pd.Series(np.asarray(cells))
    return _as_cells(cells)


def _numbers(value: Any) -> pd.Series:
    return pd.Series(np.ma.filled(np.ma.asarray(value).astype(float), np.nan))


def _durations(seconds: pd.Series) -> pd.Series:
    known = seconds.where(seconds.abs() < _LONGEST_SECONDS)
    return pd.to_timedelta((known * 1000).round(), unit="ms")


def _in_zone(times: pd.Series, attributes: Mapping[str, Any]) -> pd.Series:
    """Times that name no zone were shown in that of the computer, which the file does not keep."""
    try:
        return times.dt.tz_convert(str(attributes["tzone"][0]) or "UTC")
    except (KeyError, ValueError, OSError):
        return times
