"""From the bytes of a delimited text file to its cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from sklearn_cgm._core.cells import TEXT
from sklearn_cgm.io._outcome import FileOutcome

MAX_CELLS = 200_000_000
MAX_COLUMNS = 2_000

_SNIFFED = 2**17  # the characters from which the delimiter and the width are told
_BLOCK = 2**22  # the bytes that one of Arrow's threads parses at a time
_HEAD_LINES = 300
_MOST_ODD_LINES = 1_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
# A byte-order mark, also as it looks after a spreadsheet took it for Windows text.
_STRAY_MARK = re.compile('^(?:\ufeff|ï»¿)+|(?<=^")(?:\ufeff|ï»¿)+')
_STARTS_AS_TABLE = re.compile(rb'(\xef\xbb\xbf)?[\w",;#]')  # and not as JSON or XML does
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode(data: bytes) -> str:
    """The text, with plain line ends and no byte-order mark."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = (data[start:2000:2].count(0) for start in (0, 1))
    if encoding == "utf-8" and abs(even - odd) > min(len(data), 2000) // 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
        text = _decode_mixed(data) if encoding == "utf-8" else data.decode(encoding, "replace")
    text = text.rstrip("\x00\x1a")
    if len(re.findall("[\x00-\x08]", text[:4000])) > min(len(text), 4000) / 100 or text.startswith(
        "%PDF"
    ):
        raise ValueError("it is neither text, a workbook nor Parquet. Export the data as CSV.")
    # Texts that look alike must be equal, or one person's id would make two subjects.
    text = unicodedata.normalize("NFC", text.replace("\x00", ""))
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return _STRAY_MARK.sub("", text[:20]) + text[20:]


def _decode_mixed(data: bytes) -> str:
    """Text in a code page, or UTF-8 with a few bytes of Windows text in it."""
    text = data.decode("utf-8", "surrogateescape")
    n_stray = len(_STRAY_BYTE.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 5 * n_stray:
        return data.decode(_code_page(data), "replace")
    return _STRAY_BYTE.sub(lambda at: bytes([ord(at[0]) & 255]).decode("cp1252", "replace"), text)


def _code_page(data: bytes) -> str:
    # Lone accents are too little for a detector, which then guesses worse than this default.
    if not re.search(rb"[\x80-\xff]{3}", data[: 2**20]):
        return "cp1252"
    from charset_normalizer import from_bytes

    telling = b"\n".join([line for line in data[: 2**20].splitlines() if not line.isascii()][:50])
    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def is_plain_table(data: bytes) -> bool:
    """Whether the bytes need no decoding, which would copy them several times."""
    if not _STARTS_AS_TABLE.match(data) or data.endswith(b"\x1a") or b"\x00" in data:
        return False
    return (data[len(codecs.BOM_UTF8) :] if data.startswith(codecs.BOM_UTF8) else data).isascii()


def read_text(data: bytes, outcome: FileOutcome) -> pd.DataFrame:
    """Every line's cells as text, title rows included, for bytes that pass `is_plain_table`."""
    plain = data.removeprefix(codecs.BOM_UTF8)
    start = _start_of(plain)
    head = _first_lines(decode(start))
    if b"\r\r\n" not in start and b"\n" in start and not _lines_are_cells(head):
        cells = _split_in_arrow(plain, _find_delimiter(head), head)
        if cells is not None:
            return cells
    return split_cells(decode(data), outcome)


def delimiter_of(data: bytes) -> str:
    return _find_delimiter(_first_lines(decode(_start_of(data))))


def _start_of(data: bytes) -> bytes:
    start = data[:_SNIFFED]
    lines = start.split(b"\n", _HEAD_LINES)
    return start[: len(start) - len(lines[-1])] if len(lines) > _HEAD_LINES else start


def split_cells(text: str, outcome: FileOutcome) -> pd.DataFrame:
    """The cells of a text that is already decoded."""
    head = _first_lines(text)
    if _lines_are_cells(head):
        text = "\n".join(line.strip()[1:-1].replace('""', '"') for line in text.split("\n"))
        head = _first_lines(text)
    delimiter = _find_delimiter(head)
    if (cells := _split_in_arrow(text.encode(), delimiter, head)) is not None:
        return cells
    rows = _parse(io.StringIO(text), delimiter)
    if rows is None or _swallows_lines(rows, text, delimiter):
        rows = _split_lines(text.split("\n"), delimiter)
    cut_off = len(rows) > 3 and len(rows[-1]) < len(rows[-2]) == len(rows[-3]) == len(rows[-4])
    if cut_off and not text.endswith("\n") and any(map(str.strip, rows[-1])):
        outcome.drop(1, "last line that is cut off")
        rows.pop()
    return to_cells(rows)


def _lines_are_cells(head: list[str]) -> bool:
    """Whether a spreadsheet that expected another delimiter put each whole line in one cell."""
    return len(head) > 2 and all(re.fullmatch('"([^"]|"")*" *', line) for line in head[:-1])


def _first_lines(text: str) -> list[str]:
    return [line for line in text[:_SNIFFED].split("\n", _HEAD_LINES)[:_HEAD_LINES] if line.strip()]


def _parse(lines: io.StringIO | list[str], delimiter: str) -> list[list[str]] | None:
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None


def _swallows_lines(rows: list[list[str]], text: str, delimiter: str) -> bool:
    if len(rows) > text.count("\n"):
        return False
    dated_line = re.compile(rf"\n(?=.*{re.escape(delimiter)}).*\d[-/.]\d\d?[-/.]\d")
    return any("\n" in cell and dated_line.search(cell) for row in rows for cell in row)


def _find_delimiter(head: list[str]) -> str:
    if head and (declared := re.fullmatch('"?sep=(.)"? *', head[0], re.I)):
        return declared[1]
    splits = {
        delimiter: sum(n > 1 for n in _widths([x for x in head if delimiter in x], delimiter))
        for delimiter in "\t;|,"
    }
    # Commas come last, since decimal commas split every line too.
    return next(mark for mark, count in splits.items() if count >= 0.7 * max(splits.values()))


def _split_lines(lines: list[str], delimiter: str) -> list[list[str]]:
    """Each line's cells. An unclosed quote does not take the following lines with it."""
    return [
        (_parse([line], delimiter) or [[]])[0] if '"' in line else line.split(delimiter)
        for line in lines
    ]


def _widths(lines: list[str], delimiter: str) -> list[int]:
    """How many cells each line has."""
    return [
        len(_split_lines([line], delimiter)[0]) if '"' in line else line.count(delimiter) + 1
        for line in lines
    ]


def _split_in_arrow(data: bytes, delimiter: str, head: list[str]) -> pd.DataFrame | None:
    """The fast way. Arrow parses the lines of the usual width, and Python the few others."""
    if not head or not delimiter.isascii() or any(f'{delimiter} "' in line for line in head):
        return None
    widths = _widths(head, delimiter)
    width = Counter(widths).most_common(1)[0][0]
    check_size(1, max(widths))
    if not width:
        return None
    odd_lines: dict[int, str] = {}
    table = _read_arrow(data, delimiter, width, None) if len(set(widths)) == 1 else None
    if table is None:
        table = _read_arrow(data, delimiter, width, odd_lines)
    if table is None:
        return None
    n_lines = table.num_rows + len(odd_lines)
    ends_in_break = data.endswith(b"\n")
    if b'"' in data and n_lines != data.count(b"\n") + (not ends_in_break):
        return None  # a cell spans lines, or a quote is left open
    if n_lines - 1 in odd_lines and not ends_in_break:
        return None  # the last line may be cut off
    odd_rows = _split_lines(list(odd_lines.values()), delimiter)
    check_size(n_lines, max([width, *map(len, odd_rows)]))
    columns = _put_back(table.columns, list(odd_lines), odd_rows)
    return pd.DataFrame(dict(enumerate(map(TEXT.__from_arrow__, columns))), copy=False)


def _read_arrow(
    data: bytes, delimiter: str, width: int, odd_lines: dict[int, str] | None
) -> pa.Table | None:
    """The lines with `width` cells. The others go to `odd_lines` by number, if it is given."""

    def set_aside(line: Any) -> str:
        if odd_lines is None or len(odd_lines) >= _MOST_ODD_LINES:
            return "error"
        odd_lines[line.number - 1] = line.text
        return "skip"

    names = [str(column) for column in range(width)]
    handler = None if odd_lines is None else set_aside
    try:
        return pyarrow.csv.read_csv(
            pa.py_buffer(data),
            # Threads do not know the numbers of their lines.
            pyarrow.csv.ReadOptions(
                column_names=names,
                block_size=_BLOCK,
                use_threads=not handler and len(data) > _BLOCK,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=handler
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None


def _put_back(
    columns: list[pa.ChunkedArray], numbers: list[int], rows: list[list[str]]
) -> list[pa.ChunkedArray]:
    """Insert `rows` at their line `numbers`."""
    if not rows:
        return columns
    n_even = len(columns[0])
    inserted = list(zip_longest(*rows, [""] * len(columns), fillvalue=""))
    blank = pa.chunked_array([pa.repeat(pa.scalar("", pa.large_string()), n_even)])
    order = None
    if numbers[-1] >= len(numbers):  # they are not all at the top
        places = np.array(numbers) - np.arange(len(numbers))
        order = np.insert(np.arange(n_even) + len(rows), places, np.arange(len(rows)))
    joined = [
        pa.chunked_array([pa.array(cells[:-1], pa.large_string()), *column.chunks])
        for cells, column in zip_longest(inserted, columns, fillvalue=blank)
    ]
    return joined if order is None else [column.take(order) for column in joined]


def check_size(n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS or n_rows * n_columns > MAX_CELLS:
        raise ValueError(
            f"its table is {n_columns:,} columns wide and at least {n_rows:,} rows long. "
            f"The limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells."
        )


def to_cells(rows: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Rows of any length as one frame of text."""
    check_size(len(rows), max(map(len, rows), default=0))
    columns = zip_longest(*rows, fillvalue="")
    return pd.DataFrame({n: pd.array(column, dtype=TEXT) for n, column in enumerate(columns)})
