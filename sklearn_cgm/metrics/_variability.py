"""The variability metrics, as iglu defines them by default. Each gives one number a draw."""

import numpy as np

from sklearn_cgm._core.durations import DAY, HOUR, MINUTE
from sklearn_cgm.metrics._mage import mage
from sklearn_cgm.metrics._trace import Trace


def lbgi(trace: Trace) -> np.ndarray:
    """The low blood glucose index."""
    return trace.mean_of(_low_risk)


def hbgi(trace: Trace) -> np.ndarray:
    """The high blood glucose index."""
    return trace.mean_of(_high_risk)


def adrr(trace: Trace) -> np.ndarray:
    """The average daily risk range: each day's greatest low risk plus its greatest high risk."""
    starts = np.append(0, np.flatnonzero(np.diff(trace.timeline.wall // DAY)) + 1)
    lowest = np.minimum.reduceat(trace.values, starts, axis=1)
    highest = np.maximum.reduceat(trace.values, starts, axis=1)
    return (_low_risk(lowest) + _high_risk(highest)).mean(axis=1)


def conga(trace: Trace) -> np.ndarray:
    """The standard deviation of the changes over 24 hours."""
    return trace.day_apart.sd


def modd(trace: Trace) -> np.ndarray:
    """The mean size of the changes over 24 hours."""
    return trace.day_apart.size


def mag(trace: Trace) -> np.ndarray:
    """The mean absolute change from one reading to the next, in mg/dL an hour."""
    return trace.pairs(trace.timeline.steps, per=HOUR).size


def sd_roc(trace: Trace) -> np.ndarray:
    """The standard deviation of the rate of change over 15 minutes, in mg/dL a minute."""
    return trace.pairs(15 * MINUTE, per=MINUTE).sd


def median(trace: Trace) -> np.ndarray:
    return trace.quartiles[1]


def iqr(trace: Trace) -> np.ndarray:
    return trace.quartiles[2] - trace.quartiles[0]


def auc(trace: Trace) -> np.ndarray:
    """The area under the curve in an average hour, by trapezoids, in mg/dL × hours."""
    return trace.pairs(trace.timeline.steps).level


def _symmetric(glucose: np.ndarray) -> np.ndarray:
    """Kovatchev's scale, on which lows and highs of equal risk lie equally far from zero."""
    # The power is taken by logarithms, which NumPy does several times as fast.
    return 1.509 * (np.exp(1.084 * np.log(np.log(np.maximum(glucose, 2)))) - 5.381)


def _low_risk(glucose: np.ndarray) -> np.ndarray:
    return 10 * np.minimum(_symmetric(glucose), 0) ** 2


def _high_risk(glucose: np.ndarray) -> np.ndarray:
    return 10 * np.maximum(_symmetric(glucose), 0) ** 2


VARIABILITY = {
    metric.__name__: metric
    for metric in (lbgi, hbgi, adrr, mage, conga, modd, mag, sd_roc, median, iqr, auc)
}
