"""From the files to batches of whole subjects, in bounded memory."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

from sklearn_cgm.batch._input.batches import Layout, Source
from sklearn_cgm.batch._input.files import Inputs
from sklearn_cgm.batch._input.large_csv import split_by_subject
from sklearn_cgm.batch._input.messages import Progress
from sklearn_cgm.batch._input.parquet import open_data_set
from sklearn_cgm.io import Options, read_to_disk


@contextmanager
def open_source(inputs: Inputs, scratch: Path | None, progress: Progress) -> Iterator[Source]:
    """Rows that must wait do so in the folder `scratch`.

    A file's subjects, and what their grids leave out, are known once their batches are fetched.
    """
    columns = Options.check(**inputs.reading).columns
    if source := open_data_set(inputs, columns, scratch, progress):
        yield source
        return
    with read_to_disk(
        inputs.recordings,
        scratch=scratch,
        progress=partial(progress, "Reading"),
        pieces=partial(split_by_subject, columns=columns, scratch=scratch),
        **inputs.reading,
    ) as subjects:
        layout = Layout.of(subjects.n_rows)

        def fetch(wanted: Collection[int]) -> Iterator[tuple[int, pd.DataFrame]]:
            for number in wanted:
                yield number, subjects.frame(layout.bounds[number], layout.bounds[number + 1])

        yield Source(layout, fetch, subjects.files, subjects.names)
