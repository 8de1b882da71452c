"""The stress test's two tables: the scores pooled over subjects, and those of each subject."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sklearn_cgm._core.regimes import REGIMES
from sklearn_cgm.metrics import Hidden, Metric, measure
from sklearn_cgm.model_selection._paired import chosen_rows


def resample(scored: np.ndarray, n_resamples: int, rng: np.random.Generator) -> np.ndarray:
    """How often each person counts: once in the first row, then as resampled."""
    n = int(scored.sum())
    counts = np.ones((1 + n_resamples * (n > 1), len(scored)))
    counts[1:, scored] = rng.multinomial(n, np.full(n, 1 / n), len(counts) - 1)
    return counts


def pooled_rows(
    hidden: Hidden,
    metrics: Mapping[str, Metric],
    counts: np.ndarray,
    people: np.ndarray,
    seen: np.ndarray,
    tail: float,
) -> pd.DataFrame:
    """A row for each regime and metric, with an interval from the resampled `counts`."""
    regimes, counts = _regimes_of(hidden), counts[:, people]
    values = {name: measure(hidden, metric, regimes, counts) for name, metric in metrics.items()}
    rows = []
    for position, regime in enumerate(regimes):
        gaps = hidden.in_regime(regime)
        subjects = np.unique(hidden.subject[gaps])
        sizes = (
            len(subjects),
            int(gaps.sum()),
            int(hidden.lengths[gaps].sum()),
            int(seen[subjects].sum()),
        )
        for metric in metrics:
            value, draws = values[metric][position, 0], values[metric][position, 1:]
            draws = draws[np.isfinite(draws)]
            varies = len(draws) and len(np.unique(people[subjects])) > 1
            interval = np.quantile(draws, [tail, 1 - tail]) if varies else (np.nan, np.nan)
            rows.append((regime, metric, value, *interval, *sizes))
    counted = ["n_subjects", "n_gaps", "n_hidden", "n_seen"]
    columns = ["regime", "metric", "value", "ci_low", "ci_high", *counted]
    return pd.DataFrame(rows, columns=columns)


def subject_rows(
    hidden: Hidden, metrics: Mapping[str, Metric], subjects: pd.DataFrame, seen: np.ndarray
) -> pd.DataFrame:
    """A row for each regime, metric and subject with such gaps. `subjects` has their labels."""
    tables = []
    for regime in _regimes_of(hidden):
        gaps = hidden.in_regime(regime)
        scored, place, n_gaps = np.unique(
            hidden.subject[gaps], return_inverse=True, return_counts=True
        )
        sizes = {
            "n_gaps": n_gaps,
            "n_hidden": np.bincount(place, hidden.lengths[gaps]).astype(int),
            "n_seen": seen[scored].astype(int),
        }
        each_alone = (scored[:, None] == np.arange(len(subjects))).astype(float)
        for name, metric in metrics.items():
            value = measure(hidden, metric, [regime], each_alone)[0]
            tables.append(
                subjects.iloc[scored].assign(regime=regime, metric=name, value=value, **sizes)
            )
    return pd.concat(tables)


def both_tables(results: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table to show, and one to draw conclusions from, out of whatever `stress_test` returned.

    Given each subject's scores alone, the first has their means, with Student's 95% intervals.
    """
    if isinstance(results, tuple):
        return chosen_rows(results[0]), chosen_rows(results[1])
    scores = chosen_rows(results)
    if "subject" not in scores:
        return scores, scores
    grouped = scores.groupby(["protocol", "regime", "imputer", "metric"], sort=False)
    mean, n = grouped["value"].mean(), grouped["value"].count()
    margin = grouped["value"].sem() * stdtrit(n - 1, 0.975)
    means = grouped[["n_gaps", "n_hidden", "n_seen"]].sum()
    means = means.assign(value=mean, ci_low=mean - margin, ci_high=mean + margin, n_subjects=n)
    return means.reset_index(), scores


def _regimes_of(hidden: Hidden) -> list[str]:
    return [regime for regime in ("all", *REGIMES) if hidden.in_regime(regime).any()]
