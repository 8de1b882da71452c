"""Dealing people into folds."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.notes import Argument, Note


def people_of(cohort: Cohort, groups: Any) -> np.ndarray:
    """A number for each subject, shared by the recordings of one person."""
    grid = cohort.grid
    if groups is None:
        return np.arange(grid.n_subjects)
    if len(groups) != len(cohort.frame):
        raise ValueError(
            f"groups needs a label for each of X's {len(cohort.frame)} rows; it has {len(groups)}."
        )
    codes, _ = pd.factorize(np.asarray(groups))
    subject_of_row = grid.to_rows(grid.per_slot(np.arange(grid.n_subjects)))
    people = np.empty(grid.n_subjects, dtype=np.int64)
    people[subject_of_row] = codes
    if len(wrong := subject_of_row[(people[subject_of_row] != codes) | (codes < 0)]):
        raise ValueError(
            f"groups must give all rows of a subject one label; subject {grid.subjects[wrong[0]]} "
            "has several, or none."
        )
    return people


def of_same_people(subjects: np.ndarray, people: np.ndarray) -> np.ndarray:
    """The mask `subjects`, widened to the other recordings of the same people."""
    return np.isin(people, people[subjects])


def hidden_per_person(cohort: Cohort, people: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return np.bincount(people, np.add.reduceat(mask, cohort.grid.offsets[:-1], dtype=np.int64))


def deal(
    people: np.ndarray, priority: np.ndarray, n_splits: int, rng: np.random.Generator
) -> np.ndarray:
    """Each subject's fold. People of higher `priority` are dealt first, so every fold gets some.

    One split is the first of three folds, so that it too holds people out.
    """
    if n_splits == 1:
        n_splits = min(3, len(priority))
    if n_splits > len(priority):
        raise ValueError(
            Note(
                "too_many_folds",
                "There are more folds than subjects: {given}, but there are only {n} people. "
                "Use {most} or fewer.",
                given=Argument("n_splits", n_splits),
                n=len(priority),
                most=Argument("n_splits", len(priority)),
            )
        )
    shuffled = rng.permutation(len(priority))
    order = shuffled[np.argsort(-priority[shuffled].astype(int), kind="stable")]
    folds = np.empty(len(priority), dtype=np.int64)
    folds[order] = np.arange(len(order)) % n_splits
    return folds[people]
