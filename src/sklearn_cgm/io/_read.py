"""From paths to the frame of the data contract."""

from pathlib import Path
from typing import Any

import pandas as pd


def read_cgm(
    path: Any, *, tz: Any = None, dayfirst: Any = None, unit: Any = None, columns: Any = None
) -> pd.DataFrame:
    """Read tidy CSV or Parquet tables that are already on a grid."""
    paths = [Path(p) for p in path] if isinstance(path, list | tuple) else [Path(path)]
    tables = [
        pd.read_parquet(p).reset_index()
        if p.suffix == ".parquet"
        else pd.read_csv(p, dtype={"subject": str}, parse_dates=["time"])
        for p in paths
    ]
    table = pd.concat(tables).astype({"subject": str}).set_index(["subject", "time"])
    return table.drop(columns="index", errors="ignore").astype(float).sort_index()
