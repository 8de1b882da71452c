"""`read_cgm` beside pandas and cgm-format, on one large table and on a folder of exports.

    python -m benchmarks.files.reading [--size 0.1]

Every library keeps its default number of threads.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.files import _inputs as inputs
from benchmarks.tools.tables import print_table
from sklearn_cgm.io import read_cgm

TIME = "Timestamp (YYYY-MM-DDThh:mm:ss)"
NAMES = {
    "Event Type": "event",
    "Glucose Value (mg/dL)": "glucose",
    "Carb Value (grams)": "carbs",
    "Insulin Value (u)": "bolus",
}
Reader = Callable[[Path], object]


def pandas_parse(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=["time"])


def pandas_grid(path: Path) -> pd.DataFrame:
    people = pandas_parse(path).set_index("time").groupby("subject")["glucose"]
    return pd.concat({name: rows.resample("5min").mean() for name, rows in people}).to_frame()


def pandas_export(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, usecols=[TIME, *NAMES], parse_dates=[TIME], index_col=TIME)
    table = table[table.index.notna()].rename(columns=NAMES)
    glucose = pd.to_numeric(table["glucose"].replace({"Low": 40, "High": 400}))
    slots = table.assign(glucose=glucose.where(table["event"] == "EGV")).resample("5min")
    return slots.agg({"glucose": "mean", "carbs": "sum", "bolus": "sum"})


def pandas_exports(folder: Path) -> pd.DataFrame:
    return pd.concat({path.stem: pandas_export(path) for path in sorted(folder.iterdir())})


def cgm_format_parse(folder: Path) -> list:
    from cgm_format import FormatParser

    return [FormatParser.parse_file(path) for path in sorted(folder.iterdir())]


def race(title: str, readers: dict[str, Reader], small: Path, source: Path, rounds: int) -> None:
    """The readers take turns, each warmed up on `small`. The first is the one to beat."""
    runs = []
    for read in readers.values():
        read(small)
    for name, read in [*readers.items()] * rounds:
        wall, cpu = time.perf_counter(), time.process_time()
        read(source)
        runs.append((name, time.perf_counter() - wall, time.process_time() - cpu))
    table = pd.DataFrame(runs, columns=["reader", "wall (s)", "CPU (s)"])
    table = table.groupby("reader", sort=False).min()
    table["speed, over the first"] = table["wall (s)"].iloc[0] / table["wall (s)"]
    print_table(title, table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=float, default=1.0, help="scales the number of exports")
    size = parser.parse_args().size
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small.csv"), Path(scratch, "large.csv")
        inputs.write_table(small, 1)
        n_rows = inputs.write_table(large, 108)
        readers: dict[str, Reader] = {
            "pd.read_csv with parse_dates": pandas_parse,
            "the same, and resampled": pandas_grid,
            "read_cgm": read_cgm,
        }
        race(f"A table of 108 people and {n_rows:,} rows", readers, small, large, rounds=9)
        inputs.write_table(large, 108, own_times=True)
        race("The same, with each person on a clock of their own", readers, small, large, rounds=9)

        small, large, count = Path(scratch, "small"), Path(scratch, "large"), round(500 * size)
        inputs.write_exports(small, 1)
        inputs.write_exports(large, count)
        readers = {
            "pandas, read and resampled": pandas_exports,
            "cgm-format, parsed only": cgm_format_parse,
            "read_cgm": read_cgm,
        }
        race(f"{count} Clarity exports of 90 days", readers, small, large, rounds=1)


if __name__ == "__main__":
    main()
