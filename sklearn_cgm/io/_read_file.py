"""From one file, workbook or archive to its recordings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.durations import HOUR
from sklearn_cgm._core.names import FLAGS, SIGNALS
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm.io._formats.common import FINGER_STICKS
from sklearn_cgm.io._formats.generic.layouts import GENERIC
from sklearn_cgm.io._open.files import Source
from sklearn_cgm.io._outcome import FileOutcome, NotARecording, Options, UnnamedReadings
from sklearn_cgm.io._parse.recording import SheetRows, Store
from sklearn_cgm.io._parse.records import to_recordings
from sklearn_cgm.io._recognize.sections import advice_on, find_fields
from sklearn_cgm.io._recognize.table import Fields

_NAME_THEM = Note(
    "name_columns",
    "If they go by other names, give these with {columns}. If they have none, put a line of names "
    "on top.",
    columns=Argument("columns", {"time": ..., "glucose": ...}),
)
# Beside a sensor's readings, a table of events or finger sticks has this many times fewer.
_FEWER = 5


class _Described(NamedTuple):
    """A sheet and what its tables hold."""

    path: Path
    name: str
    sections: list[Fields]

    @property
    def n_rows(self) -> int:
        return sum(len(section.time) for section in self.sections)

    @property
    def has_signal(self) -> bool:
        return any(section.values.keys() & set(SIGNALS) for section in self.sections)


def read_sources(
    sources: Iterable[Source],
    options: Options,
    outcome: FileOutcome,
    named: bool = True,
    store: Store | None = None,
) -> list[SheetRows]:
    """Read each sheet as it comes, so that only one is held as text.

    A table with a row for each person is read only from a file that the user `named` itself.
    """
    options = options.of(outcome.path)
    recordings: list[SheetRows] = []
    waiting: list[_Described] = []
    summaries: list[_Described] = []
    advice, n_unread, expects_readings = None, 0, False
    for path, sheets in sources:
        for sheet in sheets:
            found = _Described(path, sheet.name, find_fields(sheet, path, options, outcome))
            if not found.sections:
                n_unread += not sheet.is_list
                if not recordings and advice is None:
                    advice = advice_on(sheet, path, options)
                continue
            if all(section.summary for section in found.sections):
                summaries.append(found)
                continue
            if outcome.format is None or (found.has_signal and not expects_readings):
                outcome.format = found.sections[0].format
            expects_readings |= found.has_signal
            try:
                own = _read(found, options, outcome, None) if found.has_signal else None
            except ValueError:  # the other sheets may yet tell how to read it
                own = None
            if own is None:
                waiting.append(found)
            for recording in own or []:
                recordings.append(recording)
                if store:
                    store.keep(recording)
    if outcome.format is None and summaries and named:
        outcome.format, waiting, summaries = GENERIC, summaries, []
    if outcome.format is None:
        if summaries:
            raise NotARecording("it has a row for each person or visit, not for each reading.")
        wording = "it has no table with a time and a glucose or heart-rate column. {advice}"
        note = Note("no_table", wording, advice=advice or _NAME_THEM)
        raise (UnnamedReadings if advice else NotARecording)(note)
    outcome.drop(n_unread + len(summaries), "sheets or files with no recording")
    _read_the_rest(waiting, recordings, options, outcome)
    recordings = _without_finger_sticks(recordings, outcome)
    n_sheets = Counter(path for path, _ in {(x.path, x.sheet) for x in recordings if x.signal})
    for recording in recordings:
        if n_sheets[recording.path] < 2:
            recording.sheet = ""
    if expects_readings and not any(own.summary.has_values for own in recordings):
        raise ValueError(f"it holds no sensor readings. {outcome.left_out()}".strip())
    return recordings


def _read(
    sheet: _Described, options: Options, outcome: FileOutcome, dayfirst: bool | None
) -> list[SheetRows]:
    """What the sheet has to tell reaches `outcome` only if it can be read."""
    own = FileOutcome(outcome.path)
    recordings = to_recordings(sheet.sections, sheet.path, options, own, dayfirst)
    outcome.include(own)
    for recording in recordings:
        recording.sheet, recording.outcome = sheet.name, outcome
    return recordings


def _read_the_rest(
    waiting: list[_Described], recordings: list[SheetRows], options: Options, outcome: FileOutcome
) -> None:
    """The readings tell the order of day and month. A table of events cannot sink them."""
    orders = {recording.fields.dayfirst for recording in recordings} - {None}
    dayfirst = orders.pop() if len(orders) == 1 else None
    longest = max((recording.summary.n_readings for recording in recordings), default=0)
    for sheet in waiting:
        try:
            recordings += _read(sheet, options, outcome, dayfirst)
        except ValueError:
            if not longest or (sheet.has_signal and _FEWER * sheet.n_rows > longest):
                raise
            outcome.drop(sheet.n_rows, "rows of a lesser table that cannot be read")
            outcome.note("To see why a table cannot be read, save it as a file and read that.")


def _without_finger_sticks(recordings: list[SheetRows], outcome: FileOutcome) -> list[SheetRows]:
    """Beside a sensor's sheet, one with a few glucose values a day is a log, not a person."""
    with_glucose = [recording for recording in recordings if recording.signal == "glucose"]
    if len({(recording.path, recording.sheet) for recording in with_glucose}) < 2:
        return recordings
    sensor = max(with_glucose, key=lambda recording: recording.summary.n_readings)
    for number, recording in enumerate(recordings):
        if recording.signal != "glucose":
            continue
        summary = recording.summary
        is_apart = (recording.path, recording.sheet) != (sensor.path, sensor.sheet)
        is_sparse = not 0 < summary.spacing <= HOUR and 0 < sensor.summary.spacing <= HOUR
        is_lesser = _FEWER * summary.n_readings < sensor.summary.n_readings
        if is_apart and is_sparse and is_lesser and recording.fields.format == GENERIC:
            outcome.drop(summary.n_readings, FINGER_STICKS)
            recordings[number] = _as_log(recording.loaded())
    return [recording for recording in recordings if recording.summary.roles]


def _as_log(recording: SheetRows) -> SheetRows:
    logs = {x: y for x, y in recording.values.items() if x not in (*SIGNALS, *FLAGS, UTC_OFFSET)}
    logs = {role: column for role, column in logs.items() if not np.isnan(column).all()}
    return replace(
        recording, values=logs, fields=replace(recording.fields, tidy=False), others=None
    )
