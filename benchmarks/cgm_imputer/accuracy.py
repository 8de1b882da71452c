"""CGMImputer's accuracy on people that no weights saw: python -m benchmarks.cgm_imputer.accuracy

It gives the error by cohort and protocol, shows what the stretch and the handover do, and ranks
CGMImputer among the other imputers. imputeCGM needs benchmarks/requirements.txt.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.cgm_imputer._people import (
    FIFTEEN_MINUTE_COHORTS,
    FIVE_MINUTE_COHORTS,
    PROTOCOLS,
    draw_masks,
    load_people,
    make_parser,
)
from benchmarks.cgm_imputer.peers import ImputeCGM
from benchmarks.tools.tables import geometric_mean, print_table
from sklearn_cgm import impute
from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm.metrics._hidden import Hidden, hide_and_fill, measure

ROWS = [*((protocol, "rmse") for protocol in PROTOCOLS), ("B", "dtw"), ("anywhere", "dtw")]
RIVALS = ("PCHIP", "Spline", "KNN", "CRBC", "CMPV", "Regressor", "LOCF", "HotDeck")
CONTESTS = ("B", "anywhere", "dropouts")
CONTEST_ROWS = 7 * 288  # of each subject: imputeCGM takes a millisecond a row
LOGS, ALONE, COARSE = "5 min, logs", "5 min, glucose alone", "15 min"


def tables_of(options: argparse.Namespace) -> Iterator[tuple[str, str, pd.DataFrame, Cohort]]:
    """Each group, cohort, the table that masks are drawn on, and what the imputers are given."""
    for name in FIVE_MINUTE_COHORTS:
        X = load_people(name, options)
        if "carbs" in X:
            yield LOGS, name, X, to_cohort(X)
        yield ALONE, name, X, to_cohort(X[["glucose"]])
    for name in FIFTEEN_MINUTE_COHORTS:
        if len(X := load_people(name, options)):
            yield COARSE, name, X, to_cohort(X)
    if len(X := load_people("adolescents", options)):
        yield "adolescents", "adolescents", X, to_cohort(X)


def error(parts: list[Hidden], metric: str) -> float:
    hidden = Hidden.join(parts)
    return measure(hidden, metric, ["all"], np.ones((1, hidden.subject.max() + 1)))[0, 0]


def compare_variants(options: argparse.Namespace) -> pd.Series:
    """Ratios to Lerp by group, cohort, protocol, metric and variant."""
    shipped = impute.CGMImputer(weights=options.weights, adapt=False)
    variants = {
        "Lerp": impute.LerpImputer(),
        "PCHIP": impute.PCHIPImputer(),
        "shipped": shipped,
        "stretch=0": clone(shipped).set_params(stretch=0),
        "stretch=0.15": clone(shipped).set_params(stretch=0.15),
        "handover=False": clone(shipped).set_params(handover=False),
    }
    ratios = {}
    for group, name, X, cohort in tables_of(options):
        fitted = {label: clone(each).fit(cohort.frame) for label, each in variants.items()}
        for protocol in PROTOCOLS:
            if not (masks := draw_masks(X, protocol, options.draws)):
                continue
            filled = {
                label: [hide_and_fill(imputer, cohort, mask) for mask in masks]
                for label, imputer in fitted.items()
            }
            for metric in (metric for row, metric in ROWS if row == protocol):
                errors = {label: error(parts, metric) for label, parts in filled.items()}
                for label, value in errors.items():
                    ratios[group, name, protocol, metric, label] = value / errors["Lerp"]
    names = ["group", "cohort", "hidden", "metric", "variant"]
    return pd.Series(ratios).rename_axis(names).drop("Lerp", level="variant")


def report_variants(ratios: pd.Series) -> None:
    keys = ["group", "hidden", "metric", "variant"]
    means = ratios.groupby(keys, sort=False).agg(geometric_mean)
    for group in ratios.index.unique("group"):
        table = means[group].unstack("variant").reindex(ROWS)[list(ratios.index.unique("variant"))]
        print_table(f"{group}: ratio to Lerp", table, 3)
    rmse = ratios.xs(("rmse", "shipped"), level=["metric", "variant"])
    print_table("By cohort: RMSE over Lerp's", rmse.unstack("hidden", sort=False)[[*PROTOCOLS]])


def contest(options: argparse.Namespace) -> pd.DataFrame:
    """On the first mask. Each imputer learns from the gappy table that it fills."""
    rivals: dict[str, Any] = {
        "Lerp": impute.LerpImputer(),
        "CGM": impute.CGMImputer(weights=options.weights, adapt=False),
        "imputeCGM": ImputeCGM(),
        **{name: getattr(impute, f"{name}Imputer")() for name in RIVALS},
    }
    for rival in rivals.values():
        if "random_state" in rival.get_params():
            rival.set_params(random_state=0)
    errors = {}
    for name in FIVE_MINUTE_COHORTS:
        cohort = to_cohort(load_people(name, options).groupby("subject").head(CONTEST_ROWS))
        for protocol in CONTESTS:
            (mask,) = draw_masks(cohort.frame, protocol, 1)
            gappy = cohort.hide(mask).frame
            for label, rival in rivals.items():
                hidden = hide_and_fill(clone(rival).fit(gappy), cohort, mask)
                for metric in ("rmse", "dtw"):
                    errors[label, f"{protocol} {metric}", name] = error([hidden], metric)
    means = pd.Series(errors).groupby(level=[0, 1], sort=False).agg(geometric_mean)
    table = means.unstack(sort=False)
    return (table / table.loc["Lerp"]).sort_values("anywhere rmse").rename_axis("imputer")


def main() -> None:
    parser = make_parser(__doc__, draws=5)
    parser.add_argument("--only", choices=["protocols", "contest"], help="make these tables alone")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "StableSplit reached|X logs no meals|Filled ")
    if options.only != "contest":
        report_variants(compare_variants(options))
    if options.only != "protocols":
        print_table("Every imputer: ratio to Lerp at 5 min", contest(options), 3)


if __name__ == "__main__":
    main()
