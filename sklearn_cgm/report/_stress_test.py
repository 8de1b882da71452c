"""The report on a stress test."""

import os
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import Duration
from sklearn_cgm.impute import default_imputer
from sklearn_cgm.metrics import as_score, endpoint_of
from sklearn_cgm.model_selection import (
    both_tables,
    compared_label,
    conclusion,
    deciding_tests,
    metric_label,
    p_in_words,
)
from sklearn_cgm.plot import draw_ranking
from sklearn_cgm.report._format import number
from sklearn_cgm.report._imputation import survey
from sklearn_cgm.report._page import Unit, embed, write_page

_COLUMNS = ("protocol", "regime", "imputer", "metric", "value", "ci_low", "ci_high")
_SIZES = ("n_subjects", "n_gaps", "n_hidden")
# Each metric's label, its unit if that is not the signal's, and what it says.
_METRICS = {
    "rmse": ("RMSE", None, "the typical error, with large errors weighing more"),
    "mae": ("MAE", None, "the mean size of the errors"),
    "bias": ("Bias", None, "the mean of estimate minus truth; below zero, peaks are being cut off"),
    "emp_se": ("EmpSE", None, "the standard deviation of the errors"),
    "mard": ("MARD", "%", "the mean error as a share of the true value"),
    "mape": ("MAPE", "%", "the mean error as a share of the true value"),
    "nmape": ("NMAPE", "%", "the summed errors as a share of the summed true values"),
    "dtw": (
        "DTW",
        None,
        "how far a filled gap's shape is from the truth, forgiving shifts in time",
    ),
    "distribution_offset": ("Offset", None, "the size of the bias"),
    "wasserstein": ("Wasserstein", None, "how far apart the two distributions of values are"),
    "crps": ("CRPS", None, "the error of the whole distribution; the MAE, for a single fill"),
    "pinball": ("Pinball", None, "the mean loss of the nine deciles"),
    "interval_score": ("Interval score", None, "the 90% interval's width, plus 20 times any miss"),
    "coverage": ("Coverage", "", "the share of readings within the 90% interval; 0.9 is best"),
    "low_recall": ("Lows found", "", "the share of hidden lows filled as lows; higher is better"),
}
_PROTOCOLS = {
    ("stable", "StableSplit"): (
        "Calm stretches",
        "Protocol A hides readings where glucose is steady.",
    ),
    ("meal_peak", "MealPeakSplit"): ("Meal peaks", "Protocol B hides the peak after a meal."),
    ("hypoglycemia", "HypoglycemiaSplit"): ("Lows", "Protocol C hides an hour around a low."),
    ("dropout", "DropoutSplit"): (
        "Realistic dropouts",
        "Gaps fall as a sensor's own do, whatever the glucose. Choose a method by this test.",
    ),
}


def stress_test_report(
    results: Any,
    X: Any,
    path: str | os.PathLike[str],
    *,
    imputer: Any = None,
    max_gap: Duration | None = "4h",
    unit: str = "mg/dL",
    metric: str | None = None,
) -> None:
    """Write a page that ranks the imputers under each protocol, and shows the recordings filled.

    Parameters
    ----------
    results : table, or a pair of tables
        What `stress_test` returned. With ``by_subject="both"`` or True, the page's advice rests on
        paired tests, and shows them. With True, its figures are means over subjects.
    X : DataFrame
        The recordings that were tested.
    path : str or path
        The HTML file. It is written whole or not at all.
    imputer : fitted imputer, optional
        Fills the recordings' own gaps, for the day plots and the consensus metrics. By default
        that of ``sklearn-cgm impute``.
    max_gap : str, timedelta or None, default="4h"
        Longer gaps stay empty there.
    unit : {"mg/dL", "mmol/L"}, default="mg/dL"
        The unit in which glucose and its errors are shown.
    metric : str, optional
        The metric by which the page recommends an imputer. By default the first in `results`.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import LerpImputer, PCHIPImputer
    >>> from sklearn_cgm.model_selection import stress_test
    >>> X = make_cgm(n_subjects=4, n_days=3, random_state=0)
    >>> results = stress_test([LerpImputer(), PCHIPImputer()], X, by_subject="both")
    >>> stress_test_report(results, X, "report.html")  # doctest: +SKIP
    """
    results, scores = both_tables(results)
    if missing := [name for name in (*_COLUMNS, *_SIZES) if name not in results]:
        raise ValueError(f"results must be the table of stress_test; it lacks {missing}.")
    imputer = default_imputer(X).fit(X) if imputer is None else imputer
    context = survey(imputer, X, max_gap, unit, coverage=0.9)
    protocols = [
        _protocol(str(name), rows, context["unit"])
        for name, rows in results.groupby("protocol", sort=False)
    ]
    terms = [_METRICS[name] for name in results["metric"].unique() if name in _METRICS]
    context |= {"protocols": protocols, "terms": terms, "method": type(imputer).__name__}
    metric = metric or results["metric"].iloc[0]
    context["paired"] = _paired(deciding_tests(scores, metric), metric, context["unit"])
    write_page("stress_test.html", path, conclusion=conclusion(scores, metric), **context)


def _paired(tests: pd.DataFrame | None, metric: str, unit: Unit) -> dict[str, Any] | None:
    if tests is None:
        return None
    unit = _label(metric, unit)[1]
    rows = [
        (
            f"{test.imputer} against {test.reference}",
            unit(test.difference, 2),
            f"{unit(test.ci_low, 2)} to {unit(test.ci_high, 2)}",
            f"{test.wins} of {test.n_subjects}",
            p_in_words(test.p_adjusted),
        )
        for test in tests.itertuples()
    ]
    return {
        "label": compared_label(metric) + (f" ({unit.name})" if unit.name else ""),
        "rows": rows,
    }


def _protocol(name: str, rows: pd.DataFrame, unit: Unit) -> dict[str, Any]:
    title, purpose = next((v for names, v in _PROTOCOLS.items() if name in names), (name, ""))
    metrics = list(rows["metric"].unique())
    overall = rows[rows["regime"] == "all"] if (rows["regime"] == "all").any() else rows
    leading = overall[overall["metric"] == metrics[0]].drop_duplicates("imputer")
    scores = as_score(metrics[0], leading["value"].to_numpy())
    leading = leading.iloc[np.argsort(-scores, kind="stable")]
    order, (label, scale) = list(leading["imputer"]), _label(metrics[0], unit)
    by_regime = rows[(rows["regime"] != "all") & (rows["metric"] == metrics[0])]
    chart = partial(draw_ranking, rows=leading, label=label, unit_size=scale.size)
    return {
        "title": title,
        "purpose": purpose,
        "sizes": leading.iloc[0][list(_SIZES)].to_dict(),
        "order": order,
        "flattered": list(leading["imputer"][leading["n_seen"] > 0]) if "n_seen" in rows else [],
        "label": label,
        "chart": embed(chart, (4.6, 0.7 + 0.24 * len(order))),
        "metrics": [
            _column(_label(metric, unit)[0], group, order, unit)
            for metric, group in overall.groupby("metric", sort=False)
        ],
        "regimes": [
            _column(f"{regime} ({group['n_gaps'].iloc[0]:,})", group, order, unit)
            for regime, group in by_regime.groupby("regime", sort=False)
        ],
    }


def _label(metric: str, unit: Unit) -> tuple[str, Unit]:
    is_loss = metric.startswith(("pinball_", "interval_score_"))
    other_unit = None if is_loss or endpoint_of(metric) in ("mean", "sd") else ""
    label, unit_name, _ = _METRICS.get(metric, (metric_label(metric), other_unit, ""))
    unit = unit if unit_name is None else Unit(unit_name, digits=int(not unit_name))
    return f"{label} ({unit.name})" if unit.name else label, unit


def _column(label: str, rows: pd.DataFrame, order: list[str], unit: Unit) -> dict[str, Any]:
    """One metric of each imputer, with the best marked."""
    metric = rows["metric"].iloc[0]
    unit = _label(metric, unit)[1]
    values = rows.drop_duplicates("imputer").set_index("imputer")["value"].reindex(order)
    scores = as_score(metric, values)
    texts = [number(value / unit.size, unit.digits + 1) for value in values]
    return {"label": label, "cells": list(zip(texts, scores == scores.max(), strict=True))}
