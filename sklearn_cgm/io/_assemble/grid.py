"""From one person's recordings to columns on one grid."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import DAY, HOUR, MINUTE, SECOND
from sklearn_cgm._core.gridding import (
    Placement,
    existing_grid,
    finest_step,
    fit_grid,
    infer_step,
    share_slots,
    step_for_uneven,
    sum_events,
    take_readings,
)
from sklearn_cgm._core.names import FLAGS, SIGNALS, naming
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm.io._assemble.clocks import offsets_on
from sklearn_cgm.io._assemble.devices import REPEATED, one_device
from sklearn_cgm.io._assemble.logs import COLUMN_OF, log_columns, on_the_grid
from sklearn_cgm.io._assemble.others import other_columns
from sklearn_cgm.io._assemble.rows import Rows
from sklearn_cgm.io._parse.recording import SheetRows

# Readings this far from the rest have a mistyped date: a few, or any lesser part.
_FEW, _FAR_FOR_FEW, _FAR_FOR_MANY = 12, 180 * DAY, 5 * 365 * DAY
_SPARSEST = 1000


class Gridded(NamedTuple):
    """The grid's times, the contract's columns on it, and the columns that pass through."""

    times: range
    columns: dict[str, np.ndarray]
    others: dict[str, pd.Series]


def columns_of(parts: list[SheetRows]) -> set[str]:
    """The names of the contract's columns that `assemble` gives, among other words."""
    roles = {role for part in parts for role in part.summary.roles}
    if _signal_of(parts) != "glucose":
        roles.discard("glucose")
    return roles | {COLUMN_OF[role] for role in roles & COLUMN_OF.keys()}


def _signal_of(parts: list[SheetRows]) -> str:
    return next(name for name in SIGNALS if any(part.signal == name for part in parts))


def assemble(parts: list[SheetRows], with_offsets: bool) -> Gridded:
    rows = Rows([part.loaded() for part in parts])
    signal = _signal_of(parts)
    grid, placed = _lay_grid(rows, signal)
    readings = _among(rows.values[signal], placed)
    if signal == "glucose":
        columns = {signal: take_readings(grid, readings)}
    else:
        columns = {signal: _means(grid, grid.slots, readings)}
    for flag in rows.values.keys() & FLAGS:
        marked = take_readings(grid, _among(rows.values[flag], placed)) == 1
        columns[flag] = marked & ~np.isnan(columns[signal])
    if signal == "glucose" and "heart_rate" in rows.values:
        columns["heart_rate"] = _heart_rate_beside_glucose(rows, grid)
    columns |= log_columns(rows, grid)
    if with_offsets:
        columns[UTC_OFFSET] = offsets_on(grid, rows, placed)
    return Gridded(grid.times, columns, other_columns(rows, grid, placed))


def _among(column: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """``column[chosen]`` for rows in their order, with no copy if they are all the rows."""
    return column if len(chosen) == len(column) else column[chosen]


def _lay_grid(rows: Rows, signal: str) -> tuple[Placement, np.ndarray]:
    """The grid, and the rows to which its `slots` refer."""
    values = rows.values[signal]
    measured = ~np.isnan(values)
    is_table = rows.tidy.all()
    candidates = np.arange(len(values)) if is_table else np.flatnonzero(measured | rows.tidy)
    times = _among(rows.times, candidates)
    if times[-1] - times[0] > _FAR_FOR_FEW:
        strays = _strays(times)
        rows.drop(
            candidates[strays & measured[candidates]], "readings with a date far from the rest"
        )
        candidates = candidates[~strays]
    candidates = one_device(rows, candidates, signal)
    times = times if len(times) == len(candidates) else rows.times[candidates]
    if signal == "glucose" and is_table and (grid := existing_grid(times)):
        _check_span(times, grid.step)
        if grid.step <= HOUR:
            return grid, candidates
    step = infer_step(times)
    # A table's blank rows are part of its grid, if it has one.
    if 0 < np.count_nonzero(_among(measured, candidates)) < len(candidates):
        spacing = np.diff(times)
        if (spacing == 0).any() or (spacing % step).any():
            candidates = candidates[measured[candidates]]
            times = rows.times[candidates]
            step = infer_step(times)
    values = _among(values, candidates)
    if signal == "heart_rate" and _lack_their_seconds(times, values):
        rows.note("Its times lack their seconds, so the heart rate is averaged over each minute.")
        return share_slots(times, MINUTE), candidates
    _refuse_two_people(rows, candidates, times, values)
    uneven = step_for_uneven(times, step) if signal == "heart_rate" else None
    _check_span(times, uneven or step)
    if uneven:
        return _shared_slots(rows, candidates[measured[candidates]], uneven)
    grid = fit_grid(times, finest_step(times, step) if signal == "glucose" else step, values)
    _count_surplus(rows, grid, candidates, values)
    if not is_table:
        _note_coarser_stretch(rows, grid, values)
    if step > HOUR:
        rows.note("Its values lie hours or days apart, unlike a sensor's.")
    return grid, candidates


def _lack_their_seconds(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether many rows share each minute, and follow each other as one person's readings do."""
    spacing = np.diff(times)
    if len(spacing) < 60 or np.mean(spacing == 0) < 0.8 or (times % MINUTE).any():
        return False
    by_the_minute = 2 * np.count_nonzero(spacing == MINUTE) > np.count_nonzero(spacing)
    return bool(by_the_minute and np.median(np.abs(np.diff(values))) <= 2)


def _check_span(times: np.ndarray, step: int) -> None:
    if (times[-1] - times[0]) // step > max(10**7, _SPARSEST * len(times)):
        raise ValueError("its readings are too few for the time that they span. Check the dates.")


def _shared_slots(rows: Rows, chosen: np.ndarray, step: int) -> tuple[Placement, np.ndarray]:
    times, values = rows.times[chosen], rows.values["heart_rate"][chosen]
    again = np.r_[False, (np.diff(times) == 0) & (np.diff(values) == 0)]
    rows.drop(chosen[again], REPEATED)
    length = f"{step // SECOND} s" if step < MINUTE else f"{step // MINUTE} min"
    rows.note(f"Its heart rate comes at uneven times, and is averaged over slots of {length}.")
    return share_slots(times[~again], step), chosen[~again]


def _strays(times: np.ndarray) -> np.ndarray:
    """Mark runs of readings at either end that lie implausibly far from the main part."""
    breaks = np.flatnonzero(np.diff(times) > _FAR_FOR_FEW) + 1
    starts, stops = np.r_[0, breaks], np.r_[breaks, len(times)]
    sizes = stops - starts
    main = int(sizes.argmax())
    strays = np.ones(len(times), dtype=bool)
    strays[starts[main] : stops[main]] = False
    for runs, edge in ((range(main - 1, -1, -1), starts), (range(main + 1, len(sizes)), stops - 1)):
        reached = times[edge[main]]
        for run in runs:
            distance = np.abs(times[[starts[run], stops[run] - 1]] - reached).min()
            if distance < _FAR_FOR_MANY and (sizes[run] > _FEW or sizes[run] == sizes[main]):
                strays[starts[run] : stops[run]], reached = False, times[edge[run]]
    return strays


def _refuse_two_people(
    rows: Rows, chosen: np.ndarray, times: np.ndarray, values: np.ndarray
) -> None:
    if not rows.tidy.any() or not (repeats := times[1:] == times[:-1]).any():
        return
    clashes = repeats & (np.abs(np.diff(values)) > 0)
    clashes &= rows.tidy[chosen[1:]] & (np.diff(rows.origin[chosen]) == 0)
    if clashes.sum() > len(chosen) / 4:
        clashing = times[1:][clashes]
        if 0 < clashing[-1] - clashing[0] <= HOUR and len(chosen) > 2 * clashes.sum():
            return  # the hour that comes twice
        wording = (
            "it has different readings at the same times. If they are several people's, name the "
            "column that tells whose with {columns}. "
            "If the times lack their hours, minutes or seconds, export them in full."
        )
        raise ValueError(Note("several_people", wording, columns=naming("subject")))


def _count_surplus(rows: Rows, grid: Placement, chosen: np.ndarray, values: np.ndarray) -> None:
    lost = (grid.slots < 0) & ~np.isnan(values)
    if not lost.any():
        return
    twins = (np.diff(values) == 0) & (np.diff(rows.times[chosen]) < grid.step // 5)
    first = np.r_[True, ~twins]
    all_lost = np.logical_and.reduceat(lost, np.flatnonzero(first))[np.cumsum(first) - 1]
    repeats = ~(first & all_lost)[lost]
    rows.drop(chosen[lost][repeats], REPEATED)
    rows.drop(chosen[lost][~repeats], "readings in a slot that has another")
    clock = rows.times[chosen[lost][~repeats]] % DAY
    if rows.parts[0].zone is None and len(clock) > 1 and clock.max() < 4 * HOUR:
        wording = "If the clock was put back, {tz} keeps both passes of that hour."
        rows.note(Note("repeated_hour", wording, tz=Argument("tz", ...)))


def _note_coarser_stretch(rows: Rows, grid: Placement, values: np.ndarray) -> None:
    apart = np.diff(grid.slots[~np.isnan(values) & (grid.slots >= 0)])
    steady = (apart[2:] > 1) & (apart[2:] == apart[1:-1]) & (apart[2:] == apart[:-2])
    if np.count_nonzero(steady) > 96:
        rows.note("Some sensors read less often than others, so the rows between are empty.")


def _heart_rate_beside_glucose(rows: Rows, grid: Placement) -> np.ndarray:
    chosen, slots = on_the_grid(rows, grid, "heart_rate", rows.with_value("heart_rate"))
    if len(slots) > 1.5 * (1 + np.count_nonzero(np.diff(slots))):
        rows.note("Heart rate is averaged over each of the glucose readings' slots.")
    return _means(grid, slots, rows.values["heart_rate"][chosen])


def _means(grid: Placement, slots: np.ndarray, values: np.ndarray) -> np.ndarray:
    counts = sum_events(grid.size, slots, np.where(np.isnan(values), np.nan, 1.0))
    return sum_events(grid.size, slots, values) / counts
