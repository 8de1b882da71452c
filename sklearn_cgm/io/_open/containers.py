"""Telling a file's container from its content, and opening it."""

import re
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from sklearn_cgm.io._open.fit import is_fit, read_fit
from sklearn_cgm.io._open.json_files import read_json
from sklearn_cgm.io._open.sheet import Sheet, sheet_of
from sklearn_cgm.io._open.starred_text import STARS, is_starred, read_starred
from sklearn_cgm.io._open.statistics import read_statistics
from sklearn_cgm.io._open.text import check_size, decode, is_plain_table, read_text, split_cells
from sklearn_cgm.io._open.watch_text import empatica_sheet, read_polar_hrm
from sklearn_cgm.io._open.workbooks import read_xls, read_zipped_workbook
from sklearn_cgm.io._open.xml_files import read_xml
from sklearn_cgm.io._outcome import FileOutcome

_JSON = re.compile(r'\[\s*[{\]]|\{\s*["}]')
_XML = re.compile(r"<(\?xml|!|(patient|html|gpx|TrainingCenterDatabase)\b)", re.I)


def read_sheets(data: bytes, path: Path, outcome: FileOutcome) -> list[Sheet]:
    """The sheets of a file that is loaded, and is no archive."""
    if data.startswith(b"PAR1"):
        return [_read_parquet(data, path)]
    if data.startswith(b"PK\x03\x04"):
        return read_zipped_workbook(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(data)
    if is_fit(data):
        return [read_fit(data, outcome)]
    if sheets := read_statistics(data, outcome):
        return sheets
    if is_plain_table(data) and STARS.encode() not in data[: 2**16]:
        cells = read_text(data, outcome)
        return [empatica_sheet(cells) or Sheet(cells)]
    text = decode(data)
    start = text[:1000].lstrip()
    if not text or text.isspace():
        raise ValueError("it is empty.")
    if _JSON.match(start):
        return read_json(text, outcome)
    if _XML.match(start):
        return read_xml(text)
    if start.startswith("[Params]"):
        return [read_polar_hrm(text)]
    if is_starred(text):
        return [read_starred(text)]
    cells = split_cells(text, outcome)
    return [empatica_sheet(cells) or Sheet(cells)]


def _read_parquet(data: bytes, path: Path) -> Sheet:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is a damaged Parquet file ({error}).") from None
    for name, value in partition_keys(path).items():
        if name not in frame.columns and name not in frame.index.names:
            frame[name] = value
    return sheet_of(frame)


def partition_keys(path: Path) -> dict[str, str]:
    """The columns that a Parquet data set keeps in its folders' names, as in subject=001/."""
    folders = (folder.partition("=") for folder in path.absolute().parent.parts)
    return {name: unquote(value) for name, partitioned, value in folders if partitioned}
