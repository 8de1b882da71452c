"""HeartRateImputer on people whom it never saw: its error, its intervals and its samples."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.heart_rate._scoring import (
    COHORTS,
    DEVELOPMENT,
    REPORTED,
    Hidden,
    lengths_that_fit,
    paper_methods,
    people_in,
    score,
    with_cm,
)
from benchmarks.tools.tables import geometric_mean, print_table
from sklearn_cgm.impute import HeartRateImputer, LerpImputer, PCHIPImputer, SplineImputer
from training.cohorts import load_cohort

# A small cohort holds few long gaps, so its gaps are placed several times over.
WANTED_GAPS, MOST_PLACEMENTS = 300, 5
# For each longer step, the gaps' lengths in seconds.
LONGER_STEPS = {"5s": (60, 300, 1800), "1min": (300, 1800, 7200), "5min": (1800, 7200)}
FITBIT_SECONDS = (900, 3600, 7200)


def placements(X: pd.DataFrame, seconds: int) -> Iterator[Hidden]:
    n_gaps = 0
    for seed in range(MOST_PLACEMENTS):
        yield (hidden := Hidden(X, seconds, seed))
        if (n_gaps := n_gaps + len(np.unique(hidden.gaps))) >= WANTED_GAPS:
            return


def accuracy(X: pd.DataFrame, seconds: int) -> dict[str, float]:
    """RMSE over all the hidden readings, and the per cent of them inside 90% intervals."""
    parts = []
    for hidden in placements(X, seconds):
        model = HeartRateImputer().fit(hidden.blanked)
        bounds = model.predict_interval(hidden.blanked, coverage=0.9)
        lower, upper = hidden.of(bounds, "lower"), hidden.of(bounds, "upper")
        part = {"coverage": 100.0 * ((lower <= hidden.truth) & (hidden.truth <= upper))}
        for name, imputer in {
            "model": model,
            "Lerp": LerpImputer(),
            "PCHIP": PCHIPImputer(),
        }.items():
            part[name] = (hidden.of(imputer.fit_transform(hidden.blanked)) - hidden.truth) ** 2
        parts.append(pd.DataFrame(part))
    means = pd.concat(parts).mean()
    return {
        "ratio": np.sqrt(means["model"] / means["Lerp"]),
        "PCHIP": np.sqrt(means["PCHIP"] / means["Lerp"]),
        "Lerp": np.sqrt(means["Lerp"]),
        "coverage": means["coverage"],
    }


class OneSample(HeartRateImputer):
    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        return self.sample(X, 1, random_state=0)[0]


def sample_beside_cmpv(X: pd.DataFrame) -> pd.DataFrame:
    methods = paper_methods() | {"interpolating": SplineImputer(), "sample": OneSample()}
    scores = score({name: imputer.fit(X) for name, imputer in methods.items()}, X)
    compared = [*paper_methods(), "sample"]
    table = with_cm(scores, compared).rename(columns=str.upper)
    other_spline = [name.replace("Spline", "interpolating") for name in compared]
    table["CM, interpolating spline"] = with_cm(scores, other_spline)["cm"]
    return table.groupby("method").mean().loc[["sample", "CMPV"]]


def at_step(X: pd.DataFrame, step: str) -> pd.DataFrame:
    return X.groupby(["subject", pd.Grouper(level="time", freq=step)]).mean()


def print_accuracy(title: str, rows: dict[tuple[str, int], dict[str, float]]) -> None:
    table = pd.DataFrame(rows).T.rename_axis(["recordings", "seconds"])
    by_recordings = table.groupby("recordings", sort=False)
    means = by_recordings[["ratio", "PCHIP", "Lerp"]].agg(geometric_mean)

    def by_length(column: str) -> pd.DataFrame:
        return table[column].unstack().rename(columns="{} s".format).loc[means.index]

    errors = by_length("ratio").assign(mean=means["ratio"], PCHIP=means["PCHIP"])
    errors["Lerp, beats/min"] = means["Lerp"].map("{:.1f}".format)
    print_table(f"{title}: RMSE over Lerp's", errors, digits=3)
    coverage = by_length("coverage").assign(mean=by_recordings["coverage"].mean())
    print_table(f"{title}: coverage of 90% intervals, in per cent", coverage, digits=1)


def main(people: str, parts: list[str]) -> None:
    warnings.filterwarnings("ignore", "Filled .* about which the readings say little")
    warnings.filterwarnings("ignore", ".* no heart_rate reading")  # one of HUPA-UCM has none
    whole = {name: people_in(load_cohort(c), c, people) for name, c in COHORTS.items()}
    alone = {name: X[["heart_rate"]] for name, X in whole.items()}
    if "accuracy" in parts:
        cases = alone | {"chest strap, with steps": whole["chest strap"]}
        rows = {(name, s): accuracy(X, s) for name, X in cases.items() for s in lengths_that_fit(X)}
        print_accuracy("A reading a second", rows)
    if "steps" in parts:
        rows = {}
        for name in ("ECG", "chest strap"):
            for step, lengths in LONGER_STEPS.items():
                X = at_step(alone[name], step)
                rows |= {(f"{name}, {step}", s): accuracy(X, s) for s in lengths}
        fitbit = people_in(load_cohort("hupa"), "hupa", people)[["heart_rate", "steps"]]
        for name, X in {"": fitbit[["heart_rate"]], ", with steps": fitbit}.items():
            rows |= {(f"Fitbit, 15min{name}", s): accuracy(X, s) for s in FITBIT_SECONDS}
        print_accuracy("Longer steps", rows)
    if "samples" in parts:
        table = pd.concat(
            {k: sample_beside_cmpv(X) for k, X in alone.items()}, names=["recordings"]
        )
        print_table("One sample beside CMPV: means over the lengths", table, digits=3)


if __name__ == "__main__":
    every_part = ["accuracy", "steps", "samples"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", choices=[REPORTED, DEVELOPMENT], default=REPORTED)
    parser.add_argument("--part", action="append", choices=every_part, help="by default, all")
    arguments = parser.parse_args()
    main(arguments.people, arguments.part or every_part)
