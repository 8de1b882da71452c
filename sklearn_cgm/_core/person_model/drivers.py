"""What drives glucose: meals, insulin and the time of day, each as a few smooth curves."""

import numpy as np

from sklearn_cgm._core.absorption import TYPICAL_MEAL
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.person_model.order import quantile_of
from sklearn_cgm._core.person_model.trace import Trace

# (input, minutes to the curve's peak). A negative time looks back, for entries logged late.
# Basal has no quick curve: a closed loop's basal mirrors the sensor, but not once that is out.
_CURVES = (
    *(("meal", peak) for peak in (-15, 10, 22, 45, 100)),
    *(("grams", peak) for peak in (22, 60)),
    *(("breakfast", peak) for peak in (18, 50)),
    *(("bolus", peak) for peak in (-20, 15, 40, 100)),
    ("basal", 55),
)
_INPUTS = ("meal", "grams", "breakfast", "bolus", "basal")
_SOURCES = np.array([_INPUTS.index(name) for name, _ in _CURVES])
_PEAKS = np.array([peak for _, peak in _CURVES])
_BASAL = len(_CURVES) - 1
_HARMONICS = 6
N_CURVES = len(_CURVES)
N_DRIVERS = N_CURVES + 2 * _HARMONICS
MEALS, INSULIN, CLOCK = slice(0, 9), slice(9, N_CURVES), slice(N_CURVES, N_DRIVERS)

# The prior's standard deviation of each driver's effect, in units of the one-step noise.
PRIOR_SD = np.array(
    [0.15] + [0.3] * 4 + [0.12] * 4 + [0.12] * 4 + [0.1] + [0.04] * (2 * _HARMONICS)
)

_ANGLES = np.outer(np.arange(1, _HARMONICS + 1), np.arange(1440) * 2 * np.pi / 1440)
_WAVES = np.stack([np.sin(_ANGLES), np.cos(_ANGLES)], axis=1).reshape(-1, 1440)


def _inputs(trace: Trace) -> np.ndarray:
    """A row for each of `_INPUTS`, scaled alike for all people, with absurd entries capped."""
    meal, grams, breakfast, bolus, basal = inputs = np.zeros((len(_INPUTS), len(trace)))
    if trace.carbs is not None:
        (eaten,) = (trace.carbs > 0).nonzero()
        grams[eaten] = portions = np.minimum(trace.carbs[eaten] / TYPICAL_MEAL, 3.0)
        meal[eaten] = sizes = np.sqrt(portions)
        breakfast[eaten] = sizes * (np.abs(trace.minute_of_day[eaten] - 450) < 200)
    if trace.bolus is not None and (given := (trace.bolus > 0).nonzero()[0]).size:
        doses = trace.bolus[given]
        bolus[given] = np.minimum(doses / quantile_of(np.sort(doses), 0.75), 3.0)
    if trace.basal is not None and (trace.basal > 0).any():
        unlogged = np.isnan(trace.basal)
        rates = trace.basal[~unlogged]
        np.minimum(trace.basal * (len(rates) / rates.sum()), 4, out=basal)
        basal[unlogged] = 1
        basal *= trace.step / 150
    return inputs


def write_drivers(trace: Trace, out: np.ndarray) -> None:
    """Fill `out`, which is zero, with one row a driver and one column a reading."""
    if trace.has_logs:
        inputs = _inputs(trace)
        (rows,) = np.asarray((inputs > 0).any(axis=1))[_SOURCES].nonzero()
        _write_curves(inputs, rows, _SOURCES[rows], trace.step / _PEAKS[rows], out)
        out[_BASAL] -= out[_BASAL].sum() / len(trace)
    _WAVES.take(trace.minute_of_day.astype(np.intp), axis=1, out=out[CLOCK], mode="wrap")


@jit
def _write_curves(
    inputs: np.ndarray, rows: np.ndarray, sources: np.ndarray, paces: np.ndarray, out: np.ndarray
) -> None:
    """Pass each source through two compartments, backward in time if its pace is negative."""
    for curve in range(len(rows)):
        direction = 1 if paces[curve] > 0 else -1
        amounts, rates = inputs[sources[curve], ::direction], out[rows[curve], ::direction]
        keep = np.exp(-abs(paces[curve]))
        passed = abs(paces[curve]) * keep * np.e
        first = second = 0.0
        for slot in range(len(amounts)):
            rates[slot] = second = second * keep + first * passed
            first = first * keep + max(amounts[slot], 1e-30)  # subnormal numbers are slow
