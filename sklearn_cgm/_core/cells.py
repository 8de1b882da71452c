"""Columns of text that behave alike on pandas 2.2 and later."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

try:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
except TypeError:  # pandas 2.2 has the same type under another name
    TEXT = pd.StringDtype("pyarrow_numpy")  # type: ignore[arg-type]

FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)[=+\-@\t\r]")  # a negative number is none


def as_text(cells: pd.Series) -> pd.Series:
    """The cells as text. Blanks stay NaN, which ``astype("str")`` spells out before pandas 3."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        labels = pd.Series(cells.cat.categories).astype(TEXT).array
        spelt = labels.take(cells.cat.codes.to_numpy(), allow_fill=True)
        return pd.Series(spelt, cells.index, name=cells.name)
    try:
        return cells if is_text(cells) else cells.astype(TEXT)
    except UnicodeDecodeError:  # bytes that are no text
        return cells.map(repr, na_action="ignore").astype(TEXT)


def inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def is_text(cells: pd.Series) -> bool:
    dtype = cells.dtype
    return dtype is TEXT or (isinstance(dtype, pd.StringDtype) and dtype == TEXT)


def to_arrow(cells: pd.Series) -> pa.ChunkedArray:
    """A column as Arrow holds it. Text is not copied."""
    array = cells.values.__arrow_array__() if is_text(cells) else pa.array(cells)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def from_arrow(array: pa.Array | pa.ChunkedArray, index: pd.Index | None = None) -> pd.Series:
    """Arrow's text as a column."""
    return pd.Series(TEXT.__from_arrow__(array), index, copy=False)


def trimmed(cells: pd.Series, name: str | None = None) -> pd.Series:
    """The cells as text without surrounding spaces, and NaN where nothing is left."""
    chunks = [_trim(chunk) for chunk in to_arrow(as_text(cells)).chunks]
    array = TEXT.__from_arrow__(pa.chunked_array(chunks, pa.large_string()))
    return pd.Series(array, cells.index, name=name, copy=False)


def _trim(chunk: pa.Array) -> pa.Array:
    chunk = chunk if chunk.type == pa.large_string() else chunk.cast(pa.large_string())
    offsets, data = _layout(chunk)
    used = data[offsets[0] : offsets[-1]]
    if not len(used):
        return pa.nulls(len(chunk), chunk.type)
    # Most columns have nothing to trim, and then only need their blanks marked.
    if used.min() <= ord(" ") or used.max() > ord("~"):
        used = np.concatenate(
            [data.take(at, mode="clip") for at in (offsets[:-1], offsets[1:] - 1)]
        )
    if chunk.null_count or used.min() <= ord(" ") or used.max() > ord("~"):
        chunk = pc.utf8_trim_whitespace(chunk)
        return pc.if_else(pc.equal(chunk, ""), None, chunk)
    return _with_validity(chunk, offsets[1:] > offsets[:-1])


def trimmed_labels(cells: pd.Series) -> pd.Series:
    """Like `trimmed` for a categorical column, which stays one if it has nothing to trim."""
    labels = cells.cat.categories.tolist()
    return (
        cells
        if all(isinstance(x, str) and x and x == x.strip() for x in labels)
        else trimmed(cells)
    )


def is_printable(texts: pa.Array) -> bool:
    """Whether every character is plain ASCII, and none ends a line."""
    offsets, data = _layout(texts.cast(pa.large_string()))
    data = data[offsets[0] : offsets[-1]]
    return not len(data) or bool(data.min() >= ord(" ") and data.max() <= ord("~"))


def starts_with_digit(texts: pa.ChunkedArray) -> np.ndarray:
    """Whether each text's very first character is a digit."""
    found = [np.zeros(0, dtype=bool)]
    for chunk in texts.chunks:
        offsets, data = _layout(chunk.cast(pa.large_string()))
        first = data.take(offsets[:-1], mode="clip")
        found.append((first >= ord("0")) & (first <= ord("9")) & (offsets[1:] > offsets[:-1]))
    return np.concatenate(found)


def _layout(chunk: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Where each text starts, and the bytes of them all."""
    _, offsets, data = chunk.buffers()
    if not len(chunk) or data is None or not data.size:
        return np.zeros(len(chunk) + 1, np.int64), np.zeros(1, np.uint8)
    starts = np.frombuffer(offsets, np.int64, len(chunk) + 1, 8 * chunk.offset)
    return starts, np.frombuffer(data, np.uint8)


def first_filled(cells: pd.Series, count: int) -> list[str]:
    """The first `count` cells that are not blank, as text."""
    if is_text(cells):
        texts = to_arrow(cells)
        head = texts[: 50 * count].drop_null()
        return (head if len(head) >= count else texts.drop_null())[:count].to_pylist()
    for head in (cells.iloc[: 5 * count], cells):
        filled = head.dropna().iloc[:count]
        if len(filled) == count:
            break
    return [str(cell) for cell in filled.tolist()]


def factorized(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the distinct texts (-1 if it is blank), and those texts."""
    if not is_text(cells) or to_arrow(cells).num_chunks != 1:
        codes, labels = cells.factorize()
        return codes, [str(cell) for cell in labels.tolist()]
    chunk = to_arrow(cells).chunk(0)
    if (texts := _at_most_one_text(chunk)) is not None:
        return _validity(chunk).astype(np.int32) - 1, texts
    encoded = chunk.dictionary_encode()
    return encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary.to_pylist()


def distinct(cells: pd.Series) -> list[str]:
    """The different texts of the filled cells, in the order in which they first come."""
    if not is_text(cells):
        return [str(cell) for cell in cells.dropna().unique()]
    texts = to_arrow(cells)
    found = _at_most_one_text(texts.chunk(0)) if texts.num_chunks == 1 else None
    return texts.unique().drop_null().to_pylist() if found is None else found


def _at_most_one_text(chunk: pa.Array) -> list[str] | None:
    """The text that all filled cells share, as a device's id often is, or None if they may not."""
    n_filled = len(chunk) - chunk.null_count
    if not n_filled:
        return []
    offsets, data = _layout(chunk.cast(pa.large_string()))
    used = data[offsets[0] : offsets[-1]].tobytes()
    width = len(used) // n_filled
    if used != used[:width] * n_filled or not width:
        return None
    is_even = np.array_equal(offsets[1:] - offsets[:-1], _validity(chunk) * width)
    return [used[:width].decode()] if is_even else None


def is_filled(cells: pd.Series) -> np.ndarray:
    """``cells.notna()`` as an array, which for text is told by its bitmap alone."""
    if not is_text(cells):
        return cells.notna().to_numpy()
    found = [_validity(chunk) for chunk in to_arrow(cells).chunks]
    return found[0] if len(found) == 1 else np.concatenate([np.zeros(0, dtype=bool), *found])


def _validity(chunk: pa.Array) -> np.ndarray:
    if chunk.null_count in (0, len(chunk)):
        return np.full(len(chunk), not chunk.null_count)
    bits = np.unpackbits(np.frombuffer(chunk.buffers()[0], np.uint8), bitorder="little")
    return bits[chunk.offset : chunk.offset + len(chunk)].view(bool)


def filled_from(cells: pd.Series, others: pd.Series) -> pd.Series:
    """``cells.fillna(others)`` for two columns of text."""
    if not cells.index.equals(others.index):
        return cells.fillna(others)
    first, second = to_arrow(cells), to_arrow(others)
    if second.null_count == len(second):
        return cells
    merged = second if first.null_count == len(first) else pc.coalesce(first, second)
    return pd.Series(TEXT.__from_arrow__(merged), cells.index, name=cells.name, copy=False)


def kept_only(cells: pd.Series, keep: np.ndarray) -> pd.Series:
    """``cells.where(keep)``, without a copy of the text. `keep` marks filled cells only."""
    texts = to_arrow(cells) if is_text(cells) else None
    if texts is None or texts.num_chunks != 1 or texts.type != pa.large_string():
        return cells.where(keep)
    kept = pa.chunked_array([_with_validity(texts.chunk(0), keep)])
    return pd.Series(TEXT.__from_arrow__(kept), cells.index, name=cells.name, copy=False)


def _with_validity(chunk: pa.Array, filled: np.ndarray) -> pa.Array:
    bitmap = None if filled.all() else pa.py_buffer(np.packbits(filled, bitorder="little"))
    offsets, data = _layout(chunk)
    # Arrow 18 garbles a slice of text in `if_else`, so the offsets are made to start at 0.
    buffers = [pa.py_buffer(x) for x in (offsets - offsets[0], data[offsets[0] :])]
    return pa.Array.from_buffers(chunk.type, len(chunk), [bitmap, *buffers])
