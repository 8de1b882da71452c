"""Telling readings from estimates, on which wear time rests."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.number_cells import read_marks


def flagged(frame: pd.DataFrame, name: str) -> np.ndarray:
    """The rows that the column `name` marks, whether it holds Booleans, numbers or text."""
    if name not in frame.columns:
        return np.zeros(len(frame), dtype=bool)
    if frame[name].dtype == bool:
        return frame[name].to_numpy()
    return read_marks(frame[name]) == 1


def estimated_rows(frame: pd.DataFrame) -> np.ndarray:
    """The rows flagged ``imputed``. A High or Low that was given a value is still a reading."""
    return flagged(frame, "imputed") & ~flagged(frame, "censored")


def wear_time(n_readings: np.ndarray, n_expected: np.ndarray) -> np.ndarray:
    """The readings, in per cent of those that the time should hold. NaN if it holds none."""
    return 100 * n_readings / np.where(n_expected > 0, n_expected, np.nan)
