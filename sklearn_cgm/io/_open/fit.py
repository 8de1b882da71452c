"""Garmin's binary FIT files, which `fitdecode` decodes."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm.io._open.sheet import Sheet, heart_rate_sheet, to_zone_minutes
from sklearn_cgm.io._outcome import NotARecording

_EPOCH = 631_065_600  # 1989-12-31, in seconds since 1970
_EARLIEST = 0x10000000  # a smaller time counts from when the device was switched on
_CYCLE = 2**16
_SLACK_SECONDS = 3600
_LONGEST_LEAD = 15 * 3600
_KINDS = ("file_id", "record", "activity", "monitoring", "monitoring_info")
_FIELDS = ("timestamp", "timestamp_16", "local_timestamp", "heart_rate", "serial_number")


def is_fit(data: bytes) -> bool:
    return data[8:12] == b".FIT" and data[0] < 32  # the first byte is the header's length


def read_fit(data: bytes) -> Sheet:
    """The heart rate of an activity's records, or of a day's monitoring."""
    try:
        messages = list(_messages(data))
    except Exception as error:  # fitdecode meets damage with errors of many classes
        raise ValueError(f"it is a damaged FIT file ({error}). Export it again.") from None
    seconds, rates, leads, latest, lead, is_daily, serial = [], [], [], 0, np.nan, False, ""
    for kind, full_time, short_time, local_time, rate, serial_number in messages:
        serial = serial or str(serial_number or "")
        if full_time is not None:
            latest = full_time
        elif short_time is not None:  # the lowest 16 bits of a time that is near the latest
            latest += (short_time - latest + _SLACK_SECONDS) % _CYCLE - _SLACK_SECONDS
        if None not in (full_time, local_time) and abs(local_time - full_time) < _LONGEST_LEAD:
            lead = local_time - full_time
        if rate is not None:
            is_timed = (full_time, short_time) != (None, None) and _EARLIEST <= latest < 2**32
            seconds.append(latest + _EPOCH if is_timed else np.nan)
            rates.append(rate)
            leads.append(lead)
            is_daily |= kind == "monitoring"
    if not rates:
        raise NotARecording("it is a FIT file with no heart rate in its records.")
    times = pd.to_datetime(seconds, unit="s", utc=True)
    # An activity gives its local time only after its records.
    offsets = to_zone_minutes(pd.Series(leads).bfill().fillna(lead).to_numpy())
    container = "FIT day" if is_daily else "FIT"
    return heart_rate_sheet(
        container, times, pd.Series(rates), serial_number=serial, utc_offset=offsets
    )


def _messages(data: bytes) -> Iterator[tuple[Any, ...]]:
    """The kind and the `_FIELDS` of each message that matters; None for a field that it lacks."""
    import fitdecode

    is_whole = False
    frames = fitdecode.FitReader(
        io.BytesIO(data),
        processor=None,
        check_crc=fitdecode.CrcCheck.RAISE,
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
                yield frame.name, *map(whole.get, _FIELDS)
    except fitdecode.FitHeaderError:
        if not is_whole:  # else it is padding after the file's end
            raise
