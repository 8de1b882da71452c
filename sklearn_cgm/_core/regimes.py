"""The rules that give a gap its regime, from visible values alone."""

import warnings

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import LOW_GLUCOSE, Cohort
from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.roles import answers_to
from sklearn_cgm._core.spans import Gaps

REGIMES = ("stable", "meal", "low", "other")
_STABLE, _MEAL, _LOW, _OTHER = range(4)

# Levels are in mg/dL, slopes in mg/dL/min and times in minutes.
_HIGH = 180.0
_NEAR_LOW = 80.0
_CALM_CHORD = 0.6  # Protocol A's gradient
_CALM_EDGE = 1.0  # wider, since a slope from a few readings is mostly sensor noise
_SLOPE_SPAN = 15.0
_WASHOUT = 60.0  # Protocol A's
_DIGESTION = 180.0
_LONGEST_STABLE = 120.0
_LOOK_AHEAD = 30.0


def classify(cohort: Cohort, gaps: Gaps) -> np.ndarray:
    """Each gap's place in `REGIMES`."""
    if not cohort.is_glucose:
        if answers_to(cohort.target, "glucose"):
            warnings.warn(
                f"{cohort.target!r} looks like mmol/L, and regimes are found in mg/dL, so every "
                "gap counts as 'other'. Multiply it by 18.016.",
                stacklevel=2,
            )
        return np.full(len(gaps), _OTHER)
    length = cohort.durations(gaps) / MINUTE
    before, slope_in, after, slope_out = edges(cohort, gaps, _SLOPE_SPAN).T
    since_meal = _minutes_since_meal(cohort, gaps)

    lower_edge = np.fmin(before, after)
    ahead = np.minimum(length / 2, _LOOK_AHEAD)
    heading = np.fmin(before + slope_in * ahead, after - slope_out * ahead)
    level = _is_level(cohort, gaps, before, after, since_meal)
    # A short gap leaves a slope little time to act.
    steepest = _CALM_EDGE * np.clip(60 / length, 1, 2)
    calm = level & (np.fmax(np.abs(slope_in), np.abs(slope_out)) < steepest)
    long_after_meal = (since_meal <= _WASHOUT) & (length > _LONGEST_STABLE)
    unlogged_peak = (length >= _WASHOUT) & (slope_in >= _CALM_EDGE)
    rules = [
        (long_after_meal, _MEAL),
        ((lower_edge < LOW_GLUCOSE) | (heading < LOW_GLUCOSE), _LOW),
        (calm, _STABLE),
        (lower_edge < _NEAR_LOW, _LOW),
        ((since_meal <= _DIGESTION) | unlogged_peak, _MEAL),
    ]
    return np.select([rule for rule, _ in rules], [regime for _, regime in rules], _OTHER)


def is_level(cohort: Cohort, gaps: Gaps) -> np.ndarray:
    """Whether each gap would be stable, if the slopes at its edges did not count."""
    before, _, after, _ = edges(cohort, gaps, _SLOPE_SPAN).T
    return _is_level(cohort, gaps, before, after, _minutes_since_meal(cohort, gaps))


def _is_level(
    cohort: Cohort, gaps: Gaps, before: np.ndarray, after: np.ndarray, since_meal: np.ndarray
) -> np.ndarray:
    length = cohort.durations(gaps) / MINUTE
    chord = np.nan_to_num(after - before) / (length + cohort.grid.steps[gaps.subject] / MINUTE)
    return (
        (length <= _LONGEST_STABLE)
        & (since_meal > np.where(length > _WASHOUT, _DIGESTION, _WASHOUT))
        & (np.fmin(before, after) >= LOW_GLUCOSE)
        & (np.fmax(before, after) <= _HIGH)
        & (np.abs(chord) < _CALM_CHORD)
    )


def gap_table(cohort: Cohort) -> pd.DataFrame:
    gaps = cohort.gaps
    return pd.DataFrame(
        {
            "subject": cohort.grid.subjects.to_flat_index()[gaps.subject],
            "start": cohort.grid.labels(gaps.start),
            "length": cohort.durations(gaps).view("m8[ns]"),
            "n_missing": gaps.lengths,
            "regime": pd.Index(REGIMES).take(classify(cohort, gaps)),
        }
    )


def edges(cohort: Cohort, gaps: Gaps, span: float) -> np.ndarray:
    """One row a gap: the level and slope before it, then after it; NaN where there is no edge.

    A slope is per minute, from the edge to the farthest reading within `span` minutes of it.
    """
    grid, out = cohort.grid, np.full((len(gaps), 4), np.nan)
    minutes = grid.steps / MINUTE
    _edges(cohort.values, grid.offsets, minutes, gaps.subject, gaps.start, gaps.stop, span, out)
    return out


@jit
def _edges(
    values: np.ndarray,
    offsets: np.ndarray,
    step_minutes: np.ndarray,
    subjects: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    span: float,
    out: np.ndarray,
) -> None:
    for gap in range(len(starts)):
        first, end = offsets[subjects[gap]], offsets[subjects[gap] + 1]
        step = step_minutes[subjects[gap]]
        reach = max(1, round(span / step))
        for column, edge, direction in ((0, starts[gap] - 1, -1), (2, stops[gap], 1)):
            if not first <= edge < end:
                continue
            far = min(max(edge + direction * reach, first), end - 1)
            while np.isnan(values[far]):
                far -= direction
            slope = (values[far] - values[edge]) / ((far - edge) * step) if far != edge else 0.0
            out[gap, column], out[gap, column + 1] = values[edge], slope


def _minutes_since_meal(cohort: Cohort, gaps: Gaps) -> np.ndarray:
    """From the last meal or bolus to each gap's start: negative inside it, infinite if none."""
    slots = np.concatenate([[-1], np.flatnonzero(cohort.logged("carbs", "meal", "bolus"))])
    last = slots[np.searchsorted(slots, gaps.stop) - 1]
    minutes = (gaps.start - last) * (cohort.grid.steps[gaps.subject] / MINUTE)
    return np.where(last >= cohort.grid.offsets[gaps.subject], minutes, np.inf)
