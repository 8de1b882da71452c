"""Functions of (truth, estimate), scorers made from them, and glycemic summaries."""

from sklearn_cgm.metrics._clarke import clarke_zones
from sklearn_cgm.metrics._dtw import dtw
from sklearn_cgm.metrics._glycemic import glycemic_summary
from sklearn_cgm.metrics._pointwise import (
    bias,
    distribution_offset,
    emp_se,
    low_recall,
    mae,
    mape,
    mard,
    nmape,
    rmse,
    wasserstein,
)
from sklearn_cgm.metrics._scorer import gap_scorer
from sklearn_cgm.metrics._shape import combined_metric, edm, pas

__all__ = [
    "bias",
    "clarke_zones",
    "combined_metric",
    "distribution_offset",
    "dtw",
    "edm",
    "emp_se",
    "gap_scorer",
    "glycemic_summary",
    "low_recall",
    "mae",
    "mape",
    "mard",
    "nmape",
    "pas",
    "rmse",
    "wasserstein",
]
