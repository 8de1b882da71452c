"""The neural imputers on people that they were neither trained nor tuned on.

    python -m benchmarks.networks.accuracy [--quick] [--fresh] [--part pooled|single|designs]

"pooled" trains SAITSImputer on all the 5-minute cohorts at once, and "single" on one at a time.
Each person is filled by the model of the fold that left them out, with and without the stretch.
"designs" compares the five networks on one fold. Fitted models and finished runs are kept.
"""

import argparse
import time
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.tools.runs import RESULTS, parse_arguments, remembered
from benchmarks.tools.tables import geometric_mean, print_table
from sklearn_cgm import impute
from sklearn_cgm.io import load, save
from sklearn_cgm.metrics import dtw, rmse
from sklearn_cgm.model_selection import DropoutSplit, HypoglycemiaSplit, MealPeakSplit, StableSplit
from training.cohorts import load_cohort, subjects_of

SEED = 7
N_FOLDS = 3
TUNED_ON = ("t1d_uom_5min", "cgmacros")
WITH_LOGS = (*TUNED_ON, "azt1d", "big_ideas")
COHORTS = (*WITH_LOGS, "brist1d_5min", "physiocgm", "hall", "colas")
POOLS = {"pooled": COHORTS, "logged": WITH_LOGS}
POOLED_BUDGET = {"max_epochs": 25, "steps_per_epoch": 128, "patience": 25}
DESIGNS = ("SAITS", "GRU", "CNNLSTM", "VAEGRU", "VAELSTM")
# The designs are scored on the first fold, whose two people of T1D-UOM logged no meals.
DESIGN_COHORTS = ("cgmacros", "azt1d", "big_ideas")
# Of each subject in the pool, so that a few long recordings with no logs do not crowd out the rest.
MOST_POOLED_ROWS = 60 * 288
PROTOCOLS = {
    "A": StableSplit(ratio=0.1, random_state=SEED),
    "B": MealPeakSplit(n_peaks=1, random_state=SEED),
    "C": HypoglycemiaSplit(random_state=SEED),
    "dropouts": DropoutSplit(ratio=0.1, random_state=SEED),
}
STRETCHES = {"with": impute.SAITSImputer().stretch, "without": 0.0}
RATIOS = [f"{metric} {label}" for metric in ("RMSE", "DTW") for label in STRETCHES]


@cache
def cohort(name: str, quick: bool) -> tuple[pd.DataFrame, np.ndarray]:
    """The recordings, and the fold of each row: -1 for the people that the design was tuned on."""
    X = load_cohort(name)
    if name == "azt1d":  # the pump follows the sensor, so these give hidden readings away
        X = X.drop(columns=["basal", "auto_bolus"])
    if quick:
        X = X.groupby("subject").head(600)
    place, people = pd.factorize(subjects_of(X).str.split("_").str[0], sort=True)
    tuned = {"t1d_uom_5min": people.isin(["2301", "2308"]), "cgmacros": people.isin(people[::3])}
    development = tuned.get(name, np.zeros(len(people), bool))
    return X, np.where(development, -1, (np.cumsum(~development) - 1) % N_FOLDS)[place]


def training_frame(source: str, fold: int, quick: bool) -> pd.DataFrame:
    parts = []
    for name in POOLS.get(source, [source]):
        X, folds = cohort(name, quick)
        parts.append(X[folds != fold].rename(f"{name} {{}}".format, level="subject"))
    X = pd.concat(parts)
    return X.groupby("subject").head(MOST_POOLED_ROWS) if source in POOLS else X


def fitted(source: str, fold: int, arguments: argparse.Namespace, design: str = "SAITS") -> Any:
    """The model that learned from `source`, a cohort or a pool, without the people of `fold`."""
    budget = POOLED_BUDGET if source == "pooled" else {}
    imputer = getattr(impute, f"{design}Imputer")(random_state=SEED, **budget)
    if arguments.quick:
        imputer.set_params(max_epochs=1, steps_per_epoch=2)
        return imputer.fit(training_frame(source, fold, quick=True))
    path = RESULTS / "networks" / f"{design}-{source}-{fold}.skcgm"
    if arguments.fresh or not path.exists():
        X, started = training_frame(source, fold, quick=False), time.process_time()
        path.parent.mkdir(parents=True, exist_ok=True)
        save(imputer.fit(X), path)
        print(
            f"{path.stem}: {X['glucose'].count():,} readings, {time.process_time() - started:.0f} s"
        )
    return load(path)


def run(name: str, protocol: str, models: list, quick: bool) -> list[dict]:
    """The ratios to Lerp's errors on one cohort, given the model of each fold."""
    X, folds = cohort(name, quick)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of ratios not reached, and of peaks found without meals
        hidden = PROTOCOLS[protocol].mask(X).to_numpy() & np.isin(folds, range(len(models)))
    gappy, truth = X.assign(glucose=X["glucose"].mask(hidden)), X["glucose"][hidden]
    gaps = np.cumsum(~hidden)[hidden]

    def errors(imputers: list) -> dict[str, float]:
        estimate = np.full(len(X), np.nan)
        for fold, imputer in enumerate(imputers):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of the recordings' own long pauses
                estimate[folds == fold] = imputer.transform(gappy[folds == fold])["glucose"]
        pair = truth, estimate[hidden]
        return {"RMSE": rmse(*pair), "DTW": dtw(*pair, gaps=gaps)}

    line, row = (
        errors([impute.LerpImputer().fit(gappy)] * len(models)),
        {"gaps": len(np.unique(gaps))},
    )
    for label, stretch in STRETCHES.items():
        ours = errors([model.set_params(stretch=stretch) for model in models])
        row |= {f"{metric} {label}": ours[metric] / line[metric] for metric in ours}
    return [{"protocol": protocol, "cohort": name, **row}]


def report(part: str, arguments: argparse.Namespace) -> None:
    names, rows = (COHORTS if part == "pooled" else TUNED_ON), []
    sources = {name: "pooled" if part == "pooled" else name for name in names}
    models = {
        source: [fitted(source, fold, arguments) for fold in range(N_FOLDS)]
        for source in dict.fromkeys(sources.values())
    }
    for name, source in sources.items():
        for protocol in PROTOCOLS:
            inputs = name, protocol, models[source], arguments.quick
            rows += remembered(arguments, f"networks {part} {name} {protocol}", run, *inputs)
    table = pd.DataFrame(rows).set_index(["protocol", "cohort"])
    print_table(f"{part}: Protocol B", table.loc["B", ["gaps", *RATIOS]], 3)
    for chosen in dict.fromkeys([TUNED_ON, names]):
        means = (
            table.loc[(slice(None), list(chosen)), RATIOS].groupby("protocol").agg(geometric_mean)
        )
        print_table(f"{part}: geometric mean over {', '.join(chosen)}", means, 3)


def designs(arguments: argparse.Namespace) -> None:
    rows = []
    for design in DESIGNS:
        model = fitted("logged", 0, arguments, design)
        for name in DESIGN_COHORTS:
            inputs = name, "B", [model], arguments.quick
            (row,) = remembered(arguments, f"networks {design} {name} B", run, *inputs)
            rows.append({"imputer": f"{design}Imputer", **row})
    means = pd.DataFrame(rows).groupby("imputer", sort=False)[RATIOS].agg(geometric_mean)
    print_table(f"Protocol B: geometric mean over {', '.join(DESIGN_COHORTS)}", means, 3)


if __name__ == "__main__":
    options = parse_arguments(__doc__, ["pooled", "single", "designs"])
    for chosen_part in options.part:
        if chosen_part == "designs":
            designs(options)
        else:
            report(chosen_part, options)
