"""Heart rate from watches, straps and wrist bands."""

import re
from itertools import pairwise
from pathlib import Path

import pandas as pd

from sklearn_cgm._core.cells import TEXT, distinct, first_filled
from sklearn_cgm._core.names import plain
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm.io._formats.common import (
    describes,
    minutes_in,
    number_after,
    subjects_in,
    times_in,
)
from sklearn_cgm.io._open.unpack import in_fitbit_archive, stem_of
from sklearn_cgm.io._recognize.table import Fields, Table

# The folders inside a download, which do not say whose it is.
_INNER_FOLDERS = re.compile(
    "takeout|fitbit|google health|global export data|physical activity( googledata)?|heart rate|"
    r"user site export|garmin|monitor|di connect.*|uploadedfiles.*|\d{4} \d\d \d\d"
)
_DAY_IN_NAME = re.compile(r"[-_ ]*\d{4}-?\d\d-?\d\d([-_]\d{8})?")
_MINUTES_A_DAY = 1440
_FITBIT_IN_UTC = Note(
    "only_utc",
    "Fitbit's archive has its times in UTC; {tz} makes them local.",
    tz=Argument("tz", ...),
)


def _download(path: Path) -> Path:
    """The folder or archive that holds all of one person's daily files."""
    folder = path.absolute().parent
    while _INNER_FOLDERS.fullmatch(plain(stem_of(folder))) and folder.parent.name:
        if folder.suffix.lower() == ".zip" and folder.is_file():
            break
        folder = folder.parent
    return folder


def _of_a_day(fields: Fields, path: Path) -> Fields:
    """Join a file to those of its download whose names differ only in the date."""
    name, download = _DAY_IN_NAME.sub("", stem_of(path)).strip("-_ "), _download(path)
    fields.bundle = (download, name)
    fields.label = stem_of(download) if name in ("", "heart_rate") else name
    return fields


@describes(
    "Fitbit",
    files="the account's archive or its folder, with a JSON or CSV file a day; the web API's JSON",
    reads="heart rate",
    leaves_out="the archive's other files",
)
def fitbit(table: Table) -> Fields | None:
    if table.has("date time", "value( bpm)?") and (rates := _archived_rates(table)) is not None:
        # These times are in UTC, and do not say so.
        utc = table.options.tz is not None or in_fitbit_archive(table.path)
        if not utc:
            table.outcome.note(_FITBIT_IN_UTC)
        fields = Fields(
            "Fitbit", table["date time"], {"heart_rate": rates}, dayfirst=False, utc=utc
        )
    elif table.has("timestamp", "beats per minute") and table.has("data source") == (
        len(table.names) > 2
    ):
        values = {"heart_rate": table["beats per minute"]}
        fields = Fields("Fitbit", table["timestamp"], values, source=table["data source"])
    elif table.has("fitbit api time"):
        fields = Fields("Fitbit", table["fitbit api time"], {"heart_rate": table["heart rate"]})
    else:
        return None
    fields.subject = subjects_in(table)
    _of_a_day(fields, table.path)
    # The older archives have a folder with the name of the account's holder.
    download = _download(table.path)
    if download.parent.name == "MyFitbitData":
        fields.label = stem_of(download.parent.parent)
    elif "user-site-export" in table.path.parts and not re.search(r"\d", download.name):
        fields.names = [stem_of(download)]
    return fields


def _archived_rates(table: Table) -> pd.Series | None:
    """The archive nests each rate under `value`, and a CSV file made of it may keep the braces."""
    if table.has("value bpm"):
        return table["value bpm"]
    if not any("bpm" in cell for cell in first_filled(table["value"], 5) if cell[0] == "{"):
        return None
    return number_after(table["value"], r"bpm\W+", "[,}]")


@describes("Fitabase", files="`heartrate` CSV, merged or of one person", reads="heart rate")
def fitabase(table: Table) -> Fields | None:
    if not table.has("time", "value") or len(table.find("id|time|value|")) < len(table.names):
        return None
    named = re.search(r"(?i)(.*?)_?heartrate_(seconds|\d+min)", stem_of(table.path))
    if not named:
        return None
    return Fields(
        "Fitabase",
        table["time"],
        {"heart_rate": table["value"]},
        subject=table["id"] if table.has("id") else None,
        person=named[1] or None,
        dayfirst=False,
    )


@describes(
    "Garmin",
    files="FIT, TCX or GPX, of any maker; the account's archive; Connect's JSON of a day",
    reads="the heart rate of activities, and of all-day monitoring",
    leaves_out="what a swimming strap stores apart from the records",
    tested_on="14 real FIT, TCX and GPX files of activities; made-up files of whole days",
)
def garmin(table: Table) -> Fields | None:
    found = table.find("(fit|fit day|tcx|gpx|garmin connect) time")
    if not found or not table.has("heart rate"):
        return None
    container = table.names[found[0]].split()[0].upper()
    name = {"GPX": "GPX", "GARMIN": "Garmin Connect"}.get(container, f"Garmin {container}")
    fields = Fields(name, table.at(found[0]), {"heart_rate": table["heart rate"]})
    if table.has("utc offset"):
        fields.utc, fields.utc_offset = True, table["utc offset"]
    if name == "Garmin Connect":
        return _of_a_day(fields, table.path)
    if table.has("fit day time"):  # a day is spread over several files
        download = _download(table.path)
        fields.bundle, fields.label = (
            (download, *distinct(table["serial number"])),
            stem_of(download),
        )
    return fields


@describes(
    "Polar",
    files="Flow's CSV of a session; the account's JSON of sessions and of whole days; HRM",
    reads="heart rate",
)
def polar(table: Table) -> Fields | None:
    if table.has("polar (session|day) time", "heart rate"):
        fields = Fields("Polar", table["polar .* time"], {"heart_rate": table["heart rate"]})
        if table.has("polar day time"):
            folder = table.path.absolute().parent
            fields.bundle, fields.label = folder, stem_of(folder)
        return fields
    if not table.has("sample rate", "time", "hr bpm") or (start := _polar_start(table)) is None:
        return None
    minutes = minutes_in(table["time"])
    minutes += _MINUTES_A_DAY * (minutes.ffill().diff() < -_MINUTES_A_DAY / 2).cumsum()
    time = start + pd.to_timedelta((minutes.where(minutes < 1e6) * 60_000).round(), unit="ms")
    return Fields("Polar", time, {"heart_rate": table["hr bpm"]})


def _polar_start(table: Table) -> pd.Timestamp | None:
    """The samples' times count from a start that stands in a summary above them."""
    rows = [row for row in table.title if any(row)]
    for names, cells in pairwise(rows):
        summary = dict(zip(map(plain, names), cells, strict=False))
        if "date" in summary and "start time" in summary:
            day = re.sub(r"[T ]00:00(:00)?$", "", summary["date"])
            written = pd.Series([f"{day} {summary['start time']}"], dtype=TEXT)
            start = times_in(written, table, dayfirst=True)[0]
            return None if pd.isna(start) else start
    return None


@describes(
    "Empatica",
    files="the E4's `HR.csv`, or its session's zip or folder; EmbracePlus's `pulse-rate` CSV",
    reads="heart rate",
    leaves_out="the band's other signals",
)
def empatica(table: Table) -> Fields | None:
    if table.has("timestamp unix", "timestamp iso", "pulse rate bpm"):
        values = {"heart_rate": table["pulse rate bpm"]}
        people = table["participant full id"]
        subject = people if people.notna().any() else None
        return Fields("Empatica", table["timestamp iso"], values, subject=subject, utc=True)
    if not table.has("empatica time", "heart rate"):
        return None
    session = table.path.absolute().parent
    return Fields(
        "Empatica",
        table["empatica time"],
        {"heart_rate": table["heart rate"]},
        label=stem_of(session) if stem_of(table.path) == "HR" else None,
        utc=True,
    )
