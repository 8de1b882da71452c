"""A person's own linear model, fitted to their visible readings, and the gaps bridged under it.

Glucose is an autoregression pushed by the drivers. The prior is worth some hours of readings, so
one day is enough to start with, and more data makes the model the person's own.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sklearn_cgm._core.jit import jit, when_uncompiled
from sklearn_cgm._core.person_model import banded
from sklearn_cgm._core.person_model.banded import ORDER as ORDER
from sklearn_cgm._core.person_model.drivers import N_CURVES, N_DRIVERS, PRIOR_SD, write_drivers
from sklearn_cgm._core.person_model.trace import FINEST_STEP, Trace
from sklearn_cgm._core.threads import lazy

_PRIOR_ROWS = 60.0
_MARGIN_MINUTES = 360.0
# The rows of the design that are not zero for someone with no logs, and their part of its products.
_NOT_OF_LOGS = np.r_[: ORDER + 2, ORDER + 2 + N_CURVES : ORDER + 2 + N_DRIVERS]
_THEIR_CELLS = np.ix_(_NOT_OF_LOGS, _NOT_OF_LOGS)
_LAGS = np.arange(-ORDER, ORDER + 1)


@dataclass(frozen=True)
class Smoothed:
    """The trace has `pad` slots added at each end: a long gap, then the person's mean.

    So every gap has two edges, and every look around a gap stays in bounds. Arrays marked
    "a missing slot" follow `missing`.
    """

    trace: Trace
    pad: int
    mean: float
    spread: float
    noise: float
    taps: np.ndarray  # the weights that turn a reading and its lags into a one-step error
    missing: np.ndarray
    filled: np.ndarray  # a slot: readings, and the posterior mean in the gaps
    surprise: np.ndarray  # a slot: the one-step error over `noise`; NaN near a gap
    drivers: np.ndarray  # a driver by a slot
    effects: np.ndarray  # a driver: mg/dL
    responses: np.ndarray  # a missing slot by a driver: the bulge that an effect of 1 makes
    sd: np.ndarray  # a missing slot: the posterior's standard deviation
    factor: np.ndarray  # a missing slot: the Cholesky band of the posterior's precision

    @lazy
    def readings(self) -> np.ndarray:
        """Those of the trace, sorted."""
        return np.sort(self.trace.glucose[~np.isnan(self.trace.glucose)])


@dataclass(frozen=True)
class Errors:
    """How a model's errors at some missing slots go together. It is far smaller than the model."""

    factor: np.ndarray
    rows: np.ndarray  # a wanted slot: its row of `factor`
    sd: np.ndarray  # a wanted slot, in units of the model's noise

    @classmethod
    def at(cls, model: Smoothed, ranks: np.ndarray) -> "Errors":
        """At `ranks` of the missing slots. Unrelated gaps are left out."""
        cluster = np.cumsum(np.diff(model.missing, prepend=model.missing[0]) > ORDER)
        drawn = np.flatnonzero(np.isin(cluster, cluster[ranks], kind="table"))
        return cls(
            model.factor[drawn], np.searchsorted(drawn, ranks), model.sd[ranks] / model.noise
        )

    def draw_scores(self, rng: np.random.Generator, n_samples: int) -> np.ndarray:
        """Standard normal values, one row a wanted slot and one column a sample."""
        scores = rng.standard_normal((len(self.factor), n_samples))
        banded.solve(self.factor, scores, transposed=True)
        scores = scores[self.rows]
        scores /= self.sd[:, None]
        return scores


def smooth(trace: Trace, courses: np.ndarray | None = None) -> Smoothed:
    """Fit the person's model to `trace`, which has a reading, and bridge all its gaps.

    `courses` are copies of the glucose, one a row, with the same gaps drawn in each. If they are
    given, the model is fitted to them, and still bridges the gaps of `trace`.
    """
    courses = trace.glucose[None] if courses is None else courses
    readings = courses[~np.isnan(courses)]
    mean, count = float(readings.sum()) / len(readings), len(readings) / len(courses)
    squares = float((readings - mean) @ (readings - mean)) / len(courses)
    spread = ((squares + 12 * (0.25 * mean) ** 2) / (count + 12)) ** 0.5
    pad = ORDER + int(np.ceil(_MARGIN_MINUTES / trace.step))
    trace = _padded(trace, pad)
    centred = trace.glucose - mean

    # Rows: the reading, its lags, a constant, the drivers.
    design = np.zeros((ORDER + 2 + N_DRIVERS, len(trace)))
    drivers = design[ORDER + 2 :]
    write_drivers(trace, drivers)
    gram, usable = np.zeros((len(design), len(design))), np.zeros(len(trace), dtype=bool)
    rows, cells = (slice(None), slice(None)) if trace.has_logs else (_NOT_OF_LOGS, _THEIR_CELLS)
    for course in courses:
        _write_lags(course - mean, pad, design, usable)
        gram[cells] += _gram(design[rows], usable) / len(courses)
    gain = np.sqrt(trace.step / FINEST_STEP)
    weights, noise = _fit(gram, int(np.count_nonzero(usable)), trace.step, spread, gain)
    surprise = np.where(usable, weights @ design / noise, np.nan)

    centred[:ORDER] = centred[-ORDER:] = 0.0
    missing = np.flatnonzero(np.isnan(centred))
    centred[missing] = 0.0
    taps = weights[: ORDER + 1].copy()
    factor, pulls = _posterior(taps, missing, centred, -weights[ORDER + 1], drivers)
    banded.solve(factor, pulls, transposed=False)
    banded.solve(factor, pulls, transposed=True)
    effects = -weights[ORDER + 2 :]
    centred[missing] = pulls[:, 0] + pulls[:, 1:] @ effects
    sd = noise * np.sqrt(banded.inverse_diagonal(factor))
    return Smoothed(
        trace=trace,
        pad=pad,
        mean=mean,
        spread=spread,
        noise=noise,
        taps=taps,
        missing=missing,
        filled=centred + mean,
        surprise=surprise,
        drivers=drivers,
        effects=effects / gain,
        responses=pulls[:, 1:] * gain,
        sd=sd,
        factor=factor,
    )


def _pad(values: np.ndarray, pad: int) -> np.ndarray:
    padded = np.empty(len(values) + 2 * pad)
    padded[:pad], padded[pad:-pad], padded[-pad:] = np.nan, values, np.nan
    return padded


def _padded(trace: Trace, pad: int) -> Trace:
    glucose, carbs, bolus, basal = (
        None if column is None else _pad(column, pad)
        for column in (trace.glucose, trace.carbs, trace.bolus, trace.basal)
    )
    assert glucose is not None
    clock, ahead = trace.minute_of_day, trace.step * np.arange(1, pad + 1)
    clock = np.concatenate([(clock[0] - ahead[::-1]) % 1440, clock, (clock[-1] + ahead) % 1440])
    return Trace(glucose, trace.step, clock, carbs, bolus, basal)


@lru_cache
def _typical_correlations(step: float) -> np.ndarray:
    """Between readings up to `ORDER` steps apart: swings of an hour, drift, and sensor noise."""
    apart = step * np.abs(np.subtract.outer(np.arange(ORDER + 1), np.arange(ORDER + 1)))
    swing = apart / 40
    return 0.7 * (1 + swing) * np.exp(-swing) + 0.298 * np.exp(-apart / 400) + 0.002 * (apart == 0)


def _fit(
    gram: np.ndarray, n: int, step: float, spread: float, gain: float
) -> tuple[np.ndarray, float]:
    """The weights that turn the design's rows into one-step errors, and those errors' size."""
    gram[: ORDER + 1, : ORDER + 1] += _PRIOR_ROWS * spread**2 * _typical_correlations(step)
    ridge = np.concatenate([np.zeros(ORDER + 1), [_PRIOR_ROWS], (gain * PRIOR_SD) ** -2])
    gram.flat[:: len(gram) + 1] += ridge
    weights = np.concatenate([[1.0], -np.linalg.solve(gram[1:, 1:], gram[1:, 0])])
    return weights, float(np.sqrt(weights @ gram[0] / (n + _PRIOR_ROWS)))


@jit
def _write_lags(centred: np.ndarray, pad: int, design: np.ndarray, usable: np.ndarray) -> None:
    """Fill in the reading, its lags and the constant where all are known, and mark those slots."""
    run = 0
    for slot in range(len(centred)):
        run = 0 if np.isnan(centred[slot]) else run + 1
        if run > ORDER:
            usable[pad + slot], design[ORDER + 1, pad + slot] = True, 1.0
            for lag in range(ORDER + 1):
                design[lag, pad + slot] = centred[slot - lag]


def _gram(design: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The products of the design's rows, summed over the `usable` slots."""
    unused = design[:, ~usable]  # few, so cheaper to take away than to copy the rest
    return design @ design.T - unused @ unused.T


def _posterior(
    taps: np.ndarray, missing: np.ndarray, centred: np.ndarray, drift: float, drivers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations of all missing slots at once, which are banded.

    Returns their Cholesky factor, as `banded.factorize` gives it, and the right-hand sides: the
    readings' pull, then each driver's.
    """
    overlap = np.correlate(taps, taps, "full")[ORDER:]
    pulls = np.empty((len(missing), 1 + len(drivers)))
    _write_pulls(taps, missing, drivers, pulls)
    pulls[:, 0] = drift * taps.sum() - centred[missing[:, None] + _LAGS] @ overlap[np.abs(_LAGS)]
    return banded.factorize(overlap, missing), pulls


@jit
def _write_pulls(
    taps: np.ndarray, missing: np.ndarray, drivers: np.ndarray, pulls: np.ndarray
) -> None:
    for i in range(len(missing)):
        for row in range(len(drivers)):
            pull = 0.0
            for lag in range(ORDER + 1):
                pull += taps[lag] * drivers[row, np.uint64(missing[i] + lag)]
            pulls[i, 1 + row] = pull


@when_uncompiled(_write_pulls)
def _write_pulls_with_numpy(
    taps: np.ndarray, missing: np.ndarray, drivers: np.ndarray, pulls: np.ndarray
) -> None:
    pulls[:, 1:] = 0
    for lag, tap in enumerate(taps):
        pulls[:, 1:] += tap * drivers[:, missing + lag].T
