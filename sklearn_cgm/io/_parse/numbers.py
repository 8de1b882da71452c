"""From cells to amounts and marks, and from glucose in any spelling to mg/dL."""

import re

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, factorized
from sklearn_cgm._core.names import LARGEST_MMOL, MG_DL, MG_DL_PER_MMOL_L, MMOL_L, plain, unit_in
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.number_cells import (
    NUMBER,
    number_in,
    numbers_and_words,
    parse_numbers,
    plain_numbers,
)
from sklearn_cgm.io._outcome import FileOutcome

SENSOR_LOW, SENSOR_HIGH = 40.0, 400.0
LOWEST_GLUCOSE = 18.0  # mg/dL; no sensor reads lower

_FACTORS_IN_USE = (MG_DL_PER_MMOL_L, 18.01559, 18.0182, 1 / 0.0555, 1 / 0.05551, 18.0, 18.02)
_LOW = re.compile(
    "low?|niedrig|tief|ba(s|sse|sso|ssa|j[oa]|ix[oa])|faible|laag|la[gv]t?|matala|niski|nizk.|"
    "alacsony|dusuk|низк..|低.?"
)
_HIGH = re.compile(
    "hi(gh)?|hoch|haute?|elevee?|alt[oa]|elevad[oa]|hoog|hogt?|hø[jy]t?|korkea|wysoki|vysok.|"
    "magas|yuksek|высок..|高.?"
)


def numbers_in(cells: pd.Series) -> pd.Series:
    return pd.Series(parse_numbers(cells), cells.index)


def read_numbers(cells: pd.Series, role: str, outcome: FileOutcome) -> np.ndarray:
    """Like `parse_numbers`, and counts the cells that hold something else."""
    numbers, unread = numbers_and_words(cells)
    outcome.drop(unread.sum(), f"{role} cells that are not numbers")
    return numbers


def is_limit(text: str) -> bool:
    """Whether `text` is High or Low in a language that we know."""
    return bool(_LOW.fullmatch(plain(text)) or _HIGH.fullmatch(plain(text)))


def read_glucose(cells: pd.Series, outcome: FileOutcome) -> tuple[np.ndarray, ...]:
    """The numbers as written; which are at a sensor's limit; which are surely in mg/dL."""
    numbers = plain_numbers(cells)
    censored, settled = np.zeros((2, len(cells)), dtype=bool)
    if numbers is None:
        codes, texts = factorized(as_text(cells))
        numbers, *marks, in_mmol = map(np.array, zip(*map(_glucose, [*texts, ""]), strict=True))
        numbers[in_mmol] = from_mmol(numbers[in_mmol])
        numbers, censored, settled = (column[codes] for column in (numbers, *marks))
    unread = np.isinf(numbers)
    outcome.drop(np.count_nonzero(unread), "glucose cells that are not numbers")
    return np.where(unread, np.nan, numbers) if unread.any() else numbers, censored, settled


def _glucose(text: str) -> tuple[float, bool, bool, bool]:
    """One cell's number, and whether it is at a limit, has its unit, and is in mmol/L."""
    number, words = number_in(text), text.lower()
    if np.isinf(number) and not np.isnan(limit := _limit(text)):
        return limit, True, True, False
    return number, False, "mg" in words or "mmol" in words, "mmol" in words


def from_mmol(numbers: np.ndarray) -> np.ndarray:
    """mmol/L as mg/dL. Where they were made from whole mg/dL, those come back exactly.

    Programs divide by different factors, so 9.99135 would otherwise land just above 180.
    """
    converted = np.round(numbers * MG_DL_PER_MMOL_L, 10)
    exact = numbers[np.isfinite(numbers)]
    for decimals in range(1, 5):
        exact = np.unique(exact[np.abs(exact - np.round(exact, decimals)) > 1e-9])
        if decimals == 1:
            unrounded = exact
        if not len(exact):
            break
    # With two decimals, a few numbers may fit a factor by chance.
    if len(unrounded) < (1 if decimals > 2 else 8):
        return converted

    def fit(values: np.ndarray, factor: float) -> np.ndarray:
        return np.abs(values - np.rint(values * factor) / factor) < 0.51 * 10.0**-decimals

    factor = max(_FACTORS_IN_USE, key=lambda factor: fit(unrounded, factor).sum())
    # With four, hardly any do, so whole readings are found even among interpolated values.
    if fit(unrounded, factor).mean() < (0.9 if decimals < 4 else 0.02):
        return converted
    with np.errstate(invalid="ignore"):  # infinity marks an error code
        return np.where(fit(numbers, factor), np.rint(numbers * factor), converted)


def _limit(text: str) -> float:
    if is_limit(text):
        return SENSOR_LOW if _LOW.fullmatch(plain(text)) else SENSOR_HIGH
    if (found := NUMBER.fullmatch(text)) and found[1]:
        limit = float(found[2].replace(",", "."))
        in_mmol = (
            unit_in(text) == MMOL_L
            or limit < LOWEST_GLUCOSE
            or (limit < LARGEST_MMOL and found[1][0] in ">≥")
        )
        return limit * MG_DL_PER_MMOL_L if in_mmol else limit
    return np.nan


def glucose_factor(numbers: np.ndarray, declared: str | None, asked: str | None) -> float:
    """What turns `numbers` into mg/dL, given the file's own unit and the user's."""
    sample = numbers[:: 1 + len(numbers) // 1000]
    positive = np.sort(sample[sample > 0] if (sample > 0).sum() > 250 else numbers[numbers > 0])
    middle = positive[(len(positive) - 1) // 2 : len(positive) // 2 + 1]
    typical = float(middle.sum()) / len(middle) if len(middle) else np.nan
    fits = {MMOL_L: not typical >= LARGEST_MMOL, MG_DL: not typical < LOWEST_GLUCOSE}
    # The file's own word comes first, so that one `unit` can serve a mixed folder.
    stated = [unit for unit in (declared, asked) if unit] or [MMOL_L, MG_DL]
    for unit in stated:
        if fits[unit]:
            return MG_DL_PER_MMOL_L if unit == MMOL_L else 1.0
    other = MG_DL if stated[0] == MMOL_L else MMOL_L
    wording = (
        "its glucose is said to be in {said}, but a typical value is {typical:g}. "
        "If it is in {other}, say so with {unit}."
    )
    fields = {"said": stated[0], "typical": typical, "other": other}
    raise ValueError(Note("wrong_unit", wording, unit=Argument("unit", other), **fields))
