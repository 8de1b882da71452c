"""Finding columns by our names for them, and by the user's."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from sklearn_cgm._core.cells import from_arrow, trimmed, trimmed_labels
from sklearn_cgm._core.names import NAME_PATTERNS, matching, plain

# In `columns`, in place of a signal's name: every column of numbers is one person's.
EVERY_COLUMN = "*"


@dataclass
class Columns:
    """A header, and a body with numbered columns, which are found by patterns of `plain` names.

    A space in a pattern is optional, so ``event type`` also finds ``EventType``.
    """

    header: list[str]
    body: pd.DataFrame

    def __post_init__(self) -> None:
        self._plain_header = [plain(name) for name in self.header]
        self._trimmed: dict[int, pd.Series] = {}
        self.reset()

    def reset(self) -> None:
        """Forget the roles that columns were given, so that another layout can be tried."""
        self.names = list(self._plain_header)
        self.used_columns: set[int] = set()
        self.ignored_columns: set[int] = set()

    @property
    def asked(self) -> Mapping[str, str]:
        """The column that the user named for each of some roles."""
        return {}

    def tell(self, note: str) -> None:
        """Take what the user should know of a choice. A file's table passes it on."""

    def find(self, pattern: str) -> list[int]:
        return matching(self.names, pattern)

    def has(self, *patterns: str) -> bool:
        return all(self.find(pattern) for pattern in patterns)

    def peek(self, column: int) -> pd.Series:
        """A column under the file's name for it: trimmed, and NaN where a cell is blank."""
        if column not in self._trimmed:
            cells, name = self.body[column], self.header[column].strip()
            is_typed = cells.dtype.kind in "iufMmb"
            self._trimmed[column] = cells.rename(name) if is_typed else trimmed(cells, name)
        return self._trimmed[column]

    def ids_at(self, column: int) -> pd.Series:
        """Like `at`, but the id 7.0 is 7, and categories are not spelt out for each row."""
        if isinstance(self.body[column].dtype, pd.CategoricalDtype):
            self.used_columns.add(column)
            return trimmed_labels(self.body[column]).rename(self.header[column].strip())
        cells = self.at(column)
        are_whole = cells.dtype.kind == "f" and (cells.dropna() % 1 == 0).all()
        return cells.astype("Int64") if are_whole and cells.abs().max() < 2**53 else cells

    def at(self, column: int) -> pd.Series:
        """The column that `peek` gives, which now counts as used."""
        self.used_columns.add(column)
        return self.peek(column)

    def __getitem__(self, pattern: str) -> pd.Series:
        """The first column that matches, or a blank one."""
        found = self.find(pattern)
        if found:
            return self.at(found[0])
        return from_arrow(pa.nulls(len(self.body), pa.large_string()), self.body.index)

    def is_mapped(self) -> bool:
        """Whether the table has every column that the user named."""
        return bool(self.asked) and not self.absent_names()

    def absent_names(self) -> list[str]:
        asked = self.asked
        return [x for role, x in asked.items() if x != EVERY_COLUMN and self.mapped(role) is None]

    def mapped(self, role: str) -> int | None:
        """The column that the user named for `role`."""
        name = self.asked.get(role)
        if name is None or name == EVERY_COLUMN:
            return None
        exact = [n for n, own in enumerate(self.header) if own.strip() == name]
        alike = [n for n, own in enumerate(self.names) if own == plain(name)]
        return next(iter(exact + alike), None)

    def free_columns(self) -> list[int]:
        """The columns that have no role yet, and to which the user gave none."""
        taken = self.used_columns | {self.mapped(role) for role in self.asked}
        return [column for column in range(len(self.header)) if column not in taken]

    def ranked(self, role: str) -> dict[int, int]:
        """The free columns that answer to `role`, surest first, each with its rank from 0 up."""
        if (column := self.mapped(role)) is not None:
            return {column: 0}
        ranks: dict[int, int] = {}
        for rank, pattern in enumerate(NAME_PATTERNS[role]):
            for column in self.find(pattern):
                ranks.setdefault(column, rank)
        free = self.free_columns() if ranks else []
        return {column: rank for column, rank in ranks.items() if column in free}

    def quoted(self, columns: list[int]) -> str:
        names = [repr(self.header[column].strip()) for column in columns]
        return ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
