"""What a format's description is, and the habits that several of them share."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, distinct, filled_from, to_arrow
from sklearn_cgm._core.names import LARGEST_MMOL, MG_DL, MMOL_L, plain, unit_in
from sklearn_cgm._core.times import DateOrder, parse_times
from sklearn_cgm.io._parse.numbers import (
    SENSOR_HIGH,
    SENSOR_LOW,
    from_mmol,
    glucose_factor,
    numbers_in,
)
from sklearn_cgm.io._recognize.table import Fields, Table

Description = Callable[[Table], Fields | None]

FAST = "fast|rapid|short|bolus|schnell|kurz|snel|snabb|hurtig|rask|pika|nopea|szybk|rychl|veloce"
NO_BOLUS = "doses of long-acting or unknown insulin"
FINGER_STICKS = "finger sticks and calibrations"
OTHER_RECORDS = "records of other kinds"
DAILY_TOTALS = "daily totals of insulin"
INSULIN_OF_NO_KIND = "Insulin markers name no kind, so long-acting doses count as boluses."

# A closed loop gives its basal as a small dose at this interval.
DOSE_MINUTES = 5

# The columns with which a study tells people apart in a table that keeps a device's names.
SUBJECT = (
    "subject|participant|usubjid|"
    "(subject|patient|participant|pt) (id|no|nr|number|code|(id|code) (no|nr|number))"
)


@dataclass(frozen=True)
class Format:
    """A description, and what the manual's table of formats says of it."""

    describe: Description
    name: str
    files: str
    reads: str
    real_files: str  # those on which it was tested


def describes(
    name: str, *, files: str, reads: str, real_files: str = "none"
) -> Callable[[Description], Format]:
    """Make a `Format` of a function that gives a table's `Fields`, or None if it does not fit."""
    return lambda describe: Format(describe, name, files, reads, real_files)


def marks(happened: pd.Series) -> pd.Series:
    """1 where something happened, and NaN elsewhere."""
    return happened.astype(float).where(happened)


def boluses(at_once: pd.Series, extended: pd.Series, minutes: pd.Series) -> dict[str, pd.Series]:
    """The values for doses that are given at once, and for those that last `minutes`."""
    lasts = minutes.fillna(0).where(extended.notna())
    return {"bolus": at_once, "extended_bolus": extended, "extended_minutes": lasts}


def first_of(*columns: pd.Series) -> pd.Series:
    """For each row, the first of the cells that is filled."""
    merged = as_text(columns[0])
    for column in columns[1:]:
        if to_arrow(merged).null_count:
            merged = filled_from(merged, as_text(column))
    return merged


def has_logs(table: Table) -> bool:
    """Whether a column is named for carbs or insulin."""
    return table.has(".*(carb|bolus|basal|insulin).*")


def with_units(glucose: pd.Series, units: pd.Series) -> pd.Series:
    """Glucose whose unit is given in each row, under a name that says the unit."""
    in_mmol = units.isin([x for x in distinct(units) if unit_in(x) == MMOL_L]) & glucose.notna()
    if not in_mmol.any():
        is_named = any(map(unit_in, distinct(units.where(glucose.notna()))))
        return glucose.rename(MG_DL) if is_named else glucose
    numbers = numbers_in(glucose)
    if not (numbers[in_mmol] < LARGEST_MMOL).mean() > 0.5:
        return glucose.rename(MMOL_L)  # the label is wrong, which the checks of units will say
    numbers = numbers.mask(in_mmol, from_mmol(numbers.where(in_mmol).to_numpy()))
    has_words = (numbers.isna() & glucose.notna()).any()
    return (first_of(numbers, glucose) if has_words else numbers).rename(MG_DL)


def in_mg_dl(glucose: pd.Series) -> pd.Series:
    """The numbers among the cells, in mg/dL as far as their size tells."""
    numbers = numbers_in(glucose).dropna()
    return numbers * glucose_factor(numbers.to_numpy(), None, None)


def with_limit_codes(glucose: pd.Series, devices: pd.Series | None = None) -> pd.Series:
    """Dexcom's 39 and 401 mg/dL as Low and High. 401 is a reading if the sensor goes higher."""
    numbers = numbers_in(glucose)
    low, high = numbers == SENSOR_LOW - 1, numbers == SENSOR_HIGH + 1
    if not (low | high).any():
        return glucose
    device = np.zeros(len(numbers)) if devices is None else devices.factorize()[0]
    goes_higher = np.isin(device, device[numbers.between(SENSOR_HIGH + 2, 600).to_numpy()])
    return as_text(glucose).mask(low, "Low").mask(high & ~goes_higher, "High")


def times_in(cells: pd.Series, table: Table, dayfirst: bool | None = None) -> pd.Series:
    """Cells as times with no zone, for a description that has to reckon with them."""
    times = parse_times(cells, None, DateOrder(table.options.dayfirst, dayfirst))
    known = np.where(np.isnan(times.offset), 0, times.offset).astype(np.int64)
    return pd.Series(times.wall.view("M8[ns]") - known.view("m8[ns]"), cells.index)


def offsets_in(times: pd.Series) -> pd.Series:
    """The offsets from UTC with which times end, as text."""
    ends = as_text(times).str.replace(r"^.*[:.]\d+ ?([-+]\d\d:?\d\d)$", r"\1", regex=True)
    return ends.where(ends.str.len() < len("+02:00:00"))


def minutes_in(durations: pd.Series) -> pd.Series:
    """Durations like ``1:30:00`` in minutes."""
    filled = as_text(durations).dropna()
    parts = filled.str.extract(r"^(\d{1,4}):(\d\d)(?::(\d\d(?:\.\d+)?))?$").astype(float)
    minutes = parts[0] * 60 + parts[1] + parts[2].fillna(0) / 60
    return minutes.reindex(durations.index)


def number_after(cells: pd.Series, before: str, after: str = "") -> pd.Series:
    """The number in each cell that stands between two patterns."""
    found = as_text(cells).dropna().str.extract(rf"{before}(\d[\d.,]*?){after}", expand=False)
    return as_text(found).reindex(cells.index)


def rest_of_name(stem: str, kinds: str) -> str:
    """A file's name without the words that tell the parts of one download apart."""
    return re.sub(f"{kinds}| ", "", plain(stem))
