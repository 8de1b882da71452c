"""One pass over glucose values that counts all that the endpoints are made from."""

from typing import NamedTuple

import numpy as np

from sklearn_cgm._core.durations import MINUTE
from sklearn_cgm._core.jit import jit

_RECOVERY = 15 * MINUTE  # so long back within its limit, an event ends
_LONGEST_SILENCE = 45 * MINUTE  # with more between two readings, it ends too, as in iglu
_NEAR = 1.0  # mg/dL: a limit's conversions from mmol/L lie nearer to it than this
_FLOAT32_ERROR = 2e-5  # at the size of the limits
_MISSING = -1
# A slot's row, if it counts in none. An event may run on through a spare slot, but no unused one.
SPARE, UNUSED = -1, -2


class Spans(NamedTuple):
    """Runs of slots ``start:stop``, in order, and the row of the summary that each counts in."""

    start: np.ndarray
    stop: np.ndarray
    row: np.ndarray
    step: np.ndarray  # in nanoseconds
    # Whether the span follows on from the one before, so that an event may run across both.
    continues: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, steps: np.ndarray) -> "Spans":
        """From each slot's row and step."""
        cuts = np.flatnonzero((rows[1:] != rows[:-1]) | (steps[1:] != steps[:-1])) + 1
        start, stop = np.append(0, cuts), np.append(cuts, len(rows))
        start, stop = start[rows[start] != UNUSED], stop[rows[start] != UNUSED]
        return cls(start, stop, rows[start], steps[start], start == np.append(-1, stop)[:-1])

    @property
    def shortest_step(self) -> int:
        return int(self.step.min()) if len(self.step) else 1

    @property
    def weights(self) -> np.ndarray:
        """The time that a slot of each span counts for, in the shortest of the steps."""
        return self.step / self.shortest_step

    def n_true(self, per_slot: np.ndarray) -> np.ndarray:
        """How many slots of each span are True."""
        bounds = np.column_stack([self.start, self.stop]).ravel()
        return np.add.reduceat(np.append(per_slot, False), bounds, dtype=np.int64)[::2]

    def by_row(self, per_span: np.ndarray, n_rows: int) -> np.ndarray:
        return np.bincount(self.row - SPARE, per_span, n_rows + 1)[1:]


class Rules(NamedTuple):
    """The limits that values are held against, and the events that passing them makes."""

    limits: np.ndarray
    is_upper: np.ndarray  # whether a value passes the limit by being over it, or else under it
    conversions: np.ndarray  # for each limit, the values that count as equal to it
    event_limit: np.ndarray  # for each kind of event, the number of its limit
    ending_limit: np.ndarray  # the number of the limit that glucose must be back within
    event_duration: np.ndarray  # in nanoseconds


class Tally(NamedTuple):
    """Sums for each draw (first axis) and row (second axis). The last row is the spare one."""

    count: np.ndarray  # type: ignore[assignment]
    weight: np.ndarray
    # The sums are of differences from the row's first value, which keeps the variance exact.
    first: np.ndarray
    total: np.ndarray
    squares: np.ndarray
    beyond: np.ndarray  # the weight of the values that pass each limit
    events: np.ndarray  # the events of each kind that start in the row
    # For as many events as it has room for: the draw, the row, the kind, the start and the stop.
    episodes: np.ndarray


def tally(draws: np.ndarray, spans: Spans, n_rows: int, rules: Rules, n_episodes: int = 0) -> Tally:
    """Count over `draws`, which is (draws, slots) with NaN where there is no value."""
    shape = (len(draws), n_rows + 1)
    sums = Tally(
        count=np.zeros(shape, np.int64),
        weight=np.zeros(shape),
        first=np.zeros(shape),
        total=np.zeros(shape),
        squares=np.zeros(shape),
        beyond=np.zeros((*shape, len(rules.limits))),
        events=np.zeros((*shape, len(rules.event_limit)), np.int64),
        episodes=np.zeros((n_episodes, 5), np.int64),
    )
    draws = np.ascontiguousarray(draws, dtype=np.float64).view()
    draws.flags.writeable = False  # so that one compiled kernel serves every caller
    weights = spans.weights
    _add_values(draws, spans, weights, sums)
    _add_bands(draws, spans, weights, rules, sums)
    return sums


@jit
def _add_values(draws: np.ndarray, spans: Spans, weights: np.ndarray, sums: Tally) -> None:
    for draw in range(len(draws)):
        for span in range(len(spans.start)):
            row = spans.row[span]
            count, first = sums.count[draw, row], sums.first[draw, row]
            total = squares = 0.0
            for value in draws[draw, spans.start[span] : spans.stop[span]]:
                if not np.isnan(value):
                    if count == 0:
                        first = value
                    count += 1
                    total += value - first
                    squares += (value - first) ** 2
            sums.weight[draw, row] += (count - sums.count[draw, row]) * weights[span]
            sums.count[draw, row], sums.first[draw, row] = count, first
            sums.total[draw, row] += total * weights[span]
            sums.squares[draw, row] += squares * weights[span]


@jit
def _add_bands(
    draws: np.ndarray, spans: Spans, weights: np.ndarray, rules: Rules, sums: Tally
) -> None:
    """Walk from one run of values in the same band to the next."""
    n_kinds = len(rules.event_limit)
    time_beyond, time_back = np.zeros(n_kinds, np.int64), np.zeros(n_kinds, np.int64)
    starting_row, under_way = np.zeros(n_kinds, np.int64), np.zeros(n_kinds, np.bool_)
    starting_slot, episode = np.zeros(n_kinds, np.int64), np.zeros(n_kinds, np.int64)
    silence = n_episodes = 0
    for draw in range(len(draws)):
        for span in range(len(spans.start)):
            values = draws[draw, spans.start[span] : spans.stop[span]]
            row, step = spans.row[span], spans.step[span]
            if span == 0 or not spans.continues[span]:
                time_beyond[:], under_way[:], silence = 0, False, 0
            stop = 0
            while stop < len(values):
                start = stop
                passed, stop = _run_from(values, start, rules)
                duration = (stop - start) * step
                if passed == _MISSING:
                    silence += duration
                    time_beyond[:] = 0
                    if silence + step > _LONGEST_SILENCE:
                        under_way[:] = False
                    continue
                silence, weight = 0, (stop - start) * weights[span]
                for limit in range(len(rules.limits)):
                    sums.beyond[draw, row, limit] += (passed >> limit & 1) * weight
                for kind in range(n_kinds):
                    if passed >> rules.event_limit[kind] & 1:
                        if time_beyond[kind] == 0:
                            starting_row[kind], starting_slot[kind] = row, spans.start[span] + start
                        time_beyond[kind] += duration
                        time_back[kind] = 0
                        if time_beyond[kind] >= rules.event_duration[kind] and not under_way[kind]:
                            under_way[kind] = True
                            sums.events[draw, starting_row[kind], kind] += 1
                            episode[kind], n_episodes = n_episodes, n_episodes + 1
                            if episode[kind] < len(sums.episodes):
                                listed = sums.episodes[episode[kind]]
                                listed[0], listed[1], listed[2] = draw, starting_row[kind], kind
                                listed[3] = starting_slot[kind]
                    elif passed >> rules.ending_limit[kind] & 1:
                        time_beyond[kind] = time_back[kind] = 0
                    else:
                        time_beyond[kind] = 0
                        time_back[kind] += duration
                        if time_back[kind] >= _RECOVERY:
                            under_way[kind] = False
                    if (
                        under_way[kind]
                        and not time_back[kind]
                        and episode[kind] < len(sums.episodes)
                    ):
                        sums.episodes[episode[kind], 4] = spans.start[span] + stop


@jit
def _run_from(values: np.ndarray, start: int, rules: Rules) -> tuple[int, int]:
    """The limits that `values[start]` passes, one bit each, and the end of a run that does too."""
    value, stop = values[start], start + 1
    if np.isnan(value):
        while stop < len(values) and np.isnan(values[stop]):
            stop += 1
        return _MISSING, stop
    passed, floor, ceiling = 0, -np.inf, np.inf
    for number in range(len(rules.limits)):
        limit = rules.limits[number]
        beyond = value > limit if rules.is_upper[number] else value < limit
        if value >= limit + _NEAR:
            floor = max(floor, limit + _NEAR)
        elif value <= limit - _NEAR:
            ceiling = min(ceiling, limit - _NEAR)
        else:
            floor = np.inf  # only the very same value goes on with this run
            for conversion in rules.conversions[number]:
                beyond &= abs(value - conversion) > _FLOAT32_ERROR
        passed |= beyond << number
    while stop < len(values) and (floor < values[stop] < ceiling or values[stop] == value):
        stop += 1
    return passed, stop
