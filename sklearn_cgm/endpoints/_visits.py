"""`impute_visits`: filling a trial's missed visits inside each draw."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.parameters import check_count
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm.endpoints._covariates import (
    COVARIATE_PARAMETERS,
    covariate_table,
    indicators,
    to_terms,
)
from sklearn_cgm.endpoints._draws_table import (
    DRAWS_PARAMETERS,
    VISIT_IMPUTED,
    DrawsTable,
    read_draws,
)
from sklearn_cgm.endpoints._groups import check_shift, find_label, in_order
from sklearn_cgm.endpoints._visit_model import VisitModel, draw_at_random, last_visits
from sklearn_cgm.endpoints._visit_order import visits_in_order
from sklearn_cgm.metrics import ENDPOINTS

_DRAWS_FROM_ONE = 500
_WEAR_OF_NO_VISIT = {"n_readings": 0, "wear_time": 0.0, "enough_wear": False}


@documented(draws=DRAWS_PARAMETERS, covariates=COVARIATE_PARAMETERS)
def impute_visits(
    draws: Any,
    groups: Any,
    *,
    endpoint: str = "time_in_range",
    baseline: Hashable | None = None,
    reference: Hashable | None = None,
    assume: str = "missing_at_random",
    covariates: Any = None,
    strata: Any = None,
    order: Sequence[Hashable] | None = None,
    shift: Any = 0,
    n_draws: int | None = None,
    random_state: RandomState = None,
) -> Any:
    """Fill one endpoint at every missed visit, inside each draw.

    The method is that of Carpenter, Roger and Kenward (J Biopharm Stat 23:1352, 2013). The visits
    follow one multivariate normal model, in which the baseline, the group and each covariate have
    an effect of their own at each visit. Its parameters are drawn anew for each draw. A value is
    not cut to the endpoint's range, since that would bias the means.

    Parameters
    ----------
    {draws}
    endpoint : str, default="time_in_range"
        The column to fill. The other endpoints of a missed visit stay NaN.
    baseline : optional
        The period before treatment. A missed baseline is filled too, as missing at random.
    reference : optional
        The control group. ``"jump_to_reference"`` needs it.
    assume : str, default="missing_at_random"
        What happens after a subject's last visit. One missed before that is missing at random.

        - ``"missing_at_random"``: the subject goes on like those of their group who stayed and had
          the same values so far.
        - ``"jump_to_reference"``: the same, but around the means of `reference`.
        - ``"return_to_baseline"``: in every group, the subject is back at their own baseline, give
          or take the model's error.
    {covariates}
    order : list, optional
        The visits to use, in order of time. By default all, in the order of their categories, of
        their numbers (``"week 4"``, ``"month 6"``), of their dates, or else of the rows.
    shift : float or dict, default=0
        What to add to every value after a subject's last visit, in the endpoint's unit. A dict has
        a shift for some groups, or for some pairs ``(group, period)``.
    n_draws : int, optional
        How many draws to return; those of `draws` are used in turn. By default as many as it has,
        or 500 if it has only one, since one filling would hide the uncertainty.
    random_state : int, optional
        Seeds the draws.

    Returns
    -------
    table
        Like `draws`, with a row for every visit of every subject, and with the column
        ``visit_imputed``. No value that was there is changed.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> trial = pd.DataFrame({"subject": np.arange(40) // 2, "period": ["before", "after"] * 20})
    >>> trial["arm"] = np.where(trial["subject"] < 10, "control", "treated")
    >>> trial["time_in_range"] = rng.normal(65, 8, 40)
    >>> filled = impute_visits(
    ...     trial[:-1], "arm", baseline="before", reference="control", assume="jump_to_reference"
    ... )
    >>> filled.groupby("draw")["visit_imputed"].agg(["size", "sum"]).iloc[0].tolist()
    [40, 1]
    """
    assume = str(find_label(assume, list(_AFTER_THE_LAST_VISIT), "assume", "assumptions"))
    _check_needs(assume, baseline, reference)
    table = read_draws(draws, [baseline])
    if baseline is not None:
        baseline = find_label(baseline, table.periods, "baseline", "periods")
    visits = visits_in_order(table, baseline, order, assume != "missing_at_random" or shift != 0)
    visits = visits if baseline is None else [baseline, *visits]
    # In order of id, so that the order of the rows changes no draw.
    subjects = sorted(table.subjects, key=str)
    group_of = table.groups(groups, subjects)
    names = in_order(group_of, reference)
    adjusted = covariate_table(covariates, strata, subjects, table.sources(groups))
    in_group = indicators(group_of, names)
    terms = np.hstack([np.ones((len(subjects), 1)), in_group[:, 1:], to_terms(adjusted)])
    if n_draws is None:
        n_draws = len(table.draws) if len(table.draws) > 1 else _DRAWS_FROM_ONE
    cells = np.ix_(
        np.arange(check_count(n_draws, "n_draws", 2)) % len(table.draws),
        pd.Index(table.subjects, tupleize_cols=False).get_indexer(subjects),
        np.array([table.periods.index(visit) for visit in visits]),
    )
    values = table.outcome(endpoint).T[cells]
    _check_values(table, endpoint, values)
    seen = ~np.isnan(values[0])
    _check_enough_subjects(seen, terms, dict(zip(names, in_group.T, strict=True)), visits)
    shifts_of = check_shift(shift, group_of, [(who, when) for who in subjects for when in visits])
    shifts = np.array([[shifts_of(who, when)[0] for when in visits] for who in subjects])

    rng = to_generator(random_state)
    centre, scale = np.nanmean(values), np.nanstd(values) or 1.0
    at_random, model = draw_at_random((values - centre) / scale, terms, rng)
    trial = _Trial(at_random, model, in_group[:, 1:], baseline is not None, rng)
    has_left = np.arange(len(visits)) > np.maximum(last_visits(seen), trial.first - 1)[:, None]
    drawn = np.where(has_left, _AFTER_THE_LAST_VISIT[assume](trial), at_random)
    values = np.where(seen, values, centre + scale * drawn + shifts * has_left)
    return _with_visits(table, endpoint, cells, values, ~seen)


@dataclass(frozen=True)
class _Trial:
    """All visits as they would be if missing at random, and the model that drew them."""

    at_random: np.ndarray
    model: VisitModel
    treated: np.ndarray  # (subjects, groups), for the groups other than the reference
    first: int  # the place of the first visit after baseline
    rng: np.random.Generator


def _jump_to_reference(trial: _Trial) -> np.ndarray:
    """The groups share one covariance, so the jump only takes the group's effect off the mean."""
    effects = trial.treated @ trial.model.coefficients[:, 1 : 1 + trial.treated.shape[1]]
    effects[..., : trial.first] = 0  # the means are those for the subject's own baseline
    return trial.at_random - trial.model.carried_on(effects)


def _return_to_baseline(trial: _Trial) -> np.ndarray:
    errors = trial.model.errors(len(trial.treated), trial.rng)
    errors[..., 0] = 0
    return trial.at_random[..., :1] + trial.model.carried_on(errors)


_AFTER_THE_LAST_VISIT = {
    "missing_at_random": lambda trial: trial.at_random,
    "jump_to_reference": _jump_to_reference,
    "return_to_baseline": _return_to_baseline,
}


def _check_needs(assume: str, baseline: Any, reference: Any) -> None:
    for assumption, name, value in (
        ("jump_to_reference", "reference", reference),
        ("return_to_baseline", "baseline", baseline),
    ):
        if assume == assumption and value is None:
            fields = {"assume": Argument("assume", assume), "name": Argument(name)}
            raise ValueError(Note("assumption_needs", "{assume} needs {name}.", **fields))


def _check_values(table: DrawsTable, endpoint: str, values: np.ndarray) -> None:
    if table.rows[endpoint].dtype.kind == "b":
        raise ValueError(
            f"The column {endpoint!r} is true or false, which a normal model cannot fill. Fill the "
            "endpoint that it comes from, and give compare_groups the condition as responder=."
        )
    if (np.isnan(values) != np.isnan(values[0])).any():
        raise ValueError(
            f"Some visit has its {endpoint} in some draws and not in others. Give a visit a value "
            "in every draw, or in none."
        )


def _check_enough_subjects(
    seen: np.ndarray, terms: np.ndarray, members: Mapping[Any, np.ndarray], visits: list[Hashable]
) -> None:
    for place, (visit, present) in enumerate(zip(visits, seen.T, strict=True)):
        if empty := [name for name, is_in in members.items() if not is_in[present].any()]:
            raise ValueError(
                f"Nobody in the group {empty[0]!r} has a value at {visit!r}, so there is nothing "
                "to learn that visit from. Leave it out of the table."
            )
        # With fewer than three to spare, the draws would have no finite variance.
        if present.sum() < (needed := np.linalg.matrix_rank(terms[present]) + place + 3):
            raise ValueError(
                f"Only {present.sum()} subjects have a value at {visit!r}, and the model of the "
                f"visits needs {needed}. Use fewer visits, covariates or strata."
            )


def _with_visits(
    table: DrawsTable, endpoint: str, cells: Any, values: np.ndarray, missed: np.ndarray
) -> Any:
    """The table with `values` at its `cells`, in order of subject, period and draw."""
    turns, subjects, visits = (places.ravel() for places in cells)
    n_periods, n_subjects, _ = table.shape
    row_of = np.full(table.shape, -1)
    row_of[table.places] = np.arange(len(table.rows))
    row_of = row_of[..., turns]
    is_drawn, drawn = np.zeros(row_of.shape, dtype=bool), np.zeros(row_of.shape)
    is_drawn[np.ix_(visits, subjects)] = missed.T[..., None]
    drawn[np.ix_(visits, subjects)] = values.T
    periods = np.append(visits, np.setdiff1d(range(n_periods), visits))
    subject, rank, draw = np.nonzero(((row_of >= 0) | is_drawn)[periods].swapaxes(0, 1))
    cell = (periods[rank], subject, draw)

    # A new row starts as a copy of one of the subject's, for what describes the subject.
    any_row = np.zeros(n_subjects, dtype=int)
    any_row[table.places[1]] = np.arange(len(table.rows))
    is_new = row_of[cell] < 0
    rows = table.rows.iloc[np.where(is_new, any_row[subject], row_of[cell])].reset_index(drop=True)
    for name in _columns_of_visits(table) if is_new.any() else ():
        rows[name] = rows[name].mask(is_new, _WEAR_OF_NO_VISIT.get(str(name), np.nan))
    if table.period is not None:
        rows[table.period] = table.rows[table.period].drop_duplicates().array[cell[0]]
    is_as_numbered = len(turns) == len(table.draws)
    rows[table.draw] = np.asarray(table.draws)[draw] if is_as_numbered else draw + 1
    known = rows[endpoint].to_numpy(dtype=float, na_value=np.nan)
    rows[endpoint] = np.where(is_drawn[cell], drawn[cell], known)
    rows[VISIT_IMPUTED] = is_drawn[cell] | table.flags(VISIT_IMPUTED, True)[cell[:2]]
    return table.like_the_input(rows)


def _columns_of_visits(table: DrawsTable) -> list[Hashable]:
    """The columns that tell of a visit, and not of its subject."""
    rows = table.rows.drop(columns=[table.subject, table.period, table.draw], errors="ignore")
    varies = rows.groupby(table.places[1]).nunique(dropna=False).max() > 1
    return [name for name in rows if varies[name] or name in (*ENDPOINTS, *_WEAR_OF_NO_VISIT)]
