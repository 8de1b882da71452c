"""What the benchmark scripts share: the real cohorts, a scratch folder and Markdown tables."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SKLEARN_CGM_DATA", ROOT.parent / "shared"))
RESULTS = ROOT / "benchmarks" / "results"
FIVE_MINUTE_COHORTS = ("t1d_uom_5min", "cgmacros")
FIFTEEN_MINUTE_COHORTS = ("t1d_uom_15min", "shanghai")


def load_cohort(name: str) -> pd.DataFrame:
    path = SHARED / "data" / f"{name}.csv.gz"
    if not path.exists():
        raise SystemExit(f"{path} is missing. Set SKLEARN_CGM_DATA to the folder that holds data/.")
    table = pd.read_csv(path, dtype={"subject": str}, parse_dates=["time"])
    return table.set_index(["subject", "time"])


def subjects_of(X: pd.DataFrame) -> pd.Index:
    return X.index.get_level_values("subject")


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def print_table(title: str, table: pd.DataFrame, digits: int = 2) -> None:
    """Print `table`, index included, as Markdown."""

    def cell(value: object) -> str:
        if isinstance(value, tuple):
            return " ".join(str(part) for part in value).strip()
        if isinstance(value, float):
            return "–" if np.isnan(value) else f"{value:.{digits}f}"
        return str(value)

    flat = table.reset_index()
    rows = [list(flat.columns), ["---"] * flat.shape[1], *flat.itertuples(index=False)]
    print(f"\n### {title}\n")
    for row in rows:
        print("| " + " | ".join(cell(value) for value in row) + " |", flush=True)
