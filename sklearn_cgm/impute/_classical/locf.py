"""Last observation carried forward."""

from collections.abc import Hashable

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._base import GapImputer
from sklearn_cgm.impute._classical.kernels import fill_with_levels


@documented()
class LOCFImputer(GapImputer):
    """Repeat the last reading. A gap at a recording's start takes the first reading.

    Parameters
    ----------
    causal : bool, default=False
        Let no output depend on a later row. A gap longer than `max_gap` is then filled up to that
        length, and a gap at a recording's start stays NaN.
    {target}
    {max_gap}

    Examples
    --------
    >>> LOCFImputer().fit_transform([100.0, np.nan, np.nan, 130.0])
    array([100., 100., 100., 130.])
    >>> LOCFImputer(causal=True, max_gap="5min").fit_transform([100.0, np.nan, np.nan, 130.0])
    array([100., 100.,  nan, 130.])
    """

    def __init__(
        self,
        *,
        causal: bool = False,
        target: Hashable | None = None,
        max_gap: Duration | None = None,
    ) -> None:
        super().__init__(target=target, max_gap=max_gap)
        self.causal = causal

    @property
    def _is_causal(self) -> bool:  # type: ignore[override]
        return self._switch("causal")

    def _learn(self, cohort: Cohort) -> None:
        self._switch("causal")

    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        source = np.where(gaps.has_before, gaps.start - 1, gaps.stop)
        fill_with_levels(cohort.values[source], gaps.start, gaps.stop, out)
