"""Any other imputer, under our contract. It is a router with one route."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._routers.base import Router


@documented()
class WrappedImputer(Router):
    """Make a function, or another library's imputer, work wherever ours do.

    That includes ``cross_val_score`` and ``GridSearchCV``, which refuse sktime's and PyPOTS's
    objects, and would hand ``IterativeImputer`` the ids and times of a long table.

    Parameters
    ----------
    imputer : function or imputer, optional
        By default `LerpImputer`. Its own parameters are searchable as ``imputer__name``.

        - A function gets one subject's signal, as a Series with one row a step and NaN in its
          gaps, and returns a value for each row. One that needs a second argument also gets the
          other numeric columns.
        - An sktime transformer is fitted anew on each subject's visible signal.
        - A scikit-learn imputer gets the numeric columns.
        - A PyPOTS model is copied, and trained as `PyPOTSImputer` describes.
    {target}
    {max_gap}

    Attributes
    ----------
    routes_ : dict
        The fitted copy, under ``"imputer"``.

    Examples
    --------
    >>> WrappedImputer(lambda signal: signal.bfill()).fit_transform([100.0, np.nan, 120.0])
    array([100., 120., 120.])
    """

    def __init__(
        self,
        imputer: Any = None,
        *,
        target: Hashable | None = None,
        max_gap: Duration | None = None,
    ) -> None:
        super().__init__(target=target, max_gap=max_gap)
        self.imputer = imputer

    def _routes(self) -> dict[str, Any]:
        return {"imputer": self.imputer}

    def _choose(self, cohort: Cohort, gaps: Gaps) -> np.ndarray:
        return np.zeros(len(gaps), dtype=np.intp)
