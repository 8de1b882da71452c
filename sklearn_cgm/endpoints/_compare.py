"""The usual analysis of a trial, pooled over the draws."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.docstrings import documented
from sklearn_cgm.endpoints._cautions import (
    warn_of_false_non_responders,
    warn_of_little_wear,
    warn_of_steps,
    warn_of_subjects_left_out,
)
from sklearn_cgm.endpoints._covariates import (
    COVARIATE_PARAMETERS,
    covariate_table,
    indicators,
    standardized,
    to_terms,
)
from sklearn_cgm.endpoints._draws_table import (
    DRAWS_PARAMETERS,
    DrawsTable,
    compared_period,
    read_draws,
)
from sklearn_cgm.endpoints._groups import find_label, in_order
from sklearn_cgm.endpoints._least_squares import check_estimable, fit_contrasts
from sklearn_cgm.endpoints._margin import clearance, limit_of, p_value_at
from sklearn_cgm.endpoints._pool import rubins_rules, without_each_draw
from sklearn_cgm.endpoints._responders import responses
from sklearn_cgm.metrics import ENDPOINTS, check_coverage

COMPARISON_PARAMETERS = (
    """
    endpoint : str, default="time_in_range"
        The column to compare.
    period : optional
        The period in which to compare it. It is needed if there is more than one besides
        `baseline`.
    baseline : optional
        A period whose value of the same endpoint is adjusted for, by analysis of covariance.
    reference : optional
        The group that is subtracted. By default it is the first in sorted order.
    coverage : float, default=0.95
        The level of the confidence interval."""
    + COVARIATE_PARAMETERS
    + """margin : float, optional
        The margin of non-inferiority, in the endpoint's unit and above zero. A group is
        non-inferior if its interval rules out that it is worse than `reference` by so much.
    higher_is_better : bool, optional
        Which side of zero `margin` lies on. By default higher is better for time in range and
        lower for the other glucose metrics. For an endpoint of your own, or `responder`, say which.
    responder : str, optional
        A condition to compare in place of `endpoint`, such as ``"time_in_range > 70 and
        time_below_range < 4"`` or ``"time_in_range - time_in_range_baseline >= 5"``. The results
        are then shares of the subjects, from 0 to 1. A missed visit meets it no more than fails it.
    """
)


@documented(draws=DRAWS_PARAMETERS, comparison=COMPARISON_PARAMETERS)
def compare_groups(
    draws: Any,
    groups: Any,
    *,
    endpoint: str = "time_in_range",
    period: Hashable | None = None,
    baseline: Hashable | None = None,
    reference: Hashable | None = None,
    coverage: float = 0.95,
    covariates: Any = None,
    strata: Any = None,
    margin: float | None = None,
    higher_is_better: bool | None = None,
    responder: str | None = None,
) -> pd.Series | pd.DataFrame:
    """The difference in an endpoint between each group and a reference, pooled over the draws.

    Each draw is analysed by least squares, with a standard error that allows the groups' variances
    to differ (HC2) and Bell and McCaffrey's degrees of freedom. For any other model, fit it to each
    draw and call `pool`.

    A subject who missed a period is left out, unless `impute_visits` has filled it. A period with
    too little wear counts like any other; to leave those out, pass
    ``draws[draws["enough_wear"]]``. Both get a warning, as do sensors that differ in step.

    Parameters
    ----------
    {draws}
    {comparison}

    Returns
    -------
    Series, or for more than two groups a DataFrame with a row for each but the reference
        Its name, such as ``"treated - control"``, says which group is taken from which. Nothing is
        adjusted for the number of comparisons.

        - The fields of `pool`; ``n_subjects`` in the model, and ``n_draws``.
        - ``adjusted_mean`` and ``reference_mean``, each with ``_lower`` and ``_upper``: the two
          groups' means at the average baseline and covariates of all subjects.
        - ``mc_error``, the Monte Carlo error: the standard deviation of the estimate between
          seeds. ``mc_error_lower``, ``mc_error_upper`` and ``mc_error_p_value`` are those of the
          other fields. Four times the draws halve them.
        - With `margin`: ``inferior_from``, the margin with its sign; ``non_inferior``, 1 or 0; and
          the one-sided ``p_non_inferiority``.

    Examples
    --------
    >>> draws = pd.DataFrame(
    ...     {"subject": range(6), "arm": list("aaabbb"), "time_in_range": [69, 70, 71, 68, 70, 69]}
    ... )
    >>> result = compare_groups(draws, "arm", margin=5)
    >>> result[["estimate", "lower", "upper", "non_inferior"]].round(1).to_dict()
    {'estimate': -1.0, 'lower': -3.3, 'upper': 1.3, 'non_inferior': 1.0}
    """
    check_coverage(coverage)
    table = read_draws(draws, [period, baseline])
    sample = _select(table, groups, endpoint, responder, period, baseline)
    limit = limit_of(margin, higher_is_better, sample.name, sample.is_binary)
    names = in_order(sample.group_of, reference)
    adjusted = covariate_table(covariates, strata, list(sample.group_of), table.sources(groups))
    fixed = np.hstack([indicators(sample.group_of, names), to_terms(adjusted)])
    means, differences = _fit_each_draw(sample, fixed, len(names))
    pooled_means = [_pooled(fits, coverage) for fits in means]
    rows = {}
    for name, mean, fits in zip(names[1:], pooled_means[1:], differences, strict=True):
        row = _pooled(fits, coverage)
        row |= {"n_subjects": len(fixed), "n_draws": len(table.draws)}
        for field, pooled in (("adjusted_mean", mean), ("reference_mean", pooled_means[0])):
            row[field] = pooled["estimate"]
            row |= {f"{field}_{end}": pooled[end] for end in ("lower", "upper")}
        row |= _monte_carlo_errors(fits, coverage)
        if limit is not None:
            row["inferior_from"], row["non_inferior"] = limit, clearance(row, limit) > 0
            row["p_non_inferiority"] = p_value_at(row, limit)
        rows[f"{name} - {names[0]}"] = row
    result = pd.DataFrame.from_dict(rows, orient="index", dtype=float)
    return result.iloc[0] if len(result) == 1 else result.rename_axis("comparison")


@dataclass(frozen=True)
class _Sample:
    """The subjects who are compared."""

    name: Hashable
    is_binary: bool
    group_of: dict[Hashable, Hashable]
    outcome: np.ndarray  # (subjects, draws)
    before: np.ndarray  # (subjects, draws, columns): the baseline values that are adjusted for


def _select(
    table: DrawsTable, groups: Any, endpoint: str, responder: Any, period: Any, baseline: Any
) -> _Sample:
    now = table.periods.index(compared_period(table.periods, period, baseline))
    then = None
    if baseline is not None:
        then = table.periods.index(find_label(baseline, table.periods, "baseline", "periods"))
    columns: list[Hashable] = [endpoint]
    if responder is None:
        name, outcome = endpoint, table.outcome(endpoint)[now]
    else:
        name, (outcome, columns) = "response", responses(table, responder, now, then)
    is_binary = name not in ENDPOINTS and np.isin(outcome[~np.isnan(outcome)], (0, 1)).all()
    if is_binary and responder is None:
        warn_of_false_non_responders(table, name, now, outcome)
    earlier = [] if then is None else [table.outcome(column)[then] for column in columns]
    values = np.stack([outcome, *earlier], axis=2)
    complete = ~np.isnan(values).any(axis=(1, 2))
    kept = [subject for subject, has_all in zip(table.subjects, complete, strict=True) if has_all]
    left_out = [table.subjects[place] for place in np.flatnonzero(~complete)]
    warn_of_subjects_left_out(left_out, " or ".join(map(str, columns)))
    group_of = table.groups(groups, kept)
    used = np.zeros(table.shape[:2], dtype=bool)
    used[[now] if then is None else [then, now]] = complete
    warn_of_little_wear(table, used)
    warn_of_steps(table, used, group_of, any("_events" in str(column) for column in columns))
    return _Sample(name, bool(is_binary), group_of, values[complete, :, 0], values[complete, :, 1:])


def _fit_each_draw(
    sample: _Sample, fixed: np.ndarray, n_groups: int
) -> tuple[np.ndarray, np.ndarray]:
    """The fits of each group's mean, and of its difference from the first group's.

    A fit has three rows, those of `fit_contrasts`, and a column for each draw.
    """
    before = standardized(sample.before)
    # The other terms have a mean of zero, so a group's coefficient is its adjusted mean.
    means = np.eye(n_groups, fixed.shape[1] + before.shape[2])
    contrasts = np.vstack([means, means[1:] - means[0]])
    check_estimable(np.hstack([fixed, before[:, 0]]), contrasts[n_groups:])
    # From one of the values, so that an outcome that never varies leaves no rounding error.
    origin = sample.outcome[0, 0]
    if (sample.outcome == origin).all():
        warnings.warn(
            f"Every subject's {sample.name} is {origin:g}, so the interval has no width. It does "
            "not show that the groups are alike.",
            stacklevel=3,
        )
    fits = np.array(
        [
            fit_contrasts(np.hstack([fixed, before[:, draw]]), outcome - origin, contrasts)
            for draw, outcome in enumerate(sample.outcome.T)
        ]
    ).T
    fits[:n_groups, 0] += origin
    return fits[:n_groups], fits[n_groups:]


def _pooled(fits: np.ndarray, coverage: float) -> dict[str, Any]:
    # Draws that all agree are one complete table, and keep its degrees of freedom.
    estimates, variances, df = fits[:, :1] if _all_agree(fits) else fits
    return rubins_rules(estimates, variances, df.mean(), coverage)


def _all_agree(fits: np.ndarray) -> bool:
    return bool((fits == fits[:, :1]).all())


def _monte_carlo_errors(fits: np.ndarray, coverage: float) -> dict[str, float]:
    """By the jackknife over the draws (White, Royston and Wood, Stat Med 30:377, 2011)."""
    fields = {"mc_error": "estimate"} | {
        f"mc_error_{field}": field for field in ("lower", "upper", "p_value")
    }
    estimates, variances, df = fits
    if _all_agree(fits):
        return dict.fromkeys(fields, 0.0)
    if len(estimates) == 2:
        return dict.fromkeys(fields, np.nan) | {"mc_error": estimates.std()}
    results = without_each_draw(estimates, variances, df.mean(), coverage)
    scale = np.sqrt(len(estimates) - 1)
    return {name: scale * results[field].std() for name, field in fields.items()}
