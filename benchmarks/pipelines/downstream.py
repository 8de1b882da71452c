"""The example predict_lows.py on real recordings: python -m benchmarks.pipelines.downstream

The people have type 1 diabetes, and CGMImputer's weights never saw them.
"""

import runpy

import pandas as pd

from benchmarks.cgm_imputer._people import TYPE_1_COHORTS, load_people, make_parser
from benchmarks.tools.tables import print_table
from sklearn_cgm.preprocessing import Episodes
from training.cohorts import ROOT

MOST_ROWS = 90 * 288  # of each person, so that no long recording decides the result

if __name__ == "__main__":
    options, parts, people = make_parser(__doc__).parse_args(), [], []
    compare = runpy.run_path(str(ROOT / "docs" / "examples" / "predict_lows.py"))["compare"]
    for name in TYPE_1_COHORTS:
        for person, rows in load_people(name, options)[["glucose"]].groupby("subject"):
            # The labels need the true readings, so each unbroken stretch is a recording of its own.
            parts.append(Episodes(max_gap="5min").fit_transform(rows.head(MOST_ROWS)))
            people += [f"{name} {person}"] * len(parts[-1])
    title = f"Average precision for a low within 30 min, on {len(parts)} people"
    print_table(title, compare(pd.concat(parts), people), 3)
