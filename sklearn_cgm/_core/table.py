"""Any accepted container, as the indexed frame with our column names, and the way back."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from sklearn_cgm._core.containers import (
    from_pandas,
    library_of,
    set_columns,
    to_pandas,
    with_column,
)
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm._core.roles import find_names
from sklearn_cgm._core.schema import Schema


@dataclass(frozen=True)
class Table:
    """What the user has `given`, and the `frame` with the same rows in the same order."""

    given: Any
    frame: pd.DataFrame
    schema: Schema

    def with_columns(self, columns: Mapping[Hashable, np.ndarray]) -> Any:
        """What was given, with `columns` (our names, one value a row) set or added."""
        theirs = {self.schema.their_name(name): per_row for name, per_row in columns.items()}
        if library_of(self.given) is not None:
            return set_columns(self.given, theirs)
        frame = self.frame.rename(columns=self.schema.their_name)
        array = set_columns(frame, theirs).to_numpy(copy=True)
        return array[:, 0] if array.shape[1] == 1 and np.asarray(self.given).ndim == 1 else array

    def with_rows(self, frame: pd.DataFrame) -> Any:
        """`frame`, which may have other rows, laid out as what was given."""
        result = self.schema.restore(frame)
        if isinstance(self.given, pd.Series) and UTC_OFFSET not in result.columns:
            return result.iloc[:, 0].rename(self.given.name)
        return result

    def beside(self, columns: Mapping[str, Any]) -> Any:
        """A new table with a row for each given row: on the same index, or in the same library."""
        index = self.given.index if library_of(self.given) == "pandas" else self.frame.index
        table = pd.DataFrame(columns, copy=False).set_axis(index)
        return from_pandas(table, self.schema.library)

    def series(self, name: str, per_row: np.ndarray) -> Any:
        """Like `beside`, for one column. An array gets an array."""
        return per_row if library_of(self.given) is None else self.beside({name: per_row})[name]

    def summary(self, table: pd.DataFrame) -> Any:
        """A table of results in the library of what was given. Its index may become columns."""
        if self.schema.library != "pandas" and any(table.index.names):
            table = table.reset_index()
        return from_pandas(table, self.schema.library)


def to_table(
    X: Any,
    target: Hashable | None = None,
    *,
    settled: Mapping[Hashable, Hashable] | None = None,
    guess: bool = True,
) -> Table:
    """Find the subjects, the times, the signal and the logs of `X`.

    `settled` has our name for columns whose meaning is known already. With `guess`, a column of an
    unknown name that behaves like glucose is taken for it.
    """
    if not isinstance(target, Hashable):
        raise ValueError(f"target must be the name of one column here; got {target!r}.")
    library = library_of(X)
    if library is None:
        array = check_array(X, dtype="numeric", ensure_all_finite="allow-nan", ensure_2d=False)
        return Table(X, pd.DataFrame(array, copy=False), Schema())
    table = to_pandas(X)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(
            f"X has more than one column named {repeated!r}. Keep one, or rename them."
        )
    schema = Schema.find(table, library)
    index, offsets, dayfirst = schema.locate(table)
    frame = table
    if index is not table.index:
        frame = table.drop(columns=schema.keys).set_axis(index)
    if frame.shape[1] == 0:
        raise ValueError("X has no columns of readings. It needs glucose (mg/dL) or heart_rate.")
    settled = {name: ours for name, ours in (settled or {}).items() if name in frame.columns}
    names = {n: str(ours) for n, ours in settled.items() if ours not in frame.columns}
    if len(settled) < frame.shape[1]:
        known = frame.rename(columns=names)
        is_long = bool(schema.time) or library != "pandas"
        found = find_names(known, target, is_long=is_long, guess=guess)
        names |= {name: ours for name, ours in found.items() if name not in settled}
    frame = frame.rename(columns=names) if names else frame
    if offsets is not None and UTC_OFFSET not in frame.columns:
        frame = with_column(frame, UTC_OFFSET, offsets)
        schema = replace(schema, adds_offsets=True)
    return Table(X, frame, replace(schema, our_names=names, dayfirst=dayfirst))
