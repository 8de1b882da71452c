"""The contract that every imputer keeps, in one place."""

import copy
import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from sklearn_cgm._core.any_imputer import on_behalf_of_another
from sklearn_cgm._core.cohort import Cohort, find_targets, to_cohort
from sklearn_cgm._core.durations import HOUR, Duration, to_nanoseconds
from sklearn_cgm._core.grid import grid_of
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.table import Table
from sklearn_cgm._core.transformer import FrameTransformer
from sklearn_cgm._core.words import counted, some_of
from sklearn_cgm.impute._causal import within_reach

# Beyond this, the readings at its edges say next to nothing about the middle of a gap.
_LONGEST_INFORMED = 6 * HOUR
# What `fit` notes of its input. An inner imputer, fitted on a checked cohort, notes none of it.
_OF_THE_INPUT = ("n_features_in_", "feature_names_in_", "_our_names", "_index_names")


class GapImputer(FrameTransformer, metaclass=ABCMeta):
    """Checks the input, picks the gaps and rebuilds the frame.

    A subclass sees one signal of all subjects. It writes `_fill`, and `_learn` if it learns.
    Where several columns are signals, each gets a clone of its own, in `column_imputers_`.
    """

    # These serve a subclass whose own `__init__` sets neither.
    target: Hashable | None = None
    max_gap: Duration | None = None
    _takes_several_targets = True
    _own_signal: str | None = None  # filled by default where X has it

    def __init__(self, *, target: Hashable | None = None, max_gap: Duration | None = None) -> None:
        self.target = target
        self.max_gap = max_gap

    def _learn(self, cohort: Cohort) -> None:
        """Check the parameters and set the fitted attributes, which hold no patient's data."""

    def _prepare(self, cohort: Cohort) -> Cohort:
        """The cohort whose gaps `transform` fills. A subclass may replace readings here."""
        return cohort

    @abstractmethod
    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        """Write estimates into `out` at the slots of `gaps`, and nowhere else.

        `gaps` is not empty, and may be only some of `cohort.gaps`. Measurements are read from
        `cohort.values`: `out` may hold another imputer's estimates.
        """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from the recordings `X`. `y` is ignored."""
        self._fit_cohorts(self._to_cohorts(self._check_table(X, y, reset=True)))
        return self

    def transform(self, X: Any) -> Any:
        """Return `X` with its gaps filled: the same library, rows, order, index and columns."""
        table = self._check_table(X, reset=False)
        return self._transform_cohorts(table, self._fitted_cohorts(table))

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Learn from `X`, and return it with its gaps filled."""
        if not self._is_plain():
            return self.fit(X, y).transform(X)
        table = self._check_table(X, y, reset=True)
        cohorts = self._to_cohorts(table)
        self._fit_cohorts(cohorts)
        return self._transform_cohorts(table, cohorts)

    def _is_plain(self) -> bool:
        """False for a subclass with its own `fit` or `transform`, which no shortcut may skip."""
        return type(self).fit is GapImputer.fit and type(self).transform is GapImputer.transform

    def _to_cohorts(self, table: Table) -> list[Cohort]:
        frame, named = table.frame, self._named_targets(table.schema.columns)
        if named == [None] and self._own_signal in frame.columns:
            named = [self._own_signal]
        targets = [it for name in named for it in find_targets(frame, table.schema.our_name(name))]
        grid = grid_of(frame)
        return [to_cohort(table, name, grid) for name in targets]

    def _fitted_cohorts(self, X: Any) -> list[Cohort]:
        """The signals of `X`, or of its `Table`, that this imputer was fitted to fill."""
        table = X if isinstance(X, Table) else self._check_table(X, reset=False)
        frame = table.frame
        if frame.shape[1] == 1 and len(self.targets_) == 1:
            unnamed = not isinstance(frame.columns[0], str) or not isinstance(self.targets_[0], str)
            if unnamed:
                return [to_cohort(table)]
        grid = grid_of(frame)
        return [to_cohort(table, name, grid) for name in self.targets_]

    def _only_cohort(self, X: Any) -> Cohort:
        cohort, *others = self._fitted_cohorts(X)
        if others:
            raise ValueError(
                f"This {type(self).__name__} fills {len(others) + 1} columns, and can tell more "
                "only of one signal. Name the signal with target=."
            )
        return cohort

    def _standalone(self, inner: Any) -> Any:
        """A route or a column's imputer, ready to be given the tables that this one is given."""
        if not isinstance(inner, GapImputer) or hasattr(inner, "n_features_in_"):
            return inner
        inner = copy.copy(inner)
        vars(inner).update({k: v for k, v in vars(self).items() if k in _OF_THE_INPUT})
        return inner

    def _switch(self, name: str) -> bool:
        if not isinstance(value := getattr(self, name, False), bool | np.bool_):
            raise ValueError(f"{name} must be True or False; got {value!r}.")
        return bool(value)

    def _fit_cohorts(self, cohorts: list[Cohort]) -> None:
        self._longest_gap()
        self.__dict__.pop("column_imputers_", None)
        if len(cohorts) == 1:
            is_random = hasattr(self, "random_state")
            self._learn(cohorts[0].in_subject_order() if is_random else cohorts[0])
        else:
            self.column_imputers_ = [self._fit_column(cohort) for cohort in cohorts]
        self.targets_ = [cohort.target for cohort in cohorts]

    def _fit_column(self, cohort: Cohort) -> Self:
        imputer = clone(self)
        imputer._fit_cohorts([cohort])
        return imputer

    def _transform_cohorts(self, table: Table, cohorts: list[Cohort]) -> Any:
        filled = {}
        for imputer, given in zip(getattr(self, "column_imputers_", [self]), cohorts, strict=True):
            cohort = imputer._prepare(given)
            if len(cohort.gaps) or cohort is not given:
                out = cohort.values.copy()
                imputer._fill_allowed(cohort, cohort.gaps, out)
                _warn_of_empty_subjects(given)
                if self.__sklearn_tags__().causal and not on_behalf_of_another.get():
                    _warn_of_empty_starts(given, out)
                if self.max_gap is None and not on_behalf_of_another.get():
                    _warn_of_uninformed_fills(given, out)
                filled[cohort.target] = cohort.grid.to_rows(out)
        return table.with_columns(filled)

    def _longest_gap(self) -> int | None:
        return None if self.max_gap is None else to_nanoseconds(self.max_gap, "max_gap")

    def _allowed(self, cohort: Cohort, gaps: Gaps) -> np.ndarray:
        """Which of `gaps` this imputer fills, in whole or, if it is causal, in part."""
        if self.__sklearn_tags__().causal:
            return gaps.has_before.copy()
        allowed = gaps.has_before | gaps.has_after
        if (longest := self._longest_gap()) is not None:
            allowed &= cohort.durations(gaps) <= longest
        return allowed

    def _to_fill(self, cohort: Cohort, gaps: Gaps) -> Gaps:
        """Those of `gaps` that this imputer fills. A causal one stops each at `max_gap`."""
        allowed = self._allowed(cohort, gaps)
        gaps = gaps if allowed.all() else gaps[allowed]
        if self.__sklearn_tags__().causal and (longest := self._longest_gap()) is not None:
            return within_reach(cohort.grid, gaps, longest)
        return gaps

    def _fill_allowed(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        if len(gaps := self._to_fill(cohort, gaps)):
            self._fill(cohort, gaps, out)


def _warn_of_empty_subjects(cohort: Cohort) -> None:
    gaps = cohort.gaps
    empty = cohort.grid.subjects[gaps.subject[~(gaps.has_before | gaps.has_after)]]
    if len(empty):
        have, stay = ("has", "stays") if len(empty) == 1 else ("have", "stay")
        warnings.warn(
            f"{counted(len(empty), 'subject')} {have} no {cohort.target} reading and {stay} NaN: "
            f"{some_of(empty)}.",
            stacklevel=6,
        )


def _warn_of_empty_starts(cohort: Cohort, out: np.ndarray) -> None:
    starts = cohort.gaps[~cohort.gaps.has_before & cohort.gaps.has_after]
    if len(empty := cohort.grid.subjects[starts.subject[np.isnan(out[starts.start])]]):
        warnings.warn(
            f"A causal imputer has nothing to fill from before the first {cohort.target} reading, "
            f"so the start of {counted(len(empty), 'recording')} stays NaN: {some_of(empty)}.",
            stacklevel=6,
        )


def _warn_of_uninformed_fills(cohort: Cohort, out: np.ndarray) -> None:
    """Warn of very long gaps that were filled, and of recordings made from a single reading."""
    grid, gaps = cohort.grid, cohort.gaps
    readings = np.diff(grid.offsets) - np.bincount(gaps.subject, gaps.lengths, grid.n_subjects)
    gaps = gaps[(cohort.durations(gaps) > _LONGEST_INFORMED) | (readings[gaps.subject] == 1)]
    if not len(gaps):
        return
    slots = gaps.slots()
    is_row = grid.from_rows(np.ones(len(cohort.frame), dtype=bool), absent=False)
    slots = slots[is_row[slots] & ~np.isnan(out[slots])]
    if len(slots):
        gaps = gaps[np.unique(gaps.holding(slots))]
        longest = int(np.argmax(cohort.durations(gaps)))
        note = Note(
            "uninformed_fills",
            "Filled {rows} in {gaps} about which the readings say little; the longest lasts "
            "{hours:.1f} hours (subject {subject}). Such fills distort summaries like time in "
            "range. Leave long gaps empty with {max_gap}, or summarise sampled fillings "
            "(CGMImputer.sample, endpoints.GlycemicEndpoints).",
            rows=counted(len(slots), "row"),
            gaps=counted(len(gaps), "gap"),
            hours=cohort.durations(gaps)[longest] / HOUR,
            subject=str(grid.subjects[gaps.subject[longest]]),
            max_gap=Argument("max_gap", "4h"),
        )
        warnings.warn(note, stacklevel=6)
