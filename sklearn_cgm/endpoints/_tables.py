"""The tables of results: one row a period, or one row a draw."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm.metrics import with_intervals

WEAR_COLUMNS = ("n_readings", "wear_time", "enough_wear")


def endpoint_columns(names: Sequence[str], has_intervals: bool) -> list[str]:
    ends = ("", "_lower", "_upper") if has_intervals else ("",)
    return [name + end for name in names for end in ends]


def summarize(values: np.ndarray, coverage: float | None) -> np.ndarray:
    """(draws, metrics, ...) as their `endpoint_columns`. No coverage gives no intervals."""
    if coverage is None:
        return values[0]
    by_metric = {str(number): each for number, each in enumerate(values.swapaxes(0, 1))}
    return np.array(list(with_intervals(by_metric, coverage).values()))


def _wear_columns(sufficiency: pd.DataFrame) -> pd.DataFrame:
    return sufficiency.assign(enough_wear=sufficiency["status"] == "complete")[list(WEAR_COLUMNS)]


def summary_table(
    sufficiency: pd.DataFrame, rows: Sequence[np.ndarray], columns: Sequence[str]
) -> pd.DataFrame:
    endpoints = pd.DataFrame(np.array(rows), sufficiency.index, columns)
    return pd.concat([_wear_columns(sufficiency), endpoints], axis=1)


def draws_table(
    sufficiency: pd.DataFrame,
    values: Sequence[np.ndarray],
    names: Sequence[str],
    facts: Mapping[str, Any],
    first: int = 1,
) -> pd.DataFrame:
    """`values` has (draws, metrics) for each row of `sufficiency`. Draws count up from `first`."""
    n_draws = len(values[0])
    wear = _wear_columns(sufficiency).iloc[np.repeat(np.arange(len(values)), n_draws)]
    numbers = pd.Index(np.tile(first + np.arange(n_draws), len(values)), name="draw")
    wear = wear.set_index(numbers, append=True)
    table = pd.concat([wear, pd.DataFrame(np.concatenate(values), wear.index, names)], axis=1)
    # The default columns are fixed, so the steps and the periods' `facts` travel beside them. Text
    # is cheap for pandas to copy, and Parquet takes it.
    steps = sufficiency["step_minutes"].dropna()
    labels = steps.index if steps.index.nlevels > 1 else [(who, None) for who in steps.index]
    known = [
        (str(label[0]), str(label[1]), step) for label, step in zip(labels, steps, strict=True)
    ]
    table.attrs = {key: json.dumps(fact) for key, fact in {"steps": known, **facts}.items()}
    return table
