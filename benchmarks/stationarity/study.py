"""Repeat the experiments of "The Stationarity Bias" (Fathkouhi et al., arXiv:2602.15637).

Networks and fills are kept in benchmarks/results/stationarity, so a stopped run resumes. Delete
that folder after changing a network's settings. The pictures and results.csv are written there.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
import torch

from benchmarks.stationarity._data import CLOSED_LOOP
from benchmarks.stationarity._figures import draw_distributions, draw_fills, draw_training
from benchmarks.stationarity._scoring import GRIDS, PROTOCOLS, Method, Study
from benchmarks.stationarity._search import (
    ABLATED,
    AUTHORS_TRIAL,
    load_others,
    load_saits,
    train_briefly,
    train_others,
    train_saits,
)
from benchmarks.stationarity._tables import (
    HEADLINES,
    print_all_metrics,
    print_distributions,
    print_dropouts,
    print_every_method,
    print_grids,
    print_routing,
    print_saits,
    print_training,
)
from benchmarks.stationarity._training import Run
from benchmarks.tools.runs import RESULTS
from sklearn_cgm import impute

SIMPLE = ("Lerp", "LOCF", "Mean", "Median")
TRAINERS = {"saits": train_saits, "others": train_others}


def make_studies(trials: list[Run], runs: dict[str, Run], folder: Path) -> list[Study]:
    simple = {name: Method(getattr(impute, f"{name}Imputer")()) for name in SIMPLE}
    real = {name: Method.of(run) for name, run in runs.items() if run.setting.cohort == CLOSED_LOOP}
    real["SAITS, last round"] = Method.of_last_round(runs["SAITS"])
    real["SAITS, basal shown"] = Method.of(runs["SAITS"], show_basal=True)
    if len(trials) > AUTHORS_TRIAL and trials[AUTHORS_TRIAL].history:
        real["SAITS, authors' sizes"] = Method.of(trials[AUTHORS_TRIAL])
    saits = real["SAITS"]
    router = impute.RegimeRouter(meal=saits.imputer, low=saits.imputer, other=saits.imputer)
    real["RegimeRouter"] = Method(router, saits.version)
    simulated = {model: Method.of(runs[f"{model}, simulated"]) for model in ABLATED}
    return [
        Study(CLOSED_LOOP, simple | real, folder),
        Study("simulated", simple | simulated, folder),
    ]


def protocols_for(method: str, quick: bool) -> list[str]:
    in_grids = method.removesuffix(", raw") in ("Lerp", *ABLATED)
    if quick:
        one_cell_of_each_grid = {name[0]: name for name in GRIDS}.values()
        return [*HEADLINES, *(one_cell_of_each_grid if in_grids else ())]
    return [*PROTOCOLS, *GRIDS] if in_grids else [*HEADLINES, "dropouts"]


def report(trials: list[Run], runs: dict[str, Run], folder: Path, quick: bool) -> None:
    studies = make_studies(trials, runs, folder)
    rows = []
    for study in studies:
        for method in study.methods:
            print(f"Scoring {method} on {study.cohort}", file=sys.stderr, flush=True)
            for protocol in protocols_for(method, quick):
                rows += study.score(method, protocol)
    results = pd.DataFrame(rows)
    results.to_csv(folder / "results.csv", index=False)

    print_saits(results)
    print_all_metrics(results)
    print_every_method(results)
    print_routing(studies[0])
    for study in studies:
        print_distributions(study)
    print_grids(results)
    print_dropouts()
    print_training(trials, runs)
    draw_fills(studies[0], folder / "stationarity-fills.png")
    draw_distributions(studies[0], folder / "stationarity-distributions.png")
    draw_training(runs, folder / "stationarity-training.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="check the script with barely trained networks"
    )
    parser.add_argument("--train", choices=TRAINERS, help="train these networks, and stop")
    parser.add_argument(
        "--score", action="store_true", help="score the networks as far as they have trained"
    )
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # sharp attention maps otherwise slow the CPU
    folder = RESULTS / "stationarity"
    if arguments.quick:
        with tempfile.TemporaryDirectory() as scratch:
            report(*train_briefly(Path(scratch)), Path(scratch), quick=True)
    elif arguments.train:
        TRAINERS[arguments.train](folder)
    else:
        if not arguments.score:
            train_saits(folder)
            train_others(folder)
        trials, runs = load_saits(folder)
        report(trials, runs | load_others(folder), folder, quick=False)


if __name__ == "__main__":
    main()
