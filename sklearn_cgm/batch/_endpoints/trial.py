"""A trial's recordings, periods and own columns, and why some of its visits have no readings."""

import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.names import plain
from sklearn_cgm._core.notes import Argument
from sklearn_cgm._core.words import some_of
from sklearn_cgm.batch._endpoints.joining import IN_CONFLICT, join_people, without_pauses
from sklearn_cgm.batch._endpoints.tables import per_subject
from sklearn_cgm.batch._input.files import Inputs, PathName
from sklearn_cgm.batch._input.messages import Progress, refusal
from sklearn_cgm.batch._input.owners import Owners, only_zones
from sklearn_cgm.batch._input.recordings import AllRead, read_study
from sklearn_cgm.batch._input.side_tables import read_periods
from sklearn_cgm.endpoints import GlycemicEndpoints

Visit = tuple[Hashable, Hashable]  # the subject, and the period or None


@dataclass(frozen=True)
class Trial:
    X: pd.DataFrame
    periods: Any  # as `GlycemicEndpoints` takes them
    # The trial's own columns, such as the arm, indexed by subject or by subject and period.
    described: list[pd.DataFrame]
    statuses: dict[Visit, str]
    read: AllRead


def column_named(periods: PathName | None) -> str | None:
    """`periods`, if it is a bare word that names no file."""
    is_word = periods and str(periods) == Path(periods).stem and not Path(periods).is_file()
    return str(periods) if is_word else None


def read_trial(
    inputs: Inputs, owners: Owners, periods: PathName | None, scratch: Path | None, tell: Progress
) -> Trial:
    label, schedule, described, zones = column_named(periods), None, [], {}
    if periods and not label:
        schedule, others = read_periods(Path(periods).expanduser(), inputs.reading["dayfirst"])
        described.append(others.set_index([schedule["subject"], schedule["period"]]))
        zones = {} if inputs.reading["tz"] else only_zones(schedule)
    is_filed = not periods and any(owner.period for owner in (owners.of_file or {}).values())
    trim = partial(without_pauses, label=label)
    read = read_study(inputs, owners, scratch, tell, zones, trim, "glucose")
    X, overlapping = join_people(read, is_filed)
    in_conflict = X.pop(IN_CONFLICT).eq(True).to_numpy() if IN_CONFLICT in X else None
    described += [per_subject(each) for each in (owners.details, X) if not each.empty]
    if schedule is not None:
        _check_ids(schedule, X, inputs, owners)
    elif label and label not in X.columns:
        problem = "{periods} must be a file, or one of the recordings' columns ({all}); got {x!r}."
        raise refusal(problem, all=", ".join(X.columns), x=label)
    found = schedule if schedule is not None else "period" if is_filed else label
    statuses = dict.fromkeys(_unreadable(read, schedule, is_filed), "unreadable")
    if in_conflict is not None:
        statuses |= dict.fromkeys([*overlapping, *_exclude(X, found, in_conflict)], "excluded")
    return Trial(X, found, described, statuses, read)


def _check_ids(schedule: pd.DataFrame, X: pd.DataFrame, inputs: Inputs, owners: Owners) -> None:
    """Files that were not joined are named for themselves, and seldom for their subjects."""
    listed, found = list(schedule["subject"].unique()), list(X.index.unique("subject"))
    if owners.of_file is not None or set(listed) & set(found):
        return
    remedy = "Tell whose each file is with {folder}, {person} or {file_table}."
    if {folder.name for path in inputs.recordings for folder in path.parents} & set(listed):
        remedy = "Its ids are those of the folders: give {folder}."
    raise refusal(
        "No subject of the periods ({listed}) is in the recordings ({found}). " + remedy,
        listed=some_of(listed),
        found=some_of(found),
        folder=Argument("by_folder", True),
    )


def _unreadable(read: AllRead, schedule: pd.DataFrame | None, is_filed: bool) -> Iterator[Visit]:
    """The visits that may lie in what could not be read. Those with readings keep their status.

    A broken file shows no dates. It is put down to the period that the table of files or its own
    name gives, and else to all of the person's periods that took place. A file that holds
    no recording counts only if it is named for a period.
    """
    for owner, file in read.unread:
        name = file.path.name.partition(".")[0] if file else ""
        is_broken = not (file and file.skipped)
        if schedule is None:
            if owner and is_broken:
                yield owner.person, owner.period if is_filed else None
            continue
        person = owner.person if owner else name
        dated = list(
            schedule["period"][(schedule["subject"] == person) & schedule["start"].notna()]
        )
        words = f" {plain((owner and owner.period) or name)} "
        named = [period for period in dated if f" {plain(period)} " in words]
        yield from ((person, period) for period in named or (dated if is_broken else []))


def _exclude(X: pd.DataFrame, periods: Any, in_conflict: np.ndarray) -> list[Visit]:
    """Blank each period that holds a row `in_conflict`, in place. Returns those periods."""
    with warnings.catch_warnings(action="ignore"):  # the real pass gives them
        _, drawing = GlycemicEndpoints("omit", periods=periods).fit(X)._prepare(X)
    blanked, visits = in_conflict.copy(), []
    for subject in X.index[in_conflict].unique("subject"):
        recording = drawing.recordings[drawing.recordings.subjects.get_loc(subject)]
        lost, kept = np.zeros((2, len(recording.rows)), dtype=bool)
        for period in drawing.periods.of(recording):
            held = period.holds(recording.times)
            if in_conflict[recording.rows[held]].any():
                visits.append((subject, period.name))
                lost |= held
            else:
                kept |= held
        blanked[recording.rows[lost & ~kept]] = True
    X["glucose"] = X["glucose"].mask(blanked)
    if isinstance(periods, pd.DataFrame):  # it may share its other days with a period that is kept
        periods.loc[
            periods.set_index(["subject", "period"]).index.isin(visits), ["start", "end"]
        ] = pd.NaT
    return visits
