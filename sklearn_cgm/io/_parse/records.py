"""From a sheet's fields to each person's recording."""

import re
import zlib
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, factorized
from sklearn_cgm._core.names import MG_DL, MMOL_L, SIGNALS, unit_in
from sklearn_cgm._core.number_cells import as_numbers_if_they_are
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm._core.times import NO_TIME, DateOrder, read_times
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._outcome import FileOutcome, Options
from sklearn_cgm.io._parse.checks import check_pace, count_untimed
from sklearn_cgm.io._parse.limits import mark_limits
from sklearn_cgm.io._parse.recording import SheetRows
from sklearn_cgm.io._parse.units import to_mg_dl
from sklearn_cgm.io._parse.unnamed_ids import note_unnamed_ids
from sklearn_cgm.io._parse.values import blank_the_impossible, read_values
from sklearn_cgm.io._parse.zones import own_clock
from sklearn_cgm.io._recognize.personal import personal_words
from sklearn_cgm.io._recognize.table import Fields

# What keeps a spreadsheet from taking an id for a formula, also in our own output.
_GUARD = re.compile("^'(?=[-=+@])")
_NO_CELLS = pd.Series(dtype=float)


def to_recordings(
    sections: list[Fields],
    path: Path,
    options: Options,
    outcome: FileOutcome,
    dayfirst: bool | None = None,
) -> list[SheetRows]:
    """Parse and check the sections of one sheet. `dayfirst` is that of the file's other sheets."""
    for section in sections:
        if section.doubt:
            raise ValueError(section.doubt)
    if not (sections := [section for section in sections if section.values]):
        return []
    fields = _as_one(sections)
    values = read_values(fields.values, outcome)
    wanted = ~reduce(np.logical_and, map(np.isnan, values.values()))
    people, ids = _number_people(fields)
    order = DateOrder(options.dayfirst, dayfirst if fields.dayfirst is None else fields.dayfirst)
    instants = read_times(fields.when, people, order, outcome.note)
    timed = instants.times != NO_TIME
    count_untimed(fields, wanted, timed, outcome)
    note_unnamed_ids(fields.possible_ids, instants.times, timed, outcome)
    keep = timed & (wanted | fields.tidy)
    sources = None if fields.source is None else _number_sources(fields.source)
    passed = {name: as_numbers_if_they_are(cells) for name, cells in fields.others.items()}
    others = pd.DataFrame(passed) if passed else None
    names, codes = personal_words(fields)
    facts = _without_cells(fields, instants.dayfirst)

    recordings = []
    for person, rows in _rows_of_each(people, ids, keep, wanted, outcome).items():
        clock = instants.times[rows]
        columns = {
            role: np.require(column[rows], requirements="O") for role, column in values.items()
        }
        if "glucose" in columns:
            _convert_glucose(columns, clock, fields.unit, options.unit, outcome)
        blank_the_impossible(columns, fields.lowest, outcome)
        asked = options.of(stem_of(path) if person is None else person).tz
        signal = next((columns[name] for name in SIGNALS if name in columns), None)
        clock, zone, offsets = own_clock(instants, rows, signal, fields, asked, outcome)
        if asked is not None:
            skipped = (clock == NO_TIME) & wanted[rows]
            outcome.drop(skipped.sum(), f"rows at a time that the clock skips in {asked}")
        if offsets is not None:
            columns[UTC_OFFSET] = offsets
        if clock[0] == NO_TIME or (clock[1:] < clock[:-1]).any():
            ranks = np.argsort(clock, kind="stable")[(clock == NO_TIME).sum() :]
            rows, clock = _listed(rows)[ranks], clock[ranks]
            columns = {role: column[ranks] for role, column in columns.items()}
        if "glucose" in columns:
            _mark_censored(columns, fields)
            if "heart_rate" not in columns:  # which may set the table's pace
                check_pace(clock, columns["glucose"], fields, options, outcome)
        if not fields.tidy:
            columns = {role: x for role, x in columns.items() if not np.isnan(x).all()}
        if len(clock) and columns:
            recording = SheetRows(clock, columns, zone, person, facts, path, outcome)
            recording.names, recording.codes = names, codes
            recording.source = None if sources is None else sources[rows]
            recording.others = None if others is None else others.iloc[rows]
            recordings.append(recording)
    return recordings


def _as_one(sections: list[Fields]) -> Fields:
    """The sections one below the other, with the settings of the first that has readings."""
    main = next((part for part in sections if part.values.keys() & set(SIGNALS)), sections[0])
    units = [x.unit or unit_in(getattr(x.values.get("glucose"), "name", "")) for x in sections]
    main = replace(main, unit=next(filter(None, units), None))
    if len(sections) == 1:
        return main
    said = {unit for x, unit in zip(sections, units, strict=True) if "glucose" in x.values}
    if MMOL_L in said and len(said) > 1:
        main.unit = MG_DL if MG_DL in said else None
        sections = [
            _with_unit(x) if unit == MMOL_L else x for x, unit in zip(sections, units, strict=True)
        ]

    def stack(columns: list[pd.Series | None]) -> pd.Series:
        filled = [
            pd.Series(np.nan, part.time.index) if cells is None else cells
            for cells, part in zip(columns, sections, strict=True)
        ]
        name = next(cells.name for cells in columns if cells is not None)
        alike = len({cells.dtype for cells in filled}) == 1
        return pd.concat(filled if alike else map(as_text, filled)).rename(name)

    for name in ("time", "date", "subject", "source", "order", "utc_offset", "local_time"):
        columns = [getattr(part, name) for part in sections]
        if any(cells is not None for cells in columns):
            setattr(main, name, stack(columns))
    for name in ("values", "others", "possible_ids"):
        tables = [getattr(part, name) for part in sections]
        keys = {key: None for table in tables for key in table}
        setattr(main, name, {key: stack([table.get(key) for table in tables]) for key in keys})
    in_utc = {part.time.name for part in sections if part.utc}  # a later header may differ
    main.utc = np.concatenate([np.full(len(x.time), x.time.name in in_utc) for x in sections])
    main.names = [name for part in sections for name in part.names]
    main.identifiers = [code for part in sections for code in part.identifiers]
    return main


def _with_unit(section: Fields) -> Fields:
    """A section in mmol/L with the unit in its cells, to stand among others in mg/dL."""
    if "glucose" not in section.values:
        return section
    cells = as_text(section.values["glucose"]).str.replace(r"(\d)$", rf"\1 {MMOL_L}", regex=True)
    return replace(section, values=section.values | {"glucose": cells})


def _without_cells(fields: Fields, dayfirst: bool | None) -> Fields:
    """What a recording needs to know of its table, so that the text itself can be freed."""
    fields = replace(fields, time=_NO_CELLS, values={}, others={}, possible_ids={})
    fields.dayfirst = dayfirst
    fields.date = fields.subject = fields.source = fields.order = None
    fields.utc_offset = fields.local_time = None
    return fields


def _convert_glucose(
    columns: dict[str, np.ndarray],
    times: np.ndarray,
    declared: str | None,
    asked: str | None,
    outcome: FileOutcome,
) -> None:
    rows = np.isnan(columns.pop("in_mg_dl")) if "in_mg_dl" in columns else slice(None)
    glucose = columns["glucose"]
    glucose[rows] = to_mg_dl(glucose[rows], times[rows], declared, asked, outcome)


def _mark_censored(columns: dict[str, np.ndarray], fields: Fields) -> None:
    glucose = columns["glucose"]
    censored = columns.pop("worded") == 1 if "worded" in columns else np.zeros(len(glucose), bool)
    if censored.any() or not fields.as_it_is:
        censored = mark_limits(glucose, censored, fields.limits)
    if censored.any():
        columns["censored"] = np.where(censored, 1.0, columns.get("censored", np.nan))


def _number_people(fields: Fields) -> tuple[np.ndarray, list[str | None]]:
    """Each row's place among the ids (-1 if it names nobody), and the ids."""
    if fields.subject is None:
        return np.zeros(len(fields.time), dtype=np.int8), [fields.person]
    if isinstance(fields.subject.dtype, pd.CategoricalDtype):
        people, distinct = fields.subject.cat.codes.to_numpy(), fields.subject.cat.categories
    else:
        people, distinct = fields.subject.factorize()
    written = [str(person) for person in distinct.tolist()]
    ids = [_GUARD.sub("", person) for person in written]
    return people, list(ids if len(set(ids)) == len(ids) else written)


def _number_sources(cells: pd.Series) -> np.ndarray | None:
    """A number for each row's device, which is the same in every file."""
    codes, names = factorized(cells)
    numbers = [zlib.crc32(name.encode(errors="replace")) for name in names]
    return np.array([*numbers, 0], dtype=np.uint32)[codes] if numbers else None


def _listed(rows: np.ndarray | slice) -> np.ndarray:
    return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows


def _rows_of_each(
    people: np.ndarray,
    ids: list[str | None],
    keep: np.ndarray,
    wanted: np.ndarray,
    outcome: FileOutcome,
) -> dict[str | None, np.ndarray | slice]:
    nobody = np.count_nonzero(keep & wanted & (people < 0))
    if 2 * nobody > np.count_nonzero(keep & wanted):
        raise ValueError("most of its rows name no subject. Fill the column in on every row.")
    outcome.drop(nobody, "rows without a subject")
    if len(people) and keep.all() and people[0] >= 0 and (people[1:] >= people[:-1]).all():
        starts = np.searchsorted(people, np.arange(len(ids), dtype=people.dtype)).tolist()
        bounds = zip(ids, starts, [*starts[1:], len(people)], strict=True)
        return {person: slice(start, stop) for person, start, stop in bounds if start < stop}
    rows = np.flatnonzero(keep & (people >= 0))
    people = people[rows]
    if (people[1:] < people[:-1]).any():
        # NumPy sorts small integers in linear time.
        order = np.argsort(people.astype(np.min_scalar_type(len(ids))), kind="stable")
        rows, people = rows[order], people[order]
    groups = np.split(rows, np.searchsorted(people, np.arange(1, len(ids), dtype=people.dtype)))
    return {person: group for person, group in zip(ids, groups, strict=False) if len(group)}
