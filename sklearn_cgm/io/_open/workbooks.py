"""Workbooks: xlsx, ods and the older xls."""

import io
import re
import zipfile
from typing import Any

from sklearn_cgm.io._open.sheet import Sheet, spell
from sklearn_cgm.io._open.text import check_size, to_cells
from sklearn_cgm.io._open.unpack import open_zip, read_member

Rows = list[list[Any]]


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def read_zipped_workbook(data: bytes) -> list[Sheet]:
    archive = open_zip(data)
    if not is_workbook(archive):
        raise ValueError("it is an archive that lies too deep in others. Unpack them first.")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            _check_extent(read_member(archive, name))
        elif name == "content.xml":
            _check_repeats(read_member(archive, name))
    return _sheets(_with_calamine(data))


def read_xls(data: bytes) -> list[Sheet]:
    try:
        return _sheets(_with_calamine(data))
    except ValueError as refusal:
        # Diasend's files list a sector past their end, which Excel and xlrd overlook.
        try:
            sheets = _with_xlrd(data)
        except Exception:  # xlrd meets damage with errors of many classes
            raise refusal from None
        return _sheets(sheets)


def _check_extent(sheet: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far cell could exhaust the memory."""
    cells = re.findall(rb""" r=["']([A-Z]{1,9})(\d{1,18})["'][^<>]{0,999}(?<!/)>""", sheet)
    last = max({letters for letters, _ in cells}, key=lambda x: (len(x), x), default=b"")
    width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(last[::-1]))
    check_size(max((int(row) for _, row in cells), default=0), width)


def _check_repeats(content: bytes) -> None:
    """In an ods file a row or a cell says how often it repeats, which can be a million times."""
    row = column = n_rows = n_columns = 0
    for tag in re.finditer(rb"<table:table(-row|-cell|)\s([^<>]*)|<table:table-row>", content):
        repeats = re.search(rb"-repeated=.(\d{1,18})", tag[0])
        count = int(repeats[1]) if repeats else 1
        if tag[1] == b"":  # the next sheet
            row = n_rows = n_columns = 0
        elif tag[1] != b"-cell":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in tag[0] and (row > n_rows or column > n_columns):
                n_rows, n_columns = row, max(column, n_columns)
                check_size(n_rows, n_columns)


def _with_calamine(data: bytes) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except BaseException as error:
        # A panic in the library's Rust code is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(f"it is a damaged or locked workbook ({error}).") from None


def _with_xlrd(data: bytes) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ignore_workbook_corruption=True
    )

    def value_of(cell: Any) -> Any:
        if cell.ctype != xlrd.XL_CELL_DATE:
            return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value
        time = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return time.time() if cell.value < 1 else time

    return {sheet.name: [list(map(value_of, row)) for row in sheet.get_rows()] for sheet in book}


def _sheets(book: dict[str, Rows]) -> list[Sheet]:
    sizes = {name: len(rows) for name, rows in book.items()}
    return [
        Sheet(to_cells([[spell(cell) for cell in row] for row in rows]), name, book=sizes)
        for name, rows in book.items()
    ]
