"""From paths or a table to the frame of the data contract."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sklearn_cgm._core.containers import library_of, to_pandas
from sklearn_cgm._core.notes import message_of
from sklearn_cgm._core.threads import MOST_THREADS
from sklearn_cgm.io._assemble.frame import Subjects
from sklearn_cgm.io._open.containers import read_sheets
from sklearn_cgm.io._open.files import Source, open_file
from sklearn_cgm.io._open.sheet import sheet_of
from sklearn_cgm.io._open.unpack import Paths, is_data, list_inputs
from sklearn_cgm.io._outcome import FileOutcome, NotARecording, Options, UnnamedReadings
from sklearn_cgm.io._parse.recording import SheetRows, Store
from sklearn_cgm.io._read_file import read_sources
from sklearn_cgm.io._read_typed import typed_sheet

Progress = Callable[[int, int], object]
# Gives a large file as several small ones, each with the header and the lines of whole subjects;
# or None for a file that is to be read at once.
Pieces = Callable[[Path], Iterable[bytes] | None]


@dataclass
class Reading:
    """The frame of all that could be read, and what became of each file."""

    frame: pd.DataFrame
    files: list[FileOutcome]


def read_cgm(
    path: Paths | pd.DataFrame,
    *,
    tz: str | tzinfo | None = None,
    dayfirst: bool | None = None,
    unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    other_columns: bool | None = None,
) -> pd.DataFrame:
    """Read device exports and tables, and put each subject on a regular grid.

    The format is told from the content. Rows that are left out are counted in a warning, with
    the reason.

    Parameters
    ----------
    path : path, list of paths, or DataFrame
        Files and folders. A folder is read with its sub-folders. Files in it that hold no
        recording are passed over. A pandas, Polars or Arrow table is read as a file would be.
    tz : str or tzinfo, default=None
        The zone of the people's clocks, such as ``"Europe/Berlin"``, and of the result. It keeps
        both passes of the hour that comes twice in autumn, and makes times in UTC local. Unless
        it is ``"UTC"``, it overrules the files' own offsets. By default local times stay as
        written, and each person keeps the offsets that their files record.
    dayfirst : bool, default=None
        Whether 01/02/2024 is the first of February. Needed only where the data do not tell.
    unit : {"mg/dL", "mmol/L"}, default=None
        The unit of files that do not name theirs, or name it wrongly. By default it is told from
        the values. The result is always in mg/dL.
    columns : dict, default=None
        The file's names for columns that are not recognised, as in
        ``{"time": "Zeit", "glucose": "Wert"}``. The keys are ``subject``, ``date``, ``time``
        and the result's columns; and ``elapsed_milliseconds``, ``elapsed_seconds``,
        ``elapsed_minutes`` or ``elapsed_hours`` for times that count from a start.
        ``{"glucose": "*"}`` reads each column of numbers as one person's.
    other_columns : bool, default=None
        Whether a plain table's other columns, such as a study's arm and visit, pass through to
        the result. By default those of a DataFrame do, and those of a file do not. Columns that
        are named for personal details never do.

    Returns
    -------
    DataFrame
        Indexed by (``subject``, ``time``), with NaN rows for gaps. It has those of ``glucose``
        (mg/dL), ``heart_rate`` (beats/min), ``carbs`` (g), ``meal``, ``bolus`` (U) and ``basal``
        (U/h) that the files hold. Where they say High or Low, ``glucose`` is 400 or 40 and the
        column ``censored`` is True. Where the index's zone is not every person's clock,
        ``utc_offset`` has the minutes that the clock is ahead of UTC.

    Raises
    ------
    ValueError
        If a file is damaged, ambiguous or beyond the limits. The message names it.
    OSError
        If a file cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> rows = ["Time;Glucose", "30.03.24 23:55;5,0", "31.03.24 00:05;Low", "31.03.24 00:10;2,5"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "p01.csv")
    ...     _ = file.write_text("\\n".join(rows))
    ...     read_cgm(file)
                                 glucose  censored
    subject time
    p01     2024-03-30 23:55:00    90.08     False
            2024-03-31 00:00:00      NaN     False
            2024-03-31 00:05:00    40.00      True
            2024-03-31 00:10:00    45.04     False
    """
    is_table = library_of(path) is not None and not _lists_paths(path)
    passes = is_table if other_columns is None else other_columns
    options = Options.check(tz, dayfirst, unit, columns, passes)
    if is_table:
        reading = _read_table(to_pandas(path), "subject", "the table", options)
    else:
        files, recordings = [], []
        for outcome, found, error in _each_file(list_inputs(path), options):
            if isinstance(error, OSError):
                raise error
            if outcome.error and not outcome.skipped:
                raise ValueError(f"Cannot read {outcome.path}: " + outcome.error)
            if error:
                warnings.warn(f"Passed over {outcome.path}: " + message_of(error), stacklevel=2)
            if not outcome.skipped:
                files.append(outcome)
                recordings += found
        reading = _checked(Reading(Subjects(recordings, files).frame(), files), path)
    for outcome in reading.files:
        if outcome.dropped or outcome.notes:
            warnings.warn(outcome.describe(), stacklevel=2)
    return reading.frame


def _lists_paths(given: Any) -> bool:
    return (
        isinstance(given, pd.Series) and given.dtype.kind == "O" and given.index.dtype.kind != "M"
    )


def read_files(paths: Paths, **options: Any) -> Reading:
    """Like `read_cgm`, but a bad file is recorded in the result and the others are read."""
    with read_to_disk(paths, **options) as subjects:
        return Reading(subjects.frame(), subjects.files)


@contextmanager
def read_to_disk(
    paths: Paths,
    *,
    scratch: Path | None = None,
    progress: Progress | None = None,
    pieces: Pieces | None = None,
    **options: Any,
) -> Iterator[Subjects]:
    """Like `read_files` in bounded memory: rows wait in `scratch` until they are asked for."""
    checked, inputs = Options.check(**options), list_inputs(paths)
    files, recordings = [], []
    with closing(Store(scratch)) as store:
        for outcome, found, _ in _each_file(inputs, checked, store, pieces):
            # A file that seems to hold readings is a failure, also in a folder.
            outcome.skipped &= outcome.error is None
            files.append(outcome)
            recordings += found
            if progress:
                progress(len(files), len(inputs))
        yield Subjects(recordings, files)


def read_table(table: pd.DataFrame, *, subject: str = "subject", **options: Any) -> Reading:
    """Bring a raw table through the same checks. `subject` names it if no column does."""
    return _read_table(table, subject, f"subject {subject}", Options.check(**options))


def _read_table(table: pd.DataFrame, subject: str, called: str, options: Options) -> Reading:
    outcome, options = FileOutcome(Path("table")), options.of(subject)
    try:
        recordings = read_sources([(outcome.path, [sheet_of(table)])], options, outcome)
    except ValueError as error:
        raise ValueError(f"Cannot read {called}: " + message_of(error)) from None
    for recording in recordings:
        recording.person = subject if recording.person is None else recording.person
    outcome.path = Path(called)
    return _checked(Reading(Subjects(recordings, [outcome]).frame(), [outcome]), called)


def _checked(reading: Reading, source: object) -> Reading:
    for outcome in reading.files:
        if outcome.error:
            raise ValueError(f"Cannot read {outcome.path}: " + outcome.error)
    if not len(reading.frame):
        raise ValueError(f"Found no recording in {source}.")
    return reading


def _each_file(
    inputs: dict[Path, bool],
    options: Options,
    store: Store | None = None,
    pieces: Pieces | None = None,
) -> Iterator[tuple[FileOutcome, list[SheetRows], Exception | None]]:
    """Read the files side by side, and give them in their order, each with what it raised."""

    def read(path: Path) -> tuple[FileOutcome, list[SheetRows], Exception | None]:
        outcome, named = FileOutcome(path), inputs[path]
        if not named and not is_data(path):
            outcome.skipped = True
            return outcome, [], None
        try:
            sources = _sources(outcome, options, pieces)
            return outcome, read_sources(sources, options, outcome, named, store), None
        except (ValueError, OSError) as error:
            return _failed(outcome, error, named), [], error

    n_threads = min(pa.cpu_count(), MOST_THREADS, len(inputs))
    if n_threads < 2:
        yield from map(read, inputs)
        return
    with ThreadPoolExecutor(n_threads) as pool:
        yield from pool.map(read, inputs)  # closing it cancels the files that wait


def _failed(outcome: FileOutcome, error: Exception, named: bool) -> FileOutcome:
    outcome.skipped = isinstance(error, NotARecording) and not named
    if outcome.skipped and not isinstance(error, UnnamedReadings):
        outcome.dropped, outcome.notes = {}, ["The reason is that " + message_of(error)]
    else:
        outcome.error = (
            f"{error.strerror or error}." if isinstance(error, OSError) else message_of(error)
        )
    return outcome


def _sources(outcome: FileOutcome, options: Options, pieces: Pieces | None) -> Iterator[Source]:
    path = outcome.path
    if pieces and (parts := pieces(path)) is not None:
        for part in parts:
            sheet = typed_sheet(part, path, options)
            yield path, [sheet] if sheet else read_sheets(part, path, outcome)
    elif path.is_file() and (sheet := typed_sheet(path, path, options)):
        yield path, [sheet]
    else:
        yield from open_file(outcome)
