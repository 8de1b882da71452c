"""From cells to numbers, in any spelling."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sklearn_cgm._core.cells import as_text, factorized, is_text, to_arrow
from sklearn_cgm._core.names import plain

NUMBER = re.compile(r"'?([<>≤≥]=?)? *([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) *(\D*)", re.I)
_PLAIN_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?")
_DECIMAL = r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?"
_TRIED_FIRST = 500
_UNITS = re.compile("(mg ?dl|mmol( ?l)?|bpm|g|grams?|i?u|units?|i?u ?hr?)?")
_BLANKS = {"", "na", "n a", "nan", "nat", "null", "none", "nil", "missing"}
_NO = ["false", "f", "no", "n", "falsch", "faux", "nein", "non", "measured", "observed", "ok"]


def parse_numbers(cells: pd.Series) -> np.ndarray:
    """Each cell's number, with a point or a comma for decimals; NaN where there is none."""
    return numbers_and_words(cells)[0]


def numbers_and_words(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, and which cells are neither a number nor blank."""
    numbers = plain_numbers(cells)
    if numbers is None:
        codes, texts = factorized(as_text(cells))
        numbers = np.array([*map(number_in, texts), np.nan])[codes]
    unread = np.isinf(numbers)
    return np.where(unread, np.nan, numbers), unread


def read_marks(cells: pd.Series) -> np.ndarray:
    """1 for yes or any remark, 0 for no, NaN for a blank."""
    numbers, words = numbers_and_words(cells)
    marks = np.where(np.isnan(numbers), np.nan, numbers != 0)
    if words.any():
        marks[words] = ~as_text(cells[words]).str.lower().isin(_NO)
    return marks


def plain_numbers(cells: pd.Series) -> np.ndarray | None:
    """The fast way, for a column in which every cell is a plain number or blank."""
    if cells.dtype == np.float64:
        return cells.to_numpy()
    try:
        array = to_arrow(cells)
        if array.null_count == len(array):
            return np.full(len(array), np.nan)
        array[:_TRIED_FIRST].cast(pa.float64(), safe=False)  # a long cast is slow to fail
        return array.cast(pa.float64(), safe=False).to_numpy()
    except pa.ArrowException:
        return None


def number_in(text: str) -> float:
    """NaN for a blank, infinity for other text."""
    if _PLAIN_NUMBER.fullmatch(text):
        return float(text)
    found = NUMBER.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))
    if found and not found[1] and _UNITS.fullmatch(plain(found[3])):
        return float(found[2].replace(",", "."))  # nothing read here reaches the thousands
    return np.nan if plain(text) in _BLANKS else np.inf


def as_numbers_if_they_are(cells: pd.Series) -> pd.Series:
    """A column of text as numbers, unless it has a word or a code like 007."""
    if not is_text(cells):
        return cells
    texts = to_arrow(cells)
    texts = pc.if_else(pc.is_in(texts, pa.array(["NA", "NaN", "nan"], texts.type)), None, texts)
    for form, kind in ((r"-?(0|[1-9]\d{0,14})", pa.int64()), (_DECIMAL, pa.float64())):
        parts = (texts[:_TRIED_FIRST], texts)
        if all(
            pc.all(pc.match_substring_regex(pc.unique(x), f"^{form}$"), min_count=0).as_py()
            for x in parts
        ):
            numbers = texts.cast(kind).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
            return numbers.set_axis(cells.index)
    return cells
