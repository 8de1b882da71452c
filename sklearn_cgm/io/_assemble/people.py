"""Which recordings are one person's, and what to call that person."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from functools import lru_cache
from itertools import count, product
from pathlib import Path

import numpy as np

from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.gridding import infer_step
from sklearn_cgm._core.names import naming, plain
from sklearn_cgm._core.notes import Note
from sklearn_cgm._core.personal import names_somebody
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.recording import SheetRows

Person = list[SheetRows]

_KINDS = re.compile("entries|treatments|glucose|cgm|bolus|basal|insulin|carbs|meals?|food")
# Comparing every pair takes too long beyond this many, and a few readings of each are tried first.
_MOST_COMPARED_IN_FULL = 12


def group_people(recordings: list[SheetRows]) -> dict[str, Person]:
    """Join recordings only on evidence: a shared id or download, or the very same readings."""
    measured = [recording for recording in recordings if recording.signal]
    alike = _may_overlap([recording for recording in measured if recording.person is None])
    person_of: dict[SheetRows, Person] = {}
    with_key: dict[Hashable, list[SheetRows]] = defaultdict(list)
    for recording in measured:
        key = _declared(recording) or _download(recording)
        related = [*with_key[key], *(x for x in alike.get(recording, []) if x in person_of)]
        if key is not None:
            with_key[key].append(recording)
        joined = [recording]
        for person in _distinct(person_of[x] for x in related)[::-1]:  # one can bridge two others
            if _belong_together(joined, person):
                joined = person + joined
        person_of.update(dict.fromkeys(joined, joined))
    people = _distinct(person_of.values())
    logs = [recording for recording in recordings if not recording.signal]
    shelves: dict[Hashable, list[Person]] = defaultdict(list)
    for person in people if logs else []:
        shelves[_declared(person[0])].append(person)
    for log in logs:
        _attach(log, shelves, people)
    return _name(people)


def _distinct(people: Iterable[Person]) -> list[Person]:
    return list({id(person): person for person in people}.values())


def _may_overlap(recordings: list[SheetRows]) -> dict[SheetRows, list[SheetRows]]:
    """For each recording, those that may have the same readings."""
    if len(recordings) <= _MOST_COMPARED_IN_FULL:
        return dict.fromkeys(recordings, recordings)
    owners = np.repeat(range(len(recordings)), [len(x.summary.probe_times) for x in recordings])
    probe_times = np.concatenate([x.summary.probe_times for x in recordings])
    probe_values = np.concatenate([x.summary.probe_values for x in recordings])
    found: dict[SheetRows, list[SheetRows]] = defaultdict(list)
    for recording in recordings:
        times, values = recording.loaded().readings()
        if not len(times):
            continue
        probes = np.flatnonzero((probe_times[:, -1] >= times[0]) & (probe_times[:, 0] <= times[-1]))
        # Two readings of each probe rule out nearly all, before the whole probe is compared.
        for part, share in ((slice(1, None, 4), 0.5), (slice(None), 0.6)):
            at = np.searchsorted(times, probe_times[probes, part] - MINUTE).clip(max=len(times) - 1)
            same = np.abs(times[at] - probe_times[probes, part]) <= MINUTE
            same &= np.abs(values[at] - probe_values[probes, part]) <= 1
            probes = probes[same.mean(axis=1) >= share]
        for other in {recordings[owner]: None for owner in owners[probes]}:
            if other is not recording:
                found[recording].append(other)
                found[other].append(recording)
    return found


def _declared(recording: SheetRows) -> Hashable:
    return None if recording.person is None else (recording.fields.study, recording.person)


def _download(recording: SheetRows) -> Hashable:
    fields = recording.fields
    return None if fields.bundle is None else (fields.format, fields.bundle)


def _same_download(a: SheetRows, b: SheetRows) -> bool:
    return a.fields.bundle is not None and _download(a) == _download(b)


def _belong_together(these: Person, those: Person) -> bool:
    pairs = list(product(these, those))
    if _declared(these[0]) != _declared(those[0]):
        return False
    linked = these[0].person is not None or any(
        _same_download(a, b) or _agreement(a, b) for a, b in pairs
    )
    return linked and all(_may_join(a, b) for a, b in pairs)


def _may_join(a: SheetRows, b: SheetRows) -> bool:
    named_alike = a.names <= b.names or b.names <= a.names
    if a.person is None and a.fields.format == b.fields.format and not named_alike:
        return False
    return (a.zone is None) == (b.zone is None) and _agreement(a, b) is not False


def _agreement(a: SheetRows, b: SheetRows) -> bool | None:
    """Whether two recordings have the same readings where they overlap; None if too few do."""
    if a.signal != b.signal or not a.signal or not a.overlaps(b):
        return None
    (times, values), (other_times, other_values) = a.loaded().readings(), b.loaded().readings()
    if not len(times) or not len(other_times):
        return None
    start, stop = np.searchsorted(times, [other_times[0] - MINUTE, other_times[-1] + MINUTE])
    probes = slice(start, stop, 1 + (stop - start) // 200)
    all_times, times, values = times, times[probes], values[probes]
    after = np.minimum(np.searchsorted(other_times, times), len(other_times) - 1)
    sides = np.stack([np.maximum(after - 1, 0), after])
    nearest = sides[np.abs(other_times[sides] - times).argmin(axis=0), np.arange(len(times))]
    apart, differ = np.abs(other_times[nearest] - times), np.abs(other_values[nearest] - values)
    compared = apart < min(infer_step(x[:2000]) for x in (all_times, other_times)) / 2
    shared = compared & (apart <= MINUTE)
    # A change of unit moves a value by up to 1 mg/dL, so near matches need to be many.
    same, exact = shared & (differ <= 1), shared & (differ == 0)
    telling = (exact.sum() >= 6 or same.sum() >= 24) and len(np.unique(values[same])) >= 3
    if telling and same.sum() >= 0.9 * shared.sum():
        return True
    return False if compared.sum() >= 6 and np.median(differ[compared]) > 1 else None


def _attach(log: SheetRows, shelves: dict[Hashable, list[Person]], everybody: list[Person]) -> None:
    """Give a log of meals or insulin to the one person that it can belong to."""
    people = shelves.get(_declared(log), [])
    # The people whose readings came in the same workbook or archive.
    beside = [p for p in everybody if any(part.outcome is log.outcome for part in p)]
    if log.person is None:
        tests = (
            lambda part: _same_download(log, part),
            lambda part: part.path == log.path,
            lambda part: _is_companion(log, part),
        )
        matches = ([p for p in people if any(map(test, p))] for test in tests)
        with_glucose = [p for p in beside if p[0].signal == "glucose"]
        only = [p for p in with_glucose if len(with_glucose) == 1 and not _named_apart(log, p[0])]
        people = next((found for found in matches if found), only)
    people = [p for p in people if _may_join(log, p[0])]
    if len(people) > 1:
        people = [p for p in people if any(log.overlaps(part) for part in p)]
    if len(people) > 1:
        people = [p for p in people if p[0].signal == "glucose"] or people
    if len(people) == 1:
        people[0].append(log)
    elif beside:
        log.outcome.drop(log.summary.n_rows, "rows of meals or insulin that fit no one's readings")
    else:
        whose = "several people's" if people else "no"
        wording = (
            "it has no glucose or heart-rate readings, and goes with {whose} readings among the "
            "inputs. Put it in one zip archive with that person's readings; or, if it does hold "
            "readings, name their column or type with {columns}."
        )
        log.outcome.error = Note("stray_log", wording, whose=whose, columns=naming("glucose"))


def _named_apart(log: SheetRows, part: SheetRows) -> bool:
    """Whether two files are named like ``p1_entries`` and ``p2_treatments``."""
    whose = [_KINDS.subn("", plain(stem_of(own.path))) for own in (log, part)]
    have_owners = all(rest.strip() and of_a_kind for rest, of_a_kind in whose)
    return have_owners and whose[0][0].split() != whose[1][0].split()


def _is_companion(log: SheetRows, part: SheetRows) -> bool:
    """Whether a renamed log lies beside readings of its format, and is named for nobody else."""
    alike = log.fields.format == part.fields.format and log.path.parent == part.path.parent
    return alike and log.overlaps(part) and not _named_apart(log, part)


def _name(people: list[Person]) -> dict[str, Person]:
    """Call each person by their id or file, with as much of the path as tells them apart."""
    choices = [_names_for(person) for person in people]
    uses = Counter(name for names in choices for name in set(names))
    named: dict[str, Person] = {}
    for person, names in zip(people, choices, strict=True):
        name = next((name for name in names if uses[name] == 1), None)
        if name is None:
            base = names[0] if names else plain(person[0].fields.format).split()[-1]
            name = next(x for n in count(1) if (x := f"{base}-{n}") not in uses)
            uses[name] += 1
        if not names or person[0].person not in (None, name):
            why = (
                "Another recording has the same id" if names else "Its name holds personal details"
            )
            wording = "{why}, so the subject is {name}."
            person[0].outcome.note(Note("subject_renamed", wording, why=why, name=name))
        named[name] = person
    return dict(sorted(named.items()))


def _names_for(person: Person) -> list[str]:
    first = person[0]
    path = first.path.absolute()
    # macOS writes an accent as a letter of its own, and then an id matches no table's.
    stem, folder, file = (
        unicodedata.normalize("NFC", name)
        for name in (first.fields.label or stem_of(path), path.parent.name, path.name)
    )
    if first.person is not None:
        cohort = first.fields.study[-1] if isinstance(first.fields.study, tuple) else stem
        names = [f"{cohort}/{first.person}", f"{folder}/{stem}/{first.person}"]
        return [first.person, *(name for name in names if not _is_personal(name, person))]
    if first.sheet and all(part.sheet == first.sheet for part in person if part.signal):
        stem += f"/{first.sheet}"
    names = [stem, f"{folder}/{stem}", file]
    return [] if _is_personal(stem, person) else [x for x in names if not _is_personal(x, person)]


@lru_cache(maxsize=64)
def _owners_in(path: Path) -> set[str]:
    """The parts of a path that name somebody, with and without their endings."""
    named = filter(names_somebody, (path.absolute(), *path.absolute().parents))
    return {plain(name) for part in named for name in (part.name, stem_of(part))}


def _is_personal(name: str, person: Person) -> bool:
    """Clarity, LibreView and Tandem put the patient's name in the file's."""
    if "@" in name or not _owners_in(person[0].path).isdisjoint(map(plain, name.split("/"))):
        return True
    words = plain(name).split()
    joined = "".join(words)
    for part in person:
        own = [word for word in part.names if word.isalpha()]
        if any(
            word in joined if len(word) > 2 or not word.isascii() else word in words
            for word in own
            if len(word) > 1
        ):
            return True
        if any(a + b in joined for a in own for b in own if a != b and len(a + b) > 3):
            return True
        if any(code in joined for code in part.codes):
            return True
    return False
