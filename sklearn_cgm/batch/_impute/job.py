"""`impute_files`: the stages, in their order."""

from collections.abc import Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.jit import uncompiled
from sklearn_cgm.batch._impute.fill import Settings, fill_batch
from sklearn_cgm.batch._impute.fit import fit_imputer, is_thread_safe
from sklearn_cgm.batch._impute.parts import Parts, keep_parts
from sklearn_cgm.batch._impute.workers import Mapper, workers
from sklearn_cgm.batch._input.batches import Source
from sklearn_cgm.batch._input.files import PathName, find_inputs
from sklearn_cgm.batch._input.messages import Progress, Remarks, log_files
from sklearn_cgm.batch._input.model import choose_imputer
from sklearn_cgm.batch._input.source import open_source
from sklearn_cgm.batch._output.landing import landing
from sklearn_cgm.batch._output.record import write_record
from sklearn_cgm.batch._output.table import check_format, write_batches
from sklearn_cgm.impute import cohort_wear_time
from sklearn_cgm.io import FileOutcome
from sklearn_cgm.report import gather, unit_of, write_page

# Some three weeks of CGM. Beyond that, compiling once pays for itself within a few runs.
_MOST_ROWS_UNCOMPILED = 6_000


@dataclass(frozen=True)
class ImputeResult:
    """What `impute_files` found.

    Attributes
    ----------
    subjects : DataFrame
        For each subject: the ``step`` in seconds; the ``rows``, and how many of them are
        ``measured``, ``filled`` or in a gap that is ``too_long``; and the counts of ``gaps``.
        ``past_limit`` counts the readings of High or Low that got an estimate.
    wear_time : float
        The per cent of all the recorded time that has a reading.
    target, unit : str
        The signal that was filled, and the unit in which it was written.
    methods : list of str
        The names of the imputers that filled it.
    files : list
        For each file: its ``path``, ``format``, ``subjects``, ``notes`` and ``error``, and the
        counts of what was ``dropped``, by reason.
    errors : list of str
        Why subjects of a streamed data set could not be read.
    complete : bool
        False if a file or a subject could not be read, and is missing from the output.
    written : list of Path
        The table, and the report and the record if they were asked for.
    """

    subjects: pd.DataFrame
    wear_time: float
    target: str
    unit: str
    methods: list[str]
    files: list[FileOutcome]
    errors: list[str]
    complete: bool
    written: list[Path]


def impute_files(
    files: Any,
    output: PathName,
    *,
    report: PathName | None = None,
    record: bool = False,
    method: Any = None,
    model: PathName | None = None,
    max_gap: Duration | None = "4h",
    unit: str = "mg/dL",
    coverage: float = 0.9,
    target: str | None = None,
    censored: str | None = None,
    stretch: float | None = None,
    handover: bool | None = None,
    random_state: int = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    tz: str | tzinfo | None = None,
    dayfirst: bool | None = None,
    input_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    other_columns: bool = True,
    progress: Progress | None = None,
) -> ImputeResult:
    """Fill the gaps in recordings, and write one table in which every filled value is flagged.

    This is ``sklearn-cgm impute``. A file that cannot be read does not stop the others, and an
    interrupted run resumes. What is left out goes to the logger ``sklearn_cgm.batch``.

    Parameters
    ----------
    files : path, or list of paths
        Device exports, tables or a Parquet data set; or folders of them.
    output : path
        The table: ``.csv``, ``.tsv``, ``.csv.gz`` or ``.parquet``.
    report : path, optional
        An HTML page that shows what was done.
    record : bool, default=False
        Whether to write ``<output>.record.json``, from which the output can be made again.
    method : str or imputer, optional
        The imputer to fit on the input, or its name, such as ``"lerp"``. By default the pretrained
        one for the signal. `target`, `max_gap` and `random_state` replace its own.
    model : path, optional
        A fitted imputer or router from `io.save`, in place of `method`.
    max_gap : str, timedelta or None, default="4h"
        Longer gaps stay empty.
    unit : {"mg/dL", "mmol/L"}, default="mg/dL"
        The unit in which glucose is written.
    coverage : float, default=0.9
        The chance that the bounds hold the missing reading, where the method gives bounds.
    target : {"glucose", "heart_rate"}, optional
        The signal to fill. By default glucose, else heart rate.
    censored : {"keep", "impute"}, optional
        Whether readings of High and Low stay at the sensor's limits, as by default, or get
        estimates beyond them. See `CGMImputer`.
    stretch : float, optional
        The most by which a long gap's departure from the straight line is enlarged, as a share
        of it; 0 turns that off. By default the imputer's own.
    handover : bool, optional
        Whether short, calm gaps are handed to PCHIP. By default the imputer's own.
    random_state : int, default=0
        Seeds a method that draws or trains.
    n_jobs : int, default=1
        The number of processes; -1 uses every core.
    scheduler : str, optional
        The address of a Dask cluster to work on.
    tz, dayfirst, input_unit, columns : optional
        The device's time zone, the order of day and month, the unit of the input, and the names
        of its columns, where the files do not tell. `read_cgm` describes them.
    other_columns : bool, default=True
        Whether a plain table's other columns, such as arm and visit, pass through to the output.
    progress : callable, optional
        Called with the stage's name, the steps done, and the steps in all.
    """
    progress = progress or (lambda *_: None)
    settings = Settings(
        method=method,
        model=model,
        target=target,
        max_gap=max_gap,
        unit=unit,
        coverage=coverage,
        random_state=random_state,
        censored=censored,
        stretch=stretch,
        handover=handover,
        report=bool(report),
    )
    reading = {"tz": tz, "dayfirst": dayfirst, "input_unit": input_unit, "columns": columns}
    inputs = find_inputs(files, model, **reading, other_columns=other_columns)
    check_format(output)
    if record and not isinstance(method, str | None):
        raise ValueError("A record holds a method's name. Save the imputer, and give model=.")
    imputer = choose_imputer(method, model)
    with (
        landing(inputs.paths, record, table=output, report=report) as outputs,
        workers(n_jobs, scheduler, is_thread_safe(imputer, settings)) as map_on_workers,
        open_source(inputs, outputs.scratch, progress) as source,
        uncompiled() if source.n_slots() <= _MOST_ROWS_UNCOMPILED else nullcontext(),
        keep_parts(outputs.paths["table"], inputs, settings, len(source.layout)) as parts,
    ):
        target, remarks = _fill_parts(imputer, settings, source, parts, map_on_workers, progress)
        complete = not remarks.errors and not any(file.error for file in source.files)
        findings = [part for part in parts.findings() if part["counts"]]
        write_batches(parts.tables(progress), parts.schema, outputs.staged["table"])
        if report:
            context = gather(findings, target, max_gap, unit, coverage)
            write_page(
                "imputation.html", outputs.staged["report"], incomplete=not complete, **context
            )
        subjects = pd.DataFrame([row for part in findings for row in part["counts"]])
        totals = subjects.drop(columns=["subject", "step", "covered"]).sum().to_dict()
        keywords = {k: v for k, v in vars(settings).items() if k not in ("model", "report")}
        write_record(inputs, outputs, "impute_files", keywords, source.files, remarks, totals)
    return ImputeResult(
        subjects=subjects.set_index("subject").drop(columns="covered"),
        wear_time=cohort_wear_time(subjects),
        target=target,
        unit=unit_of(target, unit).name,
        methods=list(dict.fromkeys(part["method"] for part in findings)),
        files=source.files,
        errors=remarks.errors,
        complete=complete,
        written=list(outputs.paths.values()),
    )


def _fill_parts(
    imputer: Any, settings: Settings, source: Source, parts: Parts, run: Mapper, progress: Progress
) -> tuple[str, Remarks]:
    """Fill the batches that `parts` lacks. Returns the signal, and the remarks on all batches."""
    # Files that are left out are told at once; the others once their grids have been made.
    used = [file for file in source.files if not (file.error or file.skipped)]
    log_files(file for file in source.files if file.error or file.skipped)
    try:
        if not len(source.layout):
            raise ValueError("No recording could be read.")
        imputer, target = fit_imputer(imputer, source, settings)
        fill = partial(fill_batch, imputer, target, settings)
        with closing(run(fill, source.batches(parts.missing))) as filled:
            by_batch = parts.save_all(filled, progress)
        done_before = [number for number in range(parts.count) if number not in by_batch]
        by_batch |= {batch.number: batch.load(target)[1] for batch in source.batches(done_before)}
    finally:
        log_files(used)
    remarks = Remarks()
    for number in range(parts.count):
        remarks.include(by_batch[number])
    remarks.log()
    return target, remarks
