"""Our time beside each peer's, in one run and on one thread: python -m benchmarks.speed.estimators

Results are checked to agree before they are timed. A time is the least CPU time of a few runs, so
compilation is left out. Parts: imputers, dtw, simulator, saits, tables, scale.
"""

import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from benchmarks.tools.tables import print_table
from benchmarks.tools.timing import least_seconds, with_dropouts
from sklearn_cgm import impute, model_selection
from sklearn_cgm.datasets import make_cgm, make_heart_rate
from sklearn_cgm.gaps import gap_regimes
from sklearn_cgm.metrics import dtw

Row = tuple[str, str, float, float]  # work, peer, our time, its time
PARTS = ["imputers", "dtw", "simulator", "saits", "tables", "scale"]
CLASSICAL = ("Lerp", "LOCF", "Mean", "Median", "PCHIP", "Spline", "KNN", "CRBC", "CMPV")


def transformer(name: str, X: pd.DataFrame) -> Callable[[], pd.DataFrame]:
    return partial(getattr(impute, f"{name}Imputer")().fit(X).transform, X)


def imputers(complete: pd.DataFrame, X: pd.DataFrame) -> Iterator[Row]:
    from sktime.transformations.series.impute import Imputer

    def group_wise(fill: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
        return X.assign(glucose=X["glucose"].groupby(level="subject").transform(fill))

    def pchip(series: pd.Series) -> np.ndarray:
        return series.reset_index(drop=True).interpolate("pchip").to_numpy()

    def ffill() -> pd.DataFrame:
        return X.assign(glucose=X["glucose"].groupby(level="subject").ffill())

    peers = [
        ("Lerp", "pandas interpolate", lambda: group_wise(pd.Series.interpolate)),
        ("Lerp", "sktime Imputer", lambda: Imputer("linear").fit_transform(X[["glucose"]])),
        ("LOCF", "pandas ffill", ffill),
        ("PCHIP", "pandas with SciPy", lambda: group_wise(pchip)),
    ]
    ours = {name: transformer(name, X) for name in ("Lerp", "LOCF", "PCHIP")}
    seconds = {name: least_seconds(work, 10) for name, work in ours.items()}
    for name, label, peer in peers:
        assert_allclose(ours[name]()["glucose"], peer()["glucose"])
        repeats = 1 if "sktime" in label else 3
        yield name, label, seconds[name], least_seconds(peer, repeats)
    others = {name: transformer(name, X) for name in ("CRBC", "CMPV", "KNN")}
    others["gap_regimes"] = partial(gap_regimes, X)
    for name in model_selection.__all__:
        if name.endswith("Split") and name != "PredefinedGapSplit":
            others[f"{name}.mask"] = partial(
                getattr(model_selection, name)(random_state=0).mask, complete
            )
    for name, work in others.items():
        yield name, "our Lerp", least_seconds(work, 5), seconds["Lerp"]


def warping() -> Row:
    from dtaidistance.dtw import distance_fast

    truth, estimate = 120 + np.random.default_rng(0).normal(0, 5, (2, 10_000, 45)).cumsum(axis=2)

    def peer() -> float:  # with its default pruning, some distances come out infinite
        return np.mean(
            [distance_fast(a, b, use_pruning=False) for a, b in zip(truth, estimate, strict=True)]
        )

    assert_allclose(dtw(truth, estimate), peer())
    ours = least_seconds(partial(dtw, truth, estimate), 5)
    return "DTW", "dtaidistance", ours, least_seconds(peer, 3)


def tables(X: pd.DataFrame) -> pd.DataFrame:
    """What a long table costs over the indexed frame, beside one sort of it by subject and time."""
    import polars as pl

    indexed = transformer("Lerp", X[["glucose"]])
    expected = indexed()["glucose"].to_numpy()
    long = X["glucose"].rename("gl").rename_axis(["id", "time"]).reset_index()
    orders = {
        "by subject": np.arange(len(long)),
        "shuffled": np.random.default_rng(0).permutation(len(long)),
    }
    indexed_seconds, rows = least_seconds(indexed, 5), {}
    for label, order in orders.items():
        table = long.iloc[order].reset_index(drop=True)
        one_sort = least_seconds(partial(table.sort_values, ["id", "time"]), 1)
        for library, given in {"pandas": table, "Polars": pl.from_pandas(table)}.items():
            work = transformer("Lerp", given)
            assert_allclose(work()["gl"].to_numpy(), expected[order])
            extra = least_seconds(work, 1) - indexed_seconds
            rows[f"{library}, {label}"] = (extra, one_sort, extra / one_sort)
    columns = ["extra time (CPU s)", "one pandas sort (CPU s)", "extra time, in sorts"]
    return pd.DataFrame(rows, columns).T.rename_axis("table")


def peak_bytes(work: Callable[[], object]) -> int:
    """NumPy and numba both report their allocations to tracemalloc."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scale(X: pd.DataFrame) -> pd.DataFrame:
    """The frame is the signal alone, against which our memory is at its worst."""
    week = make_heart_rate(n_subjects=1, n_days=7, random_state=0)
    week = with_dropouts(
        week, model_selection.FixedGapSplit(gap_length=("5s", "30min"), spacing=10)
    )
    glucose, day = X[["glucose"]], week.iloc[:86_400]
    subjects = [f"{copy}-{subject}" for copy in range(10) for subject in X.index.levels[0]]
    tenfold = pd.MultiIndex.from_product([subjects, X.index.levels[1]], names=X.index.names)
    frames = {
        "400 subjects": glucose,
        "4,000 subjects": pd.DataFrame({"glucose": np.tile(X["glucose"], 10)}, tenfold),
        "1 Hz, a day": day.set_axis(day.index.remove_unused_levels()),
        "1 Hz, a week": week,
    }
    table = {}
    for label, frame in frames.items():
        size = frame.to_numpy().nbytes + sum(codes.nbytes for codes in frame.index.codes)
        for name in CLASSICAL:
            work = transformer(name, frame)
            per_row = 1e9 * least_seconds(work, 2) / len(frame)
            table[label, name] = f"{per_row:.0f} ns, {peak_bytes(work) / size:.1f}×"
    return pd.Series(table).unstack(0, sort=False).rename_axis("imputer")


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore")
    if {"imputers", "tables", "scale"} & set(parts):
        complete = make_cgm(n_subjects=400, n_days=90, random_state=0)
        X = with_dropouts(complete, model_selection.DropoutSplit(ratio=0.1, random_state=0))
    rows = list(imputers(complete, X)) if "imputers" in parts else []
    if "dtw" in parts:
        rows.append(warping())
    if "simulator" in parts:
        from benchmarks.simulators.checks import time_subject_day

        rows.append(("a simulated day", "simglucose", *time_subject_day()))
    if "saits" in parts:
        from benchmarks.speed._saits import time_routed_saits

        rows.append(("routed SAITS", "PyPOTS SAITS", *time_routed_saits()))
    if rows:
        table = pd.DataFrame(rows, columns=["work", "peer", "ours", "theirs"])
        ratios = (table["theirs"] / table["ours"]).map(lambda n: f"{n:,.{2 if n < 2 else 1}f}")
        table = table.assign(**{"the peer's time over ours": ratios})
        names = {"ours": "our time (CPU s)", "theirs": "the peer's time (CPU s)"}
        print_table("Speed", table.rename(columns=names).set_index("work"), 4)
    if "tables" in parts:
        print_table("Long tables", tables(X))
    if "scale" in parts:
        print_table("Time a row, and peak memory over the frame's", scale(X))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:] or PARTS)
