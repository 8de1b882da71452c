"""How a run tells its caller what is going on."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from string import Formatter
from typing import Any

from sklearn_cgm._core.notes import Argument, Note, renamed
from sklearn_cgm.io import FileOutcome

# Called with the stage's name, the steps done, and the steps in all.
Progress = Callable[[str, int, int], object]
logger = logging.getLogger("sklearn_cgm.batch")
_MOST_NAMED = 10


def worded(template: str, **fields: Any) -> Note:
    """A message in which each name that `fields` lacks is one of the job's own arguments."""
    names = [name for _, name, _, _ in Formatter().parse(template) if name]
    return Note("job", template, **{name: Argument(name) for name in names} | fields)


def refusal(template: str, **fields: Any) -> ValueError:
    return ValueError(worded(template, **fields))


@dataclass
class Remarks:
    """What there is to tell of some subjects. `dropped` counts the rows left out, by reason."""

    errors: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)

    def include(self, other: "Remarks") -> None:
        self.errors += other.errors
        self.notes += other.notes
        self.dropped += other.dropped

    def log(self) -> None:
        notes = ["Note: " + note for note in dict.fromkeys(self.notes)]
        left_out = FileOutcome(Path(), dropped=self.dropped).left_out()
        for line in filter(None, [*self.errors, *notes, left_out]):
            _tell(line)


def log_files(files: Iterable[FileOutcome]) -> None:
    """A line for each file with something to tell, and one line for many that tell the same."""
    alike = defaultdict(list)
    for file in files:
        if file.error:
            _tell(file.describe())
        elif file.dropped or file.notes:
            alike[file.skipped, file.format, file.left_out(), *file.notes].append(file)
    for group in alike.values():
        if len(group) > _MOST_NAMED:
            who = f"{group[0].path}, and each of {len(group) - 1:,} more files"
            group = [replace(group[0], path=Path(who))]
        for file in group:
            _tell(file.describe())


def _tell(message: str) -> None:
    logger.warning(renamed(message, unit="input_unit"))  # the jobs' `unit` is their output's
