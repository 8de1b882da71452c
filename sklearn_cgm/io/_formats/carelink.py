"""Medtronic's exports: CareLink, in its old layout and its new one, and iPro."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text
from sklearn_cgm.io._formats.common import (
    DAILY_TOTALS,
    DOSE_MINUTES,
    FAST,
    FINGER_STICKS,
    INSULIN_OF_NO_KIND,
    NO_BOLUS,
    OTHER_RECORDS,
    boluses,
    describes,
    first_of,
    in_mg_dl,
    marks,
    minutes_in,
    number_after,
    times_in,
)
from sklearn_cgm.io._formats.generic.layouts import joined_by_a_study
from sklearn_cgm.io._parse.numbers import SENSOR_HIGH, SENSOR_LOW, numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table

_BOLUS_DURATION = "(programmed )?bolus duration.*"
# A loop that has given next to nothing for this long hands back to the schedule.
_LONGEST_PAUSE_MINUTES = 150
_NARROW_LOW, _PILE = 50.0, 6


@describes(
    "Medtronic CareLink",
    files="CSV, whole or with the pump's section apart; iPro's workbook or CSV",
    reads="glucose and logs",
    real_files="Guardian Connect, iPro, excerpts of two pumps",
)
def carelink(table: Table) -> Fields | None:
    """The sections for pump and sensor have the same names, and iPro has some of them."""
    if not table.has("sensor glucose.*", "bg reading.*|isig value"):
        return None
    name = "Medtronic iPro" if table.has("used in calibration") else "Medtronic CareLink"
    if table.has("time(stamp)?"):
        date = table["date"] if table.has("date", "time") else None
        fields = Fields(name, table["time(stamp)?" if date is None else "time"], {}, date)
    elif table.has("bwz .*") and (joined := joined_by_a_study(table, name)):
        fields = joined
    else:
        return None
    fields.time = _from_their_starts(table, fields.time)
    fields.date = None if fields.date is None else _from_their_starts(table, fields.date)
    by_meter = table["bg reading.*"].notna() | table["sensor calibration bg.*"].notna()
    table.leave_out_rows(by_meter, FINGER_STICKS)
    table.leave_out("daily insulin total.*", DAILY_TOTALS)
    table.ignore(
        "bwz .*|.*bolus (type|volume selected|number|cancel|estimate).*|preset .*|insulin action.*|"
        "(linked )?bg (meter|source).*|sensor calibration.*|prime .*"
    )
    delivered, looped = _deliveries(table)
    fields.values = {
        **_meals(table),
        **_boluses(table, delivered.mask(looped)),
        **_basal(table, _loop_rates(table, fields, delivered.where(looped))),
    }
    glucose = table["sensor glucose.*"]
    # Without readings it is a pump's log, which can join the readings of another file.
    if glucose.notna().any() or not any(x.notna().any() for x in fields.values.values()):
        fields.values["glucose"] = glucose
    fields.limits = (_low_limit(glucose), SENSOR_HIGH)
    return fields


@describes("Medtronic CareLink, JSON", files="the web service's last day", reads="glucose and logs")
def carelink_json(table: Table) -> Fields | None:
    if "sgs" not in table.book or not table.has("timestamp|date time"):
        return None
    fields = Fields("Medtronic CareLink", first_of(table["timestamp"], table["date time"]), {})
    if table.sheet == "sgs":
        glucose = as_text(table["sg"]).mask(table.says("sensor state", "below"), "Low")
        glucose = glucose.mask(table.says("sensor state", "above"), "High")
        glucose = table.only(glucose, numbers_in(glucose) != 0, "slots with no reading")
        fields.values, fields.limits = {"glucose": glucose}, (_low_limit(glucose), SENSOR_HIGH)
    elif table.sheet == "markers":
        fields.values = _markers(table, fields)
    else:  # an alert repeats the reading that set it off
        table.leave_out_rows(fields.time.notna(), OTHER_RECORDS)
    return fields


def _markers(table: Table, fields: Fields) -> dict[str, pd.Series]:
    def amount(kind: str, name: str) -> pd.Series:  # newer markers nest their amounts
        cells = first_of(table[f"data data values ({name})"], table[name])
        return numbers_in(cells).where(table.says("type", f"^{kind}$"))

    table.ignore(".*(programmed|max auto).*")
    at_once, extended = (amount("insulin", f"delivered {x} amount") for x in ("fast", "extended"))
    minutes = amount("insulin", "effective duration").fillna(
        amount("insulin", "programmed duration")
    )
    loop = _loop_rates(table, fields, amount("auto basal delivery", "bolus amount"))
    stops = table.says("(data data values )?delivery suspended", "true")
    values = {
        "carbs": amount("meal", "amount|carb input"),
        **boluses(at_once, extended.where(extended > 0), minutes),
        "temp_basal": loop["rate"],
        "minutes": loop["minutes"],
        "suspended": stops.astype(float).where(table.says("type", "suspended")),
    }
    by_meter = table.says("type", "^(bg|calibration)")
    table.leave_out_rows(by_meter, FINGER_STICKS)
    table.leave_out_rows(pd.DataFrame(values).isna().all(axis=1) & ~by_meter, OTHER_RECORDS)
    return values


def _low_limit(glucose: pd.Series) -> float:
    """The newest sensors stop at 50 mg/dL, which only a pile of readings there gives away."""
    above = in_mg_dl(glucose) - _NARROW_LOW
    at_limit, near = (above.abs() < 0.5).sum(), above.between(0.5, 3).sum()
    return _NARROW_LOW if above.min() > -0.5 and at_limit >= _PILE + 2 * near else SENSOR_LOW


def _in_marker(table: Table, label: str) -> pd.Series:
    """The number in a marker like ``Meal: 60,00grams``."""
    return number_after(table["event marker"], f"(?i)^{label}: *", " *(?:g|u|$)")


def _meals(table: Table) -> dict[str, pd.Series]:
    grams = (
        table["bwz carb input g(rams)?"],
        table["carb amount grams"],
        _in_marker(table, "meal"),
    )
    in_exchanges = numbers_in(table["bwz carb input ex.*"]) > 0
    return {"carbs": first_of(*grams), "meal": marks(table["meal size"].notna() | in_exchanges)}


def _deliveries(table: Table) -> tuple[pd.Series, pd.Series]:
    """The delivered doses, and which of them are a closed loop's basal."""
    delivered, automatic = table["bolus volume delivered.*"], table.says("bolus source", "auto ins")
    if (
        automatic.any()
        and automatic.sum() <= 2 * table["(local )?date( y.*)?"][automatic].nunique()
    ):
        delivered = table.only(delivered, ~automatic, DAILY_TOTALS)
        table.outcome.note(
            "The closed loop's basal is given only as daily totals, so basal is the schedule's."
        )
    looped = automatic | table.says("bolus source", "auto basal|micro bolus")
    return delivered, looped & delivered.notna()


def _is_square(table: Table) -> pd.Series:
    return table.says("bolus type", "square") & table[_BOLUS_DURATION].notna()


def _boluses(table: Table, delivered: pd.Series) -> dict[str, pd.Series]:
    square = _is_square(table)
    injected = table.only(table["insulin units"], table.says("insulin type", FAST), NO_BOLUS)
    noted = _in_marker(table, r"insulin\w*")
    if noted.notna().any():
        table.outcome.note(INSULIN_OF_NO_KIND)
    at_once = first_of(delivered.mask(square), injected, noted)
    return boluses(at_once, delivered.where(square), minutes_in(table[_BOLUS_DURATION]))


def _from_their_starts(table: Table, times: pd.Series) -> pd.Series:
    """Newer pumps log a square bolus as it starts, and again with its amount when it has ended."""
    rows = np.flatnonzero(_is_square(table))
    if not len(rows):
        return times
    has_ended = table["bolus volume delivered.*"].notna().to_numpy()
    numbers, timed_by = numbers_in(table["bolus number"]).to_numpy(), np.arange(len(times))
    for place, row in enumerate(rows):
        near = rows[max(place - 1, 0) : place + 2]
        starts = near[(numbers[near] == numbers[row]) & ~has_ended[near]]
        if has_ended[row] and len(starts):
            timed_by[row] = starts[0]
    return times.iloc[timed_by].set_axis(times.index)


def _loop_rates(table: Table, fields: Fields, doses: pd.Series) -> pd.DataFrame:
    """The `rate` and `minutes` of each of a loop's doses.

    A dose of 0 has no row, and the schedule's rates are logged although they do not run. So a
    dose is spread over the time until the next one, or until the loop ends.
    """
    units = numbers_in(doses)
    minutes = pd.Series(float(DOSE_MINUTES), units.index).where(units.notna())
    if units.notna().any():
        events = units.notna() | table.says("alarm|alert", "open loop|(mode|guard) (exit|off)")
        stamps = as_text(fields.time[events])
        if fields.date is not None:
            stamps = as_text(fields.date[events]).str.replace(r"[ T]00:00:00$", "", regex=True)
            stamps = stamps + " " + as_text(fields.time[events])
        times = times_in(stamps, table, dayfirst=False).sort_values(kind="stable")
        to_next = -times.diff(-1).dt.total_seconds() / 60
        minutes.update(to_next[to_next.between(1, _LONGEST_PAUSE_MINUTES)])
    beats = (minutes / DOSE_MINUTES).round().clip(lower=1)  # the pump's clock wavers by seconds
    rate = (units * 60 / (beats * DOSE_MINUTES)).round(10)
    return pd.DataFrame({"rate": rate, "minutes": minutes.where(units.notna())})


def _basal(table: Table, loop: pd.DataFrame) -> dict[str, pd.Series]:
    # The old layout has the scheduled rates only among its raw values.
    scheduled = table["raw values"].where(table.says("raw type", "^basalprofilestart$"))
    temp, percent = table["temp basal amount.*"], table.says("temp basal type", "percent")
    return {
        "basal": first_of(table["basal rate.*"], number_after(scheduled, r"\bRATE=", "[,;] ")),
        "temp_basal": first_of(temp.mask(percent), loop["rate"]),
        "temp_percent": temp.where(percent),
        "minutes": loop["minutes"].fillna(minutes_in(table["temp basal duration.*"])),
        "suspended": _suspensions(table),
    }


def _suspensions(table: Table) -> pd.Series:
    """The column names the pump's new state: NORMAL_PUMPING, or one of many kinds of stop."""
    resumes = table.says("suspend", "normal|resum|restart|^off")
    stops = table.says("suspend", "suspend|plgm|low|^on") & ~resumes
    states = stops.astype(float).where(table["suspend"].notna())
    return table.only(states, stops | resumes, "unknown states of the pump")
