"""Garmin's binary FIT files, which `fitdecode` decodes."""

import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm.io._open.sheet import Sheet, heart_rate_sheet
from sklearn_cgm.io._outcome import FileOutcome, NotARecording

_EPOCH = 631_065_600  # 1989-12-31, in seconds since 1970
_EARLIEST = 0x10000000  # a smaller time counts from when the device was switched on
_CYCLE = 2**16
_SURELY_LATE, _PERHAPS_LATE = 300, 3600  # seconds
_LONGEST_LEAD = 15 * 3600
_KINDS = ("file_id", "record", "activity", "monitoring", "monitoring_info")


def is_fit(data: bytes) -> bool:
    return data[8:12] == b".FIT" and data[0] < 32  # the first byte is the header's length


class _Message(NamedTuple):
    """A message's kind, and those of its fields that matter: None where it lacks one."""

    kind: str
    timestamp: int | None
    timestamp_16: int | None
    local_timestamp: int | None
    heart_rate: int | None
    serial_number: int | None


def read_fit(data: bytes, outcome: FileOutcome) -> Sheet:
    """The heart rate of an activity's records, or of a day's monitoring."""
    try:
        messages = list(_messages(data, outcome))
    except Exception as error:  # fitdecode meets damage with errors of many classes
        raise ValueError(f"it is a damaged FIT file ({error}). Export it again.") from None
    table = pd.DataFrame(messages, columns=_Message._fields)
    rates = table["heart_rate"].dropna().astype(int)
    if rates.empty:
        raise NotARecording("it is a FIT file with no heart rate in its records.")
    seconds = pd.Series(_full_times(messages, table["timestamp"].astype(float)), dtype=float)
    seconds = seconds.where(seconds.between(_EARLIEST, 2**32))
    leads = table["local_timestamp"].astype(float) - seconds
    # An activity gives its local time only after its records, and off by a few seconds.
    leads = leads.where(leads.abs() < _LONGEST_LEAD).ffill().bfill()
    return heart_rate_sheet(
        "FIT day" if (table["kind"][rates.index] == "monitoring").any() else "FIT",
        pd.to_datetime(seconds[rates.index] + _EPOCH, unit="s", utc=True).array,
        rates,
        serial_number=next((str(x.serial_number) for x in messages if x.serial_number), ""),
        utc_offset=(leads[rates.index].to_numpy() / 900).round() * 15,
    )


def _full_times(messages: list[_Message], stated: pd.Series) -> Iterator[int | None]:
    """Each message's time. Most of a day's messages give only its lowest 16 bits.

    Those count on from the latest time, for up to 18 hours. But watches also write a sample a
    little late, so the end of that span is read as a step back where the order shows that it is.
    """
    latest, latest_rate = 0, np.inf
    for message, next_stated in zip(messages, stated.bfill().tolist(), strict=True):
        if message.timestamp is not None:
            latest = message.timestamp
        elif message.timestamp_16 is not None:
            later = latest + (message.timestamp_16 - latest) % _CYCLE
            earlier = later - _CYCLE
            is_back = (
                later > next_stated or earlier > latest_rate or latest - earlier <= _SURELY_LATE
            )
            latest = earlier if is_back and latest - earlier <= _PERHAPS_LATE else later
        else:
            yield None
            continue
        if message.heart_rate is not None:
            latest_rate = latest
        yield latest


def _messages(data: bytes, outcome: FileOutcome) -> Iterator[_Message]:
    import fitdecode

    # A device writes the length and the checksum last, so one that ran out of power has neither.
    length = int.from_bytes(data[4:8], "little")
    is_unfinished = data[0] + length + 2 > len(data) or (not length and len(data) > data[0] + 2)
    if is_unfinished:
        blank = re.search(rb"^(\0{16,}|\xff{16,})", data[::-1])  # space that was never written
        data = data[:4] + b"\xff" * 4 + data[8 : len(data) - (blank.end() if blank else 0)]
    is_whole = False
    frames = fitdecode.FitReader(
        io.BytesIO(data),
        processor=None,
        check_crc=fitdecode.CrcCheck.DISABLED if is_unfinished else fitdecode.CrcCheck.RAISE,
        error_handling=fitdecode.ErrorHandling.IGNORE,  # some makers get a field's size wrong
    )
    try:
        for frame in frames:
            is_whole = frame.frame_type == fitdecode.FIT_FRAME_CRC
            is_data = frame.frame_type == fitdecode.FIT_FRAME_DATA
            if is_data and frame.name in _KINDS:
                whole = {
                    x.name: x.raw_value for x in frame.fields[::-1] if type(x.raw_value) is int
                }
                yield _Message(frame.name, *map(whole.get, _Message._fields[1:]))
    except fitdecode.FitHeaderError:
        if not is_whole:  # else it is padding after the file's end
            raise
    except fitdecode.FitError as error:
        if not is_unfinished and not isinstance(error, fitdecode.FitEOFError):
            raise
        outcome.note("The FIT file was never finished, so it is read to its last whole record.")
