"""What a stress test concludes, from paired tests: which imputer to use, overall and by regime."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.regimes import REGIMES
from sklearn_cgm._core.words import all_of
from sklearn_cgm.metrics import endpoint_of, is_coverage
from sklearn_cgm.model_selection._paired import by_person, paired_tests

# These choose what to hide by looking at it, so an imputer chosen on them would harm real data.
_STRESS_ONLY = (
    *("stable", "meal_peak", "hypoglycemia", "mixed"),
    *("StableSplit", "MealPeakSplit", "HypoglycemiaSplit", "MixedSplit"),
)
_LINES = ("Lerp", "LerpImputer", "lerp")
_LABELS = {
    "bias": "bias",
    "emp_se": "EmpSE",
    "low_recall": "share of lows found",
    "wasserstein": "Wasserstein distance",
}
_SIGNIFICANT = 0.05


def metric_label(metric: str) -> str:
    if endpoint := endpoint_of(metric):
        spelt = endpoint.upper() if len(endpoint) <= 3 else endpoint.replace("_", " ")
        return f"error in {spelt}"
    is_acronym = len(metric) <= 5 and "_" not in metric
    return _LABELS.get(metric, metric.upper() if is_acronym else metric.replace("_", " "))


def on_realistic_gaps(results: pd.DataFrame, metric: str, regime: str = "all") -> pd.DataFrame:
    """The rows of `metric` on gaps that were placed without a look at the values.

    These are the dropouts if there are any. Otherwise each subject has the mean of the other such
    protocols, such as heart rate's three lengths of gap. A pooled table counts as one subject.
    """
    rows = results[~results["protocol"].isin(_STRESS_ONLY) & (results["metric"] == metric)]
    dropouts = rows["protocol"].isin(["dropout", "DropoutSplit"])
    rows = rows[dropouts] if dropouts.any() else rows
    rows = rows[rows["regime"] == regime].dropna(subset="value")
    rows = rows.assign(subject=rows.get("subject", "all"), n_seen=rows.get("n_seen", 0))
    keys = [name for name in ("regime", "metric", "imputer", "subject", "person") if name in rows]
    means = rows.groupby(keys, sort=False, dropna=False)[["value", "n_seen"]].mean()
    return means.reset_index().assign(protocol="realistic")


def _choose(rows: pd.DataFrame, default: str | None) -> str:
    """The best imputer of those that are shown to beat `default`; else `default` itself.

    With no default, or one person, there is nothing to test, and the best score decides.
    """
    values, _ = by_person(rows)
    if default not in values.columns or len(values) < 2 or len(values.columns) < 2:
        return str(values.columns[0])
    tests = paired_tests(rows, reference=default)
    ahead = values.columns[: values.columns.get_loc(default)]
    shown = tests["imputer"][tests["imputer"].isin(ahead) & (tests["p_adjusted"] < _SIGNIFICANT)]
    return str(next(iter(shown), default))


def _line_of(rows: pd.DataFrame) -> str | None:
    return next((name for name in _LINES if name in set(rows["imputer"])), None)


def select_routes(scores: pd.DataFrame, metric: str) -> dict[str, str]:
    """An imputer for each regime: the overall choice, unless another is shown to beat it there."""
    overall = on_realistic_gaps(scores, metric)
    if overall.empty:
        return {}
    choice = _choose(overall, _line_of(overall))
    by_regime = {regime: on_realistic_gaps(scores, metric, regime) for regime in REGIMES}
    # One person's gaps of a regime must not decide it for a whole cohort.
    least = min(2, len(by_person(overall)[0]))
    return {
        regime: _choose(rows, choice) if len(by_person(rows)[0]) >= least else choice
        for regime, rows in by_regime.items()
        if len(rows)
    }


def deciding_tests(scores: pd.DataFrame, metric: str) -> pd.DataFrame | None:
    """Each imputer against the straight line, or else against the best; None with no test to do."""
    rows = on_realistic_gaps(scores, metric)
    if rows.empty or min((values := by_person(rows)[0]).shape) < 2:
        return None
    if line := _line_of(rows):
        return paired_tests(rows, reference=line)
    # The best was picked by these scores, so the correction must count every pair.
    tests = paired_tests(rows)
    return tests[tests["imputer"] == values.columns[0]]


def conclusion(scores: pd.DataFrame, metric: str) -> str:
    """Which imputer to use, by how much it beats a straight line, and how sure that is."""
    rows = on_realistic_gaps(scores, metric)
    if rows.empty:
        if scores["protocol"].isin(_STRESS_ONLY).all():
            return "No imputer is recommended, since only realistic dropouts can choose one."
        return f"No imputer is recommended, since no realistic gap gives a {metric_label(metric)}."
    values, _ = by_person(rows)
    line, best = _line_of(rows), values.columns[0]
    choice, label = _choose(rows, line), compared_label(metric)
    if len(values.columns) == 1:
        return f"Only {best} was tested, so there is nothing to compare it with."
    if line is None:
        rival = paired_tests(rows).iloc[0]
        text = (
            f"Use the imputer {choice}. On realistic gaps it has the best {label} of the imputers "
            f"tested. Against the next, {rival['reference']}, {_evidence(rival, 'the other')}."
        )
    elif choice == line == best:
        text = f"Use {line}, the straight line. On realistic gaps, no other beats its {label}."
    else:
        tests = paired_tests(rows, reference=line).set_index("imputer")
        if choice == line:
            evidence = _evidence(tests.loc[best], "a straight line")
            text = (
                f"Use {line}, the straight line. On realistic gaps, no other is shown to beat it. "
                f"{best} leads, but that may be chance: {evidence}."
            )
        else:
            evidence = _evidence(tests.loc[choice], "a straight line")
            text = f"Use the imputer {choice}. On realistic gaps {evidence}."
    if len(values) < 2:
        text += (
            " One person allows no test, so this may not hold for others."
            if "subject" in scores
            else " No paired test supports this: run stress_test with by_subject=True."
        )
    elif choice != line and (level := _not_shown_worse(rows, choice, line)):
        text += f" It is not shown to be better than {all_of(level)}."
    if rows.loc[rows["imputer"] == choice, "n_seen"].any():
        text += " Its weights learned from these subjects, so expect less on other people."
    return text


def compared_label(metric: str) -> str:
    """Like `metric_label`, for what `paired_tests` compares."""
    if metric == "bias":
        return "size of bias"
    return f"error in {metric_label(metric)}" if is_coverage(metric) else metric_label(metric)


def _evidence(test: Any, reference: str) -> str:
    """One row of `paired_tests` in words. Shares spare it the metric's unit."""
    if test["metric"] == "low_recall":
        text = (
            f"it finds {test['mean']:.0%} of hidden lows, and {reference} "
            f"{test['reference_mean']:.0%}"
        )
    else:
        change = test["difference"] / abs(test["reference_mean"] or np.inf)
        side = "above" if change > 0 else "below"
        text = f"its {compared_label(test['metric'])} is {abs(change):.1%} {side} {reference}'s"
    if test["n_subjects"] < 2:
        return text
    return (
        f"{text}, and it wins for {test['wins']} of {test['n_subjects']} people (paired t test, "
        f"corrected for multiplicity: p {p_in_words(test['p_adjusted'], equals='= ')})"
    )


def p_in_words(p_value: float, equals: str = "") -> str:
    if np.isnan(p_value):
        return "–"
    return "< 0.001" if p_value < 0.001 else f"{equals}{p_value:.3f}"


def _not_shown_worse(rows: pd.DataFrame, choice: str, line: str | None) -> list[str]:
    """The imputers that a test of every pair cannot tell from `choice`."""
    tests = paired_tests(rows)
    beaten = tests["reference"][(tests["imputer"] == choice) & (tests["p_adjusted"] < _SIGNIFICANT)]
    return [name for name in by_person(rows)[0].columns if name not in {choice, line, *beaten}]
