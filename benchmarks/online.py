"""The online paper's tables, and the safety of FaultCorrector on real sensors, over five seeds.

    python benchmarks/online.py [--quick] [--fresh] [--part sorensen|real|speed]

Real figures are on the half of the people that the noise model and the thresholds never saw.
Finished runs are kept.
"""

import argparse
import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from _common import FIFTEEN_MINUTE_COHORTS, FIVE_MINUTE_COHORTS, load_cohort, print_table
from _halves import halves
from _runs import over_seeds, parse_arguments, remembered
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import f1_score, precision_score, recall_score, roc_auc_score

from sklearn_cgm import forecast
from sklearn_cgm.datasets import inject_faults, make_cgm
from sklearn_cgm.metrics import mae, mard, rmse
from sklearn_cgm.online import FaultCorrector

NETWORKS = ["CNNLSTM", "GRU", "CNN", "TransformerLSTM", "TCN"]
PUBLISHED = pd.DataFrame(
    {
        "paper's F1": {
            "CNNLSTM": 0.876,
            "GRU": 0.868,
            "TransformerLSTM": 0.858,
            "TCN": 0.78,
            "ARIMA": 0.14,
        },
        "paper's MAE": {"GRU": 2.29, "TCN": 3.94, "ARIMA": 6.46},
        "paper's RMSE": {"CNN": 3.75, "ARIMA": 12.25},
    }
)
SORENSEN_RULES = {
    "paper's rule": {"rule": "paper", "max_gap": None},
    "default rule": {"max_gap": None},
    "paper's rule at 6 mg/dL, 30 min": {"rule": "paper", "noise_threshold": 6},
}
REAL_RULES = {
    "default": {},
    "paper's": {"rule": "paper", "max_gap": None},
    "paper's, no smoothing": {"rule": "paper", "max_gap": None, "disconnection_threshold": 10},
}
MOST_ROWS = 25_000  # of a cohort, for the paper's rule, which calls its model at each one


def one_step_model(name: str, seed: int, epochs: int) -> forecast.BaseForecaster:
    """The paper's set-up: six readings in, the next one out."""
    model = getattr(forecast, f"{name}Forecaster")(horizon="5min", history="25min")
    if name in NETWORKS:
        model.set_params(max_epochs=epochs, batch_size=64, weight_decay=0.01, random_state=seed)
    return model


def detection(faulty: np.ndarray, result: pd.DataFrame) -> dict[str, float]:
    flagged = result["label"] != "ok"
    return {
        "F1": f1_score(faulty, flagged),
        "precision": precision_score(faulty, flagged),
        "recall": recall_score(faulty, flagged),
        "accuracy": np.mean(faulty == flagged),
        "AUC": roc_auc_score(faulty, result["score"]),
    }


def run_sorensen(name: str, seed: int, quick: bool) -> list[dict]:
    """Train on 1,120 readings of a noise-free adult, and test on 1,400 from other days."""
    X = make_cgm(1, 10, model="sorensen", noise=0, random_state=seed)
    train, test = X.iloc[:1120], X.iloc[1440:2840]
    faulty, labels = inject_faults(test, random_state=seed)
    model = None
    if name != "default":
        model = FrozenEstimator(one_step_model(name, seed, 2 if quick else 40).fit(train))
    rows = []
    for rule, params in SORENSEN_RULES.items():
        result = FaultCorrector(model, **params).fit(train).diagnose(faulty)
        pair = test["glucose"], result["glucose"]
        errors = {f.__name__.upper(): f(*pair) for f in (mae, rmse, mard) if pair[1].notna().all()}
        rows.append({"model": name, "rule": rule, **detection(labels != "ok", result), **errors})
    return rows


def sorensen(arguments: argparse.Namespace) -> None:
    rows = pd.DataFrame(
        row
        for seed in arguments.seeds
        for name in [*NETWORKS, "ARIMA", "default"]
        for row in remembered(
            arguments, f"online sorensen {name} {seed}", run_sorensen, name, seed, arguments.quick
        )
    )

    def summary(rule: str, metric: str, digits: int) -> pd.Series:
        own = rows[rows["rule"] == rule].groupby("model", sort=False)
        return own[metric].apply(over_seeds, digits)

    table = pd.DataFrame({rule: summary(rule, "F1", 3) for rule in SORENSEN_RULES})
    print_table("Sorensen: F1", table.assign(published=PUBLISHED["paper's F1"]), 3)
    digits = {"precision": 2, "recall": 2, "accuracy": 3, "AUC": 3, "MAE": 1, "RMSE": 1, "MARD": 1}
    for rule in list(SORENSEN_RULES)[:2]:
        table = pd.DataFrame({metric: summary(rule, metric, n) for metric, n in digits.items()})
        if "paper" in rule:
            table = table.join(PUBLISHED.iloc[:, 1:])
        print_table(f"Sorensen: {rule}", table)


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


def run_faulty(name: str, rule: str, stretch: int, seed: int, quick: bool) -> list[dict]:
    """`stretch` times as long faults, as seldom. Rows that had no reading are not scored."""
    corrector, X = real_cohort(name, rule, quick)
    minute = pd.Timedelta(minutes=stretch)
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
    return [{"cohort": name + ", 3× as long" * (stretch > 1), "rule": rule, **figures}]


def real(arguments: argparse.Namespace) -> None:
    clean, faulty = [], []
    for name in FIVE_MINUTE_COHORTS + FIFTEEN_MINUTE_COHORTS:
        for rule in REAL_RULES:
            key = f"online real {name} {rule}"
            clean += remembered(arguments, key, run_clean, name, rule, arguments.quick)
        # The paper counts its faults in readings; at 15 min they are then three times as long.
        cases = [("default", 1), ("paper's", 1)] + [("default", 3)] * (
            name in FIFTEEN_MINUTE_COHORTS
        )
        for rule, stretch in cases:
            for seed in arguments.seeds:
                inputs = name, rule, stretch, seed, arguments.quick
                faulty += remembered(arguments, f"online faulty {inputs[:4]}", run_faulty, *inputs)
    print_table("Real recordings, as they are", pd.DataFrame(clean).set_index(["cohort", "rule"]))
    groups = pd.DataFrame(faulty).drop(columns="accuracy").groupby(["cohort", "rule"], sort=False)
    table = groups.mean().assign(F1=groups["F1"].apply(over_seeds, 3))
    print_table("Real recordings, with the paper's faults", table, 3)


def speed(arguments: argparse.Namespace) -> None:
    """The paper's rule calls its model at every reading, so it is the worst case."""
    X = make_cgm(1, 1 if arguments.quick else 3, random_state=0).loc["sim001"]
    faulty = inject_faults(X, random_state=0)[0]
    cases = {"default": (FaultCorrector(), 1), "Ridge": (forecast.RidgeForecaster(), 10)}
    for name in [*NETWORKS, "BiLSTM", "VAEGRU"]:
        cases[name] = getattr(forecast, f"{name}Forecaster")(max_epochs=1, random_state=0), 10
    rows = {}
    for name, (model, limit) in cases.items():
        if name != "default":
            model = FaultCorrector(model, rule="paper", max_gap=None)
        model.fit(X).transform(X.iloc[:8].assign(glucose=[100] * 7 + [0]))  # loads the kernels
        stream, costs = model.stream(), []
        for row in faulty.itertuples():
            started = time.process_time()
            stream.update(row.Index, row.glucose, carbs=row.carbs, bolus=row.bolus)
            costs.append(1000 * (time.process_time() - started))
        rows[name] = {"mean": np.mean(costs), "99th percentile": np.percentile(costs, 99)}
        rows[name]["target"] = f"under {limit}"
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("forecaster")
    print_table("One update, in CPU milliseconds", table, 3)


if __name__ == "__main__":
    parts = {"sorensen": sorensen, "real": real, "speed": speed}
    options = parse_arguments(__doc__, list(parts))
    for chosen in options.part:
        parts[chosen](options)
