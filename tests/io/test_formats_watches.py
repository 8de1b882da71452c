"""Heart rate from watches, straps and wrist bands."""

import gzip
import json

import pandas as pd
import pytest
from format_samples import (
    FIT_DAY_RATE,
    FIT_MONITORING,
    FIT_RECORD,
    FIT_SECONDS,
    FIT_SHORT_TIME,
    FIT_TIME,
    HEART_RATE_FILES,
    RATES,
    SECONDS,
    START,
    check,
    fit,
    fitbit_day,
    hrm,
    start,
    subjects,
    tcx,
    zipped,
)

from sklearn_cgm.io import read_cgm
from sklearn_cgm.io._read import read_files

CONTENT = {name: content for name, (_, _, content) in HEART_RATE_FILES.items()}


def later(times, **span):
    return [time + pd.Timedelta(**span) for time in times]


@pytest.mark.parametrize("name", HEART_RATE_FILES)
def test_each_gives_its_heart_rate(write, name):
    format_name, offset, content = HEART_RATE_FILES[name]
    reading = read_files(write(content, name))
    check(reading.frame, heart_rate=RATES)
    assert start(reading.frame) == f"{START}{offset}"
    assert (reading.files[0].format, reading.files[0].dropped) == (format_name, {})


@pytest.mark.parametrize("packed", [True, False])
def test_a_fitbit_archive_is_one_person_and_only_its_heart_rate(write, read, tmp_path, packed):
    older, newer = (
        "Takeout/Fitbit/Global Export Data",
        "Takeout/Fitbit/Physical Activity_GoogleData",
    )
    files = {
        f"{older}/heart_rate-2024-03-21.json": fitbit_day(SECONDS),
        f"{older}/heart_rate-2024-03-22.json": fitbit_day(later(SECONDS, hours=14)),
        f"{newer}/heart_rate_2024-03-21.csv": CONTENT["heart_rate_2024-03-21.csv"],
        f"{newer}/daily_resting_heart_rate.csv": "timestamp,beats per minute\n2024-03-20T00:00Z,50",
        "Takeout/Fitbit/Biometrics/Glucose 202403.csv": "",
    }
    if packed:
        write(zipped(files), "p7.zip")
    else:
        for name, content in files.items():
            write(content, f"p7/{name}")
    frame, _ = read(tmp_path)
    assert frame["heart_rate"].dropna().tolist() == RATES * 2
    assert (subjects(frame), start(frame)) == (["p7"], f"{START}+00:00")


def test_fitbits_times_become_local_as_the_note_says(write, read):
    path = write(fitbit_day(SECONDS), "heart_rate-2024-03-21.json")
    assert "tz=" in read_files(path).files[0].describe()
    assert start(read(path, tz="Asia/Tokyo")[0]) == "2024-03-21 19:00:00+09:00"


def test_fitabases_steps_are_no_heart_rate(write):
    path = write(CONTENT["heartrate_seconds_merged.csv"], "minuteSteps_merged.csv")
    with pytest.raises(ValueError, match="no table"):
        read_cgm(path)


def test_a_garmin_archive_joins_the_files_of_a_day(write, read):
    def monitoring(first):
        samples = (
            {FIT_SHORT_TIME: (first + 60 * n) % 2**16, FIT_DAY_RATE: x} for n, x in enumerate(RATES)
        )
        return fit([(FIT_MONITORING, {FIT_TIME: first}), *((FIT_MONITORING, x) for x in samples)])

    first = (FIT_SECONDS | 0xFFFF) - 100  # the short time starts again from 0 in the first file
    inner = {"1.fit": monitoring(first), "2.fit": monitoring(first + 360)}
    inner["settings.fit"] = fit([(FIT_RECORD, {FIT_TIME: first})])
    outer = {"DI_CONNECT/DI-Connect-Uploaded-Files/UploadedFiles_0-_Part1.zip": zipped(inner)}
    frame, _ = read(write(zipped(outer), "p7.zip"))
    check(frame, heart_rate=RATES * 2)
    assert subjects(frame) == ["p7"]


def test_a_fit_file_may_be_gzipped_or_padded(write, read):
    for content in (gzip.compress(CONTENT["run.fit"]), CONTENT["run.fit"] + bytes(40)):
        check(read(write(content, "run.fit"))[0], heart_rate=RATES)


def test_a_fit_file_with_a_changed_byte_is_refused(write):
    content = CONTENT["run.fit"]
    with pytest.raises(ValueError, match="damaged FIT file"):
        read_cgm(write(content[:-3] + b"\x99" + content[-2:], "run.fit"))


def test_each_activity_of_a_tcx_file_is_a_recording(write, read):
    frame, _ = read(write("  " + tcx(SECONDS, later(SECONDS, days=900)), "runs.tcx"))
    check(frame, heart_rate=RATES * 2)
    assert subjects(frame) == ["runs/activity-1", "runs/activity-2"]


def test_a_polar_session_runs_on_past_midnight(write, read):
    text = CONTENT["session.csv"].replace("21-03-2024,10:00:00", "02-03-2024,23:59:58")
    frame, _ = read(write(text, "Aaaa_Bbbb_2024-03-02.csv"))
    assert str(frame.index[-1][1]) == "2024-03-03 00:00:03"
    assert subjects(frame) == ["polar-1"]


def test_polars_beats_become_a_rate(write, read):
    check(read(write(hrm(238, [1000] * 5), "beats.hrm"))[0], heart_rate=[60] * 5)


def test_polars_months_are_one_person(write, read, tmp_path):
    write(CONTENT["247ohr_2024_03.json"], "p7/247ohr_2024_03.json")
    april = json.loads(CONTENT["247ohr_2024_03.json"])
    april["deviceDays"][0]["date"] = {"year": 2024, "month": 3, "day": 22}
    write(json.dumps(april), "p7/247ohr_2024_04.json")
    assert read(tmp_path)[0]["heart_rate"].groupby("subject").count().to_dict() == {"p7": 12}


def test_an_empatica_session_gives_only_its_heart_rate(write, read):
    others = {"TEMP.csv": "1711015200.0\n4.0\n31.5\n31.6\n", "tags.csv": "", "info.txt": "About"}
    frame, _ = read(write(zipped({"HR.csv": CONTENT["HR.csv"]} | others), "p7.zip"))
    check(frame, heart_rate=RATES)
    assert subjects(frame) == ["p7"]
    with pytest.raises(ValueError, match="no table"):
        read_cgm(write(others["TEMP.csv"]))


def test_fitbits_json_saved_as_csv(write, read):
    text = pd.DataFrame(json.loads(fitbit_day(SECONDS))).to_csv()
    check(read(write(text))[0], heart_rate=RATES)


def test_empaticas_file_as_other_programs_save_it(write, read):
    numbers = [f"{x:.18e}" for x in (START.timestamp(), 1, *RATES)]
    frame, _ = read(write("\n\n".join(numbers), "HR.csv"))
    check(frame, heart_rate=RATES)
    assert start(frame) == f"{START}+00:00"


@pytest.mark.parametrize("tail", [b"", b"\x40\0", bytes(500)])
@pytest.mark.parametrize("length", [0, 5000])
def test_a_fit_file_that_was_never_finished(write, length, tail):
    content = CONTENT["run.fit"]
    path = write(content[:4] + length.to_bytes(4, "little") + content[8:-2] + tail, "run.fit")
    reading = read_files(path)
    check(reading.frame, heart_rate=RATES)
    assert "never finished" in reading.files[0].describe()


@pytest.mark.parametrize("minutes", [[0, 1, 2, 1052, 1053], [-2, -1, 0, 1, 2], [1050, 1051, 1052]])
def test_fits_short_times_after_a_long_silence_or_a_little_late(write, read, minutes):
    samples = ({FIT_SHORT_TIME: (FIT_SECONDS + 60 * n) % 2**16, FIT_DAY_RATE: 70} for n in minutes)
    content = fit((FIT_MONITORING, x) for x in [{FIT_TIME: FIT_SECONDS}, *samples])
    times = read(write(content, "day.fit"))[0].dropna().index.get_level_values("time")
    assert list(times.tz_localize(None)) == [START + pd.Timedelta(minutes=n) for n in minutes]


def test_withings_lists_are_spread_over_their_seconds(write, read):
    rows = [f'{SECONDS[3]}+02:00,"[1,1,9]","{RATES[3:]}"', f'{START}+02:00,"[1,1,1]","{RATES[:3]}"']
    path = write(["start,duration,value", *rows], "raw_tracker_steps.csv")
    check(read(path, columns={"heart_rate": "value"})[0], heart_rate=RATES)
    for other in (path, write(path.read_text(), "raw_bed_HR RMS SD.csv")):
        with pytest.raises(ValueError, match="no table"):
            read_cgm(other)


def test_a_samsung_download_gives_only_its_heart_rate(write, read):
    names = ("tracker.heart_rate", "exercise")
    files = {f"com.samsung.shealth.{x}.20240322.csv": CONTENT["samsung.csv"] for x in names}
    frame, dropped = read(write(zipped(files), "p7.zip"))
    assert (frame["heart_rate"].tolist(), dropped) == (RATES, {"files of other kinds": 1})
