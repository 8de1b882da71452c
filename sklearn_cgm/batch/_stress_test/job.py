"""The work of `sklearn-cgm stress-test`: from files to results, a report and a router."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from sklearn_cgm import io, model_selection, nn
from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.notes import Argument
from sklearn_cgm._core.threads import joblib_on_threads
from sklearn_cgm.batch._input.batches import stacked
from sklearn_cgm.batch._input.files import Inputs, find_inputs
from sklearn_cgm.batch._input.messages import logger, refusal
from sklearn_cgm.batch._input.model import make_imputer
from sklearn_cgm.batch._input.owners import Owners, find_owners, person_in
from sklearn_cgm.batch._input.recordings import read_study
from sklearn_cgm.batch._output.landing import landing
from sklearn_cgm.batch._output.table import check_format, write_table
from sklearn_cgm.impute import RegimeRouter, default_imputer
from sklearn_cgm.report import stress_test_report

_METHODS = (
    *("Lerp", "LOCF", "Mean", "Median", "PCHIP", "Spline", "KNN", "CRBC", "CMPV"),
    *("HotDeck", "Regressor"),
)
_METRICS = ("rmse", "bias", "emp_se", "mard", "dtw")
_HEART_RATE_METRICS = ("edm", "pas")
_LETTERS = {"a": "stable", "b": "meal_peak", "c": "hypoglycemia"}
_Results = tuple[pd.DataFrame, pd.DataFrame]  # the pooled scores, and each subject's


def stress_test_files(
    files: Sequence[Path] | None,
    *,
    output: Path | None,
    by_subject: Path | None,
    report: Path | None,
    save: Path | None,
    method: Sequence[str] | None,
    protocol: Sequence[str] | None,
    metric: str,
    by_folder: bool,
    person: str | None,
    file_table: Path | None,
    n_jobs: int,
    **settings: Any,
) -> tuple[_Results, bool]:
    """The results, and whether all was read. `settings` are those of reading and scoring."""
    splitters = _protocols(protocol) if protocol else None
    imputers = [make_imputer(name) for name in method or _METHODS]
    if save and splitters and not splitters.keys() & {"dropout", "random"}:
        problem = "{save} selects the router on realistic gaps: add {dropout}."
        raise refusal(problem, dropout=Argument("protocols", "dropout"))
    reading = {name: settings.pop(name) for name in ("tz", "dayfirst", "input_unit", "columns")}
    inputs = find_inputs(files or [], file_table, **reading)
    check_format(output, by_subject)
    paths = {"table": output, "scores": by_subject, "report": report, "router": save}
    with landing(inputs.paths, **paths) as outputs:
        owners = find_owners(inputs, by_folder, person, file_table)
        X, people, all_read = _read(inputs, owners, outputs.scratch)
        groups = None if owners.of_file is None else X.index.get_level_values(0).map(people)
        if not method:
            imputers.append(default_imputer(X))
        named = {type(imputer).__name__.removesuffix("Imputer"): imputer for imputer in imputers}
        shapes = () if to_cohort(X).is_glucose else _HEART_RATE_METRICS
        settings |= {"metrics": [*_METRICS, *shapes, metric], "by_subject": "both"}
        on_threads = n_jobs == 1 and not any(isinstance(x, nn.NetworkMixin) for x in imputers)
        with joblib_on_threads() if on_threads else nullcontext(n_jobs) as at_once:
            results = model_selection.stress_test(
                named, X, splitters, groups=groups, n_jobs=at_once, **settings
            )
        _write(results, X, named, metric, outputs.staged)
    return results, all_read


def _write(
    results: _Results, X: pd.DataFrame, named: dict[str, Any], metric: str, to: dict[str, Path]
) -> None:
    for name, table in zip(("table", "scores"), results, strict=True):
        if name in to:
            write_table(table, to[name])
    if "router" in to or "report" in to:
        routes = model_selection.select_routes(results[1], metric)
        if "router" in to and not routes:
            raise ValueError("No router can be saved, since no realistic gap could be hidden.")
        router = RegimeRouter(**{regime: named[name] for regime, name in routes.items()}).fit(X)
        if "router" in to:
            io.save(router, to["router"])
        if "report" in to:
            stress_test_report(results, X, to["report"], imputer=router, metric=metric)


def _protocols(names: Sequence[str]) -> dict[str, Any]:
    known = model_selection.glucose_protocols()
    known |= {"mixed": model_selection.MixedSplit(), "random": model_selection.RandomSplit()}
    keys = [_LETTERS.get(name.lower(), name.lower().replace("-", "_")) for name in names]
    if unknown := [key for key in keys if key not in known]:
        raise ValueError(f"There is no protocol {unknown[0]!r}. Choose from: {', '.join(known)}.")
    return {key: known[key] for key in keys}


def _read(
    inputs: Inputs, owners: Owners, scratch: Path | None
) -> tuple[pd.DataFrame, dict[str, str], bool]:
    """The recordings, the person of each, and whether all files could be read.

    A person's recordings stay subjects of their own, since two sensors may be worn at once.
    """
    if not inputs.given:
        from sklearn_cgm.datasets import make_cgm  # slow to load, for every other command

        logger.warning("No file given: using 12 simulated adults, 14 days each.")
        X = make_cgm(n_subjects=12, n_days=14, random_state=0)
        return X, {x: person_in(x, owners.pattern) or x for x in X.index.unique(0)}, True
    study = read_study(inputs, owners, scratch)
    study.remarks.log()
    if not study.recordings:
        raise ValueError("No recording could be read.")
    uses, named = Counter(each.name for each in study.recordings), {}
    for number, each in enumerate(study.recordings, 1):
        named[each.name if uses[each.name] == 1 else f"{each.owner.person}/{number}"] = each
    names = sorted(named)
    X = stacked([named[name].rows for name in names], keys=names, names=["subject", "time"])
    return X, {name: each.owner.person for name, each in named.items()}, study.complete
