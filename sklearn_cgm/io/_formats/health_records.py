"""Records of many kinds from a phone or a study: Apple Health and Open mHealth."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm.io._formats.common import (
    FINGER_STICKS,
    NO_BOLUS,
    OTHER_RECORDS,
    describes,
    first_of,
    times_in,
    with_units,
)
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

_APPLE_KINDS = {
    "glucose": "bloodglucose",
    "heart_rate": "heartrate",
    "carbs": "dietarycarbohydrates",
    "insulin": "insulindelivery",
}
_BASAL, _BOLUS = 1, 2  # the values of HKInsulinDeliveryReason
_SLOWEST_SENSOR_MINUTES = 30
_HEART_RATE_ALONE = Note(
    "heart_rate_alone",
    "For heart rate alone, at its own step, give {columns}.",
    columns=Argument("columns", {"heart_rate": "HeartRate"}),
)


@describes(
    "Apple Health",
    files="export.zip or export.xml; CSV with the same fields",
    reads="glucose and logs, heart rate",
    real_files="heart rate",
)
def apple_health(table: Table) -> Fields | None:
    if not table.has("type", "start date", "value", "source name"):
        return None
    kinds = {
        role: table.says("type", f"^(hkquantitytypeidentifier)?{name}$")
        for role, name in _APPLE_KINDS.items()
    }
    if not any(rows.any() for rows in kinds.values()) and not table.says("type", "^hk").any():
        return None
    table.leave_out_rows(table["type"].notna() & ~np.any(list(kinds.values()), 0), OTHER_RECORDS)
    value, sensor = table["value"], _from_a_sensor(table, kinds["glucose"], kinds["heart_rate"])
    if sensor.any() and kinds["heart_rate"].any():
        if table.options.columns.keys() == {"heart_rate"}:
            table.leave_out_rows(sensor, "glucose readings")
            sensor = sensor & False
        else:
            table.outcome.note(_HEART_RATE_ALONE)
    values = {
        "glucose": with_units(value.where(sensor), table["unit"]),
        "heart_rate": value.where(kinds["heart_rate"]),
        "carbs": value.where(kinds["carbs"]),
        **_apple_insulin(table, kinds["insulin"]),
    }
    folder = table.path.absolute().parent
    is_unpacked = folder.name == "apple_health_export"
    return Fields(
        "Apple Health",
        table["start date"],
        {role: cells for role, cells in values.items() if cells.notna().any()},
        source=table["source name"],
        label=stem_of(folder.parent) if is_unpacked else None,
        utc_offset=table["utc offset"] if table.has("utc offset") else None,
    )


def _from_a_sensor(table: Table, glucose: pd.Series, heart_rate: pd.Series) -> pd.Series:
    """Glucose that was not typed in, and not written by an app that gives a few values a day."""
    sensor = glucose & ~(numbers_in(table["hk was user entered"]) == 1)
    if sensor.any():
        apps = table["source name"][sensor].factorize()[0]
        times = times_in(table["start date"][sensor], table)
        minutes = (times - pd.Timestamp(0)).dt.total_seconds() / 60
        usual = minutes.groupby(apps).transform(
            lambda own: own.drop_duplicates().sort_values().diff().dropna().median()
        )
        is_frequent = usual.reindex(sensor.index) <= _SLOWEST_SENSOR_MINUTES
        if is_frequent.any() or heart_rate.any():
            sensor = is_frequent
    table.leave_out_rows(glucose & ~sensor, FINGER_STICKS)
    return sensor


def _apple_insulin(table: Table, insulin: pd.Series) -> dict[str, pd.Series]:
    """Basal insulin is a pump's if it takes time, and else an injection."""
    if not insulin.any():
        return {}
    units, reason = numbers_in(table["value"]), numbers_in(table["hk insulin delivery reason"])
    start, end = (times_in(table[name][insulin], table) for name in ("start date", "end date"))
    minutes = ((end - start).dt.total_seconds() / 60).reindex(insulin.index)
    is_bolus, is_pumped = insulin & (reason == _BOLUS), (reason == _BASAL) & (minutes > 0)
    table.leave_out_rows(insulin & ~is_bolus & ~is_pumped, NO_BOLUS)
    return {
        "bolus": units.where(is_bolus),
        "basal": (units * 60 / minutes).where(is_pumped).round(10),
        "minutes": minutes.where(is_pumped),
    }


@describes(
    "Open mHealth",
    files="JSON of data points, or with one header (AI-READI)",
    reads="glucose, heart rate",
)
def open_mhealth(table: Table) -> Fields | None:
    frame = "(body )?effective time frame "
    glucose, heart_rate = "(body )?(blood )?glucose", "(body )?heart rate"
    if not table.has(f"{frame}.*date time", f"({glucose}|{heart_rate}) value"):
        return None
    starts = ("date time", "time interval start date time", "time interval end date time")
    time = first_of(*(table[frame + name] for name in starts))
    statistic = "(body )?descriptive statistic"
    is_reading = table[statistic].isna() | table.says(statistic, "average|median")
    by_meter = table.says(
        "(body )?(specimen source|blood specimen type)", "capillary|plasma|serum|whole"
    )
    by_meter |= table.says("event type", "calib")
    values = {}
    if table.has(f"{glucose} value"):
        readings = table.only(table[f"{glucose} value"], is_reading, "statistics")
        readings = table.only(readings, ~by_meter, FINGER_STICKS)
        values["glucose"] = with_units(readings, table[f"{glucose} unit"])
    if table.has(f"{heart_rate} value"):
        values["heart_rate"] = table.only(table[f"{heart_rate} value"], is_reading, "statistics")
    people = first_of(table["header patient id"], table["header user id"])
    source = first_of(table["transmitter id"], table["header acquisition provenance source name"])
    subject = people if people.notna().any() else None
    return Fields("Open mHealth", time, values, subject=subject, source=source)
