"""The dates of a table that describes a study, such as those of its visits."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import TEXT, trimmed
from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.offsets import fixed_zone
from sklearn_cgm._core.times.days import NO_TIME, DateOrder
from sklearn_cgm._core.times.parse import parse_times

# Smaller numbers than a spreadsheet's 1990 may as well be SAS's or R's dates, which start later.
_LEAST_SERIAL = 32_874
_LATEST = pd.Timestamp("2200").value  # a later visit is a mistyped year


def read_dates(cells: Iterable[Any], dayfirst: bool | None = None) -> list[pd.Timestamp]:
    """Each cell's date or time with its own offset or zone, and NaT where it has none.

    Visits lie weeks apart, so only a day over 12 shows the order of day and month, and then it
    counts for more than `dayfirst`.

    >>> [str(date.date()) for date in read_dates(["3/13/24", "13-Mar-24", "13MAR2024", 45364])]
    ['2024-03-13', '2024-03-13', '2024-03-13', '2024-03-13']
    """
    cells = list(cells)
    texts = trimmed(pd.Series([_as_written(cell) for cell in cells], dtype=TEXT))
    times = parse_times(texts, None, DateOrder(dayfirst, are_daily=False))
    dates = []
    for cell, wall, offset in zip(cells, times.wall, times.offset, strict=True):
        zone = None if np.isnan(offset) else fixed_zone(offset / MINUTE)
        if not NO_TIME < wall < _LATEST:
            dates.append(pd.NaT)
        elif isinstance(cell, dt.datetime):  # its zone has a name, which its text has not
            dates.append(pd.Timestamp(cell))
        else:
            dates.append(pd.Timestamp(wall).tz_localize(zone))
    return dates


def _as_written(cell: Any) -> str:
    text = "" if pd.isna(cell) else re.sub(r"^(\d+)\.0$", r"\1", str(cell).strip())
    return "" if re.fullmatch(r"\d+(\.\d*)?", text) and float(text) < _LEAST_SERIAL else text
