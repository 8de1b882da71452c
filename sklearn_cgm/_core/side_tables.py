"""The columns of the tables that describe a study, in a file or in memory."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sklearn_cgm._core.names import NAME_PATTERNS, surest
from sklearn_cgm._core.offsets import check_zone
from sklearn_cgm._core.personal import is_personal


@dataclass(frozen=True)
class SideTable:
    """A kind of table, which must have the columns `needed` and may have those of `optional`."""

    name: str
    needed: tuple[str, ...]
    optional: tuple[str, ...]

    def n_found(self, names: Sequence[Hashable]) -> int:
        return sum(bool(_places(names, role)) for role in self.needed)

    def roles(self, names: Sequence[Hashable]) -> dict[Hashable, str]:
        """Our name for each column that has a role."""
        found: dict[Hashable, str] = {}
        for role in (*self.needed, *self.optional):
            places = _places(names, role)
            if len(places) > 1 or (not places and role in self.needed):
                raise ValueError(
                    f"The {self.name} has {'several columns' if places else 'no column'} for the "
                    f"{role}; its columns are {list(names)}. It needs one column named {role}."
                )
            found |= {names[place]: role for place in places}
        return found

    def split(self, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The columns with a role, under our names; and the others, but for personal details."""
        table, roles = table.reset_index(drop=True), self.roles(list(table.columns))
        named = table[list(roles)].rename(columns=roles)
        if not len(table):
            raise ValueError(f"The {self.name} has no rows.")
        for role in named.columns.intersection(["file", "subject", "period"]):
            if len(blank := named.index[named[role].isna()]):
                raise ValueError(
                    f"Row {blank[0] + 1} below the header of the {self.name} has no {role}. "
                    "Give it one, or delete the row."
                )
        if any(str(name).upper() == "AENDT" for name in roles):
            warnings.warn(
                "The day in AENDT is not counted, since a period's end is not part of it. If it "
                "is the last day of wear, as is usual in ADaM, add a day to it and call it end.",
                stacklevel=2,
            )
        if "tz" in named:
            zones = [None if pd.isna(x) or x == "" else _checked(x) for x in named["tz"]]
            named["tz"] = pd.Series(zones, dtype=object)
        taken = {name for pair in roles.items() if pair[1] != "tz" for name in pair}
        others = table.loc[:, ~table.columns.isin(taken) & ~table.columns.duplicated()]
        return named, others[[x for x in others if not is_personal(str(x), others[x])]]


PERIOD_TABLE = SideTable("table of periods", ("subject", "period", "start", "end"), ("tz",))
FILE_TABLE = SideTable("table of files", ("file", "subject"), ("period", "tz"))

_OF_PERIOD, _A_TIME = "((period|visit|window|wear) )?", "( (date time|date|time|dt))?"
_PERIOD = "(period|a?visit|phase|window|time point)"
PERIOD_PATTERNS = ["period", "avisit", f"{_PERIOD}( name)?", f"{_PERIOD} (id|no?|num|number)"]
# From the surest to the least sure. CDISC's names come in sets, such as ASTDTM beside ASTDT.
_PATTERNS: Mapping[str, Sequence[str]] = {
    "subject": ["subject", "usubjid", *NAME_PATTERNS["subject"]],
    "tz": NAME_PATTERNS["tz"],
    "file": ["file", "(file|export|path)( (name|path))?"],
    "period": PERIOD_PATTERNS,
    "start": [
        *("start", f"{_OF_PERIOD}(start|begin|from){_A_TIME}|date (start|from)"),
        *("astdtm", "astdt", "svstdtc"),
    ],
    "end": [
        *("end", f"{_OF_PERIOD}(end|stop|to|until){_A_TIME}|date (end|to)"),
        *("aendtm", "aendt", "svendtc"),
    ],
}


def _places(names: Sequence[Hashable], role: str) -> list[int]:
    return surest([str(name) for name in names], _PATTERNS[role])


def _checked(zone: object) -> str:
    check_zone(zone)
    return str(zone)
