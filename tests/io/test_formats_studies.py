"""The layouts of research data sets."""

import io

import numpy as np
import pandas as pd
import xlwt
from format_samples import GLUCOSE, MINUTES, NO_BOLUS, STICKS, check, start, subjects, workbook
from numpy import nan
from numpy.testing import assert_allclose

from sklearn_cgm.io._read import read_files

IMPOSSIBLE = "error codes or impossible values of glucose"


def test_t1d_uom(write, read, tmp_path):
    for person in ("2301", "2302"):
        rows = [
            f"02/03/2024 10:{5 * n:02},{x}" for n, x in enumerate([5, 0.1, 6, person[-1] + "0"])
        ]
        write(["bg_ts,value", *rows], f"Glucose Data/UoMGlucose{person}.csv")
    basal = ["02/03/2024 10:00,0.5,R", "02/03/2024 10:04,22,L", "02/03/2024 10:10,0.7,R"]
    write(["basal_ts,basal_dose,insulin_kind", *basal], "Insulin Data/UoMBasal2301.csv")
    write(["bolus_ts,bolus_dose", "02/03/2024 10:06,2"], "Insulin Data/UoMBolus2302.csv")
    meals = ["02/03/2024 10:11,Lunch,50", "02/03/2204 10:11,Lunch,9", "02/03/2004 10:11,Tea,9"]
    write(["meal_ts,meal_type,carbs_g", *meals], "Nutrition Data/UoMNutrition2301.csv")
    write(["activity_ts,steps", "02/03/2024 10:11,9"], "Activity Data/UoMActivity2301.csv")
    frame, dropped = read(tmp_path)
    check(
        frame.loc["2301"],
        glucose=np.array([5, nan, 6, 10]) * 18.016,
        carbs=[nan, nan, 50, nan],  # a mistyped year does not make the log longer
        bolus=[nan] * 4,
        basal=[0.5, 0.5, 0.7, nan],
    )
    assert frame.loc["2302", "bolus"].sum() == 2
    assert start(frame) == "2024-03-02 10:00:00"
    assert (dropped[IMPOSSIBLE], dropped[NO_BOLUS]) == (2, 1)


def test_shanghai_xls(write, read):
    header = ["Date", "CGM ", "CBG (mg / dl)", "Dietary intake", "Insulin dose - s.c."]
    header += ["CSII - bolus insulin (Novolin R  IU)", "胰岛素泵基础量 (Novolin R, IU / H)"]
    rows = [
        [100.8, 222, "", "Novolin R, 4 IU; insulin degludec, 12 IU", "", 0.5],
        [102.6, "", "Rice 100 g", "insulin aspart 70/30, 10 IU", 2, ""],
        [104.4, "", "", "", "", "temporarily suspend insulin delivery"],
    ]
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("2001_0")
    for column, name in enumerate(header):
        sheet.write(0, column, name)
    for n, row in enumerate(rows, 1):
        time = pd.Timestamp("2024-03-01 09:58") + pd.Timedelta(minutes=15 * n)
        sheet.write(n, 0, time.to_pydatetime(), xlwt.easyxf(num_format_str="yyyy/m/d h:mm"))
        for column, cell in enumerate(row, 1):
            sheet.write(n, column, cell)
    book.save(file)
    frame, dropped = read(write(file.getvalue(), "2001_0_20240301.xls"))
    check(
        frame,
        glucose=[100.8, 102.6, 104.4],
        meal=[nan, 1, nan],
        bolus=[4, 2, nan],
        basal=[0.5, 0.5, 0],
    )
    assert (start(frame), dropped) == ("2024-03-01 10:13:00", {STICKS: 1, NO_BOLUS: 2})


def test_cgmacros_keeps_only_real_readings(write, read):
    minutes = np.array([2, 7, 12, 17, 22, 42, 47])
    readings = [100, 103, 103, 103, 110, 117, 111]
    table = pd.DataFrame({"Timestamp": pd.date_range("2024-03-01 10:00", periods=50, freq="min")})
    table["Libre GL"] = 80
    table["Dexcom GL"] = np.interp(range(50), minutes, readings, left=nan, right=nan)
    table["HR"], table["Carbs"] = 60, pd.Series({8: 45})
    frame, _ = read(write(table.to_csv(), "CGMacros-001.csv"))
    check(
        frame,
        glucose=[100, 103, 103, 103, 110, nan, nan, nan, 117, 111],
        heart_rate=[60] * 10,
        carbs=[nan, 45] + [nan] * 8,
    )
    assert (subjects(frame), start(frame)) == (["CGMacros-001"], "2024-03-01 10:02:00")


def ohio(first_minute, rest=""):
    events = (
        f'<event ts="02-03-2024 10:{first_minute + 5 * n:02}:00" value="{100 + first_minute + n}"/>'
        for n in range(3)
    )
    return f'<patient id="559"><glucose_level>{"".join(events)}</glucose_level>{rest}</patient>'


def test_ohio(write, read, tmp_path):
    rest = """
        <finger_stick><event ts="02-03-2024 10:01:00" value="222"/></finger_stick>
        <basal><event ts="02-03-2024 00:00:00" value="0.9"/></basal>
        <temp_basal>
          <event ts_begin="02-03-2024 10:05:00" ts_end="02-03-2024 10:10:00" value="0"/>
        </temp_basal>
        <bolus><event ts_begin="02-03-2024 10:04:00" dose="4.2" bwz_carb_input="45"/></bolus>
        <meal><event ts="02-03-2024 10:06:00" type="Lunch" carbs="45"/></meal>
        <basis_gsr><event ts="02-03-2024 10:06:00" value="70"/></basis_gsr>"""
    write(ohio(0, rest), "559-ws-training.xml")
    write(ohio(15), "559-ws-testing.xml")
    frame, _ = read(tmp_path)
    check(
        frame,
        glucose=[100, 101, 102, 115, 116, 117],
        carbs=[nan, 45] + [nan] * 4,
        bolus=[nan, 4.2] + [nan] * 4,
        basal=[0.9, 0, 0.9, nan, nan, nan],
    )
    assert (subjects(frame), start(frame)) == (["559"], "2024-03-02 10:00:00")


def test_d1namo(write, read, tmp_path):
    folder = "diabetes_subset_pictures/001"
    rows = ["10:00:00,5.0,cgm,", "10:02:00,9.9,manual,", "10:05:00,6.0,cgm,"]
    write(
        ["date,time,glucose,type,comments", *(f"2014-10-01,{row}" for row in rows)],
        f"{folder}/glucose.csv",
    )
    write(
        ["date,time,fast_insulin,slow_insulin,comment", "2014-10-01,10:04:00,3,20,"],
        f"{folder}/insulin.csv",
    )
    write(
        ["picture,calories,balance,datetime", "1.jpg,500,Balance,2014:10:01 10:01:00"],
        f"{folder}/food.csv",
    )
    beats = [f"01/10/2014 10:00:0{n}.417,{rate},12,0" for n, rate in enumerate([70, 0, 74, 72])]
    for cohort in ("diabetes", "healthy"):
        session = f"{cohort}_subset_sensor_data/001/sensor_data/s/2014_10_01-10_00_00_Summary.csv"
        write(["Time,HR,BR,Posture", *beats], session)
    frame, _ = read(tmp_path)
    assert subjects(frame) == ["diabetes/001", "healthy/001"]
    check(
        frame.loc["diabetes/001"],
        glucose=[90.08, 108.096],
        heart_rate=[72, nan],
        meal=[1, nan],
        bolus=[nan, 3],
    )
    assert_allclose(frame.loc["healthy/001", "heart_rate"], [70, nan, 74, 72])
    assert frame.loc["healthy/001"].index[0].month == 10


def test_diatrend(write, read):
    sheets = {
        "CGM": [["date", "mg/dl"], *zip(MINUTES, GLUCOSE, strict=True)],
        "Bolus": [["date", "normal", "carbInput", "bgInput"], [MINUTES[1], 4.5, 40, 222]],
        "Basal": [["date", "duration", "rate"], [MINUTES[0], 600_000, 0.8]],
    }
    frame, dropped = read(write(workbook(sheets), "Subject1.xlsx"))
    assert frame["glucose"].tolist() == GLUCOSE and not dropped
    assert frame[["carbs", "bolus", "basal"]].sum().tolist() == [40, 4.5, 1.6]


def test_hupa_ucm_gives_its_basal_for_5_minutes(write):
    header = "time;glucose;calories;heart_rate;steps;basal_rate;bolus_volume_delivered;carb_input"
    rows = ["2024-03-21T10:00:00;100;6.5;70;34;0.1;0;0", "2024-03-21T10:05:00;104;7;72;0;0.05;4;40"]
    reading = read_files(write([header, *rows]))
    check(
        reading.frame,
        glucose=[100, 104],
        heart_rate=[70, 72],
        carbs=[0, 40],
        bolus=[0, 4],
        basal=[1.2, 0.6],
        calories=[6.5, 7],
        steps=[34, 0],
    )
    assert "not every value is a reading" in reading.files[0].describe()
