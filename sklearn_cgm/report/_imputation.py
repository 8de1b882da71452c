"""The report on a filling."""

import os
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import SECOND, Duration, to_nanoseconds
from sklearn_cgm.impute import fill_gaps
from sklearn_cgm.plot import draw_lengths, draw_starts
from sklearn_cgm.report._days import HEIGHT, WIDTH
from sklearn_cgm.report._findings import Findings, describe
from sklearn_cgm.report._page import LIMITS, MOST_TABLE_ROWS, embed, unit_of, write_page


def imputation_report(
    imputer: Any,
    X: Any,
    path: str | os.PathLike[str],
    *,
    max_gap: Duration | None = None,
    unit: str = "mg/dL",
    coverage: float = 0.9,
) -> None:
    """Fill the gaps of `X`, and write a page that shows what was done.

    It has wear time, the gaps, each subject's ambulatory glucose profile, a plot of each day, and
    the consensus metrics and events before and after.

    Parameters
    ----------
    imputer : fitted imputer
        Where it has ``predict_interval``, ``sample`` or ``predict_low``, the page also shows
        bounds, intervals of the metrics, and the gaps that may hide a low.
    X : DataFrame
        The recordings, with their gaps. Absent rows are filled too.
    path : str or path
        The HTML file. It is written whole or not at all.
    max_gap : str or timedelta, optional
        Longer gaps stay empty, as do those beyond the imputer's own limit. The metrics' intervals
        allow for those too, and are the ones that `GlycemicEndpoints` gives.
    unit : {"mg/dL", "mmol/L"}, default="mg/dL"
        The unit in which glucose is shown. `X` is always in mg/dL.
    coverage : float, default=0.9
        Of the bounds and intervals.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import PCHIPImputer
    >>> X = make_cgm(n_subjects=2, n_days=3, random_state=0)
    >>> imputation_report(PCHIPImputer().fit(X), X, "report.html")  # doctest: +SKIP
    """
    write_page("imputation.html", path, **survey(imputer, X, max_gap, unit, coverage))


def survey(
    imputer: Any, X: Any, max_gap: Duration | None, unit: str, coverage: float
) -> dict[str, Any]:
    """What the templates need, for recordings that are all in memory."""
    filling = fill_gaps(imputer, X, max_gap=max_gap, coverage=coverage)
    findings = describe(filling, 0, filling.cohort.grid.n_subjects)
    return gather([findings], filling.cohort.target, max_gap, unit, coverage)


def gather(
    parts: Sequence[Findings],
    signal: Hashable,
    max_gap: Duration | None,
    unit: str,
    coverage: float,
) -> dict[str, Any]:
    """What the templates need, from the findings on each part of the cohort."""
    subjects = [subject for part in parts for subject in part["subjects"]]
    counts = pd.DataFrame(subjects)
    seconds = counts[["rows", "measured", "covered", "filled"]].mul(counts["step"], axis=0).sum()
    routes = pd.DataFrame(
        [route for part in parts for route in part["routes"]],
        columns=["regime", "method", "gaps", "rows"],
    )
    starts, lengths = (np.sum([part[name] for part in parts], 0) for name in ("starts", "lengths"))
    return {
        "signal": signal,
        "unit": unit_of(signal, unit),
        "limits": LIMITS,
        "coverage": f"{100 * coverage:g}%",
        "max_gap": None if max_gap is None else to_nanoseconds(max_gap, "max_gap") / SECOND,
        "bounds": any(part["bounds"] for part in parts),
        "n_subjects": len(subjects),
        "subjects": subjects[:MOST_TABLE_ROWS],
        "seconds": seconds.to_dict(),
        "totals": counts[["gaps", "gaps_filled", "gaps_too_long"]].sum().to_dict(),
        "has_intervals": any("sampled" in subject["metrics"] for subject in subjects),
        "average": _average([subject["metrics"] for subject in subjects]),
        "routes": routes.groupby(["regime", "method"]).sum().reset_index().to_dict("records"),
        "starts": embed(lambda ax: draw_starts(ax, starts)),
        "lengths": embed(lambda ax: draw_lengths(ax, lengths)),
        "plot": {"width": WIDTH, "height": HEIGHT},
    }


def _average(metrics: list[Findings]) -> Findings:
    """The mean over subjects. The mean of intervals is no interval, so those are left out."""
    average = {}
    for when in [when for when in metrics[0] if all(when in subject for subject in metrics)]:
        means = pd.DataFrame([subject[when] for subject in metrics]).mean()
        average[when] = means[~means.index.str.endswith(("_lower", "_upper"))].to_dict()
    return average
