"""The same table as people save it, and times as people write them."""

import codecs
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from sklearn_cgm.io import read_cgm

TIMES = pd.date_range("2024-02-03 23:45", periods=7, freq="5min", unit="us")
TIMES.freq = None
VALUES = [100.5, 101, nan, 103, 104, 105, 106]
CLEAN = pd.DataFrame(
    {"glucose": VALUES}, pd.MultiIndex.from_product([["Zoë"], TIMES], names=["subject", "time"])
)
TEXT = CLEAN.to_csv()
LINES = TEXT.splitlines()


def workbook(table, **options):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        pd.DataFrame(["Notes"]).to_excel(writer, sheet_name="Read me")
        table.to_excel(writer, index=False, **options)
    return file.getvalue()


SAVED = {
    "utf-8 mark": codecs.BOM_UTF8 + TEXT.encode(),
    "garbled mark": "ï»¿" + TEXT,
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": TEXT.encode("utf-16-be"),
    "windows": TEXT.encode("cp1252"),
    "semicolons": CLEAN.to_csv(sep=";", decimal=","),
    "sep line": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "pipes": CLEAN.to_csv(sep="|"),
    "carriage returns": TEXT.replace("\n", "\r"),
    "doubled returns": TEXT.replace("\n", "\r\r\n"),
    "lines as cells": [f'"{line}"' for line in LINES],
    "unnamed time": ["subject,,glucose", *LINES[1:]],
    "spaces": TEXT.replace(",", " , "),
    "spaced quotes": CLEAN.to_csv(quoting=1).replace(",", ", "),
    "upper case": [LINES[0].upper(), *LINES[1:]],
    "titles": ["Glucose export,Date,2024-02-04", "", *LINES[:3], ",,", "", *LINES[3:]],
    "units row": [LINES[0], ",hh:mm,mg/dL", *LINES[1:]],
    "repeated header": [*LINES[:4], LINES[0], *LINES[4:]],
    "shuffled": [LINES[0], *LINES[4:], *LINES[3:0:-1]],
    "open quote": [f"{LINES[0]},note", f'{LINES[1]},"oops', *(f"{x}," for x in LINES[2:])],
    "units in cells": [LINES[0], *(x + " mg/dL" * (x[-1] != ",") for x in LINES[1:])],
    "value and unit": ["subject,time,value,unit", *(f"{x},mg/dL" for x in LINES[1:])],
    "iglu": ['"","id","time","gl"', *(f"{n},{x}" for n, x in enumerate(LINES[1:]))],
    "NA": TEXT.replace(",\n", ",NA\n"),
    "date and time apart": ["Patient ID,Date,Time,CGM", *(x.replace(" ", ",") for x in LINES[1:])],
    "gzip": gzip.compress(TEXT.encode()),
    "parquet": CLEAN.to_parquet(),
    "json": CLEAN.reset_index().to_json(orient="records", date_format="iso"),
    "workbook": workbook(CLEAN.reset_index(), startrow=2, startcol=1),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", [way for way in SAVED if way != "workbook"])
def test_every_way_of_saving_gives_the_same(write, way):
    pd.testing.assert_frame_equal(read_cgm(write(SAVED[way])), CLEAN)


def test_a_workbook_is_told_from_its_content(write, read):
    pd.testing.assert_frame_equal(read(write(SAVED["workbook"], "a.txt"))[0], CLEAN)


def with_times(times, header="time,glucose"):
    return [header, *(f'"{time}",{100 + n}' for n, time in enumerate(times))]


def times_of(frame):
    return list(frame.index.get_level_values("time"))


@pytest.mark.parametrize(
    "style",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H.%M",
        "%m-%d-%y %H:%M",
        "%y/%m/%d %H:%M",
        "%d %b %Y, %H:%M",
        "%d-%b-%y %H:%M:%S.000",
        "%B %d, %Y %I:%M%p",
        "%a %d %B %Y %H:%M",
        "%Y年%m月%d日 %H:%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
    ],
)
def test_date_spellings(write, style):
    assert times_of(read_cgm(write(with_times(TIMES.strftime(style))))) == list(TIMES)


def test_a_series_saved_by_pandas(write):
    assert times_of(read_cgm(write(with_times(TIMES, ",glucose")))) == list(TIMES)


def test_earlier_output_keeps_its_ids_and_flags(write):
    rows = [f"'=1+1,{time},100,{time.minute == 0}" for time in TIMES]
    with pytest.warns(UserWarning, match="1 of its values were imputed earlier"):
        frame = read_cgm(write(["subject,time,glucose,imputed", *rows]))
    assert list(frame.index[frame["imputed"]]) == [("=1+1", TIMES[3])]


def test_midnight_written_without_a_clock_or_as_24(write):
    for midnight in ("2024-02-04", "2024-02-03 24:00"):
        written = [midnight if time.hour == time.minute == 0 else time for time in TIMES]
        assert times_of(read_cgm(write(with_times(written)))) == list(TIMES)


def test_spreadsheet_numbers(write):
    serials = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert times_of(read_cgm(write(with_times(np.round(serials, 5))))) == list(TIMES)
    apart = ["date;time;glucose", *(f"{x // 1:.0f};{x % 1:.6f};99" for x in serials)]
    assert times_of(read_cgm(write([x.replace(".", ",") for x in apart]))) == list(TIMES)


@pytest.mark.parametrize("unit", ["s", "ms"])
def test_unix_times_are_utc(write, unit):
    frame = read_cgm(write(with_times(TIMES.as_unit(unit).asi8)))
    assert times_of(frame) == list(TIMES.tz_localize("UTC"))


def test_a_spreadsheet_swapped_the_dates_that_it_could(write):
    written = ["2024-12-03 23:50", "2024-12-03 23:55", "13/03/2024 00:00", "13/03/2024 00:05"]
    assert str(times_of(read_cgm(write(with_times(written))))[0]) == "2024-03-12 23:50:00"


def test_one_day_cannot_settle_the_order(write):
    path = write(with_times(["01/02/2024 10:00", "01/02/2024 10:05"]))
    with pytest.raises(ValueError, match=r"p1\.csv.*01/02/2024.*dayfirst="):
        read_cgm(path)
    assert times_of(read_cgm(path, dayfirst=True))[0].month == 2
    assert times_of(read_cgm(path, dayfirst=False))[0].month == 1


def test_an_order_that_the_dates_rule_out_is_refused(write):
    with pytest.raises(ValueError, match="cannot be month first"):
        read_cgm(write(with_times(["13/02/2024 10:00", "13/02/2024 10:05"])), dayfirst=False)


def autumn(write, arrange):
    times = pd.date_range("2024-10-27 01:00", periods=48, freq="5min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times.tz_localize(None), "glucose": 100.0 + np.arange(48)})
    return write(arrange(table).to_csv(index=False)), times


ARRANGEMENTS = {
    "as recorded": lambda table: table,
    "newest first": lambda table: table[::-1],
    "sorted by the clock": lambda table: table.sort_values("time"),
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_a_zone_keeps_both_passes_of_the_autumn_hour(write, read, arrangement):
    path, times = autumn(write, ARRANGEMENTS[arrangement])
    frame, dropped = read(path, tz="Europe/Berlin")
    assert (times_of(frame), dropped) == (list(times), {})
    assert_allclose(frame["glucose"], 100 + np.arange(48))


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_without_a_zone_one_pass_stays_whole(write, arrangement):
    with pytest.warns(UserWarning, match=r"12 readings in a slot that has another.*tz="):
        frame = read_cgm(autumn(write, ARRANGEMENTS[arrangement])[0])
    assert_allclose(frame["glucose"], 100 + np.r_[0:24, 36:48])


def test_blank_rows_in_the_autumn_hour(write, read):
    path, times = autumn(write, lambda table: table.assign(glucose=table["glucose"].drop([13, 30])))
    frame, _ = read(path, tz="Europe/Berlin")
    assert times_of(frame) == list(times)
    assert list(np.flatnonzero(frame["glucose"].isna())) == [13, 30]


def test_the_spring_hour_is_no_gap_in_a_zone(write):
    times = pd.date_range("2024-03-31 01:45", periods=6, freq="5min", tz="Europe/Berlin")
    assert times_of(read_cgm(write(with_times(times.tz_localize(None))), tz=times.tz)) == list(
        times
    )
    assert times_of(read_cgm(write(with_times(times)))) == list(times)


def with_values(values, header="time,glucose"):
    return [header, *(f"{time},{value}" for time, value in zip(TIMES, values, strict=False))]


@pytest.mark.filterwarnings("ignore:.*names no unit")
def test_units(write):
    mmol = write(with_values([5, 6, "HI", "<2.2", "90 mg/dL"]))
    assert_allclose(read_cgm(mmol)["glucose"], [90.08, 108.096, 400, 39.6352, 90])
    mislabelled = write(with_values([5, 6], "time,glucose (mg/dL)"))
    with pytest.raises(ValueError, match=r'typical value is 5\.5.*unit="mmol/L"'):
        read_cgm(mislabelled)
    assert_allclose(read_cgm(mislabelled, unit="mmol/l")["glucose"], [90.08, 108.096])


def test_each_subject_has_a_unit_and_a_step(write):
    rows = [f"007,{time},5" for time in TIMES[::3]] + [f"NA,{time},90" for time in TIMES]
    with pytest.warns(UserWarning, match="names no unit, and is taken for mmol/L"):
        frame = read_cgm(write(["id,time,glucose", *rows]))
    assert frame.groupby("subject")["glucose"].agg(list).to_dict() == {
        "007": [90.08] * 3,
        "NA": [90] * 7,
    }


def test_what_is_left_out_is_counted_in_a_warning(write):
    lines = [*with_values([100, "oops", 0, "inf", 104, 105]), "never,106", "2024-02-30 10:00,107"]
    reasons = "2 glucose cells that are not numbers, 2 rows without a readable .*, error codes .*1"
    with pytest.warns(UserWarning, match=reasons):
        assert_allclose(read_cgm(write(lines))["glucose"], [100, nan, nan, nan, 104, 105])


def test_a_last_line_that_is_cut_off_is_no_reading(write, read):
    lines = [f"{line},x" for line in with_values([100, 101, 102, 103])]
    frame, dropped = read(write("\n".join(lines)[:-3]))
    assert (list(frame["glucose"]), dropped) == ([100, 101, 102], {"last line that is cut off": 1})


@pytest.mark.parametrize("columns", [{"glucose": "B"}, {"B": "glucose"}])
def test_columns_names_what_is_not_recognised(write, columns):
    path = write(with_values([100, 101], "A,B"))
    with pytest.raises(ValueError, match=r"no table with a time and a glucose.*columns="):
        read_cgm(path)
    assert list(read_cgm(path, columns=columns)["glucose"]) == [100, 101]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (with_values(["100,120"], "time,left glucose,right glucose"), "several glucose columns"),
        (with_values(["5,5", "5,6", "6,1"]), "decimal commas"),
        (with_values([100, 101, 102]) + with_values([150, 151, 152])[1:], "several people's"),
        (with_times(["noon", "later"]), "no readable date and time, like 'noon' in row 2"),
        (with_times(["2024-02-03 10:00Z", "2024-02-03 10:05"]), "tz="),
        (with_times(["2024-02-03"] * 9), "lack their hours"),
        (with_times(range(0, 60_000, 300)), "no readable date"),
        (["time,glucose"], "no sensor readings"),
    ],
)
def test_doubt_is_an_error(write, lines, message):
    with pytest.raises(ValueError, match=message):
        read_cgm(write(lines))


@pytest.mark.parametrize(
    "options", [{"tz": "Mars/Olympus"}, {"unit": "g"}, {"dayfirst": "yes"}, {"columns": ["a"]}]
)
def test_bad_options(write, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}|time zone"):
        read_cgm(write(TEXT), **options)


def test_a_misspelt_column_name_is_not_ignored(write):
    with pytest.raises(ValueError, match="no column named 'Patient'"):
        read_cgm(write(TEXT), columns={"subject": "Patient"})


@pytest.mark.parametrize(
    "odd_one", ["Zoe\u0308".encode(), "Zoë".encode("cp1252"), "Zoë\x00".encode()], ids=repr
)
def test_one_id_in_other_bytes_is_the_same_subject(tmp_path, odd_one):
    rows = [f"Zoë,2024-01-31 08:{5 * n:02d},{100 + n}" for n in range(12)]
    text = "\n".join(["subject,time,glucose", *rows]).encode()
    (tmp_path / "ids.csv").write_bytes(text.replace("Zoë".encode(), odd_one, 1))
    assert read_cgm(tmp_path / "ids.csv").loc["Zoë", "glucose"].tolist() == [*range(100, 112)]
