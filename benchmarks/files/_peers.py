"""The scripts that a user would write in place of the command. `jobs.py` runs and times them.

python benchmarks/files/_peers.py JOB INPUT OUTPUT
"""

import sys
import warnings
from pathlib import Path

STEP, MOST_MISSING = "5min", 48  # four hours, as the command's --max-gap


def _filled(table):
    """A frame indexed by time, on a grid and with its glucose interpolated."""
    grid = table.resample(STEP).mean()
    grid["glucose"] = grid["glucose"].interpolate(limit=MOST_MISSING, limit_area="inside")
    return grid.round(2)


def pandas_table(source: Path, output: Path) -> None:
    import pandas as pd

    table = pd.read_csv(source, parse_dates=["time"], index_col="time")
    filled = {name: _filled(rows[["glucose"]]) for name, rows in table.groupby("subject")}
    pd.concat(filled, names=["subject"]).to_csv(output)


def pandas_exports(source: Path, output: Path) -> None:
    import pandas as pd

    time = "Timestamp (YYYY-MM-DDThh:mm:ss)"
    names = {
        "Glucose Value (mg/dL)": "glucose",
        "Carb Value (grams)": "carbs",
        "Insulin Value (u)": "bolus",
    }
    with output.open("w", newline="") as file:
        for number, path in enumerate(sorted(source.iterdir())):
            table = pd.read_csv(path, usecols=[time, *names], parse_dates=[time], index_col=time)
            grid = _filled(table[table.index.notna()].rename(columns=names))
            grid.assign(subject=path.stem).to_csv(file, header=number == 0)


def cgm_format_exports(source: Path, output: Path) -> None:
    """It only parses and writes: its gridding and filling take seconds for each export."""
    import polars as pl
    from cgm_format import FormatParser

    warnings.simplefilter("ignore")
    with output.open("wb") as file:
        for number, path in enumerate(sorted(source.iterdir())):
            table = FormatParser.parse_file(path)
            table.with_columns(subject=pl.lit(path.stem)).write_csv(file, include_header=not number)


if __name__ == "__main__":
    job, *paths = sys.argv[1:]
    globals()[job](*map(Path, paths))
