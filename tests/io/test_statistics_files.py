"""The files of R, SAS, Stata and SPSS, and CDISC's LB domain."""

import gzip
import struct

import pandas as pd
import pyreadstat
import pytest
from format_samples import GLUCOSE, MINUTES, check, start, subjects

from sklearn_cgm.io import FileOutcome, read_cgm
from sklearn_cgm.io._open.files import open_file

TABLE = pd.DataFrame({"id": "Zoë", "time": MINUTES, "gl": GLUCOSE})
NO_INTEGER = -(2**31)


def r_vector(values, **attributes):
    """A vector of R as its files hold it. ``class_`` is the attribute ``class``."""
    kind = {bytes: 19, str: 16, float: 14, int: 13}[type(values[0])]
    flags = kind | bool(attributes) << 9 | ("class_" in attributes) << 8
    items = (
        x
        if kind == 19
        else r_text(x)
        if kind == 16
        else struct.pack(">d" if kind == 14 else ">i", x)
        for x in values
    )
    tail = r_pairs(**attributes) if attributes else b""
    return struct.pack(">2i", flags, len(values)) + b"".join(items) + tail


def r_text(text):
    return struct.pack(">2i", 0x8009, len(text.encode())) + text.encode()


def r_pairs(**pairs):
    return b"".join(
        struct.pack(">2i", 0x402, 1)
        + r_text(name.rstrip("_").replace("_", "."))
        + (value if isinstance(value, bytes) else r_vector(value))
        for name, value in pairs.items()
    ) + struct.pack(">i", 254)


def r_frame(**columns):
    classes = ["tbl_df", "tbl", "data.frame"]
    return r_vector(
        [*columns.values()], names=[*columns], class_=classes, row_names=[NO_INTEGER, -6]
    )


def rds(content):
    return b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300) + content


def iglu_frame(zone="EST"):
    return r_frame(
        id=r_vector([1] * 6, levels=["Zoë", "other"], class_=["factor"]),
        time=r_vector([x.timestamp() for x in MINUTES], class_=["POSIXct", "POSIXt"], tzone=[zone]),
        gl=r_vector([*GLUCOSE[:2], NO_INTEGER, *GLUCOSE[3:]]),
    )


@pytest.mark.parametrize(("zone", "first"), [("EST", "05:00:00-05:00"), ("", "10:00:00+00:00")])
@pytest.mark.parametrize("ending", ["rds", "rda"])
def test_r(write, read, tmp_path, ending, zone, first):
    frame = iglu_frame(zone)
    data = rds(frame) if ending == "rds" else b"RDX2\n" + rds(r_pairs(n=[1.0], example=frame))
    write(gzip.compress(data), f"study.{ending}")
    frame, _ = read(tmp_path)
    assert frame["glucose"].fillna(0).tolist() == [*GLUCOSE[:2], 0, *GLUCOSE[3:]]
    assert (subjects(frame), start(frame)) == (["Zoë"], f"2024-03-21 {first}")


def test_rs_dates_and_times_of_day(write, read):
    columns = {
        "date": r_vector([19803.0] * 6, class_=["Date"]),
        "time": r_vector([600.0 + 5 * n for n in range(6)], class_=["difftime"], units=["mins"]),
        "gl": r_vector(GLUCOSE),
    }
    frame, _ = read(write(rds(r_frame(**columns)), "p1.rds"))
    assert (frame["glucose"].tolist(), start(frame)) == (GLUCOSE, "2024-03-21 10:00:00")


WRITERS = {
    "5.xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
    "8.xpt": pyreadstat.write_xport,
    "new.dta": pyreadstat.write_dta,
    "old.dta": lambda table, path: table.to_stata(path, write_index=False, version=114),
    "1.sav": pyreadstat.write_sav,
}


@pytest.mark.parametrize("name", WRITERS)
def test_sas_stata_and_spss(read, tmp_path, name):
    WRITERS[name](TABLE, tmp_path / name)
    frame, _ = read(tmp_path)
    check(frame, glucose=GLUCOSE)
    assert (subjects(frame), start(frame)) == (["Zoë"], "2024-03-21 10:00:00")


@pytest.mark.parametrize("shown", ["DATE9.", "YYMMDD10.", "E8601DA10.", "DDMMYY8.", "DATE11."])
def test_a_sas_date_opens_as_a_date(tmp_path, shown):
    table, path = pd.DataFrame({"ASTDT": [23456.0]}), tmp_path / "periods.xpt"
    pyreadstat.write_xport(table, path, variable_format={"ASTDT": shown})
    ((_, (sheet,)),) = open_file(FileOutcome(path))
    assert sheet.cells[0].tolist() == [pd.Timestamp("2024-03-21")]


def test_statas_labels_name_the_subjects(read, tmp_path):
    TABLE.astype({"id": "category"}).to_stata(tmp_path / "a.dta", write_index=False, version=118)
    assert subjects(read(tmp_path)[0]) == ["Zoë"]


@pytest.mark.parametrize("name", ["1.rds", "new.dta"])
def test_a_cut_file_is_refused(write, tmp_path, name):
    path = write(rds(iglu_frame()), name)
    if name in WRITERS:
        WRITERS[name](TABLE, path)
    with pytest.raises(ValueError, match="damaged"):
        read_cgm(write(path.read_bytes()[:-100], name))


def test_a_transport_file_has_no_count_of_rows_so_a_cut_is_noted(write, tmp_path):
    WRITERS["8.xpt"](TABLE, path := tmp_path / "a.xpt")
    with pytest.warns(UserWarning, match="cut off"):
        check(read_cgm(write(path.read_bytes()[:-100], "a.xpt")), glucose=GLUCOSE[:3])


@pytest.mark.parametrize(("code", "specimen"), [("GLUCPE", ""), ("GLUC", "INTERSTITIAL FLUID")])
def test_the_lb_domain_gives_only_a_sensors_glucose(write, read, code, specimen):
    rows = [f"S-1,{code},{specimen},{t},{x},mg/dL,{x / 18:.1f}" for t, x in zip(MINUTES, GLUCOSE)]  # noqa: B905
    rows += ["S-1,GLUC,PLASMA,2024-03-21T10:30,250,mg/dL,13.9", "S-2,HBA1C,BLOOD,2024-03-21,7,%,7"]
    frame, dropped = read(write(["USUBJID,LBTESTCD,LBSPEC,LBDTC,LBORRES,LBORRESU,LBSTRESN", *rows]))
    check(frame, glucose=GLUCOSE)
    assert (subjects(frame), dropped) == (["S-1"], {"results of laboratory tests": 2})
