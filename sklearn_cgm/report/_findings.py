"""What the report says of each subject, as plain data that JSON can hold.

Workers compute it for a few subjects at a time, so a report never needs the whole cohort.
"""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort, with_column
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm.impute import Filling
from sklearn_cgm.metrics import glycemic_summary
from sklearn_cgm.plot import count_lengths, count_starts
from sklearn_cgm.report._days import draw_days
from sklearn_cgm.report._intervals import with_every_gap_drawn
from sklearn_cgm.report._profile import draw_profile

# So that the page stays light, only the first subjects get a section, and they share these days.
_MOST_SECTIONS = 100
_MOST_DAYS = 1000
_LIKELY_LOW = 0.2
_MOST_LOWS = 10

Findings = dict[str, Any]


def describe(filling: Filling, n_earlier: int, n_subjects: int) -> Findings:
    """The counts, metrics, day plots and gaps of the subjects after the cohort's `n_earlier`."""
    days = _MOST_DAYS // min(n_subjects, _MOST_SECTIONS)
    cohort, subjects = filling.cohort, filling.counts()
    metrics = {when: table.to_dict("records") for when, table in _metrics(filling).items()}
    sampled = with_every_gap_drawn(filling)
    ends = np.c_[cohort.grid.offsets[:-1], cohort.grid.offsets[1:] - 1]
    gaps = filling.gaps.assign(start=_on_own_clock(cohort, cohort.gaps.start))
    for number, subject in enumerate(subjects):
        subject["metrics"] = {when: rows[number] for when, rows in metrics.items()}
        if subject["subject"] in sampled:
            subject["metrics"]["sampled"] = sampled[subject["subject"]]
        subject["dates"] = list(_on_own_clock(cohort, ends[number]).strftime("%d %b %Y"))
        if n_earlier + number < _MOST_SECTIONS:
            subject["plots"] = draw_days(filling, number, days)
            subject |= _likely_lows(gaps[cohort.gaps.subject == number])
            if cohort.target == "glucose":
                slots = np.arange(ends[number, 0], ends[number, 1] + 1)
                subject["profile"] = draw_profile(
                    cohort.grid.wall_times(slots), cohort.values[slots]
                )
    filled = filling.gaps[filling.gaps["n_filled"] > 0]
    routes = filled.groupby(["regime", "method"], observed=True)["n_filled"].agg(["size", "sum"])
    return {
        "subjects": subjects,
        "starts": count_starts(cohort).tolist(),
        "lengths": count_lengths(cohort).tolist(),
        "routes": routes.set_axis(["gaps", "rows"], axis=1).reset_index().to_dict("records"),
        "bounds": bool(filling.bounds),
    }


def _on_own_clock(cohort: Cohort, slots: np.ndarray) -> pd.DatetimeIndex:
    return pd.to_datetime(cohort.grid.wall_times(slots))


def _metrics(filling: Filling) -> dict[str, pd.DataFrame]:
    """The summary before filling, and after it."""
    cohort = filling.cohort

    def as_rows(values: np.ndarray) -> pd.DataFrame:
        clock = cohort.frame.filter([UTC_OFFSET])
        return with_column(clock, cohort.target, cohort.grid.to_rows(values))

    both = {"before": cohort.values, "after": filling.values}
    if cohort.target != "glucose":
        subject = cohort.grid.subject_of(np.arange(cohort.grid.n_slots))
        return {
            when: pd.Series(values).groupby(subject).agg(mean="mean", sd="std")
            for when, values in both.items()
        }
    return {when: glycemic_summary(as_rows(values)) for when, values in both.items()}


def _likely_lows(gaps: pd.DataFrame) -> Findings:
    if "low_probability" not in gaps:
        return {}
    likely = gaps[(gaps["low_probability"] >= _LIKELY_LOW) & (gaps["n_filled"] > 0)]
    listed = [
        (f"{gap.start:%a %d %b %Y, %H:%M}", gap.length.total_seconds(), gap.low_probability)
        for gap in likely.nlargest(_MOST_LOWS, "n_missing").sort_values("start").itertuples()
    ]
    return {"lows": {"listed": listed, "count": len(likely), "threshold": _LIKELY_LOW}}
