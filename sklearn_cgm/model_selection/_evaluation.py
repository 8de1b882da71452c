"""Fitting an imputer on a fold and having it fill hidden readings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from sklearn_cgm._core.any_imputer import fit_clone
from sklearn_cgm._core.cluster import active_client, map_on_cluster
from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.progress import track
from sklearn_cgm.metrics import N_SAMPLES, Hidden, Metric, hide_and_fill


class Fold(NamedTuple):
    """The rows to fit on, and each protocol's mask of slots to fill."""

    train: np.ndarray
    masks: Mapping[str, np.ndarray]


def evaluate_fold(
    imputer: Any,
    cohort: Cohort,
    train: np.ndarray,
    masks: Mapping[str, np.ndarray],
    metrics: Sequence[Metric] = (),
    n_samples: int = N_SAMPLES,
) -> dict[str, Hidden]:
    """Fit a copy of `imputer` on the rows `train`, then fill each non-empty mask of slots."""
    fitted = fit_clone(imputer, cohort, train)
    return {
        name: hide_and_fill(fitted, cohort, mask, metrics, n_samples)
        for name, mask in masks.items()
        if mask.any()
    }


@dataclass(frozen=True)
class Trial:
    """Every imputer on every fold. A task is an imputer's name and a fold's number."""

    imputers: Mapping[str, Any]
    cohort: Cohort
    folds: Sequence[Fold]
    metrics: Sequence[Metric]
    n_samples: int

    def run(self, n_jobs: int | None, verbose: bool) -> dict[tuple[str, str], Hidden]:
        """The hidden readings and their estimates, by protocol and imputer."""
        scored = [n for n, fold in enumerate(self.folds) if any(map(np.any, fold.masks.values()))]
        tasks = [(name, number) for name in self.imputers for number in scored]
        if n_jobs != 1 and (client := active_client()) is not None:
            outcomes = map_on_cluster(client, _run_task, tasks, self)
        else:
            parallel = Parallel(n_jobs=n_jobs, return_as="generator")
            outcomes = parallel(delayed(_run_task)(task, self) for task in tasks)
        done = dict(track(outcomes, len(tasks), "Fitting and filling", verbose))
        parts = defaultdict(list)
        for name, number in tasks:
            for protocol, hidden in done[name, number].items():
                parts[protocol, name].append(hidden)
        return {pair: Hidden.join(found) for pair, found in parts.items()}


def _run_task(task: tuple[str, int], trial: Trial) -> tuple[tuple[str, int], dict[str, Hidden]]:
    name, number = task
    imputer, (train, masks) = trial.imputers[name], trial.folds[number]
    return task, evaluate_fold(imputer, trial.cohort, train, masks, trial.metrics, trial.n_samples)
