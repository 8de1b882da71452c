"""The exports of the sensors' makers: Dexcom, Abbott and Senseonics."""

import re

import pandas as pd

from sklearn_cgm._core.cells import as_text, distinct
from sklearn_cgm._core.names import plain, unit_in
from sklearn_cgm._core.times import looks_like_times
from sklearn_cgm.io._formats.common import (
    FAST,
    FINGER_STICKS,
    INSULIN_OF_NO_KIND,
    NO_BOLUS,
    OTHER_RECORDS,
    describes,
    first_of,
    in_mg_dl,
    marks,
    number_after,
    times_in,
    with_limit_codes,
    with_units,
)
from sklearn_cgm.io._formats.generic.layouts import joined_by_a_study
from sklearn_cgm.io._parse.numbers import (
    SENSOR_HIGH,
    SENSOR_LOW,
    is_limit,
    numbers_in,
)
from sklearn_cgm.io._recognize.table import Fields, Table

_CLARITY = (
    "timestamp", "event type", "event subtype", "patient info", "device info", "source device id",
    "glucose value", "insulin value", "carb value", "duration", "glucose rate of change",
    "transmitter time", "transmitter id",
)  # fmt: skip


@describes(
    "Dexcom Clarity",
    files="CSV or workbook, in any language",
    reads="glucose, carbs, boluses",
    real_files="English and Japanese",
)
def clarity(table: Table) -> Fields | None:
    if not table.has("event type", "glucose value.*", "timestamp.*"):
        stamp = table.find(".* hh mm( ss)?|.*t(hh|uu|tt|oo) mm ss")
        glucose_at = stamp[0] + _CLARITY.index("glucose value") if stamp else len(table.header)
        if not any(map(unit_in, table.header[glucose_at : glucose_at + 1])):
            return None
        table.translate(stamp[0], _CLARITY)
    table.ignore("glucose rate of change.*")
    time, kind, glucose = table["timestamp.*"], table["event type"], table["glucose value.*"]
    glucose = table.only(glucose, time.notna() | table.says("event type", "^egv"), "alert settings")
    sensor = table.says("event type", "^egv")
    if not sensor.any():  # translated too, but by far the most common event
        other = table.says("event type", "[ck]alib|etalon|ale?r[tm]|alarm|blood")
        sensor = kind.isin(kind[glucose.notna() & ~other].mode()[:1])
    sensor |= kind.isna()  # readings that were pasted below the header
    subtype = as_text(table["event subtype"])
    glucose = table.only(glucose, sensor, FINGER_STICKS)
    if (qualified := sensor & kind.notna() & subtype.notna()).any():
        glucose = _with_limits(as_text(glucose), subtype.where(qualified))
    fast = table.says("event subtype", FAST) | subtype.isna()
    return Fields(
        "Dexcom Clarity",
        time,
        {
            "glucose": glucose,
            "carbs": table["carb value.*"],
            "bolus": table.only(table["insulin value.*"], fast, NO_BOLUS),
        },
        source=first_of(table["transmitter id"], table["source device id"]),
        names=distinct(table["patient info"]),
        identifiers=distinct(table["transmitter id"]) + _serials(table["source device id"]),
        # Clarity sorts by local time, which shuffles the hour that comes twice.
        order=table["transmitter time.*"],
    )


def _with_limits(glucose: pd.Series, subtype: pd.Series) -> pd.Series:
    """A reading's subtype says High or Low, and some exports leave the value itself blank."""
    known = subtype.isin([text for text in distinct(subtype) if is_limit(text)])
    glucose = glucose.fillna(subtype.where(known))
    unknown = (glucose == subtype) & ~known
    if not unknown.any():
        return glucose
    # In a language that we lack, the neighbouring readings tell High from Low.
    nearby = in_mg_dl(glucose).reindex(glucose.index).ffill().bfill()
    high = nearby > (SENSOR_LOW + SENSOR_HIGH) / 2
    return glucose.mask(unknown & high, "High").mask(unknown & nearby.notna() & ~high, "Low")


def _serials(devices: pd.Series) -> list[str]:
    return [name for name in distinct(devices) if re.search(r"\d{4}", name)]


@describes("Dexcom Studio", files="XML", reads="glucose, carbs, boluses")
def dexcom_studio(table: Table) -> Fields | None:
    if not table.has("internal time", "display time"):
        return None
    if table.sheet == "GlucoseReadings":
        values = {"glucose": with_limit_codes(table["value"])}
    elif table.sheet == "MeterReadings":
        values = {}
        table.leave_out("value", FINGER_STICKS)
    elif table.sheet == "EventMarkers":
        events = table["des?cription"]  # Studio misspells it
        values = {
            "carbs": number_after(events, "(?i)^carbs ", " ?g"),
            "bolus": number_after(events, "(?i)^insulin ", " ?u"),
        }
        if values["bolus"].notna().any():
            table.outcome.note(INSULIN_OF_NO_KIND)
    else:
        return None
    # The receiver displays whole minutes, and events are logged in them.
    time = times_in(first_of(table["event time"], table["display time"]), table).dt.floor("min")
    return Fields("Dexcom Studio", time, values)


_LIBRE = (
    "time", "record type", "historic glucose", "scan glucose", "non numeric rapid acting insulin",
    "rapid acting insulin units", "non numeric food",
)  # fmt: skip
_LIBRE_CARBS = ("carbohydrates grams", "carbohydrates servings")
_LIBRE_LONG_ACTING = ("non numeric long acting insulin", "long acting insulin units")
# The reader's dose calculator gives a dose in these parts. The last can be negative.
_LIBRE_DOSE = ("meal insulin units", "correction insulin units", "user change insulin units")
_GRAMS = r"\b(gram|грам|γραμ|g$)|克|グラム|그램"


@describes(
    "LibreView",
    files="CSV, also of the desktop program, in any language",
    reads="historic readings but no scans, carbs, boluses; `meal` for food without grams",
    real_files="English, German, the desktop program",
)
def libreview(table: Table) -> Fields | None:
    if not table.has("historic glucose.*", "record type") and not _translate_libre(table):
        return None
    table.leave_out("scan glucose.*", "scans")
    table.leave_out("strip glucose.*", FINGER_STICKS)
    table.leave_out("long acting insulin( value)? units", NO_BOLUS)
    parts = pd.concat([numbers_in(table[name]) for name in _LIBRE_DOSE], axis=1)
    calculated = parts.sum(axis=1, min_count=1).round(10).clip(lower=0)
    values = {
        "glucose": table["historic glucose.*"],
        "carbs": table["carbohydrates grams"],
        "bolus": first_of(table["rapid acting insulin units"], calculated),
    }
    unmeasured = table["non numeric rapid acting insulin"].notna() & values["bolus"].isna()
    unmeasured |= table["non numeric long acting insulin"].notna()
    table.leave_out_rows(unmeasured & ~table.counted_rows, "doses of insulin with no amount")
    ungauged = table["non numeric food"].notna() | table["carbohydrates (serv|port).*"].notna()
    if (ungauged & values["carbs"].isna()).any():
        values["meal"] = marks(ungauged | values["carbs"].notna())
    named = table.find("(device |meter )?time(stamp)?")
    if named and looks_like_times(table.peek(named[0]), with_clock=True):
        fields: Fields | None = Fields("LibreView", table.at(named[0]), {})
    else:
        fields = joined_by_a_study(table, "LibreView")
    if fields is None:
        return None
    fields.values, fields.source = values, table["serial number"]
    fields.identifiers = distinct(fields.source)
    return fields


def _translate_libre(table: Table) -> bool:
    """The columns with a unit are the historic, scan and strip glucose, and then the ketones."""
    with_unit = [n for n, name in enumerate(table.header) if unit_in(name)]
    if len(with_unit) < 2 or with_unit[0] < 2 or with_unit[1] != with_unit[0] + 1:
        return False
    historic = with_unit[0]
    kinds = as_text(table.peek(historic - 1).dropna())
    is_named = re.search("histor|verlauf", table.names[historic])
    if len(table.header) < historic + 10 and not is_named:
        return False
    if len(kinds) and kinds.str.fullmatch(r"\d([.,]0)?").mean() < 0.9:
        return False
    if historic >= 4:
        names = ["serial number", *_LIBRE, *_LIBRE_CARBS, *_LIBRE_LONG_ACTING]
    else:  # the desktop program has one column of carbs, in grams or in servings
        in_grams = any(re.search(_GRAMS, x) for x in table.names[historic + 5 : historic + 6])
        names = [*_LIBRE, _LIBRE_CARBS[0 if in_grams else 1], *_LIBRE_LONG_ACTING]
    table.translate(historic - names.index("historic glucose"), names)
    for strip in with_unit[2:3]:
        table.translate(strip, ["strip glucose"])
    if len(with_unit) > 3:
        later = [n for n in range(with_unit[-1] + 1, len(table.names)) if "(" in table.header[n]]
        for column, name in zip(later, _LIBRE_DOSE, strict=False):
            table.translate(column, [name])
    return True


_LINGO_RANGE = (55.0, 200.0)


@describes("Lingo", files="CSV", reads="glucose", real_files="yes")
def lingo(table: Table) -> Fields | None:
    if not table.has("time of glucose reading.*", "measurement.*"):
        return None
    glucose = table["measurement.*"]
    # A value in mmol/L is rounded by up to 1 mg/dL. A wider range is another model's.
    is_within = in_mg_dl(glucose).between(_LINGO_RANGE[0] - 1, _LINGO_RANGE[1] + 1).all()
    return Fields(
        "Lingo",
        table["time of glucose reading.*"],
        {"glucose": glucose},
        limits=_LINGO_RANGE if is_within else None,
    )


@describes("Eversense", files="workbook or CSV", reads="glucose")
def eversense(table: Table) -> Fields | None:
    if not table.has("event date( str)?", "event time( str)?", "value", "unit measure.*"):
        return None
    units = table["unit measure.*"]
    is_glucose = units.isna() | units.isin([x for x in distinct(units) if unit_in(x)])
    glucose = table.only(table["value"], is_glucose, OTHER_RECORDS)
    meter = "calib|blood|meter|manual"
    by_meter = table.says("(event )?type.*", meter) | bool(re.search(meter, plain(table.sheet)))
    return Fields(
        "Eversense",
        table["event time( str)?"],
        {"glucose": with_units(table.only(glucose, ~by_meter, FINGER_STICKS), units)},
        date=table["event date( str)?"],
        source=table["sensor id"],
        limits=(SENSOR_LOW, SENSOR_HIGH),
    )
