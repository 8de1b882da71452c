"""The work of `sklearn-cgm stress-test`: from files to results, a report and a router."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from sklearn_cgm import io, model_selection, nn
from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.threads import joblib_on_threads
from sklearn_cgm.batch._fit import make_imputer
from sklearn_cgm.batch._news import logger
from sklearn_cgm.batch._plan import check_outputs
from sklearn_cgm.batch._write import write_table
from sklearn_cgm.impute import RegimeRouter, default_imputer
from sklearn_cgm.metrics import check_metrics

_METHODS = (
    *("Lerp", "LOCF", "Mean", "Median", "PCHIP", "Spline", "KNN", "CRBC", "CMPV"),
    *("HotDeck", "Regressor"),
)
_METRICS = ("rmse", "bias", "emp_se", "mard", "dtw")
_HEART_RATE_METRICS = ("edm", "pas")
_LETTERS = {"a": "stable", "b": "meal_peak", "c": "hypoglycemia"}


def stress_test_files(
    files: Sequence[Path],
    reading: dict[str, Any],
    *,
    output: Path | None,
    report: Path | None,
    save: Path | None,
    methods: Sequence[str],
    protocols: Sequence[str],
    metric: str,
    person: str | None,
    n_jobs: int,
    **settings: Any,
) -> tuple[pd.DataFrame, bool]:
    """The results, and whether every file could be read. `settings` go to `stress_test`."""
    splitters = _protocols(protocols) if protocols else None
    imputers = [make_imputer(name) for name in methods or _METHODS]
    if save and splitters and not splitters.keys() & {"dropout", "random"}:
        raise ValueError("--save selects the router on realistic gaps: add --protocol dropout.")
    X, all_read = _read(files, reading, [output, report, save])
    if not methods:
        imputers.append(default_imputer(X))
    named = {type(imputer).__name__.removesuffix("Imputer"): imputer for imputer in imputers}
    shapes = () if to_cohort(X).is_glucose else _HEART_RATE_METRICS
    metrics = check_metrics([*_METRICS, *shapes, metric])
    groups = _people(X, person)
    on_threads = n_jobs == 1 and not any(isinstance(each, nn.NetworkMixin) for each in imputers)
    with joblib_on_threads() if on_threads else nullcontext(n_jobs) as at_once:
        results = model_selection.stress_test(
            named, X, splitters, metrics=metrics, groups=groups, n_jobs=at_once, **settings
        )
    if output:
        write_table(results, output)
    if save or report:
        routes = model_selection.select_routes(results, metric)
        if save and not routes:
            raise ValueError("No router can be saved, since no realistic gap could be hidden.")
        router = RegimeRouter(**{regime: named[name] for regime, name in routes.items()}).fit(X)
        if save:
            io.save(router, save)
        if report:
            from sklearn_cgm.report import stress_test_report

            stress_test_report(results, X, report, imputer=router, metric=metric)
    return results, all_read


def _protocols(names: Sequence[str]) -> dict[str, Any]:
    known = model_selection.glucose_protocols()
    known |= {"mixed": model_selection.MixedSplit(), "random": model_selection.RandomSplit()}
    keys = [_LETTERS.get(name.lower(), name.lower().replace("-", "_")) for name in names]
    if unknown := [key for key in keys if key not in known]:
        raise ValueError(f"There is no protocol {unknown[0]!r}. Choose from: {', '.join(known)}.")
    return {key: known[key] for key in keys}


def _read(
    files: Sequence[Path], reading: dict[str, Any], outputs: list[Path | None]
) -> tuple[pd.DataFrame, bool]:
    inputs = io.list_inputs(files) if files else {}
    check_outputs(outputs, inputs)
    if not files:
        from sklearn_cgm.datasets import make_cgm  # slow to load, for every other command

        logger.warning("No file given: using 12 simulated adults, 14 days each.")
        return make_cgm(n_subjects=12, n_days=14, random_state=0), True
    found = io.read_files(files, **reading)
    for outcome in found.files:
        if outcome.error or outcome.dropped or outcome.notes:
            logger.warning(outcome.describe())
    if found.frame.empty:
        raise ValueError("No recording could be read.")
    return found.frame, not any(outcome.error for outcome in found.files)


def _people(X: pd.DataFrame, pattern: str | None) -> pd.Index | None:
    if pattern is None:
        return None
    subjects = X.index.get_level_values("subject")
    try:
        matches = {subject: re.search(pattern, subject) for subject in subjects.unique()}
    except re.error as error:
        raise ValueError(f"--person is not a regular expression: {error}.") from None
    if unmatched := [subject for subject, match in matches.items() if not match]:
        raise ValueError(
            f"--person {pattern!r} matches nothing in the subject id {unmatched[0]!r}."
        )
    return subjects.map({subject: match[0] for subject, match in matches.items() if match})
