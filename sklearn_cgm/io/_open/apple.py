"""Apple Health's export.xml, which is read piece by piece, since it often passes 1 GiB.

It is searched for its records, and not given to an XML parser. So no entity can be expanded, and
the files of iOS versions that write a broken DOCTYPE or stray control characters are read too.
"""

import codecs
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from sklearn_cgm._core.offsets import read_offsets
from sklearn_cgm.io._open.sheet import Sheet, in_their_zone, sheet_of
from sklearn_cgm.io._open.text import check_size
from sklearn_cgm.io._outcome import FileOutcome, NotARecording

_PIECE_BYTES = 2**22
# A record is a few hundred characters long. What follows the last is workouts, and not needed.
_LONGEST_RECORD = 2**16
_START, _END = "<Record", "</HealthData>"

_KINDS = ("BloodGlucose", "HeartRate", "DietaryCarbohydrates", "InsulinDelivery")
_KIND = re.compile(rf"""HKQuantityTypeIdentifier({"|".join(_KINDS)})["']""")
_VALUE = r"""\s*=\s*(?:"([^"]{0,200})"|'([^']{0,200})')"""
_ATTRIBUTES = {
    name: re.compile(name + _VALUE)
    for name in ("sourceName", "unit", "startDate", "endDate", "value")
}
_LABELS = ("type", "sourceName", "unit", "HKWasUserEntered", "HKInsulinDeliveryReason")
_COLUMNS = (*_LABELS, "startDate", "endDate", "value")


def is_apple_export(start: bytes) -> bool:
    text = start.decode(_encoding(start), "replace").lstrip()
    return text.startswith("<") and bool(re.search(r"<(!DOCTYPE\s+)?HealthData\b", text))


def _encoding(start: bytes) -> str:
    return "utf-16" if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"


def read_apple_export(file: IO[bytes], outcome: FileOutcome) -> Sheet:
    """A row for each record of glucose, heart rate, carbs or insulin. Nothing else is kept."""
    encoding = _encoding(file.read(2))
    file.seek(0)
    pieces = iter(lambda: file.read(_PIECE_BYTES), b"")
    parts, n_rows = [], 0
    for records in _records(codecs.iterdecode(pieces, encoding, "replace")):
        rows = [row for row in map(_row, records) if row]
        outcome.drop(len(records) - len(rows), "records of other kinds")
        if rows:
            check_size(n_rows := n_rows + len(rows), len(_COLUMNS))
            columns = dict(zip(_COLUMNS, zip(*rows, strict=True), strict=True))
            parts.append(_compact(columns))
    if not parts:
        raise NotARecording("it is an Apple Health export with no glucose or heart rate.")
    frame = pa.concat_tables(parts).to_pandas()
    frame["startDate"] = in_their_zone(frame["startDate"], frame["utc_offset"])
    return sheet_of(frame)


def _records(pieces: Iterator[str]) -> Iterator[list[str]]:
    """Piece by piece, the text from the start of each record to that of the next."""
    text, in_body, is_whole = "", False, False
    for piece in pieces:
        text += piece
        if not in_body:
            _, root, body = text.partition("<HealthData")
            text, in_body = (body, True) if root else (text[-len(_END) :], False)
            if not in_body:
                continue
        is_whole = is_whole or _END in text
        _, *records = text.split(_START)
        last = _START + records.pop() if records else text[-len(_END) :]
        yield records
        is_long = len(last) > _LONGEST_RECORD
        text = last[: _LONGEST_RECORD // 2] + last[-len(_END) :] if is_long else last
    if not is_whole:
        raise ValueError("it is an Apple Health export that is cut off. Export it again.")
    yield text.split(_START)[1:]


def _row(record: str) -> tuple[str, ...] | None:
    """The cells of `_COLUMNS`, or None for a record of another kind."""
    tag, _, rest = record.partition("<")
    if not (kind := _KIND.search(tag)):
        return None
    if "value" not in tag:  # a bare < in an attribute, as in the unit mmol<180.16>/L
        tag, _, rest = record.partition("<Meta")
    source, unit, start, end, value = (_attribute(name, tag) for name in _ATTRIBUTES)
    entered, reason = (_metadata(key, rest) for key in _LABELS[-2:])
    return kind[1], source, unit, entered, reason, start, end, value


def _attribute(name: str, tag: str) -> str:
    found = _ATTRIBUTES[name].search(tag)
    return found[1] or found[2] or "" if found else ""


def _metadata(key: str, children: str) -> str:
    if key not in children:
        return ""
    entries = children.partition("</Record")[0].split("<")
    return next((_attribute("value", entry) for entry in entries if key in entry), "")


def _compact(columns: dict[str, tuple[str, ...]]) -> pa.Table:
    """Typed columns, which take about 50 bytes a record."""
    labels = {name: pa.array(columns[name]).dictionary_encode() for name in _LABELS}
    times = {name: _times(columns[name]) for name in ("startDate", "endDate")}
    values = pd.to_numeric(np.array(columns["value"], dtype=object), errors="coerce")
    offsets = read_offsets(pd.Series([text.rpartition(" ")[2] for text in columns["startDate"]]))
    return pa.table(labels | times | {"value": values.astype(float), "utc_offset": offsets})


def _times(texts: tuple[str, ...]) -> pa.Array:
    """From texts like ``2024-05-20 06:00:00 +0100``."""
    unit = pa.timestamp("s", "UTC")
    try:
        return pa.array([text.replace(" +", "+").replace(" -", "-") for text in texts]).cast(unit)
    except pa.ArrowInvalid:  # a time is missing, or spelt as the first iOS versions did
        times = pd.to_datetime(list(texts), format="mixed", utc=True, errors="coerce")
        return pa.array(times.as_unit("s"), unit)
