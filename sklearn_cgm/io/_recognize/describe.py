"""Choosing the description that fits a table."""

from collections.abc import Sequence

from sklearn_cgm.io._formats import FORMATS
from sklearn_cgm.io._formats.common import Format, subjects_in
from sklearn_cgm.io._formats.generic import any_table, is_mapped
from sklearn_cgm.io._formats.named_logs import named_log
from sklearn_cgm.io._formats.watches import withings
from sklearn_cgm.io._recognize.table import Fields, Table


def describe(table: Table) -> Fields | None:
    """The fields of the first format that fits. The user's own column names come before all."""
    # Withings's lists must be spread out whoever names their column.
    fields = describe_export(table, [withings] if is_mapped(table) else FORMATS)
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
            if fields.subject is None and (subjects := subjects_in(table)) is not None:
                fields.subject = subjects.loc[fields.time.index]
            return fields
    return None
