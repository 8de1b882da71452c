"""Imputers compared in sktime's benchmarking framework."""

import copy
import os
import time
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from sklearn_cgm._core.any_imputer import fresh_copy
from sklearn_cgm._core.cohort import as_frame, to_cohort
from sklearn_cgm.metrics import (
    GapScorer,
    Metric,
    check_metrics,
    measure,
    seen_by,
    warn_of_seen,
    without_earlier_fills,
)
from sklearn_cgm.model_selection import (
    MaskingSplit,
    PredefinedGapSplit,
    evaluate_fold,
    of_same_people,
    people_of,
)
from sklearn_cgm.sktime._api import Benchmark, parallelize
from sklearn_cgm.sktime._transformer import SktimeTransformer

_Score = tuple[Metric, str]  # a metric, and the regime to take it on


class _Task(NamedTuple):
    dataset: Any
    splitter: MaskingSplit
    scores: dict[str, _Score]
    groups: Any


class ImputationBenchmark(Benchmark):
    """Run every imputer on every task, with sktime's result files, resuming and analyses.

    Folds are fitted and scored as in `stress_test`. Metrics keep their own sign. A pair that fails
    is logged and listed in ``failed_experiments``, and the others go on. A warning names the
    subjects that an imputer's shipped weights learned from.

    Parameters
    ----------
    id_format : str, optional
        A regular expression that the names of imputers and tasks must match.
    backend : str, optional
        One of sktime's parallel back ends, such as "loky", to run a pair's folds at once.
    backend_params : dict, optional
        Its settings, such as ``{"n_jobs": 2}``.
    return_data : bool, default=False
        Keep the hidden readings and their estimates in the results.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import LerpImputer, MeanImputer
    >>> from sklearn_cgm.model_selection import DropoutSplit
    >>> benchmark = ImputationBenchmark()
    >>> benchmark.add_estimator([MeanImputer(), LerpImputer()])
    >>> benchmark.add_task(make_cgm(3, 2, random_state=0), DropoutSplit(ratio=0.1), ["rmse"])
    >>> benchmark.run().sort_values("rmse_mean").model_id.tolist()
    ['LerpImputer', 'MeanImputer']
    """

    def add_estimator(self, estimator: Any, estimator_id: str | None = None) -> None:
        """Add an imputer, ours or sktime's; or a list of them, or a dict by name.

        `estimator_id` names a single one, by default after its class.
        """
        if isinstance(estimator, Mapping):
            for name, one in estimator.items():
                self.add_estimator(one, name)
        elif isinstance(estimator, list | tuple):
            for one in estimator:
                self.add_estimator(one)
        elif isinstance(estimator, SktimeTransformer):
            self.add_estimator(estimator.estimator, estimator_id)
        elif isinstance(estimator, type) or not hasattr(estimator, "transform"):
            raise TypeError(
                f"estimator must be an imputer, such as LerpImputer(); got {estimator}. "
                "impute.WrappedImputer takes a function or a PyPOTS model."
            )
        else:
            self.estimators.register(
                estimator_id or type(estimator).__name__, fresh_copy(estimator)
            )

    def add_task(
        self,
        dataset: Any,
        splitter: MaskingSplit,
        scorers: Any = ("rmse",),
        task_id: str | None = None,
        *,
        groups: Any = None,
    ) -> None:
        """Add a cohort, a way to hide its readings, and what to measure.

        Parameters
        ----------
        dataset : DataFrame, Series or callable
            The recordings, or a function with no arguments that returns them.
        splitter : splitter
            From `sklearn_cgm.model_selection`. With no seed it gets 0, so that all imputers meet
            the same masks, also in a resumed run.
        scorers : list or dict, default=("rmse",)
            Names that `gap_scorer` takes, functions of (truth, estimate), or gap scorers, whose
            metrics are taken on this task's data and named like ``meal_rmse`` for a regime.
        task_id : str, optional
            By default made from the splitter's settings and the function's name or the frame's
            content, so that a changed frame is not taken for a finished task.
        groups : array-like, optional
            A label for each row, to keep one person's recordings in one fold.
        """
        if not isinstance(splitter, MaskingSplit):
            raise TypeError(
                "splitter must be one that hides readings, such as "
                f"sklearn_cgm.model_selection.DropoutSplit(); got {splitter!r}."
            )
        splitter = copy.deepcopy(splitter)
        if splitter.random_state is None:
            splitter.random_state = 0
        if callable(dataset):
            name = getattr(dataset, "__name__", None)
        else:
            cohort, name = to_cohort(dataset, splitter.target), None
            dataset = cohort.schema.restore(cohort.frame.copy())
        if task_id is None:
            if name in (None, "<lambda>") or groups is not None:
                name = _fingerprint(dataset() if callable(dataset) else dataset, groups)
            settings = " ".join(BaseEstimator.__repr__(splitter, N_CHAR_MAX=10_000).split())
            if isinstance(splitter, PredefinedGapSplit):  # a long table's repr omits rows
                settings = f"PredefinedGapSplit({_gaps_fingerprint(splitter)})"
            task_id = f"[dataset={name}]_[cv_splitter={settings}]"
        self.tasks.register(task_id, _Task(dataset, splitter, _name_scores(scorers), groups))

    def run(
        self,
        output_file: str | os.PathLike[str] | None = None,
        force_rerun: str | list[str] = "none",
    ) -> pd.DataFrame:
        """Run the pairs that `output_file` lacks, and return a row for each task and imputer.

        Parameters
        ----------
        output_file : path, optional
            A .json, .csv or .parquet file. Each pair is saved as it ends.
        force_rerun : "none", "all" or list of str, default="none"
            The imputers to run again although they have results.
        """
        if output_file is None:
            return super().run(None, force_rerun)
        path = Path(output_file)
        if not path.parent.is_dir():
            raise FileNotFoundError(f"Cannot write {path}: {path.parent} is not a folder.")
        if path.suffix in (".csv", ".parquet"):
            self._check_flat_storage(path.suffix)
        return super().run(str(path), force_rerun)

    def _check_flat_storage(self, suffix: str) -> None:
        """sktime reads such files back by column prefix, and takes an empty cell for a score."""
        tasks = self.tasks.entities.values()
        shapes = {(task.splitter.get_n_splits(), frozenset(task.scores)) for task in tasks}
        names = {name for task in tasks for name in task.scores}
        nested = any(one != other and other.startswith(one) for one in names for other in names)
        if len(shapes) > 1 or nested:
            raise ValueError(
                f"sktime misreads a {suffix} file if tasks differ in their folds or scorers, or "
                "one scorer's name begins another's. Write a .json file."
            )

    def _score_folds(self, task: _Task, estimator: Any) -> list[dict[str, Any]]:
        X = task.dataset() if callable(task.dataset) else task.dataset
        folds = list(copy.deepcopy(task.splitter).split(X, groups=task.groups))
        cohort = without_earlier_fills(to_cohort(X, task.splitter.target), warn=True)
        seen = of_same_people(seen_by(estimator, cohort), people_of(cohort, task.groups))
        warn_of_seen(estimator, cohort, seen)
        shared = {
            "imputer": estimator,
            "cohort": cohort,
            "scores": task.scores,
            "return_data": self.return_data,
        }
        return list(parallelize(_score_fold, folds, shared, self.backend, self.backend_params))


def _score_fold(fold: tuple[np.ndarray, np.ndarray], meta: dict[str, Any]) -> dict[str, Any]:
    (train, test), cohort = fold, meta["cohort"]
    rows = np.zeros(len(cohort.frame), dtype=bool)
    rows[test] = True
    masks = {"test": cohort.grid.from_rows(rows, absent=False)}
    start = time.perf_counter()
    metrics = [metric for metric, _ in meta["scores"].values()]
    hidden = evaluate_fold(meta["imputer"], cohort, train, masks, metrics)["test"]
    runtime = time.perf_counter() - start
    once = np.ones((1, cohort.grid.n_subjects))
    scores = {
        name: float(measure(hidden, metric, [regime], once)[0, 0])
        for name, (metric, regime) in meta["scores"].items()
    }
    result: dict[str, Any] = {"scores": {**scores, "runtime": runtime}}
    if meta["return_data"]:
        result["ground_truth"] = pd.DataFrame({str(cohort.target): hidden.truth})
        result["predictions"] = pd.DataFrame({str(cohort.target): hidden.estimate})
    return result


def _name_scores(scorers: Any) -> dict[str, _Score]:
    scores: dict[str, _Score] = {}
    for scorer in scorers if isinstance(scorers, list | tuple) else [scorers]:
        if isinstance(scorer, GapScorer):
            metrics, regimes = scorer._metrics, scorer._regimes
        else:
            metrics, regimes = check_metrics(scorer), ["all"]
        for (name, metric), regime in product(metrics.items(), regimes):
            key = name if regime == "all" else f"{regime}_{name}"
            if scores.setdefault(key, (metric, regime)) != (metric, regime):
                raise ValueError(f"Two scorers are named {key}. Give each a name of its own.")
    if not scores:
        raise ValueError('scorers is empty. Name a metric, such as ["rmse"].')
    return scores


def _gaps_fingerprint(splitter: PredefinedGapSplit) -> str:
    settings = {**splitter.get_params(), "gaps": splitter._table().to_csv()}
    return joblib.hash(settings)[:8]


def _fingerprint(dataset: Any, groups: Any) -> str:
    rows = pd.util.hash_pandas_object(as_frame(dataset)).to_numpy()
    people = None if groups is None else pd.factorize(np.asarray(groups))[0]
    return joblib.hash((rows, people))[:8]
