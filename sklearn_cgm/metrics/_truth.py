"""What may not be scored: values that were filled earlier, and people whom weights learned from."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_cgm._core.any_imputer import parts_of
from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.notes import THE_INPUT, Note
from sklearn_cgm._core.words import some_of
from sklearn_cgm.metrics._measured import flagged

# Beside its fills, the command `impute` writes bounds that equal each measured value.
_BOUNDS = ("lower", "upper")


def blank(cohort: Cohort, slots: np.ndarray) -> Cohort:
    """`Cohort.hide`, which also hides the columns of an earlier filling that repeat the signal."""
    blanked = cohort.hide(slots)
    if "imputed" not in cohort.frame.columns:
        return blanked
    frame, visible = blanked.frame, cohort.grid.to_rows(~np.isnan(blanked.values))
    bounds = {name: frame[name].where(visible) for name in _BOUNDS if name in frame.columns}
    return replace(blanked, frame=frame.assign(**bounds))


def without_earlier_fills(cohort: Cohort, *, warn: bool = False) -> Cohort:
    """`cohort` with its gaps open again, where a column ``imputed`` flags values as filled.

    A fill is no truth. It is no fair context either, since it was made from the readings beside
    it, which may now be hidden.
    """
    filled = cohort.grid.from_rows(flagged(cohort.frame, "imputed"), absent=False)
    filled = filled & ~np.isnan(cohort.values)
    if not filled.any():
        return cohort
    if warn:
        note = Note(
            "earlier_fills",
            "{n:,} {n:value|values} of {X} {n:is|are} flagged as imputed. Such values count as "
            "gaps here: they are neither scored nor shown to an imputer.",
            n=int(filled.sum()),
            X=THE_INPUT,
        )
        warnings.warn(note, stacklevel=3)
    return blank(cohort, filled)


def seen_by(imputer: Any, cohort: Cohort) -> np.ndarray:
    """For each subject, whether pretrained weights inside `imputer` learned from the recording."""
    seen = np.zeros(cohort.grid.n_subjects, dtype=bool)
    for part in pretrained_parts(imputer):
        seen |= part._seen_subjects(cohort)
    return seen


def pretrained_parts(imputer: Any) -> list[Any]:
    return [part for part in parts_of(imputer) if hasattr(type(part), "_seen_subjects")]


def seen_note(imputers: list[str], cohort: Cohort, seen: np.ndarray) -> Note:
    return Note(
        "seen_subjects",
        "The weights of {imputers} learned from {n_seen:,} of {n:,} {n:subject|subjects} "
        "({subjects}), whom no fold can hold out.",
        imputers=some_of(imputers),
        n_seen=int(seen.sum()),
        n=len(seen),
        subjects=some_of(cohort.grid.subjects[seen]),
    )


def warn_of_seen(imputer: Any, cohort: Cohort, seen: np.ndarray) -> None:
    """Warn that the scores of the subjects `seen`, if there are any, are not held out."""
    if seen.any():
        note = seen_note([type(imputer).__name__], cohort, seen) + (
            " Their scores flatter the weights. Drop those subjects, or use stress_test, which "
            "leaves them out."
        )
        warnings.warn(note, stacklevel=3)
