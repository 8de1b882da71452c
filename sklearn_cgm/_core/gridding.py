"""Placing jittered readings on a regular grid.

Times and steps are int64 nanoseconds. Times are one subject's, in ascending order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_cgm._core.durations import DAY, MINUTE, SECOND

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

MAX_SLOTS = 50_000_000
"""The longest grid of one subject: 19 months at 1 s."""

_USUAL_STEPS = np.array(
    [n * SECOND for n in (1, 2, 5, 10, 15, 20, 30)]
    + [n * MINUTE for n in (1, 2, 3, 5, 10, 15, 20, 30, 60)]
)

_FEWEST_UNEVEN, _FAIRLY_FULL = 20, 0.75

# Costs of a placement. Moving one reading by one step costs 1, so the first two are never traded.
_LOST_READING, _FALSE_GAP, _WRONG_GAP_LENGTH = 1e10, 1e8, 20.0


class Placement(NamedTuple):
    """Slot `k` is at ``start + k * step``. `slots` has each reading's slot, or -1 if left out."""

    start: int
    step: int
    size: int
    slots: Ints

    @property
    def times(self) -> range:
        return range(self.start, self.start + self.size * self.step, self.step)

    def slot_of(self, times: Ints) -> Ints:
        """Return the slot nearest to each time, or -1 beyond the grid's ends."""
        slots = (times - self.start + self.step // 2) // self.step
        # Readings move by up to a step, and an event logged with an end reading belongs with it.
        near = (times > self.start - self.step) & (times < self.start + self.size * self.step)
        return np.where(near, np.clip(slots, 0, self.size - 1), -1)


def infer_step(times: Ints) -> int:
    """Return the sampling step: the finest rhythm that the readings keep up.

    Jitter, gaps, repeats and stray readings do not change it. One time alone gives 5 minutes.
    """
    spacing = np.diff(times)
    if spacing.size and spacing.min() <= 0:
        spacing = spacing[spacing > 0]
    if not spacing.size:
        return 5 * MINUTE
    least = int(spacing.min())
    if _keeps_exactly(spacing, least):
        return least
    steps = _USUAL_STEPS[least * 0.8 <= _USUAL_STEPS].tolist()
    # A quick test that is enough for `_count_on_rhythm` to reach a quarter of the readings.
    if steps and 4 * _count_steady(spacing, steps[0], steps[0] // 32) >= times.size:
        return steps[0]
    counts = []
    for step in steps:
        counts.append(_count_on_rhythm(times, step))
        if 4 * counts[-1] >= times.size:
            break
    # A finer rhythm counts if it has a fair share of the readings, or lasts for a week.
    for step, count in zip(steps, counts, strict=False):
        if count and (4 * count >= max(counts) or count * step >= 7 * DAY):
            return step
    repeats = 10 * spacing < np.quantile(spacing, 0.75, method="lower")
    typical = int(np.quantile(spacing[~repeats], 0.5, method="lower"))
    nearest = int(_USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / typical)).argmin()])
    return nearest if abs(nearest - typical) <= 0.2 * nearest else typical


def finest_step(times: Ints, step: int) -> int:
    """Return `step`, or that of a quicker sensor that was worn for a part of the time.

    A grid at that step has a slot for every reading. A short burst is no sensor's rhythm.
    """
    spacing = np.diff(times)
    if step > MINUTE and ((spacing > 0) & (spacing < 0.8 * step)).any():
        spacing = spacing[spacing > SECOND * 20]  # the same reading, uploaded twice
        for finer in _USUAL_STEPS[(_USUAL_STEPS >= MINUTE) & (step > _USUAL_STEPS)].tolist():
            least = 30 * MINUTE if finer >= 5 * MINUTE else 180 * MINUTE
            if _count_steady(spacing, finer, finer // 5) * finer >= least:
                step = finer
                break
    # On a grid of 3 minutes, a sensor of 5 would seem to lose two readings in five.
    for slower in (5 * MINUTE, 15 * MINUTE) if step / MINUTE in (2, 3, 10) else ():
        if slower > step and _count_steady(spacing, slower, slower // 16) * slower >= 180 * MINUTE:
            step = math.gcd(step, slower)
    return step


def _keeps_exactly(spacing: Ints, step: int) -> bool:
    differs = spacing != step
    is_usual = int(np.count_nonzero(differs)) < 0.4 * len(spacing)
    return is_usual and not (spacing[differs] % step).any()


def _count_steady(spacing: Ints, step: int, slack: int) -> int:
    """Count the readings whose next four each come one step later, give or take `slack`."""
    on_beat = (spacing >= step - slack) & (spacing <= step + slack)
    return int(np.count_nonzero(on_beat[3:] & on_beat[2:-1] & on_beat[1:-2] & on_beat[:-3]))


def existing_grid(times: Ints) -> Placement | None:
    """Return what `fit_grid` would, quickly, for distinct times that mostly follow slot by slot."""
    spacing = np.diff(times)
    if not spacing.size or (step := int(spacing.min())) <= 0 or not _keeps_exactly(spacing, step):
        return None
    _check_size(times, step)
    slots = times - times[0]
    slots //= step
    return Placement(int(times[0]), step, int(slots[-1]) + 1, slots)


def _count_on_rhythm(times: Ints, step: int) -> int:
    """Count the readings that are followed by four more, each one step later."""
    starts = times
    for beat in range(1, 5):
        due = starts + beat * step
        found = times[np.minimum(np.searchsorted(times, due - step // 8), times.size - 1)]
        starts = starts[np.abs(found - due) <= step // 8]
    return starts.size


def step_for_uneven(times: Ints, step: int) -> int | None:
    """Return a step for readings that keep no rhythm, or None if they keep that of `step`.

    A watch writes when it likes. This is the finest usual step at which most slots have a reading
    while the watch is worn.
    """
    spacing = np.diff(times)
    spacing = spacing[spacing > 0]
    if len(spacing) < _FEWEST_UNEVEN:
        return None
    # A pause has close readings on both sides. A watch at rest leaves one long wait after another.
    neighbours = np.maximum(np.r_[spacing[1:], 0], np.r_[0, spacing[:-1]])
    worn = spacing[(spacing <= 6 * neighbours) & (spacing <= max(15 * MINUTE, 2 * step))]

    def filled(length: int) -> float:
        return float(np.minimum(worn, length).sum() / max(worn.sum(), 1))

    has_rhythm = _keeps_exactly(spacing, step)
    crowded = np.mean((spacing < 0.7 * step) & (spacing > step // 20)) > 0.05
    if not crowded and filled(step) >= (0.3 if has_rhythm else _FAIRLY_FULL):
        return None
    return next((x for x in _USUAL_STEPS.tolist() if filled(x) >= _FAIRLY_FULL), None)


def share_slots(times: Ints, step: int) -> Placement:
    """Put each reading in the nearest slot, which others may have too."""
    beats = (times + step // 2) // step
    _check_size(times, step)
    return Placement(int(beats[0]) * step, step, int(beats[-1] - beats[0]) + 1, beats - beats[0])


def _check_size(times: Ints, step: int) -> None:
    size = (int(times[-1]) - int(times[0])) // step + 1
    if size > MAX_SLOTS:
        raise ValueError(
            f"A step of {step / SECOND:g} s from {times[0].astype('M8[ns]').astype('M8[D]')} to "
            f"{times[-1].astype('M8[ns]').astype('M8[D]')} makes {size:,} rows, and the limit is "
            f"{MAX_SLOTS:,}. Check the dates, or split the recording."
        )


def fit_grid(times: Ints, step: int | None = None, values: Floats | None = None) -> Placement:
    """Give each reading a slot of its own, less than a step from its time.

    Times that already lie on a grid keep it. Others go to multiples of the step, each to the slot
    before or after it, so that no reading is lost and no gap appears where there was none.
    Readings beyond one a step are left out. Of two at one time, the one nearer in `values` to the
    reading before stays, so that an hour recorded twice does not come out as a zigzag.
    """
    step = infer_step(times) if step is None else int(step)
    if not times.size:
        return Placement(0, step, 0, np.empty(0, dtype=np.int64))
    _check_size(times, step)
    surplus = _surplus(times, step, values)
    kept = times[~surplus] if surplus.any() else times
    beats = kept // step
    phase = kept - beats * step
    origin = int(phase[0])
    if (phase != origin).any():
        beats += _rounds_up(kept, beats, phase, step)
        origin = 0
    start = int(beats[0]) * step + origin
    slots = beats - beats[0]
    if (beats[1:] <= beats[:-1]).any():
        slots[1:][beats[1:] <= np.maximum.accumulate(beats)[:-1]] = -1
    if kept is not times:
        of_kept, slots = slots, np.full(times.size, -1, dtype=np.int64)
        slots[~surplus] = of_kept
    return Placement(start, step, int(slots.max()) + 1, slots)


def _surplus(times: Ints, step: int, values: Floats | None) -> NDArray[np.bool_]:
    """Mark repeats, and readings that fall between two others a step apart."""
    surplus = np.zeros(times.size, dtype=bool)
    spacing = np.diff(times)
    crowded = spacing < math.ceil(0.8 * step)
    if not crowded.any():
        return surplus
    last, before = 0, -1
    for i in (np.flatnonzero(crowded | np.r_[False, crowded][:-1]) + 1).tolist():
        if not surplus[i - 1] and last != i - 1:
            last, before = i - 1, last if last == i - 2 or surplus[i - 2] else i - 2
        since = int(times[i] - times[last])
        if since <= step // 5:
            surplus[i] = True
            if values is not None and before >= 0:
                anchor = values[before]
                if abs(values[i] - anchor) < abs(values[last] - anchor):
                    surplus[i], surplus[last], last = False, True, i
        elif i + 1 < times.size:  # the next reading may be nearer to the beat
            surplus[i] = since + spacing[i] < min(1.2 * step + 1, 2 * step - since)
    return surplus


def _rounds_up(times: Ints, beats: Ints, phase: Ints, step: int) -> Ints | int:
    """Choose the slot before (0) or after (1) each reading, by the cheapest path.

    Readings that follow each other slot by slot move together, so the search runs over such runs.
    """
    spacing, jump = np.diff(times), np.diff(beats)
    joints = np.flatnonzero((jump != 1) | (spacing >= step + (step + 1) // 2))
    apart, jump = spacing[joints] / step, jump[joints]
    firsts = np.concatenate([[0], joints + 1])
    lengths = np.diff(firsts, append=times.size)
    down = np.add.reduceat(phase, firsts) / step
    # A reading that is exactly on a slot stays there unless another would be lost.
    up = lengths - down + 2 * _FALSE_GAP * np.logical_or.reduceat(phase == 0, firsts)
    # Most recordings keep one phase, and then the nearer slot is right for every reading.
    is_one_sided = (down < up).all() or (up < down).all()
    if is_one_sided and not _joint_cost(apart, jump).any():
        return int(up[0] < down[0])
    costs = [_joint_cost(apart, jump + shift).tolist() for shift in (-1, 0, 1)]

    low, high = float(down[0]), float(up[0])
    came_from = []
    for closer, same, wider, stay, rise in zip(
        *costs, down[1:].tolist(), up[1:].tolist(), strict=True
    ):
        came_from.append((high + closer < low + same, high + same < low + wider))
        low, high = min(low + same, high + closer) + stay, min(low + wider, high + same) + rise
        low, high = low - min(low, high), high - min(low, high)
    path = [high < low]
    for choice in reversed(came_from):
        path.append(choice[path[-1]])
    return np.repeat(np.array(path[::-1], dtype=np.int64), lengths)


def _joint_cost(apart: Floats, slots_apart: Ints) -> Floats:
    """The cost of putting readings that are `apart` steps apart `slots_apart` slots apart."""
    costs = np.where(np.abs(apart - slots_apart) > 0.75, _WRONG_GAP_LENGTH, 0.0)
    costs[np.where(slots_apart > 1, apart < 1.5, apart > 1.75)] = _FALSE_GAP
    costs[slots_apart < 1] = _LOST_READING
    return costs


def take_readings(grid: Placement, values: Floats) -> Floats:
    """Return the grid's column for the readings that it was fitted to, NaN in empty slots."""
    column = np.full(grid.size + 1, np.nan)
    column[grid.slots] = values  # those that are left out land in the spare last slot
    return column[:-1]


def sum_events(size: int, slots: Ints, amounts: Floats) -> Floats:
    """Sum `amounts` per slot. Slots with no known amount are NaN; slot -1 is ignored."""
    known = (slots >= 0) & ~np.isnan(amounts)
    slots, total = slots[known], np.full(size, np.nan)
    total[slots] = 0
    np.add.at(total, slots, amounts[known])
    return total
