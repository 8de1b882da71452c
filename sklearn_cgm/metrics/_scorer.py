"""Scorers that hide the test rows and score how they are filled."""

import sys
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_cgm._core.any_imputer import rows_of_subjects, take_rows
from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.containers import is_series, library_of, to_pandas
from sklearn_cgm._core.parameters import check_count
from sklearn_cgm._core.regimes import REGIMES
from sklearn_cgm._core.table import to_table
from sklearn_cgm._core.words import agreeing, counted
from sklearn_cgm.metrics._distribution import is_coverage
from sklearn_cgm.metrics._hidden import METRICS, N_SAMPLES, Metric, hide, hide_and_fill, measure
from sklearn_cgm.metrics._measured import flagged
from sklearn_cgm.metrics._metric_names import Metrics, as_score, check_metrics
from sklearn_cgm.metrics._search import NoScore, deciding_scorer, running_search, scores_a_candidate
from sklearn_cgm.metrics._truth import (
    pretrained_parts,
    seen_by,
    warn_of_seen,
    without_earlier_fills,
)


class GapScorer:
    """The callable that `gap_scorer` returns."""

    def __init__(
        self,
        cohort: Cohort,
        labels: pd.Index | None,
        metrics: Mapping[str, Metric],
        regimes: list[str],
        as_dict: bool,
        n_samples: int,
        greater_is_better: bool | None,
    ) -> None:
        self._labels = labels  # the table's own index, where only that tells its rows apart
        self._cohort = cohort
        self._metrics = metrics
        self._regimes = regimes
        self._as_dict = as_dict
        self._n_samples = n_samples
        self._greater_is_better = greater_is_better

    @property
    def _keys(self) -> dict[str, tuple[Metric, str]]:
        """The metric and the regime behind each score."""
        return {
            name if regime == "all" else f"{name}_{regime}": (metric, regime)
            for name, metric in self._metrics.items()
            for regime in self._regimes
        }

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> Any:
        search = running_search(lambda search: deciding_scorer(search) is self)
        try:
            mask = self._locate(X)
        except (TypeError, ValueError) as error:
            # Training rows can never be scored, which need not stop a search that asks for them.
            if search is None or search.error_score == "raise" or search.return_train_score:
                raise
            return NoScore(error)
        scores = self._scores(estimator, mask)
        if undefined := [key for key, score in scores.items() if np.isnan(score)]:
            cause = f"These test rows hold nothing to take {', '.join(undefined)} on"
            deciding = None if search is None else self.deciding_key(search)
            if not self._as_dict and scores_a_candidate(self):
                deciding = undefined[0]
            if deciding is not None and deciding in undefined and not self.count_gaps(X, deciding):
                return NoScore(
                    f"{cause}, and one NaN would leave every candidate unranked. Pass the "
                    "splitter itself as cv, and not its folds: it leaves such a fold out."
                )
            warnings.warn(
                f"{cause}, so the score is NaN, and so is a plain mean over the folds. A search "
                "cannot rank by it. Average the other folds, hide more readings, or use fewer "
                "folds.",
                stacklevel=2,
            )
        return scores if self._as_dict else next(iter(scores.values()))

    def deciding_key(self, search: Any) -> str | None:
        """The score by which `search` picks its best candidate, if it picks by one."""
        if not self._as_dict:
            return next(iter(self._keys))
        return search.refit if search.refit in self._keys else None

    def count_gaps(self, test: Any, key: str) -> int:
        """The gaps among the rows `test` that the score `key` is taken on; 0 if it is undefined."""
        metric, regime = self._keys[key]
        _, hidden = hide(self._cohort, self._locate(test))
        once = np.ones((1, self._cohort.grid.n_subjects))
        # Some metrics need more than a gap, whoever fills it: low_recall needs a true low.
        trial = replace(hidden, estimate=hidden.truth + 1)
        is_plain = callable(metric) or metric in METRICS
        if is_plain and np.isnan(measure(trial, metric, [regime], once)):
            return 0
        return int(hidden.in_regime(regime).sum())

    def _scores(self, estimator: Any, mask: np.ndarray) -> dict[str, float]:
        cohort = self._cohort
        hidden = hide_and_fill(estimator, cohort, mask, self._metrics.values(), self._n_samples)
        self._warn_of_seen(estimator, hidden.subject)
        once, scores = np.ones((1, cohort.grid.n_subjects)), []
        for metric in self._metrics.values():
            values = measure(hidden, metric, self._regimes, once)[:, 0]
            if not is_coverage(metric):
                values = as_score(metric, values, self._greater_is_better)
            scores += list(values)
        return dict(zip(self._keys, map(float, scores), strict=True))

    def _warn_of_seen(self, estimator: Any, subjects: np.ndarray) -> None:
        if pretrained_parts(estimator):
            rows = rows_of_subjects(self._cohort, subjects)
            tested = to_cohort(take_rows(self._cohort.frame, rows), self._cohort.target)
            warn_of_seen(estimator, tested, seen_by(estimator, tested))

    def _locate(self, test: Any) -> np.ndarray:
        """The slots of the test rows that have a reading."""
        cohort, schema = self._cohort, self._cohort.schema
        if library_of(test) is None or (library_of(test) != "pandas" and not schema.has_times):
            raise TypeError(
                "gap_scorer finds the test rows by their times or their index, which an array "
                "lacks. Pass a pandas table, or one with times, to the scorer and the search."
            )
        table, index = to_pandas(test), cohort.frame.index
        labels = table.index
        if self._labels is not None:
            index = self._labels
        elif set(schema.keys) <= set(table.columns) and (
            schema.keys or labels.nlevels == index.nlevels
        ):
            labels = schema.index_of(table)
        comparable = labels.nlevels == index.nlevels
        rows = index.get_indexer(labels) if comparable else np.full(len(table), -1)
        if unknown := (rows < 0).sum():
            raise ValueError(
                f"{counted(unknown, 'test row')} {agreeing(unknown, 'is', 'are')} not in the X "
                f"given to gap_scorer, such as {labels[np.argmax(rows < 0)]}. Build the scorer "
                "from the table that is split."
            )
        given = table.iloc[:, 0] if is_series(test) else table.get(schema.their_name(cohort.target))
        known = cohort.grid.to_rows(cohort.values)[rows]
        kept = ~flagged(cohort.frame, "imputed")[rows]
        if given is not None and not np.allclose(
            given.astype(float)[kept], known[kept], equal_nan=True
        ):
            raise ValueError(
                "The test rows hold other values than those of the X given to gap_scorer. "
                "Build the scorer from the frame that is split."
            )
        chosen = np.zeros(len(index), dtype=bool)
        chosen[rows] = True
        mask = cohort.grid.from_rows(chosen, absent=False) & ~np.isnan(cohort.values)
        if not mask.any():
            raise ValueError("The test rows hold no reading to hide.")
        offsets = cohort.grid.offsets[:-1]
        left = np.logical_or.reduceat(~mask & ~np.isnan(cohort.values), offsets)
        if (np.logical_or.reduceat(mask, offsets) & ~left).any():
            raise ValueError(
                "The test rows hold all of a subject's readings, which leaves nothing to fill "
                "them from. Use a splitter from sklearn_cgm.model_selection as cv."
            )
        return mask

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it never changes, and cloning a search must not copy the cohort

    def __sizeof__(self) -> int:
        return sys.getsizeof(self._cohort)

    def __repr__(self) -> str:
        metric, regime = (
            names if self._as_dict else names[0] for names in (list(self._metrics), self._regimes)
        )
        return f"gap_scorer(X, {metric!r}, regime={regime!r})"


def gap_scorer(
    X: Any,
    metric: Metrics = "rmse",
    regime: str | Sequence[str | None] | None = None,
    *,
    target: Hashable | None = None,
    n_samples: int = N_SAMPLES,
    greater_is_better: bool | None = None,
) -> GapScorer:
    """Make a scorer for `GridSearchCV`, `cross_validate` and their kin.

    Called with a fitted imputer and the test rows, the scorer blanks those rows in their subjects'
    recordings, calls `transform`, and scores the hidden readings alone. Greater is better: errors
    are negated, and bias scores as minus its size. Values flagged in a column ``imputed`` count as
    gaps. A warning names the tested subjects that an imputer's shipped weights learned from.

    Test rows with no gap of the regime score NaN. A search that picks its best candidate by that
    score ranks on the other folds, and stops with an error if there are none.

    Parameters
    ----------
    X : table or Series
        The whole table that is split, kept as context.
    metric : str, callable, or a list or dict of them, default="rmse"
        - Of the estimates: rmse, mae, bias, emp_se, mard, mape, nmape, dtw, edm, pas,
          distribution_offset, wasserstein and low_recall.
        - Of the distribution: crps, pinball (over the nine deciles), and interval_score and
          coverage (of the 90% interval). ``"coverage_80"``, ``"interval_score_80"`` and
          ``"pinball_5"`` set the level in per cent. An imputer with no distribution is a point
          mass. Coverage is the plain share, which wider intervals always raise: report it, and
          choose by interval_score.
        - A column of `glycemic_summary`, such as time_in_range or cv: the size of each subject's
          error in that endpoint, averaged over subjects.
        - A function of (truth, estimate), which gets two arrays of hidden readings. A dict gives
          functions their names.
    regime : str or list of str, optional
        Score only the gaps of a regime: stable, meal, low or other. None or "all" takes all.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.
    n_samples : int, default=20
        For an endpoint, the fillings to draw from an imputer that has ``sample``, as
        `GlycemicEndpoints` does. With 0, or any other imputer, the fill of `transform` is scored.
    greater_is_better : bool, optional
        The direction of the functions in `metric`. By default they are errors, and are negated,
        except for scikit-learn's scores such as ``r2_score``.

    Returns
    -------
    callable
        It returns a float, or a dict if `metric` or `regime` is a collection. The keys are such as
        ``"rmse"`` for all gaps and ``"rmse_meal"`` for a regime.

    Examples
    --------
    >>> from sklearn_cgm.impute import LerpImputer
    >>> X = pd.DataFrame({"glucose": [100.0, 130.0, 100.0]})
    >>> gap_scorer(X, "rmse")(LerpImputer().fit(X), X.iloc[[1]])
    -30.0
    """
    one_regime = regime is None or isinstance(regime, str)
    asked: Any = [regime] if one_regime else regime
    regimes = list(dict.fromkeys(name or "all" for name in asked))
    if not regimes or any(name not in ("all", *REGIMES) for name in regimes):
        raise ValueError(f"regime must be among all, {', '.join(REGIMES)}; got {regime!r}.")
    # A snapshot, so that later edits of X cannot change the scores.
    context = X.copy() if isinstance(X, pd.DataFrame | pd.Series) else X
    as_dict = not (one_regime and (isinstance(metric, str) or callable(metric)))
    table = to_table(context, target)
    by_label = table.schema.library == "pandas" and not table.schema.has_times
    labels = context.index if by_label and table.schema.keys else None
    return GapScorer(
        without_earlier_fills(to_cohort(table, target), warn=True),
        labels,
        check_metrics(metric),
        regimes,
        as_dict,
        check_count(n_samples, "n_samples", 0),
        greater_is_better,
    )
