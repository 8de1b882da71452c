"""Tidepool, where each record's `type` says what its other fields mean."""

import pandas as pd

from sklearn_cgm._core.cells import TEXT, as_text, distinct
from sklearn_cgm._core.names import plain
from sklearn_cgm.io._formats.common import (
    FINGER_STICKS,
    NO_BOLUS,
    OTHER_RECORDS,
    boluses,
    describes,
    first_of,
    number_after,
    rest_of_name,
    with_limit_codes,
    with_units,
)
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

_TYPE, _TIME = "type|tidepool (data|wizard) type", "(zulu |utc )?time"
_KINDS = "cbg|cgm|smbg|bolus|basal|wizard|food|insulin"
_OTHER_KINDS = (
    "upload|device ?event|.*settings|physical ?activity|blood ?ketone|dosing|pump ?status"
)
_MINUTES_A_DAY = 1440


@describes(
    "Tidepool",
    files="JSON, CSV or workbook",
    reads="glucose and logs",
    real_files="excerpts of its JSON test records",
)
def tidepool(table: Table) -> Fields | None:
    if not table.has(_TIME, "device time|upload id|zulu time|normal|carb input|sub type"):
        return None
    kinds = _kinds(table)
    is_known = kinds.str.match(f"({_KINDS})$|{_OTHER_KINDS}", na=False)
    amounts = {"cbg": "value", "bolus": "(bolus )?(normal|extended)", "basal": "rate|delivery type"}
    if not is_known.any() or any((kinds == x).any() and not table.has(amounts[x]) for x in amounts):
        return None
    table.ignore(
        "bolus|bg .*|.* bg|insulin (sens|carb|on|form).*|carb (ratio|units|absorb).*|expected.*|"
        "recommended.*|requested.*|basal ?schedule.*|suppressed.*|units .*|carbs on.*|nutrition.*"
    )
    table.leave_out_rows(kinds == "smbg", FINGER_STICKS)
    table.leave_out_rows(kinds.notna() & ~kinds.str.fullmatch(_KINDS, na=False), OTHER_RECORDS)
    values = _readings(table, kinds == "cbg") if (kinds == "cbg").any() else {}
    values |= _carbs(table, kinds) | _boluses(table, kinds) | _basal(table, kinds == "basal")
    local = first_of(table["local time"], table["device time"])
    return Fields(
        "Tidepool",
        table[_TIME],
        {role: cells for role, cells in values.items() if cells.notna().any()},
        source=table["device id"],
        bundle=(table.path.parent, rest_of_name(stem_of(table.path), f"calculator|{_KINDS}")),
        utc=True,
        utc_offset=table["timezone offset"] if table["timezone offset"].count() else None,
        local_time=local if local.nunique() > 1 else None,  # a stopped clock tells none
    )


def _kinds(table: Table) -> pd.Series:
    """Each row's type. The oldest workbooks give it in the sheet's name alone."""
    if table.has(_TYPE):
        names = {text: plain(text) for text in distinct(table[_TYPE])}
        return as_text(as_text(table[_TYPE]).astype(object).map(names))
    kind = plain(table.sheet).replace("cgm", "cbg")
    return pd.Series(kind, table.body.index, dtype=TEXT)


def _readings(table: Table, sensor: pd.Series) -> dict[str, pd.Series]:
    glucose = with_units(table["value"].where(sensor), table["units"])
    glucose = with_limit_codes(glucose, table["device id"])
    beyond = sensor & as_text(table["annotations"]).str.contains("out-of-range", na=False)
    if beyond.any():  # some uploaders give the sensor's limit, and others one past it
        numbers = numbers_in(glucose).where(beyond).round(-1)
        limits = ("<" + as_text(numbers)).where(numbers < 100, ">" + as_text(numbers))
        glucose = first_of(limits, glucose).rename(glucose.name)
    return {"glucose": glucose}


def _carbs(table: Table, kinds: pd.Series) -> dict[str, pd.Series]:
    # The website's export writes the nested fields as JSON in one cell.
    in_text = number_after(table["nutrition( carbohydrate)?"], r"net\W+", r"(?:[,}]| )")
    eaten = first_of(table["nutrition carbohydrate net"], in_text).where(kinds == "food")
    return {"carbs": first_of(table["carb input"].where(kinds == "wizard"), eaten)}


def _boluses(table: Table, kinds: pd.Series) -> dict[str, pd.Series]:
    """A `wizard` record's `bolus` only links to the dose, unless the dose is nested in it."""
    is_bolus, nested = kinds == "bolus", (kinds == "wizard") & (not (kinds == "bolus").any())

    def field(name: str) -> pd.Series:
        return first_of(table[name].where(is_bolus), table[f"bolus {name}"].where(nested))

    injected = first_of(
        table["dose total"], number_after(table["dose"], r"total\W+", r"(?:[,}]| )")
    )
    slow = table.says("formulation( simple acting type)?", r"\b(long|intermediate)\b")
    injected = table.only(injected.where(kinds == "insulin"), ~slow, NO_BOLUS)
    minutes = _minutes(field("duration( mins)?"))
    return boluses(first_of(field("normal"), injected), field("extended"), minutes)


def _basal(table: Table, is_basal: pd.Series) -> dict[str, pd.Series]:
    """A stopped pump has no rate, and the CSV export writes a rate of 0 as a blank."""
    rate = numbers_in(table["rate"]).mask(table["rate"].isna(), 0).where(is_basal)
    return {"basal": rate, "minutes": _minutes(table["duration( mins)?"].where(is_basal))}


def _minutes(durations: pd.Series) -> pd.Series:
    """The API gives milliseconds, and the website's export gives minutes under the same name."""
    numbers = numbers_in(durations)
    lasting = numbers[numbers > 0]
    return numbers / 60_000 if len(lasting) and lasting.median() > _MINUTES_A_DAY else numbers
