"""A trial's primary analysis from start to end, and its result in words."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sklearn_cgm._core.notes import message_of
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm.endpoints._compare import compare_groups
from sklearn_cgm.endpoints._covariates import columns_named
from sklearn_cgm.endpoints._draws_table import VISIT_IMPUTED, compared_period, read_draws
from sklearn_cgm.endpoints._responders import columns_read
from sklearn_cgm.endpoints._visits import impute_visits

_SHARED_WITH_THE_VISITS = ("baseline", "reference", "covariates", "strata")


@dataclass(frozen=True)
class Analysis:
    """What `analyse` did and found. `table` has a row for each group but the reference."""

    table: pd.DataFrame
    outcome: str  # the endpoint's column, or the responders' condition
    is_response: bool
    period: Hashable | None
    baseline: Hashable | None
    reference: Hashable | None  # None for the first in sorted order
    adjusted_for: list[Hashable]
    coverage: float
    assume: str | None
    n_subjects: int  # in the draws, whether compared or not
    n_visits_imputed: int
    unit: str
    cautions: list[str]  # the warnings that the comparison gave

    @property
    def sentences(self) -> list[str]:
        """A line for each comparison."""
        return [self._sentence(str(name), row) for name, row in self.table.iterrows()]

    def _sentence(self, name: str, row: pd.Series) -> str:
        what = f"the share with {self.outcome}" if self.is_response else self.outcome
        when = "" if self.period is None else f" at {self.period}"
        text = (
            f"{name}, {what}{when}: {row['estimate']:z.2f} ({100 * self.coverage:g}% interval "
            f"{row['lower']:z.2f} to {row['upper']:z.2f}; p = {row['p_value']:.2g}; Monte Carlo "
            f"error {row['mc_error']:.1g}; {row['n_subjects']:.0f} subjects)."
        )
        if "non_inferior" not in row:
            return text
        verdict = "is shown" if row["non_inferior"] else "is not shown"
        return (
            f"{text} Non-inferiority at a margin of {abs(row['inferior_from']):g} {verdict} "
            f"(one-sided p = {row['p_non_inferiority']:.2g})."
        )


def analyse(
    draws: Any,
    groups: Any,
    *,
    assume: str | None = None,
    random_state: RandomState = None,
    unit: str = "mg/dL",
    sources: Sequence[Any] = (),
    **options: Any,
) -> Analysis:
    """`impute_visits` if `assume` is given, and then `compare_groups` with its `options`.

    `sources` are more tables in which to seek the covariates and strata.
    """
    period, baseline, responder = map(options.get, ("period", "baseline", "responder"))
    endpoint = options.get("endpoint", "time_in_range")
    table = read_draws(draws, [period, baseline])
    period, n_imputed = compared_period(table.periods, period, baseline), 0
    for name in ("covariates", "strata"):
        options[name] = columns_named(options.get(name), table.sources(groups, *sources), name)
    if assume is not None:
        shared = {name: options.get(name) for name in _SHARED_WITH_THE_VISITS}
        columns = [endpoint] if responder is None else columns_read(table, responder).values()
        rng = to_generator(random_state)
        for column in dict.fromkeys(columns):
            draws = impute_visits(
                draws, groups, endpoint=column, assume=assume, random_state=rng, **shared
            )
        n_imputed = int(read_draws(draws, [period, baseline]).flags(VISIT_IMPUTED, True).sum())
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = compare_groups(draws, groups, **options)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    if isinstance(result, pd.Series):
        result = result.to_frame().T.rename_axis("comparison")
    return Analysis(
        table=result,
        outcome=responder or endpoint,
        is_response=responder is not None,
        period=period,
        baseline=baseline,
        reference=options.get("reference"),
        adjusted_for=[*options["covariates"], *options["strata"]],
        coverage=options.get("coverage", 0.95),
        assume=assume,
        n_subjects=len(table.subjects),
        n_visits_imputed=n_imputed,
        unit=unit,
        cautions=[
            message_of(warning.message) for warning in caught if warning.category is UserWarning
        ],
    )
