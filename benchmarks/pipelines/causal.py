"""CGMImputer(causal=True) on people whom it never saw: python -m benchmarks.pipelines.causal"""

import time
import warnings

import numpy as np
import pandas as pd

from benchmarks.cgm_imputer._people import GROUPS, load_people, make_parser
from benchmarks.tools.tables import print_table
from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CGMImputer, LOCFImputer
from sklearn_cgm.model_selection import DropoutSplit, FixedGapSplit

PROTOCOLS = {
    "30 min": FixedGapSplit(gap_length="30min"),
    "2 h": FixedGapSplit(gap_length="2h"),
    "30 min to 4 h": FixedGapSplit(gap_length=("30min", "4h")),
    "dropouts": DropoutSplit(ratio=0.1),
}
CUT_BY_HAND = "2 h"  # the rival takes a call for each gap, so it runs on one protocol
FORTNIGHT = pd.Timedelta("14D")


def cut_by_hand(gappy: pd.DataFrame, mask: np.ndarray) -> np.ndarray:
    """The two-sided weights, each time on the fortnight that ends with a gap's last row."""
    imputer, filled = CGMImputer(adapt=False).fit(gappy), gappy["glucose"].to_numpy(copy=True)
    offsets = to_cohort(gappy).grid.offsets
    runs, times = Gaps.from_mask(mask, offsets), gappy.index.get_level_values("time")
    for start, stop, first in zip(runs.start, runs.stop, offsets[runs.subject], strict=True):
        first += times[first:stop].searchsorted(times[start] - FORTNIGHT)
        filled[start:stop] = imputer.transform(gappy.iloc[first:stop])["glucose"][start - stop :]
    return filled


def hidden_readings(X: pd.DataFrame, protocol: str, seed: int, rival: bool) -> pd.DataFrame:
    """A row for each hidden reading: squared errors, coverage, and sizes of changes."""
    mask = PROTOCOLS[protocol].set_params(random_state=seed).mask(X).to_numpy()
    truth, gappy = X["glucose"], X.assign(glucose=X["glucose"].mask(mask))
    imputer = CGMImputer(causal=True).fit(gappy)
    fills = {
        "last reading": LOCFImputer(causal=True).fit_transform(gappy)["glucose"],
        "causal": imputer.transform(gappy)["glucose"],
        "cut by hand": cut_by_hand(gappy, mask) if rival else np.nan,
    }
    columns = {name: (fill - truth) ** 2 for name, fill in fills.items()}
    for coverage in (0.5, 0.9):
        bounds = imputer.predict_interval(gappy, coverage)
        columns[f"in {coverage:.0%} interval"] = truth.between(bounds["lower"], bounds["upper"])
    drawn = imputer.sample(gappy, 1, random_state=seed)[0]["glucose"]
    columns |= {"true change": truth.diff().abs(), "drawn change": drawn.diff().abs()}
    return pd.DataFrame(columns)[mask]


def summary(readings: pd.DataFrame) -> dict[str, float]:
    mean = readings.mean()
    with_rival = readings.dropna(subset="cut by hand").mean()
    return {
        "last reading's RMSE (mg/dL)": mean["last reading"] ** 0.5,
        "causal, over that": (mean["causal"] / mean["last reading"]) ** 0.5,
        "cut by hand, over that": (with_rival["cut by hand"] / with_rival["last reading"]) ** 0.5,
        **mean.filter(like="interval"),
        "drawn change over true": mean["drawn change"] / mean["true change"],
    }


def seconds_by_length() -> pd.DataFrame:
    """The processor time of `transform` on one person with a tenth missing."""
    rows = {}
    for days in (30, 120, 480):
        X = make_cgm(n_subjects=1, n_days=days, random_state=0)
        X.loc[DropoutSplit(ratio=0.1, random_state=0).mask(X), "glucose"] = np.nan
        imputer, times = CGMImputer(causal=True).fit(X), []
        for _ in range(3):
            start = time.process_time()
            imputer.transform(X)
            times.append(time.process_time() - start)
        rows[days] = {"ms for each day": 1000 * min(times) / days}
    return pd.DataFrame(rows).T.rename_axis("days")


def main() -> None:
    parser = make_parser(__doc__, draws=2)
    parser.add_argument("--no-rival", action="store_true", help="skip the slow cutting by hand")
    options, found = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for group, names in GROUPS.items():
        cohorts = [load_people(name, options) for name in names]
        for protocol in PROTOCOLS:
            rival = protocol == CUT_BY_HAND and not options.no_rival
            found[group, protocol] = pd.concat(
                hidden_readings(X, protocol, seed, rival)
                for X in cohorts
                if len(X)
                for seed in range(options.draws)
            )
    for protocol in PROTOCOLS:
        found["all", protocol] = pd.concat(found[group, protocol] for group in GROUPS)
    table = pd.DataFrame({key: summary(readings) for key, readings in found.items()}).T
    print_table("Filling from the past alone", table.rename_axis(["people", "gaps"]), 3)
    print_table("Time", seconds_by_length())


if __name__ == "__main__":
    main()
