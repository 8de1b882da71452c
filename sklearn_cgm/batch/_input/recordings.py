"""All the recordings in memory, each with its owner, for the jobs that need them all at once."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from sklearn_cgm._core.notes import code_of
from sklearn_cgm.batch._input.files import Inputs
from sklearn_cgm.batch._input.messages import Progress, Remarks, log_files, worded
from sklearn_cgm.batch._input.owners import Owner, Owners, person_in
from sklearn_cgm.batch._input.source import open_source
from sklearn_cgm.io import FileOutcome

Trim = Callable[[pd.DataFrame], pd.DataFrame]
_NOBODYS = (
    "it holds readings, but belongs to no subject. Tell whose it is, as for the other files, or "
    "take it out of the input."
)
_SEVERAL = (
    "it holds several recordings, which may be several people's. If they are all this person's, "
    "save each as a file of its own."
)


@dataclass(frozen=True)
class OwnedRows:
    """One subject of the readers: its id there, its rows by time, and whose they are."""

    name: str
    rows: pd.DataFrame
    owner: Owner


@dataclass
class AllRead:
    recordings: list[OwnedRows] = field(default_factory=list)
    files: list[FileOutcome] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    # Whose readings could not be read, and in which file, as far as either is known.
    unread: list[tuple[Owner | None, FileOutcome | None]] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        return not self.remarks.errors and not any(file.error for file in self.files)


def read_study(
    inputs: Inputs,
    owners: Owners,
    scratch: Path | None,
    progress: Progress = lambda *_: None,
    zones: Mapping[str, str] = {},
    trim: Trim = lambda rows: rows,
    target: str | None = None,
) -> AllRead:
    """Read each owner's files apart from everyone else's, and on that owner's clock.

    `zones` has the time zones of people whose files have none of their own. `trim` gives the rows
    of a recording that are worth keeping, and `target` is the job's signal.
    """
    groups: dict[Owner | None, dict[Path, bool]] = defaultdict(dict)
    for path, named in inputs.recordings.items():
        groups[(owners.of_file or {}).get(path)][path] = named
    read = AllRead()
    for done, (owner, paths) in enumerate(groups.items(), 1):
        zone = owner and (owner.tz or zones.get(owner.person))
        clocks = {"zones": dict.fromkeys(paths, zone) if owner else zones}
        own = replace(inputs, recordings=paths, reading=inputs.reading | clocks)
        found: dict[str, pd.DataFrame] = {}
        with open_source(own, scratch, progress if len(groups) == 1 else lambda *_: None) as source:
            for batch in source.batches():
                frame, remarks = batch.load(target)
                found |= {name: trim(rows.droplevel(0)) for name, rows in frame.groupby(level=0)}
                read.remarks.include(remarks)
        whose = _whose(source.files, owner, owners)
        read.recordings += [OwnedRows(x, found[x], whose[x]) for x in sorted(whose.keys() & found)]
        read.files += source.files
        read.unread += [
            (owner, file) for file in source.files if file.error or (file.skipped and file.notes)
        ]
        for name in () if owner else sorted(set(source.subjects) - found.keys()):
            read.unread.append((Owner(person_in(name, owners.pattern) or name), None))
        progress("Reading", done, len(groups))
    log_files(read.files)
    return read


def _whose(files: list[FileOutcome], owner: Owner | None, owners: Owners) -> dict[str, Owner]:
    """The owner of each subject in `files`. A file with a subject who has none gets an error.

    A pattern is sought in the subject's id where the file's name does not settle the matter.
    """
    if owners.of_file is None:
        return {name: Owner(name) for file in files for name in file.subjects}
    whose = {}
    for file in files:
        file.notes = [note for note in file.notes if code_of(note) != "subject_renamed"]
        for name in file.subjects:
            if owner and len(file.subjects) == 1:
                whose[name] = owner
                other = person_in(name, owners.pattern)
                if other not in (None, owner.person) and not file.path.name.startswith(name):
                    both = "{person} finds {one} in its name, which counts, and {other} in its id."
                    file.note(worded(both, one=owner.person, other=other))
            elif person := person_in(name, owners.pattern):
                whose[name] = Owner(person)
            elif owners.pattern:
                unmatched = "{person} matches nothing in the id {name!r}, so "
                file.error = worded(unmatched, name=name) + (_SEVERAL if owner else _NOBODYS)
            else:
                file.error = _SEVERAL if owner else _NOBODYS
    for file in files if owner is None and not whose else []:
        if file.error and not file.subjects:  # nobody's readings are lost with it
            file.error, file.skipped, file.notes = None, True, ["It belongs to no subject."]
    return whose
