"""The time and peak memory of a large trial's endpoints: two fortnights a person, 50 draws.

    python -m benchmarks.metrics.endpoints_speed [--people 500] [--command]

Each row is a new process, with its start-up and the imputer's fit. `--command` adds a row that
starts from one CSV file for each fortnight. Peak memory is read from Unix.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.files.jobs import measure
from benchmarks.tools.tables import print_table
from benchmarks.tools.timing import with_dropouts
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.model_selection import DropoutSplit

STARTS = {"baseline": "2025-01-06", "week 26": "2025-07-07"}
N_DIFFERENT = 40  # fortnights; each is used many times, at another level
IN_PYTHON = """
import sys, pandas as pd
from sklearn_cgm.endpoints import GlycemicEndpoints
X, periods = pd.read_parquet(sys.argv[1]), pd.read_csv(sys.argv[2])
GlycemicEndpoints(n_samples=50, periods=periods, random_state=0).fit_transform(X)
"""


def write_trial(folder: Path, n_people: int, as_exports: bool) -> None:
    """A tenth of the readings is lost in short gaps, and every tenth fortnight loses four days."""
    whole = make_cgm(n_subjects=N_DIFFERENT, n_days=14, random_state=0)[["glucose"]]
    gappy = with_dropouts(whole, DropoutSplit(ratio=0.1, random_state=0))
    traces, rng = gappy.to_numpy().reshape(N_DIFFERENT, -1), np.random.default_rng(0)
    parts, periods = [], []
    for number in range(2 * n_people):
        subject, (period, start) = f"P{number // 2:04d}", list(STARTS.items())[number % 2]
        glucose = (traces[number % N_DIFFERENT] * rng.uniform(0.9, 1.2)).round().clip(40, 400)
        times = pd.date_range(start, periods=len(glucose), freq="5min")
        if number % 10 == 9:
            glucose[-4 * 288 :] = np.nan
        part = pd.DataFrame({"time": times, "glucose": glucose}).dropna()
        parts.append(part.assign(subject=subject))
        periods.append((subject, period, start, times[0] + pd.Timedelta("14D")))
        if as_exports:
            (folder / "exports" / subject).mkdir(parents=True, exist_ok=True)
            part.to_csv(folder / "exports" / subject / f"{period}.csv", index=False)
    pd.concat(parts, ignore_index=True).to_parquet(folder / "trial.parquet")
    table = pd.DataFrame(periods, columns=["subject", "period", "start", "end"])
    table.to_csv(folder / "visits.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--people", type=int, default=500)
    parser.add_argument("--command", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_trial(folder, arguments.people, arguments.command)
        visits = folder / "visits.csv"
        rows = {"GlycemicEndpoints": measure("-c", IN_PYTHON, folder / "trial.parquet", visits)}
        if arguments.command:
            flags = ["--by-folder", "--periods", visits, "-o", folder / "endpoints.csv"]
            command = ["-m", "sklearn_cgm", "endpoints", folder / "exports", *flags]
            rows["sklearn-cgm endpoints"] = measure(*command, "--draws", folder / "draws.csv")
    print_table(f"{arguments.people} people", pd.DataFrame(rows).T.rename_axis("route"), digits=0)


if __name__ == "__main__":
    main()
