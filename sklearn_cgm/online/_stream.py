"""Correcting readings one at a time."""

import datetime as dt
from math import isinf, nan
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.absorption import TYPICAL_MEAL
from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.durations import DAY, MINUTE
from sklearn_cgm._core.notes import Note
from sklearn_cgm.online._rules import LEAST_POSSIBLE, RULES, Correction, Settings, is_possible
from sklearn_cgm.online._track import Row

LEAST_MMOL = 2.0  # a lower value is a dead signal in either unit


class FaultStream:
    """Corrects one person's readings as they come, in constant time and memory.

    Get one from `FaultCorrector.stream`. It can be pickled, to go on later.
    """

    def __init__(self, rule: str, settings: Settings, blanked: tuple[str, ...]) -> None:
        self._rule = RULES[rule](settings)
        self._blanked = blanked
        self._latest: tuple[Row, Correction] | None = None
        self._far_behind: int | None = None
        self._has_zone: bool | None = None

    def update(
        self,
        time: Any,
        glucose: float | None,
        *,
        carbs: float | None = None,
        bolus: float | None = None,
        meal: float | None = None,
    ) -> Correction:
        """Take the next reading, and return its correction.

        A slot with no reading may be skipped, or passed as NaN to get its forecast. A reading
        that is no newer than the last changes nothing: a ``"repeated"`` one gets the earlier
        value again, and a ``"late"`` one is returned unchecked. If two readings in a row are over
        a day late, the clock was wrong, and the stream starts afresh.

        Parameters
        ----------
        time : datetime, Timestamp, datetime64 or ISO 8601 str
            When the reading was taken. Either all times have a time zone, or none.
        glucose : float or None
            In mg/dL; NaN or None for no reading.
        carbs, bolus, meal : float, optional
            Grams eaten, units of insulin, and 1 for a meal with no grams, since the last update.
        """
        stamp = _to_stamp(time)
        reading, grams = _to_number(glucose, "glucose"), _to_number(carbs, "carbs")
        units, ate = _to_number(bolus, "bolus"), _to_number(meal, "meal")
        offset = stamp.utcoffset()
        if self._has_zone not in (None, offset is not None):
            raise ValueError(
                f"The time {stamp} has {'no' if offset is None else 'a'} time zone, unlike those "
                "before it. Give one with every time, or with none."
            )
        self._has_zone = offset is not None
        wall = stamp.value + (int(offset.total_seconds()) * 10**9 if offset else 0)
        grams = TYPICAL_MEAL if ate > 0 and not grams > 0 else grams
        return self._take(Row(stamp.value, wall % DAY / MINUTE, reading, grams, units))

    def _take(self, row: Row) -> Correction:
        if self._latest is not None and row.time <= self._latest[0].time:
            last, answer = self._latest
            behind = last.time - row.time
            # A reading for a slot that was given up as missing is news, and no repeat.
            if behind == 0 and (is_possible(last.reading) or not is_possible(row.reading)):
                return answer._replace(label="repeated")
            earlier, self._far_behind = self._far_behind, row.time if behind > DAY else None
            if earlier is None or behind <= DAY or row.time <= earlier:
                value = row.reading if is_possible(row.reading) else nan
                return Correction(value, "late", nan, "came too late to be checked")
            self._rule = type(self._rule)(self._rule.settings)
        result = self._rule.take(row)
        # An imputer would draw its line over a blanked low.
        kept_low = result.glucose < LOW_GLUCOSE and LEAST_POSSIBLE <= row.reading < LOW_GLUCOSE
        if result.label in self._blanked and not kept_low:
            result = result._replace(glucose=nan)
        if LEAST_MMOL < row.reading < LEAST_POSSIBLE and not self._rule.track.times:
            note = Note("looks_like_mmol", "too low for mg/dL; multiply mmol/L by 18.016")
            result = result._replace(note=note)
        self._latest, self._far_behind = (row, result), None
        return result


def _to_stamp(time: Any) -> pd.Timestamp:
    problem = f"time must be a date and time, such as '2025-01-31T08:00'; got {time!r}."
    if not isinstance(time, str | dt.datetime | np.datetime64) or pd.isna(time):
        raise ValueError(problem)
    try:
        # pandas would guess whether 01/02 is in January.
        moment = dt.datetime.fromisoformat(time) if isinstance(time, str) else time
        return pd.Timestamp(moment).as_unit("ns")
    except ValueError:
        raise ValueError(problem) from None


def _to_number(value: Any, name: str) -> float:
    if value is None or value is pd.NA:
        return nan
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = float("inf")
    if isinf(number):
        raise ValueError(f"{name} must be a finite number, or NaN for none; got {value!r}.")
    return number
