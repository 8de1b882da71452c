"""The default imputer of heart rate."""

import warnings
from collections.abc import Iterator

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import SECOND
from sklearn_cgm._core.fingerprints import recognize
from sklearn_cgm._core.interpolation import draw_lines
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import for_each
from sklearn_cgm._core.words import counted
from sklearn_cgm.impute._pretrained.heart_rate.estimate import Estimate, estimates
from sklearn_cgm.impute._pretrained.heart_rate.network import shipped_fingerprint, shipped_weights
from sklearn_cgm.impute._uncertain import UncertainImputer

_PLAUSIBLE_MEDIANS = (30.0, 200.0)  # beats/min


@documented()
class HeartRateImputer(UncertainImputer):
    """Fill gaps in heart rate with a pretrained model, and say how sure it is.

    Two small networks read the level and liveliness of the readings on both sides of a gap. It
    allows for the person's daily pattern, and for a ``steps`` column where that goes on through
    the gap. It needs no torch, and works at steps from 1 second to 15 minutes. `fit` only loads
    the weights. Any other signal gets a straight line, with a warning, and has no intervals.

    Parameters
    ----------
    target : str, optional
        The column to fill. By default heart rate, also in a table that has glucose.
    {max_gap}

    Attributes
    ----------
    weights_ : dict of arrays
        The networks' layers.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_heart_rate
    >>> X = make_heart_rate(n_subjects=1, random_state=0).iloc[:3600]
    >>> X.iloc[1000:1300, 0] = np.nan
    >>> imputer = HeartRateImputer().fit(X)
    >>> filled, bounds = imputer.transform(X), imputer.predict_interval(X, coverage=0.9)
    >>> bool(filled["heart_rate"].between(bounds["lower"], bounds["upper"]).all())
    True
    """

    _own_signal = "heart_rate"

    def _learn(self, cohort: Cohort) -> None:
        self.weights_ = shipped_weights()

    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        if not self._suits(cohort):
            warnings.warn(_refusal(cohort, "It is filled by a straight line."), stacklevel=7)
            draw_lines(cohort, gaps, out)
            return
        _warn_of_zeros(cohort)
        parts = estimates(self.weights_, cohort, gaps)
        for_each(lambda part: out.put(part.slots, part.values), parts)

    def _beliefs(self, cohort: Cohort) -> Iterator[Estimate]:
        if not self._suits(cohort):
            raise ValueError(_refusal(cohort, "Its uncertainty is unknown."))
        return estimates(self.weights_, cohort, cohort.gaps[self._allowed(cohort, cohort.gaps)])

    def _seen_subjects(self, cohort: Cohort) -> np.ndarray:
        """Whether the weights learned from each subject's heart rate, or from a part of it."""
        return recognize(shipped_fingerprint(), cohort, finest_step=SECOND)

    def _suits(self, cohort: Cohort) -> bool:
        """Whether this is heart rate. An unnamed or a chosen column must look like it."""
        if cohort.target in ("heart_rate", "glucose"):
            return cohort.target == "heart_rate"
        if isinstance(cohort.target, str) and self.target is None:
            return False
        low, high = _PLAUSIBLE_MEDIANS
        readings = cohort.values[~np.isnan(cohort.values)]
        return bool(len(readings) and readings.min() > 0 and low <= np.median(readings) <= high)


def _warn_of_zeros(cohort: Cohort) -> None:
    if count := int(np.count_nonzero(cohort.values <= 0)):
        warnings.warn(
            f"The heart rate is 0 or less in {counted(count, 'row')}. That counts as a reading, "
            "and draws the estimates near it down. If the device writes 0 for no reading, replace "
            "it with NaN.",
            stacklevel=8,
        )


def _refusal(cohort: Cohort, consequence: str) -> str:
    if "heart_rate" in cohort.frame.columns:
        remedy: str = Note(
            "other_signal",
            "To fill the heart rate, pass {it}.",
            it=Argument("target", "heart_rate"),
        )
    elif cohort.target == "glucose":
        remedy = "CGMImputer models glucose."
    else:
        remedy = "If it is heart rate, rename the column to heart_rate."
    return (
        f"HeartRateImputer models heart rate in beats/min, and {cohort.target!r} is not that. "
        f"{consequence} " + remedy
    )
