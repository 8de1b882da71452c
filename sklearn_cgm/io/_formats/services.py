"""Services that gather many devices' data: Glooko, Diasend, Nutrisense and Gluroo."""

import re

import pandas as pd

from sklearn_cgm._core.cells import as_text, distinct
from sklearn_cgm._core.names import MMOL_L, plain, unit_in
from sklearn_cgm.io._formats.common import (
    DAILY_TOTALS,
    FAST,
    FINGER_STICKS,
    NO_BOLUS,
    OTHER_RECORDS,
    SUBJECT,
    boluses,
    describes,
    first_of,
    has_logs,
    marks,
    with_limit_codes,
)
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

# The files keep their English names and their order of columns in every language.
_GLOOKO = {
    "cgm": ["cgm glucose value", "serial number"],
    "bolus": [
        "insulin type", "blood glucose input", "carbs input g", "carbs ratio", "insulin delivered u"
    ],
    "basal": ["insulin type", "duration minutes", "percentage", "rate", "insulin delivered u"],
    "cgm carbs": ["carbs g"],
    "food": ["name", "carbs g"],
    "manual insulin": ["name", "value", "insulin type"],
}  # fmt: skip
_GLOOKO_FILE = re.compile(rf"({'|'.join(_GLOOKO)}) data( \d+)?$")
_GLOOKO_CARBS = "carb(s|ohydrates)?( input)?( g)?"
_GLOOKO_DOSE = "(insulin delivered|dose|bolus|delivered|amount)( u| units)?"


@describes(
    "Glooko",
    files="zip or folder, in any language if the files keep their names",
    reads="glucose and logs",
)
def glooko(table: Table) -> Fields | None:
    stem = plain(stem_of(table.path))
    named = _GLOOKO_FILE.search(stem)
    titled = any(":" in cell for row in table.title for cell in row[:1])
    if named and titled and not table.has("timestamp") and not re.search(r"\d", table.header[0]):
        table.translate(0, ["timestamp", *_GLOOKO[named[1]]])
    elif table.has("zeitstempel", "cgm glukosewert.*"):
        table.translate(0, ["timestamp", *_GLOOKO["cgm"]])
    if not table.has("timestamp") or (table.has("id") and not table.has(SUBJECT)):
        return None
    # A name like cgm_data.csv is too common to count without the export's number or title.
    part = named[1] if named and (named[2] or titled) else None
    if not (values := _glooko_values(table, part)):
        return None
    folder = table.path.absolute().parent
    if part not in (None, "cgm") and re.search("(insulin|manual) data", plain(folder.name)):
        folder = folder.parent
    serials = table["serial number"]
    return Fields(
        "Glooko",
        table["timestamp"],
        values,
        source=serials,
        bundle=(folder, _GLOOKO_FILE.sub("", stem)),
        label=stem_of(folder) if part and named and not named.start() else None,
        identifiers=[x for x in distinct(serials) if " " not in x],
    )


def _glooko_values(table: Table, part: str | None) -> dict[str, pd.Series] | None:
    readings = "(cgm )?glucose value.*" if part == "cgm" else "cgm glucose value.*"
    if table.has(readings):  # with logs beside the readings, it is somebody's own table
        return None if has_logs(table) else {"glucose": _glooko_limits(table[readings])}
    if table.has("(?!blood glucose input).*(glucose|cgm|sgv).*") and part is None:
        return None
    table.ignore("insulin type|bolus type|blood glucose input.*|carbs ratio|.* delivery u")
    if table.has("carbs input g", "insulin delivered u") or (
        part == "bolus" and table.has(_GLOOKO_DOSE)
    ):
        return {"bolus": table[_GLOOKO_DOSE], "carbs": table[_GLOOKO_CARBS]}
    rate = "(basal )?rate( (u|units) (h|hr|hour))?"
    if table.has("insulin type", "duration minutes", rate) or (part == "basal" and table.has(rate)):
        table.ignore("insulin delivered u|basal type")
        stopped = table.says("(insulin|basal) type", "suspend") & table[rate].isna()
        rates = as_text(table[rate]).mask(stopped, "0")
        return {"basal": rates, "minutes": table["duration( min(s|utes)?)?"]}
    if part and table.has(_GLOOKO_CARBS):
        return {"carbs": table[_GLOOKO_CARBS]}
    if part and table.has("insulin type", "value"):
        return {"bolus": table.only(table["value"], table.says("insulin type", FAST), NO_BOLUS)}
    return None


def _glooko_limits(glucose: pd.Series) -> pd.Series:
    """Low is written as 1 mg/dL and High as 2001, or as those in mmol/L."""
    numbers = numbers_in(glucose)
    low, high = (0.1, 111.1) if unit_in(glucose.name) == MMOL_L else (1, 2001)
    return as_text(glucose).mask(numbers == low, "Low").mask(numbers == high, "High")


_DIASEND_INSULIN = (
    "time", "basal amount u h", "bolus type", "bolus volume u", "immediate volume u",
    "extended volume u", "duration min", "carbs g",
)  # fmt: skip
# "Name and glucose", in the languages of the countries that Diasend served.
_DIASEND_METER = r"(name|namn|navn|naam|nimi|nom|nome|nombre|jmeno)\b.*\bgl[uyi]"
_MOST_FINGER_STICKS_A_DAY = 48
_MOST_TITLE_ROWS = 20
_GLUCOSE_NAME = ".*(glucose|cgm|mg dl|mmol l).*"


@describes(
    "Diasend",
    files="xls or xlsx, also with its owner's additions",
    reads="glucose and logs",
    real_files="an excerpt of an insulin sheet",
)
def diasend(table: Table) -> Fields | None:
    sheet, book = plain(table.sheet), {plain(name): n_rows for name, n_rows in table.book.items()}
    # Its sheets' names show an export, whatever its owner has added to it.
    is_export = "cgm" in book and any(re.match(f"{_DIASEND_METER}|insulin use", x) for x in book)
    if len(table.names) < 2 or (table.names[0] == "date" and not is_export):  # DiaTrend
        return None
    column = next((n for n in table.find("mg dl|mmol l") if n == 1 or (n and is_export)), None)
    time, values = next(iter(table.find("time")), (column or 1) - 1), {}
    if column and sheet == "cgm" and (is_export or not has_logs(table)):
        values = {"glucose": table.at(column)}
    elif column and re.match(_DIASEND_METER, sheet):
        # The readings of a scanned sensor stand on the meter's sheet.
        days = as_text(table.at(time)).str[:10].nunique()
        is_sensor = table.at(column).count() > _MOST_FINGER_STICKS_A_DAY * max(days, 2)
        if is_sensor and book.get("cgm", 0) < _MOST_TITLE_ROWS:
            values = {"glucose": table.at(column)}
        else:
            table.leave_out_rows(table.at(column).notna(), FINGER_STICKS)
    elif table.has("time", "basal amount u h", "bolus volume u") or _translate_diasend(table):
        if table.has(_GLUCOSE_NAME) and not is_export:
            return None
        time, values = table.find("time")[0], _diasend_insulin(table)
        if is_export:
            table.title = []  # the owner's notes above it are not another person's name
    elif not (is_export and sheet != "cgm" and (has_logs(table) or table.has(_GLUCOSE_NAME))):
        return None  # else it is the owner's own sheet, whose copies are counted and not read
    source = table["serial number"]
    return Fields(
        "Diasend", table.at(time), values, source=source, bundle=table.path, dayfirst=True
    )


def _diasend_insulin(table: Table) -> dict[str, pd.Series]:
    table.leave_out("total daily dose.*", DAILY_TOTALS)
    table.ignore("total daily .*")
    total, minutes = numbers_in(table["bolus volume u"]), numbers_in(table["duration min"])
    all_extended = table.says("bolus type", "^(extended|square)") & (minutes > 0)
    extended = numbers_in(table["extended volume u"]).fillna(total.where(all_extended))
    at_once = numbers_in(table["immediate volume u"]).fillna(total - extended.fillna(0))
    return {
        "basal": table["basal amount u h"],
        **boluses(at_once.round(10), extended, minutes),
        "carbs": table["carbs g"],
    }


def _translate_diasend(table: Table) -> bool:
    """The insulin sheet is known in any language by the units of its columns."""
    units = " ".join(
        "".join(re.findall(r"\((.*?)\)", name)[-1:]) or "-" for name in table.header[:8]
    )
    if not re.fullmatch(r"- (\w+)/\w+ - \1 \1 \1 min\w* g\w*", units, re.I):
        return False
    table.translate(0, _DIASEND_INSULIN)
    return True


@describes("Nutrisense", files="CSV", reads="glucose, `meal`", real_files="an excerpt")
def nutrisense(table: Table) -> Fields | None:
    if not table.has("class", "value", "occurred at"):
        return None
    sensor, meal = table.says("class", "^glucose ?measurement$"), table.says("class", "^meal$")
    table.leave_out_rows(table["class"].notna() & ~sensor & ~meal, OTHER_RECORDS)
    time = first_of(table["occurred at"], table["started at"], table["time"])
    values = {"glucose": table["value"].where(sensor), "meal": marks(meal)}
    return Fields("Nutrisense", time, values, dayfirst=False)


@describes("Gluroo", files="CSV", reads="glucose, carbs, boluses")
def gluroo(table: Table) -> Fields | None:
    time = "date|date time|time stamp|ts"  # studies often rename the first
    if not table.has(time, "bgl", "msg type", "dose units|food g"):
        return None
    table.ignore("food .*|dose automatic|message basal change|bgl .*")
    table.leave_out("fp bgl", FINGER_STICKS)
    # A message repeats the latest reading, under its own time.
    is_message = table.says("event type|type name", "message")
    is_message |= table["bgl date millis"].notna() & table["msg type"].notna()
    is_bolus = ~table.says("msg type", "basal") & table.says("msg type", "dose|insulin|bolus")
    values = {
        "glucose": with_limit_codes(table["bgl"].mask(is_message)),
        "carbs": table["food g"],
        "bolus": table.only(table["dose units"], is_bolus, NO_BOLUS),
    }
    return Fields("Gluroo", table[time], values)
