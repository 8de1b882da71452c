"""Forecast error on unseen subjects, real and simulated, over five seeds.

    python -m benchmarks.forecast.accuracy [--quick] [--fresh] [--part real|simulated|long|fifteen]

These are Tables II to V of AbuSaleh and Rahim (arXiv:2410.00015).
Each model learns from one half of the people and is scored on the other. Finished runs are kept.
"""

import argparse
import time
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.tools.halves import (
    FIFTEEN_MINUTE_COHORTS,
    FIVE_MINUTE_COHORTS,
    halves,
    in_file_order,
)
from benchmarks.tools.runs import over_seeds, parse_arguments, remembered
from benchmarks.tools.tables import print_table
from sklearn_cgm import forecast
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.metrics import clarke_zones, mape, nmape, rmse
from training.cohorts import load_cohort

PLAIN = ["LastValue", "LinearTrend", "ARIMA", "Ridge", "Regressor"]
PAPER_NETWORKS = ["LSTM", "GRU", "BiLSTM", "BiGRU", "VAELSTM", "VAEGRU"]
EVERY_MODEL = [*PLAIN, *PAPER_NETWORKS, "CNN", "CNNLSTM", "TCN", "TransformerLSTM"]
# For each part: the models, the horizons scored, and the networks' epochs of 100 batches.
PARTS = {
    "real": (EVERY_MODEL, ["30min", "1h"], 6),
    "simulated": (EVERY_MODEL, ["30min", "1h"], 2),
    "long": (PLAIN[:4] + PAPER_NETWORKS, ["30min", "1h", "2h", "3h", "4h"], 2),
    "fifteen": (PLAIN, ["30min", "1h"], 0),
}
# AbuSaleh and Rahim, on OhioT1DM: RMSE at 30 and 60 min, Clarke zone A at 60 min, nMAPE at 4 h.
PUBLISHED = pd.DataFrame(
    {
        "LastValue": (69.65, 68.31, 40.47, np.nan),
        "LinearTrend": (59.88, 58.86, 46.10, np.nan),
        "ARIMA": (72.88, 71.60, 20.10, np.nan),
        "LSTM": (47.08, 51.12, 52.50, 30.5),
        "GRU": (34.47, 42.18, 73.65, 30.5),
        "BiLSTM": (33.23, 43.87, 62.12, 31.2),
        "BiGRU": (30.13, 40.95, 63.90, 32.6),
        "VAELSTM": (28.26, 40.30, 64.57, 30.4),
        "VAEGRU": (26.93, 39.92, 83.55, 30.7),
    },
    index=["30min", "1h", "A", "4h"],
).T


@cache
def cohorts(part: str, quick: bool) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The training recordings, and the test recordings of each cohort."""
    if part == "simulated":
        pairs = {part: [make_cgm(10, 14, random_state=seed) for seed in (1, 2)]}
    else:
        names = FIFTEEN_MINUTE_COHORTS if part == "fifteen" else FIVE_MINUTE_COHORTS
        pairs = {name: list(halves(load_cohort(name))) for name in names}
    if quick:
        pairs = {name: [X.groupby("subject").head(600) for X in two] for name, two in pairs.items()}
    train = in_file_order(pd.concat([train for train, _ in pairs.values()]))
    return train, {name: test for name, (_, test) in pairs.items()}


def run(part: str, name: str, seed: int, quick: bool) -> list[dict]:
    (train, tests), (_, horizons, epochs) = cohorts(part, quick), PARTS[part]
    model = getattr(forecast, f"{name}Forecaster")(horizon=horizons[-1])
    budget = {"random_state": seed, "max_epochs": 1 if quick else epochs}
    model.set_params(**{key: value for key, value in budget.items() if key in model.get_params()})
    started = time.process_time()
    model.fit(train)
    seconds = time.process_time() - started
    rows = []
    for cohort, X in tests.items():
        pairs = model.backtest(X, horizons, every="35min")  # which drifts round the clock
        for horizon in horizons:
            at_horizon = pairs[pairs["horizon"] == pd.Timedelta(horizon)]
            truth, estimate = at_horizon["truth"], at_horizon["estimate"]
            zones = clarke_zones(truth, estimate)
            scores = {
                "RMSE": rmse(truth, estimate),
                "ratio": rmse(truth, estimate)
                / rmse(truth, X["glucose"].reindex(at_horizon.index)),
                "MAPE": mape(truth, estimate),
                "nMAPE": nmape(truth, estimate),
                **{zone: 100 * np.mean(zones == zone) for zone in "ABCDE"},
            }
            labels = {"model": name, "seed": seed, "cohort": cohort, "horizon": horizon}
            rows.append({**labels, **scores, "fit, CPU s": seconds})
    return rows


def results(part: str, arguments: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for seed in arguments.seeds:
        for name in PARTS[part][0]:
            if seed == 0 or name not in PLAIN[:4]:  # those have no randomness
                key = f"forecast {part} {name} {seed}"
                rows += remembered(arguments, key, run, part, name, seed, arguments.quick)
    return pd.DataFrame(rows)


def summary(rows: pd.DataFrame, horizon: str, metric: str, digits: int) -> pd.Series:
    """For each model, the mean over the cohorts, summarised over the seeds."""
    means = rows[rows["horizon"] == horizon].groupby(["model", "seed"], sort=False)[metric].mean()
    return means.groupby("model", sort=False).apply(over_seeds, digits)


def report(part: str, rows: pd.DataFrame) -> None:
    if part == "long":
        table = pd.DataFrame({h: summary(rows, h, "nMAPE", 1) for h in PARTS[part][1]})
        table["published, 4h"] = PUBLISHED["4h"]
        print_table("real: nMAPE (%) up to 4 h", table, 1)
        return
    for horizon in PARTS[part][1]:
        columns = {"RMSE": 2, "ratio": 3, "MAPE": 1, "nMAPE": 1}
        table = pd.DataFrame({m: summary(rows, horizon, m, d) for m, d in columns.items()})
        if horizon == "30min" and rows["cohort"].nunique() > 1:
            for cohort, its_rows in rows.groupby("cohort", sort=False):
                table[f"ratio, {cohort}"] = summary(its_rows, horizon, "ratio", 3)
        if horizon == "1h":
            zones = rows[rows["horizon"] == horizon].groupby("model")[list("ABCDE")].mean()
            table = table.join(zones)
        if part == "real":
            table["published RMSE"] = PUBLISHED[horizon]
            if horizon == "1h":
                table["published A"] = PUBLISHED["A"]
            else:
                table["fit, CPU s"] = (
                    rows.groupby("model")["fit, CPU s"].median().round().astype(int)
                )
        print_table(f"{part}: {horizon} ahead", table)


if __name__ == "__main__":
    options = parse_arguments(__doc__, list(PARTS))
    for chosen in options.part:
        report(chosen, results(chosen, options))
