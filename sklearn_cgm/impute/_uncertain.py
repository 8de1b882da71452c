"""The base of the imputers that give intervals and sampled fillings."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtri

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.threads import for_each, one_blas_thread
from sklearn_cgm.impute._base import GapImputer

USUAL_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def check_quantiles(quantiles: float | Sequence[float]) -> list[float]:
    given = np.atleast_1d(quantiles).tolist()
    levels = [check_number(level, "Each of quantiles", 0.0001, 0.9999) for level in given]
    if not levels or len(set(levels)) < len(levels):
        raise ValueError(f"quantiles must hold one level or more, each once; got {quantiles!r}.")
    return levels


class Belief(Protocol):
    """What a model holds about all the readings that it estimates for one subject."""

    @property
    def slots(self) -> np.ndarray:
        """The cohort's slots that are estimated, in order."""

    @property
    def values(self) -> np.ndarray:
        """The point estimate of each slot."""

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        """Each slot's quantiles at these standard normal scores, as (slots, scores)."""

    def draw(self, rng: np.random.Generator, n_samples: int) -> np.ndarray:
        """Joint draws of all the slots, as (slots, samples)."""


def draw_seed(random_state: RandomState) -> int:
    return int(to_generator(random_state).integers(2**63))


def generator_for(belief: Belief, cohort: Cohort, seed: int) -> np.random.Generator:
    """Seeded by whose belief it is, so that nobody else in the table changes its draws."""
    if hasattr(belief, "people"):  # it holds many subjects, and gives each a stream itself
        return np.random.default_rng(seed)
    grid, first = cohort.grid, belief.slots[0]
    subject = grid.subject_of(first)
    key = f"{seed} {grid.subjects[subject]} {first - grid.offsets[subject]}"
    return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))


class Bounds:
    """Gathers a cohort's intervals, belief by belief. Each interval holds the point estimate."""

    def __init__(self, cohort: Cohort, coverage: float) -> None:
        edge = ndtri(0.5 + check_number(coverage, "coverage", 0.001, 0.999) / 2)
        self._scores, self._grid = np.array([-edge, edge]), cohort.grid
        self._lower, self._upper = cohort.values.copy(), cohort.values.copy()

    def add(self, belief: Belief) -> None:
        low, high = belief.at_scores(self._scores).T
        self._lower[belief.slots] = np.minimum(low, belief.values)
        self._upper[belief.slots] = np.maximum(high, belief.values)

    def per_row(self) -> dict[str, np.ndarray]:
        return {"lower": self._grid.to_rows(self._lower), "upper": self._grid.to_rows(self._upper)}


class UncertainImputer(GapImputer):
    """A subclass writes `_beliefs`, and gets intervals, quantiles and samples from it."""

    @abstractmethod
    def _beliefs(self, cohort: Cohort) -> Iterator[Belief]:
        """One belief for each subject with something to estimate. It heeds `max_gap`."""

    def predict_interval(self, X: Any, coverage: float = 0.9) -> Any:
        """The range in which each missing reading lies with the probability `coverage`.

        Parameters
        ----------
        X : DataFrame, Series or array
            The recordings.
        coverage : float, default=0.9
            A probability, from 0.001 to 0.999.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, with a row for each row of `X`. Both equal a measured value,
            and both are NaN where `transform` leaves a gap.
        """
        table = self._check_table(X, reset=False)
        cohort = self._only_cohort(table)
        bounds = Bounds(cohort, coverage)
        for_each(bounds.add, self._beliefs(cohort))
        return table.beside(bounds.per_row())

    def predict_quantiles(
        self, X: Any, quantiles: float | Sequence[float] = USUAL_QUANTILES
    ) -> Any:
        """The values under which each missing reading lies with the given probabilities.

        Parameters
        ----------
        X : DataFrame, Series or array
            The recordings.
        quantiles : float or list of float, default=(0.05, 0.25, 0.5, 0.75, 0.95)
            Probabilities, from 0.0001 to 0.9999.

        Returns
        -------
        DataFrame
            A column for each probability, named by it, and a row for each row of `X`, in the
            signal's unit. All equal a measured value, and are NaN where `transform` leaves a gap.
        """
        table, levels = self._check_table(X, reset=False), check_quantiles(quantiles)
        cohort, scores = self._only_cohort(table), ndtri(levels)
        found = np.tile(cohort.values, (len(levels), 1))

        def add(belief: Belief) -> None:
            found[:, belief.slots] = belief.at_scores(scores).T

        for_each(add, self._beliefs(cohort))
        columns: dict[Any, np.ndarray] = dict(
            zip(levels, map(cohort.grid.to_rows, found), strict=True)
        )
        return table.beside(columns)

    def sample(self, X: Any, n_samples: int = 20, random_state: RandomState = None) -> list[Any]:
        """Filled copies of `X`, each with a plausible course of every gap.

        Unlike the smooth `transform`, they keep the signal's variability. Pass them to
        `glycemic_summary` for multiple imputation.

        Parameters
        ----------
        X : DataFrame, Series or array
            The recordings.
        n_samples : int, default=20
            The number of copies.
        random_state : int or Generator, optional
            Seeds the draws.

        Returns
        -------
        list
            The copies, each laid out as `X`.
        """
        seed = draw_seed(random_state)
        table = self._check_table(X, reset=False)
        cohort = self._only_cohort(table).in_subject_order()
        parts = self._beliefs(cohort)
        paths = np.tile(cohort.values, (check_count(n_samples, "n_samples"), 1))
        with one_blas_thread():
            for part in parts:
                paths[:, part.slots] = part.draw(generator_for(part, cohort, seed), n_samples).T
        return [table.with_columns({cohort.target: cohort.grid.to_rows(path)}) for path in paths]
