"""What the simulators share: their arguments, their random streams and the frame they return."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.utils import check_random_state

from sklearn_cgm._core.durations import DAY, Duration, to_nanoseconds
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.randomness import RandomState

START = pd.Timestamp("2025-01-06")  # a Monday


def ticks_per_row(step: Duration, tick: str) -> int:
    """Return how many of the simulator's own time steps make up one row."""
    duration = to_nanoseconds(step, "step")
    ticks, rest = divmod(duration, to_nanoseconds(tick, "tick"))
    if rest or DAY % duration:
        template = (
            "{name} must be a multiple of {tick} that divides a day, such as '5min', not {got!r}."
        )
        raise ValueError(Note("bad_step", template, name=Argument("step"), tick=tick, got=step))
    return ticks


def subject_streams(random_state: RandomState, n_subjects: int) -> list[np.random.Generator]:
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
