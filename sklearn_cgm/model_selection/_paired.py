"""Imputers compared person by person."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from sklearn_cgm._core.containers import from_pandas, library_of, to_pandas
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm.metrics import as_score, is_coverage

_FAMILY = ["protocol", "regime", "metric"]
_COLUMNS = [
    *("imputer", "reference", "n_subjects", "mean", "reference_mean"),
    *("difference", "ci_low", "ci_high", "wins", "losses", "ties", "p_value"),
]


def paired_tests(
    results: Any,
    metric: str | Sequence[str] | None = None,
    *,
    reference: str | None = None,
    protocol: str | Sequence[str] | None = None,
    regime: str | Sequence[str] | None = None,
    test: str = "t",
    confidence: float = 0.95,
    greater_is_better: bool | None = None,
) -> Any:
    """Compare imputers on each person's scores, which takes the spread between people out.

    Two imputers' intervals in `stress_test` can overlap although one wins for nearly everybody,
    since some people are harder for both. Here each person counts once. A person with several
    recordings (the ``groups`` of the stress test) has the mean of their scores.

    Parameters
    ----------
    results : table
        What ``stress_test(..., by_subject=True)`` returned.
    metric, protocol, regime : str or list of str, optional
        Which to test. By default all that `results` holds.
    reference : str, optional
        The imputer to compare each other with. By default every pair is compared.
    test : {"t", "wilcoxon"}, default="t"
        The two-sided paired t test, or the signed-rank test. The latter resists outliers, and
        needs six people or more to reach 0.05.
    confidence : float, default=0.95
        The level of each interval. It is Student's, and is not corrected for multiplicity.
    greater_is_better : bool, optional
        The direction of your own metrics, as in `gap_scorer`.

    Returns
    -------
    DataFrame
        For each ``protocol``, ``regime`` and ``metric``, a row for each ``imputer`` and
        ``reference``, with the best imputers first. Over the ``n_subjects`` people that both have:

        - ``mean`` and ``reference_mean``, and their ``difference`` (imputer minus reference), from
          ``ci_low`` to ``ci_high``. Bias is compared by its size, and coverage by its distance
          from the level that it claims.
        - ``wins``, ``losses`` and ``ties``: the people for whom the imputer is better, worse and
          equal.
        - ``p_value``, and ``p_adjusted``: Holm's correction over the comparisons that share the
          protocol, regime and metric. So choose those three before you look.

        Intervals and p-values are NaN for fewer than two people.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import LerpImputer, MeanImputer
    >>> from sklearn_cgm.model_selection import DropoutSplit, stress_test
    >>> X = make_cgm(n_subjects=6, n_days=2, random_state=0)
    >>> imputers = {"mean": MeanImputer(), "line": LerpImputer()}
    >>> scores = stress_test(imputers, X, [DropoutSplit(ratio=0.1)], by_subject=True)
    >>> paired_tests(scores, "rmse", regime="all")[["imputer", "reference", "wins", "losses"]]
      imputer reference  wins  losses
    0    line      mean     6       0
    """
    if test not in ("t", "wilcoxon"):
        raise ValueError(f"test must be 't' or 'wilcoxon'; got {test!r}.")
    tail = (1 - check_number(confidence, "confidence", 0, 1)) / 2
    scores = chosen_rows(results, metric=metric, protocol=protocol, regime=regime)
    if "subject" not in scores:
        raise ValueError(
            "results has no score for each subject. Run stress_test with by_subject=True."
        )
    imputers = list(scores["imputer"].unique())
    if len(imputers) < 2:
        raise ValueError(f"A comparison needs two imputers, and results has only {imputers}.")
    if reference is not None and reference not in imputers:
        raise ValueError(f"reference must be one of {imputers}; got {reference!r}.")
    tables = []
    for family, rows in scores.groupby(_FAMILY, sort=False):
        values, sign = by_person(rows, greater_is_better)
        if reference is None:
            pairs = list(combinations(values.columns, 2))
        else:
            pairs = [(name, reference) for name in values.columns if name != reference]
        compared = [
            (*pair, *_compare(values.reindex(columns=pair).dropna(), sign, test, tail))
            for pair in pairs
        ]
        if compared:
            table = pd.DataFrame(compared, columns=_COLUMNS)
            table["p_adjusted"] = _holm(table["p_value"].dropna())
            tables.append(table.assign(**dict(zip(_FAMILY, family, strict=True))))
    if not tables:
        raise ValueError("No two imputers in results share a protocol, a regime and a metric.")
    tests = pd.concat(tables, ignore_index=True)[[*_FAMILY, *_COLUMNS, "p_adjusted"]]
    return from_pandas(tests, library_of(results) or "pandas")


def chosen_rows(results: Any, **wanted: str | Sequence[str] | None) -> pd.DataFrame:
    """The rows of a stress test's table that have the `wanted` values; None takes all."""
    rows = to_pandas(results) if library_of(results) else pd.DataFrame()
    if missing := [name for name in (*_FAMILY, "imputer", "value") if name not in rows]:
        raise ValueError(f"results must be the table of stress_test; it lacks {missing}.")
    for column, names in wanted.items():
        if names is not None:
            listed, known = [names] if isinstance(names, str) else names, rows[column].unique()
            if not set(listed) <= set(known):
                raise ValueError(f"{column} must be among {list(known)}; got {names!r}.")
            rows = rows[rows[column].isin(listed)]
    return rows


def by_person(
    rows: pd.DataFrame, greater_is_better: bool | None = None
) -> tuple[pd.DataFrame, float]:
    """One metric as people by imputers, the best first; and 1 if greater is better, else -1."""
    if rows.duplicated(["imputer", "subject"]).any():
        raise ValueError(
            "results has several scores of one subject for the same protocol, regime, metric and "
            "imputer. Average repeated runs first, and give each cohort's subjects their own ids."
        )
    metric = rows["metric"].iloc[0]
    is_gain = not is_coverage(metric) and as_score(metric, 1.0, greater_is_better) > 0
    sign = 1.0 if is_gain else -1.0
    sizes = sign * as_score(metric, rows["value"].astype(float), greater_is_better)
    people = rows["person"].fillna(rows["subject"]) if "person" in rows else rows["subject"]
    values = sizes.groupby([people.to_numpy(), rows["imputer"].to_numpy()], sort=False).mean()
    table = values.unstack().reindex(columns=rows["imputer"].unique())
    return table[(-sign * table.mean()).sort_values(kind="stable").index], sign


def _compare(pair: pd.DataFrame, sign: float, test: str, tail: float) -> tuple[float, ...]:
    first, second = pair.to_numpy().T
    n = len(first)
    if n == 0:
        return (0, *[np.nan] * 5, 0, 0, 0, np.nan)
    # Two ways to compute the same fill differ by rounding, which must not count as a win.
    differences = np.where(np.isclose(first, second, 1e-9, 1e-12), 0, first - second)
    mean, margin, p_value = differences.mean(), np.nan, np.nan
    if n > 1:
        error = differences.std(ddof=1) / np.sqrt(n)
        margin = error * stdtrit(n - 1, 1 - tail)
        if not differences.any():
            p_value = 1.0
        elif test == "t":
            p_value = 2 * stdtr(n - 1, -abs(mean) / error) if error else 0.0
        else:
            from scipy.stats import wilcoxon  # slow to import

            p_value = wilcoxon(differences[differences != 0]).pvalue
    outcomes = (int((np.sign(differences) == side).sum()) for side in (sign, -sign, 0))
    return n, first.mean(), second.mean(), mean, mean - margin, mean + margin, *outcomes, p_value


def _holm(p_values: pd.Series) -> pd.Series:
    rising = p_values.sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1)
