"""What an imputer does to some recordings: the common ground of the output and the report."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.any_imputer import (
    bounds,
    chosen,
    estimates,
    parts_of,
    steps_of,
)
from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.durations import SECOND, Duration, to_nanoseconds
from sklearn_cgm._core.regimes import gap_table
from sklearn_cgm.impute._causal import is_causal, within_reach
from sklearn_cgm.impute._classical.pchip import PCHIPImputer
from sklearn_cgm.impute._pretrained.cgm.imputer import CGMImputer
from sklearn_cgm.metrics import sensor_steps, wear_time

_DECIMALS = 2


@dataclass(frozen=True)
class Filling:
    """The arrays have one entry a slot of `cohort`, and `gaps` one row for each of its gaps."""

    cohort: Cohort
    method: str
    coverage: float
    values: np.ndarray
    imputed: np.ndarray
    past_limit: np.ndarray  # those of `imputed` that were read as High or Low, and are no gap
    # gap_regimes' columns, and method, too_long, n_filled and, if known, low_probability.
    gaps: pd.DataFrame
    imputer: Any  # the fitted one that filled
    bounds: dict[str, np.ndarray] = field(default_factory=dict)

    def keep_imputed(self, per_row: Any) -> np.ndarray:
        """A value for each row as one for each slot, NaN where nothing was filled."""
        per_slot = self.cohort.grid.from_rows(np.asarray(per_row, dtype=float))
        return np.where(self.imputed, per_slot.round(_DECIMALS), np.nan)

    def counts(self) -> list[dict[str, Any]]:
        """For each subject, how many rows and gaps were measured, filled and left empty."""
        cohort, gaps = self.cohort, self.gaps
        grid = cohort.grid

        def total(per_gap: Any) -> np.ndarray:
            return np.bincount(cohort.gaps.subject, per_gap, grid.n_subjects).astype(int)

        counts = {
            "subject": [str(subject) for subject in grid.subjects],
            "step": grid.steps / SECOND,
            "rows": np.diff(grid.offsets),
            "measured": np.diff(grid.offsets) - total(cohort.gaps.lengths),
            "covered": _covered_slots(cohort),
            "filled": total(gaps["n_filled"]),
            "too_long": total((cohort.gaps.lengths - gaps["n_filled"]) * gaps["too_long"]),
            "gaps": total(None),
            "gaps_filled": total(gaps["n_filled"] > 0),
            "gaps_too_long": total(gaps["too_long"]),
            "past_limit": np.add.reduceat(self.past_limit, grid.offsets[:-1], dtype=int),
        }
        if "low_probability" in gaps:
            counts["likely_lows"] = total((gaps["low_probability"] > 0.5) & (gaps["n_filled"] > 0))
        columns = [np.asarray(column).tolist() for column in counts.values()]
        return [dict(zip(counts, row, strict=True)) for row in zip(*columns, strict=True)]


def _covered_slots(cohort: Cohort) -> list[int]:
    """For each subject. A reading of a slower sensor covers several slots."""
    covered = []
    for span, step in cohort.grid.spans():
        slots = span.start + np.flatnonzero(~np.isnan(cohort.values[span]))
        time = sensor_steps(cohort.grid.times(slots), step).sum() if len(slots) else 0
        covered.append(min(round(time / step), span.stop - span.start))
    return covered


def cohort_wear_time(counts: pd.DataFrame) -> float:
    """In per cent, from `Filling.counts`. Time is what counts, since subjects' steps may differ."""
    measured, expected = (counts[name] @ counts["step"] for name in ("covered", "rows"))
    return float(wear_time(measured, expected))


def fill_gaps(
    imputer: Any,
    X: Any,
    *,
    target: Hashable | None = None,
    max_gap: Duration | None = None,
    coverage: float = 0.9,
) -> Filling:
    """Ask the fitted `imputer` all that it can say of the gaps of `X`."""
    imputer = chosen(imputer)
    cohort = _with_absent_rows(to_cohort(X, target))
    if isinstance(imputer, CGMImputer) and not (imputer._suits(cohort) or is_causal(imputer)):
        # It would do the same by itself, but each value is to name the method that made it.
        warnings.warn(
            "CGMImputer needs glucose at least hourly: PCHIP fills instead.", stacklevel=3
        )
        imputer = PCHIPImputer(target=cohort.target, max_gap=imputer.max_gap).fit(cohort.frame)
    grid, spans = cohort.grid, cohort.gaps
    per_row, interval, gaps = _ask(imputer, cohort, coverage)
    estimated = grid.from_rows(per_row)
    # Applied here, so that it also holds for an imputer that was fitted with no limit.
    longest = np.inf if max_gap is None else to_nanoseconds(max_gap, "max_gap")
    gaps["too_long"] = cohort.durations(spans) > longest
    slots = spans[~gaps["too_long"].to_numpy()].slots()
    if max_gap is not None and is_causal(imputer):
        slots = within_reach(grid, spans[spans.has_before], int(longest)).slots()
    past_limit = _past_limit(imputer, cohort, estimated)
    values = cohort.values.copy()
    for replaced in (slots, past_limit):
        values[replaced] = estimated[replaced].round(_DECIMALS)
    imputed = past_limit | (np.isnan(cohort.values) & ~np.isnan(values))
    so_far = np.concatenate([[0], np.cumsum(imputed)])
    gaps["n_filled"] = so_far[spans.stop] - so_far[spans.start]
    filling = Filling(
        cohort, type(imputer).__name__, coverage, values, imputed, past_limit, gaps, imputer
    )
    filling.bounds.update({end: filling.keep_imputed(interval[end]) for end in interval})
    return filling


def _with_absent_rows(cohort: Cohort) -> Cohort:
    """`transform` fills only rows that are there."""
    grid, frame = cohort.grid, cohort.frame
    if len(frame) == grid.n_slots:
        return cohort
    slots = np.arange(grid.n_slots)
    index = grid.labels(slots)
    if frame.index.nlevels > 1:
        subjects = grid.subjects.to_flat_index()[grid.subject_of(slots)]
        index = pd.MultiIndex.from_arrays([subjects, index], names=["subject", "time"])
    return to_cohort(
        frame.set_axis(grid.to_rows(slots)).reindex(slots).set_axis(index), cohort.target
    )


def _offers(imputer: Any, method: str, cohort: Cohort) -> bool:
    """Whether `imputer` has `method` and, if it is pretrained, models this signal."""
    last = steps_of(imputer, cohort.target)[-1]
    return hasattr(last, method) and (not hasattr(last, "_suits") or last._suits(cohort))


def _ask(imputer: Any, cohort: Cohort, coverage: float) -> tuple[np.ndarray, Any, pd.DataFrame]:
    """Each row's estimate, its bounds by name where there are any, and the table of gaps."""
    frame, has_chances = cohort.frame, _offers(imputer, "predict_low", cohort)
    if hasattr(imputer, "routes"):
        gaps = imputer.routes(frame)
    else:
        gaps = gap_table(cohort).assign(method=type(imputer).__name__)
    *earlier, last = steps_of(imputer, cohort.target)
    if has_chances and cohort.target == "glucose" and not earlier:
        place = gaps.columns.get_loc("regime") + 1
        # One pass in place of three, unless a subclass has changed what those return.
        if "_everything" in vars(type(last)):
            filled, interval, lows = last._everything(frame, coverage)
            gaps.insert(place, "low_probability", lows["low_probability"])
            return filled["glucose"].to_numpy(dtype=float), interval, gaps
        gaps.insert(place, "low_probability", last.predict_low(frame)["low_probability"])
    interval = {}
    if _offers(imputer, "predict_interval", cohort):
        interval["lower"], interval["upper"] = bounds(imputer, cohort, None, coverage)
    return estimates(imputer, cohort), interval, gaps


def _past_limit(imputer: Any, cohort: Cohort, estimated: np.ndarray) -> np.ndarray:
    """The readings of High or Low that `imputer`, or a step of it, was told to estimate and did."""
    if not any(getattr(part, "censored", None) == "impute" for part in parts_of(imputer)):
        return np.zeros(len(estimated), dtype=bool)
    return np.abs(estimated - cohort.values) > 0
