"""Reading recordings, and saving fitted models."""

# `_read` takes each file through four stages: `_open`, `_recognize`, `_parse` and `_assemble`.
# `_formats` has one description for each export. `_save` and `_model` stand apart from them.

from sklearn_cgm.io._assemble.clocks import on_one_index as on_one_index
from sklearn_cgm.io._lines.source import read_records as read_records
from sklearn_cgm.io._lines.writer import LineWriter as LineWriter
from sklearn_cgm.io._open.containers import partition_keys as partition_keys
from sklearn_cgm.io._open.files import open_file as open_file
from sklearn_cgm.io._open.unpack import is_data as is_data, list_inputs as list_inputs
from sklearn_cgm.io._outcome import FileOutcome as FileOutcome, Options as Options
from sklearn_cgm.io._read import (
    read_cgm,
    read_files as read_files,
    read_table as read_table,
    read_to_disk as read_to_disk,
)
from sklearn_cgm.io._save import load, save

__all__ = ["load", "read_cgm", "save"]
