"""On to a regular grid."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import find_targets
from sklearn_cgm._core.durations import Duration, to_nanoseconds
from sklearn_cgm._core.grid import build_grid
from sklearn_cgm._core.gridding import (
    MAX_SLOTS,
    Placement,
    finest_step,
    fit_grid,
    infer_step,
    sum_events,
)
from sklearn_cgm._core.names import EVENTS, matching, plain
from sklearn_cgm._core.offsets import UTC_OFFSET, in_zone
from sklearn_cgm._core.words import agreeing, counted
from sklearn_cgm.preprocessing._base import Stateless
from sklearn_cgm.preprocessing._subjects import is_timed, split_subjects

# Numbers under these names are labels. Any others may be measurements, which a gap does not have.
_LABEL = "(study |treatment )?(arm|visit|period|phase|group|cohort|site)( (id|no|num|number))?"


class RegularGrid(Stateless):
    """Give each subject one row a step, with NaN rows for gaps.

    Jittered readings each get a slot of their own, as in `read_cgm`, and are never averaged. Where
    readings compete for a slot, one stays and a warning counts the rest. Carbs and boluses are
    summed for each slot; any other column keeps the slot's last value, and a label that stands on
    both sides of a gap goes on through it. A gap has the ``utc_offset`` of the row before it. Rows
    with no times are evenly spaced already, and pass through.

    Parameters
    ----------
    step : str, optional
        By default that of each subject's quickest sensor.
    target : str, optional
        The signal's column. By default glucose, else heart_rate, else the first.

    Examples
    --------
    >>> times = pd.Timestamp("2024-01-01") + pd.to_timedelta([7, 302, 904], "s")
    >>> RegularGrid(step="5min").fit_transform(pd.Series([100, 105, 115], times))
    time
    2024-01-01 00:00:00    100.0
    2024-01-01 00:05:00    105.0
    2024-01-01 00:10:00      NaN
    2024-01-01 00:15:00    115.0
    dtype: float64
    """

    def __init__(self, *, step: Duration | None = None, target: Hashable | None = None) -> None:
        self.step = step
        self.target = target

    def transform(self, X: Any) -> Any:
        """Return `X` on the grid."""
        table = self._check_table(X, reset=False)
        frame = table.frame
        step = None if self.step is None else to_nanoseconds(self.step, "step")
        if not is_timed(frame):
            return table.with_columns({})
        signal = find_targets(frame, table.schema.our_name(self.target))[0]
        build_grid(frame.index.unique())  # refuses a date far from the rest
        recordings = split_subjects(frame)
        gridded = {subject: _on_grid(rows, signal, step) for subject, rows in recordings.items()}
        owners = frame.index.names[:-1]
        result = pd.concat(gridded, names=owners) if owners else gridded[None]
        if lost := frame[signal].count() - result[signal].count():
            warnings.warn(
                f"{counted(lost, 'reading')} shared a slot with another, and "
                f"{agreeing(lost, 'was', 'were')} left out.",
                stacklevel=3,
            )
        return table.with_rows(result)


def _thin(times: np.ndarray, step: int) -> Placement:
    """For a coarser grid than the readings': each slot takes the reading nearest to it."""
    beats = (times + step // 2) // step
    order = np.lexsort((np.abs(times - beats * step), beats))
    nearest = order[np.diff(beats[order], prepend=beats[0] - 1) > 0]
    slots = np.full(len(times), -1)
    slots[nearest] = beats[nearest] - beats[0]
    return Placement(int(beats[0]) * step, step, int(slots.max()) + 1, slots)


def _is_label(cells: pd.Series) -> bool:
    return cells.dtype.kind not in "biufcm" or bool(matching([plain(str(cells.name))], _LABEL))


def _on_grid(rows: pd.DataFrame, signal: Hashable, step: int | None) -> pd.DataFrame:
    times = rows.index.as_unit("ns").asi8
    values = rows[signal].to_numpy(dtype=float, na_value=np.nan)
    known = np.flatnonzero(~np.isnan(values))
    anchors = known if len(known) > 1 else np.arange(len(rows))
    own_step = finest_step(times[anchors], infer_step(times[anchors]))
    if step is not None and step > own_step:
        placement = _thin(times[anchors], step)
    else:
        placement = fit_grid(times[anchors], step or own_step, values[anchors])
    step = placement.step
    # The grid grows to hold the rows before the first reading and after the last.
    slots = (times - placement.start + step // 2) // step
    placed = placement.slots >= 0
    slots[anchors[placed]] = placement.slots[placed]
    first, size = slots.min(), int(slots.max() - slots.min()) + 1
    if size > MAX_SLOTS:
        raise ValueError(
            f"{rows.index[0]} to {rows.index[-1]} makes too long a grid. Check the dates."
        )
    slots -= first

    occupied = rows.groupby(slots).last()
    result = occupied.reindex(range(size))
    # A label such as the arm or the visit also holds in a gap that has it on both sides.
    for name in filter(lambda name: name != signal and _is_label(rows[name]), rows.columns):
        before, after = (occupied[name].reindex(result.index, method=x) for x in ("ffill", "bfill"))
        result[name] = result[name].mask(before.eq(after).fillna(False).to_numpy(bool), before)
    if UTC_OFFSET in rows.columns:
        is_stated = (rows[UTC_OFFSET].notna() | rows[signal].notna()).to_numpy()
        stated = occupied[UTC_OFFSET].loc[np.unique(slots[is_stated] if is_stated.any() else slots)]
        latest = np.maximum(result.index, stated.index[0])  # the first also holds before its row
        result[UTC_OFFSET] = stated.reindex(latest, method="ffill").set_axis(result.index)
    for name in rows.columns.intersection([signal, "censored"]):
        kept = rows[name].iloc[anchors[placed]].set_axis(slots[anchors[placed]])
        result[name] = kept.reindex(range(size), fill_value=False if name == "censored" else np.nan)
    for name in rows.columns.intersection(EVENTS).drop(signal, errors="ignore"):
        total = sum_events(size, slots, rows[name].to_numpy(dtype=float, na_value=np.nan))
        result[name] = np.minimum(total, 1) if name == "meal" else total
    stamps = in_zone(placement.start + step * (first + np.arange(size)), rows.index.tz)
    return result.set_axis(stamps.as_unit(rows.index.unit).rename(rows.index.name or "time"))
