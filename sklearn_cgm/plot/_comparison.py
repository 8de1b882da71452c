"""A stress test's imputers, side by side."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sklearn_cgm.metrics import as_score
from sklearn_cgm.model_selection import (
    by_person,
    chosen_rows,
    compared_label,
    metric_label,
    p_in_words,
    paired_tests,
)
from sklearn_cgm.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_stress_test(
    results: Any,
    metric: str | None = None,
    *,
    reference: str | None = None,
    protocol: str | None = None,
    regime: str = "all",
    greater_is_better: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The imputers of a stress test, the best at the top.

    Each subject's scores are drawn as `paired_tests` compares them: a dot for each person's
    difference from the reference, and the mean difference with its 95% interval. The wins and the
    corrected p-value stand beside them. A pooled table is drawn as bars with their intervals.

    Parameters
    ----------
    results : table
        What `stress_test` returned, with or without ``by_subject=True``.
    metric : str, optional
        By default the first in `results`.
    reference : str, optional
        The imputer that the differences are from. By default the first in `results`.
    protocol : str, optional
        By default the realistic dropouts if `results` has them, else its first protocol.
    regime : str, default="all"
        The gaps to show: all, or those of one regime.
    greater_is_better : bool, optional
        The direction of a metric of your own, as in `gap_scorer`.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import LerpImputer, LOCFImputer
    >>> from sklearn_cgm.model_selection import DropoutSplit, stress_test
    >>> X = make_cgm(n_subjects=4, n_days=2, random_state=0)
    >>> imputers = {"line": LerpImputer(), "last": LOCFImputer()}
    >>> scores = stress_test(imputers, X, [DropoutSplit(ratio=0.1)], by_subject=True)
    >>> plot_stress_test(scores, "rmse").get_xlabel()
    'RMSE, minus that of line'
    """
    rows = chosen_rows(results, metric=metric, protocol=protocol, regime=regime)
    dropouts = rows[rows["protocol"].isin(["dropout", "DropoutSplit"])]
    protocol, metric = (dropouts if len(dropouts) else rows).iloc[0][["protocol", "metric"]]
    rows = chosen_rows(rows, metric=metric, protocol=protocol)
    size = (7.2, 1.3 + 0.36 * rows["imputer"].nunique())
    if "subject" in rows:
        reference = rows["imputer"].iloc[0] if reference is None else reference
        tests = paired_tests(rows, reference=reference, greater_is_better=greater_is_better)
        ax = _style.get_axes(ax, size)
        _draw_differences(ax, by_person(rows, greater_is_better)[0], tests)
    else:
        scores = as_score(str(metric), rows["value"].to_numpy(), greater_is_better)
        ax = _style.get_axes(ax, size)
        draw_ranking(ax, rows.iloc[np.argsort(-scores, kind="stable")], metric_label(str(metric)))
    gaps = "all gaps" if regime == "all" else f"{regime} gaps"
    ax.set_title(_style.as_text(f"{protocol}: {gaps}"), loc="left")
    return ax


def draw_ranking(ax: "Axes", rows: pd.DataFrame, label: str, unit_size: float = 1.0) -> None:
    """A bar for each row of a pooled table, in their order."""
    places = np.arange(len(rows))
    value, low, high = (rows[name] / unit_size for name in ("value", "ci_low", "ci_high"))
    ax.barh(places, value, height=0.65, color="#9db8d0")
    ax.hlines(places, low, high, color=_style.MEASURED)
    _label_rows(ax, rows["imputer"], label)


def _draw_differences(ax: "Axes", values: pd.DataFrame, tests: pd.DataFrame) -> None:
    places, first = np.arange(len(tests)), tests.iloc[0]
    spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]  # so that equal values all show
    ax.axvline(0, color=_style.EMPTY, lw=1)
    for place, name in zip(places, tests["imputer"], strict=True):
        differences = values[name] - values[first["reference"]]
        label = None if place else "A person"
        ax.plot(differences, place + spread, ".", color=_style.MEASURED, alpha=0.45, label=label)
    ax.hlines(places, tests["ci_low"], tests["ci_high"], color=_style.FILLED, lw=2, zorder=3)
    label = "Mean, with its 95% interval"
    ax.plot(tests["difference"], places, "D", color=_style.FILLED, ms=5, zorder=3, label=label)
    label = f"{compared_label(first['metric'])}, minus that of {first['reference']}"
    _label_rows(ax, tests["imputer"], label)
    outcomes = [
        f"wins {test.wins} of {test.n_subjects}"
        + ("" if np.isnan(test.p_adjusted) else f", p {p_in_words(test.p_adjusted, '= ')}")
        for test in tests.itertuples()
    ]
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(places, outcomes)
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    _style.legend_below(ax)


def _label_rows(ax: "Axes", names: pd.Series, label: str) -> None:
    ax.set_yticks(np.arange(len(names)), [_style.as_text(name) for name in names])
    ax.set(xlabel=_style.as_text(label[:1].upper() + label[1:]), ylim=(len(names) - 0.5, -0.5))
