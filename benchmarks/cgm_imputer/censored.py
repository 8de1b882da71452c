"""CGMImputer(censored="impute") on made-up limits: python -m benchmarks.cgm_imputer.censored

Each person's top tenth, or bottom tenth, is cut off and marked as censored. No sensor measures
past its real limits, so these cuts are the only ones whose truth is known.
"""

import numpy as np
import pandas as pd

from benchmarks.cgm_imputer._people import GROUPS, load_people, make_parser
from benchmarks.tools.tables import geometric_mean, print_table
from sklearn_cgm.impute import CGMImputer

SHARE, N_SAMPLES, COVERAGE = 0.1, 20, 0.9
SIDES = {"top": 1, "bottom": -1}


def cut(X: pd.DataFrame, side: int) -> pd.DataFrame:
    """`X` as a sensor would give it whose limit is each person's own 10th or 90th percentile."""
    glucose = X["glucose"]
    limit = glucose.groupby("subject").transform("quantile", 0.5 + side * (0.5 - SHARE))
    beyond = side * (glucose - limit) > 0
    return X.assign(glucose=glucose.mask(beyond, limit), censored=beyond)


def judge(imputer: CGMImputer, X: pd.DataFrame, side: int) -> dict[str, float]:
    """Errors on the readings that were cut, and the mean error of each person's SD."""
    truth, clipped = X["glucose"], cut(X, side)
    was_cut = clipped["censored"]

    def rmse(filled: pd.DataFrame) -> float:
        return np.sqrt(((filled["glucose"] - truth)[was_cut] ** 2).mean())

    def sd_bias(filled: pd.DataFrame) -> float:
        measured = filled["glucose"].where(truth.notna())
        return (measured.groupby("subject").std() - truth.groupby("subject").std()).mean()

    filled = imputer.fit_transform(clipped)
    bounds = imputer.predict_interval(clipped, COVERAGE)
    samples = imputer.sample(clipped, N_SAMPLES, random_state=0)
    return {
        "RMSE over clipping's": rmse(filled) / rmse(clipped),
        "SD bias, clipped": sd_bias(clipped),
        "SD bias, transform": sd_bias(filled),
        "SD bias, samples": np.mean([sd_bias(sample) for sample in samples]),
        "coverage, %": 100 * truth.between(bounds["lower"], bounds["upper"])[was_cut].mean(),
    }


def main() -> None:
    options = make_parser(__doc__).parse_args()
    imputer = CGMImputer(censored="impute", weights=options.weights, max_gap="4h")
    rows = {
        (label, group, name): judge(imputer, X, side)
        for group, names in GROUPS.items()
        for name in names
        if len(X := load_people(name, options))
        for label, side in SIDES.items()
    }
    table = pd.DataFrame(rows).T.rename_axis(["cut", "people", "cohort"])
    means = {column: geometric_mean if "RMSE" in column else "mean" for column in table}
    by_group = table.groupby(["cut", "people"], sort=False).agg(means)
    print_table("The mean over cohorts; SD in mg/dL", by_group.loc[list(SIDES)])
    print_table("By cohort", table.droplevel("people").loc[list(SIDES)])


if __name__ == "__main__":
    main()
