"""The example predict_lows.py on a real cohort: python -m benchmarks.pipelines.downstream"""

import runpy

from benchmarks.tools.tables import print_table
from sklearn_cgm.preprocessing import Episodes
from training.cohorts import ROOT, load_cohort, subjects_of

if __name__ == "__main__":
    compare = runpy.run_path(str(ROOT / "docs" / "examples" / "predict_lows.py"))["compare"]
    # The labels need the true readings, so each unbroken stretch is a recording of its own.
    truth = Episodes(max_gap="5min").fit_transform(load_cohort("t1d_uom_5min"))
    table = compare(truth, subjects_of(truth).str[:4])
    print_table("Average precision for a low within 30 min", table, 3)
