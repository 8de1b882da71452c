"""Any table with a time and a signal, found by the usual names or by the user's."""

from sklearn_cgm._core.columns.named import is_mapped as is_mapped
from sklearn_cgm.io._formats.generic.layouts import (
    GENERIC as GENERIC,
    any_table as any_table,
    pass_through as pass_through,
    timed_fields as timed_fields,
    unnamed_readings as unnamed_readings,
)
from sklearn_cgm.io._formats.generic.subjects import subject_column as subject_column
