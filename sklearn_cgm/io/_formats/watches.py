"""Heart rate from watches, straps and wrist bands."""

import re
from itertools import pairwise
from pathlib import Path

import pandas as pd

from sklearn_cgm._core.cells import TEXT, as_text, distinct, first_filled
from sklearn_cgm._core.names import plain
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm.io._formats.common import (
    describes,
    minutes_in,
    number_after,
    offsets_in,
    times_in,
)
from sklearn_cgm.io._open.sheet import in_their_zone
from sklearn_cgm.io._open.unpack import in_fitbit_archive, stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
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
    files="the account's archive or folder; the web API's JSON",
    reads="heart rate",
    real_files="the archive",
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


@describes("Fitabase", files="`heartrate` CSV, merged or not", reads="heart rate")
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
        subject=table.ids("id"),
        person=named[1] or None,
        dayfirst=False,
    )


@describes(
    "Garmin",
    files="any maker's FIT, TCX or GPX; the account's archive; Connect's JSON",
    reads="activities and whole days, but not a swimming strap's store",
    real_files="14 activities",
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
    files="Flow's CSV and timeline; the account's JSON; AccessLink; HRM",
    reads="sessions and whole days",
    real_files="HRM",
)
def polar(table: Table) -> Fields | None:
    if table.sheet == "heartRateTimelineSamples" and table.has("time", "value"):
        # Flow counts the milliseconds since 1970 on the person's own clock.
        fields = Fields("Polar", times_in(table["time"], table), {"heart_rate": table["value"]})
        return _of_a_day(fields, table.path)
    if table.has("date", "sample time", "heart rate"):
        values = {"heart_rate": table["heart rate"]}
        fields = Fields("Polar", table["sample time"], values, date=table["date"])
        return _of_a_day(fields, table.path)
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
    files="the E4's `HR.csv`, zip or folder; EmbracePlus's `pulse-rate` CSV",
    reads="heart rate",
)
def empatica(table: Table) -> Fields | None:
    if table.has("timestamp unix", "timestamp iso", "pulse rate bpm"):
        values = {"heart_rate": table["pulse rate bpm"]}
        subject = table.ids("participant full id")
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


@describes(
    "Samsung Health", files="`tracker.heart_rate` CSV", reads="single values and hourly means"
)
def samsung(table: Table) -> Fields | None:
    start, offset, rate = (
        f"(com samsung s?health heart rate )?{x}"
        for x in ("start time", "time offset", "heart rate")
    )
    is_samsung = table.has("com samsung .*") or table.says(offset, "^utc").any()
    if not is_samsung or not table.has(start, rate):
        return None
    table.ignore("com samsung .*")
    table.title = []  # it names the table, and no person
    offsets = table[offset]
    time = in_their_zone(times_in(table[start], table).dt.tz_localize("UTC"), offsets)
    values = {"heart_rate": table[rate]}
    return Fields("Samsung Health", time, values, utc_offset=offsets)


@describes("Withings", files="`raw_hr_hr.csv` and its like", reads="heart rate")
def withings(table: Table) -> Fields | None:
    """A row has a list of samples and a list of the seconds that each lasts."""
    if not table.has("start", "duration", "value"):
        return None
    # Steps, calories and the heart rate's variability have the same layout.
    is_named = re.search(
        r"\b(hr|heart ?rate)\b(?!.* (rms|sd|var|qual))", plain(stem_of(table.path))
    )
    is_asked = plain(table.options.columns.get("heart_rate", "")) == "value"
    if not (is_named or is_asked) or not any("[" in x for x in first_filled(table["value"], 5)):
        return None
    rates, lasts = (_listed(table[name]) for name in ("value", "duration"))
    seconds = numbers_in(lasts).clip(0, 86_400)
    before = (seconds.groupby(level=0).cumsum() - seconds).reindex(rates.index)
    before = before.mask(rates.index.get_level_values(1) == 0, 0).droplevel(1)
    offsets = offsets_in(table["start"]).loc[before.index]
    time = times_in(table["start"], table).loc[before.index] + pd.to_timedelta(before, unit="s")
    if offsets.notna().any() or as_text(table["start"]).str.endswith("Z").any():
        time = in_their_zone(time.dt.tz_localize("UTC"), offsets)
    return Fields("Withings", time, {"heart_rate": rates.droplevel(1)}, utc_offset=offsets)


def _listed(cells: pd.Series) -> pd.Series:
    """The items of cells like ``[60,62]``, by their row and their place in it."""
    items = as_text(as_text(cells).str.strip("[]").str.split(",").explode()).str.strip()
    return items.set_axis([items.index, items.groupby(level=0).cumcount().to_numpy()])
