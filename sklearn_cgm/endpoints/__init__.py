"""A trial's endpoints with the gaps' uncertainty in them, and their pooled analysis."""

from sklearn_cgm.endpoints._analysis import Analysis as Analysis, analyse as analyse
from sklearn_cgm.endpoints._compare import compare_groups
from sklearn_cgm.endpoints._edge_test import edge_test
from sklearn_cgm.endpoints._estimator import GlycemicEndpoints
from sklearn_cgm.endpoints._gap_rates import gap_rates
from sklearn_cgm.endpoints._period_table import check_period_table as check_period_table
from sklearn_cgm.endpoints._pool import pool
from sklearn_cgm.endpoints._results import Results as Results, draw_results as draw_results
from sklearn_cgm.endpoints._stretches import LONGEST_FILLED as LONGEST_FILLED
from sklearn_cgm.endpoints._study import Study as Study
from sklearn_cgm.endpoints._sufficiency import summarize_sufficiency
from sklearn_cgm.endpoints._tipping import TippingPoint, tipping_point
from sklearn_cgm.endpoints._visits import impute_visits

__all__ = [
    "GlycemicEndpoints",
    "TippingPoint",
    "compare_groups",
    "edge_test",
    "gap_rates",
    "impute_visits",
    "pool",
    "summarize_sufficiency",
    "tipping_point",
]
