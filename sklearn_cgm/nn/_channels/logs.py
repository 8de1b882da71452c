"""What an imputer's network sees beside the signal: meals, insulin, the clock and covariates."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sklearn_cgm._core.absorption import CARB_PEAK, INSULIN_PEAK, absorb, carb_amounts
from sklearn_cgm._core.cohort import SIGNAL_RANGES, Cohort
from sklearn_cgm.nn._windows.around_gaps import Points
from sklearn_cgm.preprocessing import clock_angle

# The share of training windows that lose a log, so that a network copes with frames that lack it.
LOG_DROPOUT = 0.1
_DOSE_CHANNELS = ("logged", "amount", "absorption", "fast_bulge", "slow_bulge")
_CHANNELS = {
    "meals": _DOSE_CHANNELS,
    "bolus": _DOSE_CHANNELS,
    "basal": ("logged", "amount"),
    "clock": ("sine", "cosine"),
    "covariate": ("logged", "amount"),
}
# The amount that is scaled to 1, the most that is believed, and the time to the fastest absorption.
_DOSES = {"meals": (100.0, 200.0, CARB_PEAK), "bolus": (10.0, 40.0, INSULIN_PEAK)}
_BASAL_UNIT = 10  # U/h


@dataclass(frozen=True)
class Scales:
    """What training found: the signal's scale, and which other inputs there are."""

    low: float
    high: float
    mean: float
    spread: float
    logs: tuple[str, ...]
    covariates: tuple[tuple[Hashable, float, float], ...]  # name, mean, spread

    @classmethod
    def measure(cls, cohort: Cohort, covariates: Sequence[Hashable]) -> "Scales":
        mean, spread = _moments(cohort.values)
        low, high = SIGNAL_RANGES.get(str(cohort.target), (mean - 3 * spread, mean + 3 * spread))
        logs = [name for name in ("meals", "bolus", "basal") if _is_logged(_log(cohort, name))]
        if cohort.grid.ticks is None:
            logs.append("clock")
        extra = []
        for given in covariates:
            name = cohort.schema.our_name(given)
            if name == cohort.target or (column := cohort.column(name)) is None:
                columns = list(map(cohort.schema.their_name, cohort.frame.columns))
                raise ValueError(
                    f"covariates must be columns of X other than the one to fill; got {given!r}. "
                    f"X has {columns}, and target= names the one to fill."
                )
            extra.append((name, *_moments(column)))
        return cls(low, high, mean, spread, tuple(logs), tuple(extra))

    @property
    def _channels(self) -> list[tuple[str, ...]]:
        return [_CHANNELS[kind] for kind in (*self.logs, *["covariate"] * len(self.covariates))]

    @property
    def names(self) -> list[str]:
        """A name for each channel."""
        sources = [*self.logs, *(name for name, _, _ in self.covariates)]
        pairs = zip(sources, self._channels, strict=True)
        return [f"{source}_{name}" for source, names in pairs for name in names]

    @property
    def widths(self) -> list[int]:
        """The number of channels that each log and covariate takes."""
        return [len(names) for names in self._channels]

    @property
    def raw_channels(self) -> list[int]:
        """Which of those channels are plain amounts and times, with nothing derived."""
        names = enumerate(chain(*self._channels))
        return [place for place, name in names if name in ("amount", "sine", "cosine")]


def _moments(values: np.ndarray) -> tuple[float, float]:
    readings = values[~np.isnan(values)]
    if len(readings) < 2 or readings.min() == readings.max():
        return 0.0, 1.0
    return float(readings.mean()), float(readings.std())


def _log(cohort: Cohort, name: str) -> np.ndarray | None:
    sources = ("carbs", "meal") if name == "meals" else (name,)
    if cohort.target in sources:  # its hidden values would show
        return None
    return carb_amounts(cohort) if name == "meals" else cohort.column(name)


def _is_logged(column: np.ndarray | None) -> bool:
    return column is not None and bool((column > 0).any())


@dataclass(frozen=True)
class Edges:
    """For each point, the readings on either side of its gap, and how far across the gap it is."""

    before: np.ndarray
    after: np.ndarray
    across: np.ndarray

    def line(self, per_slot: np.ndarray) -> np.ndarray:
        return per_slot[self.before] * (1 - self.across) + per_slot[self.after] * self.across


class LogChannels:
    """Meals, insulin, the time of day and covariates. A log that X lacks reads as all zero."""

    def __init__(self, cohort: Cohort, scales: Scales) -> None:
        self.widths = scales.widths
        self.readers = [_log_reader(cohort, name) for name in scales.logs]
        self.readers += [_covariate_reader(cohort, *covariate) for covariate in scales.covariates]

    def channels(self, points: Points, edges: Edges) -> list[np.ndarray]:
        found: list[np.ndarray] = []
        for reader, width in zip(self.readers, self.widths, strict=True):
            values = [0.0] * width if reader is None else reader(points, edges)
            found += [channel * points.inside for channel in values]
        return found


_Reader = Callable[[Points, Edges], list[np.ndarray]]


def _log_reader(cohort: Cohort, name: str) -> _Reader | None:
    if name == "clock":
        return (lambda points, _: _clock(cohort, points)) if cohort.grid.ticks is None else None
    if (column := _log(cohort, name)) is None:
        return None
    known = ~np.isnan(column)
    if name == "basal":
        return lambda at, _: [known[at.slot], _root(np.fmax(column[at.slot], 0) / _BASAL_UNIT)]
    unit, most, peak = _DOSES[name]
    amounts = np.minimum(np.fmax(column, 0), most) / unit
    fast, slow = (absorb(amounts, cohort.grid, time) for time in (peak, 2 * peak))
    # Whole thousandths add up exactly, so no subject's sums feel another's rounding.
    totals = np.cumsum(np.rint(1000 * amounts))

    def read(at: Points, edges: Edges) -> list[np.ndarray]:
        taken = (totals[at.slot] - totals[at.previous]) / 1000
        # Where a curve leaves its own line across the gap, glucose tends to leave its line too.
        bulges = [np.arcsinh(10 * (rate[at.slot] - edges.line(rate))) for rate in (fast, 2 * slow)]
        return [known[at.slot], _root(taken), 2 * np.sqrt(fast[at.slot]), *bulges]

    return read


def _root(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.sqrt(values))


def _clock(cohort: Cohort, points: Points) -> list[np.ndarray]:
    angle = clock_angle(cohort.grid, points.slot.ravel()).astype(np.float32)
    return [wave(angle).reshape(points.slot.shape) for wave in (np.sin, np.cos)]


def _covariate_reader(cohort: Cohort, name: Hashable, mean: float, spread: float) -> _Reader:
    if (column := cohort.column(name)) is None:
        raise ValueError(
            f"X lacks the covariate {name!r} that was named at fit. Add it, as NaN if unknown."
        )
    scaled, known = np.nan_to_num((column - mean) / spread), ~np.isnan(column)
    return lambda at, _: [known[at.slot], scaled[at.slot]]
