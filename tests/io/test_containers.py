"""Archives, workbooks and XML: their limits, their damage, and the remedies for both."""

import gzip
import io
import struct
import tracemalloc
import zipfile

import pandas as pd
import pytest
import xlwt
from format_samples import (
    APPLE_GLUCOSE,
    FILES,
    GLUCOSE,
    MINUTES,
    OTHERS,
    START,
    apple,
    apple_record,
    check,
    zipped,
)

from sklearn_cgm.io import read_cgm
from sklearn_cgm.io._open import apple as apple_reader, unpack
from sklearn_cgm.io._read import read_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TABLE = "time,glucose\n" + "".join(map("{},{}\n".format, MINUTES, GLUCOSE))
STEP = apple_record("StepCount", START, 12, "count")


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, lambda data: zipped({"apple_health_export/export.xml": data})],
    ids=["plain", "gzip", "zip"],
)
def test_apples_export_is_streamed_past_the_limit(write, read, monkeypatch, pack):
    text = apple([STEP * 20_000, *APPLE_GLUCOSE, "<Workout/>\n" * 100_000])
    path = write(pack(text.encode()), "export")
    monkeypatch.setattr(unpack, "MAX_BYTES", 1000)
    monkeypatch.setattr(apple_reader, "_PIECE_BYTES", 2**15)
    read(write(apple(APPLE_GLUCOSE)))  # so that no import counts as memory
    tracemalloc.start()
    frame, dropped = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    check(frame, glucose=GLUCOSE)
    assert dropped == {OTHERS: 20_000} and peak < len(text) / 4


@pytest.mark.parametrize("size", [5, 64, 333])
def test_no_record_is_lost_between_pieces(write, read, monkeypatch, size):
    monkeypatch.setattr(apple_reader, "_PIECE_BYTES", size)
    check(read(write(apple(APPLE_GLUCOSE), encoding="utf-16"))[0], glucose=GLUCOSE)


def test_apples_broken_doctype_and_stray_characters_do_no_harm(write, read):
    records = [record.replace("Sensor", "Sen\x0bsor") for record in APPLE_GLUCOSE]
    check(read(write(apple(records, "<!ATTLIST Broken a CDATA #REQUIRED")))[0], glucose=GLUCOSE)


def test_apples_entities_are_not_expanded(write, read):
    hidden = apple_record("BloodGlucose", START, 222, "mg/dL", "Sensor")
    records = [*APPLE_GLUCOSE[1:], APPLE_GLUCOSE[0].replace('"100"', '"&x;"'), "&y;"]
    frame, dropped = read(write(apple(records, f"<!ENTITY x '100'><!ENTITY y '{hidden}'>")))
    check(frame, glucose=GLUCOSE[1:])
    assert sum(dropped.values()) == 1


def test_an_apple_export_that_is_cut_off_is_refused(write):
    with pytest.raises(ValueError, match="cut off"):
        read_cgm(write(apple(APPLE_GLUCOSE)[:-100]))


def test_other_xml_is_read_once_its_entities_are_written_out(write):
    text = FILES["run.tcx"][2].partition("\n")[2]
    with pytest.raises(ValueError, match="Write their text in their place"):
        read_cgm(write('<!DOCTYPE a [<!ENTITY x "70">]>' + text.replace(">70<", ">&x;<")))
    assert read_cgm(write(text)).equals(read_cgm(write("<!DOCTYPE a>" + text)))


def test_an_xls_file_that_lists_a_sector_too_many(write, read):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("CGM")
    sheet.write(0, 0, "Time")
    sheet.write(0, 1, "mg/dl")
    for row, (time, value) in enumerate(zip(MINUTES, GLUCOSE, strict=True), 1):
        sheet.write(row, 0, time.to_pydatetime(), xlwt.easyxf(num_format_str="d/m/yyyy h:mm"))
        sheet.write(row, 1, value)
    book.save(file)
    data = bytearray(file.getvalue())
    struct.pack_into("<I", data, 44, 2)  # the count of allocation sectors
    struct.pack_into("<I", data, 80, len(data) // 512 + 1)  # the place of the second
    check(read(write(bytes(data), "p1.xls"))[0], glucose=GLUCOSE)


def test_an_unreadable_file_does_not_sink_its_archive_and_unpacking_names_it(write, tmp_path):
    path = write(zipped({"p1.csv": TABLE, "events.json": '[{"a": ', "photo.jpg": "."}), "p1.zip")
    reading = read_files(path)
    check(reading.frame, glucose=GLUCOSE)
    assert reading.files[0].dropped == {"files of other kinds": 1, "files that cannot be read": 1}
    assert "unpack it" in reading.files[0].describe()
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "p1")
    assert [x.path.name for x in read_files(tmp_path / "p1").files if x.error] == ["events.json"]


def test_an_archive_that_lies_too_deep_is_read_once_unpacked(write):
    inner = zipped({"b.zip": zipped({"p1.csv": TABLE})})
    with pytest.raises(ValueError, match="Unpack them first"):
        read_cgm(write(zipped({"a.zip": inner})))
    check(read_cgm(write(inner)), glucose=GLUCOSE)


def test_a_file_that_packs_too_well_is_read_once_unpacked(write, monkeypatch):
    monkeypatch.setattr(unpack, "_SMALL", 1000)
    text = TABLE + "\n" * 200_000
    for packed in (gzip.compress(text.encode()), zipped({"p1.csv": text})):
        with pytest.raises(ValueError, match="unpack it and read what it holds"):
            read_cgm(write(packed))
    check(read_cgm(write(text)), glucose=GLUCOSE)


def test_a_file_that_is_too_large_is_read_in_parts(write, monkeypatch, tmp_path):
    times = pd.date_range(START, periods=300, freq="5min")
    table = pd.concat(
        pd.DataFrame({"subject": name, "time": times, "glucose": level})
        for name, level in (("a", 100), ("b", 150))
    )
    monkeypatch.setattr(unpack, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="Split it by subject, or store it as a Parquet data set"):
        read_cgm(write(table.to_csv(index=False)))
    for name, rows in table.groupby("subject"):
        write(rows.to_csv(index=False), f"split/{name}.csv")
    table.to_parquet(tmp_path / "parquet", partition_cols=["subject"], index=False)
    for folder in ("split", "parquet"):
        totals = read_cgm(tmp_path / folder)["glucose"].groupby("subject").sum()
        assert totals.to_dict() == {"a": 30_000, "b": 45_000}


def spreadsheet(rows):
    content = f"<office:document-content><table:table table:name='a'>{rows}</table:table>"
    files = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": content + "</office:document-content>",
    }
    return zipped(files)


def spreadsheet_row(cells, n_rows=1, n_columns=1):
    cell = f'<table:table-cell table:number-columns-repeated="{n_columns}"'
    filled = ' office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    inside = "".join(cell + (filled.format(x) if x else "/>") for x in cells)
    return f'<table:table-row table:number-rows-repeated="{n_rows}">{inside}</table:table-row>'


def test_an_ods_file_ends_with_its_last_filled_cell(write):
    rows = "".join(spreadsheet_row(line.split(",")) for line in TABLE.splitlines())
    blank = spreadsheet_row([""], 1_000_000, 16_000)
    check(read_cgm(write(spreadsheet(rows + blank), "p1.ods")), glucose=GLUCOSE)
    with pytest.raises(ValueError, match="The limits are"):
        read_cgm(write(spreadsheet(rows + blank + spreadsheet_row(["x"], 1, 1000)), "p1.ods"))


@pytest.mark.parametrize("cell", ['<c r="XFD99999" t="n">', "<x:c t='n' r='XFD99999'>"])
def test_one_far_cell_does_not_exhaust_the_memory(write, cell):
    files = {"[Content_Types].xml": "", "xl/worksheets/sheet1.xml": f"{cell}<v>1</v></c>"}
    with pytest.raises(ValueError, match="The limits are"):
        read_cgm(write(zipped(files), "p1.xlsx"))


def test_a_web_page_is_named_as_one(write):
    with pytest.raises(ValueError, match="web page"):
        read_cgm(write("<!DOCTYPE html><html><body>Sign in</body></html>"))


def test_a_header_that_changes_after_many_repeats_is_followed(write, read):
    times = iter(pd.date_range("2024-03-21", periods=1002, freq="5min"))
    lines = [x for _ in range(1001) for x in ("time,gl,hr", f"{next(times)},150,60")]
    frame, _ = read(write([*lines, "time,hr,gl", f"{next(times)},60,150"]))
    assert frame["glucose"].tolist() == [150] * 1002
