"""The endpoints as flat tables, with the trial's own columns, such as the arm, beside them."""

from dataclasses import dataclass

import pandas as pd

from sklearn_cgm._core.names import MMOL_L
from sklearn_cgm.batch._input.batches import ADDED_COLUMNS, CONTRACT
from sklearn_cgm.metrics import IN_GLUCOSE_UNITS
from sklearn_cgm.report import unit_of

_IN_GLUCOSE_UNITS = f"({'|'.join(IN_GLUCOSE_UNITS)})(_lower|_upper|_observed)?"
_NOT_OF_A_PERSON = (*CONTRACT, *ADDED_COLUMNS, "file", "period")


def per_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Those columns of a table indexed by subject that have one value for each subject."""
    others = table.drop(columns=list(_NOT_OF_A_PERSON), errors="ignore")
    # A column that is mostly empty is a log, even if nobody has two entries in it.
    n_rows = table["glucose"].count() if "glucose" in table else len(table)
    others = others.loc[:, others.count() > n_rows / 2]
    grouped = others.groupby(level="subject", observed=True)
    return grouped.first().loc[:, grouped.nunique().max() == 1]


@dataclass(frozen=True)
class Layout:
    """How results are written. Each of `described` is indexed by subject, or by period too."""

    described: list[pd.DataFrame]
    unit: str

    def flat(self, results: pd.DataFrame) -> pd.DataFrame:
        return self.labelled(self.in_unit(results))

    def labelled(self, results: pd.DataFrame) -> pd.DataFrame:
        """The index as columns, then the trial's own columns, and then the results."""
        labels = results.index.to_frame(index=False)
        for table in self.described:
            new = [name for name in table if name not in [*labels.columns, *results.columns]]
            if new:
                labels = labels.join(table[new], on=list(table.index.names))
        return pd.concat([labels, results.reset_index(drop=True)], axis=1)

    def in_unit(self, results: pd.DataFrame) -> pd.DataFrame:
        shown = unit_of("glucose", self.unit)
        if shown.name != MMOL_L:
            return results
        names = results.columns[results.columns.str.fullmatch(_IN_GLUCOSE_UNITS)]
        return results.assign(**{name: results[name] / shown.size for name in names}, unit=MMOL_L)
