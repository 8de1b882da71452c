"""Nightscout's entries and treatments, as its own pages and its uploaders understand them."""

import re

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, distinct
from sklearn_cgm._core.offsets import read_offsets
from sklearn_cgm.io._formats.common import (
    FINGER_STICKS,
    NO_BOLUS,
    boluses,
    describes,
    first_of,
    offsets_in,
    rest_of_name,
    times_in,
    with_limit_codes,
)
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

NIGHTSCOUT_HEADER = ["dateString", "date", "sgv", "direction", "device"]

_LOWEST_READING = 39.0  # lower values are the sensor's error codes
# Most pumps extend a bolus over up to 8 hours, and a few over 12.
_LONGEST_USUAL_MINUTES, _LONGEST_COMBO_MINUTES = 8 * 60, 12 * 60
_LONG_ACTING = (
    r"\b(long.?acting|lantus|levemir|tresiba|toujeo|basaglar|abasaglar|semglee|glargine?|detemir|"
    r"degludec|nph|insulatard|protaphane?|humulin [ni]|novolin n|basal insulin)\b"
)


def lacks_header(row: list[str]) -> bool:
    """Whether `row` starts Nightscout's CSV, which has a date, the same in ms, and a value."""
    in_ms = len(row) > 2 and re.fullmatch(r"\d{13}([.,]\d+)?|1[.,]\d+e\+?12", row[1].lower())
    return bool(in_ms and re.search(r"\d:\d|^\d+[.,]\d", row[0]))


@describes(
    "Nightscout",
    files="entries and treatments, as JSON or CSV",
    reads="glucose and logs",
    real_files="yes, but not API v3, combo boluses or suspensions",
)
def nightscout(table: Table) -> Fields | None:
    if not table.has("sgv|event type|trend"):
        return None
    download = rest_of_name(stem_of(table.path), "entries|treatments|sgv")
    fields = Fields("Nightscout", table["time"], {}, bundle=(table.path.parent, download))
    has_entries = table.has("sgv", "date|date string|sys time")
    has_treatments = table.has("event type", "created at|srv created|mills")
    if has_entries or has_treatments:
        if has_entries and not has_treatments and table.has("carbs.*|bolus.*|basal.*|insulin.*"):
            return None  # a study's table, with logs of its own beside the readings
        valid = ~table.says("is valid", "^(false|0)$")
        table.leave_out_rows(~valid, "deleted records")
        fields.values = _entries(table, valid) if has_entries else {}
        fields.values |= _treatments(table, valid) if has_treatments else {}
        fields.time, fields.utc, fields.source = _times(table), True, table["device"]
        fields.utc_offset = _offsets(table)
    elif table.has("date", "time", "glucose.*", "type", "trend", "id"):  # the web exporter's CSV
        glucose = table.only(table["glucose.*"], _is_sensor(table), FINGER_STICKS)
        fields.values, fields.date = {"glucose": with_limit_codes(glucose)}, table["date"]
    elif table.has("date", "time", "event type", "insulin u", "carbs g"):
        fields.values = {"bolus": table["insulin u"], "carbs": table["carbs g"]}
        fields.date = table["date"]
    else:
        return None
    if table.has("sgv|glucose mg dl"):
        fields.lowest = _LOWEST_READING
    _set_token_aside(table)
    return fields


def _set_token_aside(table: Table) -> None:
    """API v3 puts the access token's name in `subject`, which is no patient's id."""
    stamps = table["subject"]
    is_download = bool(re.search(r"(?i)\.(nd)?json", table.path.name))
    is_token = table.has("srv created|srv modified|identifier")
    if is_token or (is_download and (stamps.nunique() < 2 or stamps.hasnans)):
        for column in table.find("subject"):
            table.translate(column, ["token"])


def _times(table: Table) -> pd.Series:
    milliseconds = as_text(table["date"])
    # A spreadsheet rounds the milliseconds since 1970 to 1.77542E+12.
    exact = milliseconds.where(milliseconds.str.fullmatch(r"\d{10,13}([.,]\d+)?", na=False))
    created = table["created at"]
    others = (table[name] for name in ("date string", "sys time", "mills"))
    of_treatments = created.where(table["event type"].notna())
    return first_of(of_treatments, exact, *others, milliseconds, created)


def _offsets(table: Table) -> pd.Series:
    """The server writes 0 for an uploader that names no zone, so 0 counts only beside 60."""
    stated = table["utc offset"]
    written = offsets_in(first_of(table["date string"], table["created at"]).where(stated.isna()))
    offsets = pd.Series(read_offsets(first_of(stated, written)), stated.index)
    uploaders = first_of(table["device"], table["entered by"]).factorize()[0]
    has_summer_time = np.isin(uploaders, uploaders[(offsets.abs() == 60).to_numpy()])
    return offsets.where((offsets != 0) | has_summer_time)


def _is_sensor(table: Table) -> pd.Series:
    return table.says("type", "^sgv") | table["type"].isna()


def _entries(table: Table, valid: pd.Series) -> dict[str, pd.Series]:
    table.ignore("glucose|mbg|.*bg (check|delta).*")
    sensor = _is_sensor(table)
    table.leave_out_rows(valid & ~sensor & table["event type"].isna(), FINGER_STICKS)
    return {"glucose": with_limit_codes(table["sgv"].where(valid & sensor), table["device"])}


def _treatments(table: Table, valid: pd.Series) -> dict[str, pd.Series]:
    table.ignore(
        "bolus.*|raw .*|extended emulated.*|glucose .+|mg dl|(carb time|pre bolus)|insulin needs.*|"
        "insulin type|i cfg.*|profile.*"
    )
    is_treatment = valid & table["event type"].notna()
    table.leave_out_rows(is_treatment & table["glucose"].notna(), FINGER_STICKS)
    minutes = numbers_in(table["duration"])
    minutes = minutes.fillna(numbers_in(table["duration in milliseconds"]) / 60_000)
    return {
        "carbs": table["carbs"].where(valid),
        **_boluses(table, valid, minutes),
        **_temporary_basals(table, valid, minutes),
    }


def _boluses(table: Table, valid: pd.Series, minutes: pd.Series) -> dict[str, pd.Series]:
    """`insulin` is what is given at once. A combo bolus gives `relative` U/h after it."""
    insulin = numbers_in(table["insulin"]).where(valid)
    insulin = table.only(insulin, ~table.says("type", "^priming"), "primings of the pump")
    long_acting = _long_acting(table, insulin)
    table.leave_out_rows(long_acting > 0, NO_BOLUS)
    at_once = (insulin - long_acting).round(10).where((insulin > long_acting) | (long_acting == 0))

    combo = valid & table.says("event type", "combo bolus|extended bolus")
    entered = numbers_in(table["entered insulin"]).where(combo)
    extended = (
        (entered - at_once.where(at_once.between(0, entered, "neither")))
        .fillna(entered * numbers_in(table["split ext"]) / 100)
        .fillna(numbers_in(table["relative"]) * minutes / 60)
        .where(combo)
    )
    at_once = (entered - extended).fillna(at_once).mask(extended == entered)
    square = table.says("type|bolus type", "^square") & at_once.notna() & ~combo  # from Loop
    extended, at_once = extended.mask(square, at_once), at_once.mask(square)
    # People log a long-acting dose as a combo bolus, for Nightscout to draw its slow action.
    is_named = table.says("notes|insulin type", _LONG_ACTING) & (minutes > _LONGEST_USUAL_MINUTES)
    is_slow = (is_named | (minutes > _LONGEST_COMBO_MINUTES)) & (extended > 0)
    table.leave_out_rows(is_slow & ~(long_acting > 0), NO_BOLUS)
    extended = extended.mask(is_slow)
    lasted = _until_cancelled(table, combo, minutes)
    extended = (extended * (lasted / minutes).fillna(1)).where(extended > 0)
    return boluses(at_once.round(10), extended.round(10), lasted)


def _until_cancelled(table: Table, combo: pd.Series, minutes: pd.Series) -> pd.Series:
    """AndroidAPS ends an extended bolus early with a second one that lasts no time."""
    if not (combo & (minutes == 0)).any():
        return minutes
    times = times_in(_times(table)[combo], table).sort_values(kind="stable")
    to_next = (times.shift(-1) - times).dt.total_seconds() / 60
    to_end = to_next.where(minutes[times.index].shift(-1) == 0).reindex(minutes.index)
    return minutes.mask(to_end < minutes, to_end)


def _long_acting(table: Table, insulin: pd.Series) -> pd.Series:
    """How many of each treatment's units are of a long-acting insulin."""
    # A note can speak of anything. It names the dose only if there is no meal, and either it says
    # nothing else or the treatment is not marked as a bolus.
    notes, only_a_name = (
        table.says("notes", _LONG_ACTING),
        rf"^[\d ]*u? ?{_LONG_ACTING}[\d ]*\w{{0,5}}$",
    )
    is_bolus = table.says("event type", "bolus|smb") & ~table.says("notes", only_a_name)
    noted = notes & ~is_bolus & ~(numbers_in(table["carbs"]) > 0)
    typed = table.says("insulin type", _LONG_ACTING) | table.says("is basal insulin", "^true")
    # xDrip lists the insulins of an entry, as in [{"insulin": "Lantus", "units": 20}].
    listed = as_text(table["insulin injections"])
    units = {text: _long_acting_units(text) for text in distinct(listed)}
    itemised = listed.astype(object).map(units).astype(float).where(insulin.notna())
    if (notes & ~noted & ~typed & itemised.isna() & (insulin > 0)).any():
        table.outcome.note("Boluses whose note only mentions a long-acting insulin are kept.")
    return itemised.fillna(insulin.where(noted | typed)).fillna(0)


def _long_acting_units(injections: str) -> float | None:
    """None if the list names no insulin."""
    named = [x for x in injections.lower().split("}") if "insulin" in x and "unknown" not in x]
    long_acting = " ".join(x for x in named if re.search(_LONG_ACTING, x))
    amounts = re.findall(r"units\W{1,9}(\d{1,9}(?:\.\d+)?)", long_acting)
    return sum(map(float, amounts)) if named else None


def _temporary_basals(table: Table, valid: pd.Series, minutes: pd.Series) -> dict[str, pd.Series]:
    """Each ends the one before. A stop lasts until the pump resumes, or is given a new rate."""
    temporary = valid & table.says("event type", "temp ?basal")
    stops = valid & table.says("event type", "suspend ?pump|pump ?suspend")
    resumes = valid & table.says("event type", "resume ?pump|pump ?resume")
    ends = resumes | (temporary & (~(minutes > 0) | table.says("event type", "end$")))
    rate, rate_is_percent = numbers_in(table["rate"]), table.says("temp", "^percent")
    # `percent` is the change from the schedule: -30 is 70 per cent of it.
    percent = (numbers_in(table["percent"]) + 100).fillna(rate.where(rate_is_percent))
    rate = numbers_in(table["absolute"]).fillna(rate.mask(rate_is_percent)).where(temporary)
    percent = percent.where(temporary & rate.isna() & ~ends)
    unknown = temporary & rate.isna() & percent.isna() & ~ends
    table.leave_out_rows(unknown, "temporary basals without a rate")
    lasts = minutes.where((temporary | stops) & (minutes > 0))
    return {
        "temp_basal": rate.mask(stops | ends | unknown, 0),
        "temp_percent": percent,
        "minutes": lasts.mask(ends | unknown, 0),
    }
