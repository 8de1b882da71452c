"""`edge_test` and `gap_rates` on the real gaps of four type 1 cohorts, and on blind gaps.

    python -m benchmarks.analysis.gap_causes

Blind gaps are placed without a look at the values, so neither check should find anything in them.
"""

import numpy as np
import pandas as pd

from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import edge_test, gap_rates
from training.cohorts import glucose_roles, load_cohort

COHORTS = ("azt1d", "brist1d_5min", "physiocgm", "t1d_uom_5min")
FIELDS = ["n_gaps", "n_subjects", "estimate", "lower", "upper"]
N_PLACINGS = 200


def gaps_of(glucose: np.ndarray) -> np.ndarray:
    """The start and stop of each."""
    return np.flatnonzero(np.diff(np.isnan(glucose), prepend=False, append=False)).reshape(-1, 2)


def with_blind_gaps(X: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each stretch of two days or more with no long gap as a period, with a blind gap a day."""
    people = {}
    for subject, own in X.groupby("subject"):
        glucose, stretch = own["glucose"].to_numpy(copy=True), np.full(len(own), np.nan)
        gaps = gaps_of(glucose)
        long = gaps[np.diff(gaps)[:, 0] >= 12]
        for start, stop in zip([0, *long[:, 1]], [*long[:, 0], len(own)], strict=True):
            for day in range(start + 72, stop - 288 - 72, 288):
                stretch[start:stop] = start
                first = day + rng.integers(288 - 72)
                glucose[first : first + rng.integers(24, 48)] = np.nan
        people[subject] = own.assign(glucose=glucose, stretch=stretch)
    return pd.concat(people.values())


def false_alarms(X: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    """Each person's own gaps are moved round their recording by a random time, and arms dealt."""
    traces = {}
    for subject, own in X["glucose"].groupby("subject"):
        traces[subject] = own.interpolate(limit_direction="both"), own.isna().to_numpy()
    found = []
    for _ in range(N_PLACINGS):
        moved = [own.mask(np.roll(lost, rng.integers(len(own)))) for own, lost in traces.values()]
        arms = dict(zip(traces, rng.permutation(len(traces)) % 2, strict=True))
        found.append(gap_rates(pd.concat(moved), arms)["p_value"].dropna() < 0.05)
    return 100 * pd.concat(found).groupby("factor").mean()


def main() -> None:
    rng = np.random.default_rng(0)
    cohorts = {name: load_cohort(name) for name in COHORTS}
    reported = {name: glucose_roles(name, X) == "reported" for name, X in cohorts.items()}
    for name, X in cohorts.items():
        # AZT1D's automatic insulin follows the sensor, and would give hidden readings away.
        cohorts[name] = X.drop(columns=["basal", "auto_bolus"], errors="ignore").rename(
            lambda subject, name=name: f"{name} {subject}", level="subject"
        )
    everyone = pd.concat(cohorts.values())
    tables = cohorts | {"all": everyone, "reported": everyone[np.concatenate([*reported.values()])]}
    edges = {name: edge_test(X) for name, X in tables.items()}
    edges["blind gaps"] = edge_test(with_blind_gaps(everyone, rng), periods="stretch")
    print_table("Readings less estimates, mg/dL", pd.DataFrame(edges).T[FIELDS], 1)
    print_table("Where gaps of two hours or more begin", gap_rates(everyone, min_length="2h"))
    print_table("Where any gap begins", gap_rates(everyone))
    fortnights = everyone.groupby("subject").head(14 * 288)
    alarms = false_alarms(fortnights, rng).to_frame("per cent of intervals without 1")
    print_table(f"{N_PLACINGS} blind placings of each person's first fortnight of gaps", alarms, 1)


if __name__ == "__main__":
    main()
