"""Whether CGMImputer's intervals and chances of a low hold.

    python -m benchmarks.cgm_imputer.intervals

The imputer is fitted as a user would fit it: on the table that it fills.
"""

import warnings

import numpy as np
import pandas as pd

from benchmarks.cgm_imputer._people import GROUPS, draw_masks, load_people, make_parser
from benchmarks.tools.tables import print_table
from sklearn_cgm._core.cohort import LOW_GLUCOSE, Cohort, to_cohort
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.impute._pretrained.cgm.weights import FIRST_WEIGHTS

PROTOCOLS = ("anywhere", "dropouts", "A, 30 min", "B", "C")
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
    """One row a gap: its stated chance of a low, whether it hid one, and its roughness."""
    blanked, gaps = cohort.hide(mask), Gaps.from_mask(mask, cohort.grid.offsets)
    chances = imputer.predict_low(blanked.frame)["low_probability"].to_numpy()
    firsts = np.cumsum(gaps.lengths) - gaps.lengths
    table = {
        "stated": chances[blanked.gaps.holding(gaps.start)],
        "happened": np.logical_or.reduceat(cohort.values[mask] < LOW_GLUCOSE, firsts),
    }
    drawn = imputer.sample(blanked.frame, 1, random_state=0)[0]["glucose"].to_numpy()
    for name, path in (("true steps", cohort.values), ("drawn steps", drawn)):
        table[name] = np.add.reduceat(np.abs(np.diff(path, prepend=0))[mask], firsts)
    return pd.DataFrame(table)


def report(readings: pd.DataFrame, gaps: pd.DataFrame) -> None:
    anywhere = readings.xs("anywhere", level="hidden")
    for keys in (["people", "weights"], ["cohort", "weights"]):
        table = readings["covered"].groupby([*keys, "hidden"], sort=False).mean()
        table = table.unstack()[list(PROTOCOLS)]
        table["lows, anywhere"] = anywhere[anywhere["low"]].groupby(keys)["covered"].mean()
        table["width, anywhere"] = anywhere.groupby(keys)["width"].mean()
        print_table("Per cent inside the 90% interval, and its width in mg/dL", table, 1)
    steps = gaps.groupby("people", sort=False).sum()
    roughness = steps["drawn steps"] / steps["true steps"]
    print_table("Change between readings", roughness.to_frame("drawn / true"))
    bands = pd.cut(gaps["stated"], [-1, *CHANCES], labels=list(CHANCES.values())).rename("chance")
    lows = gaps.groupby(bands, observed=True)[["stated", "happened"]].mean()
    print_table("Chance of a hidden low", lows.assign(gaps=bands.value_counts()), 3)


def main() -> None:
    options = make_parser(__doc__, draws=2).parse_args()
    warnings.filterwarnings("ignore", "StableSplit reached|X logs no meals")
    readings, gaps = {}, {}
    for group, name in ((group, name) for group, names in GROUPS.items() for name in names):
        if not len(X := load_people(name, options)):
            continue
        cohort = to_cohort(X)
        for protocol in PROTOCOLS:
            for draw, mask in enumerate(draw_masks(X, protocol, options.draws)):
                for label, path in (("shipped", options.weights), ("first", FIRST_WEIGHTS)):
                    imputer = CGMImputer(weights=path, max_gap="6h").fit(cohort.hide(mask).frame)
                    key = group, name, label, protocol, draw
                    readings[key] = check_readings(imputer, cohort, mask)
                    if (label, protocol) == ("shipped", "anywhere"):
                        gaps[key] = check_gaps(imputer, cohort, mask)
    names = ["people", "cohort", "weights", "hidden", "draw"]
    report(pd.concat(readings, names=names), pd.concat(gaps, names=names))


if __name__ == "__main__":
    main()
