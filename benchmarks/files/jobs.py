"""The whole job as a user runs it, from files to a file and with start-up: time and peak memory.

    python -m benchmarks.files.jobs [table] [first-run] [exports] [growth] [stress-test] [--quick]

With no name it prints the first two tables, and the others take a few minutes each. Each row is a
new process. Peak memory is read from the operating system, so this needs Unix.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import sklearn_cgm
from benchmarks.files import _inputs as inputs
from benchmarks.tools.tables import print_table
from training.cohorts import SHARED

# A small process of its own starts the work: a child inherits its parent's peak memory.
WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
if done.returncode:
    sys.exit(done.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
WALL, CPU, MEMORY = "wall (s)", "CPU (s)", "peak memory (MB)"
LERP = ("--method", "lerp")


def measure(*arguments: object, **environment: str) -> pd.Series:
    # -P keeps the working folder off the path, where it would hide another version.
    command = [sys.executable, "-c", WATCH, sys.executable, "-P", *map(str, arguments)]
    printed = subprocess.check_output(command, text=True, env=os.environ | environment)
    wall, cpu, peak = map(float, printed.split())
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return pd.Series({WALL: wall, CPU: cpu, MEMORY: peak * bytes_per_unit / 1e6})


def impute(source: Path, *options: object, **environment: str) -> pd.Series:
    arguments = ("impute", source, "-o", source.with_name("filled.csv"), *options)
    return measure("-m", "sklearn_cgm", *arguments, **environment)


def peer(job: str, source: Path) -> pd.Series:
    script = Path(__file__).with_name("_peers.py")
    return measure(script, job, source, source.with_name("filled.csv"))


def print_race(title: str, rows: dict[str, pd.Series]) -> None:
    """The first row is the one to beat."""
    table = pd.DataFrame(rows).T.rename_axis("work")
    table["speed, over pandas'"] = table[WALL].iloc[0] / table[WALL]
    print_table(title, table)


def plain_table(folder: Path, options: argparse.Namespace) -> None:
    count = 11 if options.quick else 108
    n_rows = inputs.write_table(source := folder / "table.csv", count)
    rows = {
        "a pandas script": peer("pandas_table", source),
        "impute --method lerp": impute(source, *LERP),
        "impute": impute(source),
    }
    print_race(f"A table of {count} people and {n_rows:,} rows", rows)


def first_run(folder: Path, options: argparse.Namespace) -> None:
    for days in (14, 90):
        inputs.write_exports(folder / f"{days} days", 1, days)
    cases = {"14 days": ("14 days", {})}
    if options.beside:
        cases["14 days, the other version"] = ("14 days", {"PYTHONPATH": str(options.beside)})
    if not options.quick:
        cases["90 days"] = ("90 days", {})
    rows = {}
    for name, (source, environment) in cases.items():
        environment["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
        first, *later = (impute(folder / source, **environment) for _ in range(4))
        usual = pd.DataFrame(later).median()
        rows[name] = {
            "first run (s)": first[WALL],
            "later runs (s)": usual[WALL],
            "ratio": first[WALL] / usual[WALL],
            "first run, CPU (s)": first[CPU],
            "later runs, CPU (s)": usual[CPU],
        }
    table = pd.DataFrame(rows).T.rename_axis("one export")
    print_table("The first run, with no compiled code on disk", table)


def exports(folder: Path, options: argparse.Namespace) -> None:
    count = 50 if options.quick else 500
    n_rows = inputs.write_exports(source := folder / "exports", count)
    rows = {
        "a pandas script": peer("pandas_exports", source),
        "cgm-format, with no grid and no filling": peer("cgm_format_exports", source),
        "impute --method lerp": impute(source, *LERP),
        "impute": impute(source),
    }
    print_race(f"{count} Clarity exports of 90 days, {n_rows:,} rows", rows)


def growth(folder: Path, options: argparse.Namespace) -> None:
    kinds = {
        "a CSV file": (inputs.write_table, "growing.csv"),
        "a Parquet file": (inputs.write_table, "growing.parquet"),
        "a folder of exports": (inputs.write_exports, "growing"),
    }
    rows = {}
    for kind, (write, name) in kinds.items():
        for count in (5, 50) if options.quick else (50, 500):
            n_rows = write(source := folder / name, count)
            row = impute(source, *LERP)
            rows[f"{kind}, {count} people"] = {"rows (millions)": n_rows / 1e6, **row}
            shutil.rmtree(source) if source.is_dir() else source.unlink()
    table = pd.DataFrame(rows).T.rename_axis("input")
    print_table("Ten times the input, with --method lerp", table, digits=1)


def stress_test(folder: Path, options: argparse.Namespace) -> None:
    command = ("-m", "sklearn_cgm", "stress-test", SHARED / "exports")
    cache = tempfile.mkdtemp(dir=folder)
    rows = {run: measure(*command, NUMBA_CACHE_DIR=cache) for run in ("first", "later")}
    print_table("stress-test on real exports", pd.DataFrame(rows).T.rename_axis("run"), digits=1)


TABLES = {
    "table": plain_table,
    "first-run": first_run,
    "exports": exports,
    "growth": growth,
    "stress-test": stress_test,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}")
    parser.add_argument("--quick", action="store_true", help="use a tenth of the people")
    parser.add_argument(
        "--beside", type=Path, help="a folder with another version's package, for first-run"
    )
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {min(unknown)!r}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if options.beside:
            options.beside = shutil.copytree(options.beside, folder / "other version")
        for package in filter(None, [Path(sklearn_cgm.__file__).parent, options.beside]):
            compileall.compile_dir(package, quiet=1)  # as pip does on installing
        tables = options.tables or ["table", "first-run"]
        inputs.write_exports(folder / "warm-up", 1)  # to have the kernels compiled
        if set(tables) != {"first-run"}:
            impute(folder / "warm-up", *LERP)
        if {"table", "exports"} & set(tables):
            impute(folder / "warm-up")
        for name in tables:
            TABLES[name](folder, options)


if __name__ == "__main__":
    main()
