"""Choosing the description that fits a table."""

from sklearn_cgm.io._formats import FORMATS
from sklearn_cgm.io._formats.generic import any_table, is_mapped
from sklearn_cgm.io._formats.named_logs import named_log
from sklearn_cgm.io._formats.watches import withings
from sklearn_cgm.io._recognize.table import Fields, Table


def describe(table: Table) -> Fields | None:
    """The fields of the first format that fits. The user's own column names come before all."""
    # Withings's lists must be spread out whoever names their column.
    fields = withings.describe(table) if is_mapped(table) else describe_export(table)
    for fallback in (any_table, named_log):
        if fields is None:
            table.reset()
            fields = fallback(table)
    return fields


def describe_export(table: Table) -> Fields | None:
    """The fields of the first maker's or study's format that fits."""
    for known in FORMATS:
        table.reset()
        if fields := known.describe(table):
            return fields
    return None
