"""The metrics' intervals in the report on a filling. They are those of `GlycemicEndpoints`."""

import copy
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from sklearn_cgm._core.any_imputer import lacks, steps_of, take_rows
from sklearn_cgm._core.durations import DAY, MINUTE
from sklearn_cgm.endpoints import LONGEST_FILLED, GlycemicEndpoints, draw_results
from sklearn_cgm.impute import Filling
from sklearn_cgm.metrics import fillings_needed

_DRAWS = 50


def with_every_gap_drawn(filling: Filling) -> dict[str, dict[str, Any]]:
    """The endpoints and their intervals, by the subject's id as text.

    An interval that left out the long gaps, as the filling does, would be narrowest where least is
    known. So a subject gets none unless every gap can be drawn, and there is enough to draw from.
    """
    cohort, grid = filling.cohort, filling.cohort.grid
    if cohort.target != "glucose" or lacks(filling.imputer, "sample", "glucose"):
        return {}
    has_pause = np.zeros(grid.n_subjects, dtype=bool)
    has_pause[cohort.gaps.subject[cohort.durations(cohort.gaps) > LONGEST_FILLED]] = True
    if has_pause.all():
        return {}
    X = cohort.schema.restore(take_rows(cohort.frame, grid.to_rows(grid.per_slot(~has_pause))))
    endpoints = GlycemicEndpoints(
        FrozenEstimator(_without_limit(filling.imputer)),
        n_samples=max(_DRAWS, fillings_needed(filling.coverage)),
        coverage=filling.coverage,
        random_state=0,
        min_data=None,
        verbose=False,
    )
    results = draw_results(endpoints.fit(X), X)
    checks = results.sufficiency
    is_whole = np.isclose(checks["wear_time"] + checks["share_drawn"], 100)
    has_a_day = checks["n_readings"] * checks["step_minutes"] * MINUTE >= DAY
    kept = results.table[is_whole & (has_a_day | (checks["wear_time"] >= endpoints.min_wear))]
    return {str(subject): row for subject, row in kept.to_dict("index").items()}


def _without_limit(imputer: Any) -> Any:
    *earlier, last = steps_of(imputer, "glucose")
    if getattr(last, "max_gap", None) is not None:
        last = copy.copy(last)
        last.max_gap = None
    return make_pipeline(*earlier, last) if earlier else last
