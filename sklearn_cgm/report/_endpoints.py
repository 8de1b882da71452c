"""The report on a trial's endpoints."""

import copy
import os
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from sklearn_cgm._core.durations import SECOND, to_nanoseconds
from sklearn_cgm.endpoints import (
    Analysis,
    GlycemicEndpoints,
    Results,
    Study,
    TippingPoint,
    draw_results,
)
from sklearn_cgm.metrics import ENDPOINTS, check_hours
from sklearn_cgm.report._page import LIMITS, MOST_TABLE_ROWS, unit_of, write_page
from sklearn_cgm.report._profile import draw_profile

_MOST_PROFILES = 1000  # about 7 kB each
Row = dict[str, Any]


def endpoints_report(
    endpoints: GlycemicEndpoints,
    X: Any,
    path: str | os.PathLike[str],
    *,
    unit: str = "mg/dL",
    groups: Any = None,
    analysis: Mapping[str, Any] | None = None,
    tipping: TippingPoint | None = None,
) -> None:
    """Write a page on a study: its arms and visits, its gaps, its methods, and each period.

    It has the averages and the sufficiency of each arm and visit, `gap_rates` and `edge_test`, and
    a paragraph of methods with the run's own settings and counts. Each period has its ambulatory
    glucose profile, the stacked bar of the ranges, and the events.

    Parameters
    ----------
    endpoints : fitted GlycemicEndpoints
        The page shows the figures that its ``transform`` gives, and always the consensus metrics.
    X : table
        The recordings, with their gaps.
    path : str or path
        The HTML file. It is written whole or not at all.
    unit : {"mg/dL", "mmol/L"}, default="mg/dL"
        The unit in which glucose is shown. `X` and `analysis` are always in mg/dL.
    groups : dict, Series, table or the name of a column, optional
        Each subject's arm. By default the column ``arm`` or ``group`` of the table of periods.
    analysis : dict, optional
        The keywords of `compare_groups`, to show its result. With ``"assume"`` among them,
        `impute_visits` first fills the missed visits.
    tipping : TippingPoint, optional
        A result of `tipping_point`, to show beside the edge test.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=2, n_days=14, random_state=0)
    >>> endpoints_report(GlycemicEndpoints().fit(X), X, "endpoints.html")  # doctest: +SKIP
    """
    unit_of("glucose", unit)  # so that a wrong unit is refused before the work
    chosen = endpoints.metrics
    chosen = [chosen] if isinstance(chosen, str | Mapping) else chosen
    endpoints = copy.copy(endpoints).set_params(metrics=["consensus", *chosen])
    results = draw_results(endpoints, X)
    found = None if analysis is None else Study(endpoints, results, groups).analyse(analysis)
    write_endpoints_page(
        endpoints, results, path, unit, groups=groups, analysis=found, tipping=tipping
    )


def write_endpoints_page(
    endpoints: GlycemicEndpoints,
    results: Results,
    path: str | os.PathLike[str],
    unit: str,
    incomplete: bool = False,
    *,
    groups: Any = None,
    analysis: Analysis | None = None,
    tipping: TippingPoint | None = None,
) -> None:
    """`results` must have the consensus metrics."""
    study, sufficiency = Study(endpoints, results, groups), results.sufficiency
    rows = _rows(results, study.group_of)
    low, high = endpoints.target_range
    write_page(
        "endpoints.html",
        path,
        incomplete=incomplete,
        signal="glucose",
        unit=unit_of("glucose", unit),
        limits=LIMITS | {"low": low, "high": high},
        more_metrics=[name for name in results.metrics if name not in ENDPOINTS],
        has_periods=sufficiency.index.nlevels > 1,
        has_groups=study.group_of is not None,
        **_settings(endpoints, results),
        **_counts(sufficiency, study.group_of),
        cells=_cells(study.sufficiency(), rows),
        step_caution=study.step_caution(),
        analysis=analysis,
        tipping=tipping,
        rates=study.gap_rates(analysis and analysis.reference).reset_index().to_dict("records"),
        edges=study.edge_tests(),
        sections=_sections(rows, results),
        rows=rows[:MOST_TABLE_ROWS],
    )


def _settings(endpoints: GlycemicEndpoints, results: Results) -> Row:
    min_data: Any = endpoints.min_data
    if min_data not in ("auto", None):
        min_data = to_nanoseconds(min_data, "min_data", allow_zero=True) / SECOND
    return {
        "hours": check_hours(endpoints.hours),
        "min_wear": f"{endpoints.min_wear:g}%",
        "min_data": min_data,
        "coverage": f"{100 * endpoints.coverage:g}%",
        "method": results.method,
        "max_gap": getattr(endpoints.imputer_, "max_gap", None),
        "n_draws": len(results.draws) // len(results.table),
        "seed": endpoints.random_state if isinstance(endpoints.random_state, int) else None,
    }


def _counts(sufficiency: pd.DataFrame, group_of: Mapping[Hashable, Hashable] | None) -> Row:
    analysed = sufficiency[sufficiency["analysed"]]
    statuses = sufficiency["status"].value_counts()
    n_flagged = int((analysed["status"] != "complete").sum())
    days = analysed["n_days"]
    return {
        "n_subjects": len(sufficiency.index.unique(0)),
        "n_rows": len(sufficiency),
        "statuses": statuses.to_dict(),
        "n_flagged": n_flagged,
        "n_nearly_empty": statuses.get("too little", 0) - n_flagged,
        "n_unanalysed": len(sufficiency) - len(analysed),
        "median_wear": float(analysed["wear_time"].median()),
        "median_days": float(days.median()),
        "share_drawn": float((analysed["share_drawn"] * days / days.sum()).sum()),
        "steps": [f"{step:g}" for step in sorted(analysed["step_minutes"].unique())],
        "group_sizes": pd.Series(list((group_of or {}).values()))
        .value_counts(sort=False)
        .to_dict(),
    }


def _rows(results: Results, group_of: Mapping[Hashable, Hashable] | None) -> list[Row]:
    """One for each period, even of a subject whose files could not be read."""
    sufficiency = results.sufficiency
    figures = results.table.reindex(sufficiency.index).to_dict("records")
    rows = []
    for label, own, checks in zip(
        sufficiency.index, figures, sufficiency.to_dict("records"), strict=True
    ):
        subject, period = label if sufficiency.index.nlevels > 1 else (label, None)
        group = "all" if group_of is None else group_of[subject]
        rows.append(checks | {"subject": subject, "period": period, "group": group, "figures": own})
    return rows


def _cells(summary: pd.DataFrame, rows: list[Row]) -> list[Row]:
    """Each arm at each visit: its sufficiency, and the mean over its periods with endpoints."""
    members: dict[tuple[Hashable, Hashable], list[Row]] = {}
    for row in rows:
        if row["analysed"]:
            members.setdefault((row["group"], row["period"]), []).append(row["figures"])
    cells = []
    for label, counts in zip(summary.index, summary.to_dict("records"), strict=True):
        group, period = label if summary.index.nlevels > 1 else (label, None)
        figures = pd.DataFrame(members.get((group, period)), columns=["wear_time", *ENDPOINTS])
        means = figures.astype(float).mean().to_dict()
        cells.append(counts | {"group": group, "period": period, "figures": means})
    return cells


def _sections(rows: list[Row], results: Results) -> list[list[Row]]:
    """The rows of each of the first subjects. Each row gains its profile, dates and section."""
    by_subject: dict[Hashable, list[Row]] = {}
    for row in rows:
        by_subject.setdefault(row["subject"], []).append(row)
    sections, n_profiles = [], 0
    for subject, own in by_subject.items():
        if n_profiles >= _MOST_PROFILES:
            break
        sections.append(own)
        n_profiles += len(own)
        readings = results.readings(subject)
        for row in own:
            row["section"] = len(sections)
            if row["analysed"]:
                wall_times, glucose = readings[row["period"]]
                row["profile"] = draw_profile(wall_times, glucose)
                row["dates"] = list(pd.to_datetime(wall_times[[0, -1]]).strftime("%d %b %Y"))
    return sections
