"""The times of a table in memory as an index. No row can be left out, so each must be read."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.notes import code_of
from sklearn_cgm._core.offsets import fixed_zone, zone_offsets
from sklearn_cgm._core.times.days import NO_TIME, DateOrder
from sklearn_cgm._core.times.instants import TimeCells, carried, read_times


class Located(NamedTuple):
    """An index, the offsets from UTC that its zone does not give, and the order of its dates."""

    index: pd.Index
    offsets: np.ndarray | None = None
    dayfirst: bool | None = None


def to_index(cells: TimeCells, people: np.ndarray, dayfirst: bool | None) -> Located:
    """The times of rows whose `people` are numbered."""
    time, name = cells.time, "the index" if cells.time.name is None else repr(cells.time.name)
    is_zoned = cells.has_our_offsets and getattr(time.dtype, "tz", None)  # the grid reads those
    if cells.date is None and (cells.utc_offset is None or is_zoned) and cells.local_time is None:
        kinds = {"M": pd.DatetimeIndex, "m": pd.TimedeltaIndex}
        if time.dtype.kind in kinds or isinstance(time.dtype, pd.PeriodDtype):
            return Located(kinds.get(time.dtype.kind, pd.Index)(time, name="time"))
    try:
        found = read_times(cells, people, DateOrder(dayfirst))
    except ValueError as error:
        problems = {
            "date_order": "do not show whether the day or the month is first",
            "no_dates": "have no dates, and are not in order",
        }
        if (problem := problems.get(code_of(error) or "")) is None:
            raise
        raise ValueError(
            f"The times in {name}, such as {time.dropna().tolist()[0]!r}, {problem}. "
            "Convert them with pd.to_datetime, or load the table with read_cgm."
        ) from None
    known = found.times != NO_TIME
    if len(unread := time[~known].dropna()):
        row = np.argmax(~known & time.notna().to_numpy())
        date = "" if cells.date is None else f" on {cells.date.iloc[row]!r}"
        remedy = "Correct it, or drop its row."
        if time.dtype.kind in "iuf":
            remedy = f'For minutes since the start, use pd.to_timedelta(X[{name}], unit="min").'
        raise ValueError(f"{unread.tolist()[0]!r} in {name}{date} is not a time. {remedy}")
    index = pd.DatetimeIndex(found.times.view("M8[ns]"), name="time").as_unit("us")
    offsets, local = found.offsets, known & ~found.absolute
    if offsets is not None and not cells.has_our_offsets:
        offsets = carried(offsets, found.times, people)
    if found.zone is not None and local.any():
        if np.isin(people[local], people[found.absolute]).any():
            raise ValueError(
                f"Only some times in {name} have a time zone. Give one to all or none."
            )
        if offsets is None:
            offsets = np.where(local, np.nan, zone_offsets(found.times, found.zone))
    elif found.zone is not None:
        zone = found.zone
        if offsets is not None and cells.utc_offset is None and cells.local_time is None:
            zone = fixed_zone(pd.Series(offsets).mode().iloc[0])  # most times then read as written
        index = index.tz_localize("UTC").tz_convert(zone)
    return Located(index, offsets, found.dayfirst)
