"""`edge_test`: whether glucose beside real gaps is what the model expects."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.any_imputer import estimates
from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.containers import with_column
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import HOUR, MINUTE
from sklearn_cgm._core.table import Table
from sklearn_cgm.endpoints._drawing import Drawing
from sklearn_cgm.endpoints._fillings import fit_imputer
from sklearn_cgm.endpoints._least_squares import fit_contrasts
from sklearn_cgm.endpoints._pool import rubins_rules
from sklearn_cgm.endpoints._real_gaps import PERIODS_PARAMETER, laid_out, lost_after
from sklearn_cgm.endpoints._recordings import Recording, Recordings
from sklearn_cgm.endpoints._stretches import LONGEST_FILLED
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.metrics import check_coverage

_SHORTEST_GAP, _HIDDEN, _COMPARED = 2 * HOUR, 2 * HOUR, 30 * MINUTE
_FIELDS = ["estimate", "std_error", "lower", "upper", "p_value", "df"]


@documented(periods=PERIODS_PARAMETER)
def edge_test(
    X: Any, imputer: Any = None, *, periods: Any = None, coverage: float = 0.95
) -> pd.Series:
    """How far the readings just after real gaps lie above the model's estimates of them.

    The two hours after each gap of two hours or more are hidden and filled, as if the gap had gone
    on. The first half hour is then compared with its readings. A result far from zero means that
    gaps are no ordinary time, or that a new sensor reads high or low; the test cannot tell which.
    It suggests a shift to try in `tipping_point`. A result near zero does not prove that the
    gaps can be ignored, since their insides are never seen.

    Parameters
    ----------
    X : table
        The recordings, with their gaps.
    imputer : imputer, optional
        By default that of `GlycemicEndpoints`. A copy is fitted without the hidden readings.
    {periods}
    coverage : float, default=0.95
        The level of the confidence interval.

    Returns
    -------
    Series
        The ``estimate``, in mg/dL, is the mean over the gaps of reading less estimate. Its
        ``std_error``, ``lower``, ``upper``, ``p_value`` and ``df`` take a subject's gaps as one
        cluster; those of a lone subject tell of that subject alone. ``n_gaps`` and ``n_subjects``
        count what was tested.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=3, n_days=2, random_state=0)
    >>> X = X[~X.index.get_level_values("time").hour.isin([2, 3, 4])]
    >>> edge_test(X)[["n_gaps", "n_subjects"]].tolist()
    [6.0, 3.0]
    """
    check_coverage(coverage)
    imputer = CGMImputer(adapt=False) if imputer is None else imputer
    differences = edge_differences(laid_out(X, periods), imputer)
    if len(differences) < 2:
        warnings.warn(
            "The test needs at least two gaps of two hours or more, with readings after them "
            f"that the imputer estimates. It found {len(differences)}, so its interval is NaN.",
            stacklevel=2,
        )
    return mean_by_cluster(differences, coverage)


def edge_differences(drawing: Drawing, imputer: Any) -> pd.Series:
    """Reading less estimate after each long gap, indexed by its subject."""
    recordings = drawing.recordings
    hidden = np.zeros(len(recordings.frame), dtype=bool)
    edges: dict[int, list[tuple[int, np.ndarray]]] = {}  # each gap's next row, and its readings
    for number in range(len(recordings)):
        recording = recordings[number]
        for first, compared, last in _edges(recording, drawing):
            hidden[recording.rows[first:last]] = True
            edges.setdefault(number, []).append((first, recording.glucose[first:compared]))
    if not edges:
        return pd.Series(dtype=float)
    blind = _without(hidden, recordings)
    fitted = fit_imputer(imputer, blind)
    owners, differences = [], []
    for number, own in edges.items():
        filled = _filled(fitted, blind, recordings[number], blind[number], [row for row, _ in own])
        for first, readings in own:
            errors = readings - filled[first : first + len(readings)]
            if not np.isnan(errors).all():
                owners.append(number)
                differences.append(np.nanmean(errors))
    return pd.Series(differences, recordings.subjects[owners], dtype=float)


def _edges(recording: Recording, drawing: Drawing) -> np.ndarray:
    """For each long gap: the row after it, and the ends of the rows compared and hidden."""
    rows, lost = lost_after(recording, drawing.periods.of(recording))
    before = np.flatnonzero(lost[:-1] >= _SHORTEST_GAP)
    step = recording.steps[rows[before]]
    # The next reading must end the gap, and not stand in a later period.
    apart = np.diff(recording.times[rows])[before]
    after = rows[before + 1][apart < lost[before] + 2 * step]
    start = recording.times[after] - recording.steps[after] // 2
    ends = [np.searchsorted(recording.times, start + length) for length in (_COMPARED, _HIDDEN)]
    return np.column_stack([after, *ends])


def _without(hidden: np.ndarray, recordings: Recordings) -> Recordings:
    frame = recordings.frame
    frame = with_column(frame, "glucose", frame["glucose"].mask(hidden).to_numpy(dtype=float))
    if "censored" in frame.columns:  # the flag would give a hidden High or Low away
        frame = with_column(frame, "censored", frame["censored"].to_numpy() & ~hidden)
    return Recordings(Table(None, frame, recordings.schema))


def _filled(
    imputer: Any, recordings: Recordings, whole: Recording, blind: Recording, wanted: list[int]
) -> np.ndarray:
    """The estimates at the rows of those parts, between two pauses, that hold a `wanted` row."""
    filled, schema = np.full(len(blind.times), np.nan), recordings.schema
    readings = np.flatnonzero(~np.isnan(whole.glucose))
    pauses = np.flatnonzero(np.diff(whole.times[readings]) > LONGEST_FILLED + HOUR)
    for part in np.split(readings, pauses + 1):
        rows = slice(part[0], part[-1] + 1)
        if any(rows.start <= row < rows.stop for row in wanted):
            index = recordings.index_for(blind.subject, blind.times[rows])
            table = Table(None, blind.frame.iloc[rows].set_axis(index), schema)
            filled[rows] = estimates(imputer, to_cohort(table, schema.their_name("glucose")))
    return filled


def mean_by_cluster(differences: pd.Series, coverage: float = 0.95) -> pd.Series:
    """The fields of `edge_test`, from `edge_differences`."""
    counts = {"n_gaps": len(differences), "n_subjects": differences.index.nunique()}
    found = {"estimate": differences.mean()}
    if len(differences) > 1:
        if counts["n_subjects"] == 1:
            differences = differences.reset_index(drop=True)  # each gap is its own cluster
        clusters = differences.groupby(level=0, sort=False, observed=True)
        # HC2 of the clusters' weighted means is the CR2 error of the mean of all.
        weights = np.sqrt(clusters.size().to_numpy())
        fit = fit_contrasts(weights[:, None], weights * clusters.mean().to_numpy(), np.eye(1))
        found = rubins_rules(fit[0], fit[1], fit[2, 0], coverage)
    return pd.Series(found | counts, [*_FIELDS, *counts], dtype=float)
