"""`endpoints_from_files`: from a trial's exports to its table of endpoints."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.frozen import FrozenEstimator

from sklearn_cgm import io
from sklearn_cgm._core.durations import Duration
from sklearn_cgm.batch._endpoints.comparison import Comparison
from sklearn_cgm.batch._endpoints.results import MORE_TABLES, diagnostics_of, draw_for, tables_of
from sklearn_cgm.batch._endpoints.tables import Layout
from sklearn_cgm.batch._endpoints.trial import column_named, read_trial
from sklearn_cgm.batch._input.files import PathName, find_inputs
from sklearn_cgm.batch._input.messages import Progress, logger, refusal
from sklearn_cgm.batch._input.model import choose_imputer, with_own_options
from sklearn_cgm.batch._input.owners import find_owners
from sklearn_cgm.batch._output.landing import landing
from sklearn_cgm.batch._output.record import write_record
from sklearn_cgm.batch._output.table import check_format, write_table
from sklearn_cgm.endpoints import (
    Analysis,
    GlycemicEndpoints,
    Study,
    TippingPoint,
)
from sklearn_cgm.metrics import HoursLike, MetricsLike, check_metric_set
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
        The table, and the other outputs that were asked for.
    sufficiency : DataFrame
        For each subject and period, its ``status`` and how much of it was measured.
    analysis : object or None
        The comparison of the arms: its ``table``, and the same in ``sentences``.
    tipping : TippingPoint or None
        The result of `tipping_point`.
    """

    table: pd.DataFrame
    draws: pd.DataFrame
    endpoints: GlycemicEndpoints
    recordings: pd.DataFrame
    method: str | None
    files: list[io.FileOutcome]
    complete: bool
    written: list[Path]
    sufficiency: pd.DataFrame
    analysis: Analysis | None
    tipping: TippingPoint | None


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
    metrics: MetricsLike = "consensus",
    min_data: Duration | None = "auto",
    tables: Mapping[str, PathName | None] | None = None,
    meal_window: Duration = "2h",
    arm: str | None = None,
    analysis: Mapping[str, Any] | None = None,
    tipping: str | None = None,
    progress: Progress | None = None,
) -> EndpointsResult:
    """Write the endpoints of each subject and period, with the gaps' uncertainty.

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
        A column tz gives each person's time zone. Its other columns, such as the arm, go to the
        output, unless they hold personal details. Or a column of the recordings.
    by_folder : bool, default=False
        Whether each folder in a given folder holds one person's files, and is named by their id.
    person : str, optional
        A regular expression that finds the person's id, such as ``"P[0-9]+"``, in each file's name
        or else in the ids that the file holds. If it has a group, the id is what that matches.
    file_table : path, optional
        A table with the columns file, subject and perhaps tz, which tells whose each file is. With
        a column period too, and no `periods`, a period runs over its files' readings.
    draws : path, optional
        A table of the endpoints of each draw, to analyse one draw at a time and pool.
    report : path, optional
        An HTML page of the study and of each period. It adds the consensus set to `metrics`.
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
        The unit in which the mean and other amounts of glucose are written.
    tz, dayfirst, input_unit, columns : optional
        The device's time zone, the order of day and month, the unit of the input, and the names
        of its columns, where the files do not tell. `read_cgm` describes them.
    metrics, min_data : optional
        The metrics, and the least data with which a period is not counted as missed.
        `GlycemicEndpoints` describes them.
    tables : dict, optional
        The path of each further table to write, by its name:

        - ``"sufficiency"``, ``"sufficiency_by_arm"``: each period's status and wear; their sums;
        - ``"by_hours"``: the whole day, the day and the night, observed beside drawn;
        - ``"episodes"``, ``"meals"``: a row for each;
        - ``"gap_rates"``, ``"edge_test"``: the results of those functions;
        - ``"comparison"``: the result of `analysis`;
        - ``"mice"``, ``"sas"``: the draws, for ``mice::as.mids`` and for ``PROC MIANALYZE``;
        - ``"traces"``: every value of every draw, as ``id``, ``time`` and ``gl``.
    meal_window : str or timedelta, default="2h"
        The time after a meal that its response is taken from.
    arm : str, optional
        The column that holds the arms. By default it is one named like arm or group.
    analysis : dict, optional
        The keywords of `compare_groups`, and ``assume`` of `impute_visits`, with which to compare
        the arms. With the tables for mice or SAS, ``baseline`` adds that period's values to each
        row; given alone, it then asks for no comparison.
    tipping : str, optional
        The arm whose `tipping_point` to find.
    progress : callable, optional
        Called with the stage's name, the steps done, and the steps in all.
    """
    tell = progress or (lambda *_: None)
    label, asked = column_named(periods), dict(analysis or {})
    reading = {"tz": tz, "dayfirst": dayfirst, "input_unit": input_unit, "columns": columns}
    inputs = find_inputs(files, None if label else periods, file_table, model, **reading)
    more = {name: path for name, path in (tables or {}).items() if path}
    if unknown := more.keys() - set(MORE_TABLES):
        known = ", ".join(MORE_TABLES)
        raise ValueError(f"There is no table {min(unknown)!r}. Choose from: {known}.")
    check_format(output, draws, *more.values())
    if record and check_metric_set(metrics, target_range).own:
        raise ValueError("A record holds the names of metrics, and cannot hold your functions.")
    if report:
        metrics = ["consensus", *([metrics] if isinstance(metrics, str | Mapping) else metrics)]
    if str(method).lower() == "omit" and (tipping or "edge_test" in more):
        raise refusal("The edge test and {tipping} need an imputer. Leave out {method}.")
    # The baseline alone may be meant for the hand-off.
    of_hand_off = {"baseline"} if more.keys() & {"mice", "sas"} else set()
    compares = bool("comparison" in more or tipping or asked.keys() - of_hand_off)
    unit_of("glucose", unit)
    options: dict[str, Any] = {
        "n_samples": n_samples,
        "coverage": coverage,
        "min_wear": min_wear,
        "hours": hours,
        "target_range": target_range,
        "random_state": random_state,
        "metrics": metrics,
        "min_data": min_data,
    }
    endpoints = GlycemicEndpoints(_imputer(method, model, max_gap, random_state), **options)
    endpoints._check_parameters()
    with landing(inputs.paths, record, table=output, draws=draws, report=report, **more) as outputs:
        owners = find_owners(inputs, by_folder, person, file_table)
        if not by_folder:  # a file that is listed or named for somebody must hold a recording
            inputs.recordings.update(dict.fromkeys(owners.of_file or (), True))
        trial = read_trial(inputs, owners, periods, outputs.scratch, tell)
        X, read, layout = trial.X, trial.read, Layout(trial.described, unit)
        endpoints.set_params(periods=trial.periods)
        comparison = Comparison(layout, arm, asked)
        if compares or arm or asked:
            comparison.rehearse(endpoints, X, compares, tipping)
        results = draw_for(endpoints, trial, outputs, meal_window, unit, tell)
        arms = comparison.arms(endpoints, results)
        found = comparison.run(results, arms, random_state) if compares else None
        tipped = comparison.tip(endpoints, X, results, arms, tipping) if tipping else None

        made = tables_of(results, layout, outputs, asked.get("baseline"))
        by_arm = Study(endpoints, results, arms)
        if not compares and (caution := by_arm.step_caution()):  # a comparison gives its own
            logger.warning("Note: " + caution)
        made |= diagnostics_of(by_arm, outputs, asked.get("reference"))
        made |= {"comparison": found.table.reset_index()} if found else {}
        for name in made.keys() & outputs.staged.keys():
            write_table(made[name], outputs.staged[name])
        if report:
            page = (outputs.staged["report"], unit, not read.complete)
            write_endpoints_page(
                endpoints, results, *page, groups=arms, analysis=found, tipping=tipped
            )
        keywords = options | {"periods": label, "by_folder": by_folder, "person": person}
        keywords |= {"method": method, "max_gap": max_gap, "unit": unit, "meal_window": meal_window}
        keywords |= {"arm": arm, "analysis": analysis, "tipping": tipping}
        totals = (read.files, read.remarks, _counts(made["table"], X))
        write_record(inputs, outputs, "endpoints_from_files", keywords, *totals)
    return EndpointsResult(
        table=made["table"],
        draws=made["draws"],
        endpoints=endpoints,
        recordings=X,
        method=results.method,
        files=read.files,
        complete=read.complete,
        written=list(outputs.paths.values()),
        sufficiency=made["sufficiency"],
        analysis=found,
        tipping=tipped,
    )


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
