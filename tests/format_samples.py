"""A small made-up file in each container, and ways to check what is read from them."""

import io
import json
import struct
import zipfile

import openpyxl
import pandas as pd
from numpy.testing import assert_allclose

NO_BOLUS = "doses of long-acting or unknown insulin"
STICKS = "finger sticks and calibrations"
OTHERS = "records of other kinds"

START = pd.Timestamp("2024-03-21 10:00")
GLUCOSE = [100, 104, 109, 113, 118, 120]
RATES = [70, 72, 75, 74, 78, 81]
MINUTES = [START + pd.Timedelta(minutes=5 * n) for n in range(6)]
SECONDS = [START + pd.Timedelta(seconds=n) for n in range(6)]


def check(frame, **columns):
    assert list(frame.columns) == list(columns)
    for name, expected in columns.items():
        assert_allclose(frame[name].astype(float), expected, err_msg=name)


def subjects(frame):
    return list(frame.index.unique("subject"))


def start(frame):
    return str(frame.index[0][1])


def zulu(time):
    return f"{time:%Y-%m-%dT%H:%M:%S}.000Z"


def at(minutes):
    return zulu(START + pd.Timedelta(minutes=minutes))


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def workbook(sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def apple_record(kind, time, value, unit="count/min", source="Watch", minutes=0, **metadata):
    end = time + pd.Timedelta(minutes=minutes)
    inside = "".join(f'  <MetadataEntry key="{k}" value="{v}"/>\n' for k, v in metadata.items())
    return (
        f' <Record type="HKQuantityTypeIdentifier{kind}" sourceName="{source}" unit="{unit}" '
        f'startDate="{time} +0100" endDate="{end} +0100" value="{value}"'
        + (f">\n{inside} </Record>\n" if inside else "/>\n")
    )


def apple(records, declarations="<!ELEMENT HealthData (Record*)>"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE HealthData [\n{declarations}\n]>\n'
        f'<HealthData locale="en_GB">\n{"".join(records)}</HealthData>\n'
    )


APPLE_GLUCOSE = [
    apple_record("BloodGlucose", time, value, "mg/dL", "Sensor")
    for time, value in zip(MINUTES, GLUCOSE, strict=True)
]
APPLE_RATES = [apple_record("HeartRate", *pair) for pair in zip(SECONDS, RATES, strict=True)]

FIT_SECONDS = int((START - pd.Timestamp("1989-12-31")).total_seconds())
# A field's number, size and type, and its code for `struct`.
FIT_TIME, FIT_SHORT_TIME = (253, 4, 0x86, "I"), (26, 2, 0x84, "H")
FIT_RATE, FIT_DAY_RATE = (3, 1, 2, "B"), (27, 1, 2, "B")
FIT_RECORD, FIT_ACTIVITY, FIT_MONITORING = 20, 34, 55
FIT_LOCAL_TIME = (5, 4, 0x86, "I")


def fit(messages):
    """A FIT file of (kind, {field: value}), each with a definition of its own."""
    body = b""
    for kind, fields in messages:
        body += struct.pack("<BBBHB", 0x40, 0, 0, kind, len(fields))
        body += b"".join(bytes(field[:3]) for field in fields)
        body += struct.pack("<B" + "".join(field[3] for field in fields), 0, *fields.values())
    return with_checksum(struct.pack("<BBHI4s", 12, 0x10, 2100, len(body), b".FIT") + body)


def with_checksum(data):
    checksum = 0
    for byte in data:
        checksum ^= byte
        for _ in range(8):
            checksum = checksum >> 1 ^ (0xA001 if checksum & 1 else 0)
    return data + struct.pack("<H", checksum)


def tcx(*activities):
    point = "<Trackpoint><Time>{}</Time><HeartRateBpm><Value>{}</Value></HeartRateBpm></Trackpoint>"
    laps = (
        "<Activity><Lap><AverageHeartRateBpm><Value>199</Value></AverageHeartRateBpm><Track>\n"
        + "\n".join(map(point.format, map(zulu, times), RATES))
        + "</Track></Lap></Activity>"
        for times in activities
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<TrainingCenterDatabase xmlns="urn:tcx">'
        f"<Activities>{''.join(laps)}</Activities></TrainingCenterDatabase>"
    )


def fitbit_day(times):
    return json.dumps(
        [
            {"dateTime": f"{time:%m/%d/%y %H:%M:%S}", "value": {"bpm": rate, "confidence": 2}}
            for time, rate in zip(times, RATES, strict=True)
        ]
    )


def lines(header, row, times, values):
    return "\n".join([*header, *map(row.format, times, values)]) + "\n"


def glucose_lines(header, row):
    return lines([header], row, MINUTES, GLUCOSE)


def starred(section, unit):
    return f"\n{section} {'*' * 40}\nTime \t \t Value\n(dd/mm/yyyy hh:mm) \t ({unit})"


def hrm(interval, samples):
    settings = f"[Params]\nVersion=106\nDate=20240321\nStartTime=10:00:00.0\nInterval={interval}\n"
    return settings + "\n[HRData]\n" + "".join(f"{sample}\t0\n" for sample in samples)


TIDEPOOL_READINGS = [
    {"type": "cbg", "time": zulu(time), "deviceTime": "2024-03-21T02:00:00", "units": "mmol/L"}
    | {"value": round(value / 18.01559, 5), "deviceId": "Sensor-1"}
    for time, value in zip(MINUTES, GLUCOSE, strict=True)
]
_READINGS, _BEATS = list(zip(MINUTES, GLUCOSE, strict=True)), list(zip(SECONDS, RATES, strict=True))
_PULSES = {"type": "HEART_RATE", "intervalMillis": 1000, "values": RATES}

# For each file's name: its format, the offset from UTC of its times, and its content.
GLUCOSE_FILES = {
    "clarity.csv": (
        "Dexcom Clarity",
        "",
        glucose_lines(
            "Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Glucose Value (mg/dL)", "{},EGV,{}"
        ),
    ),
    "libre.csv": (
        "LibreView",
        "",
        glucose_lines(
            "Device Timestamp,Record Type,Historic Glucose mg/dL", "{:%d-%m-%Y %H:%M},0,{}"
        ),
    ),
    "carelink.csv": (
        "Medtronic CareLink",
        "",
        glucose_lines("Date,Time,BG Reading (mg/dL),Sensor Glucose (mg/dL)", "{:%Y/%m/%d,%X},,{}"),
    ),
    "tandem.csv": (
        "Tandem",
        "",
        glucose_lines("Description,EventDateTime,Readings (mg/dL)", "EGV,{},{}"),
    ),
    "cgm_data_1.csv": ("Glooko", "", glucose_lines("Timestamp,CGM Glucose Value (mg/dl)", "{},{}")),
    "entries.json": (
        "Nightscout",
        "+00:00",
        json.dumps([{"date": t.value // 10**6, "type": "sgv", "sgv": x} for t, x in _READINGS]),
    ),
    "UoMGlucose1.csv": ("T1D-UOM", "", glucose_lines("bg_ts,value", "{:%d/%m/%Y %H:%M},{}")),
    "shanghai.csv": ("Shanghai", "", glucose_lines("Date,CGM (mg / dl),CBG (mg / dl)", "{},{},")),
    "glucose.csv": (
        "D1NAMO",
        "",
        glucose_lines("date,time,glucose,type,comments", "{:%Y-%m-%d,%X},{},cgm,"),
    ),
    "559-ws-training.xml": (
        "OhioT1DM",
        "",
        glucose_lines(
            '<patient id="559"><glucose_level>', '<event ts="{:%d-%m-%Y %X}" value="{}"/>'
        )
        + "</glucose_level></patient>",
    ),
    "diatrend.xlsx": ("DiaTrend", "", workbook({"CGM": [["date", "mg/dl"], *_READINGS]})),
    "tidepool.json": ("Tidepool", "+00:00", json.dumps(TIDEPOOL_READINGS)),
    "tidepool.csv": ("Tidepool", "+00:00", pd.DataFrame(TIDEPOOL_READINGS).to_csv(index=False)),
    "diasend.xlsx": (
        "Diasend",
        "",
        workbook({"CGM": [["Time", "mg/dl"], *([f"{t:%d/%m/%Y %H:%M}", x] for t, x in _READINGS)]}),
    ),
    "eversense.csv": (
        "Eversense",
        "",
        lines(
            ["EventDateStr,EventTimeStr,Value,UnitMeasureVal,SensorID"],
            "{0:%d-%b-%Y},{0:%I:%M %p},{1},mg/dL,77",
            MINUTES[::-1],
            GLUCOSE[::-1],
        ),
    ),
    "lingo.csv": (
        "Lingo",
        "-07:00",
        lines(
            ["Time of Glucose Reading [T=(local time) +/- (time zone offset)], Measurement(mg/dL)"],
            "{:%Y-%m-%dT%H:%M}-07:00,{}",
            MINUTES[::-1],
            GLUCOSE[::-1],
        ),
    ),
    "nutrisense.csv": (
        "Nutrisense",
        "-07:00",
        lines(
            ["class,value,time,occurred_at"], "GlucoseMeasurement,{1},,{0} -0700", MINUTES, GLUCOSE
        ),
    ),
    "gluroo.csv": (
        "Gluroo",
        "+00:00",
        lines(
            ["date,bgl,eventType,msgType,doseUnits,foodG"],
            "{},{},cgm_reading,,,",
            map(zulu, MINUTES),
            GLUCOSE,
        ),
    ),
    "points.json": (
        "Open mHealth",
        "+00:00",
        json.dumps(
            [
                {
                    "header": {"schema_id": {"name": "blood-glucose"}},
                    "body": {
                        "blood_glucose": {"value": value, "unit": "mg/dL"},
                        "effective_time_frame": {"time_interval": {"start_date_time": zulu(time)}},
                    },
                }
                for time, value in _READINGS
            ]
        ),
    ),
    "studio.xml": (
        "Dexcom Studio",
        "",
        glucose_lines(
            '<Patient SerialNumber="SM12345678"><GlucoseReadings>',
            '<Glucose InternalTime="2024-03-21 18:00:00" DisplayTime="{}" Value="{}"/>',
        )
        + "</GlucoseReadings></Patient>",
    ),
    "recent.json": (
        "Medtronic CareLink",
        "",
        json.dumps(
            {"patientData": {"sgs": [{"sg": x, "timestamp": str(t)} for t, x in _READINGS]}}
        ),
    ),
    "camaps.txt": (
        "CamAPS FX",
        "",
        glucose_lines(starred("Glucose_concentration", "mg/dL"), "{:%d/%m/%Y %H:%M}\t{}"),
    ),
    "cbg.csv": (
        "YourLoops",
        "+00:00",
        lines(
            ["timestamp,timezoneOffSet,value,units,cgmModel"],
            "{},0,{},mg/dL,",
            map(zulu, MINUTES),
            GLUCOSE,
        ),
    ),
    "lb.csv": (
        "CDISC LB",
        "",
        glucose_lines("USUBJID,LBTESTCD,LBDTC,LBORRES,LBORRESU", "S-1,GLUCPE,{},{},mg/dL"),
    ),
    "export.xml": ("Apple Health", "+01:00", apple(APPLE_GLUCOSE)),
    "export.zip": ("Apple Health", "+01:00", zipped({"a/Exportar.xml": apple(APPLE_GLUCOSE)})),
}
HEART_RATE_FILES = {
    "heart.xml": ("Apple Health", "+01:00", apple(APPLE_RATES)),
    "HeartRate.csv": (
        "Apple Health",
        "+01:00",
        lines(
            ["type,sourceName,unit,startDate,value"],
            "HKQuantityTypeIdentifierHeartRate,Watch,count/min,{} +0100,{}",
            SECONDS,
            RATES,
        ),
    ),
    "heart_rate-2024-03-21.json": ("Fitbit", "", fitbit_day(SECONDS)),
    "heart_rate_2024-03-21.csv": (
        "Fitbit",
        "+00:00",
        lines(
            ["timestamp,beats per minute,data source"], "{},{}.0,Band", map(zulu, SECONDS), RATES
        ),
    ),
    "intraday.json": (
        "Fitbit",
        "",
        json.dumps(
            {
                "activities-heart": [{"dateTime": "2024-03-21", "value": {"restingHeartRate": 55}}],
                "activities-heart-intraday": {
                    "dataset": [{"time": f"{time:%H:%M:%S}", "value": x} for time, x in _BEATS]
                },
            }
        ),
    ),
    "heartrate_seconds_merged.csv": (
        "Fitabase",
        "",
        lines(["Id,Time,Value"], "15,{:%m/%d/%Y %I:%M:%S %p},{}", SECONDS, RATES),
    ),
    "run.fit": (
        "Garmin FIT",
        "+00:00",
        fit((FIT_RECORD, {FIT_TIME: FIT_SECONDS + n, FIT_RATE: x}) for n, x in enumerate(RATES)),
    ),
    "run.tcx": ("Garmin TCX", "+00:00", tcx(SECONDS)),
    "run.gpx": (
        "GPX",
        "+00:00",
        lines(
            ['<gpx xmlns:g="urn:g"><metadata><time>2020-01-01T00:00:00Z</time></metadata><trk>'],
            "<trkpt><time>{}</time><extensions><g:hr>{}</g:hr></extensions></trkpt>",
            map(zulu, SECONDS),
            RATES,
        )
        + "</trk></gpx>",
    ),
    "2024-03-21.json": (
        "Garmin Connect",
        "+00:00",
        json.dumps({"heartRateValues": [[time.value // 10**6, x] for time, x in _BEATS]}),
    ),
    "session.csv": (
        "Polar",
        "",
        lines(
            [
                "Name,Sport,Date,Start time,Average heart rate (bpm)",
                "Aaaa Bbbb,RUNNING,21-03-2024,10:00:00,75",
                "Sample rate,Time,HR (bpm),Speed (km/h),Cadence",
            ],
            "1,00:00:0{},{},,",
            range(6),
            RATES,
        ),
    ),
    "session.hrm": ("Polar", "", hrm(1, RATES)),
    "training-session-1.json": (
        "Polar",
        "",
        json.dumps(
            {
                "startTime": START.isoformat(),
                "exercises": [
                    {
                        "samples": {
                            "heartRate": [{"dateTime": str(t), "value": x} for t, x in _BEATS]
                        }
                    }
                ],
            }
        ),
    ),
    "training-session-2.json": (
        "Polar",
        "",
        json.dumps({"startTime": str(START), "exercises": [{"samples": {"samples": [_PULSES]}}]}),
    ),
    "247ohr_2024_03.json": (
        "Polar",
        "",
        json.dumps(
            {
                "deviceDays": [
                    {
                        "date": "2024-03-21",
                        "samples": [
                            {"heartRate": rate, "secondsFromDayStart": 36_000 + n}
                            for n, rate in enumerate(RATES)
                        ],
                    }
                ]
            }
        ),
    ),
    "timeline.json": (
        "Polar",
        "",
        json.dumps(
            {
                "heartRateTimelineSamples": [
                    {"time": t.value // 10**6, "value": x} for t, x in _BEATS
                ]
            }
        ),
    ),
    "accesslink.json": (
        "Polar",
        "",
        json.dumps(
            {
                "date": "2024-03-21",
                "heart_rate_samples": [
                    {"heart_rate": x, "sample_time": f"{t:%X}"} for t, x in _BEATS
                ],
            }
        ),
    ),
    "samsung.csv": (
        "Samsung Health",
        "-04:00",
        lines(
            ["com.samsung.health.heart_rate,1,3", "start_time,time_offset,heart_rate"],
            "{}.000,UTC-0400,{}.0",
            [time + pd.Timedelta(hours=4) for time in SECONDS],
            RATES,
        ),
    ),
    "raw_hr_hr.csv": (
        "Withings",
        "+02:00",
        lines(["start,duration,value"], "{:%Y-%m-%dT%X}+02:00,[1],[{}]", SECONDS, RATES),
    ),
    "HR.csv": (
        "Empatica",
        "+00:00",
        lines([f"{START.timestamp():f}", "1.000000"], "{1:.2f}", SECONDS, RATES),
    ),
    "dated_HR.csv": ("Empatica", "+00:00", lines([str(START), "1.0"], "{1}", SECONDS, RATES)),
    "1-1-7_2024-03-21_pulse-rate.csv": (
        "Empatica",
        "+00:00",
        lines(
            ["timestamp_unix,timestamp_iso,participant_full_id,pulse_rate_bpm"],
            "1711015200000,{},1-1-7,{}",
            map(zulu, SECONDS),
            RATES,
        ),
    ),
}
FILES = GLUCOSE_FILES | HEART_RATE_FILES
