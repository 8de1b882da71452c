"""The exports of Tandem's pumps, which have a section or a file for each kind of record."""

import re
from collections.abc import Hashable
from pathlib import Path

import pandas as pd

from sklearn_cgm._core.cells import distinct
from sklearn_cgm.io._formats.common import (
    DOSE_MINUTES,
    FINGER_STICKS,
    OTHER_RECORDS,
    SUBJECT,
    boluses,
    describes,
    first_of,
    has_logs,
    marks,
    rest_of_name,
    with_limit_codes,
)
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

_PARTS_OF_A_BOLUS = (
    ".*bolus (size|requested|is complete)|bolex .*|(target )?bg( mg dl| mmol l)?|"
    "(food|correction) delivered"
)
_STUDY_ID = re.compile(r"(^p|^pt|^s|^id|subject|patient|participant)\d|^\d{1,4}$")
# What a study calls the logs, where it has put the sections side by side.
_LOGS = {
    "carbs": "carb size|carbs( g)?",
    "bolus": "(total bolus )?insulin delivered|bolus( u| units)?",
    "basal": "basal( rate)?( u hr?)?",
}


@describes(
    "Tandem",
    files="t:connect's CSV, Source's files, or one table with their names (AZT1D)",
    reads="glucose and logs",
    real_files="Source's readings, an excerpt of t:connect",
)
def tandem(table: Table) -> Fields | None:
    if not table.has("(event|completion) date time") or (
        table.has("id") and not table.has(SUBJECT)
    ):
        return None
    table.ignore(_PARTS_OF_A_BOLUS)
    fields = Fields("Tandem", table["event date time"], {})
    if table.has("event date time", "readings.*"):
        sensor = table.says("description", "egv|cgm") | table["description"].isna()
        readings = table.only(table["readings.*"], sensor, FINGER_STICKS)
        fields.values = {"glucose": with_limit_codes(readings)}
        fields.source = table["serial number"]
        if has_logs(table):
            fields.values |= {role: table[name] for role, name in _LOGS.items() if table.has(name)}
            fields.tidy = True
            return fields
    elif table.has("completion date time", "insulin delivered"):
        fields.time, fields.values = _boluses(table)
    elif table.has("event date time", "commanded basal dose.*"):
        rate = numbers_in(table["commanded basal dose.*"]) * 60 / DOSE_MINUTES
        # One missing dose is bridged, since the doses and the readings keep different beats.
        fields.values = {"basal": rate, "minutes": marks(rate.notna()) * 2 * DOSE_MINUTES}
    elif table.has("event date time", "basal rate", "type|event id|serial number"):
        if table.has(".*(glucose|cgm|carb|delivered).*"):
            return None
        fields.values = {"basal": table["basal rate"]}
    elif table.has("serial number", "description", "bg.*") and not has_logs(table):
        if table.says("description", "egv|cgm").any():
            return None
        table.leave_out("bg.*", FINGER_STICKS)
    elif table.has("type", "event id", "iob") and len(table.find(".+")) == 4:
        table.leave_out("iob", OTHER_RECORDS)
    else:
        return None
    fields.identifiers = distinct(table["serial number"])
    fields.bundle = _pump_or_download(table.path, fields.identifiers)
    return fields


def _boluses(table: Table) -> tuple[pd.Series, dict[str, pd.Series]]:
    at_once, extended = (numbers_in(table[f"{x}insulin delivered"]) for x in ("", "bolex "))
    times = ("event date time", "bolex start date time", "completion date time")
    # Source's amount includes the extended part, and t:connect's does not.
    if table.has("bolus delivery method") or table.names.count("insulin delivered"):
        at_once = at_once.mask(at_once >= extended, (at_once - extended).round(10))
    return first_of(*(table[name] for name in times)), {
        **boluses(at_once, extended, numbers_in(table["duration( mins)?"])),
        "carbs": table["carb size"],
    }


def _pump_or_download(path: Path, serials: list[str]) -> Hashable:
    """One pump's exports are one person's, unless their names tell of a pump that was passed on."""
    name = rest_of_name(stem_of(path), "(cgm|bolus|basal doses)$")
    real = sorted(x for x in serials if re.search(r"\d{4}", x) and len(set(x)) > 1)
    for serial in real:
        if serial in name:  # the patient's name stands before it
            return name.partition(serial)[:2]
    return (path.parent, *real) if real and not _STUDY_ID.search(name) else (path.parent, name)
