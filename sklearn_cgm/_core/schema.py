"""How a user's table is laid out, and the way between it and the indexed frame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import trimmed
from sklearn_cgm._core.columns.clocks import Clock
from sklearn_cgm._core.containers import from_pandas
from sklearn_cgm._core.offsets import UTC_OFFSET, read_offsets, with_own_offsets
from sklearn_cgm._core.roles import answers_to, clock_of, subject_of
from sklearn_cgm._core.times import TimeCells, looks_like_times
from sklearn_cgm._core.times.in_memory import Located, to_index
from sklearn_cgm._core.times.undated import DAY_ONE

_CLOCKS = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


@dataclass(frozen=True)
class Schema:
    """Names alone, and no data. The default describes a frame that is ours already."""

    library: str = "pandas"
    columns: tuple[Hashable, ...] = ()
    # The subjects are in a column, or in these levels of the index.
    subject: Hashable | None = None
    subject_levels: tuple[int, ...] = ()
    # The times are in some of the `columns`, or in a level of the index.
    clock: Clock | None = None
    time_level: int | None = None
    dayfirst: bool | None = None
    our_names: Mapping[Hashable, str] = field(default_factory=dict)
    # The frame's ``utc_offset`` is none of the `columns`, but was worked out from them.
    adds_offsets: bool = False

    @classmethod
    def find(cls, table: pd.DataFrame, library: str) -> "Schema":
        """Find the subjects and the times."""
        index, columns = table.index, tuple(table.columns)
        levels = list(index.levels) if isinstance(index, pd.MultiIndex) else [index]
        timed = [n for n, level in enumerate(levels) if isinstance(level, _CLOCKS)]
        timed = timed or [n for n, level in enumerate(levels) if _spells_times(level)]
        subject = None if timed and len(levels) > 1 else subject_of(table)
        clock = None if timed else clock_of(table, subject)
        if len(levels) > 1 and not clock:
            subject, owners = None, [n for n in range(len(levels)) if n not in timed[-1:]]
        else:
            owners = [n for n, name in enumerate(index.names) if answers_to(name, "subject")]
            owners = [] if len(levels) == 1 and index.is_unique else owners
            owners = [] if subject is not None else owners or list(range(len(levels) - 1))
        return cls(library, columns, subject, tuple(owners), clock, timed[-1] if timed else None)

    @property
    def time(self) -> tuple[Hashable, ...]:
        """The columns that hold the times."""
        return tuple(self.columns[n] for n in self.clock.columns.values()) if self.clock else ()

    @property
    def keys(self) -> list[Hashable]:
        """The columns that go into the index."""
        return [*([] if self.subject is None else [self.subject]), *self.time]

    @property
    def has_times(self) -> bool:
        return bool(self.time) or self.time_level is not None

    def our_name(self, name: Hashable) -> Hashable:
        return self.our_names.get(name, name)

    def their_name(self, name: Hashable) -> Hashable:
        return next((theirs for theirs, ours in self.our_names.items() if ours == name), name)

    def index_of(self, table: pd.DataFrame) -> pd.Index:
        """The subject and the time of each of `table`'s rows."""
        return self.locate(table).index

    def locate(self, table: pd.DataFrame) -> Located:
        """`index_of` the table, with what else its times tell."""
        index = table.index
        if not self.keys and (index.nlevels > 1 or not self.subject_levels):
            levels = index.levels if index.nlevels > 1 else [index]
            if self.time_level is None or isinstance(levels[self.time_level], _CLOCKS):
                return Located(index)
        owners = [index.get_level_values(level) for level in self.subject_levels]
        if self.subject is not None:
            owners = [pd.Index(table[self.subject], name="subject")]
        if not owners:
            found = self._times(table, np.zeros(len(table), np.int8))
            return found if self.time else found._replace(index=found.index.rename(index.name))
        codes, levels = map(list, zip(*map(_factorize, owners), strict=True))
        if self.has_times:
            found = self._times(table, codes[0])
        else:
            found = Located(pd.Index(pd.Series(codes[0]).groupby(codes[0]).cumcount()))
        time_codes, distinct_times = _factorize(found.index)
        names = [*(owner.name for owner in owners), "time"]
        index = pd.MultiIndex(
            [*levels, distinct_times], [*codes, time_codes], names=names, verify_integrity=False
        )
        return found._replace(index=index)

    def _times(self, table: pd.DataFrame, people: np.ndarray) -> Located:
        if self.clock is None:
            cells = TimeCells(_as_cells(table.index.get_level_values(self.time_level).to_series()))
        else:
            blank = pd.Series(np.nan, table.index)  # a part of the table may lack the offsets
            cells = self.clock.cells(lambda n: _as_cells(table.get(self.columns[n], blank)))
            if self.clock.unit and cells.date is None:
                cells = cells._replace(time=DAY_ONE + cells.time)
        return to_index(cells, people, self.dayfirst)

    def _spelt_times(self, times: pd.Index, offsets: pd.Series | None) -> dict[Hashable, Any]:
        """The columns that hold the times, with the offsets that were written in them."""
        if self.clock is None:
            return {}
        has_own_column = self.clock.utc_offset is not None or self.clock.local_time is not None
        parts = {"time": times}
        if offsets is not None and self.adds_offsets and not has_own_column:
            stamps = with_own_offsets(times, read_offsets(offsets))
            parts["time"] = stamps if self.library == "pandas" else stamps.astype(str)
        if len(self.time) > 1:
            texts = parts["time"].astype(object).astype(str).str
            times = pd.to_datetime(texts[:19])
            parts = {"date": times.normalize(), "time": texts[11:]}
        if self.clock.unit:
            parts["time"] = (times - parts.get("date", DAY_ONE)) / pd.Timedelta(self.clock.unit)
        pairs = zip(self.time, self.clock.columns, strict=True)
        return {
            name: parts[role] if role in parts else getattr(times, role) for name, role in pairs
        }

    def restore(self, frame: pd.DataFrame) -> Any:
        """An indexed frame with any rows, laid out as the user's table was. Times stay parsed."""
        table = frame.rename(columns=self.their_name) if self.our_names else frame
        if self.keys:
            index = frame.index
            keys = self._spelt_times(index.get_level_values(-1), frame.get(UTC_OFFSET))
            if self.adds_offsets and self.clock:
                table = table.drop(columns=UTC_OFFSET, errors="ignore")
            if index.nlevels > 1 and not self.subject_levels:
                keys[self.subject or "subject"] = index.get_level_values(0)
            if self.time_level is None and not self.subject_levels:
                table = table.reset_index(drop=True)
            else:
                table = table.droplevel(-1 if self.time else 0)
            for name, cells in keys.items():
                table[name] = cells
            known = [name for name in self.columns if name in table.columns]
            table = table[known + [name for name in table.columns if name not in known]]
        return from_pandas(table, self.library)


def _spells_times(level: pd.Index) -> bool:
    may_be_times = level.dtype.kind in "OM" and not answers_to(level.name, "subject")
    return may_be_times and looks_like_times(level[:100].to_series())


def _as_cells(column: pd.Series) -> pd.Series:
    """A column as the reading of times takes it: typed, or as trimmed text."""
    column = column.infer_objects() if column.dtype == object else column
    is_typed = column.dtype.kind in "iufMm" or isinstance(column.dtype, pd.PeriodDtype)
    return column if is_typed else trimmed(column, column.name)


def _factorize(labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Codes into the sorted labels, as `set_index` makes them."""
    codes, distinct = labels.factorize()
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    if distinct.is_monotonic_increasing:
        return codes, distinct
    try:
        order = distinct.argsort()
    except TypeError:  # numbers among text
        order = distinct.astype(str).argsort()
    places = np.full(len(order) + 1, -1)  # the last serves the code -1, of a missing label
    places[order] = np.arange(len(order))
    return places[codes], distinct[order]
