"""`endpoints_from_files`: from a trial's exports to its table of endpoints."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.frozen import FrozenEstimator

from sklearn_cgm import io
from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.notes import Argument
from sklearn_cgm._core.words import some_of
from sklearn_cgm.batch._endpoints.tables import flat_table, per_subject
from sklearn_cgm.batch._endpoints.trial import join_people, without_pauses
from sklearn_cgm.batch._input.files import Inputs, PathName, find_inputs
from sklearn_cgm.batch._input.messages import Progress, refusal
from sklearn_cgm.batch._input.model import choose_imputer, with_own_options
from sklearn_cgm.batch._input.owners import Owners, find_owners, only_zones
from sklearn_cgm.batch._input.recordings import read_study
from sklearn_cgm.batch._input.side_tables import read_periods
from sklearn_cgm.batch._output.landing import landing
from sklearn_cgm.batch._output.record import write_record
from sklearn_cgm.batch._output.table import check_format, write_table
from sklearn_cgm.endpoints import GlycemicEndpoints, draw_results
from sklearn_cgm.metrics import HoursLike
from sklearn_cgm.report import unit_of, write_endpoints_page


@dataclass(frozen=True)
class EndpointsResult:
    """What `endpoints_from_files` found.

    Attributes
    ----------
    table, draws : DataFrame
        A row for each subject and period; and one for each of their draws.
    endpoints, recordings : GlycemicEndpoints and DataFrame
        The fitted estimator, and the joined recordings in mg/dL, as `tipping_point` takes them.
    method : str or None
        The name of the imputer; None if the gaps were left out.
    files : list
        For each file: its ``path``, ``format``, ``notes`` and ``error``, and the counts of what
        was ``dropped``, by reason.
    complete : bool
        False if a file or a subject could not be read, and is missing from the results.
    written : list of Path
        The table, and the draws, the report and the record if they were asked for.
    """

    table: pd.DataFrame
    draws: pd.DataFrame
    endpoints: GlycemicEndpoints
    recordings: pd.DataFrame
    method: str | None
    files: list[io.FileOutcome]
    complete: bool
    written: list[Path]


def endpoints_from_files(
    files: Any,
    output: PathName,
    *,
    periods: PathName | None = None,
    by_folder: bool = False,
    person: str | None = None,
    file_table: PathName | None = None,
    draws: PathName | None = None,
    report: PathName | None = None,
    record: bool = False,
    method: str | None = None,
    model: PathName | None = None,
    max_gap: Duration | None = None,
    n_samples: int = 50,
    coverage: float = 0.9,
    min_wear: float = 70,
    hours: HoursLike = None,
    target_range: tuple[float, float] = (70, 180),
    unit: str = "mg/dL",
    random_state: int = 0,
    tz: str | tzinfo | None = None,
    dayfirst: bool | None = None,
    input_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress | None = None,
) -> EndpointsResult:
    """Write the consensus endpoints of each subject and period, with the gaps' uncertainty.

    This is ``sklearn-cgm endpoints``. A file that cannot be read does not stop the others. What is
    left out goes to the logger ``sklearn_cgm.batch``.

    Parameters
    ----------
    files : path, or list of paths
        Device exports or tables; or folders of them.
    output : path
        The table of endpoints: ``.csv``, ``.tsv``, ``.csv.gz`` or ``.parquet``.
    periods : path, or the name of a column, optional
        A table with the columns subject, period, start and end; the end is not part of a period.
        Its other columns, such as the arm, go to the output. Or a column of the recordings.
    by_folder : bool, default=False
        Whether each folder in a given folder holds one person's files, and is named by their id.
    person : str, optional
        A regular expression that finds the person's id in each file's name, such as ``"P[0-9]+"``.
    file_table : path, optional
        A table with the columns file and subject, which tells whose each file is. With a column
        of periods too, and no `periods`, a period runs from its files' first reading to their last.
    draws : path, optional
        A table of the endpoints of each draw, to analyse one draw at a time and pool.
    report : path, optional
        An HTML page with each period's ambulatory glucose profile, ranges and events.
    record : bool, default=False
        Whether to write ``<output>.record.json``, from which the outputs can be made again.
    method : str, optional
        The imputer's name, by default ``"cgm"``; or ``"omit"``, to leave the gaps out.
    model : path, optional
        A fitted imputer from `io.save`, in place of `method`.
    max_gap : str or timedelta, optional
        `method` leaves longer gaps out.
    n_samples, coverage, min_wear, hours, target_range, random_state : optional
        The number of draws, the level of the intervals, the wear time that is enough, the hours
        that count, the limits in mg/dL, and the seed. `GlycemicEndpoints` describes them.
    unit : {"mg/dL", "mmol/L"}, default="mg/dL"
        The unit in which the mean and the standard deviation are written.
    tz, dayfirst, input_unit, columns : optional
        The device's time zone, the order of day and month, the unit of the input, and the names
        of its columns, where the files do not tell. `read_cgm` describes them.
    progress : callable, optional
        Called with the stage's name, the steps done, and the steps in all.
    """
    tell = progress or (lambda *_: None)
    label = _column_named(periods)
    schedule_path = None if label else periods
    reading = {"tz": tz, "dayfirst": dayfirst, "input_unit": input_unit, "columns": columns}
    inputs = find_inputs(files, schedule_path, file_table, model, **reading)
    check_format(output, draws)
    unit_of("glucose", unit)
    options: dict[str, Any] = {
        "n_samples": n_samples,
        "coverage": coverage,
        "min_wear": min_wear,
        "hours": hours,
        "target_range": target_range,
        "random_state": random_state,
    }
    endpoints = GlycemicEndpoints(_imputer(method, model, max_gap, random_state), **options)
    endpoints._check_parameters()
    with landing(inputs.paths, record, table=output, draws=draws, report=report) as outputs:
        owners = find_owners(inputs, by_folder, person, file_table)
        schedule, described, zones = None, [], {}
        if schedule_path:
            schedule, others = read_periods(Path(schedule_path).expanduser(), dayfirst)
            described.append(others.set_index([schedule["subject"], schedule["period"]]))
            zones = {} if tz else only_zones(schedule)
        trim = partial(without_pauses, label=label)
        study = read_study(inputs, owners, outputs.scratch, tell, zones, trim, "glucose")
        X = join_people(study, labelled=not periods)
        described += [per_subject(each) for each in (owners.details, X) if not each.empty]
        if schedule is not None:
            _check_ids(schedule, X, inputs, owners)
            endpoints.set_params(periods=schedule)
        elif label or any(owner.period for owner in (owners.of_file or {}).values()):
            endpoints.set_params(periods=_find_column(label or "period", X))

        tell("Fitting", 0, 1)
        results = draw_results(endpoints.fit(X), X, lambda *count: tell("Drawing the gaps", *count))
        table, by_draw = (flat_table(x, described, unit) for x in (results.table, results.draws))
        write_table(table, outputs.staged["table"])
        if draws:
            write_table(by_draw, outputs.staged["draws"])
        if report:
            page = outputs.staged["report"]
            write_endpoints_page(endpoints, results, page, unit, not study.complete)
        joining = {"periods": label, "by_folder": by_folder, "person": person}
        keywords = {**joining, "method": method, "max_gap": max_gap, **options, "unit": unit}
        found = (study.files, study.remarks, _counts(table, X))
        write_record(inputs, outputs, "endpoints_from_files", keywords, *found)
    return EndpointsResult(
        table=table,
        draws=by_draw,
        endpoints=endpoints,
        recordings=X,
        method=results.method,
        files=study.files,
        complete=study.complete,
        written=list(outputs.paths.values()),
    )


def _column_named(periods: PathName | None) -> str | None:
    """`periods`, if it is a bare word that names no file."""
    is_word = periods and str(periods) == Path(periods).stem and not Path(periods).is_file()
    return str(periods) if is_word else None


def _find_column(label: str, frame: pd.DataFrame) -> str:
    if label not in frame.columns:
        problem = (
            "{periods} must be a file, or one of the recordings' columns ({known}); got {got!r}."
        )
        raise refusal(problem, known=", ".join(frame.columns), got=label)
    return label


def _imputer(
    method: str | None, model: PathName | None, max_gap: Duration | None, random_state: int
) -> Any:
    if model and (method or max_gap is not None):
        raise refusal("{model} is fitted already, so it takes neither {method} nor {max_gap}.")
    if not isinstance(method, str | None):
        raise ValueError("method must be a name. Save any other imputer, and give model=.")
    if model:
        return FrozenEstimator(choose_imputer(None, model))
    if method and method.lower() == "omit":
        return "omit"
    imputer = choose_imputer(method or "cgm", None)
    return with_own_options(imputer, max_gap=max_gap, random_state=random_state)


def _check_ids(schedule: pd.DataFrame, X: pd.DataFrame, inputs: Inputs, owners: Owners) -> None:
    """Files that were not joined are named for themselves, and seldom for their subjects."""
    listed, found = list(schedule["subject"].unique()), list(X.index.unique("subject"))
    if owners.of_file is not None or set(listed) & set(found):
        return
    remedy = "Tell whose each file is with {folder}, {person} or {file_table}."
    if {folder.name for path in inputs.recordings for folder in path.parents} & set(listed):
        remedy = "Its ids are those of the folders: give {folder}."
    raise refusal(
        "No subject of the periods ({listed}) is in the recordings ({found}). " + remedy,
        listed=some_of(listed),
        found=some_of(found),
        folder=Argument("by_folder", True),
    )


def _counts(table: pd.DataFrame, X: pd.DataFrame) -> dict[str, int]:
    with_period, read = set(table["subject"]), set(X.index.unique("subject"))
    return {
        "subjects": len(with_period),
        "subjects_with_no_period": len(read - with_period),
        "periods": len(table),
        "periods_with_too_little_wear": (~table["enough_wear"]).sum(),
        "periods_with_no_reading": (table["n_readings"] == 0).sum(),
        "readings": X["glucose"].count(),
        "readings_in_periods": table["n_readings"].sum(),
    }
