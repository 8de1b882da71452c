"""Two experiments of AbuSaleh and Rahim on the multitask VAE (arXiv:2410.00015), on three seeds.

    python -m benchmarks.forecast.vae_paper [--quick] [--fresh] [--part learning|sines]

"learning" is their Figure 5, and "sines" their Figures 1 and 2. forecast.py has their tables.
Finished runs are kept.
"""

import argparse
import copy

import numpy as np
import pandas as pd
from skorch.callbacks import Callback

from benchmarks.forecast.accuracy import PAPER_NETWORKS, cohorts
from benchmarks.tools.runs import over_seeds, parse_arguments, remembered
from benchmarks.tools.tables import print_table
from sklearn_cgm import forecast, impute
from sklearn_cgm.metrics import rmse

N_SEEDS = 3
N_EPOCHS = 20  # as published
CONVERGED = 1.02  # times the least error of the run
PERIODS = {"ts1": 12, "ts2": 6, "ts3": 4}
NOISE = 0.5
GAP = 60  # points
# The text gives no unit for the periods. It calls 60 points an hour, so both readings are run.
POINTS_PER_UNIT = {"periods in points": 1, "periods in hours": 60}
SINE_METHODS = {
    "Mean": ("Mean", None),
    "Lerp": ("Lerp", None),
    "VAEGRU, ts3 alone": ("VAEGRU", None),
    "VAEGRU, with ts1 and ts2": ("VAEGRU", ["ts1", "ts2"]),
    "VAELSTM, ts3 alone": ("VAELSTM", None),
    "VAELSTM, with ts1 and ts2": ("VAELSTM", ["ts1", "ts2"]),
}


def run_learning(name: str, seed: int, quick: bool) -> list[dict]:
    """The RMSE an hour ahead after each epoch, on the first week of people not trained on."""
    train, tests = cohorts("real", quick)
    test = pd.concat(tests.values()).groupby("subject").head(7 * 288)
    model = getattr(forecast, f"{name}Forecaster")(horizon="1h", random_state=seed)

    class Score(Callback):
        def on_epoch_end(self, net, **kwargs):
            so_far = copy.copy(model)
            so_far.weights_ = {key: w.numpy() for key, w in net.module_.state_dict().items()}
            pairs = so_far.backtest(test, every="175min")  # which drifts round the clock
            net.history.record("rmse", rmse(pairs["truth"], pairs["estimate"]))

    budget = {"max_epochs": N_EPOCHS, "steps_per_epoch": 1 if quick else 30}
    model.set_params(**budget, patience=None, validation_fraction=0, callbacks=[Score()]).fit(train)
    errors = np.array([epoch["rmse"] for epoch in model.history_])
    row = {f"RMSE after {epoch}": errors[epoch - 1] for epoch in (1, 3, 7, N_EPOCHS)}
    row["epochs to converge"] = 1 + np.argmax(errors <= CONVERGED * errors.min())
    return [{"model": name, **row}]


def learning(arguments: argparse.Namespace) -> None:
    rows = pd.DataFrame(
        row
        for seed in arguments.seeds[:N_SEEDS]
        for name in PAPER_NETWORKS
        for row in remembered(
            arguments, f"vae learning {name} {seed}", run_learning, name, seed, arguments.quick
        )
    )
    print_table("Learning speed", rows.groupby("model", sort=False).agg(over_seeds, digits=1))


def run_sines(method: str, reading: str, seed: int, quick: bool) -> list[dict]:
    """Learn from 6,000 points, and fill 20 gaps in 6,000 more. The truth is the noise-free sine."""
    # Numbered rows have no time of day, which would give the phase away.
    time = np.arange(12_000) / POINTS_PER_UNIT[reading]
    clean = pd.DataFrame({name: np.sin(2 * np.pi * time / n) for name, n in PERIODS.items()})
    noisy = clean + np.random.default_rng(seed).normal(0, NOISE, clean.shape)
    train, test = noisy.iloc[:6000], noisy.iloc[6000:]
    starts = 150 + 293 * np.arange(20)  # a prime apart, so that the gaps meet many phases
    hidden = test.index[(starts[:, None] + np.arange(GAP)).ravel()]

    name, covariates = SINE_METHODS[method]
    imputer = getattr(impute, f"{name}Imputer")(target="ts3")
    if name.startswith("VAE"):
        # Numbered rows count as 5 min apart, so the window has 120 points.
        imputer.set_params(window="10h", residual=False, covariates=covariates, random_state=seed)
        imputer.set_params(max_epochs=1 if quick else 10, steps_per_epoch=40, learning_rate=0.01)
    filled = imputer.fit(train).transform(test.assign(ts3=test["ts3"].drop(hidden)))
    error = rmse(clean["ts3"][hidden], filled["ts3"][hidden])
    return [{"method": method, "reading": reading, "RMSE": error}]


def sines(arguments: argparse.Namespace) -> None:
    rows = []
    for seed in arguments.seeds[:N_SEEDS]:
        for reading in POINTS_PER_UNIT:
            for method in SINE_METHODS:
                inputs = method, reading, seed, arguments.quick
                rows += remembered(arguments, f"vae sines {inputs[:3]}", run_sines, *inputs)
    errors = pd.DataFrame(rows).groupby(["method", "reading"])["RMSE"].apply(over_seeds, 2)
    print_table(
        "Three sines: RMSE", errors.unstack().loc[list(SINE_METHODS), list(POINTS_PER_UNIT)]
    )


if __name__ == "__main__":
    parts = {"learning": learning, "sines": sines}
    options = parse_arguments(__doc__, list(parts))
    for chosen in options.part:
        parts[chosen](options)
