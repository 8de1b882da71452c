"""`impute_visits` and `compare_groups` beside R, on the Beat the Blues trial.

    python -m benchmarks.analysis.published_trial   # needs Rscript: see peers.R

The trial (Proudfoot et al., Psychol Med 33:217, 2003) scored 100 people's depression before
treatment and at four visits. The data are those of the R package HSAUR3.
"""

import tempfile
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.analysis._peers import run_r
from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import compare_groups, impute_visits

N_DRAWS = 4000
FIELDS = ["estimate", "std_error", "df"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "trial.csv"), Path(folder, "results.csv")
        run_r("published", *paths)
        trial, theirs = pd.read_csv(paths[0]), pd.read_csv(paths[1], index_col=0)
    before = trial.drop_duplicates("subject").assign(visit=0, score=lambda rows: rows["before"])
    trial = pd.concat([before, trial])
    options = {"endpoint": "score", "baseline": 0, "reference": 0, "covariates": ["drug", "length"]}
    ours = {}
    for assume in theirs.index:
        draws = trial
        if assume != "completers":
            draws = impute_visits(
                trial, "treated", assume=assume, n_draws=N_DRAWS, random_state=0, **options
            )
        with warnings.catch_warnings(action="ignore"):  # of those who did not complete
            result = compare_groups(draws, "treated", period=8, **options)
        ours[assume] = result[[*FIELDS, "mc_error", "n_subjects"]]
    table = pd.concat({"ours": pd.DataFrame(ours).T, "R": theirs[FIELDS]}, axis=1)
    print_table("The difference at 8 months, in points of the Beck inventory", table)


if __name__ == "__main__":
    main()
