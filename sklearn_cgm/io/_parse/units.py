"""Bringing one person's glucose to mg/dL, also where the unit changes on the way."""

import numpy as np

from sklearn_cgm._core.names import LARGEST_MMOL, MG_DL, MG_DL_PER_MMOL_L, MMOL_L
from sklearn_cgm._core.words import counted
from sklearn_cgm.io._outcome import FileOutcome
from sklearn_cgm.io._parse.numbers import LOWEST_GLUCOSE, from_mmol, glucose_factor

_LARGEST_ERROR_CODE = 12  # Dexcom's codes are whole numbers up to this
_STEEPEST = 2.0  # no sensor's readings double or halve from one to the next
_CLOSE = 1.25


def to_mg_dl(
    numbers: np.ndarray,
    times: np.ndarray,
    declared: str | None,
    asked: str | None,
    outcome: FileOutcome,
) -> np.ndarray:
    """`numbers` in mg/dL, given the file's own unit and the user's."""
    if MMOL_L not in (declared, asked) and not (numbers < LARGEST_MMOL).any():
        return numbers
    mostly_mmol = glucose_factor(numbers, declared, asked) != 1
    if mostly_mmol and not declared and not asked and (numbers > 0).any():
        outcome.note(f"Its glucose names no unit, and is taken for {MMOL_L} and put in {MG_DL}.")
    in_mmol = np.full(len(numbers), mostly_mmol)
    odd = numbers >= LARGEST_MMOL if mostly_mmol else (numbers < LARGEST_MMOL) & (numbers > 1)
    if odd.any():
        rows = np.flatnonzero(numbers > 1)
        rows = rows[np.argsort(times[rows], kind="stable")]
        in_mmol[rows] = _in_mmol(numbers[rows], mostly_mmol)
        if (in_mmol != mostly_mmol).any():
            share = counted(int(in_mmol[rows].sum()), "reading")
            outcome.note(f"Its glucose changes unit: {MMOL_L} is taken for {share}.")
        # What is left above the scale of mmol/L is a code, such as 55.5 or 99.9.
        numbers = np.where(in_mmol & (numbers >= LARGEST_MMOL), np.inf, numbers)
    if not in_mmol.any():
        return numbers
    converted = numbers.copy()
    converted[in_mmol] = from_mmol(numbers[in_mmol])
    return converted


def _in_mmol(values: np.ndarray, mostly_mmol: bool) -> np.ndarray:
    """Judge each run of small or large values by its course, and by how it meets its neighbours."""
    small = values < LARGEST_MMOL
    in_mmol = np.full(len(values), mostly_mmol)
    starts = np.flatnonzero(np.r_[True, small[1:] != small[:-1]])
    for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(values)], strict=True):
        if not small[start] and not mostly_mmol:
            continue
        run = values[start:stop]
        # At each end, the large value over the small one: about 18 if only the unit differs.
        joints = [values[at - 1 : at + 1] for at in (start, stop) if 0 < at < len(values)]
        ratios = np.array([joint.max() / joint.min() for joint in joints])
        continues = np.abs(np.log(ratios / MG_DL_PER_MMOL_L)) < np.log(_CLOSE)
        varies = len(set(run[:200].tolist())) >= 3
        if not small[start]:
            in_mmol[start:stop] = not (varies or continues.all())
        elif (ratios < _STEEPEST).any() and run.min() >= LOWEST_GLUCOSE:
            in_mmol[start:stop] = False  # a true low, which the readings run into
        elif not mostly_mmol:
            has_decimals = bool((run % 1).any())
            no_code = has_decimals or run.max() > _LARGEST_ERROR_CODE
            fits = continues.all() or (varies and (has_decimals or continues.any()))
            in_mmol[start:stop] = no_code and fits
    return in_mmol
