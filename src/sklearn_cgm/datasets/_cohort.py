"""What the simulators share: their arguments, their random streams and the frame they return."""

import datetime
from numbers import Integral

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.utils import check_random_state

START = pd.Timestamp("2025-01-06")  # a Monday
DAY = pd.Timedelta("1D")

Seed = int | np.random.RandomState | np.random.Generator | None


def check_count(value: int, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise ValueError(f"{name} must be a whole number of 1 or more, not {value!r}.")
    return int(value)


def ticks_per_row(step: str | datetime.timedelta, tick: str) -> int:
    """Return how many of the simulator's own time steps make up one row."""
    duration = pd.Timedelta(step)
    ticks, rest = divmod(duration, pd.Timedelta(tick))
    if rest or DAY % duration:
        raise ValueError(
            f"step must be a multiple of {tick} that divides a day, such as '5min', not {step!r}."
        )
    return int(ticks)


def subject_streams(random_state: Seed, n_subjects: int) -> list[np.random.Generator]:
    """Give each subject a stream, so that a larger cohort begins with the smaller one."""
    if isinstance(random_state, np.random.Generator):
        return random_state.spawn(n_subjects)
    entropy = check_random_state(random_state).randint(2**31 - 1, size=4)
    return np.random.default_rng(entropy).spawn(n_subjects)


def wander(rng: np.random.Generator, n: int, memory: float) -> np.ndarray:
    """Draw smooth noise of unit variance: white noise through two lags of `memory` samples."""
    keep = np.exp(-1 / memory)
    gain = np.sqrt((1 - keep**2) ** 3 / (1 + keep**2))
    lead_in = int(5 * memory)
    white = rng.standard_normal(n + lead_in)
    return lfilter([gain], [1, -2 * keep, keep**2], white)[lead_in:]


def cohort_frame(columns: dict[str, np.ndarray], step: pd.Timedelta) -> pd.DataFrame:
    """Stack arrays of shape (subjects, rows) into the frame of the data contract."""
    n_subjects, n_rows = next(iter(columns.values())).shape
    digits = max(3, len(str(n_subjects)))
    subjects = [f"sim{number:0{digits}d}" for number in range(1, n_subjects + 1)]
    times = pd.date_range(START, periods=n_rows, freq=step)
    index = pd.MultiIndex.from_product([subjects, times], names=["subject", "time"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=index)
