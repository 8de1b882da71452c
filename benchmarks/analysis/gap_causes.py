"""`edge_test` and `gap_rates` on the real gaps of five type 1 cohorts, and on blind gaps.

    python -m benchmarks.analysis.gap_causes

Blind gaps are placed without a look at the values, so neither check should find anything in them.
"""

import numpy as np
import pandas as pd

from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import edge_test, gap_rates
from training.cohorts import glucose_roles, load_cohort

COHORTS = {
    "AZT1D": ["azt1d"],
    "BrisT1D": ["brist1d_5min", "brist1d_15min"],
    "HUPA-UCM": ["hupa"],
    "PhysioCGM": ["physiocgm"],
    "T1D-UOM": ["t1d_uom_5min", "t1d_uom_15min"],
}
FIELDS = ["n_gaps", "n_subjects", "estimate", "lower", "upper"]
SLOW = "hupa|15min"
N_PLACINGS = 200


def gaps_of(glucose: np.ndarray) -> np.ndarray:
    """The start and stop of each."""
    return np.flatnonzero(np.diff(np.isnan(glucose), prepend=False, append=False)).reshape(-1, 2)


def with_blind_gaps(X: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each stretch with no gap of an hour as a period, with a blind gap of 2 to 4 hours a day."""
    people = []
    for _, own in X.groupby("subject"):
        hour = pd.Timedelta("1h") // (own.index[1][1] - own.index[0][1])
        glucose, stretch = own["glucose"].to_numpy(copy=True), np.full(len(own), np.nan)
        gaps = gaps_of(glucose)
        long = gaps[np.diff(gaps)[:, 0] >= hour]
        for start, stop in zip([0, *long[:, 1]], [*long[:, 0], len(own)], strict=True):
            for day in range(start + 6 * hour, stop - 30 * hour, 24 * hour):
                stretch[start:stop] = start
                first = day + rng.integers(18 * hour)
                glucose[first : first + rng.integers(2 * hour, 4 * hour)] = np.nan
        people.append(own.assign(glucose=glucose, stretch=stretch))
    return pd.concat(people)


def load(table: str) -> pd.DataFrame:
    X = load_cohort(table)
    X["reported"] = glucose_roles(table, X) == "reported"
    # AZT1D's automatic insulin follows the sensor, and would give hidden readings away.
    X = X.drop(columns=["basal", "auto_bolus"], errors="ignore")
    return X.rename(lambda subject: f"{table} {subject}", level="subject")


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
    cohorts = {name: pd.concat(map(load, tables)) for name, tables in COHORTS.items()}
    everyone = pd.concat(cohorts.values())
    tables = cohorts | {"all": everyone, "reported people": everyone[everyone["reported"]]}
    tables["5-minute sensors"] = everyone[~everyone.index.get_level_values(0).str.contains(SLOW)]
    edges = {name: edge_test(X) for name, X in tables.items()}
    edges["blind gaps"] = edge_test(with_blind_gaps(everyone, rng), periods="stretch")
    print_table("Readings less estimates, mg/dL", pd.DataFrame(edges).T[FIELDS], 1)
    print_table("Where any gap begins", gap_rates(everyone))
    times = everyone.index.get_level_values("time").to_series(index=everyone.index)
    fortnights = everyone[times - times.groupby("subject").transform("min") < pd.Timedelta("14D")]
    alarms = false_alarms(fortnights, rng).to_frame("per cent of intervals without 1")
    print_table(f"{N_PLACINGS} blind placings of each person's first fortnight of gaps", alarms, 1)


if __name__ == "__main__":
    main()
