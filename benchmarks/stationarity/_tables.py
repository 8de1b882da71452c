"""The tables of docs/benchmarks/stationarity.md."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.stationarity._data import CLOSED_LOOP, SEED, gap_lengths, lerp_validation_rmse
from benchmarks.stationarity._scoring import GRIDS, PROTOCOLS, Study
from benchmarks.stationarity._search import ABLATED
from benchmarks.stationarity._training import LEVEL, Run
from benchmarks.tools.tables import geometric_mean, print_table
from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.regimes import REGIMES
from sklearn_cgm.metrics import wasserstein
from sklearn_cgm.model_selection import DropoutSplit
from training.cohorts import load_cohort

# Tables 1 to 3 of arXiv:2602.15637, divided by their Lerp rows.
PAPER = pd.read_csv(Path(__file__).with_name("_paper.csv"), index_col=[0, 1, 2])
HEADLINES = ("A, 10%", "B, 1 a day", "C")
COMPARED = ("Lerp", "SAITS", "SAITS, raw")
DISTRIBUTIONS = ("B, 3 a day", "C")


def _ratio(ratio: float) -> str:
    return f"{ratio:.1f}" if ratio >= 3 else f"{ratio:.2f}"


def _with_training(results: pd.DataFrame) -> pd.DataFrame:
    """Tell each method's model from its training data, which is named as in `PAPER`."""
    raw = results["method"].str.contains(", raw")
    training = np.select([results["cohort"] == "simulated", raw], ["simulated", "raw"], "processed")
    return results.assign(model=results["method"].str.replace(", raw", ""), training=training)


def _cell(row: pd.Series, interval: bool = False) -> str:
    """Lerp's own figure, or a method's ratio to it followed by the published ratio in italics."""
    if row["method"] == "Lerp":
        return f"{row['value']:.1f}"
    text = _ratio(row["ratio"])
    if interval:
        text += f" [{_ratio(row['low'])}, {_ratio(row['high'])}]"
    published = PAPER[row["metric"]].get((row["training"], row["protocol"], row["model"]))
    return text if published is None else f"{text} *{_ratio(published)}*"


def _print_ratios(
    title: str, results: pd.DataFrame, index: str, column: str, interval: bool = False
) -> None:
    kept = _with_training(results[results["metric"].isin(["rmse", "dtw"])])
    cells = kept.assign(
        cell=kept.apply(_cell, axis=1, interval=interval), metric=kept["metric"].str.upper()
    )
    table = cells.pivot_table("cell", index, [column, "metric"], "first", "–", sort=False)
    print_table(title, table)


def print_saits(results: pd.DataFrame) -> None:
    kept = results[results["protocol"].isin(PROTOCOLS) & results["method"].isin(COMPARED)]
    for cohort, scores in kept.groupby("cohort"):
        labeled = scores.assign(
            hidden=scores.apply("{0[protocol]} ({0[gaps]:,} gaps)".format, axis=1)
        )
        _print_ratios(f"SAITS on {cohort}", labeled, "hidden", "method", interval=True)


def print_all_metrics(results: pd.DataFrame) -> None:
    kept = results[results["protocol"].isin(HEADLINES[1:]) & results["method"].isin(COMPARED)]
    rows = ["cohort", "protocol", "method"]
    table = kept.pivot_table("value", rows, "metric", sort=False)
    networks = kept[kept["method"] != "Lerp"].set_index(rows)
    for metric in ("rmse", "dtw"):
        own = networks[networks["metric"] == metric]
        won = own["won"].astype(str) + " of " + own["subjects"].astype(str)
        table[f"subjects won, {metric}"] = won
    print_table("All five metrics", table, 1)


def print_every_method(results: pd.DataFrame) -> None:
    is_dropouts_rmse = (results["protocol"] == "dropouts") & (results["metric"] == "rmse")
    kept = results[results["protocol"].isin(HEADLINES) | is_dropouts_rmse]
    for cohort, scores in kept.groupby("cohort"):
        _print_ratios(f"Every method on {cohort}", scores, "method", "protocol")


def print_grids(results: pd.DataFrame) -> None:
    """A summary for each ablated model, then every cell for SAITS."""
    grids = _with_training(results[results["protocol"].isin(GRIDS)])
    names = grids["protocol"].str.split(", ", expand=True)
    grids = grids.join(names.set_axis(["letter", "gap length", "amount"], axis=1))
    grids = grids[grids["model"].isin(ABLATED) & grids["metric"].isin(["rmse", "mard", "dtw"])]

    def mean_and_wins(ratios: pd.Series) -> str:
        return f"{_ratio(geometric_mean(ratios))} ({(ratios < 1).sum()})"

    rows = ["training", "model"]
    summary = grids.pivot_table("ratio", rows, ["letter", "metric"], mean_and_wins, sort=False)
    print_table("The grids: mean ratio to Lerp, and the number of cells won", summary)

    saits = grids[grids["model"] == "SAITS"].assign(cell=lambda kept: kept["ratio"].map(_ratio))
    calm = saits[(saits["letter"] == "A") & (saits["metric"] == "rmse")]
    calm = calm.assign(reached=calm["hidden"].map("{:.0%}".format))
    order = " / ".join(calm["training"].unique())
    for title, value in (("SAITS's RMSE", "cell"), ("share really hidden", "reached")):
        table = calm.pivot_table(value, "gap length", "amount", " / ".join, sort=False)
        print_table(f"Grid A, {title}: {order}", table)
    moving = saits[saits["letter"] != "A"]
    table = moving.pivot_table("cell", "protocol", "training", " / ".join, sort=False)
    order = " / ".join(moving["metric"].unique())
    print_table(f"Grids B and C, SAITS: {order}", table)


def print_dropouts() -> None:
    """The cohort's own gaps of up to 4 hours, beside those that Algorithm 1 draws."""
    X = load_cohort(CLOSED_LOOP)
    models = {
        "published model": DropoutSplit(random_state=SEED),
        "fitted model": DropoutSplit.from_gaps(X, random_state=SEED),
    }
    missing = {name: model.mask(X) for name, model in models.items()}
    rows = {}
    for name, absent in ({"real": X["glucose"].isna()} | missing).items():
        lengths = gap_lengths(X.assign(glucose=np.where(absent, np.nan, 1)))
        starts = (lengths > 0) & (np.diff(lengths, prepend=0) != 0) & (lengths <= 48)
        minutes, hours = 5 * lengths[starts], X.index.get_level_values("time").hour[starts]
        rows[name] = {
            "gaps in 10 days of readings": 10 * len(minutes) / (X["glucose"].count() / 288),
            "start at night, %": 100 * np.mean(hours < 6),
            **{f"end by {n} min, %": 100 * np.mean(minutes <= n) for n in (5, 60, 110, 135)},
        }
    print_table(f"Dropouts on {CLOSED_LOOP}", pd.DataFrame(rows).T.rename_axis("gaps"), 0)


def print_distributions(study: Study) -> None:
    names = [name for name in (*COMPARED, "FreTS", "SCINet") if name in study.methods]
    rows = {}
    for protocol in DISTRIBUTIONS:
        truth = study.filled("Lerp", protocol).truth
        fills = {name: study.filled(name, protocol).estimate for name in names}
        for name, values in ({"truth": truth} | fills).items():
            rows[protocol, name] = {
                "mean": values.mean(),
                "SD": values.std(ddof=1),
                "offset": values.mean() - truth.mean(),
                "Wasserstein": wasserstein(truth, values),
                "under 70, %": 100 * np.mean(values < LOW_GLUCOSE),
            }
    table = pd.DataFrame(rows).T.rename_axis(["hidden", "values"])
    print_table(f"Distributions on {study.cohort}, mg/dL", table, 1)


def print_routing(study: Study) -> None:
    stable = study.filled("Lerp", "dropouts").regime == REGIMES.index("stable")
    print(f"\nThe router interpolates {stable.mean():.0%} of the dropouts on {study.cohort}.")


def _progress(run: Run) -> dict[str, object]:
    steps_per_round = run.setting.windows_per_round // run.setting.batch_size
    return {
        "CPU s": round(run.seconds),
        "steps": len(run.history) * steps_per_round,
        "validation RMSE": run.best_rmse(),
    }


def print_training(trials: list[Run], runs: dict[str, Run]) -> None:
    rows = []
    for run in trials:
        names = {"layers": "n_layers", "width": "d_model", "heads": "n_heads"}
        sizes = {name: run.setting.sizes[key] for name, key in names.items()}
        rows.append(
            sizes
            | {"dropout": run.setting.sizes["dropout"], "rate": f"{run.setting.learning_rate:g}"}
            | {"batch": run.setting.batch_size, "scaling": run.setting.scaling}
            | _progress(run)
        )
    print_table("The search", pd.DataFrame(rows).rename_axis("trial").query("steps > 0"), 1)

    budgets = {}
    for name, run in runs.items():
        gain = run.late_gain()
        verdict = {
            "gain in the last third": f"{gain:.1%}",
            "level": "yes" if gain < LEVEL else "no",
        }
        budgets[name] = _progress(run) | verdict
    print_table("Training budget", pd.DataFrame(budgets).T.rename_axis("network"), 1)
    for cohort in (CLOSED_LOOP, "simulated"):
        print(f"\nLerp's validation RMSE on {cohort} is {lerp_validation_rmse(cohort):.1f}.")
    searched = sum(run.seconds for run in trials)
    print(f"\nThe search for SAITS took {searched / 60:.1f} CPU minutes.")
