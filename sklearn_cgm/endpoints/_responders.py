"""Who responded, by a condition such as ``time_in_range > 70``."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.notes import Argument, Note, message_of
from sklearn_cgm.endpoints._draws_table import DrawsTable

_AT_BASELINE = "_baseline"


def responses(
    table: DrawsTable, condition: Any, period: int, baseline: int | None
) -> tuple[np.ndarray, list[Hashable]]:
    """1, 0, or NaN if unknown, as (subjects, draws); and the columns that `condition` reads.

    `period` and `baseline` are places among the table's periods.
    """
    values, columns = {}, columns_read(table, condition)
    for word, column in columns.items():
        when = period if column == word else baseline
        if when is None:
            raise _refusal(condition, "no period is named as the baseline")
        values[word] = table.outcome(column)[when].ravel()
    frame = pd.DataFrame(values)
    try:
        met = frame.eval(condition, engine="python", local_dict={}, global_dict={})
    except (NameError, SyntaxError, TypeError, ValueError, NotImplementedError) as error:
        raise _refusal(condition, message_of(error)) from None
    if not isinstance(met, pd.Series) or met.dtype != bool:
        raise _refusal(condition, "it is not true or false")
    known = met.astype(float).where(frame.notna().all(axis=1))
    return known.to_numpy().reshape(table.shape[1:]), list(dict.fromkeys(columns.values()))


def columns_read(table: DrawsTable, condition: Any) -> dict[str, str]:
    """The column that each name in `condition` stands for."""
    if not isinstance(condition, str):
        raise _refusal(condition, "it is no text")
    known = set(table.rows.columns)
    columns = {
        word: word if word in known else word.removesuffix(_AT_BASELINE)
        for word in re.findall(r"[^\W\d]\w*", condition)
    }
    return {word: column for word, column in columns.items() if column in known}


def _refusal(condition: Any, reason: str) -> ValueError:
    return ValueError(
        Note(
            "bad_responder",
            '{responder} must be a condition on the columns, such as "time_in_range > 70". '
            "{condition!r} fails: {reason}.",
            responder=Argument("responder"),
            condition=condition,
            reason=reason,
        )
    )
