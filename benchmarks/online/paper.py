"""The experiments of Sanchez et al. on online fault detection (doi:10.3390/a18110688).

    python -m benchmarks.online.paper [--quick] [--fresh] [--part sorensen|recordings]

"sorensen" gives their Tables 2 to 4, and "recordings" their Table 6. Finished runs are kept.
"""

import argparse
import time

import pandas as pd
from sklearn.frozen import FrozenEstimator

from benchmarks.online.faults import NETWORKS, detection
from benchmarks.tools.halves import halves
from benchmarks.tools.runs import over_seeds, parse_arguments, remembered
from benchmarks.tools.tables import print_table
from sklearn_cgm import forecast
from sklearn_cgm.datasets import inject_faults, make_cgm
from sklearn_cgm.metrics import mae, mard, rmse
from sklearn_cgm.online import FaultCorrector
from training.cohorts import load_cohort

# Their section 5. An epoch is one pass over their 1,120 training readings.
TRAINING = {
    "max_epochs": 300,
    "batch_size": 32,
    "steps_per_epoch": 35,
    "learning_rate": 0.001,
    "patience": 30,
    "validation_fraction": 0.2,
    "weight_decay": 0.01,  # ours: the value is missing from the text
}
PUBLISHED = pd.DataFrame(
    {
        "F1": {
            "CNNLSTM": 0.876,
            "GRU": 0.868,
            "TransformerLSTM": 0.858,
            "TCN": 0.78,
            "ARIMA": 0.14,
        },
        "MAE": {"GRU": 2.29, "TCN": 3.94, "ARIMA": 6.46},
        "RMSE": {"CNN": 3.75, "ARIMA": 12.25},
        "AUC": {"CNNLSTM": 0.975, "GRU": 0.97, "CNN": 0.879},
    }
).add_prefix("published ")
PUBLISHED_OHIO = {"F1": 0.7705, "precision": 0.6266, "recall": 1.0, "accuracy": 0.9547}
RULES = {
    "published rule": {"rule": "paper", "max_gap": None},
    "default rule": {"max_gap": None},
    "published rule at 6 mg/dL, 30 min": {"rule": "paper", "noise_threshold": 6},
}
RECORDING_RULES = {
    "published rule": {"rule": "paper", "max_gap": None},
    "published rule, 30 min": {"rule": "paper"},
    "default rule": {},
}
TYPE_1_WITH_LOGS = ("t1d_uom_5min", "azt1d")
MOST_ROWS = 12_000  # of a cohort, since their rule calls the network at each one


def one_step_model(name: str, seed: int, quick: bool) -> forecast.BaseForecaster:
    """Six readings in, the next one out."""
    model = getattr(forecast, f"{name}Forecaster")(horizon="5min", history="25min")
    if name in NETWORKS:
        model.set_params(**TRAINING | ({"max_epochs": 2} if quick else {}), random_state=seed)
    return model


def run_sorensen(name: str, seed: int, quick: bool) -> list[dict]:
    """Learn from 1,400 readings of a noise-free adult, and test on 1,400 from other days."""
    X = make_cgm(1, 10, model="sorensen", noise=0, random_state=seed)
    train, test = X.iloc[:1400], X.iloc[1440:2840]
    faulty, labels = inject_faults(test, random_state=seed)
    model, training = None, {}
    if name != "default":
        started = time.process_time()
        fitted = one_step_model(name, seed, quick).fit(train)
        model, training = FrozenEstimator(fitted), {"CPU s": time.process_time() - started}
    if name in NETWORKS:
        unit = fitted.scale_ * fitted.spreads_[0]  # of the network's output, in mg/dL
        least = min(epoch["valid_loss"] for epoch in fitted.history_)
        training |= {"validation MSE": least * unit**2, "epochs": len(fitted.history_)}
    rows = []
    for rule, params in RULES.items():
        result = FaultCorrector(model, **params).fit(train).diagnose(faulty)
        pair = test["glucose"], result["glucose"]
        errors = {f.__name__.upper(): f(*pair) for f in (mae, rmse, mard) if pair[1].notna().all()}
        figures = detection(labels != "ok", result) | errors | training
        rows.append({"model": name, "rule": rule, **figures})
    return rows


def sorensen(arguments: argparse.Namespace) -> None:
    rows = pd.DataFrame(
        row
        for seed in arguments.seeds
        for name in [*NETWORKS, "ARIMA", "default"]
        for row in remembered(
            arguments, f"online paper {name} {seed}", run_sorensen, name, seed, arguments.quick
        )
    )

    def table(rule: str, digits: dict[str, int]) -> pd.DataFrame:
        runs = rows[rows["rule"] == rule].groupby("model", sort=False)
        return pd.DataFrame({name: runs[name].apply(over_seeds, n) for name, n in digits.items()})

    training = table("published rule", {"validation MSE": 4, "epochs": 0, "CPU s": 0})
    print_table("Table 2: training", training.loc[NETWORKS])
    f1 = pd.DataFrame({rule: table(rule, {"F1": 3})["F1"] for rule in RULES})
    print_table("Table 4: F1", f1.join(PUBLISHED["published F1"]), 3)
    digits = {"precision": 2, "recall": 2, "accuracy": 3, "AUC": 3, "MAE": 1, "RMSE": 1, "MARD": 1}
    errors = PUBLISHED.drop(columns="published F1")
    ours = table("published rule", digits)
    print_table("Tables 3 and 4: the published rule", ours.join(errors), 3)
    print_table("Tables 3 and 4: the default rule", table("default rule", digits))


def run_recordings(cohort: str, seed: int, quick: bool) -> list[dict]:
    """As on OhioT1DM, nothing is injected: the faults are the recordings' own missing readings."""
    train, test = halves(load_cohort(cohort))
    n_subjects = test.index.get_level_values("subject").nunique()
    test = test.groupby("subject").head(MOST_ROWS // n_subjects)
    model = FrozenEstimator(one_step_model("CNNLSTM", seed, quick).fit(train))
    missing, rows = test["glucose"].isna(), []
    for rule, params in RECORDING_RULES.items():
        result = FaultCorrector(model, **params).fit(train).diagnose(test)
        shares = {
            "missing, %": 100 * missing.mean(),
            "readings flagged, %": 100 * (result["label"][~missing] != "ok").mean(),
        }
        rows.append({"cohort": cohort, "rule": rule, **detection(missing, result), **shares})
    return rows


def recordings(arguments: argparse.Namespace) -> None:
    rows = [
        row
        for cohort in TYPE_1_WITH_LOGS
        for row in remembered(
            arguments, f"online recordings {cohort}", run_recordings, cohort, 0, arguments.quick
        )
    ]
    rows.append({"cohort": "OhioT1DM", "rule": "published", **PUBLISHED_OHIO})
    table = pd.DataFrame(rows).drop(columns="AUC").set_index(["cohort", "rule"])
    print_table("Table 6: the CNN-LSTM on real recordings", table)


if __name__ == "__main__":
    parts = {"sorensen": sorensen, "recordings": recordings}
    options = parse_arguments(__doc__, list(parts))
    for chosen in options.part:
        parts[chosen](options)
