"""Closed loops and pumps, and exports that hold a meter's values beside a sensor's."""

import json

import pytest
from format_samples import (
    GLUCOSE,
    GLUCOSE_FILES,
    MINUTES,
    NO_BOLUS,
    OTHERS,
    STICKS,
    at,
    check,
    starred,
    subjects,
    workbook,
    zipped,
)

CONTENT = {name: content for name, (_, _, content) in GLUCOSE_FILES.items()}


def totals(frame):
    return frame[["carbs", "bolus"]].sum().round(6).tolist()


def test_camaps(write, read):
    lines = [
        *("ID: Aaaa", starred("Meal", "g"), "21/03/2024 10:05\t40"),
        *(starred("Insulin_bolus", "U"), "21/03/2024 10:05\t2.5\t -", "21/03/2024 10:10\t1\t10"),
        *(starred("Insulin_infusion", "U/h"), "21/03/2024 10:00 \t 0.8 R", CONTENT["camaps.txt"]),
        *(starred("Fingerstick_glucose_concentration", "mmol/L"), "21/03/2024 10:11\t14.5 c"),
        *(starred("Sensor_inserted", ""), "21/03/2024 09:00"),
    ]
    frame, dropped = read(write(lines, "Aaaa.txt", "utf-16"))
    assert (frame["glucose"].tolist(), frame["basal"].tolist()) == (GLUCOSE, [0.8] * 6)
    assert (totals(frame), dropped) == ([40, 3.5], {STICKS: 1, OTHERS: 1})
    assert "Aaaa" not in subjects(frame)


def test_yourloops(write, read):
    first = "timestamp,timezoneOffSet"
    files = {
        "cbg.csv": CONTENT["cbg.csv"],
        "bolus.csv": f"{first},delivered,required,prescriptor\n{at(5)},0,2.5,3,auto",
        "meals.csv": f"{first},carbsValue,carbUnit,bolus.delivered\n{at(5)},0,40,grams,2.5",
        "rescuecarbs.csv": f"{first},confirmedCarbs,confirmedCarbsUnits\n{at(20)},0,10,grams",
        "basal.csv": f"{first},duration_in_milliseconds,rate,deliveryType\n{at(0)},0,600000,1,a",
    }
    frame, dropped = read(write(zipped(files), "p7.zip"))
    assert (totals(frame), frame["basal"].sum(), dropped) == ([50, 2.5], 2, {})
    assert subjects(frame) == ["p7"]


@pytest.mark.parametrize("nested", [True, False])
def test_carelinks_json(write, read, nested):
    def marker(kind, row, **amounts):
        fields = {"data": {"dataValues": amounts}} if nested else amounts
        return {"type": kind, "timestamp" if nested else "dateTime": str(MINUTES[row])} | fields

    document = json.loads(CONTENT["recent.json"])["patientData"]
    document["sgs"][2] |= {"sg": 0, "sensorState": "SG_BELOW_40_MGDL"}
    document["sgs"][3] |= {"sg": 0, "sensorState": "WAITING"}
    document["markers"] = [
        marker("MEAL", 1, amount=40),
        marker("INSULIN", 1, deliveredFastAmount="2.5", programmedFastAmount="3"),
        marker("INSULIN", 2, deliveredExtendedAmount=1, effectiveDuration=10),
        marker("AUTO_BASAL_DELIVERY", 0, bolusAmount="0.1"),
        marker("CALIBRATION", 4, value=250),
        marker("TIME_CHANGE", 5),
    ]
    document["alerts"] = [{"dateTime": str(time), "sg": 250} for time in MINUTES[:2]]
    frame, dropped = read(write(json.dumps(document), "p1.json"))
    assert frame["glucose"].fillna(0).tolist() == [100, 104, 40, 0, 118, 120]
    assert (totals(frame), frame["basal"].iloc[0]) == ([40, 3.5], 1.2)
    assert dropped == {"slots with no reading": 1, STICKS: 1, OTHERS: 3}


def test_dexcom_studio(write, read):
    times = 'InternalTime="2024-03-21 18:00:00" DisplayTime="2024-03-21 10:21:00"'
    events = "".join(
        f'<Event {times} EventTime="2024-03-21 10:05:00" Decription="{text}"/>'
        for text in ("Carbs 40 grams", "Insulin 2.50 units", "Exercise Light (15 minutes)")
    )
    lists = f'<MeterReadings><Meter {times} Value="250"/></MeterReadings><EventMarkers>{events}'
    text = CONTENT["studio.xml"].replace("</Patient>", f"{lists}</EventMarkers></Patient>")
    frame, dropped = read(write(text, "SM12345678.xml"))
    assert (frame["glucose"].tolist(), totals(frame)) == (GLUCOSE, [40, 2.5])
    assert (frame["carbs"].idxmax(), dropped[STICKS]) == (("studio-1", MINUTES[1]), 1)


@pytest.mark.parametrize(("column", "total"), [("BolusDeliveryMethod", 5), ("BolexSize", 7)])
def test_only_tandem_sources_amount_includes_the_extended_part(write, read, column, total):
    header = f"{column},CompletionDateTime,InsulinDelivered,BolexInsulinDelivered,Duration"
    frame, _ = read(write([CONTENT["tandem.csv"], header, f"2,{MINUTES[1]},5,2,10"]))
    assert frame["bolus"].sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("names", "serial", "n_people"),
    [
        (("a/CSV_Aa_7654321_1Mar", "b/CSV_Aa_7654321_2Mar"), "7654321", 1),
        (("march", "april"), "7654321", 1),
        (("CSV_Aa_7654321_1Mar", "CSV_Bb_7654321_2Mar"), "7654321", 2),
        (("p1", "p2"), "7654321", 2),
        (("march", "april"), "1111111", 2),
    ],
)
def test_one_tandem_pump_is_one_person(write, read, tmp_path, names, serial, n_people):
    text = (
        CONTENT["tandem.csv"].replace("Desc", "SerialNumber,Desc").replace("EGV", f"{serial},EGV")
    )
    for name, day in zip(names, ("03-21", "03-22"), strict=True):
        write(text.replace("03-21", day), f"{name}.csv")
    assert len(subjects(read(tmp_path)[0])) == n_people


@pytest.mark.parametrize(
    ("minutes", "notes", "is_bolus"),
    [(1080, "Lantus", False), (1080, "", False), (600, "Levemir", False), (10, "no Lantus", True)],
)
def test_a_long_acting_dose_logged_as_a_combo_bolus(write, read, minutes, notes, is_bolus):
    combo = {"eventType": "Combo Bolus", "created_at": at(5), "enteredinsulin": 20, "splitExt": 100}
    rows = [*json.loads(CONTENT["entries.json"]), combo | {"duration": minutes, "notes": notes}]
    frame, dropped = read(write(json.dumps(rows), "p1.json"))
    assert (sum(frame.fillna(0).get("bolus", [])), dropped) == (
        (20, {}) if is_bolus else (0, {NO_BOLUS: 1})
    )


@pytest.mark.parametrize("meter", ["Name and glucose", "Renamed"])
def test_an_annotated_diasend_workbook(write, read, meter):
    times = [f"{time:%d/%m/%Y %H:%M}" for time in MINUTES]
    insulin = ["Time", "Basal Amount (U/h)", "Bolus Volume (U)", "Carbs(g)", "My glucose"]
    sheets = {
        meter: [["Time", "mg/dl", "CARBS"], *[[times[2], 250, 40]] * 200],
        "CGM": [["Mine"]] * 20
        + [["Day", "Time", "mg/dl", "Carbs"]]
        + [["Thu", time, x, 40] for time, x in zip(times, GLUCOSE, strict=True)],
        "Insulin use and carbs": [["Checked"], insulin, [times[1], None, 2.5, 40, 250]],
        "Workings": [["Time", "Glucose", "Carbs"], *[[time, 250, 40] for time in times]],
    }
    frame, dropped = read(write(workbook(sheets), "p1.xlsx"))
    assert (frame["glucose"].tolist(), totals(frame)) == (GLUCOSE, [40, 2.5])
    assert dropped[STICKS if meter != "Renamed" else "values in the column 'mg/dl'"] == 200
    assert dropped["values in the column 'Glucose'"] == 6


def test_readings_pasted_among_claritys_own(write, read):
    text = CONTENT["clarity.csv"].replace("EGV", "", 4) + "2024-03-21 10:31:00,Calibration,250"
    frame, dropped = read(write(text))
    assert (frame["glucose"].tolist(), dropped) == (GLUCOSE, {STICKS: 1})


def test_libreview_exports_that_a_study_joined(write, read):
    header = "Participant number,Local datetime,UTC offset [hr],Record Type,Historic Glucose mg/dL"
    rows = [f"{n},{t},2,0,{x}" for n in (1, 2) for t, x in zip(MINUTES, GLUCOSE, strict=True)]
    frame, _ = read(write([header, *rows]))
    check(frame, glucose=GLUCOSE * 2)
    assert (subjects(frame), frame.index[0][1].hour) == (["1", "2"], 10)
