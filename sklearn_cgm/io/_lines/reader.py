"""From lines of JSON or CSV to records."""

import codecs
import csv
import datetime as dt
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pandas as pd

from sklearn_cgm._core.cells import TEXT
from sklearn_cgm._core.names import EVENTS, MG_DL_PER_MMOL_L, MMOL_L, naming, plain, unit_in
from sklearn_cgm._core.notes import Note
from sklearn_cgm._core.words import counted
from sklearn_cgm.io._lines.clock import Clock
from sklearn_cgm.io._outcome import FileOutcome, Options
from sklearn_cgm.io._parse.numbers import read_glucose, read_numbers

_LONGEST_LINE = 65_536
_NAMES = {
    "time": ("time", "timestamp", "datetime", "date", "datestring"),
    "date": ("date",),
    "glucose": ("glucose", "sgv", "gl", "cgm"),
    "subject": ("subject",),
    "carbs": ("carbs",),
    "bolus": ("bolus",),
    "meal": ("meal",),
}
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d")


class Record(NamedTuple):
    """One reading in mg/dL, with the amounts that were logged beside it."""

    subject: str | None
    time: dt.datetime
    glucose: float
    logs: dict[str, float]
    is_json: bool = False


def lines_of(source: BinaryIO) -> Iterator[str | None]:
    """Each line as soon as it is whole; None for one that is too long to keep."""
    start = source.peek(2)[:2] if isinstance(source, io.BufferedReader) else b""
    is_wide = start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)  # as PowerShell writes
    text = io.TextIOWrapper(source, "utf-16" if is_wide else "utf-8", errors="replace")
    while line := text.readline(_LONGEST_LINE):
        too_long = False
        while len(line) == _LONGEST_LINE and not line.endswith("\n"):
            line, too_long = text.readline(_LONGEST_LINE), True
        yield None if too_long else line.strip("\ufeff\n ")
    text.detach()


class LineReader:
    """Turns lines of JSON or CSV into records, and remembers the CSV header."""

    def __init__(self, options: Options) -> None:
        if unknown := set(options.columns) - set(_NAMES):
            raise ValueError(f"A stream's columns are {', '.join(_NAMES)}; got {min(unknown)!r}.")
        self.names = _NAMES | {role: (_bare(name),) for role, name in options.columns.items()}
        self.unit, self.clock = options.unit, Clock(options)
        self.header: list[str] | None = None

    def read(self, line: str | None) -> Record | None:
        """The line's record; None for a header or a blank line."""
        if line is None:
            raise ValueError(f"it is longer than {_LONGEST_LINE} characters.")
        if not line.strip():
            return None
        is_json = line.lstrip().startswith("{")
        cells = _json_cells(line) if is_json else self._csv_cells(line)
        if cells is None:
            return None
        keys = self._roles(list(cells))
        for role in ("time", "glucose"):
            if role not in keys:
                wording = "it has no {role}. Name it with {columns}."
                raise ValueError(Note("no_column", wording, role=role, columns=naming(role)))
        texts = {role: _text(cells[key]) for role, key in keys.items()}
        in_mmol = (unit_in(keys["glucose"]) or self.unit) == MMOL_L
        glucose = _number(texts["glucose"], "glucose", MG_DL_PER_MMOL_L if in_mmol else 1.0)
        logs = {role: _number(texts[role], role) for role in EVENTS if role in texts}
        subject, time = texts.get("subject"), texts["time"]
        if _CLOCK_ALONE.match(time) and keys.get("date", keys["time"]) != keys["time"]:
            time = f"{texts['date']} {time}"
        return Record(subject, self.clock.read(time, subject), glucose, logs, is_json)

    def _roles(self, keys: list[str]) -> dict[str, str]:
        by_name = {_bare(key): key for key in reversed(keys)}
        found = {role: [n for n in names if n in by_name] for role, names in self.names.items()}
        return {role: by_name[names[0]] for role, names in found.items() if names}

    def _csv_cells(self, line: str) -> dict[str, Any] | None:
        delimiter = next((mark for mark in "\t;" if mark in line.partition(",")[0]), ",")
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise ValueError("it is neither CSV nor JSON.") from None
        if {"time", "glucose"} <= set(self._roles(cells)):
            self.header = cells
            return None
        header = self.header or [self.names["time"][0], self.names["glucose"][0]]
        if len(cells) != len(header):
            expected = "as in the header" if self.header else "time and glucose"
            found = counted(len(cells), "field")
            raise ValueError(f"it has {found}, not {len(header)} ({expected}).")
        return dict(zip(header, cells, strict=True))


def _bare(name: str) -> str:
    """A field's name without its letter case or unit."""
    return re.sub(r" ?(mg ?dl|mmol( ?l)?)$", "", plain(name))


def _text(cell: Any) -> str:
    """JSON can spell half a character, which could be neither parsed nor written."""
    return "" if cell is None else str(cell).strip().encode(errors="replace").decode()


def _json_cells(line: str) -> dict[str, Any]:
    try:
        return dict(json.loads(line))
    except (ValueError, RecursionError):
        raise ValueError("it is not one JSON object.") from None


def _number(text: str, role: str, factor: float = 1.0) -> float:
    if not text or re.fullmatch(r"\d{1,9}(\.\d*)?", text):
        return float(text or "nan") * factor
    cells, outcome = pd.Series([text], dtype=TEXT), FileOutcome(Path())
    if role == "glucose":
        (number,), _, (in_mg_dl,) = read_glucose(cells, outcome)
    else:
        (number,), in_mg_dl = read_numbers(cells, role, outcome), True
    if outcome.dropped:
        raise ValueError(f"its {role}, {text[:40]!r}, is not a number.")
    return float(number) * (1.0 if in_mg_dl else factor)
