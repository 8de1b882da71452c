"""What the user asks of a read, and what each file is told to have given."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

from sklearn_cgm._core.names import COLUMNS, ELAPSED, MG_DL, MMOL_L, naming
from sklearn_cgm._core.notes import Note, joined
from sklearn_cgm._core.offsets import UTC_OFFSET, check_zone
from sklearn_cgm._core.parameters import refusal

ROLES = ("subject", "date", "time", *ELAPSED, *COLUMNS, UTC_OFFSET)


@dataclass(frozen=True)
class Options:
    """The checked arguments of `read_cgm`."""

    tz: tzinfo | None = None
    dayfirst: bool | None = None
    unit: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    other_columns: bool = True
    # The zones of single files or subjects, which come before `tz`.
    zones: Mapping[Path | str, tzinfo | None] = field(default_factory=dict)

    @classmethod
    def check(
        cls,
        tz: Any = None,
        dayfirst: Any = None,
        unit: Any = None,
        columns: Any = None,
        other_columns: bool = True,
        zones: Mapping[Path | str, Any] | None = None,
    ) -> "Options":
        if dayfirst not in (None, True, False):
            raise refusal("dayfirst", "be True, False or None", dayfirst)
        order = None if dayfirst is None else bool(dayfirst)
        unit, columns = _check_unit(unit), _check_columns(columns)
        own = {whose: check_zone(zone) for whose, zone in (zones or {}).items()}
        return cls(check_zone(tz), order, unit, columns, other_columns, own)

    def of(self, *whose: Path | str | None) -> "Options":
        """These options with the zone of the first of some files or subjects that has its own."""
        own = [self.zones[key] for key in whose if key is not None and self.zones.get(key)]
        return replace(self, tz=own[0]) if own else self


def _check_unit(unit: Any) -> str | None:
    spelt = "".join(filter(str.isalpha, str(unit).lower()))
    if unit is not None and spelt not in ("mgdl", "mg", "mmoll", "mmol"):
        raise refusal("unit", f'be "{MG_DL}" or "{MMOL_L}"', unit)
    return None if unit is None else MG_DL if spelt.startswith("mg") else MMOL_L


def _check_columns(columns: Any) -> dict[str, str]:
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        if all(role in ROLES for role in columns):
            return {role: str(name) for role, name in columns.items()}
        if all(role in ROLES for role in columns.values()):  # as for DataFrame.rename
            return {role: str(name) for name, role in columns.items()}
    rule = f"map our names ({', '.join(ROLES)}) to the file's, as in "
    raise refusal("columns", rule + Note("example", "{it}", it=naming("glucose", "Wert")), columns)


@dataclass(eq=False)
class FileOutcome:
    """What became of one file. Only `path`, `error` and names of columns can be personal."""

    path: Path
    format: str | None = None
    subjects: list[str] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    # Not meant as a recording: a README, a photo or a table of demographics in a folder.
    skipped: bool = False

    def drop(self, count: Any, reason: str) -> None:
        if count:
            self.dropped[reason] = self.dropped.get(reason, 0) + int(count)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def include(self, other: "FileOutcome") -> None:
        """Add what was found in a part of this file."""
        for reason, count in other.dropped.items():
            self.drop(count, reason)
        for text in other.notes:
            self.note(text)
        self.subjects += other.subjects
        self.error = self.error or other.error

    def left_out(self) -> str:
        # The reasons are plurals, so it is "2 scans", but "scans (1)".
        counts = [f"{x} (1)" if n == 1 else f"{n:,} {x}" for x, n in self.dropped.items()]
        return f"Left out: {', '.join(counts)}." if counts else ""

    def news(self) -> str:
        """What there is to tell of the file, without its path."""
        state = "passed over, not a recording" if self.skipped else self.format
        return self.error or joined(filter(None, [f"{state}.", self.left_out(), *self.notes]))

    def describe(self) -> str:
        return f"{self.path}: " + self.news()


class NotARecording(ValueError):
    """A sound file that holds something else."""


class UnnamedReadings(NotARecording):
    """A file that seems to hold readings, under no name that says what they are."""
