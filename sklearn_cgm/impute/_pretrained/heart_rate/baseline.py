"""The part of a person's heart rate that their daily pattern and their steps explain.

Both are fitted to that person's visible readings. The network estimates what is left.
"""

import numpy as np

from sklearn_cgm._core.durations import MINUTE

_BINS_A_DAY = 48
_MINUTES_A_BIN = 24 * 60 / _BINS_A_DAY
_PRIOR_DAYS = 2.0  # the daily pattern is shrunk as if so many more days had shown none
_RESPONSE_SECONDS = (15, 120, 1200)  # the heart follows steps quickly, and recovers slowly
_PRIOR_MINUTES = 20.0  # the response is shrunk as if so many more minutes had shown none
_FEWEST_MINUTES = 60


def daily_pattern(values: np.ndarray, wall_times: np.ndarray) -> np.ndarray:
    """How far heart rate lies from the person's mean at this time on the *other* days.

    A day's own readings are left out, so that the pattern fits them no better than it fits a gap.
    """
    place = wall_times / (_MINUTES_A_BIN * MINUTE)
    place -= place.min() // _BINS_A_DAY * _BINS_A_DAY
    measured = ~np.isnan(values)
    bins = place[measured].astype(np.int64)
    n_bins = (int(place.max()) // _BINS_A_DAY + 1) * _BINS_A_DAY
    counts = np.bincount(bins, minlength=n_bins)
    sums = np.bincount(bins, values[measured] - values[measured].mean(), n_bins)
    means = (sums / np.maximum(counts, 1)).reshape(-1, _BINS_A_DAY)
    present = (counts > 0).reshape(-1, _BINS_A_DAY)
    other_days = present.sum(axis=0) - present
    pattern = ((means.sum(axis=0) - means) / (other_days + _PRIOR_DAYS)).ravel()
    smooth = np.convolve(pattern, np.array([1, 2, 3, 2, 1]) / 9, "same")
    return np.interp(place, np.arange(n_bins) + 0.5, smooth)


def response_to_steps(values: np.ndarray, steps: np.ndarray, step_seconds: float) -> np.ndarray:
    """The rise in heart rate that `steps` explain, about its mean; 0 if too few are logged.

    It is a ridge regression of changes on changes, which slow drifts in level cannot mislead.
    """
    from scipy.signal import lfilter  # slow to import

    logged = ~np.isnan(steps)
    pace = np.where(logged, steps, 0).clip(min=0) / step_seconds
    recent_paces = []
    for seconds in _RESPONSE_SECONDS:
        decay = [1, -np.exp(-step_seconds / seconds)]
        weight = lfilter([1], decay, logged.astype(float))
        recent_paces.append(lfilter([1], decay, pace) / np.maximum(weight, 1e-9))
    effort = np.column_stack([*recent_paces, *np.sqrt(recent_paces)])

    stride = max(1, round(60 / step_seconds))
    rows = np.flatnonzero(logged & ~np.isnan(values))[::stride]
    if len(rows) < _FEWEST_MINUTES:
        return np.zeros(len(values))
    effort_changes, rate_changes = np.diff(effort[rows], axis=0), np.diff(values[rows])
    prior = np.diag(_PRIOR_MINUTES * (effort_changes**2).mean(axis=0) + 1e-9)
    slopes = np.linalg.solve(
        effort_changes.T @ effort_changes + prior, effort_changes.T @ rate_changes
    )
    return (effort - effort[rows].mean(axis=0)) @ slopes
