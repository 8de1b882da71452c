"""How a user's table is laid out, and the way between it and the indexed frame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.containers import from_pandas
from sklearn_cgm._core.offsets import UTC_OFFSET, read_offsets, with_own_offsets
from sklearn_cgm._core.roles import answers_to, find_subject, find_time
from sklearn_cgm._core.time_cells import find_format, holds_times, time_of_day, to_clock

_CLOCKS = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


@dataclass(frozen=True)
class Schema:
    """Names alone, and no data. The default describes a frame that is ours already."""

    library: str = "pandas"
    columns: tuple[Hashable, ...] = ()
    # The subjects are in a column, or in these levels of the index.
    subject: Hashable | None = None
    subject_levels: tuple[int, ...] = ()
    # The times are in one column, or in a date's and a clock's, or in a level of the index.
    time: tuple[Hashable, ...] = ()
    time_level: int | None = None
    time_format: str | None = None
    our_names: Mapping[Hashable, str] = field(default_factory=dict)
    # The times themselves have several offsets from UTC, which the frame holds as a column.
    offsets_in_times: bool = False

    @classmethod
    def find(cls, table: pd.DataFrame, library: str) -> "Schema":
        """Find the subjects and the times."""
        index, columns = table.index, tuple(table.columns)
        levels = list(index.levels) if isinstance(index, pd.MultiIndex) else [index]
        timed = [n for n, level in enumerate(levels) if isinstance(level, _CLOCKS)]
        timed = timed or [n for n, level in enumerate(levels) if _spells_times(level)]
        time = () if timed else find_time(table)
        if len(levels) > 1 and not time:
            subject, owners = None, [n for n in range(len(levels)) if n not in timed[-1:]]
        else:
            subject = find_subject(table)
            owners = [n for n, name in enumerate(index.names) if answers_to(name, "subject")]
            owners = [] if len(levels) == 1 and index.is_unique else owners
            owners = [] if subject is not None else owners or list(range(len(levels) - 1))
        level = timed[-1] if timed else None
        cells = levels[timed[-1]] if timed else table[time[0]] if time else None
        spelling = None if cells is None else find_format(cells, cells.name or "the index")
        return cls(library, columns, subject, tuple(owners), time, level, spelling)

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
        return self.locate(table)[0]

    def locate(self, table: pd.DataFrame) -> tuple[pd.Index, np.ndarray | None]:
        """`index_of` the table, and each time's offset from UTC if the times have several."""
        index = table.index
        if index.nlevels > 1 and not self.time:
            if self.time_level is None or isinstance(index.levels[self.time_level], _CLOCKS):
                return index, None
        elif not self.keys and not self.subject_levels:
            times, offsets = (index, None) if self.time_level is None else self._times(table)
            return times if times is index else times.rename(index.name), offsets
        owners = [index.get_level_values(level) for level in self.subject_levels]
        if self.subject is not None:
            owners = [pd.Index(table[self.subject], name="subject")]
        if not owners:
            return self._times(table)
        codes, levels = map(list, zip(*map(_factorize, owners), strict=True))
        if self.has_times:
            times, offsets = self._times(table)
        else:
            times, offsets = pd.Index(pd.Series(codes[0]).groupby(codes[0]).cumcount()), None
        time_codes, distinct_times = _factorize(times)
        names = [*(owner.name for owner in owners), "time"]
        index = pd.MultiIndex(
            [*levels, distinct_times], [*codes, time_codes], names=names, verify_integrity=False
        )
        return index, offsets

    def _times(self, table: pd.DataFrame) -> tuple[pd.Index, np.ndarray | None]:
        if self.time:
            cells = pd.Index(table[self.time[0]].infer_objects())
        else:
            cells = table.index.get_level_values(self.time_level)
        times, offsets = to_clock(cells, self.time_format, cells.name or "the index")
        if len(self.time) > 1:
            times = times.normalize() + time_of_day(table[self.time[1]], self.time[1])
        return times.rename("time"), offsets

    def restore(self, frame: pd.DataFrame) -> Any:
        """An indexed frame with any rows, laid out as the user's table was. Times stay parsed."""
        table = frame.rename(columns=self.their_name) if self.our_names else frame
        offsets = None
        if self.offsets_in_times and self.time and UTC_OFFSET in table.columns:
            offsets, table = read_offsets(table[UTC_OFFSET]), table.drop(columns=UTC_OFFSET)
        if self.keys:
            index, keys = frame.index, {}
            if self.time:
                times = index.get_level_values(-1)
                if offsets is not None:
                    times = with_own_offsets(times, offsets)
                    times = times if self.library == "pandas" else times.astype(str)
                spelt = [times.normalize(), times.strftime("%X")] if self.time[1:] else [times]
                keys = dict(zip(self.time, spelt, strict=True))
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
    if answers_to(level.name, "subject"):
        return False
    return level.dtype.kind in "OM" and holds_times(level)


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
