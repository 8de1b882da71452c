"""The exports of closed loops: CamAPS FX and Diabeloop's YourLoops."""

from sklearn_cgm.io._formats.common import (
    FINGER_STICKS,
    OTHER_RECORDS,
    boluses,
    describes,
    with_limit_codes,
    with_units,
)
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

_SECTIONS = {
    "glucose": "^glucose concentration",
    "carbs": "^meal$|^enteral bolus",
    "bolus": "^insulin bolus",
    "basal": "^insulin infusion",
}


@describes("CamAPS FX", files="text in starred sections", reads="glucose and logs")
def camaps(table: Table) -> Fields | None:
    if not table.has("section", "section time", "value"):
        return None
    values = {x: table["value"].where(table.says("section", name)) for x, name in _SECTIONS.items()}
    values["glucose"] = with_units(values["glucose"], table["unit"])
    doses, minutes = values["bolus"], numbers_in(table["second value"])
    values |= boluses(doses.mask(minutes > 0), doses.where(minutes > 0), minutes)
    table.leave_out_rows(table.says("section", "^finger"), FINGER_STICKS)
    others = ~table.says("section", "|".join(["^finger", *_SECTIONS.values()]))
    table.leave_out_rows(others, OTHER_RECORDS)
    return Fields("CamAPS FX", table["section time"], values, dayfirst=True)


@describes("YourLoops", files="Diabeloop's zip or folder", reads="glucose and logs")
def yourloops(table: Table) -> Fields | None:
    if not table.has("timestamp", "timezone off set"):
        return None
    # A meal's bolus is among the boluses too.
    table.ignore("bolus (delivered|prescriptor)|recommended.*|.*carbs? units?")
    if table.has("value", "units", "cgm model"):
        values = {"glucose": with_limit_codes(with_units(table["value"], table["units"]))}
    elif table.has("delivered", "prescriptor"):
        values = {"bolus": table["delivered"]}
    elif table.has("carbs value|confirmed carbs", "carb unit|confirmed carbs units"):
        values = {"carbs": table["carbs value|confirmed carbs"]}
    elif table.has("duration in milliseconds", "rate", "delivery type"):
        minutes = numbers_in(table["duration in milliseconds"]) / 60_000
        values = {"basal": table["rate"], "minutes": minutes}
    else:
        return None
    folder, stem = table.path.absolute().parent, stem_of(table.path)
    is_published = stem.lower() in ("cbg", "bolus", "basal", "meals", "rescuecarbs")
    return Fields(
        "YourLoops",
        table["timestamp"],
        values,
        bundle=folder if is_published else None,
        label=stem_of(folder) if is_published else None,
        utc=True,
        utc_offset=numbers_in(table["timezone off set"]),
    )
