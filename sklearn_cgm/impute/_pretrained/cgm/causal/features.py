"""What the causal network is told about a missing reading: the rows up to it, and no others.

Saved models depend on every number here. Those that multiply a column bring it near unit size.
"""

from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.absorption import TYPICAL_MEAL
from sklearn_cgm.impute._pretrained.cgm.causal.past import Rows, RunningSums, response

_DAY = 1440.0  # all times here are in minutes
_MEMORY_DAYS = 14
_MEMORY = _MEMORY_DAYS * _DAY
_LAGS = np.array([5.0, 10, 15, 20, 30, 45, 60, 90, 120, 180, 270])
_CHANGE_SPANS = np.array([15.0, 60, 180])
_LONGEST_COVER = 15.0  # a reading counts for the time since the one before, up to this
_PEAKS = (12.0, 30.0, 60.0, 130.0)  # of the curves that follow a meal or a bolus
_TYPICAL_BOLUS = 4.0  # U
# A person's statistics lean on typical ones, which count for this much time.
_PRIOR = 180.0
_TYPICAL_LEVEL, _TYPICAL_CV = 140.0, 0.25
_LARGEST = 8


class Outlook(NamedTuple):
    """For some missing rows. The network estimates ``(glucose - last) / scale``."""

    features: np.ndarray  # a row for each, with the experts first
    n_experts: int  # rival changes, in units of the scale, which the network weighs
    last: np.ndarray  # the last reading
    ahead: np.ndarray  # minutes since then
    scale: np.ndarray  # the person's usual change over that time
    spread: np.ndarray  # the person's standard deviation
    log_scale: np.ndarray  # quantiles are those of ``log(glucose / last) / log_scale``
    hourly_change: np.ndarray  # the mean size of the person's change in an hour


class History:
    """The running statistics of one person. Asking about a row takes constant time."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._known = rows, np.flatnonzero(~np.isnan(rows.glucose))
        self._times = times = rows.minutes[self._known]
        self._glucose = glucose = rows.glucose[self._known]
        self._intervals = np.diff(times, prepend=times[0] - _LONGEST_COVER)
        cover = np.minimum(self._intervals, _LONGEST_COVER)
        self._levels = RunningSums(times, cover, glucose, glucose**2, 1 / cover)
        # A clock that is set back stands still instead, so that it keeps the rows' order.
        self._wall = np.maximum.accumulate(rows.wall_minutes)
        self._by_clock = RunningSums(self._wall[self._known], cover, glucose, glucose**2)

        self._changes = []
        for span in _CHANGE_SPANS:
            earlier, off = self._at(times - span)
            change = glucose - earlier
            self._changes.append(RunningSums(times, cover * (off < 8), np.abs(change), change**2))
        (before, _), (long_before, off) = self._at(times - 15), self._at(times - 30)
        now, then = glucose - before, before - long_before
        kink = np.abs(np.diff(glucose, 2, prepend=[glucose[0]] * 2))
        is_whole = (off < 8) & (self._intervals <= _LONGEST_COVER + 1)
        self._momentum = RunningSums(times, cover * is_whole, now * then, now**2, kink)

        meals = np.sqrt(np.minimum(rows.carbs / TYPICAL_MEAL, 3))
        # A dose counts against the person's usual one so far, in which large doses weigh most.
        doses = np.minimum(rows.bolus, 40)
        usual = (np.cumsum(doses**2) + _TYPICAL_BOLUS**2) / (np.cumsum(doses) + _TYPICAL_BOLUS)
        self._logs = []
        for amounts in (meals, np.minimum(doses / usual, 3)):
            curves = np.array([response(rows.minutes, amounts, peak) for peak in _PEAKS])
            seen = curves[1:, self._known]
            fits = RunningSums(times, cover, *seen, *seen**2, *seen * glucose)
            self._logs.append((curves, fits, RunningSums(rows.minutes, amounts)))

    def _at(self, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Glucose at times that some reading follows, and how far the nearest reading is."""
        after = np.searchsorted(self._times, minutes)
        before = np.maximum(after - 1, 0)
        off = np.minimum(self._times[after] - minutes, np.abs(minutes - self._times[before]))
        return np.interp(minutes, self._times, self._glucose), off

    def outlook(self, wanted: np.ndarray) -> Outlook:
        """`wanted` numbers some missing rows, each with a reading somewhere before it."""
        reading = np.searchsorted(self._known, wanted) - 1
        edge, then, last = self._known[reading], self._times[reading], self._glucose[reading]
        ahead = self._rows.minutes[wanted] - then

        weight, total, squares, _ = self._levels.between(then - _MEMORY, then)
        mean = (total + _TYPICAL_LEVEL * 15) / (weight + 15)
        variance = np.maximum(squares - total**2 / weight, 0) + _PRIOR * (_TYPICAL_CV * mean) ** 2
        spread = np.sqrt(variance / (weight + _PRIOR))
        sizes, of_changes = self._usual_changes(then, spread)
        scale = _size_after(ahead, sizes, spread)
        # A pull toward a level matters as the doubt nears the person's whole spread.
        pull = np.minimum(scale / spread, 1.0) ** 2 / scale

        earlier, off = self._at(then - _LAGS[:, None])
        rises = last - earlier
        experts = [(mean - last) * pull]
        for lag, life in ((0, 12), (1, 12), (2, 30), (4, 30), (6, 90)):
            experts.append(rises[lag] / _LAGS[lag] * life * -np.expm1(-ahead / life) / scale)
        columns = [
            *(rises / _size_after(_LAGS[:, None], sizes, spread)),
            *np.minimum(off[[2, 4, 6, 8]] / 20, 2),
            np.log(np.clip(self._intervals[reading], 1, 120) / 8),
            np.log(np.minimum(ahead, 2 * _DAY) / 60),
            *(2 * np.exp(-ahead / life) for life in (20, 80, 300)),
            *(3 * np.log(np.maximum(level, 30) / 130) for level in (last, mean)),
            (last - mean) / spread,
            (last - 70) / scale / 3,
            2 * np.log(spread / mean / _TYPICAL_CV),
            2 * scale / spread - 1,
            np.log(np.clip(weight / _DAY, 0.02, None) / 3),
            *of_changes,
        ]
        for span in (120, 360, _DAY, 3 * _DAY):
            weight, total, squares, count = self._levels.between(then - span, then)
            level = total / weight
            swing = np.sqrt(np.maximum(squares / weight - level**2, 0))
            experts.append((level - mean) * pull)
            columns += [(level - mean) / spread, 2 * swing / spread - 1, 2 * weight / span - 1]
        columns.append(np.log(np.maximum(weight / count, 3) / 8))  # the sensor's step

        for more_experts, more_columns in (
            self._usual_day(wanted, edge, mean, spread),
            self._meals_and_doses(wanted, edge, mean, spread),
        ):
            experts += [change / scale for change in more_experts]
            columns += more_columns
        features = np.clip(experts + columns, -_LARGEST, _LARGEST)
        features[len(experts) :] = np.arcsinh(features[len(experts) :])
        level = last + (mean - last) * np.minimum(scale / spread, 1) / 2
        log_scale = scale / np.maximum(level, 30)
        return Outlook(features.T, len(experts), last, ahead, scale, spread, log_scale, sizes[1])

    def _usual_changes(self, then: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, list]:
        """The mean size of a change over each span, and what else the changes say of the person."""
        sizes, columns = [], []
        for span, sums in zip(_CHANGE_SPANS, self._changes, strict=True):
            typical = spread * 1.1 * -np.expm1(-((span / 110) ** 0.8))
            weight, total, squares = sums.between(then - _MEMORY, then)
            size = (total + _PRIOR * typical) / (weight + _PRIOR)
            tail = (squares + _PRIOR * 2 * typical**2) / (weight + _PRIOR) / size**2
            sizes.append(size)
            columns += [3 * np.log(size / typical), 3 * np.log(tail / 2)]
            for recent in (3 * span + 45, _DAY):
                weight, total, _ = sums.between(then - recent, then)
                columns.append(2 * np.log((total / size + 30) / (weight + 30)))
        for recent in (90, _DAY, _MEMORY):
            weight, products, squares, kinks = self._momentum.between(then - recent, then)
            prior = 60 * sizes[0] ** 2
            columns.append(4 * (products + 0.4 * prior) / (squares + prior) - 1.6)
            columns.append(2 * np.log((kinks / sizes[0] + 15) / (weight + 30) / 0.5))
        return np.array(sizes), columns

    def _usual_day(
        self, wanted: np.ndarray, edge: np.ndarray, mean: np.ndarray, spread: np.ndarray
    ) -> tuple[list, list]:
        """How earlier days went at this time of day, and at that of the last reading."""
        days = _DAY * np.arange(1, _MEMORY_DAYS + 1)[:, None]
        fading = np.exp(-days[:, 0] / _MEMORY)
        experts, columns = [], []
        for reach in (30, 90):
            departures = []
            for row in (edge, wanted):
                clock = self._wall[row] - days
                sums = self._by_clock.between(clock - reach, clock + reach) / (2 * reach)
                weight, total, squares = (sums * fading[:, None]).sum(axis=1)
                departures.append((total - weight * mean) / (weight + 2))
                excess = squares - 2 * mean * total + weight * (mean**2 - spread**2)
                variance = excess / (weight + 2) - departures[-1] ** 2
                columns += [2 * departures[-1] / spread, 2 * variance / spread**2]
            rise = departures[1] - departures[0]
            fading_edge = -np.expm1((self._wall[edge] - self._wall[wanted]) / 120)
            experts += [rise, departures[0] * fading_edge]
        angles = self._rows.wall_minutes[wanted] % _DAY * (2 * np.pi / _DAY)
        columns += [wave(k * angles) for k in (1, 2, 3, 4) for wave in (np.sin, np.cos)]
        return experts, [*columns, np.log1p(weight) - 1]

    def _meals_and_doses(
        self, wanted: np.ndarray, edge: np.ndarray, mean: np.ndarray, spread: np.ndarray
    ) -> tuple[list, list]:
        """The curves that follow each log's entries, and how this person has answered them."""
        now, then = self._rows.minutes[wanted], self._rows.minutes[edge]
        weight, total, *_ = self._levels.between(then - _MEMORY, then)
        experts, columns = [], []
        for curves, fits, entries in self._logs:
            sums, squares, products = np.split(fits.between(then - _MEMORY, then)[1:], 3)
            gains = (products - sums * total / weight) / (squares - sums**2 / weight + _PRIOR)
            rises = curves[:, wanted] - curves[:, edge]
            experts += [*(gains * rises[1:]), *(spread * rises[1:] / 2)]
            columns += [*(2 * curves[:, wanted]), *(2 * curves[:, edge]), *(2 * gains / spread)]
            for after in (then, now - _DAY, now - 7 * _DAY):
                columns.append(np.log1p(np.maximum(entries.between(after, now)[0], 0)))
        return experts, columns


def _size_after(minutes: np.ndarray, sizes: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The root mean square of a change over `minutes`, from mean `sizes` over `_CHANGE_SPANS`."""
    knots = np.log([1.0, *_CHANGE_SPANS, 600])
    values = np.log([0.2 * sizes[0], *(1.3 * sizes), 1.3 * spread])
    place = np.log(np.maximum(minutes, 1e-3))
    shares = (np.interp(place, knots, unit) for unit in np.eye(len(knots)))
    return np.exp(sum(share * value for share, value in zip(shares, values, strict=True))) + 0.5
