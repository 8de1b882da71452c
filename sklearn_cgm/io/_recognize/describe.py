"""Choosing the description that fits a table."""

from collections.abc import Sequence

from sklearn_cgm.io._formats import FORMATS
from sklearn_cgm.io._formats.common import SUBJECT, Format
from sklearn_cgm.io._formats.generic.layouts import any_table
from sklearn_cgm.io._formats.named_logs import named_log
from sklearn_cgm.io._formats.watches import withings
from sklearn_cgm.io._recognize.table import Fields, Table


def describe(table: Table) -> Fields | None:
    """The fields of the first format that fits. The user's own column names come before all."""
    # Withings's lists must be spread out whoever names their column.
    fields = describe_export(table, [withings] if table.is_mapped() else FORMATS)
    for fallback in (any_table, named_log):
        if fields is None:
            table.reset()
            fields = fallback(table)
    return fields


def describe_export(table: Table, formats: Sequence[Format] = FORMATS) -> Fields | None:
    """The fields of the first maker's or study's format that fits."""
    for known in formats:
        table.reset()
        if fields := known.describe(table):
            if fields.subject is None and (subjects := table.ids(SUBJECT)) is not None:
                fields.subject = subjects.loc[fields.time.index]
            return fields
    return None
