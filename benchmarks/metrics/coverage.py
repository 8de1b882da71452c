"""The bias and coverage of the variability metrics, the event rates and the meals' responses.

    python -m benchmarks.metrics.coverage [--development]

Real fortnights lose data as in the simulated trials. The truth is each one's value before the loss.
"""

import argparse
import zlib

import numpy as np
import pandas as pd

from benchmarks.endpoints._fortnights import COHORTS, FORTNIGHT, LOSSES, fortnights
from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import GlycemicEndpoints
from sklearn_cgm.metrics import ENDPOINTS, glycemic_summary
from training.cohorts import glucose_roles, load_cohort

RESPONSES = ("iauc", "peak", "minutes_to_peak")
EVERY_NTH_MEAL, WINDOW = 4, pd.Timedelta("2h")


def as_cohort(recordings: list) -> pd.DataFrame:
    keys = range(len(recordings))
    return pd.DataFrame(pd.concat(recordings, keys=keys, names=["subject", "time"]))


def judge(found: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """For each metric, in per cent: the bias against the true mean, and the intervals' coverage."""
    judged = {"bias": 100 * (found[truth.columns] - truth).mean() / truth.mean()}
    if f"{truth.columns[0]}_lower" in found:
        lower, upper = (found[truth.columns + end].to_numpy() for end in ("_lower", "_upper"))
        judged["coverage"] = 100 * ((lower - 1e-9 <= truth) & (truth <= upper + 1e-9)).mean()
    return pd.DataFrame(judged)


def judge_fortnights(role: str, n_repeats: int) -> None:
    recordings, people = fortnights(role)
    # A fortnight's own few gaps would break its events, and leave its true value unknown.
    recordings = [each.interpolate(limit_direction="both") for each in recordings]
    whole = as_cohort(recordings * n_repeats)
    truth = glycemic_summary(whole, metrics="all").iloc[:, 2:].drop(columns=list(ENDPOINTS))
    names = list(truth.columns)
    endpoints = GlycemicEndpoints(metrics=names, random_state=0, verbose=False)
    cells = {}
    for name, loss in LOSSES.items():
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        X = as_cohort([each.mask(loss(each, rng)) for each in recordings * n_repeats])
        drawn = judge(endpoints.fit_transform(X), truth)
        left_out = judge(glycemic_summary(X, metrics=names), truth)
        cells[name] = [
            f"{round(bias):+d} ({round(other):+d}), {coverage:.0f}"
            for bias, coverage, other in pd.concat([drawn, left_out], axis=1).to_numpy()
        ]
    title = (
        f"{len(recordings)} fortnights of {len(set(people))} people: the draws' bias in per cent "
        "(that of leaving the gaps out), and the coverage of 90% intervals"
    )
    print_table(title, pd.DataFrame(cells, pd.Index(names, name="metric")))


def first_weeks(role: str) -> pd.DataFrame:
    found = []
    for name in COHORTS:
        X = load_cohort(name)
        for _, own in X[glucose_roles(name, X) == role].groupby("subject"):
            own = own.droplevel("subject")
            found.append(own[own.index < own.index[0] + 4 * FORTNIGHT])
    return as_cohort(found)


def judge_meals(role: str) -> None:
    """Hide the two hours after every fourth meal that was wholly measured."""
    X = first_weeks(role)
    truth = GlycemicEndpoints("omit").fit(X).meals(X, WINDOW).dropna(subset="iauc")
    truth = truth[::EVERY_NTH_MEAL].set_index(["subject", "time"])[list(RESPONSES)]
    subjects, times = (X.index.get_level_values(level) for level in ("subject", "time"))
    hidden = np.zeros(len(X), dtype=bool)
    for subject, start in truth.index:
        hidden |= (subjects == subject) & (times > start) & (times <= start + WINDOW)
    X = X.assign(glucose=X["glucose"].mask(hidden))
    found = GlycemicEndpoints(random_state=0, verbose=False).fit(X).meals(X, WINDOW)
    found = found.set_index(["subject", "time"]).loc[truth.index]
    title = f"{len(truth)} hidden meals of {len(truth.index.unique('subject'))} people, in per cent"
    print_table(title, judge(found, truth).rename_axis("response"), digits=0)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--repeats", type=int, default=3, help="losses of each fortnight")
    arguments = parser.parse_args()
    role = "development" if arguments.development else "reported"
    judge_fortnights(role, arguments.repeats)
    judge_meals(role)


if __name__ == "__main__":
    main()
