"""What drives glucose: meals, insulin and the time of day, each as a few smooth curves."""

import numpy as np

from sklearn_cgm._core.absorption import TYPICAL_MEAL, two_compartments
from sklearn_cgm._core.cohort import read_only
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


def _inputs(trace: Trace) -> dict[str, np.ndarray]:
    """Each log on a scale that is alike for all people, with absurd entries capped."""
    inputs = {}
    if trace.carbs is not None and (eaten := np.flatnonzero(trace.carbs > 0)).size:
        portions = np.minimum(trace.carbs[eaten] / TYPICAL_MEAL, 3.0)
        morning = np.abs(trace.minute_of_day[eaten] - 450) < 200
        sizes = {
            "meal": np.sqrt(portions),
            "grams": portions,
            "breakfast": np.sqrt(portions) * morning,
        }
        for name, size in sizes.items():
            inputs[name] = np.zeros(len(trace))
            inputs[name][eaten] = size
    if trace.bolus is not None and (doses := trace.bolus[trace.bolus > 0]).size:
        inputs["bolus"] = np.minimum(trace.bolus / np.quantile(doses, 0.75), 3.0)
    if trace.basal is not None and (trace.basal > 0).any():
        relative = np.clip(np.nan_to_num(trace.basal / np.nanmean(trace.basal), nan=1.0), 0, 4)
        inputs["basal"] = relative * trace.step / 150
    return inputs


def write_drivers(trace: Trace, out: np.ndarray) -> None:
    """Fill `out`, which is zero, with one row a driver and one column a reading."""
    inputs = _inputs(trace)
    offsets = np.array([0, len(trace)])
    for row, (name, peak) in zip(out, _CURVES, strict=False):
        if name in inputs:
            amounts = read_only(np.ascontiguousarray(inputs[name][:: np.sign(peak)]))
            two_compartments(amounts, offsets, np.array([trace.step / abs(peak)]), np.e, row)
            if peak < 0:
                row[:] = row[::-1]
            if name == "basal":
                row -= row.mean()
    _WAVES.take(trace.minute_of_day.astype(np.intp), axis=1, out=out[CLOCK], mode="wrap")
