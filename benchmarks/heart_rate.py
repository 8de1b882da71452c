"""The tables of the heart-rate paper (Gupta et al., arXiv:2603.20345), with a router and networks.

The twelve subjects are dealt into three groups, which take turns: one trains the methods that
learn, one chooses the router's routes, and one is reported on. Finished turns are kept in
benchmarks/results/heart_rate/; delete that folder to start anew.
"""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from _common import RESULTS, load_cohort, print_table, subjects_of
from sklearn.frozen import FrozenEstimator

from sklearn_cgm import impute, metrics
from sklearn_cgm._core.files import atomic_path
from sklearn_cgm.model_selection import FixedGapSplit

SECONDS = (30, 60, 300, 600, 900, 1800)
METRICS = ["rmse", "edm", "pas"]
N_GROUPS = 3
NETWORKS = ("SAITS", "GRU", "CNNLSTM", "VAEGRU", "VAELSTM")
TRAINING = {"max_epochs": 8, "steps_per_epoch": 50, "batch_size": 32, "random_state": 0}

# Table 2 of the paper: a row for each gap length, and a column for each of its methods.
PAPER_METHODS = ["Lerp", "Spline", "KNN", "PCHIP", "CRBC", "CMPV"]
PUBLISHED = {
    "rmse": [
        [4.29, 5.32, 5.19, 4.51, 5.57, 5.47],
        [5.17, 6.67, 6.42, 5.45, 6.55, 6.57],
        [8.27, 10.45, 10.39, 8.64, 11.48, 10.54],
        [10.50, 13.22, 13.14, 10.69, 13.61, 13.22],
        [10.81, 12.90, 12.84, 11.35, 14.09, 13.71],
        [10.35, 10.91, 10.83, 10.60, 11.26, 12.39],
    ],
    "edm": [
        [0.14, 0.13, 0.10, 0.14, 0.09, 0.07],
        [0.14, 0.14, 0.12, 0.14, 0.07, 0.06],
        [0.12, 0.13, 0.12, 0.12, 0.05, 0.05],
        [0.12, 0.13, 0.12, 0.12, 0.08, 0.04],
        [0.12, 0.13, 0.12, 0.12, 0.09, 0.04],
        [0.12, 0.13, 0.12, 0.12, 0.11, 0.04],
    ],
    "pas": [
        [15, 12.91, 8.48, 15, 5.54, 4.98],
        [15, 12.80, 7.55, 15, 5.89, 6.53],
        [15, 12.49, 8.33, 15, 10.18, 8.79],
        [15, 13.62, 9.51, 15, 10.54, 9.80],
        [15, 13.25, 9.82, 15, 11.49, 10.53],
        [15, 11.70, 8.12, 8.58, 9.63, 9.86],
    ],
    "cm": [
        [0.67, 0.84, 0.51, 0.72, 0.45, 0.31],
        [0.66, 0.91, 0.59, 0.72, 0.35, 0.33],
        [0.65, 0.77, 0.52, 0.69, 0.46, 0.26],
        [0.62, 0.87, 0.56, 0.64, 0.54, 0.31],
        [0.64, 0.77, 0.51, 0.69, 0.61, 0.34],
        [0.64, 0.60, 0.38, 0.68, 0.46, 0.42],
    ],
}


def fit_methods(X: pd.DataFrame) -> dict[str, FrozenEstimator]:
    options = {name: {} for name in PAPER_METHODS}
    options |= {name: {"random_state": 0} for name in ("HotDeck", "Regressor")}
    options |= dict.fromkeys(NETWORKS, TRAINING)
    return {
        name: FrozenEstimator(getattr(impute, f"{name}Imputer")(**own).fit(X))
        for name, own in options.items()
    }


def score(methods: dict, X: pd.DataFrame) -> Iterator[dict]:
    """Take each metric gap by gap and average it, as the paper does, RMSE included."""
    for seconds in SECONDS:
        hidden = FixedGapSplit(gap_length=f"{seconds}s", random_state=0).mask(X).to_numpy()
        truth = X["heart_rate"].to_numpy()[hidden]
        gaps = np.arange(len(truth)) // seconds
        blanked = X.assign(heart_rate=X["heart_rate"].mask(hidden))
        for name, imputer in methods.items():
            estimate = imputer.transform(blanked)["heart_rate"].to_numpy()[hidden]
            squares = ((estimate - truth) ** 2).reshape(-1, seconds)
            yield {
                "seconds": seconds,
                "method": name,
                "gaps": len(squares),
                "rmse": np.sqrt(squares.mean(axis=1)).mean(),
                "edm": metrics.edm(truth, estimate, gaps=gaps),
                "pas": metrics.pas(truth, estimate, gaps=gaps),
            }


def with_cm(scores: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Pool the turns, and scale CM across `methods` at each gap length."""
    scores = scores[scores["method"].isin(methods)].set_index(["seconds", "method"])
    sums = scores[METRICS].mul(scores["gaps"], axis=0).groupby(level=[0, 1], sort=False).sum()
    pooled = sums.div(scores["gaps"].groupby(level=[0, 1], sort=False).sum(), axis=0)
    return pooled.assign(
        cm=pooled.groupby(level="seconds", group_keys=False).apply(metrics.combined_metric)
    )


def route(choices: list) -> impute.GapLengthRouter:
    """A route for each of the six lengths, parted halfway between them."""
    return impute.GapLengthRouter(
        short=impute.GapLengthRouter(*choices[:3], thresholds=("45s", "180s")),
        medium=impute.GapLengthRouter(*choices[3:5], thresholds=("750s", "1350s")),
        long=choices[5],
        thresholds=("450s", "1350s"),
    )


def take_turn(X: pd.DataFrame, turn: int) -> pd.DataFrame:
    group = pd.factorize(subjects_of(X))[0] % N_GROUPS
    test, choosing, training = (X[group == (turn + k) % N_GROUPS] for k in range(N_GROUPS))
    methods = fit_methods(training)
    search = pd.DataFrame(score(methods, choosing))
    chosen = {
        name: with_cm(search, candidates)["cm"].unstack().idxmin(axis=1)
        for name, candidates in (("Router of 6", PAPER_METHODS), ("Router of all", list(methods)))
    }
    for name, winners in chosen.items():
        methods[name] = route([methods[winner] for winner in winners]).fit(training)
    scores = pd.DataFrame(score(methods, test)).assign(turn=turn)
    routes = pd.concat(chosen, names=["method"]).rename("route")
    return scores.join(routes, on=["method", "seconds"])


def all_turns() -> pd.DataFrame:
    folder = RESULTS / "heart_rate"
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"turn_{turn}.csv" for turn in range(N_GROUPS)]
    for turn, path in enumerate(paths):
        if not path.exists():
            start = time.process_time()
            scores = take_turn(load_cohort("heart_rate"), turn)
            with atomic_path(path) as scratch:
                scores.assign(cpu_seconds=time.process_time() - start).to_csv(scratch, index=False)
    return pd.concat(map(pd.read_csv, paths))


def with_mean(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.mean().to_frame("mean").T]).rename_axis("gap, s")


def main() -> None:
    scores = all_turns()
    ours, winners = with_cm(scores, PAPER_METHODS), {}
    for metric, rows in PUBLISHED.items():
        here = with_mean(ours[metric].unstack()[PAPER_METHODS])
        paper = with_mean(pd.DataFrame(rows, SECONDS, PAPER_METHODS))
        both = here.map("{:.2f}".format) + paper.map(" ({:.2f})".format)
        print_table(f"{metric.upper()}, here (and published)", both)
        winners[metric.upper()] = here.idxmin(axis=1) + " (" + paper.idxmin(axis=1) + ")"
    counts = scores[scores["method"] == "Lerp"].groupby("seconds")["gaps"].sum()
    winners["gaps"] = counts.reindex(here.index).fillna(counts.sum()).astype(int)
    print_table("The best method, here (and published)", pd.DataFrame(winners))

    six = with_cm(scores, [*PAPER_METHODS, "Router of 6"])["cm"].unstack()
    print_table("CM among the paper's methods and their router", with_mean(six), digits=3)
    everything = with_cm(scores, list(scores["method"].unique()))
    table = everything["cm"].unstack(0).rename(columns="CM {} s".format)
    table = table.join(everything.groupby("method").mean().rename(columns=str.upper))
    print_table("All methods; the last four columns are means", table.sort_values("CM"), digits=3)
    routes = scores.dropna(subset="route").pivot(
        index=["method", "turn"], columns="seconds", values="route"
    )
    print_table("The routes chosen", routes)
    print(f"\nCPU time: {scores.groupby('turn')['cpu_seconds'].first().sum():.0f} s")


if __name__ == "__main__":
    main()
