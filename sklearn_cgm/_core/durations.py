"""Durations in parameters: always times, never counts of rows."""

import datetime as dt

import numpy as np
import pandas as pd

from sklearn_cgm._core.parameters import refusal

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

Duration = str | dt.timedelta | np.timedelta64
DurationRange = Duration | tuple[Duration, Duration]


def to_nanoseconds(duration: Duration, name: str, *, allow_zero: bool = False) -> int:
    """Parse the parameter `name`. A bare number is refused, since it has no unit."""
    requirement = 'be a time with a unit, such as "30min" or "4h"'
    if not isinstance(duration, str | dt.timedelta | np.timedelta64):
        raise refusal(name, requirement, duration)
    if isinstance(duration, str) and not any(char.isalpha() or char == ":" for char in duration):
        raise refusal(name, requirement, duration)
    try:
        nanoseconds = int(pd.Timedelta(duration).value)
    except (ValueError, OverflowError):
        raise refusal(name, requirement, duration) from None
    if nanoseconds < (0 if allow_zero else 1):
        raise refusal(name, "be a positive time", duration)
    return nanoseconds


def to_nanosecond_range(duration: DurationRange, name: str) -> tuple[int, int]:
    """Parse one duration, or a pair (shortest, longest)."""
    pair = duration if isinstance(duration, tuple | list) else (duration, duration)
    if len(pair) != 2:
        raise refusal(name, "be one time or a pair of times", duration)
    shortest, longest = (to_nanoseconds(end, name) for end in pair)
    if shortest > longest:
        raise refusal(name, "be (shortest, longest)", duration)
    return shortest, longest


def to_rows(nanoseconds: int, step: int) -> int:
    """The nearest whole number of rows, and at least one."""
    return max(1, (nanoseconds + step // 2) // step)
