"""The endpoints as flat tables, with the trial's own columns, such as the arm, beside them."""

import pandas as pd

from sklearn_cgm._core.names import MMOL_L
from sklearn_cgm.batch._input.batches import ADDED_COLUMNS, CONTRACT
from sklearn_cgm.report import unit_of

_IN_GLUCOSE_UNITS = r"(mean|sd)(_lower|_upper)?"
_NOT_OF_A_PERSON = (*CONTRACT, *ADDED_COLUMNS, "file", "period")


def per_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Those columns of a table indexed by subject that have one value for each subject."""
    others = table.drop(columns=list(_NOT_OF_A_PERSON), errors="ignore")
    # A column that is mostly empty is a log, even if nobody has two entries in it.
    n_rows = table["glucose"].count() if "glucose" in table else len(table)
    others = others.loc[:, others.count() > n_rows / 2]
    grouped = others.groupby(level="subject", observed=True)
    return grouped.first().loc[:, grouped.nunique().max() == 1]


def flat_table(results: pd.DataFrame, described: list[pd.DataFrame], unit: str) -> pd.DataFrame:
    """The index as columns, then those of `described`, then the endpoints in `unit`.

    Each of `described` is indexed by subject, or by subject and period.
    """
    labels = results.index.to_frame(index=False)
    for table in described:
        new = [name for name in table.columns if name not in [*labels.columns, *results.columns]]
        if new:
            labels = labels.join(table[new], on=list(table.index.names))
    endpoints, shown = results.reset_index(drop=True), unit_of("glucose", unit)
    if shown.name == MMOL_L:
        names = endpoints.columns[endpoints.columns.str.fullmatch(_IN_GLUCOSE_UNITS)]
        endpoints[names] = endpoints[names] / shown.size
        endpoints["unit"] = MMOL_L
    return pd.concat([labels, endpoints], axis=1)
