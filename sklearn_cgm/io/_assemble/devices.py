"""Keeping one device's readings at a time, so that two do not become a zigzag."""

import numpy as np

from sklearn_cgm._core.durations import HOUR, MINUTE
from sklearn_cgm._core.gridding import infer_step
from sklearn_cgm._core.names import naming
from sklearn_cgm._core.notes import Note
from sklearn_cgm.io._assemble.rows import Rows

REPEATED = "repeated readings"
SECOND_DEVICE = "readings of a second device at the same time"

_FEWEST_AT_ONCE = 3
_SAME_SENSOR = 1.0  # a change of unit on the way moves a value by up to this
_SENSOR_STEPS = (5 * MINUTE, 15 * MINUTE)


def one_device(rows: Rows, chosen: np.ndarray, signal: str) -> np.ndarray:
    """The `chosen` rows without the readings that compete with those of a busier device."""
    is_one_device = rows.source.min() == rows.source.max()
    if is_one_device and (signal != "glucose" or _sensor_period(rows.times) is None):
        return chosen
    is_measured = ~np.isnan(rows.values[signal][chosen])
    measured = chosen[is_measured]
    times, values, sources = (x[measured] for x in (rows.times, rows.values[signal], rows.source))
    if (sources == sources[:1]).all():
        phases = _by_phase(times, values) if signal == "glucose" else None
        if phases is None:
            return chosen
        sources = phases
    names, first, counts = np.unique(sources, return_index=True, return_counts=True)
    kept = np.zeros(len(measured), dtype=bool)
    n_rivals = 0
    for name in names[np.lexsort((first, -counts))]:
        own = np.flatnonzero(sources == name)
        start, stop = np.searchsorted(times, times[own[[0, -1]]] + [-HOUR, HOUR])
        earlier = start + np.flatnonzero(kept[start:stop])
        lost, agree = _competing(times[own], values[own], times[earlier], values[earlier])
        kept[own[~lost]] = True
        rows.drop(measured[own[lost]], REPEATED if agree else SECOND_DEVICE)
        n_rivals += 0 if agree else lost.sum()
    if n_rivals > 1.2 * kept.sum() and rows.tidy.all() and rows.parts[0].person is None:
        wording = (
            "it has readings of several devices at the same times. If they are several people's, "
            "name the column that tells whose with {columns}."
        )
        raise ValueError(Note("several_people", wording, columns=naming("subject")))
    if n_rivals:
        rows.note("Two devices recorded at once. There, the one with more readings is kept.")
    stays = ~is_measured
    stays[is_measured] = kept
    return chosen[stays]


def _competing(
    times: np.ndarray, values: np.ndarray, kept_times: np.ndarray, kept_values: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Which readings fall among those already kept, and whether they come from the same sensor."""
    nothing = np.zeros(len(times), dtype=bool)
    if len(kept_times) < _FEWEST_AT_ONCE:
        return nothing, True
    step = infer_step(kept_times)
    after = np.searchsorted(kept_times, times)
    sides = np.clip([after - 1, after], 0, len(kept_times) - 1)
    near = np.abs(kept_times[sides] - times).min(axis=0) < 0.75 * min(step, infer_step(times))
    if near.sum() < _FEWEST_AT_ONCE:
        return nothing, True
    if np.median(np.abs(kept_values[sides] - values).min(axis=0)[near]) <= _SAME_SENSOR:
        return near, True
    # Another sensor reads at another level, and would put a spike into each short gap.
    gap = kept_times[sides[1]] - kept_times[sides[0]]
    return near | ((gap > 0) & (gap <= min(HOUR, 12 * step))), False


def _sensor_period(times: np.ndarray) -> int | None:
    """A sensor's step, if that is the usual time from a row to the next but one."""
    if len(times) < 24:
        return None
    stride = 1 + len(times) // 500
    periods = np.sort(times[2::stride] - times[:-2:stride])
    period = periods[len(periods) // 2]
    return next((step for step in _SENSOR_STEPS if abs(period - step) < step / 20), None)


def _by_phase(times: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """Tell two unnamed sensors apart by their beats, if the readings zigzag between them."""
    if (step := _sensor_period(times)) is None:
        return None
    to_next, to_second = (np.median(np.abs(values[n:] - values[:-n])) for n in (1, 2))
    if to_next <= to_second + _SAME_SENSOR:
        return None
    # A reading that comes a whole number of steps after another is the same sensor's.
    beats = np.diff(times) / step
    changes = np.abs(beats - np.rint(beats)) > 0.05
    return np.cumsum(np.r_[0, changes]) % 2 if changes.mean() > 0.5 else None
