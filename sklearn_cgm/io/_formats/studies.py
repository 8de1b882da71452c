"""The published layouts of research data sets."""

import re

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, distinct
from sklearn_cgm.io._formats.common import (
    FINGER_STICKS,
    NO_BOLUS,
    OTHER_RECORDS,
    boluses,
    describes,
    first_of,
    marks,
    with_limit_codes,
    with_units,
)
from sklearn_cgm.io._formats.generic.layouts import pass_through
from sklearn_cgm.io._open.unpack import stem_of
from sklearn_cgm.io._parse.numbers import numbers_in
from sklearn_cgm.io._recognize.table import Fields, Table


@describes(
    "CDISC LB",
    files="the SDTM domain, in any container",
    reads="a sensor's glucose, but not a laboratory's",
)
def cdisc_lb(table: Table) -> Fields | None:
    if not table.has("usubjid", "lbtestcd", "lbdtc", "lborres|lbstres[nc]"):
        return None
    labels = ("lbspec", "lbmethod", "lbcat", "lbscat", "lbtestcd")
    sensor = np.any([table.says(x, "interstit|cgm|continuous|flash") for x in labels], axis=0)
    in_sample = table.says("lbspec", "blood|plasma|serum|urine") | table.says("lbmethod", "meter")
    sensor = sensor | (table.says("lbtestcd", "^glucpe$") & ~in_sample)
    glucose = table.says("lbtestcd", "^(gluc|glucpe|glucose|glu|cgm|cgmgluc)$")
    sensor = glucose & (sensor if (glucose & sensor).any() else ~in_sample)
    table.leave_out_rows(table["lbtestcd"].notna() & ~sensor, "results of laboratory tests")
    is_original = table["lborres"].notna()
    results = first_of(table["lborres"], table["lbstresc"], table["lbstresn"]).where(sensor)
    units = as_text(table["lborresu"]).where(is_original, as_text(table["lbstresu"]))
    values = {"glucose": with_units(results, units)}
    fields = Fields("CDISC LB", table["lbdtc"], values, subject=table["usubjid"])
    fields.source = table["spdevid"]
    table.used_columns.update(table.find("lb(test|orres|stres).*"))
    pass_through(table, fields)
    return fields


@describes("T1D-UOM", files="four CSV files a person", reads="glucose and logs", real_files="yes")
def t1d_uom(table: Table) -> Fields | None:
    if table.has("bg ts", "value"):
        values = {"glucose": table["value"]}
    elif table.has("bolus ts", "bolus dose"):
        values = {"bolus": table["bolus dose"]}
    elif table.has("basal ts", "basal dose"):
        pumped = ~table.says("insulin kind", "^l")
        values = {"basal": table.only(table["basal dose"], pumped, NO_BOLUS)}
    elif table.has("meal ts", "carbs g"):
        values = {"carbs": table["carbs g"]}
    else:
        return None
    number = re.search(r"(?i)uom[a-z]*(\d+)", table.path.name)
    return Fields(
        "T1D-UOM",
        table["(bg|bolus|basal|meal) ts"],
        values,
        person=number[1] if number else None,
        study="T1D-UOM",
        dayfirst=True,
    )


_SHORT_ACTING = (
    r"(?i)\b(\w+lin r|aspart|lispro|glulisine|novorapid|humalog)\b(?! *\d\d)\W*(\d+(?:\.\d*)?) *iu"
)


@describes(
    "Shanghai T1DM and T2DM",
    files="workbooks",
    reads="glucose, `meal`, boluses, basal",
    real_files="one xlsx",
)
def shanghai(table: Table) -> Fields | None:
    if not table.has("date", "cgm( mg dl)?", "cbg.*|dietary intake"):
        return None
    table.leave_out("cbg.*", FINGER_STICKS)
    # Injections are free text, such as "Novolin R, 4 IU; insulin degludec, 12 IU".
    injections = as_text(table["insulin dose s c"]).dropna()
    doses = injections.astype(object).map(
        lambda text: [float(amount) for _, amount in re.findall(_SHORT_ACTING, text)]
    )
    others = injections.str.count("(?i)iu") > [len(amounts) for amounts in doses]
    table.leave_out_rows(others.reindex(table.body.index, fill_value=False), NO_BOLUS)
    injected = pd.Series([sum(amounts) or np.nan for amounts in doses], doses.index, dtype=float)
    basal = "csii basal.*|胰岛素泵基础量.*"
    values = {
        "glucose": table["cgm( mg dl)?"],
        "meal": marks(table["dietary intake"].notna() | table["饮食|进食量"].notna()),
        "bolus": numbers_in(table["csii bolus.*"]).add(injected, fill_value=0),
        "basal": as_text(table[basal]).mask(table.says(basal, "suspend"), "0"),
    }
    return Fields("Shanghai", table["date"], values)


@describes(
    "CGMacros",
    files="CSV",
    reads="Dexcom's readings (else Libre's) without interpolated minutes, heart rate, carbs",
)
def cgmacros(table: Table) -> Fields | None:
    if not table.has("timestamp", "(dexcom|libre) gl"):
        return None
    sensor, step = ("dexcom gl", 5) if table["dexcom gl"].notna().any() else ("libre gl", 15)
    if step == 5:
        table.leave_out("libre gl", "values of the second sensor")
    measured = _measured(numbers_in(table[sensor]).to_numpy(), step)
    values = {
        "glucose": table.only(table[sensor], measured, "values that the publishers interpolated"),
        "heart_rate": table["hr"],
        "carbs": table["carbs"],
    }
    return Fields("CGMacros", table["timestamp"], values, dayfirst=False)


def _measured(values: np.ndarray, step: int) -> np.ndarray:
    """Which of a value a minute are readings: they are whole, and lines bend only at them."""
    bends = ~(np.abs(np.diff(np.r_[np.nan, values, np.nan], 2)) < 0.03) & ~np.isnan(values)
    corners = np.flatnonzero(bends)
    whole = np.abs(values - np.rint(values)) < 1e-3
    if not whole[corners].all() and np.mean(np.diff(corners) == 1) > 0.5:
        # Rounded after the interpolation, so only the rhythm of whole numbers is left.
        rows = np.arange(len(values)) % step
        return rows == np.bincount(rows, whole).argmax()
    measured = bends & whole
    for start, stop in zip(corners[:-1].tolist(), corners[1:].tolist(), strict=True):
        if stop - start > step and whole[start:stop:step].all():
            measured[start:stop:step] = True
    return measured


_OHIO_KINDS = [
    "glucose_level", "finger_stick", "basis_heart_rate", "meal", "bolus", "basal", "temp_basal"
]  # fmt: skip


@describes(
    "OhioT1DM",
    files="XML; training and testing files are joined",
    reads="glucose and logs, heart rate",
)
def ohio(table: Table) -> Fields | None:
    if not table.has("parent", "root", "ts") or not table.says("parent", "glucose level").any():
        return None
    kind, value = table["parent"], table["value"]
    table.leave_out_rows(kind == "finger_stick", FINGER_STICKS)
    table.leave_out_rows(~kind.isin(_OHIO_KINDS), OTHER_RECORDS)
    table.ignore("bwz carb input")
    begin, end = (
        pd.to_datetime(table[name], format="%d-%m-%Y %H:%M:%S", errors="coerce")
        for name in ("ts begin", "ts end")
    )
    minutes = (end - begin).dt.total_seconds() / 60
    doses = table["dose"].where(kind == "bolus")
    values = {
        "glucose": value.where(kind == "glucose_level"),
        "heart_rate": value.where(kind == "basis_heart_rate"),
        "carbs": table["carbs"].where(kind == "meal"),
        **boluses(doses.mask(minutes > 0), doses.where(minutes > 0), minutes),
        "basal": value.where(kind == "basal"),
        "temp_basal": value.where(kind == "temp_basal"),
        "minutes": minutes.where(kind == "temp_basal"),
    }
    person = next(iter(distinct(table["root"])), None)
    time = table["ts"].fillna(table["ts begin"])
    return Fields("OhioT1DM", time, values, person=person, study="OhioT1DM", dayfirst=True)


@describes(
    "D1NAMO",
    files="a numbered folder a person",
    reads="glucose (the healthy cohort has none), heart rate, `meal`, boluses",
)
def d1namo(table: Table) -> Fields | None:
    if not table.has("comments?|slow insulin|picture|br") or table.has("subject|id"):
        return None
    fields = Fields("D1NAMO", table["time"], {}, date=table["date"], dayfirst=True)
    if table.has("date", "time", "glucose", "type", "comments"):
        sensor = table.says("type", "cgm")
        fields.values = {"glucose": table.only(table["glucose"], sensor, FINGER_STICKS)}
    elif table.has("date", "time", "fast insulin", "slow insulin"):
        table.leave_out("slow insulin", NO_BOLUS)
        fields.values = {"bolus": table["fast insulin"]}
    elif table.has("picture", "calories", "balance", "datetime|time"):
        if table.has("datetime"):
            fields.time, fields.date = table["datetime"], None
        fields.values = {"meal": marks(fields.time.notna() & ~table.says("datetime", "^na$"))}
    elif table.has("time", "hr", "br", "skin temp|posture|hr confidence"):
        fields.values, fields.date = {"heart_rate": table["hr"]}, None
    else:
        return None
    # The person is the numbered folder, in one of two cohorts that both count from 001.
    path = table.path.absolute()
    near = path.parents[:3] if "heart_rate" in fields.values else path.parents[:1]
    folder = next((up for up in near if re.fullmatch(r"\d{3}(_diabetes)?", up.name)), None)
    published = re.fullmatch(r"glucose|insulin|food|.*_Summary", stem_of(path))
    if folder and published:
        cohort = re.match("(diabetes|healthy)_subset", folder.parent.name)
        fields.person = folder.name
        fields.study = (folder.parent.parent, cohort[1]) if cohort else folder.parent
    elif published and "heart_rate" not in fields.values:
        fields.bundle = path.parent
    return fields


@describes("DiaTrend", files="workbooks", reads="glucose and logs")
def diatrend(table: Table) -> Fields | None:
    if table.sheet == "CGM" and table.names == ["date", "mg dl"]:
        values = {"glucose": with_limit_codes(table["mg dl"])}
    elif table.sheet == "Bolus" and table.has("date", "normal"):
        table.ignore("bg .*|recommended.*|insulin .*")
        values = {"bolus": table["normal"], "carbs": table["carb input"]}
    elif table.sheet == "Basal" and table.has("date", "duration", "rate"):
        values = {"basal": table["rate"], "minutes": numbers_in(table["duration"]) / 60_000}
    else:
        return None
    return Fields("DiaTrend", table["date"], values, bundle=table.path)


@describes(
    "HUPA-UCM", files="the preprocessed CSV", reads="glucose and logs as published, heart rate"
)
def hupa_ucm(table: Table) -> Fields | None:
    names = "time glucose calories heart_rate steps basal_rate bolus_volume_delivered carb_input"
    if table.header != names.split():
        return None
    table.outcome.note(
        "Its publishers filled the glucose in, so not every value is a reading. "
        "Its basal is taken for units in 5 minutes, and put in U/h."
    )
    values = {
        "glucose": table["glucose"],
        "heart_rate": table["heart rate"],
        "carbs": table["carb input"],
        "bolus": table["bolus volume delivered"],
        "basal": (numbers_in(table["basal rate"]) * 60 / 5).round(10),
    }
    others = {name: table[name] for name in ("calories", "steps")}
    return Fields("HUPA-UCM", table["time"], values, tidy=True, others=others)
