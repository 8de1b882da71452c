"""One subject's time, as slots that are each one step of the sensor that was worn then."""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.threads import lazy
from sklearn_cgm.metrics._clock import Clock

_SAME_TIME = 10**6  # nanoseconds, for rounding


@dataclass(frozen=True)
class Timeline:
    """The arrays have one entry a slot. Times and steps are in nanoseconds."""

    times: np.ndarray
    steps: np.ndarray
    measured: np.ndarray
    clock: Clock

    @lazy
    def wall(self) -> np.ndarray:
        return self.clock.wall(self.times)

    @lazy
    def weights(self) -> np.ndarray:
        """The time that each slot counts for, in the shortest of the steps."""
        return self.steps / self.steps.min()

    def at(self, slots: np.ndarray) -> "Timeline":
        return Timeline(self.times[slots], self.steps[slots], self.measured[slots], self.clock)

    def places_in(self, times: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Each slot's place on another grid, whose `measured` are the same readings; or -1."""
        places = nearest(times, self.times)
        is_near = np.abs(times[places] - self.times) < np.where(
            self.measured, _SAME_TIME, self.steps
        )
        return np.where(is_near & (measured[places] == self.measured), places, -1)


def nearest(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each of `wanted`, the position of the nearest of the ascending `times`."""
    return np.searchsorted(times[:-1] + np.diff(times) // 2, wanted)


def lay_out(
    reading_times: np.ndarray, steps: np.ndarray, starts: np.ndarray, end: int, clock: Clock
) -> Timeline:
    """The readings and the gaps around them, from the first of `starts` up to `end`.

    A gap has the step of the reading before it. One that a period starts in, at any of `starts`,
    has the step of the reading after it.
    """
    gap_steps, following = steps.copy(), np.searchsorted(reading_times, starts)
    following = following[(following > 0) & (following < len(steps))]
    gap_steps[following - 1] = steps[following]
    # Whole steps are counted from reading to reading, which allows for jitter.
    lengths = np.diff(reading_times, append=reading_times[-1]) - steps
    n_lost = np.maximum(0, (lengths + gap_steps // 2) // gap_steps)
    n_lost[-1] = max(0, (end - 1 - reading_times[-1]) // steps[-1])
    spacing = lengths // np.maximum(n_lost, 1)
    spacing[-1] = steps[-1]
    reading = np.repeat(np.arange(len(steps)), n_lost + 1)
    distance = np.arange(len(reading)) - (np.cumsum(n_lost + 1) - n_lost - 1)[reading]
    is_gap = distance > 0
    times = reading_times[reading] + is_gap * (steps[reading] + (distance - 1) * spacing[reading])
    before = np.arange(-max(0, (reading_times[0] - starts[0]) // steps[0]), 0)
    return Timeline(
        times=np.append(reading_times[0] + before * steps[0], times),
        steps=np.append(
            np.full(len(before), steps[0]), np.where(is_gap, gap_steps[reading], steps[reading])
        ),
        measured=np.append(np.zeros(len(before), bool), ~is_gap),
        clock=clock,
    )


def take(values: np.ndarray, places: np.ndarray, otherwise: np.ndarray | None = None) -> np.ndarray:
    """The columns `places` of (draws, slots). A place of -1 gets `otherwise`'s value, or NaN."""
    taken, absent = values.take(places, axis=1), places < 0
    taken[:, absent] = np.nan if otherwise is None else otherwise[absent]
    return taken
