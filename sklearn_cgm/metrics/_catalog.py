"""The metrics that a summary can hold, and the one way from draws to their values.

A new metric is one function of a `Trace`, listed in `_variability.VARIABILITY`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.parameters import refusal
from sklearn_cgm.metrics._endpoints import ENDPOINTS, RATES, endpoints_by_row
from sklearn_cgm.metrics._hours import Hours
from sklearn_cgm.metrics._limits import check_target_range
from sklearn_cgm.metrics._tally import Spans
from sklearn_cgm.metrics._timeline import Timeline
from sklearn_cgm.metrics._trace import Trace
from sklearn_cgm.metrics._variability import VARIABILITY

OwnFunction = Callable[[pd.Series], Any]
MetricsLike = str | Mapping[str, OwnFunction] | Sequence[Any]

_SETS = {
    "consensus": ENDPOINTS,
    "variability": tuple(VARIABILITY),
    "all": (*ENDPOINTS, *RATES, *VARIABILITY),
}
# The metrics, and the columns of episodes and meals, that scale with the unit of glucose.
IN_GLUCOSE_UNITS = (
    *("mean", "sd", "mage", "conga", "modd", "mag", "sd_roc", "median", "iqr", "auc"),
    *("extreme", "baseline", "iauc", "peak"),
)
_OTHER_COLUMNS = ("subject", "period", "draw", "hours", "n_readings", "wear_time", "enough_wear")


@dataclass(frozen=True)
class MetricSet:
    """The `names` of a summary's metrics, with the functions of those that are the user's own."""

    names: tuple[str, ...]
    own: Mapping[str, OwnFunction]
    target_range: tuple[float, float]

    @property
    def needs_clock(self) -> bool:
        return "adrr" in self.names

    def measure(
        self,
        values: np.ndarray,
        timeline: Timeline,
        rows: np.ndarray,
        n_rows: int,
        hours: Hours | None,
    ) -> np.ndarray:
        """From (draws, slots) and each slot's row, to (metrics, draws, rows)."""
        found = np.full((len(self.names), len(values), n_rows), np.nan)
        if any(name in ENDPOINTS or name in RATES for name in self.names):
            share = 1.0 if hours is None else hours.share_of_day(int(timeline.steps.min()))
            spans = Spans.of(rows, timeline.steps)
            tallied = endpoints_by_row(values, spans, n_rows, self.target_range, share)
            for number, name in enumerate(self.names):
                found[number] = tallied.get(name, np.nan)
        built_in = [name for name in self.names if name in VARIABILITY and name not in self.own]
        for row in range(n_rows) if built_in or self.own else ():
            slots = np.flatnonzero(rows == row)
            own_values, own_timeline = values.take(slots, axis=1), timeline.at(slots)
            for draws, trace in _traces(own_values, own_timeline) if built_in else ():
                for name in built_in:
                    found[self.names.index(name), draws, row] = VARIABILITY[name](trace)
            for draw, glucose in _series(own_values, own_timeline) if self.own else ():
                for name in self.own:
                    found[self.names.index(name), draw, row] = self._call(name, glucose.copy())
        return found

    def _call(self, name: str, glucose: pd.Series) -> float:
        try:
            result = self.own[name](glucose)
        except Exception as error:
            error.add_note(f"This came from the function of the metric {name!r}.")
            raise
        if result is None or result is pd.NA:
            return np.nan
        if not isinstance(result, Real | np.bool_) and getattr(result, "shape", None) != ():
            raise TypeError(
                f"The function of the metric {name!r} must return one number; "
                f"got {type(result).__name__}."
            )
        return float(result)


def _traces(values: np.ndarray, timeline: Timeline) -> Iterator[tuple[slice, Trace]]:
    """All the draws as one trace, unless they lack values in different slots."""
    known = ~np.isnan(values)
    alike = (known == known[0]).all()
    for draws in [slice(None)] if alike else (slice(n, n + 1) for n in range(len(values))):
        if (kept := known[draws][0]).any():
            own = values[draws] if kept.all() else values[draws].compress(kept, axis=1)
            yield draws, Trace(own, timeline.at(kept))


def _series(values: np.ndarray, timeline: Timeline) -> Iterator[tuple[int, pd.Series]]:
    times = timeline.clock.shown(timeline.times)
    for draw, glucose in enumerate(values):
        if not np.isnan(glucose).all():
            yield draw, pd.Series(glucose, times, name="glucose")


def check_metric_set(metrics: Any, target_range: Any) -> MetricSet:
    """Parse the parameters `metrics` and `target_range`."""
    names: list[str] = []
    own: dict[str, OwnFunction] = {}
    is_list = np.iterable(metrics) and not isinstance(metrics, str | Mapping)
    for item in (list(metrics) if is_list else [metrics]) or [[]]:
        if isinstance(item, str) and (item in _SETS or item in _SETS["all"]):
            names += _SETS.get(item, [item])
        elif isinstance(item, Mapping) and item and all(map(_is_named_function, item.items())):
            names += item
            own |= item
        else:
            known = ", ".join(_SETS["all"])
            rule = (
                f'be "consensus", "variability", "all", or names among {known}. In Python it may '
                "also be a dict from names to functions"
            )
            raise refusal("metrics", rule, item)
    ends = [name + end for name in names for end in ("_lower", "_upper", "_observed")]
    for name in own:
        if names.count(name) > 1 or name in (*_OTHER_COLUMNS, *ends):
            raise ValueError(f"The result has a column {name!r} already. Rename your own metric.")
    return MetricSet(tuple(dict.fromkeys(names)), own, check_target_range(target_range))


def _is_named_function(item: tuple[Any, Any]) -> bool:
    return isinstance(item[0], str) and callable(item[1])
