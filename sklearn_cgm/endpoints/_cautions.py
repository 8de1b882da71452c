"""Warnings about the periods that enter a comparison."""

import warnings
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.words import all_of, counted, some_of
from sklearn_cgm.endpoints._draws_table import VISIT_IMPUTED, DrawsTable
from sklearn_cgm.metrics import ENDPOINTS


def warn_of_subjects_left_out(subjects: list[Hashable], what: Hashable) -> None:
    if subjects:
        _warn(
            "subjects_left_out",
            "Left out of the comparison for want of {what} in a period: {count} ({subjects}).",
            what=what,
            count=counted(len(subjects), "subject"),
            subjects=some_of(subjects),
        )


def warn_of_little_wear(table: DrawsTable, used: np.ndarray) -> None:
    """`used` marks the (periods, subjects) that enter the comparison."""
    thin = used & table.flags("enough_wear", False) & ~table.flags(VISIT_IMPUTED, True)
    labels = [
        f"{table.subjects[subject]}{_at(table.periods[period])}"
        for period, subject in np.argwhere(thin)
    ]
    if labels:
        _warn(
            "little_wear_compared",
            "The comparison includes {count} with too little wear ({labels}), where enough_wear is "
            "False. Your analysis plan may count such a visit as missed.",
            count=counted(len(labels), "period"),
            labels=some_of(labels),
        )


def warn_of_false_non_responders(
    table: DrawsTable, name: Hashable, period: int, responded: np.ndarray
) -> None:
    """A column such as ``score > 70`` is False, and not NaN, at a missed visit."""
    missed = table.flags(VISIT_IMPUTED, True)[period]
    if not table.rows.columns.isin(ENDPOINTS).any():  # or else `DrawsTable.outcome` has seen to it
        for column in table.rows.select_dtypes("floating"):
            missed = missed | np.isnan(table.numbers(column)[period]).all(axis=1)
    counted_in = responded[missed & ~np.isnan(responded).any(axis=1)]
    if len(counted_in) and not counted_in.any():
        _warn(
            "missed_as_non_responders",
            "The column {name!r} is false at every visit that seems to be missed ({count}), so "
            "those count as non-responders. To avoid that, give its condition as {responder}.",
            name=name,
            count=counted(len(counted_in), "subject"),
            responder=Argument("responder", ...),
        )


def warn_of_steps(
    table: DrawsTable, used: np.ndarray, group_of: Mapping[Hashable, Hashable], counts_events: bool
) -> None:
    """Warn if the sensors' steps differ between the groups or the periods."""
    cells = np.argwhere(used & ~table.flags(VISIT_IMPUTED, True))
    labels = [f"{group_of[table.subjects[s]]}{_at(table.periods[p])}" for p, s in cells]
    if (steps := _steps(table)) is not None:
        if found := differing_steps(pd.Series(steps[tuple(cells.T)], labels)):
            _warn("steps_differ", "{found}", found=found)
    elif counts_events and {"n_readings", "wear_time"} <= set(table.rows.columns):
        # A file of draws does not tell the step, but it tells how many readings were due.
        readings, wear = (table.numbers(name)[..., 0] for name in ("n_readings", "wear_time"))
        due = (100 * readings / np.where(wear > 0, wear, np.nan))[tuple(cells.T)]
        means = pd.Series(due).groupby(labels, sort=False).mean()
        if means.max() > 1.5 * means.min():
            _warn(
                "steps_differ",
                "The periods differ in their sensors' step or in their length, and either changes "
                "the count of events. The readings due are, on average: {due}.",
                due="; ".join(f"{label}, {mean:,.0f}" for label, mean in means.items()),
            )


def differing_steps(minutes: pd.Series) -> str | None:
    """What to say of steps, indexed by their group and period, unless all have the same mix."""
    by_label = minutes.dropna().groupby(level=0, sort=False)
    if not by_label.mean().max() > 1.01 * by_label.mean().min():
        return None
    mixes = by_label.agg(lambda own: all_of([f"{step:g}" for step in np.unique(own)]))
    listed = "; ".join(
        f"{mix} minutes for {all_of(list(own.index))}" for mix, own in mixes.groupby(mixes)
    )
    return (
        f"The sensors differ in step: {listed}. The same glucose gives more low events at 15 "
        "minutes than at 5, so a difference may be the sensors'. Compare within each kind "
        "of sensor, or keep only as many readings as the slowest makes."
    )


def _steps(table: DrawsTable) -> np.ndarray | None:
    """In minutes, as (periods, subjects); None if the table does not tell."""
    if "step_minutes" in table.rows.columns:
        return np.fmax.reduce(table.numbers("step_minutes"), axis=2)
    if (steps := table.remembered("steps")) is None:
        return None
    known = {(who, when): step for who, when, step in steps}
    return np.array(
        [
            [known.get((str(subject), str(period)), np.nan) for subject in table.subjects]
            for period in table.periods
        ],
        dtype=float,
    )


def _at(period: Hashable) -> str:
    return "" if period is None else f" at {period}"


def _warn(code: str, template: str, **fields: object) -> None:
    warnings.warn(Note(code, template, **fields), stacklevel=5)
