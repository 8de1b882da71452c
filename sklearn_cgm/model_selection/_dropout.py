"""Realistic dropouts."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.durations import (
    DAY,
    HOUR,
    MINUTE,
    Duration,
    to_nanoseconds,
)
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm._core.randomness import RandomState
from sklearn_cgm.model_selection import _dropout_model as dropouts
from sklearn_cgm.model_selection._base import MaskingSplit, can_hide, count_readings
from sklearn_cgm.model_selection._dropout_model import GapDurations, draw_minutes, rows_of

_MOST_PASSES = 2000


class DropoutSplit(MaskingSplit):
    """Hide gaps that start and last as real ones do, without a look at the values.

    This is Algorithm 1 of Fathkouhi et al., "The Stationarity Bias", and the protocol on which to
    select what you deploy. A gap that would touch another is left out.

    Parameters
    ----------
    ratio : float, optional
        Repeat the process until this share of each subject's readings is hidden. By default it
        runs once, which hides about 2%.
    onset : 24 floats, optional
        The chance that a gap starts in each hour of the day. By default the published figures.
    day_durations, night_durations : GapDurations, optional
        How long gaps last. By default the published figures.
    night : (int, int), default=(0, 6)
        The hours at which the night starts and ends.
    max_length : str, default="4h"
        The longest gap.
    n_splits : int, default=3
        The number of folds.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.
    random_state : int, optional
        Seeds the spans and the folds.

    Examples
    --------
    >>> hidden = DropoutSplit(ratio=0.3, random_state=0).mask(np.full(10_000, 100.0))
    >>> round(float(hidden.mean()), 1)
    0.3
    """

    _needs = "a few days of readings (or a ratio, to force more gaps)"

    def __init__(
        self,
        n_splits: int = 3,
        *,
        ratio: float | None = None,
        onset: Sequence[float] | None = None,
        day_durations: GapDurations | None = None,
        night_durations: GapDurations | None = None,
        night: tuple[int, int] = (0, 6),
        max_length: Duration = "4h",
        target: Hashable | None = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(n_splits, target, random_state)
        self.ratio = ratio
        self.onset = onset
        self.day_durations = day_durations
        self.night_durations = night_durations
        self.night = night
        self.max_length = max_length

    @classmethod
    def from_gaps(cls, X: Any, *, min_wear: float = 0.5, **params: Any) -> Self:
        """A splitter whose onsets and durations are fitted to the gaps of `X`.

        Only days with the share `min_wear` of their readings count. `params` go to the splitter.
        """
        splitter = cls(**params)
        onset, by_day, by_night = dropouts.estimate(
            splitter._readings(X),
            splitter.night,
            splitter._longest_minutes(),
            check_number(min_wear, "min_wear", 0, 1),
        )
        return splitter.set_params(onset=onset, day_durations=by_day, night_durations=by_night)

    def _longest_minutes(self) -> float:
        minutes = to_nanoseconds(self.max_length, "max_length") / MINUTE
        return check_number(minutes, "max_length, in minutes,", dropouts.SHORTEST_MINUTES * 4)

    def _draw(self, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
        given = dropouts.ONSET if self.onset is None else self.onset
        onset = np.array([check_number(chance, "onset", 0, 1) for chance in given])
        if len(onset) != 24:
            raise ValueError(f"onset needs a chance for each of 24 hours; it has {len(onset)}.")
        by_day = _checked(self.day_durations or dropouts.BY_DAY, "day_durations")
        by_night = _checked(self.night_durations or dropouts.BY_NIGHT, "night_durations")
        at_night = dropouts.is_night(np.arange(24), self.night)
        ratio = None if self.ratio is None else check_number(self.ratio, "ratio", 0, 0.7)
        model = (onset, at_night, by_day, by_night, self._longest_minutes())
        wall = cohort.grid.wall_times()
        mask = np.zeros(cohort.grid.n_slots, dtype=bool)
        wanted = 0
        for span, step in cohort.grid.spans():
            quota = -1 if ratio is None else round(ratio * count_readings(cohort.values[span]))
            wanted += quota
            _drop(cohort.values[span], wall[span], step, quota, *model, rng, mask[span])
        if 0 < (reached := np.count_nonzero(mask)) < 0.95 * wanted:
            warnings.warn(
                f"DropoutSplit found room for only {reached} of the {wanted} readings that "
                f"ratio={ratio} asks for.",
                stacklevel=4,
            )
        return mask


def _checked(durations: Sequence[float], name: str) -> GapDurations:
    model = GapDurations(*(check_number(value, name) for value in durations))
    if max(model.single, model.decay_weight + model.bump_weight) > 1 + 1e-9 or not model.decay_rate:
        raise ValueError(f"{name} needs shares of at most 1 and a positive rate; got {model}.")
    return model


@jit
def _drop(
    values: np.ndarray,
    wall: np.ndarray,
    step: int,
    quota: int,
    onset: np.ndarray,
    at_night: np.ndarray,
    by_day: GapDurations,
    by_night: GapDurations,
    longest: float,
    rng: np.random.Generator,
    mask: np.ndarray,
) -> None:
    """Algorithm 1 for one subject: once if `quota` is negative, else until it is met."""
    n, hidden = len(values), 0
    for _ in range(1 if quota < 0 else _MOST_PASSES):
        # A pass that may stop short begins at a random hour, so that no part is favoured.
        origin = 0 if quota < 0 else int(rng.random() * n)
        for low, high in ((origin, n), (0, origin)):
            slot = low
            while slot < high:
                if hidden >= quota >= 0:
                    return
                hour = wall[slot] % DAY // HOUR
                rest_of_hour = (HOUR - wall[slot] % HOUR + step - 1) // step
                if rng.random() >= onset[hour]:
                    slot += rest_of_hour
                    continue
                minutes = draw_minutes(rng, by_night if at_night[hour] else by_day, longest)
                length = rows_of(minutes, step)
                if quota >= 0:
                    length = min(length, quota - hidden)
                start = slot + int(rng.random() * rest_of_hour)
                slot = start + length
                if can_hide(values, mask, 0, n, start, slot):
                    mask[start:slot] = True
                    hidden += length
