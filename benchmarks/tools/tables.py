"""The Markdown tables that the benchmarks print."""

import numpy as np
import pandas as pd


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
