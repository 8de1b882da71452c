"""The variability metrics, as iglu defines them by default. Each gives one number a draw."""

import numpy as np

from sklearn_cgm._core.durations import DAY, HOUR, MINUTE
from sklearn_cgm.metrics._mage import mage
from sklearn_cgm.metrics._trace import Trace


def lbgi(trace: Trace) -> np.ndarray:
    """The low blood glucose index."""
    return trace.mean(np.maximum(-trace.risk, 0))


def hbgi(trace: Trace) -> np.ndarray:
    """The high blood glucose index."""
    return trace.mean(np.maximum(trace.risk, 0))


def adrr(trace: Trace) -> np.ndarray:
    """The average daily risk range: each day's greatest low risk plus its greatest high risk."""
    starts = np.append(0, np.flatnonzero(np.diff(trace.timeline.wall // DAY)) + 1)
    highest = np.maximum(np.maximum.reduceat(trace.risk, starts, axis=1), 0)
    lowest = np.minimum(np.minimum.reduceat(trace.risk, starts, axis=1), 0)
    return (highest - lowest).mean(axis=1)


def conga(trace: Trace) -> np.ndarray:
    """The standard deviation of the changes over 24 hours."""
    slots, changes, _ = trace.changes(DAY)
    return trace.sd(changes, slots)


def modd(trace: Trace) -> np.ndarray:
    """The mean size of the changes over 24 hours."""
    slots, changes, _ = trace.changes(DAY)
    return trace.mean(np.abs(changes), slots)


def mag(trace: Trace) -> np.ndarray:
    """The mean absolute change from one reading to the next, in mg/dL an hour."""
    slots, changes, _ = trace.changes(trace.timeline.steps)
    return trace.mean(np.abs(changes) * (HOUR / trace.timeline.steps[slots]), slots)


def sd_roc(trace: Trace) -> np.ndarray:
    """The standard deviation of the rate of change over 15 minutes, in mg/dL a minute."""
    slots, changes, elapsed = trace.changes(15 * MINUTE)
    return trace.sd(changes * (MINUTE / elapsed), slots)


def median(trace: Trace) -> np.ndarray:
    return trace.quartiles[1]


def iqr(trace: Trace) -> np.ndarray:
    return trace.quartiles[2] - trace.quartiles[0]


def auc(trace: Trace) -> np.ndarray:
    """The area under the curve in an average hour, by trapezoids, in mg/dL × hours."""
    slots, changes, _ = trace.changes(trace.timeline.steps)
    return trace.mean(trace.values.take(slots, axis=1) + changes / 2, slots)


VARIABILITY = {
    metric.__name__: metric
    for metric in (lbgi, hbgi, adrr, mage, conga, modd, mag, sd_roc, median, iqr, auc)
}
