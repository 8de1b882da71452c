"""The CPU time of all metrics, beside that of the consensus set and that of iglu-python.

    python -m benchmarks.metrics.speed

The recordings are the reported people's fortnights, with dropouts as in clinical trials. Each row
starts from the table in memory, and the rows with draws include the imputer's fit.
"""

import time
import warnings
from functools import partial

import iglu_python
import pandas as pd

from benchmarks.endpoints._fortnights import fortnights
from benchmarks.tools.tables import print_table
from benchmarks.tools.timing import least_seconds, with_dropouts
from sklearn_cgm.endpoints import GlycemicEndpoints
from sklearn_cgm.metrics import glycemic_summary

IGLU = ("lbgi", "hbgi", "adrr", "conga", "modd", "mag", "sd_roc", "median_glu", "iqr_glu", "auc")


def iglu_seconds(names: tuple[str, ...], table: pd.DataFrame) -> float:
    """Timed once, since it is slow."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        for name in names:
            getattr(iglu_python, name)(table.copy())
    return time.process_time() - start


def main() -> None:
    recordings, _ = fortnights("reported")
    X = pd.concat(recordings, keys=range(len(recordings)), names=["subject", "time"]).to_frame()
    X = with_dropouts(X)
    seconds = {}
    for metrics in ("consensus", "all"):
        endpoints = GlycemicEndpoints(metrics=metrics, random_state=0, verbose=False)
        seconds[f"50 draws, {metrics}"] = least_seconds(partial(endpoints.fit_transform, X), 2)
    for metrics in ("consensus", "all", "variability", "mage"):
        summary = partial(glycemic_summary, X, metrics=metrics)
        seconds[f"readings alone, {metrics}"] = least_seconds(summary)
    table = X["glucose"].dropna().rename_axis(["id", "time"]).rename("gl").reset_index()
    seconds["iglu-python, mage"] = mage = iglu_seconds(("mage",), table)
    seconds["iglu-python, variability"] = mage + iglu_seconds(IGLU, table)
    times = pd.Series(seconds, name="seconds").rename_axis("route").to_frame()
    times["over 50 draws of the consensus set"] = times["seconds"] / times["seconds"].iloc[0]
    print_table(f"{len(recordings)} fortnights", times, digits=3)


if __name__ == "__main__":
    main()
