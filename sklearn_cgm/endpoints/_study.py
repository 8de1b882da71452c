"""A study's results with its groups: what the report says of the study as a whole."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from sklearn_cgm.endpoints._analysis import Analysis, analyse
from sklearn_cgm.endpoints._cautions import differing_steps
from sklearn_cgm.endpoints._covariates import group_column
from sklearn_cgm.endpoints._edge_test import edge_differences, mean_by_cluster
from sklearn_cgm.endpoints._estimator import GlycemicEndpoints
from sklearn_cgm.endpoints._gap_rates import rates_in
from sklearn_cgm.endpoints._groups import groups_of, has_groups
from sklearn_cgm.endpoints._period_table import as_table
from sklearn_cgm.endpoints._results import Results
from sklearn_cgm.endpoints._sufficiency import summarize_sufficiency

_NO_GROUP = "not given"


class Study:
    """`groups` is as for `tipping_point`; by default the arms of the table of periods, if any."""

    def __init__(self, endpoints: GlycemicEndpoints, results: Results, groups: Any = None) -> None:
        self._endpoints, self._results, self._drawing = endpoints, results, results._drawing
        periods = as_table(endpoints.periods)
        if groups is None and periods is not None and has_groups(periods):
            groups = periods
        self._sources = [groups, periods, self._drawing.recordings.frame]
        self._groups = group_column(groups, self._sources)
        subjects = list(results.sufficiency.index.unique(0))
        # A subject with no group is still shown. Only `analyse` refuses one.
        self.group_of = None if groups is None else groups_of(self._groups, subjects, _NO_GROUP)

    def analyse(self, options: Mapping[str, Any]) -> Analysis:
        if self._groups is None:
            raise ValueError("An analysis compares groups. Say who is in which, with groups=.")
        settings = {"random_state": self._endpoints.seed_, "sources": self._sources, **options}
        return analyse(self._results.draws, self._groups, **settings)

    def sufficiency(self) -> pd.DataFrame:
        return summarize_sufficiency(self._results.sufficiency, self.group_of)

    def step_caution(self) -> str | None:
        table = self._results.sufficiency
        steps = table["step_minutes"][table["analysed"]]
        cells = (
            [] if self.group_of is None else [steps.index.get_level_values(0).map(self.group_of)]
        )
        cells += [steps.index.get_level_values(1)] if steps.index.nlevels > 1 else []
        labels = [" at ".join(map(str, cell)) for cell in zip(*cells, strict=True)]
        return differing_steps(steps.set_axis(labels)) if labels else None

    def gap_rates(self, reference: Hashable | None = None) -> pd.DataFrame:
        group_of = self.group_of and {who: str(group) for who, group in self.group_of.items()}
        return rates_in(self._drawing, group_of, reference)

    def edge_tests(self) -> dict[Hashable, pd.Series]:
        """That of everyone, under None, and of each group. Empty if there is no model or no gap."""
        if self._endpoints.imputer_ is None:
            return {}
        differences = edge_differences(self._drawing, self._endpoints.imputer_)
        parts: dict[Hashable, pd.Series] = {None: differences} if len(differences) else {}
        if self.group_of is not None:
            parts |= dict(iter(differences.groupby(self.group_of.get, sort=False)))
        return {name: mean_by_cluster(own) for name, own in parts.items()}
