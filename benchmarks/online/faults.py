"""How safe FaultCorrector is on real sensors, what it catches there, and how fast it is.

    python -m benchmarks.online.faults [--quick] [--fresh] [--part real|speed]

Real figures are on the half of the people that the noise model and the thresholds never saw.
Finished runs are kept. The published rule and faults are Sanchez et al.'s (doi:10.3390/a18110688).
"""

import argparse
import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score, precision_score, recall_score, roc_auc_score

from benchmarks.tools.halves import FIFTEEN_MINUTE_COHORTS, FIVE_MINUTE_COHORTS, halves
from benchmarks.tools.runs import over_seeds, parse_arguments, remembered
from benchmarks.tools.tables import print_table
from sklearn_cgm import forecast
from sklearn_cgm.datasets import inject_faults, make_cgm
from sklearn_cgm.metrics import rmse
from sklearn_cgm.online import FaultCorrector
from training.cohorts import load_cohort

NETWORKS = ["CNNLSTM", "GRU", "CNN", "TransformerLSTM", "TCN"]
REAL_RULES = {
    "default": {},
    "published": {"rule": "paper", "max_gap": None},
    "published, no smoothing": {"rule": "paper", "max_gap": None, "disconnection_threshold": 10},
}
MOST_ROWS = 25_000  # of a cohort, for the published rule, which calls its model at each one


def detection(faulty: np.ndarray, result: pd.DataFrame) -> dict[str, float]:
    flagged = result["label"] != "ok"
    return {
        "F1": f1_score(faulty, flagged),
        "precision": precision_score(faulty, flagged),
        "recall": recall_score(faulty, flagged),
        "accuracy": np.mean(faulty == flagged),
        "AUC": roc_auc_score(faulty, result["score"]),
    }


@cache
def real_cohort(name: str, rule: str, quick: bool) -> tuple[FaultCorrector, pd.DataFrame]:
    train, test = halves(load_cohort(name))
    model = None
    if rule != "default":  # a linear predictor from six readings
        step = train.index[1][1] - train.index[0][1]
        model = forecast.ARIMAForecaster(order=(5, 1, 0), horizon=step, history=6 * step)
    if quick or rule != "default":
        most = (5_000 if quick else MOST_ROWS) // test.index.get_level_values(0).nunique()
        test = test.groupby("subject").head(max(most, 400))
    return FaultCorrector(model, **REAL_RULES[rule]).fit(train), test


def run_clean(name: str, rule: str, quick: bool) -> list[dict]:
    corrector, X = real_cohort(name, rule, quick)
    result, read = corrector.diagnose(X), X["glucose"].notna()
    truth, out = X["glucose"][read], result["glucose"][read]
    figures = {
        "readings": len(truth),
        "flagged, %": 100 * np.mean(result["label"][read] != "ok"),
        "moved over 10 or lost, %": 100 * np.mean(~((out - truth).abs() <= 10 + 1e-9)),
        "lows": int((truth < 65).sum()),
        "lows still under 70, %": 100 * np.mean(out[truth < 65] < 70),
    }
    return [{"cohort": name, "rule": rule, **figures}]


def run_faulty(name: str, rule: str, longer: int, seed: int, quick: bool) -> list[dict]:
    """`longer` times as long faults, as seldom. Rows that had no reading are not scored."""
    corrector, X = real_cohort(name, rule, quick)
    minute = pd.Timedelta(minutes=longer)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*left out")  # of short recordings
        faulty, labels = inject_faults(
            X,
            disconnections=(250 * minute, 100 * minute),
            noise_length=(100 * minute, 200 * minute),
            every=7200 * minute,
            random_state=seed,
        )
    read = X["glucose"].notna()
    result, labels = corrector.diagnose(faulty)[read], labels[read]
    burst = (labels == "noise") & result["glucose"].notna()
    truth, given = (frame["glucose"][read][burst] for frame in (X, faulty))
    figures = {
        **detection(labels != "ok", result),
        "disconnections caught": np.mean(result["label"][labels == "disconnection"] != "ok"),
        "noise caught": np.mean(result["label"][labels == "noise"] != "ok"),
        "burst RMSE, out/in": rmse(truth, result["glucose"][burst]) / rmse(truth, given),
    }
    return [{"cohort": name + ", 3× as long" * (longer > 1), "rule": rule, **figures}]


def real(arguments: argparse.Namespace) -> None:
    clean, faulty = [], []
    for name in FIVE_MINUTE_COHORTS + FIFTEEN_MINUTE_COHORTS:
        for rule in REAL_RULES:
            key = f"online real {name} {rule}"
            clean += remembered(arguments, key, run_clean, name, rule, arguments.quick)
        # Sanchez et al. count faults in readings; at 15 min they are then three times as long.
        cases = [("default", 1), ("published", 1)]
        cases += [("default", 3)] if name in FIFTEEN_MINUTE_COHORTS else []
        for rule, longer in cases:
            for seed in arguments.seeds:
                inputs = name, rule, longer, seed, arguments.quick
                faulty += remembered(arguments, f"online faulty {inputs[:4]}", run_faulty, *inputs)
    print_table("Real recordings, as they are", pd.DataFrame(clean).set_index(["cohort", "rule"]))
    groups = pd.DataFrame(faulty).drop(columns="accuracy").groupby(["cohort", "rule"], sort=False)
    table = groups.mean().assign(F1=groups["F1"].apply(over_seeds, 3))
    print_table("Real recordings, with the published faults", table, 3)


def speed(arguments: argparse.Namespace) -> None:
    """The published rule calls its model at every reading, so it is the worst case."""
    X = make_cgm(1, 1 if arguments.quick else 3, random_state=0).loc["sim001"]
    faulty = inject_faults(X, random_state=0)[0]
    cases = {"default": FaultCorrector(), "Ridge": forecast.RidgeForecaster()}
    for name in [*NETWORKS, "BiLSTM", "VAEGRU"]:
        cases[name] = getattr(forecast, f"{name}Forecaster")(max_epochs=1, random_state=0)
    rows = {}
    for name, model in cases.items():
        if name != "default":
            model = FaultCorrector(model, rule="paper", max_gap=None)
        model.fit(X).transform(X.iloc[:8].assign(glucose=[100] * 7 + [0]))  # loads the kernels
        stream, costs = model.stream(), []
        for row in faulty.itertuples():
            started = time.process_time()
            stream.update(row.Index, row.glucose, carbs=row.carbs, bolus=row.bolus)
            costs.append(1000 * (time.process_time() - started))
        rows[name] = {"mean": np.mean(costs), "99th percentile": np.percentile(costs, 99)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("forecaster")
    print_table("One update, in CPU milliseconds", table, 3)


if __name__ == "__main__":
    parts = {"real": real, "speed": speed}
    options = parse_arguments(__doc__, list(parts))
    for chosen in options.part:
        parts[chosen](options)
