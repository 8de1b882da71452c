"""Every imputer under every protocol, on held-out subjects."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.notes import message_of
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.table import to_table
from sklearn_cgm.metrics import N_SAMPLES, Metrics, check_metrics, seen_by, without_earlier_fills
from sklearn_cgm.model_selection._base import MaskingSplit, NothingToHideError
from sklearn_cgm.model_selection._dropout import DropoutSplit
from sklearn_cgm.model_selection._evaluation import Fold, Trial
from sklearn_cgm.model_selection._fixed_gap import FixedGapSplit
from sklearn_cgm.model_selection._folds import deal, hidden_per_person, of_same_people, people_of
from sklearn_cgm.model_selection._hypoglycemia import HypoglycemiaSplit
from sklearn_cgm.model_selection._meal_peak import MealPeakSplit
from sklearn_cgm.model_selection._random import RandomSplit
from sklearn_cgm.model_selection._result_tables import pooled_rows, resample, subject_rows
from sklearn_cgm.model_selection._seen import without_seen
from sklearn_cgm.model_selection._stable import StableSplit


def glucose_protocols() -> dict[str, MaskingSplit]:
    return {
        "stable": StableSplit(),
        "meal_peak": MealPeakSplit(),
        "hypoglycemia": HypoglycemiaSplit(),
        "dropout": DropoutSplit(ratio=0.1),
    }


def _default_protocols(cohort: Cohort) -> dict[str, MaskingSplit]:
    if cohort.is_glucose:
        return glucose_protocols()
    step = int(cohort.grid.steps.min())
    lengths = [t for t in ("30s", "5min", "30min") if pd.Timedelta(t).value >= step]
    return {t: FixedGapSplit(gap_length=t) for t in lengths} or {"random": RandomSplit()}


def stress_test(
    imputers: Mapping[str, Any] | Sequence[Any],
    X: Any,
    protocols: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    metrics: Metrics = ("rmse", "bias", "emp_se", "mard", "dtw"),
    by_subject: bool | Literal["both"] = False,
    n_splits: int | None = None,
    groups: Any = None,
    confidence: float = 0.95,
    n_resamples: int = 1000,
    n_samples: int = N_SAMPLES,
    keep_seen: bool = False,
    target: Hashable | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> Any:
    """Score imputers on readings hidden in subjects that they were not fitted on.

    All protocols share one set of folds, so each imputer is fitted once a fold, and all imputers
    meet the same masks. With one person, they are fitted on the readings that each mask leaves.
    Values flagged in a column ``imputed`` count as gaps.

    Parameters
    ----------
    imputers : dict or list
        Unfitted imputers, by name. Any transformer that fills a frame will do.
    X : table or Series
        The recordings.
    protocols : dict or list of splitters, optional
        By default A, B, C and 10% of realistic dropouts, leaving out with a warning any that finds
        nothing to hide; for heart rate, gaps of 30 s, 5 min and 30 min.
    metrics : list or dict, default=("rmse", "bias", "emp_se", "mard", "dtw")
        Any that `gap_scorer` takes, functions of (truth, estimate) too. They keep their own sign.
    by_subject : bool or "both", default=False
        Whether to return each subject's scores, for `paired_tests`. With "both", the pooled table
        and the subjects' table come from one run, as a pair.
    n_splits : int, optional
        The number of folds. By default the fewest that any of `protocols` has, or one a person.
    groups : array-like, optional
        A label for each row, to keep one person's recordings together.
    confidence : float, default=0.95
        The level of the intervals.
    n_resamples : int, default=1000
        How often people are resampled for the intervals, which are NaN for one person.
    n_samples : int, default=20
        For an endpoint among `metrics`, the fillings to draw from an imputer that has ``sample``.
    keep_seen : bool, default=False
        Whether to score subjects that a pretrained imputer's weights learned from. By default they
        are left out for every imputer, with a warning, unless nobody else is there to score.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.
    random_state : int, default=0
        Seeds the folds, the resampling, and each protocol that has no seed of its own.
    n_jobs : int, optional
        Fits to run at once, through joblib.
    verbose : bool, default=True
        Show a progress bar on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        One row for each ``protocol``, ``regime`` ("all", then each that occurs), ``imputer`` and
        ``metric``, with its ``value``, ``ci_low`` and ``ci_high``, and the ``n_subjects``,
        ``n_gaps`` and ``n_hidden`` readings behind it. ``n_seen`` counts those of the subjects
        that the imputer's weights learned from; a figure is held out only where it is 0.

        With `by_subject`, the rows are for each ``subject`` too, and have no intervals. With
        `groups`, ``person`` is the subject's label there.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import LerpImputer, MeanImputer
    >>> X = make_cgm(n_subjects=3, n_days=2, random_state=0)
    >>> results = stress_test([LerpImputer(), MeanImputer()], X, [DropoutSplit(ratio=0.1)])
    >>> results.query("regime == 'all' and metric == 'rmse'").sort_values("value").imputer.tolist()
    ['LerpImputer', 'MeanImputer']
    """
    given = to_table(X, target)
    if by_subject not in (True, False, "both"):
        raise ValueError(f"by_subject must be True, False or 'both'; got {by_subject!r}.")
    cohort = without_earlier_fills(to_cohort(given, target), warn=True)
    people = people_of(cohort, groups)
    named = _by_name(imputers, "imputers")
    measured = check_metrics(metrics)
    tail = (1 - check_number(confidence, "confidence", 0, 1)) / 2
    check_count(n_resamples, "n_resamples", 0)
    chosen = _default_protocols(cohort) if protocols is None else _by_name(protocols, "protocols")
    fold_rng, resampling_rng, *mask_rngs = to_generator(random_state).spawn(2 + len(chosen))
    masks = _draw_masks(cohort, chosen, mask_rngs, skip_empty=protocols is None)
    if n_splits is None:
        n_splits = min(protocol.get_n_splits() for protocol in chosen.values())
        n_splits = min(n_splits, people.max() + 1)
    seen = {name: of_same_people(seen_by(each, cohort), people) for name, each in named.items()}
    masks = without_seen(masks, seen, cohort, keep_seen)
    folds = list(_folds(cohort, people, masks, check_count(n_splits, "n_splits"), fold_rng))
    check_count(n_samples, "n_samples", 0)
    outcomes = Trial(named, cohort, folds, list(measured.values()), n_samples).run(n_jobs, verbose)

    pooled, each_subject, subjects = {}, {}, _subject_labels(cohort, groups)
    for protocol, mask in masks.items():
        counts = resample(hidden_per_person(cohort, people, mask) > 0, n_resamples, resampling_rng)
        for name in named:
            hidden, key = outcomes[protocol, name], (protocol, name)
            if by_subject:
                each_subject[key] = subject_rows(hidden, measured, subjects, seen[name])
            if by_subject in (False, "both"):
                pooled[key] = pooled_rows(hidden, measured, counts, people, seen[name], tail)
    tables = [given.summary(_joined(parts)) for parts in (pooled, each_subject) if parts]
    return tuple(tables) if by_subject == "both" else tables[0]


def _subject_labels(cohort: Cohort, groups: Any) -> pd.DataFrame:
    grid = cohort.grid
    labels = pd.DataFrame({"subject": grid.subjects.to_flat_index()})
    if groups is not None:
        subject_of_row = grid.to_rows(grid.per_slot(np.arange(grid.n_subjects)))
        labels["person"] = np.asarray(groups)[np.unique(subject_of_row, return_index=True)[1]]
    return labels


def _joined(parts: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    tables = [rows.assign(protocol=key[0], imputer=key[1]) for key, rows in parts.items()]
    results = pd.concat(tables, ignore_index=True)
    keys = ["protocol", "regime", "imputer", "metric"]
    return results[keys + [name for name in results.columns if name not in keys]]


def _by_name(items: Any, what: str) -> dict[str, Any]:
    if not isinstance(items, Mapping):
        items = list(items) if isinstance(items, list | tuple) else [items]
        seen: Counter[str] = Counter()
        pairs = []
        for item in items:
            name, thing = item if isinstance(item, tuple) else (type(item).__name__, item)
            seen[name] += 1
            pairs.append((name if seen[name] == 1 else f"{name}-{seen[name]}", thing))
        items = dict(pairs)
    if not items:
        raise ValueError(f"{what} is empty.")
    method = "transform" if what == "imputers" else "mask"
    for name, thing in items.items():
        if isinstance(thing, type) or not hasattr(thing, method):
            problem = f"{what} must be objects with a {method} method; {name} is {thing!r}."
            remedy = " impute.WrappedImputer takes a function or a PyPOTS model."
            raise TypeError(problem + remedy if what == "imputers" else problem)
    return dict(items)


def _draw_masks(
    cohort: Cohort, protocols: dict[str, Any], rngs: list[np.random.Generator], skip_empty: bool
) -> dict[str, np.ndarray]:
    masks, failures = {}, []
    for (name, protocol), rng in zip(protocols.items(), rngs, strict=True):
        if not isinstance(protocol, MaskingSplit):
            rows = np.asarray(protocol.mask(cohort.schema.restore(cohort.frame)), dtype=bool)
            masks[name] = cohort.grid.from_rows(rows, absent=False) & ~np.isnan(cohort.values)
            if not masks[name].any():
                raise NothingToHideError(f"The protocol {name} finds nothing to hide.")
            continue
        if not cohort.is_called(protocol.target):
            raise ValueError(
                f"The protocol {name} hides {protocol.target!r}: pass that as target= too."
            )
        seed = protocol.random_state
        try:
            masks[name] = protocol._hide(cohort, rng if seed is None else to_generator(seed))
        except NothingToHideError as error:
            failures.append(error)
    if failures and not (skip_empty and masks):
        raise failures[-1]
    for failure in failures:
        warnings.warn(message_of(failure) + " It is left out.", stacklevel=3)
    return masks


def _folds(
    cohort: Cohort,
    people: np.ndarray,
    masks: dict[str, np.ndarray],
    n_splits: int,
    rng: np.random.Generator,
) -> Iterator[Fold]:
    """Each fold's training rows, and its share of each mask."""
    grid = cohort.grid
    if people.max() == 0:
        yield from (Fold(~grid.to_rows(mask), {name: mask}) for name, mask in masks.items())
        return
    reached = sum(hidden_per_person(cohort, people, mask) > 0 for mask in masks.values())
    folds = grid.per_slot(deal(people, np.asarray(reached), n_splits, rng))
    for fold in range(n_splits):
        held_out = folds == fold
        shares = {name: mask & held_out for name, mask in masks.items()}
        yield Fold(~grid.to_rows(held_out), shares)
