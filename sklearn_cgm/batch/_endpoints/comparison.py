"""The arms of a trial, and their comparison as a run's options ask for it."""

import re
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.base import clone

from sklearn_cgm._core.notes import Argument
from sklearn_cgm._core.number_cells import parse_numbers
from sklearn_cgm.batch._endpoints.hand_off import wide_draws
from sklearn_cgm.batch._endpoints.tables import Layout
from sklearn_cgm.batch._input.messages import refusal
from sklearn_cgm.endpoints import (
    Analysis,
    GlycemicEndpoints,
    Results,
    Study,
    TippingPoint,
    analyse,
    draw_results,
    tipping_point,
)
from sklearn_cgm.metrics import IN_GLUCOSE_UNITS
from sklearn_cgm.report import unit_of


@dataclass(frozen=True)
class Comparison:
    """`options` are those of `compare_groups`, and ``assume``."""

    layout: Layout
    arm: str | None
    options: Mapping[str, Any]

    def rehearse(
        self, endpoints: GlycemicEndpoints, X: pd.DataFrame, compares: bool, shifted: str | None
    ) -> None:
        """Try the options on the readings alone, to refuse a typo before the long draws."""
        words = re.findall(r"\w+", str(self.options.get("responder")).replace("_baseline", ""))
        in_mmol = unit_of("glucose", self.layout.unit).size != 1
        if shifted and in_mmol and set(words) & set(IN_GLUCOSE_UNITS):
            raise refusal(
                "{tipping} reads the rule of {responder} in mg/dL, and the comparison in mmol/L. "
                "Write the rule and the outputs in mg/dL."
            )
        with warnings.catch_warnings(action="ignore"):
            quick = clone(endpoints).set_params(imputer="omit").fit(X)
            results = draw_results(quick, X, lambda *_: None)
            arms = self.arms(quick, results)
            wide_draws(results, self.options.get("baseline"), self.layout.in_unit)
            if not compares:
                return
            if arms is None:
                raise refusal(
                    "No column gives each subject one arm. Add a column arm to the table of "
                    "periods or of files, or name it with {arm}."
                )
            self.run(results, arms, 0)
        known = set(map(str, (Study(quick, results, arms).group_of or {}).values()))
        if shifted and str(shifted) not in known:
            problem = "{tipping} must be one of the arms ({known}); got {got!r}."
            raise refusal(problem, known=", ".join(sorted(known)), got=shifted)

    def arms(self, endpoints: GlycemicEndpoints, results: Results) -> Any:
        """What `compare_groups` takes as its groups; None if no column is named for the arms."""
        if self.arm is not None:
            return self._column(results, "arm", self.arm)
        # A lone column would be taken for the arm, whatever its name.
        table = self._own_columns(results).assign(_none=None)
        try:
            Study(endpoints, results, table)
        except ValueError:
            return None
        return table

    def run(self, results: Results, arms: Any, random_state: int) -> Analysis:
        draws, unit = self.layout.in_unit(results.draws), unit_of("glucose", self.layout.unit).name
        options = self._with_columns(results)
        return analyse(draws, arms, random_state=random_state, unit=unit, **options)

    def tip(
        self, endpoints: GlycemicEndpoints, X: Any, results: Results, arms: Any, shifted: Hashable
    ) -> TippingPoint:
        options = self._with_columns(results)
        if options.get("margin") and options.get("endpoint") in IN_GLUCOSE_UNITS:
            options["margin"] *= unit_of("glucose", self.layout.unit).size  # it works in mg/dL
        return tipping_point(endpoints, X, arms, shifted, **options)

    def _own_columns(self, results: Results) -> pd.DataFrame:
        labels = self.layout.labelled(results.sufficiency[[]]).set_index("subject")
        return labels.drop(columns=results.sufficiency.index.names[1:])

    def _column(self, results: Results, argument: str, name: str) -> pd.Series:
        if name not in (own := self._own_columns(results)):
            problem = "{which} must be one of the trial's own columns ({known}); got {got!r}."
            known = ", ".join(own) or "there are none"
            raise refusal(problem, which=Argument(argument), known=known, got=name)
        return own[name].dropna()

    def _with_columns(self, results: Results) -> dict[str, Any]:
        """The options, with the covariates' values. A side table holds even an age as text."""
        options = dict(self.options)
        for kind in options.keys() & {"covariates", "strata"}:
            names = [options[kind]] if isinstance(options[kind], str) else options[kind]
            options[kind] = {
                x: _as_numbers_if_all_are(self._column(results, kind, x)) for x in names
            }
        return options


def _as_numbers_if_all_are(cells: pd.Series) -> pd.Series:
    numbers = pd.Series(parse_numbers(cells.reset_index(drop=True)), cells.index)
    return cells if numbers.hasnans else numbers
