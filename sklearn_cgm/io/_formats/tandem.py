"""The exports of Tandem's pumps, which have a section or a file for each kind of record."""

from sklearn_cgm._core.cells import distinct
from sklearn_cgm.io._formats.common import (
    DOSE_MINUTES,
    FINGER_STICKS,
    OTHER_RECORDS,
    SUBJECT,
    describes,
    first_of,
    has_logs,
    marks,
    rest_of_name,
    subjects_in,
    with_limit_codes,
)
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

_PARTS_OF_A_BOLUS = (
    ".*bolus (size|requested|is complete)|bolex .*|(target )?bg( mg dl| mmol l)?|"
    "(food|correction) delivered"
)
# What a study calls the logs, where it has put the sections side by side.
_LOGS = {
    "carbs": "carb size|carbs( g)?",
    "bolus": "(total bolus )?insulin delivered|bolus( u| units)?",
    "basal": "basal( rate)?( u hr?)?",
}


@describes(
    "Tandem",
    files="CSV of t:connect, the files of Tandem Source, or one table with their names (AZT1D)",
    reads="readings, carbs, boluses, basal",
    leaves_out="finger sticks, insulin on board",
    tested_on="an excerpt of a real t:connect export; made-up files for the rest",
)
def tandem(table: Table) -> Fields | None:
    if not table.has("(event|completion) date time") or (
        table.has("id") and not table.has(SUBJECT)
    ):
        return None
    table.ignore(_PARTS_OF_A_BOLUS)
    fields = Fields("Tandem", table["event date time"], {}, subject=subjects_in(table))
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
        times = (table[name] for name in ("completion date time", "bolex start date time"))
        fields.time = first_of(fields.time, *times)
        extended = table["bolex insulin delivered"]
        minutes = numbers_in(table["duration( mins)?"]).fillna(0)
        fields.values = {
            "bolus": table["insulin delivered"],
            "extended_bolus": extended,
            "extended_minutes": minutes.where(extended.notna()),
            "carbs": table["carb size"],
        }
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
    fields.bundle = (
        table.path.parent,
        rest_of_name(stem_of(table.path), "(cgm|bolus|basal doses)$"),
    )
    fields.identifiers = distinct(table["serial number"])
    return fields
