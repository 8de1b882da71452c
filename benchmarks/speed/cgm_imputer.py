"""CGMImputer's speed: python -m benchmarks.speed.cgm_imputer

Times are by the clock, so run it on an idle machine. The CPU times are there to show if it was not.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.tools.tables import print_table
from benchmarks.tools.timing import with_dropouts
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CGMImputer

COHORTS = {90: 40, 14: 200, 1: 500}  # days of each subject, and the number of subjects


def seconds(run: Callable[[], object], repeats: int = 3) -> tuple[float, float]:
    """The least time by the clock, and the least CPU time. The first call warms up."""
    times = []
    for _ in range(1 + repeats):
        clock, cpu = time.perf_counter(), time.process_time()
        run()
        times.append((time.perf_counter() - clock, time.process_time() - cpu))
    clocks, cpus = zip(*times[1:], strict=True)
    return min(clocks), min(cpus)


def measure(imputer: CGMImputer, X: pd.DataFrame) -> dict[str, float]:
    with threadpool_limits(1):
        fit, _ = seconds(partial(imputer.fit, X), repeats=1)
        on_one, cpu = seconds(partial(imputer.transform, X))
    with threadpool_limits(2):
        on_two, _ = seconds(partial(imputer.transform, X))
    millions = len(X) / 1e6
    return {
        "fit, s": fit,
        "CPU ms a subject": 1000 * cpu / len(X.index.unique("subject")),
        "a CPU second": millions / cpu,
        "a second, one thread": millions / on_one,
        "a second, two threads": millions / on_two,
    }


def main() -> None:
    warnings.filterwarnings("ignore", "Filled ")
    rows = {}
    for n_days, n_subjects in COHORTS.items():
        X = with_dropouts(make_cgm(n_subjects=n_subjects, n_days=n_days, random_state=0))
        rows[n_days] = measure(CGMImputer(), X)
    table = pd.DataFrame(rows).T.rename_axis("days a subject")
    print_table("Seconds to fit, and millions of rows that transform takes", table)


if __name__ == "__main__":
    main()
