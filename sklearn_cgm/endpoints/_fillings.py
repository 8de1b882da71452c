"""Fitting any imputer, and getting fillings from it a few at a time."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.any_imputer import (
    _signal,
    estimates,
    fit_clone,
    lacks,
    name_of,
    parts_of,
    steps_of,
)
from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.schema import Schema
from sklearn_cgm._core.table import Table
from sklearn_cgm.endpoints._recordings import Recordings
from sklearn_cgm.endpoints._stretches import LONGEST_FILLED
from sklearn_cgm.impute import GapImputer, UncertainImputer

_DRAWS_AT_ONCE = 50
_MOST_ROWS_TO_FIT = 600_000


def fit_imputer(imputer: Any, recordings: Recordings) -> Any:
    """A copy of `imputer`, fitted on the rows in order of subject and time."""
    frames, pieces = [], []
    numbers = np.argsort([str(subject) for subject in recordings.subjects])
    if isinstance(imputer, GapImputer):  # ours gain nothing from more, and would copy it all
        n_wanted = np.clip(
            len(numbers) * _MOST_ROWS_TO_FIT // len(recordings.frame), 1, len(numbers)
        )
        numbers = numbers[np.linspace(0, len(numbers) - 1, n_wanted).round().astype(int)]
    for number in numbers:
        recording = recordings[number]
        readings = np.flatnonzero(~np.isnan(recording.glucose))
        pauses = np.flatnonzero(np.diff(recording.times[readings]) > LONGEST_FILLED)
        starts, stops = [0, *readings[pauses + 1]], [*(readings[pauses] + 1), len(recording.times)]
        pieces += [
            recording.frame.iloc[start:stop] for start, stop in zip(starts, stops, strict=True)
        ]
        frames.append(recording)
    if len(pieces) > len(frames) and isinstance(imputer, GapImputer):
        # Ours learn from the grid, on which a pause is one huge gap. So each part is a subject.
        frame = pd.concat(pieces, keys=range(len(pieces)), names=["subject", "time"])
    else:
        frame = recordings.frame.iloc[np.concatenate([recording.rows for recording in frames])]
    del frames, pieces
    return fit_clone(imputer, _as_cohort(frame, recordings.schema))


def _as_cohort(frame: pd.DataFrame, schema: Schema) -> Cohort:
    return to_cohort(Table(None, frame, schema), schema.their_name("glucose"))


class Filler:
    """A fitted imputer, or None to leave the gaps out."""

    def __init__(self, imputer: Any, n_samples: int) -> None:
        self._imputer = imputer
        *self.first_steps, self._last_step = steps_of(imputer, "glucose")
        self.fills = imputer is not None
        self.name = type(self._last_step).__name__ if self.fills else None
        self.samples = hasattr(self._last_step, "sample")
        self.n_draws = n_samples if self.samples else 1
        self._reason_to_warn = _why_filled_once(imputer) if self.fills and n_samples > 1 else None
        # Such an imputer is safe on threads, and need not make a table of each draw.
        self.has_beliefs = (
            not self.first_steps
            and getattr(type(self._last_step), "sample", None) is UncertainImputer.sample
        )

    def fillings(
        self, frame: pd.DataFrame, schema: Schema, rng: np.random.Generator, fill: bool = True
    ) -> Iterator[np.ndarray]:
        """`n_draws` fillings of one recording with no absent row, in blocks of (draws, rows)."""
        sizes = np.diff([*range(0, self.n_draws, _DRAWS_AT_ONCE), self.n_draws]).tolist()
        glucose = frame["glucose"].to_numpy()
        complete = not np.isnan(glucose).any() and "censored" not in frame.columns
        if fill and not complete:
            self._warn_of_a_single_fill()
        if not (self.fills and fill) or (complete and not self.has_beliefs):
            yield from (np.tile(glucose, (size, 1)) for size in sizes)
        elif self.has_beliefs:
            yield from self._from_beliefs(Table(None, frame, schema), rng, sizes)
        elif self.samples:
            yield from self._from_sample(frame, schema, rng, sizes)
        else:
            yield estimates(self._imputer, _as_cohort(frame, schema))[None]

    def _warn_of_a_single_fill(self) -> None:
        reason, self._reason_to_warn = self._reason_to_warn, None
        if reason:
            note = Note(
                "single_fill",
                "The endpoints come from a single fill, which understates variability and has no "
                "uncertainty. {reason} Have CGMImputer fill the gaps, or set {one} to accept this.",
                reason=reason,
                one=Argument("n_samples", 1),
            )
            warnings.warn(note, stacklevel=2)

    def _from_beliefs(
        self, table: Table, rng: np.random.Generator, sizes: list[int]
    ) -> Iterator[np.ndarray]:
        cohort = self._last_step._only_cohort(table)
        beliefs = list(self._last_step._beliefs(cohort))
        for size in sizes:
            paths = np.tile(cohort.values, (size, 1))
            for belief in beliefs:
                paths[:, belief.slots] = belief.draw(rng, size).T
            yield paths if cohort.grid.slots is None else paths[:, cohort.grid.slots]

    def _from_sample(
        self, frame: pd.DataFrame, schema: Schema, rng: np.random.Generator, sizes: list[int]
    ) -> Iterator[np.ndarray]:
        table, name = schema.restore(frame), schema.their_name("glucose")
        for step in self.first_steps:
            table = step.transform(table)
        for size in sizes:
            samples = self._last_step.sample(table, size, random_state=int(rng.integers(2**31)))
            yield np.array(
                [_signal(self._last_step, each, frame, name, schema) for each in samples]
            )


def _why_filled_once(imputer: Any) -> str | None:
    """Why a fitted imputer gives a single fill, if its user may have expected draws."""
    *earlier, last = steps_of(imputer, "glucose")
    if hasattr(last, "sample"):
        for step in earlier:
            if "glucose" in getattr(step, "targets_", ()) and getattr(step, "max_gap", 0) is None:
                return f"{name_of(step)} leaves no gap for {name_of(last)} to draw."
        return None
    # A router or a search picks the method, and another step's draws are lost in a pipeline.
    unasked = ("sample", "routes", "best_estimator_")
    if any(hasattr(part, name) for part in parts_of(imputer) for name in unasked):
        return lacks(imputer, "sample", "glucose")
    return None
