"""Controlled PCHIP with mapped peaks and valleys."""

import numpy as np

from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.peaks import mark_extrema
from sklearn_cgm.impute._classical.controlled import ControlledImputer, gather_controls
from sklearn_cgm.impute._classical.kernels import hermite, pchip_slope


@documented()
class CMPVImputer(ControlledImputer):
    """Mirror the peaks and valleys on each side of a gap into it, and join them with PCHIP.

    The readings within half the gap's length before it are reversed in time and mapped on to the
    first half of its middle, and those after it on to the second half. The fill is as lively as
    its surroundings, though no nearer the truth. From Gupta et al., arXiv:2603.20345.

    Parameters
    ----------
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
    >>> gap = [np.nan] * 7
    >>> CMPVImputer(n_linear=0).fit_transform([60, 80, 60, *gap, 60, 50, 60])[3:10].round()
    array([74., 80., 75., 65., 55., 50., 53.])
    """

    def _fill_middles(
        self, values: np.ndarray, bounds: np.ndarray, reach: np.ndarray, out: np.ndarray
    ) -> None:
        _mirror(values, bounds, reach, 2 * int(reach.max()) + 2, int(self.n_linear), out)


@jit
def _mirror(
    values: np.ndarray,
    bounds: np.ndarray,
    reach: np.ndarray,
    most: int,
    n_linear: int,
    out: np.ndarray,
) -> None:
    slots, levels, extrema = np.empty(most, np.int64), np.empty(most), np.empty(most)
    x, y = np.empty(most), np.empty(most)
    for gap in range(len(bounds)):
        _, start, stop, _ = bounds[gap]
        before, n = gather_controls(values, bounds[gap], reach[gap], slots, levels)
        mark_extrema(levels[:before], extrema[:before])
        mark_extrema(levels[before:n], extrema[before:n])
        left, right = start + n_linear - 1, stop - n_linear
        squeeze = (right - left) / 2 / (reach[gap] + 1)
        x[0], y[0] = left, out[left]
        knots = 1
        for i in range(before - 1, -1, -1):
            if extrema[i]:
                x[knots], y[knots] = left + (start - slots[i]) * squeeze, levels[i]
                knots += 1
        for i in range(n - 1, before - 1, -1):
            if extrema[i]:
                x[knots], y[knots] = right - (slots[i] - stop + 1) * squeeze, levels[i]
                knots += 1
        x[knots], y[knots] = right, out[right]
        knots += 1
        slot = left + 1
        for k in range(knots - 1):
            slope0, slope1 = pchip_slope(x, y, knots, k), pchip_slope(x, y, knots, k + 1)
            while slot < x[k + 1]:
                out[slot] = hermite(slot - x[k], x[k + 1] - x[k], y[k], y[k + 1], slope0, slope1)
                slot += 1
