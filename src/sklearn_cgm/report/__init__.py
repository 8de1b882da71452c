"""Reports: one HTML file each, which needs no network and holds no script."""

from sklearn_cgm.report._imputation import imputation_report
from sklearn_cgm.report._stress_test import stress_test_report

__all__ = ["imputation_report", "stress_test_report"]
