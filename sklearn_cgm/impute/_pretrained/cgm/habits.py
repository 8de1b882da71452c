"""What a whole recording says of a person: their usual day, and how the days around a slot went."""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.person_model.smoother import Smoothed
from sklearn_cgm.impute._pretrained.cgm.normal_scale import NormalScale

BIN_MINUTES = 15
_BINS = 1440 // BIN_MINUTES
_BIN_CENTRES = (np.arange(_BINS) + 0.5) * BIN_MINUTES
_APART = np.abs((np.subtract.outer(_BIN_CENTRES, _BIN_CENTRES) + 720) % 1440 - 720)
# The usual day is half trusted after this many days.
TRUSTED_DAYS = 3.0


def day_blur(minutes: float) -> np.ndarray:
    """The matrix that smooths the bins of a day by a bell curve of this standard deviation."""
    blur = np.exp(-0.5 * (_APART / minutes) ** 2)
    return blur / blur.sum(axis=1)


_BLUR = day_blur(20.0)


@dataclass(frozen=True)
class Habits:
    """On the person's normal scale, for the padded trace of a `Smoothed`."""

    scale: NormalScale
    days: float  # of readings
    departures: np.ndarray  # a slot: the reading less the usual level, or NaN
    # A bin of the day each: the mean score, its excess variance, and the excess rate of rise.
    usual_level: np.ndarray
    usual_variance: np.ndarray
    usual_rise: np.ndarray
    days_by_clock: np.ndarray  # a bin of the day: on how many days it was read

    @classmethod
    def of(cls, model: Smoothed) -> "Habits":
        trace, readings = model.trace, model.readings
        scale = NormalScale.of(readings, trace.step)
        scores, bins = scale.to_scores(trace.glucose), bin_of(trace.minute_of_day)
        totals = np.zeros((4, _BINS))
        _add_by_bin(scores, bins, totals)
        count, total, squares, rises = totals @ _BLUR
        weight = count + TRUSTED_DAYS * BIN_MINUTES / trace.step
        level = total / weight
        variance = (squares - count) / weight - level**2
        rise = (rises / max(rises.sum() / count.sum(), 1e-6) - count) / weight
        days, days_by_clock = len(readings) * trace.step / 1440, count * trace.step / BIN_MINUTES
        return cls(scale, days, scores - level[bins], level, variance, rise, days_by_clock)


def at_clock(usual: np.ndarray, minute_of_day: np.ndarray) -> np.ndarray:
    """One of the usual day's curves at these times, which may lie some hours outside the day."""
    out = np.empty(len(minute_of_day))
    _write_at_clock(usual, minute_of_day, out)
    return out


@jit
def _write_at_clock(usual: np.ndarray, minute_of_day: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        place = minute_of_day[i] / BIN_MINUTES - 0.5 + _BINS
        left = int(place)
        lower, upper = usual[left % _BINS], usual[(left + 1) % _BINS]
        out[i] = lower + (place - left) * (upper - lower)


def bin_of(minute_of_day: np.ndarray) -> np.ndarray:
    bins = (minute_of_day / BIN_MINUTES).astype(np.intp)
    bins[bins == _BINS] = 0  # a time just before midnight may be rounded up to it
    return bins


@jit
def _add_by_bin(scores: np.ndarray, bins: np.ndarray, totals: np.ndarray) -> None:
    """Rows: the count of scores, and the sums of them, of their squares, and of their rises."""
    for slot in range(1, len(scores)):  # the first is padding
        score, place = scores[slot], bins[slot]
        if not np.isnan(score):
            rise = score - scores[slot - 1]
            totals[0, place] += 1
            totals[1, place] += score
            totals[2, place] += score * score
            totals[3, place] += rise if rise > 0 else 0.0


def nearby_departures(habits: Habits, slots: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """How readings departed from the usual day, before and after each of `slots`.

    Weights fade over each of `reaches`, in slots. The result is indexed by (mean departure, mean
    square less one, weight), side, reach and slot. With no reading near, all three fade to zero.
    """
    out = np.empty((3, 2, len(reaches), len(slots)), np.float32)
    _write_nearby(habits.departures, slots, reaches, out)
    return out


@jit
def _write_nearby(
    departures: np.ndarray, slots: np.ndarray, reaches: np.ndarray, out: np.ndarray
) -> None:
    """Walk the recording in each direction, and note the running sums at each of `slots`."""
    for side in range(2):
        for row in range(len(reaches)):
            keep = np.exp(-1 / reaches[row])
            total = square = weight = 0.0
            slot = len(departures) - 1 if side else 0
            for done in range(len(slots)):
                column = len(slots) - 1 - done if side else done
                while slot != slots[column]:
                    departure = departures[slot]
                    if not np.isnan(departure):
                        total += departure
                        square += departure * departure - 1
                        weight += 1
                    elif weight < 1e-9:  # subnormal numbers are slow
                        total = square = weight = 0.0
                    total, square, weight = total * keep, square * keep, weight * keep
                    slot += -1 if side else 1
                out[0, side, row, column] = total / (weight + 0.2 * reaches[row])
                out[1, side, row, column] = square / (weight + 0.2 * reaches[row])
                out[2, side, row, column] = weight / reaches[row]


def typical_changes(glucose: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """A column a lag. Rows: the count of pairs, and sums of |change| and of its signed square."""
    sums = np.empty((3, len(lags)))
    _write_change_sums(glucose, lags, 1 + len(glucose) // 3000, sums)  # so many pairs tell enough
    return sums


@jit
def _write_change_sums(
    glucose: np.ndarray, lags: np.ndarray, stride: int, sums: np.ndarray
) -> None:
    for column in range(len(lags)):
        count = size = signed_square = 0.0
        for slot in range(lags[column], len(glucose), stride):
            change = glucose[slot] - glucose[slot - lags[column]]
            if not np.isnan(change):
                count += 1
                size += abs(change)
                signed_square += change * abs(change)
        sums[0, column], sums[1, column], sums[2, column] = count, size, signed_square
