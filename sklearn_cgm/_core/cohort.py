"""The data contract: the one place where a frame is checked and becomes plain arrays."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.containers import with_column as with_column
from sklearn_cgm._core.grid import Grid, build_grid
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.names import LARGEST_MMOL, SIGNALS
from sklearn_cgm._core.notes import THE_INPUT, Argument, Note
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm._core.roles import fillable, is_named_as_glucose
from sklearn_cgm._core.schema import Schema
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.table import Table, to_table

SIGNAL_RANGES = {"glucose": (40.0, 400.0), "heart_rate": (40.0, 160.0)}
LOW_GLUCOSE = 70.0
_NAME_IT = Note(
    "name_it", " Rename the signal's column, or name it with {it}.", it=Argument("target", ...)
)


@dataclass(frozen=True)
class Cohort:
    """One signal of every subject on the grid, and the way to the frame's other columns.

    `values` has one read-only float a slot, NaN where there is no reading.
    """

    frame: pd.DataFrame
    grid: Grid
    target: Hashable
    values: np.ndarray
    schema: Schema = field(default_factory=Schema)

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps.from_mask(np.isnan(self.values), self.grid.offsets)

    def __sizeof__(self) -> int:
        # Dask sends a large argument to each worker once, and a small one with every task.
        return self.values.nbytes * (self.frame.shape[1] + 1)

    @property
    def is_glucose(self) -> bool:
        """True for an unnamed signal too, and for the second of two sensors."""
        if self.target == "glucose" or not isinstance(self.target, str):
            return True
        return is_named_as_glucose(self.frame[self.target])

    def is_called(self, target: Hashable | None) -> bool:
        """Whether a parameter `target`, which has the user's name or none, means this signal."""
        return target is None or self.schema.our_name(target) == self.target

    def in_subject_order(self) -> "Cohort":
        """The same frame on a grid with its subjects sorted, for work that draws random numbers."""
        grid = self.grid.in_subject_order()
        if grid is self.grid:
            return self
        values = grid.from_rows(self.grid.to_rows(self.values))
        return replace(self, grid=grid, values=read_only(values))

    def durations(self, gaps: Gaps) -> np.ndarray:
        """In nanoseconds: one step for each missing reading."""
        return gaps.lengths * self.grid.steps[gaps.subject]

    def column(self, name: Hashable) -> np.ndarray | None:
        """Another column on the grid, read-only, NaN where not logged; None if there is none."""
        if name == self.target:
            return self.values
        if name not in self.frame.columns:
            return None
        return read_column(self.frame, self.grid, name)

    def logged(self, *names: str) -> np.ndarray:
        """Whether any of the columns `names` is above zero, for each slot."""
        found = np.zeros(self.grid.n_slots, dtype=bool)
        for name in names:
            if (column := self.column(name)) is not None:
                found |= column > 0
        return found

    def meals(self) -> np.ndarray:
        return self.logged("carbs", "meal")

    def hide(self, slots: np.ndarray) -> "Cohort":
        """The same cohort without the readings at `slots` (numbers or a mask), in its frame too."""
        values = self.values.copy()
        values[slots] = np.nan
        frame = with_column(self.frame, self.target, self.grid.to_rows(values))
        if "censored" in frame.columns:  # the flag would give a hidden High or Low away
            visible = self.grid.to_rows(~np.isnan(values))
            frame["censored"] = frame["censored"].where(visible, False)
        return replace(self, frame=frame, values=read_only(values))


def read_only(values: np.ndarray) -> np.ndarray:
    """A kernel that is handed both read-only and writable arrays is compiled twice."""
    view = values.view()
    view.flags.writeable = False
    return view


def as_frame(X: Any) -> pd.DataFrame:
    """`X` as the indexed frame. An array's columns are numbered, and its rows evenly spaced."""
    return to_table(X).frame


def find_targets(frame: pd.DataFrame, target: Hashable | None) -> list[Hashable]:
    """The columns to fill: `target`, else glucose, else heart rate, else each of numbers."""
    if target is not None:
        if target not in frame.columns:
            raise _no_column(frame, repr(target), "")
        return [target]
    for name in SIGNALS:
        if name in frame.columns:
            return [name]
    names = [name for name in frame.columns if name != UTC_OFFSET]
    if names := names if len(names) == 1 else fillable(frame):
        return names
    raise _no_column(frame)


def _no_column(
    frame: pd.DataFrame, name: str = "glucose or heart_rate", remedy: str = _NAME_IT
) -> ValueError:
    wording = "{X} has no {name} column; its columns are {columns}.{remedy}"
    fields = {"name": name, "columns": list(frame.columns), "remedy": remedy}
    return ValueError(Note("no_column", wording, X=THE_INPUT, **fields))


def to_cohort(X: Any, target: Hashable | None = None, grid: Grid | None = None) -> Cohort:
    """Check `X` against the contract. Pass `grid` where that of the same index is at hand."""
    table = X if isinstance(X, Table) else to_table(X, target)
    frame, schema = table.frame, table.schema
    target, *others = find_targets(frame, schema.our_name(target))
    if others:
        raise _no_column(frame)
    grid = (grid or build_grid(frame.index)).on_clock_of(frame)
    return Cohort(frame, grid, target, read_column(frame, grid, target), schema)


def read_column(frame: pd.DataFrame, grid: Grid, name: Hashable) -> np.ndarray:
    column = frame[name]
    try:
        if column.dtype.kind in "mMc":
            raise TypeError(f"its type is {column.dtype}")
        if column.dtype == np.float64:
            per_row = column.to_numpy()
        else:
            per_row = column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The column {name!r} must hold numbers, with NaN where there is none ({error}). "
            "read_cgm reads device exports, with their High and Low; target= names the signal."
        ) from None
    values = read_only(np.ascontiguousarray(grid.from_rows(per_row)))
    infinite, readings, small = counts = np.zeros((3, grid.n_subjects), np.int64)
    _survey(values, grid.offsets, counts)
    if infinite.any():
        subject = grid.subjects[int(np.argmax(infinite))]
        raise ValueError(
            f"The column {name!r} holds infinite values (subject {subject}). "
            "Replace them with NaN: X.replace([np.inf, -np.inf], np.nan)."
        )
    if name == "glucose" and (2 * small > readings).any():
        subject = grid.subjects[int(np.argmax(2 * small > readings))]
        raise ValueError(
            f"The glucose of subject {subject} looks like mmol/L: most values are under "
            f"{LARGEST_MMOL:g}. Multiply by 18.016 for mg/dL, or load the file with read_cgm. "
            "If zeros stand for missing readings, replace them with NaN."
        )
    return values


@jit
def _survey(values: np.ndarray, offsets: np.ndarray, counts: np.ndarray) -> None:
    """Count each subject's infinities, readings and small readings, in a row each."""
    for subject in range(len(offsets) - 1):
        signal = values[offsets[subject] : offsets[subject + 1]]
        infinite = readings = small = 0
        for k in range(len(signal)):
            infinite += abs(signal[k]) == np.inf
            readings += signal[k] == signal[k]
            small += signal[k] < LARGEST_MMOL
        counts[0, subject], counts[1, subject], counts[2, subject] = infinite, readings, small
