"""Whether CGMImputer's intervals and chances of a low hold.

    python -m benchmarks.cgm_imputer.intervals

The imputer is fitted as a user would fit it: on the table that it fills.
"""

import warnings

import numpy as np
import pandas as pd

from benchmarks.cgm_imputer._people import ADOLESCENTS, GROUPS, draw_masks, load_people, make_parser
from benchmarks.tools.tables import print_table
from sklearn_cgm._core.cohort import LOW_GLUCOSE, Cohort, to_cohort
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute import CGMImputer, LerpImputer

PROTOCOLS = ("anywhere", "dropouts", "A, 30 min", "B", "C")
N_SAMPLES = 19  # their range holds one more with a chance of 90%
CHANCES = {0.02: "up to 2%", 0.1: "2–10%", 0.3: "10–30%", 0.7: "30–70%", 1.0: "over 70%"}


def check_readings(imputer: CGMImputer, cohort: Cohort, mask: np.ndarray) -> pd.DataFrame:
    """One row a hidden reading."""
    bounds, truth = imputer.predict_interval(cohort.hide(mask).frame)[mask], cohort.values[mask]
    return pd.DataFrame(
        {
            "covered": 100.0 * ((bounds["lower"] <= truth) & (truth <= bounds["upper"])),
            "width": bounds["upper"] - bounds["lower"],
            "low": truth < LOW_GLUCOSE,
        }
    ).reset_index(drop=True)


def check_gaps(imputer: CGMImputer, cohort: Cohort, mask: np.ndarray) -> pd.DataFrame:
    """One row a gap: its stated chance of a low, whether it hid one, and sums on its samples."""
    blanked, gaps = cohort.hide(mask), Gaps.from_mask(mask, cohort.grid.offsets)
    chances = imputer.predict_low(blanked.frame)["low_probability"].to_numpy()
    firsts = np.cumsum(gaps.lengths) - gaps.lengths
    table = {
        "stated": chances[blanked.gaps.holding(gaps.start)],
        "happened": np.logical_or.reduceat(cohort.values[mask] < LOW_GLUCOSE, firsts),
    }
    samples = imputer.sample(blanked.frame, N_SAMPLES, random_state=0)
    paths = np.array([sample["glucose"] for sample in samples])
    steps = np.abs(np.diff([cohort.values, paths[0]], prepend=0))[:, mask]
    drawn, truth = np.sort(paths[:, mask], axis=0), cohort.values[mask]
    ranks = (2 * np.arange(N_SAMPLES) - N_SAMPLES + 1) / (N_SAMPLES * (N_SAMPLES - 1))
    per_reading = {
        "true steps": steps[0],
        "drawn steps": steps[1],
        "CRPS": np.abs(drawn - truth).mean(axis=0) - ranks @ drawn,
        "Lerp's error": np.abs(LerpImputer().fit_transform(blanked.frame)["glucose"][mask] - truth),
        "covered": (drawn[0] <= truth) & (truth <= drawn[-1]),
        "readings": np.ones(len(truth)),
    }
    for name, values in per_reading.items():
        table[name] = np.add.reduceat(np.asarray(values, dtype=float), firsts)
    return pd.DataFrame(table)


def report(readings: pd.DataFrame, gaps: pd.DataFrame) -> None:
    anywhere = readings.xs("anywhere", level="hidden")
    for key in ("people", "cohort"):
        table = readings["covered"].groupby([key, "hidden"], sort=False).mean()
        table = table.unstack()[list(PROTOCOLS)]
        table["lows, anywhere"] = anywhere[anywhere["low"]].groupby(key)["covered"].mean()
        table["width, anywhere"] = anywhere.groupby(key)["width"].mean()
        print_table("Per cent inside the 90% interval, and its width in mg/dL", table, 1)
    sums = gaps.groupby("people", sort=False).sum()
    samples = {
        "CRPS over Lerp's": sums["CRPS"] / sums["Lerp's error"],
        "inside the 90% range (%)": 100 * sums["covered"] / sums["readings"],
        "change between readings, drawn over true": sums["drawn steps"] / sums["true steps"],
    }
    print_table("Samples, in gaps placed anywhere", pd.DataFrame(samples))
    bands = pd.cut(gaps["stated"], [-1, *CHANCES], labels=list(CHANCES.values())).rename("chance")
    lows = gaps.groupby(bands, observed=True)[["stated", "happened"]].mean()
    print_table("Chance of a hidden low", lows.assign(gaps=bands.value_counts()), 3)


def main() -> None:
    options = make_parser(__doc__, draws=2).parse_args()
    warnings.filterwarnings("ignore", "StableSplit reached|X logs no meals|Filled ")
    readings, gaps = {}, {}
    groups = GROUPS | ADOLESCENTS
    for group, name in ((group, name) for group, names in groups.items() for name in names):
        if not len(X := load_people(name, options)):
            continue
        cohort = to_cohort(X)
        for protocol in PROTOCOLS:
            for draw, mask in enumerate(draw_masks(X, protocol, options.draws)):
                imputer = CGMImputer(weights=options.weights, max_gap="6h")
                key = group, name, protocol, draw
                readings[key] = check_readings(imputer.fit(cohort.hide(mask).frame), cohort, mask)
                if protocol == "anywhere":
                    gaps[key] = check_gaps(imputer, cohort, mask)
    names = ["people", "cohort", "hidden", "draw"]
    report(pd.concat(readings, names=names), pd.concat(gaps, names=names))


if __name__ == "__main__":
    main()
