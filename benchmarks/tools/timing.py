"""What the timing benchmarks share."""

import time
from collections.abc import Callable

import pandas as pd

from sklearn_cgm.model_selection import DropoutSplit


def with_dropouts(X: pd.DataFrame, splitter: object = None) -> pd.DataFrame:
    """`X` with gaps in its first column: by default as in clinical trials, in rate and length."""
    hidden = (splitter or DropoutSplit(random_state=0)).mask(X)
    return X.assign(**{X.columns[0]: X.iloc[:, 0].mask(hidden)})


def least_seconds(run: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of `run`, after one call that warms it up."""
    times = []
    for _ in range(1 + repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times[1:])
