"""From files to files. Each job has a folder, and all share `_input` and `_output`."""

from sklearn_cgm.batch._endpoints.job import EndpointsResult, endpoints_from_files
from sklearn_cgm.batch._endpoints.results import MORE_TABLES as MORE_TABLES
from sklearn_cgm.batch._impute.job import ImputeResult, impute_files
from sklearn_cgm.batch._output.landing import landing as landing
from sklearn_cgm.batch._output.table import write_table as write_table
from sklearn_cgm.batch._stress_test.job import stress_test_files as stress_test_files

__all__ = ["EndpointsResult", "ImputeResult", "endpoints_from_files", "impute_files"]
