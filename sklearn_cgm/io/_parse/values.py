"""From cells to values, without those that no sensor or pump can have given."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.names import FLAGS
from sklearn_cgm._core.number_cells import read_marks
from sklearn_cgm.io._outcome import FileOutcome
from sklearn_cgm.io._parse.numbers import read_glucose, read_numbers

_HIGHEST_GLUCOSE = 1000.0
_HEART_RATES = (10.0, 350.0)
_NOT_WORN = 255.0  # the largest byte, which a band writes for no heart rate
# Above what any pump or pen gives, or anyone eats, at one time.
_LARGEST = {
    "carbs": 1000.0,
    "bolus": 200.0,
    "extended_bolus": 200.0,
    "basal": 35.0,
    "temp_basal": 35.0,
    "temp_percent": 1000.0,
}
_RATES = ("basal", "temp_basal", "temp_percent")


def read_values(cells: dict[str, pd.Series], outcome: FileOutcome) -> dict[str, np.ndarray]:
    """Each role's numbers. `worded` and `in_mg_dl` mark what the glucose cells themselves say."""
    values = {}
    for role, column in cells.items():
        if role == "glucose":
            values[role], worded, settled = read_glucose(column, outcome)
            for name, marked in (("worded", worded), ("in_mg_dl", settled)):
                if marked.any():
                    values[name] = np.where(marked, 1.0, np.nan)
        elif role in (*FLAGS, "meal"):
            values[role] = read_marks(column)
        else:
            values[role] = read_numbers(column, role.replace("_", " "), outcome)
    return values


def blank_the_impossible(
    values: dict[str, np.ndarray], lowest_glucose: float, outcome: FileOutcome
) -> None:
    """Blank and count one person's error codes and absurd amounts."""
    ranges = {"glucose": (lowest_glucose, _HIGHEST_GLUCOSE), "heart_rate": _HEART_RATES}
    for role, column in list(values.items()):
        name = role.replace("_", " ")
        if role in ranges:
            wrong = (column < ranges[role][0]) | (column > ranges[role][1])
            wrong |= (column == _NOT_WORN) if role == "heart_rate" else False
            outcome.drop(np.count_nonzero(wrong), f"error codes or impossible values of {name}")
        else:
            negative, absurd = column < 0, _absurd(column, role)
            outcome.drop(np.count_nonzero(negative), f"negative amounts of {name}")
            outcome.drop(np.count_nonzero(absurd), f"impossibly large amounts of {name}")
            wrong = negative | absurd
        column[wrong] = np.nan
        if role in _RATES and wrong.any():  # the rate before it has ended all the same
            unknown = "unknown_basal" if role == "basal" else "unknown_temp"
            values[unknown] = np.where(wrong, 1.0, values.get(unknown, np.nan))


def _absurd(column: np.ndarray, role: str) -> np.ndarray:
    absurd = column > _LARGEST.get(role, np.inf)
    usual = column[(column > 0) & ~absurd] if role == "basal" and absurd.any() else column[:0]
    if len(usual):  # where 1.25 was written as 1250, 0.025 was written as 25
        absurd |= column > max(10.0, 10 * float(np.median(usual)))
    return absurd
