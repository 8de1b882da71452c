"""`glycemic_summary` beside the R package iglu, on real recordings.

    python -m benchmarks.metrics.iglu_check   # needs Rscript and iglu: see iglu_check.R

Both get the same readings. Then the recordings are made complete, the other known causes of a
difference are taken away, and both are run again.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tools.tables import print_table
from sklearn_cgm.metrics import glycemic_summary
from training.cohorts import load_cohort

COHORTS = (
    *("azt1d", "brist1d_5min", "brist1d_15min", "physiocgm", "t1d_uom_5min", "t1d_uom_15min"),
    *("hupa", "shanghai", "big_ideas", "cgmacros"),
)
PER_COHORT = 3
LIMITS = {3.0: 54, 3.9: 70, 7.8: 140, 10.0: 180, 13.9: 250}
SAME = 1e-4  # relative; iglu rounds the constant of the risk indices to four digits


def recordings() -> dict[str, pd.Series]:
    """The first fortnight of each cohort's first people, from first reading to last."""
    found = {}
    for name in COHORTS:
        glucose = load_cohort(name)["glucose"]
        for subject in glucose.index.unique("subject")[:PER_COHORT]:
            readings = glucose[subject].dropna()
            readings = readings[: readings.index[0] + pd.Timedelta("14D")]
            found[f"{name} {subject}"] = readings.asfreq(readings.index.diff().min())
    return found


def without_known_causes(glucose: pd.Series) -> pd.Series:
    """Limits in mmol/L as their limits in mg/dL, and the gaps interpolated for both."""
    in_mmol = np.isclose(glucose.dropna() / 1.8016 % 1, 0.5, atol=0.45).mean() < 0.01
    for mmol, limit in LIMITS.items() if in_mmol else ():
        glucose = glucose.mask((glucose - 18.016 * mmol).abs() < 0.1, limit)
    step = glucose.index[1] - glucose.index[0]
    glucose = glucose.interpolate().round()
    # iglu's grid is on the clock's whole steps, from one step after the first midnight.
    start = glucose.index[0].normalize() + step
    return glucose.set_axis(glucose.index - glucose.index[0] + start)


def both(people: dict[str, pd.Series]) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.concat(people, names=["id", "time"]).rename("gl").dropna().reset_index()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("readings.csv", "endpoints.csv")]
        table.to_csv(paths[0], index=False, date_format="%Y-%m-%d %H:%M:%S")
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), *paths], check=True)
        theirs = pd.read_csv(paths[1], index_col="subject")
    return glycemic_summary(table, metrics="all").loc[theirs.index, theirs.columns], theirs


def main() -> None:
    people = recordings()
    ours, theirs = both(people)
    ours_after, theirs_after = both({who: without_known_causes(x) for who, x in people.items()})
    # iglu counts the time under 54 as low too, and the time over 250 as high too.
    twice = 2.4 * ours_after["time_very_low"] + 0.8 * ours_after["time_very_high"]
    ours_after["gri"] = np.minimum(ours_after["gri"] + twice, 100)
    sizes = (ours - theirs).abs()
    table = {
        "ours": ours.mean(),
        "iglu": theirs.mean(),
        "recordings that differ": (sizes > SAME * theirs).sum(),
        "largest difference": sizes.max(),
        "largest without the known causes (%)": 100 * (ours_after / theirs_after - 1).abs().max(),
    }
    title = f"Means over {len(people)} recordings"
    print_table(title, pd.DataFrame(table).rename_axis("endpoint"))


if __name__ == "__main__":
    main()
