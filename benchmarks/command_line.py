"""The command as a user runs it, start-up included: time and peak memory.

    python benchmarks/command_line.py [--subjects 100 400] [--method pchip]

Each row is a new process. Peak memory is read from the operating system, so this needs Unix.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from _common import print_table

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.model_selection import DropoutSplit

# A small process of its own starts the command: a child inherits its parent's peak memory.
WATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
COMMAND = [sys.executable, "-c", "from sklearn_cgm.cli import main; main()"]


def measure(*arguments: object, repeats: int = 1) -> dict[str, float]:
    """The median over `repeats` runs."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        watched = [sys.executable, "-c", WATCH, *COMMAND, *map(str, arguments)]
        cpu, peak = subprocess.check_output(watched, text=True).split()
        megabytes = float(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        runs.append((time.perf_counter() - start, float(cpu), megabytes))
    names = ["wall (s)", "CPU (s)", "peak memory (MB)"]
    return dict(zip(names, np.median(runs, axis=0).tolist(), strict=True))


def recordings(n_subjects: int) -> pd.DataFrame:
    """Ninety days each, with a tenth of the readings lost."""
    X = make_cgm(n_subjects, 90, random_state=0).round({"glucose": 0, "carbs": 0, "bolus": 1})
    X.loc[DropoutSplit(ratio=0.1, random_state=0).mask(X), "glucose"] = np.nan
    return X.reset_index()


def write_clarity(path: Path) -> None:
    X = recordings(1)
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(0, 3, len(X)), "s")
    stamps = (X["time"] + jitter).dt.strftime("%Y-%m-%dT%H:%M:%S")
    events = [
        ("EGV", "", "glucose", "Glucose Value (mg/dL)"),
        ("Insulin", "Fast-Acting", "bolus", "Insulin Value (u)"),
        ("Carbs", "", "carbs", "Carb Value (grams)"),
    ]
    tables = []
    for kind, subtype, ours, theirs in events:
        header = {"Timestamp (YYYY-MM-DDThh:mm:ss)": stamps, "Event Type": kind}
        table = pd.DataFrame(header | {"Event Subtype": subtype, "Patient Info": ""})
        tables.append(table.assign(**{theirs: X[ours]})[X[ours] > 0])
    rows = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    rows.to_csv(path, index_label="Index", float_format="%g")


def write_data_set(path: Path, ten: pd.DataFrame, n_subjects: int, by_time: bool) -> None:
    """Copies of ten subjects under new ids, as one file in the order of subjects or of days."""
    copies = [f"{copy:04d}-" for copy in range(n_subjects // 10)]
    days = [day for _, day in ten.groupby(ten["time"].dt.date)] if by_time else [ten]
    with pq.ParquetWriter(path, pa.Schema.from_pandas(ten, preserve_index=False)) as writer:
        for rows in days:
            renamed = (rows.assign(subject=copy + rows["subject"]) for copy in copies)
            for piece in [pd.concat(renamed)] if by_time else renamed:
                writer.write_table(pa.Table.from_pandas(piece, preserve_index=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, nargs="*", default=[100, 400])
    parser.add_argument("--method", default="pchip", help="for the Parquet data sets")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_clarity(folder / "clarity.csv")
        fill = ("impute", folder / "clarity.csv", "-o", folder / "filled.csv")
        report = ("--report", folder / "report.html")
        measure(*fill, *report)  # compiles the kernels, if they are not cached yet
        rows = {
            "--help": {"target (s)": 0.5} | measure("--help", repeats=3),
            "90 days of Clarity": {"target (s)": 5.0} | measure(*fill, repeats=3),
            "the same, with --report": measure(*fill, *report),
        }
        print_table("Start to finish", pd.DataFrame(rows).T.rename_axis("command"))

        rows, ten = {}, recordings(10)
        data_set = folder / "cohort.parquet"
        for n_subjects in options.subjects:
            for order in ("subject", "day"):
                write_data_set(data_set, ten, n_subjects, by_time=order == "day")
                size = {"rows (millions)": pq.read_metadata(data_set).num_rows / 1e6}
                rows[f"{n_subjects} subjects, by {order}"] = size | measure(
                    "impute", data_set, "-o", folder / "filled.csv", "--method", options.method
                )
        if rows:
            title = f"Parquet to CSV with --method {options.method}, in one process"
            print_table(title, pd.DataFrame(rows).T.rename_axis("data set"), digits=1)


if __name__ == "__main__":
    main()
