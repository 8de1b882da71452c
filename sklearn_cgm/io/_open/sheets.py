from sklearn_cgm.io._open.containers import (
    partition_keys as partition_keys,
    read_sheets as read_sheets,
)
