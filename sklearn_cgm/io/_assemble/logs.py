"""Meals and insulin on a grid."""

from functools import reduce
from operator import or_

import numpy as np

from sklearn_cgm._core.durations import DAY, MINUTE, SECOND
from sklearn_cgm._core.gridding import Placement, sum_events
from sklearn_cgm._core.names import EVENTS
from sklearn_cgm.io._assemble.rows import Rows

# The same amount again within this time is one treatment, uploaded twice.
_TWICE_BY_ONE_APP, _TWICE_BY_TWO_APPS = 5 * SECOND, MINUTE
_BASAL_ROLES = ("basal", "temp_basal", "temp_percent", "suspended", "unknown_basal")
COLUMN_OF = dict.fromkeys(_BASAL_ROLES, "basal") | {"extended_bolus": "bolus"}
_MISTYPED = 5 * 365 * DAY  # an entry this far from the readings has a wrong year
_LEAST_USUAL_RATE = 0.15  # U/h
_UNKNOWN = np.inf  # a rate that ends the one before it, and is not known itself


def log_columns(rows: Rows, grid: Placement) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {x: _events(rows, grid, x) for x in EVENTS if x in rows.values}
    if "meal" in columns:
        columns["meal"] = np.minimum(columns["meal"], 1)
    if "extended_bolus" in rows.values:
        at_once, spread = columns.get("bolus", np.nan), _extended_boluses(rows, grid)
        total = np.where(np.isnan(spread), at_once, np.nan_to_num(at_once) + spread)
        columns["bolus"] = _none_between_entries(rows, grid, total, "bolus", "extended_bolus")
    if rows.values.keys() & _BASAL_ROLES:
        columns["basal"] = _basal(rows, grid)
        running = columns["basal"][columns["basal"] > 0]
        if rows.tidy.all() and len(running) and np.median(running) < _LEAST_USUAL_RATE:
            rows.note(
                "Its basal is taken for U/h, but is so small that it may be units in each row."
            )
    return columns


def on_the_grid(
    rows: Rows, grid: Placement, role: str, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the `chosen` rows that fall on the grid, and their slots."""
    slots = grid.slot_of(rows.times[chosen])
    lost = chosen[(slots < 0) & (rows.values[role][chosen] > 0)]
    rows.drop(lost, f"{role.replace('_', ' ')} entries before or after the readings")
    return chosen[slots >= 0], slots[slots >= 0]


def _once_each(rows: Rows, role: str) -> np.ndarray:
    """The rows with a value in `role`, without the second upload of an entry."""
    chosen = rows.with_value(role)
    amounts = rows.values[role]
    given = chosen[amounts[chosen] > 0]
    given = given[np.argsort(amounts[given], kind="stable")]
    by_two = rows.source[given[1:]] != rows.source[given[:-1]]
    window = np.where(by_two, _TWICE_BY_TWO_APPS, _TWICE_BY_ONE_APP) * ~rows.tidy[given[1:]]
    again = given[1:][(np.diff(amounts[given]) == 0) & (np.diff(rows.times[given]) <= window)]
    rows.drop(again, f"repeated {role.replace('_', ' ')} entries")
    return np.setdiff1d(chosen, again, assume_unique=True) if len(again) else chosen


def _events(rows: Rows, grid: Placement, role: str) -> np.ndarray:
    chosen, slots = on_the_grid(rows, grid, role, _once_each(rows, role))
    column = sum_events(grid.size, slots, rows.values[role][chosen])
    return _none_between_entries(rows, grid, column, role)


def _none_between_entries(
    rows: Rows, grid: Placement, column: np.ndarray, *roles: str
) -> np.ndarray:
    """Between the first and the last entry of a log, no entry means none."""
    for part in rows.parts:
        filled = [~np.isnan(part.values[role]) for role in roles if role in part.values]
        if not filled or part.fields.tidy:
            continue
        logged = part.times[reduce(or_, filled)]
        if len(logged := logged[np.abs(logged - grid.start) < _MISTYPED + grid.size * grid.step]):
            start, stop = _nearest(grid, logged[[0, -1]] + [0, grid.step])
            np.fmax(column[start:stop], 0, out=column[start:stop])
    return column


def _extended_boluses(rows: Rows, grid: Placement) -> np.ndarray:
    """Each dose, shared among the slots in which it was given."""
    column = np.full(grid.size, np.nan)
    chosen, slots = on_the_grid(rows, grid, "extended_bolus", _once_each(rows, "extended_bolus"))
    lasts = np.minimum(np.nan_to_num(rows.get("extended_minutes")[chosen]) * MINUTE, DAY)
    for row, first, length in zip(chosen, slots, np.maximum(lasts, 1), strict=True):
        stop = min(first + int(length // grid.step) + 2, grid.size)
        ends = grid.start + grid.step * np.arange(first, stop) + grid.step // 2
        given = np.clip((ends - rows.times[row]) / length, 0, 1) if length > 1 else np.ones(1)
        if given[-1] < 1:
            rows.drop(np.array([row]), "ends of extended boluses after the readings")
        shares = np.trim_zeros(np.diff(given, prepend=0), "b")
        reached = slice(first, first + len(shares))
        column[reached] = (
            np.nan_to_num(column[reached]) + shares * rows.values["extended_bolus"][row]
        )
    return column


def _nearest(grid: Placement, times: np.ndarray) -> np.ndarray:
    return np.clip((times - grid.start + grid.step // 2) // grid.step, 0, grid.size)


def _basal(rows: Rows, grid: Placement) -> np.ndarray:
    """The rate in force in each slot."""
    scheduled = np.where(rows.get("unknown_basal") == 1, _UNKNOWN, rows.get("basal"))
    basal = _in_force(rows, grid, scheduled)
    basal[basal == _UNKNOWN] = np.nan
    percent = rows.get("temp_percent")
    temporary = np.fmax(rows.get("temp_basal"), percent)
    temporary[rows.get("unknown_temp") == 1] = _UNKNOWN
    if not np.isnan(temporary).all():
        kinds = np.where(np.isnan(temporary), np.nan, percent > 0)
        amount, is_percent = _in_force(rows, grid, temporary), _in_force(rows, grid, kinds)
        amount[amount == _UNKNOWN] = np.nan
        basal = np.select([is_percent == 1, is_percent == 0], [basal * amount / 100, amount], basal)
    return np.where(_in_force(rows, grid, rows.get("suspended")) == 1, 0.0, basal)


def _in_force(rows: Rows, grid: Placement, values: np.ndarray) -> np.ndarray:
    """Each value holds until the next, until its minutes are up, or until its recording ends."""
    if not len(chosen := np.flatnonzero(~np.isnan(values))):
        return np.full(grid.size, np.nan)
    times = rows.times[chosen]
    ends = np.array([part.times[-1] for part in rows.parts])[rows.origin[chosen]] + grid.step
    if "minutes" in rows.values:
        minutes = np.minimum(rows.values["minutes"][chosen], 1e6)
        lasts = (np.nan_to_num(minutes) * MINUTE).astype(np.int64)
        ends = np.where(np.isnan(minutes), ends, times + lasts)
    ends = np.where(rows.tidy[chosen], times + grid.step, ends)
    slots = np.arange(grid.size)
    latest = np.searchsorted(_nearest(grid, times), slots, side="right") - 1
    holds = (latest >= 0) & (slots < _nearest(grid, ends)[latest])
    return np.where(holds, values[chosen][latest], np.nan)
