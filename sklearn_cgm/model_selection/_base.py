"""What makes a masking protocol a cross-validator."""

from abc import ABCMeta, abstractmethod
from collections.abc import Hashable, Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.model_selection import BaseCrossValidator

from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.jit import jit
from sklearn_cgm._core.notes import THE_INPUT, Argument, Note
from sklearn_cgm._core.parameters import check_count
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.table import to_table
from sklearn_cgm.metrics import flagged, without_earlier_fills
from sklearn_cgm.model_selection._folds import deal, hidden_per_person, people_of
from sklearn_cgm.model_selection._ranked_folds import Fold, folds_for_search


class NothingToHideError(ValueError):
    """A protocol found no span that meets its conditions."""


class MaskingSplit(BaseEstimator, BaseCrossValidator, metaclass=ABCMeta):
    """Folds by subject, with the readings to hide as each fold's test rows."""

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}
    _needs: str
    _glucose_only = False

    def __init__(
        self, n_splits: int | None, target: Hashable | None, random_state: RandomState
    ) -> None:
        self.n_splits = n_splits
        self.target = target
        self.random_state = random_state

    @abstractmethod
    def _draw(self, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
        """The slots to hide, as a mask."""

    def mask(self, X: Any) -> Any:
        """Which readings to hide in all of `X`, with no folds.

        Returns a Boolean series with a value for each row of `X`, or an array for an array.
        """
        table = to_table(X, self.target)
        cohort = self._readings(table)
        hidden = self._hide(cohort, to_generator(self.random_state))
        return table.series("hidden", cohort.grid.to_rows(hidden))

    def gap_table(self, X: Any) -> Any:
        """`mask` as a table to share, which `PredefinedGapSplit` takes.

        It has a row for each hidden span: the ``subject``, the ``start``, which is the time of
        the first hidden reading, and the ``end``, which is that of the first reading after them.
        """
        table = to_table(X, self.target)
        cohort = self._readings(table)
        grid = cohort.grid
        spans = Gaps.from_mask(self._hide(cohort, to_generator(self.random_state)), grid.offsets)
        # No reading follows a span at the end of a recording, so it ends a step after its last.
        steps = grid.steps.view("m8[ns]") if grid.ticks is None else grid.ticks[1]
        end = grid.labels(spans.stop - ~spans.has_after) + steps[spans.subject] * ~spans.has_after
        subject = grid.subjects.to_flat_index()[spans.subject]
        columns = {"subject": subject, "start": grid.labels(spans.start), "end": end}
        return table.summary(pd.DataFrame(columns))

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        """Yield the training subjects' rows, and the readings to hide in the held-out subjects.

        `groups` has a label for each row, and keeps one person's recordings in one fold. With one
        person, each split draws a mask of its own and trains on the visible rows.

        For a search that picks its best candidate by a `gap_scorer`, folds with nothing for that
        score are left out, with a warning.
        """
        yield from folds_for_search(self, X, groups) or self._folds(X, groups)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds."""
        if X is not None and (folds := folds_for_search(self, X, groups, keep=True)):
            return len(folds)
        return self._n_folds()

    def _n_folds(self) -> int:
        return check_count(self.n_splits, "n_splits")

    def _readings(self, X: Any) -> Cohort:
        return without_earlier_fills(to_cohort(X, self.target))

    def _folds(self, X: Any, groups: Any) -> Iterator[Fold]:
        n_splits, cohort = self._n_folds(), self._readings(X)
        not_filled = ~flagged(cohort.frame, "imputed")
        grid, people = cohort.grid, people_of(cohort, groups)
        rng = to_generator(self.random_state)
        if people.max() == 0:
            for _ in range(n_splits):
                hidden = grid.to_rows(self._hide(cohort, rng))
                yield np.flatnonzero(~hidden & not_filled), np.flatnonzero(hidden)
            return
        mask = self._hide(cohort, rng)
        eligible = hidden_per_person(cohort, people, mask) > 0
        folds = grid.to_rows(grid.per_slot(deal(people, eligible, n_splits, rng)))
        if eligible.sum() < n_splits:
            raise NothingToHideError(
                Note(
                    "too_few_subjects",
                    "{protocol} finds something to hide in only {count} of {total} subjects, too "
                    "few for {folds}. It needs {needs}.",
                    protocol=type(self).__name__,
                    count=eligible.sum(),
                    total=len(eligible),
                    folds=Argument("n_splits", n_splits),
                    needs=self._needs,
                )
            )
        hidden = grid.to_rows(mask)
        for fold in range(n_splits):
            held_out = folds == fold
            yield np.flatnonzero(~held_out & not_filled), np.flatnonzero(hidden & held_out)

    def _hide(self, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
        name = type(self).__name__
        if self._glucose_only and self.target is None and not cohort.is_glucose:
            template = "{name} needs a glucose column; {X} has {columns}."
            columns = list(cohort.frame.columns)
            raise ValueError(Note("no_glucose", template, name=name, X=THE_INPUT, columns=columns))
        mask = self._draw(cohort, rng)
        if mask.any():
            return mask
        readings = int(np.count_nonzero(~np.isnan(cohort.values)))
        cause = f"it needs {self._needs}, with a visible reading on each side"
        if readings < 3:
            template = "{X} has {n} {n:reading|readings}, and a gap needs one on each side"
            cause = Note("nothing_to_hide", template, X=THE_INPUT, n=readings)
        raise NothingToHideError(f"{name} finds nothing to hide: " + cause + ".")


@jit
def can_hide(
    values: np.ndarray, mask: np.ndarray, first: int, end: int, start: int, stop: int
) -> bool:
    """Whether ``start:stop`` and a slot on each side, all within ``first:end``, are visible."""
    if start <= first or stop >= end or stop <= start:
        return False
    for slot in range(start - 1, stop + 1):  # noqa: SIM110 (numba has no generator expressions)
        if mask[slot] or np.isnan(values[slot]):
            return False
    return True


@jit
def draw_rows(rng: np.random.Generator, shortest: int, longest: int, step: int) -> int:
    """A number of rows whose duration lies from `shortest` to `longest`, or else the nearest."""
    least, most = (shortest + step - 1) // step, longest // step
    if least > most:
        return max(1, (shortest + longest + step) // (2 * step))
    return least + int(rng.random() * (most - least + 1))


@jit
def count_readings(values: np.ndarray) -> int:
    count = 0
    for k in range(len(values)):
        count += values[k] == values[k]
    return count
