"""Whose each recording is: by its folder, by a pattern, or by a table of files."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd

from sklearn_cgm._core.notes import Argument
from sklearn_cgm._core.personal import names_somebody
from sklearn_cgm._core.words import some_of
from sklearn_cgm.batch._input.files import Inputs, PathName
from sklearn_cgm.batch._input.messages import logger, refusal
from sklearn_cgm.batch._input.side_tables import read_file_table
from sklearn_cgm.io import is_data


class Owner(NamedTuple):
    person: str
    period: str | None = None
    tz: str | None = None


@dataclass(frozen=True)
class Owners:
    """The owner of each file that has one. `of_file` is None if the user named no owners."""

    of_file: dict[Path, Owner] | None = None
    pattern: re.Pattern[str] | None = None
    # The other columns of the table of files, indexed by subject.
    details: pd.DataFrame = field(default_factory=pd.DataFrame)


def find_owners(
    inputs: Inputs, by_folder: bool, person: str | None, file_table: PathName | None
) -> Owners:
    if sum(map(bool, (by_folder, person, file_table))) > 1:
        folder = Argument("by_folder", True)
        raise refusal("Give only one of {folder}, {person} and {file_table}.", folder=folder)
    if file_table:
        return _by_table(inputs, Path(file_table).expanduser())
    if person:
        return _by_pattern(inputs, person)
    return _by_folder(inputs) if by_folder else Owners()


def person_in(name: str, pattern: re.Pattern[str] | None) -> str | None:
    """What the pattern's first group matches in `name`; or all that it matches, if it has none."""
    found = pattern.search(_composed(name)) if pattern else None
    return (found and found[min(1, found.re.groups)]) or None


def _composed(name: str) -> str:
    """macOS spells é in a file's name as e and an accent, where a table has one letter."""
    return unicodedata.normalize("NFC", name)


def _by_folder(inputs: Inputs) -> Owners:
    """Each folder in a given folder is one person. So is a given folder with none in it."""
    folders = {}
    for root in inputs.given:
        if not root.is_dir():
            folders[root] = root.resolve().parent
            continue
        found = [path for path in inputs.recordings if path.is_relative_to(root) and is_data(path)]
        inner = {x: root / x.relative_to(root).parts[0] for x in found if x.parent != root}
        folders |= inner or dict.fromkeys(found, root.resolve())
    ids = {folder: _composed(folder.name) for folder in folders.values()}
    for number, folder in enumerate(filter(names_somebody, ids), 1):
        ids[folder] = f"person-{number}"
        logger.warning(f"{folder}: its name is personal, so the subject is {ids[folder]}.")
    return Owners({path: Owner(ids[folder]) for path, folder in folders.items()})


def _by_pattern(inputs: Inputs, person: str) -> Owners:
    try:
        pattern = re.compile(_composed(person))
    except re.error as error:
        problem = "{person} must be a regular expression, such as P[0-9]+: {error}."
        raise refusal(problem, error=error) from None
    paths = [path for path, named in inputs.recordings.items() if named or is_data(path)]
    return Owners({x: Owner(who) for x in paths if (who := person_in(x.name, pattern))}, pattern)


def _by_table(inputs: Inputs, source: Path) -> Owners:
    """A file is named by its path from the table's folder, or by enough of its path's end."""
    table, others = read_file_table(source)
    by_name = defaultdict(list)
    for path in inputs.recordings:
        by_name[_composed(path.name)].append(path)
    cells = table.reindex(columns=["file", "subject", "period", "tz"]).astype(object)
    cells["tz"] = cells["tz"].where(cells["tz"].notna(), cells["subject"].map(only_zones(table)))
    of_file: dict[Path, Owner] = {}
    for file, *whose in cells.where(cells.notna(), None).itertuples(index=False):
        spelt = PurePosixPath(_composed(file).replace("\\", "/"))
        exact = _composed(str((source.parent / spelt).resolve()))
        fits = [path for path in by_name[spelt.name] if _composed(str(path.resolve())) == exact]
        fits = fits or [
            path
            for path in by_name[spelt.name]
            if tuple(map(_composed, path.absolute().parts[-len(spelt.parts) :])) == spelt.parts
        ]
        if len(fits) != 1:
            problem = f"could be any of {some_of(fits)}" if fits else "is not among the inputs"
            raise ValueError(f"{source} lists {file}, which {problem}. Correct its path.")
        if of_file.setdefault(fits[0], Owner(*whose)) != Owner(*whose):
            raise refusal(
                "{source} lists {file} for two subjects, periods or zones. If it holds several "
                "periods, list it once, and give their dates with {periods}.",
                source=source,
                file=file,
            )
    return Owners(of_file, details=others.set_index(table["subject"]))


def only_zones(table: pd.DataFrame) -> dict[str, str]:
    """The time zone of each subject for whom a side table names just one."""
    zones = table.reindex(columns=["subject", "tz"]).dropna().drop_duplicates()
    return dict(zones.drop_duplicates("subject", keep=False).to_numpy())
