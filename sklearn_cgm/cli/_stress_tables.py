"""The tables that `stress-test` prints."""

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from sklearn_cgm._core.words import counted
from sklearn_cgm.metrics import as_score
from sklearn_cgm.model_selection import (
    by_person,
    compared_label,
    conclusion,
    deciding_tests,
    metric_label,
    on_realistic_gaps,
    p_in_words,
    select_routes,
)

_TITLES = {
    "stable": "Protocol A: calm stretches",
    "meal_peak": "Protocol B: meal peaks",
    "hypoglycemia": "Protocol C: lows",
    "dropout": "Realistic dropouts",
    "mixed": "Protocols A and B, mixed",
    "random": "Single readings",
}


def _number(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:z.2f}"


def _table(title: str, *columns: str, left: int = 1) -> Table:
    table = Table(
        title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, min_width=76
    )
    for place, column in enumerate(columns):
        table.add_column(column, justify="left" if place < left else "right")
    return table


def print_results(tables: tuple[pd.DataFrame, pd.DataFrame], metric: str) -> None:
    results, scores = tables
    console = Console(highlight=False)
    console.print(conclusion(scores, metric), style="bold", end="\n\n", soft_wrap=True)
    if (tests := deciding_tests(scores, metric)) is not None:
        console.print(_paired_table(tests, metric))
    winners = _table("Best score per protocol", "Protocol", "By RMSE", "By DTW", left=3)
    for protocol, rows in results[results["regime"] == "all"].groupby("protocol", sort=False):
        title = _TITLES.get(protocol, f"Gaps of {protocol}")
        values = rows.pivot_table("value", "imputer", "metric", sort=False, dropna=False)
        console.print(_protocol_table(title, rows, values))
        winners.add_row(title, *(_best(values[name], name) for name in ("rmse", "dtw")))
    console.print(winners)
    if routes := select_routes(scores, metric):
        title = "Imputer per regime, on realistic gaps: the router to deploy"
        table = _table(title, "Regime", "Imputer", f"Mean {compared_label(metric)}", left=2)
        table.caption = "A regime keeps the overall choice unless a paired test shows a better one."
        for regime, name in routes.items():
            means = by_person(on_realistic_gaps(scores, metric, regime))[0].mean()
            table.add_row(regime, name, _beside_line(means, name))
        console.print(table)


def _paired_table(tests: pd.DataFrame, metric: str) -> Table:
    title = f"Paired tests of {compared_label(metric)} on realistic gaps, person by person"
    columns = ("Imputer", "Against", "Difference", "95% CI", "People won", "Corrected p")
    table = _table(title, *columns, left=2)
    for test in tests.itertuples():
        table.add_row(
            test.imputer,
            test.reference,
            _number(test.difference),
            f"{_number(test.ci_low)} to {_number(test.ci_high)}",
            f"{test.wins} of {test.n_subjects}",
            p_in_words(test.p_adjusted),
        )
    return table


def _protocol_table(title: str, rows: pd.DataFrame, values: pd.DataFrame) -> Table:
    first = rows.iloc[0]
    held_out = first.n_subjects > 1 and not rows["n_seen"].any()
    who = counted(first.n_subjects, "held-out subject" if held_out else "subject")
    flattered = set(rows.loc[rows["n_seen"] > 0, "imputer"])
    labels = ["MARD %" if metric == "mard" else metric_label(metric) for metric in values.columns]
    table = _table(
        f"{title} ({counted(first.n_gaps, 'gap')}, {who})",
        "Imputer",
        labels[0],
        "95% CI",
        *labels[1:],
    )
    intervals = rows[rows["metric"] == values.columns[0]].set_index("imputer")
    for imputer in values.sort_values("rmse", kind="stable").index:
        low, high = intervals.loc[imputer, ["ci_low", "ci_high"]]
        cells = [_number(value) for value in values.loc[imputer]]
        table.add_row(
            f"{imputer} (trained on them)" if imputer in flattered else imputer,
            cells[0],
            "–" if np.isnan(low) else f"{low:.1f}–{high:.1f}",
            *cells[1:],
        )
    return table


def _best(values: pd.Series, metric: str) -> str:
    best = as_score(metric, values).idxmax()
    return f"{best} {_beside_line(values, best)}"


def _beside_line(values: pd.Series, name: str) -> str:
    beside = f" (Lerp {values['Lerp']:.2f})" if name != "Lerp" and "Lerp" in values else ""
    return _number(values.get(name, np.nan)) + beside
