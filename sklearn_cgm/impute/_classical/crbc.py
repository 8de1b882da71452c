"""Controlled weighted rational Bézier curves."""

from collections.abc import Hashable

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm._core.peaks import mark_extrema
from sklearn_cgm.impute._classical.controlled import ControlledImputer, gather_controls
from sklearn_cgm.impute._classical.kernels import Clip

_NEGLIGIBLE = 1e-17


@documented()
class CRBCImputer(ControlledImputer):
    """Fill a gap's middle with the rational Bézier curve of the readings around it.

    The control points are the readings within half the gap's length on each side, in time order.
    Their peaks and valleys weigh more. From Gupta et al., arXiv:2603.20345.

    Parameters
    ----------
    extremum_weight : float, default=1.5
        The weight of a peak or valley; other control points weigh 1.
    n_linear : int, default=5
        Readings at each end of the gap that lie on the straight line. A gap of no more than
        twice as many is all line.
    max_control_points : int, default=900
        The most readings taken from both sides together.
    clip : "auto", (float, float) or None, default="auto"
        The range of the estimates. "auto" is 40-400 mg/dL for glucose, 40-160 beats/min for
        heart rate, and none for other columns.
    {target}
    {max_gap}

    Examples
    --------
    >>> CRBCImputer(n_linear=0).fit_transform([60.0, np.nan, np.nan, np.nan, 80.0])
    array([60., 60., 70., 80., 80.])
    """

    def __init__(
        self,
        *,
        extremum_weight: float = 1.5,
        n_linear: int = 5,
        max_control_points: int = 900,
        clip: Clip = "auto",
        target: Hashable | None = None,
        max_gap: Duration | None = None,
    ) -> None:
        super().__init__(
            n_linear=n_linear,
            max_control_points=max_control_points,
            clip=clip,
            target=target,
            max_gap=max_gap,
        )
        self.extremum_weight = extremum_weight

    def _learn(self, cohort: Cohort) -> None:
        super()._learn(cohort)
        check_number(self.extremum_weight, "extremum_weight", 1e-6, 1e6)

    def _fill_middles(
        self, values: np.ndarray, bounds: np.ndarray, reach: np.ndarray, out: np.ndarray
    ) -> None:
        most, weight = 2 * int(reach.max()), float(self.extremum_weight)
        _curves(values, bounds, reach, most, int(self.n_linear), weight, out)


@jit
def _curves(
    values: np.ndarray,
    bounds: np.ndarray,
    reach: np.ndarray,
    most: int,
    n_linear: int,
    extremum_weight: float,
    out: np.ndarray,
) -> None:
    slots, levels = np.empty(most, np.int64), np.empty(most)
    weights, ratios = np.empty(most), np.empty(most)
    for gap in range(len(bounds)):
        before, n = gather_controls(values, bounds[gap], reach[gap], slots, levels)
        mark_extrema(levels[:before], weights[:before])
        mark_extrema(levels[before:n], weights[before:n])
        for i in range(n):
            weights[i] = extremum_weight if weights[i] else 1.0
            ratios[i] = (n - 1 - i) / (i + 1)
        _, gap_start, gap_stop, _ = bounds[gap]
        start, stop = gap_start + n_linear, gap_stop - n_linear
        for slot in range(start, stop):
            t = (slot - start) / (stop - start - 1) if stop - start > 1 else 0.5
            out[slot] = _rational_bezier(levels, weights, ratios, n - 1, t)


@jit
def _rational_bezier(
    points: np.ndarray, weights: np.ndarray, ratios: np.ndarray, degree: int, t: float
) -> float:
    """The curve at `t`, where `ratios[i]` is C(degree, i + 1) / C(degree, i).

    Binomials of degree 900 overflow, so each Bernstein term is taken relative to the largest,
    whose own size cancels in the quotient.
    """
    if t <= 0 or t >= 1:
        return points[0] if t <= 0 else points[degree]
    largest = min(int((degree + 1) * t), degree)
    total, mass = weights[largest] * points[largest], weights[largest]
    for direction, odds in ((1, t / (1 - t)), (-1, (1 - t) / t)):
        term, i = 1.0, largest
        while 0 <= i + direction <= degree and term > _NEGLIGIBLE:
            term *= odds * ratios[i if direction > 0 else degree - i]
            i += direction
            total += term * weights[i] * points[i]
            mass += term * weights[i]
    return total / mass
