"""The sensitivity analysis for gaps that are not at random."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm.endpoints._analysis import analyse
from sklearn_cgm.endpoints._compare import COMPARISON_PARAMETERS
from sklearn_cgm.endpoints._covariates import columns_named, group_column
from sklearn_cgm.endpoints._draws_table import compared_period
from sklearn_cgm.endpoints._edge_test import edge_differences, mean_by_cluster
from sklearn_cgm.endpoints._estimator import GlycemicEndpoints
from sklearn_cgm.endpoints._groups import check_amount, find_label, groups_of
from sklearn_cgm.endpoints._margin import clearance, limit_of
from sklearn_cgm.endpoints._period_table import as_table


@dataclass(frozen=True)
class TippingPoint:
    """The result of `tipping_point`.

    Attributes
    ----------
    shift : float
        The shift nearest to zero, in mg/dL, at which the conclusion turns: where an end of the
        confidence interval crosses zero, or the margin. It is interpolated between the shifts that
        were tried, and is NaN if none of them turns the conclusion.
    table : DataFrame
        The pooled result at each shift.
    edge_test : Series
        `edge_test` of the shifted group: a shift that its own readings make plausible. Be wary of
        a conclusion that turns within that interval. It is NaN if the group has no long gaps.
    shifted : label
        The group whose gaps were shifted.
    """

    shift: float
    table: pd.DataFrame
    edge_test: pd.Series = field(default_factory=lambda: mean_by_cluster(pd.Series(dtype=float)))
    shifted: Hashable = None


@documented(comparison=COMPARISON_PARAMETERS)
def tipping_point(
    endpoints: GlycemicEndpoints,
    X: Any,
    groups: Any,
    shifted: Hashable,
    *,
    shifts: Sequence[float] = range(-100, 101, 10),
    endpoint: str = "time_in_range",
    period: Hashable | None = None,
    baseline: Hashable | None = None,
    reference: Hashable | None = None,
    coverage: float = 0.95,
    covariates: Any = None,
    strata: Any = None,
    margin: float | None = None,
    higher_is_better: bool | None = None,
    responder: str | None = None,
    assume: str | None = None,
    analysis: Callable[[pd.DataFrame], pd.Series] | None = None,
) -> TippingPoint:
    """How far one group's unseen glucose must differ from the draws to turn a conclusion.

    The draws assume that a gap's glucose is like that of similar times that were measured. Here
    each of `shifts` is added to the values drawn for one group in the compared period, and the
    comparison is made again. The gaps are drawn once, so the results differ by the shift alone.

    Parameters
    ----------
    endpoints : fitted GlycemicEndpoints
        It gives the imputer, the periods and the number of draws.
    X : table
        The recordings.
    groups : dict, Series, table or the name of a column
        Each subject's group, such as ``visits.set_index("subject")["arm"]``. Names, here and in
        `covariates` and `strata`, are those of columns in the table of periods or in `X`.
    shifted : label
        The group whose gaps are shifted.
    shifts : sequence of float, default=-100 to 100 in steps of 10
        The shifts to try, in mg/dL. Zero is always tried.
    {comparison}
    assume : str, optional
        How `impute_visits` fills the missed visits at each shift. By default they are left out.
    analysis : callable, optional
        Your own analysis, in place of `impute_visits` and `compare_groups`. It takes a table of
        draws, and returns the result of `pool` for one term. Without `period`, all periods but
        `baseline` are shifted.

    Returns
    -------
    TippingPoint
        The ``shift`` at which the conclusion turns, the ``table`` of results at every shift, and
        the group's ``edge_test`` to judge that shift by.
    """
    if analysis is not None and any(x is not None for x in (covariates, strata, responder, assume)):
        raise ValueError(
            "Your own analysis replaces covariates, strata, responder and assume. Apply them in it."
        )
    amounts = np.unique([0.0, *(check_amount(shift, "shifts") for shift in shifts)])
    _, drawing = endpoints._prepare(X)
    drawing.check_shiftable()
    subjects, periods = (
        list(dict.fromkeys(each)) for each in zip(*drawing.row_labels(), strict=True)
    )
    sources = [groups, as_table(endpoints.periods), drawing.recordings.frame]
    group_of = groups_of(group_column(groups, sources), subjects)
    shifted = find_label(shifted, list(dict.fromkeys(group_of.values())), "shifted", "groups")
    if baseline is not None:
        baseline = find_label(baseline, periods, "baseline", "periods")
    if analysis is None or period is not None:
        period = compared_period(periods, period, baseline)
    name = endpoint if responder is None else "response"
    limit = limit_of(margin, higher_is_better, name, responder is not None)
    options: dict[str, Any] = {
        "endpoint": endpoint,
        "period": period,
        "baseline": baseline,
        "reference": reference,
        "coverage": coverage,
        "covariates": columns_named(covariates, sources, "covariates"),
        "strata": columns_named(strata, sources, "strata"),
        "margin": margin,
        "higher_is_better": None if limit is None else limit < 0,
        "responder": responder,
    }

    def compare(draws: pd.DataFrame) -> pd.Series:
        found = analyse(draws, group_of, assume=assume, random_state=endpoints.seed_, **options)
        return _row_of(shifted, found.table)

    def shifts_of(subject: Hashable, name: Hashable) -> np.ndarray:
        is_compared = name == period if period is not None else name is None or name != baseline
        return amounts if group_of[subject] == shifted and is_compared else np.zeros(1)

    results = []
    for amount, draws in zip(amounts, drawing.shifted_draws(shifts_of), strict=False):
        with warnings.catch_warnings():
            if amount:  # every shift would give the same warnings
                warnings.simplefilter("ignore", UserWarning)
            results.append((analysis or compare)(draws))
    if len(results) < len(amounts):
        raise ValueError(
            f"The group {shifted!r} has no period {period!r}, so nothing can be shifted."
        )
    table = pd.DataFrame(results).set_axis(pd.Index(amounts, name="shift"))
    differences = edge_differences(drawing, endpoints.imputer_)
    is_shifted = [group_of[subject] == shifted for subject in differences.index]
    edges = mean_by_cluster(differences[np.array(is_shifted, dtype=bool)], coverage)
    return TippingPoint(_turning_shift(table, limit), table, edges, shifted)


def _row_of(shifted: Hashable, comparisons: pd.DataFrame) -> pd.Series:
    """Of several groups' comparisons with the reference, that of the shifted group."""
    own = comparisons[comparisons.index.str.startswith(f"{shifted} - ")]
    if len(comparisons) > 1 and own.empty:
        template = (
            "With more than two groups, {shifted} must name one that is compared with the "
            "reference. To shift {group}, name another group as the {reference}."
        )
        fields = {"shifted": Argument("shifted"), "reference": Argument("reference")}
        raise ValueError(Note("shifted_reference", template, group=shifted, **fields))
    return (comparisons if own.empty else own).iloc[0]


def _turning_shift(table: pd.DataFrame, limit: float | None) -> float:
    # The conclusion holds while one of these is above zero.
    distances = [table["lower"], -table["upper"]] if limit is None else [clearance(table, limit)]
    shifts, crossings = table.index.to_numpy(), []
    for distance in map(np.asarray, distances):
        holds = distance > 0
        for k in np.flatnonzero(holds[1:] != holds[:-1]):
            share = distance[k] / (distance[k] - distance[k + 1])
            crossings.append(shifts[k] + (shifts[k + 1] - shifts[k]) * share)
    return float(min(crossings, key=abs, default=np.nan))
