"""Simulated inputs for `jobs.py`: tables, Parquet data sets and Dexcom Clarity exports."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.model_selection import DropoutSplit

DAYS, ROWS_A_DAY = 90, 288
SIMULATED = 10
PLAIN = csv.WriteOptions(include_header=False, quoting_style="none")
CLARITY_HEADER = (
    "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,Device Info,"
    "Source Device ID,Glucose Value (mg/dL),Insulin Value (u),Carb Value (grams),"
    "Duration (hh:mm:ss),Glucose Rate of Change (mg/dL/min),Transmitter Time (Long Integer),"
    "Transmitter ID"
)
CLARITY_PREAMBLE = (
    ",FirstName,,Simulated,,,,,,,,,",
    ",LastName,,Adult,,,,,,,,,",
    ",Device,,,Dexcom G6 Receiver,PG0,,,,,,,",
    *(f",Alert,{kind},,,PG0,{level},,,,,," for kind, level in [("High", 250), ("Low", 70)]),
    *(f",Alert,{kind},,,PG0,,,,,3,," for kind in ("Rise", "Fall")),
    *(f",Alert,{kind},,,PG0,55,,,,,," for kind in ("Urgent Low", "Urgent Low Soon")),
    ",Alert,Signal Loss,,,PG0,,,,00:20:00,,,",
)


@cache
def _simulated() -> list[pd.DataFrame]:
    X = make_cgm(SIMULATED, DAYS, random_state=0).round({"glucose": 0, "carbs": 0, "bolus": 1})
    X.loc[DropoutSplit(ratio=0.1, random_state=0).mask(X), "glucose"] = np.nan
    return [rows.reset_index() for _, rows in X.groupby("subject")]


def people(count: int, days: int = DAYS) -> Iterator[pd.DataFrame]:
    """Ten simulated adults who lose a tenth of their readings, repeated from other first days."""
    for number in range(count):
        turn, which = divmod(number, SIMULATED)
        rows = _simulated()[which]
        rolled = rows.iloc[np.roll(np.arange(len(rows)), turn * ROWS_A_DAY)]
        person = rolled.assign(subject=f"p{number:04d}", time=rows["time"].to_numpy())
        yield person.iloc[: days * ROWS_A_DAY]


def write_table(path: Path, count: int, own_times: bool = False) -> int:
    """Subject, time and glucose, with no row for a lost reading. Returns the number of rows.

    With `own_times`, people start at different moments, and readings come up to 2 s late.
    """
    schema = pa.schema({"subject": pa.string(), "time": pa.timestamp("s"), "glucose": pa.int64()})
    readings = (person.dropna(subset="glucose") for person in people(count))
    if own_times:
        readings = (_on_own_clock(rows, seed) for seed, rows in enumerate(readings))
    table = pa.concat_tables(pa.Table.from_pandas(rows, schema) for rows in readings)
    if path.suffix == ".parquet":
        pq.write_table(table, path)
    else:
        with path.open("wb") as file:
            file.write(b"subject,time,glucose\n")
            csv.write_csv(table, file, PLAIN)
    return len(table)


def _on_own_clock(rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    seconds = rng.integers(365 * 86_400) + rng.integers(3, size=len(rows))
    return rows.assign(time=rows["time"].to_numpy("M8[s]") + seconds)


def write_exports(folder: Path, count: int, days: int = DAYS) -> int:
    """A Clarity export for each person. Returns the number of rows."""
    folder.mkdir()
    return sum(
        _write_export(folder / f"{person['subject'].iloc[0]}.csv", person, seed)
        for seed, person in enumerate(people(count, days))
    )


def _write_export(path: Path, person: pd.DataFrame, seed: int) -> int:
    rng = np.random.default_rng(seed)
    seconds = rng.integers(300) + rng.integers(3, size=len(person))
    times = person["time"].to_numpy("M8[s]") + seconds
    values = person[["glucose", "bolus", "carbs"]].to_numpy()
    slot, kind = np.nonzero(values > 0)
    names = CLARITY_HEADER.split(",")
    columns = dict.fromkeys(names, pa.nulls(len(slot), pa.string())) | {
        "Index": np.arange(len(slot)) + len(CLARITY_PREAMBLE) + 1,
        names[1]: pc.replace_substring(pa.array(times[slot]).cast(pa.string()), " ", "T"),
        "Event Type": pa.array(["EGV", "Insulin", "Carbs"]).take(kind),
        "Event Subtype": pa.array([None, "Fast-Acting", None]).take(kind),
        "Source Device ID": pa.repeat("PG0", len(slot)),
        "Glucose Value (mg/dL)": pa.array(values[slot, kind], mask=kind != 0),
        "Insulin Value (u)": pa.array(values[slot, kind], mask=kind != 1),
        "Carb Value (grams)": pa.array(values[slot, kind], mask=kind != 2),
        "Transmitter Time (Long Integer)": pa.array(300 * slot + 7200, mask=kind != 0),
        "Transmitter ID": pa.array([f"8X{seed:04d}", None, None]).take(kind),
    }
    preamble = [f"{number},{line}" for number, line in enumerate(CLARITY_PREAMBLE, 1)]
    with path.open("wb") as file:
        file.write("\n".join([CLARITY_HEADER, *preamble, ""]).encode())
        csv.write_csv(pa.table(columns), file, PLAIN)
    return len(slot)
