"""The methods that learn, and a router by gap length, on the ECG recordings' heart rate.

They learn from the people whom HeartRateImputer learned from, and are scored on its reported ones.
"""

from benchmarks.heart_rate._scoring import (
    REPORTED,
    TRAINING,
    paper_methods,
    people_in,
    score,
    with_cm,
)
from benchmarks.tools.tables import print_table
from sklearn_cgm import impute
from training.cohorts import load_cohort

NETWORKS = ("SAITS", "GRU", "CNNLSTM", "VAEGRU", "VAELSTM")
SETTINGS = {"max_epochs": 8, "steps_per_epoch": 50, "batch_size": 32, "random_state": 0}


def route(choices: list) -> impute.GapLengthRouter:
    """A route for each of the six lengths, parted halfway between them."""
    return impute.GapLengthRouter(
        short=impute.GapLengthRouter(*choices[:3], thresholds=("45s", "180s")),
        medium=impute.GapLengthRouter(*choices[3:5], thresholds=("750s", "1350s")),
        long=choices[5],
        thresholds=("450s", "1350s"),
    )


def main() -> None:
    X = load_cohort("heart_rate")
    training, reported = (people_in(X, "heart_rate", part) for part in (TRAINING, REPORTED))
    methods = {name: imputer.fit(training) for name, imputer in paper_methods().items()}
    winners = with_cm(score(methods, training), list(methods))["cm"].unstack().idxmin(axis=1)
    print_table("The routes chosen", winners.to_frame("route"))

    learned = {
        "Router": route([methods[name] for name in winners]),
        "HeartRate": impute.HeartRateImputer(),
        "Regressor": impute.RegressorImputer(random_state=0),
        **{name: getattr(impute, f"{name}Imputer")(**SETTINGS) for name in NETWORKS},
    }
    methods |= {name: imputer.fit(training) for name, imputer in learned.items()}
    table = with_cm(score(methods, reported), list(methods)).groupby("method").mean()
    print_table("Means over the lengths", table.sort_values("rmse").rename(columns=str.upper), 3)


if __name__ == "__main__":
    main()
