"""What the routers share: fitting each route, and giving it its own gaps."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.metaestimators import available_if

from sklearn_cgm._core import any_imputer
from sklearn_cgm._core.any_imputer import chosen, estimates, fit_clone, lacks, name_of, steps_of
from sklearn_cgm._core.cohort import LOW_GLUCOSE, Cohort
from sklearn_cgm._core.containers import to_pandas, with_column
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.regimes import gap_table
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._base import GapImputer
from sklearn_cgm.impute._causal import is_causal
from sklearn_cgm.impute._classical.lerp import LerpImputer
from sklearn_cgm.impute._foreign import adapted
from sklearn_cgm.impute._uncertain import USUAL_QUANTILES, check_quantiles

_PASSED_ON = ("sample", "predict_interval", "predict_quantiles", "predict_low")


def _if_routes_have(method: str) -> Any:
    return available_if(lambda router: router._lacks(method) is None)


class Router(GapImputer):
    """Sends each gap to one of several imputers, which are kept fitted in `routes_`."""

    @abstractmethod
    def _routes(self) -> dict[str, Any]:
        """The unfitted imputer of each route; None is interpolation."""

    @abstractmethod
    def _choose(self, cohort: Cohort, gaps: Gaps) -> np.ndarray:
        """Each gap's place in `_routes`."""

    def set_params(self, **params: Any) -> Any:
        """Set parameters, nested ones too. An unset route becomes the `LerpImputer` it means."""
        routes = self.get_params(deep=False)
        for route in {key.split("__")[0] for key in params if "__" in key}:
            if route in self._routes() and routes.get(route, True) is None:
                params.setdefault(route, LerpImputer())
        return super().set_params(**params)

    def _learn(self, cohort: Cohort) -> None:
        fitted: list[tuple[Any, Any]] = []
        self.routes_ = {}
        for name, route in self._routes().items():
            route = LerpImputer() if route is None else route
            twins = [done for other, done in fitted if _same(other, route)]
            self.routes_[name] = twins[0] if twins else self._fit_route(name, route, cohort)
            fitted.append((route, self.routes_[name]))

    def _fit_route(self, name: str, route: Any, cohort: Cohort) -> Any:
        route = adapted(route)
        if isinstance(route, type) or not (hasattr(route, "fit") and hasattr(route, "transform")):
            raise TypeError(
                f"The route {name} must be an imputer such as PCHIPImputer(), a pipeline, a search "
                f"that refits, a PyPOTS model or a function; got {route!r}."
            )
        if not (isinstance(route, GapImputer) and route._is_plain()):
            return fit_clone(route, cohort)
        if not any(map(cohort.is_called, route._named_targets(cohort.frame.columns))):
            raise ValueError(
                f"The route {name} fills {route.target!r}, but the router {cohort.target!r}. "
                "Set target on the router."
            )
        route = clone(route)
        if route.target is None and self.target is not None:
            route.target = self.target  # a pretrained route trusts a column that was named
        route._fit_cohorts([cohort])
        return route

    def _current_routes(self) -> dict[str, Any]:
        """The fitted routes or, before `fit`, the given ones."""
        routes = vars(self).get("routes_") or self._routes()
        return {name: LerpImputer() if route is None else route for name, route in routes.items()}

    def _stands_for(self) -> Any:
        """The imputer that does all that this fitted router does, if all its routes are one."""
        first, *others = vars(self).get("routes_", {"unfitted": None}).values()
        if first is None or any(other is not first for other in others):
            return None
        route = chosen(first)
        if not _is_plain(route):
            return route if self.max_gap is None else None
        route = copy.copy(self._standalone(route))
        strictest = min(route, self, key=lambda imputer: imputer._longest_gap() or np.inf)
        route.max_gap = strictest.max_gap
        return route

    @property
    def _is_causal(self) -> bool:  # type: ignore[override]
        """A choice between routes depends on how the gap ends, so there must be only one."""
        first, *others = self._current_routes().values()
        return all(_same(first, other) for other in others) and is_causal(first)

    @property
    def _own_signal(self) -> str | None:  # type: ignore[override]
        given = [steps_of(route)[-1] for route in self._routes().values() if route is not None]
        signals = {getattr(route, "_own_signal", None) for route in given}
        return signals.pop() if len(signals) == 1 else None

    def _lacks(self, method: str) -> str | None:
        target = vars(self).get("targets_", [None])[0]
        routes = self._current_routes()
        without = {name: route for name, route in routes.items() if lacks(route, method, target)}
        if not without:
            return None
        named = ", ".join(f"{name} ({name_of(route, target)})" for name, route in without.items())
        routes_have = f"route {named} has" if len(without) == 1 else f"routes {named} have"
        return (
            f"This {type(self).__name__} has no {method}, since its {routes_have} none. "
            "Give every route an imputer that has it, such as CGMImputer()."
        )

    def __getattr__(self, name: str) -> Any:
        # available_if's own message would not name the route.
        if name in _PASSED_ON:
            raise AttributeError(self._lacks(name))
        return object.__getattribute__(self, name)

    def _suits(self, cohort: Cohort) -> bool:
        """Whether every pretrained route models this signal."""
        routes = [steps_of(it, cohort.target)[-1] for it in self.routes_.values()]
        return all(route._suits(cohort) for route in routes if hasattr(route, "_suits"))

    def _censoring(self, cohort: Cohort) -> tuple[Any, Cohort]:
        """The first route that estimates censored readings, and the cohort with its estimates."""
        for route in {id(route): route for route in self.routes_.values()}.values():
            inner = chosen(route)
            if _fills_directly(inner, cohort) and (ready := inner._prepare(cohort)) is not cohort:
                return route, ready
        return None, cohort

    def _prepare(self, cohort: Cohort) -> Cohort:
        return self._censoring(cohort)[1]

    def _shares(self, cohort: Cohort, gaps: Gaps) -> list[tuple[Any, np.ndarray]]:
        """Each imputer that has any of `gaps`, once, and a mask of those that it has."""
        routes = list(self.routes_.values())
        firsts = np.array([[route is other for other in routes].index(True) for route in routes])
        owner = firsts[self._choose(cohort, gaps)]
        return [(routes[place], owner == place) for place in np.unique(owner)]

    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        for route, is_routed in self._shares(cohort, gaps):
            routed, grid = gaps[is_routed], cohort.grid
            if _fills_directly(chosen(route), cohort):
                chosen(route)._fill_allowed(cohort, routed, out)
                continue
            rows = any_imputer.rows_of_subjects(cohort, routed.subject)
            filled = np.full(len(rows), np.nan)
            filled[rows] = estimates(route, cohort, rows)
            out[routed.slots()] = grid.from_rows(filled)[routed.slots()]

    def _askable(self, cohort: Cohort) -> list[tuple[Any, Cohort, np.ndarray]]:
        """For each imputer to ask: the cohort that it is given, and a mask of its slots."""
        if (sole := self._stands_for()) is not None:
            return [(sole, cohort, np.ones(cohort.grid.n_slots, dtype=bool))]
        censor, ready = self._censoring(cohort)
        found = []
        if censor is not None:
            past_limit = np.abs(ready.values - cohort.values) > 0
            found.append((self._standalone(censor), cohort, past_limit))
            ready = replace(
                ready, frame=with_column(ready.frame, "censored", np.zeros(len(ready.frame), bool))
            )
        gaps = self._to_fill(ready, ready.gaps)
        for route, is_routed in self._shares(ready, gaps):
            if route is not censor:
                found.append((self._standalone(route), ready, np.zeros(ready.grid.n_slots, bool)))
            found[0 if route is censor else -1][2][gaps[is_routed].slots()] = True
        return found

    def _merged(self, cohort: Cohort, n_columns: int, ask: Callable[..., Any]) -> np.ndarray:
        """`ask` gives (columns, rows) for a route. Each row is taken from its own route."""
        merged = np.tile(cohort.grid.to_rows(cohort.values), (n_columns, 1))
        for route, given, slots in self._askable(cohort):
            rows = cohort.grid.to_rows(slots)
            merged[:, rows] = np.asarray(ask(route, given, None))[:, rows]
        return merged

    @_if_routes_have("predict_interval")
    def predict_interval(self, X: Any, coverage: float = 0.9) -> Any:
        """Each gap's interval, from its route. See `CGMImputer.predict_interval`."""
        table = self._check_table(X, reset=False)
        check_number(coverage, "coverage", 0.001, 0.999)
        ask = partial(any_imputer.bounds, coverage=coverage)
        lower, upper = self._merged(self._only_cohort(table), 2, ask)
        return table.beside({"lower": lower, "upper": upper})

    @_if_routes_have("predict_quantiles")
    def predict_quantiles(
        self, X: Any, quantiles: float | Sequence[float] = USUAL_QUANTILES
    ) -> Any:
        """Each gap's quantiles, from its route. See `CGMImputer.predict_quantiles`."""
        table = self._check_table(X, reset=False)
        levels: list[Any] = check_quantiles(quantiles)
        ask = partial(any_imputer.quantiles, levels=levels)
        columns = self._merged(self._only_cohort(table), len(levels), ask)
        return table.beside(dict(zip(levels, columns, strict=True)))

    @_if_routes_have("sample")
    def sample(self, X: Any, n_samples: int = 20, random_state: RandomState = None) -> list[Any]:
        """Filled copies of `X`, with each gap drawn by its route. See `CGMImputer.sample`."""
        table = self._check_table(X, reset=False)
        cohort, n_samples = self._only_cohort(table), check_count(n_samples, "n_samples")
        if self._stands_for() is None and not isinstance(random_state, Integral):
            # With one seed for all, routes of one model agree on what holds for a whole person.
            random_state = int(to_generator(random_state).integers(2**31))
        ask = partial(any_imputer.sampled, n_samples=n_samples, random_state=random_state)
        paths = self._merged(cohort, n_samples, ask)
        return [table.with_columns({cohort.target: path}) for path in paths]

    @_if_routes_have("predict_low")
    def predict_low(self, X: Any, *, threshold: float = LOW_GLUCOSE, **options: Any) -> Any:
        """Each gap's chance of hiding a low, from its route. See `CGMImputer.predict_low`."""
        table = self._check_table(X, reset=False)
        cohort = self._only_cohort(table)
        gaps = gap_table(cohort).assign(low_probability=np.nan)
        for route, given, slots in self._askable(cohort):
            last, recordings = any_imputer.last_step(route, given)
            theirs = to_pandas(last.predict_low(recordings, threshold=threshold, **options))
            # An earlier step of a pipeline may have filled some gaps, so they are matched by key.
            keys = ["subject", "start"]
            if len(theirs) != len(gaps):
                theirs = gaps[keys].merge(theirs, how="left", on=keys)
            is_routed = slots[cohort.gaps.start]
            gaps.loc[is_routed, "low_probability"] = theirs["low_probability"].to_numpy()[is_routed]
        return table.summary(gaps)

    def routes(self, X: Any) -> Any:
        """Which route fills which gap of `X`.

        Returns the table of `gap_regimes` with two more columns: ``route``, and ``method``, the
        name of its imputer. Both are missing for a gap that `max_gap` leaves empty.
        """
        table = self._check_table(X, reset=False)
        cohort = self._only_cohort(table)
        gaps = cohort.gaps
        choice, allowed = self._choose(cohort, gaps), self._allowed(cohort, gaps)
        for place, route in enumerate(map(chosen, self.routes_.values())):
            if isinstance(route, GapImputer):
                allowed &= (choice != place) | route._allowed(cohort, gaps)
        methods = [name_of(route, cohort.target) for route in self.routes_.values()]
        names = pd.DataFrame({"route": list(self.routes_), "method": methods})
        routed = names.iloc[choice].reset_index(drop=True)
        routed[~allowed] = None
        return table.summary(gap_table(cohort).join(routed))


def _is_plain(route: Any) -> bool:
    return isinstance(route, GapImputer) and route._is_plain() and len(route.targets_) == 1


def _fills_directly(route: Any, cohort: Cohort) -> bool:
    return _is_plain(route) and (route.targets_[0] == cohort.target or cohort.frame.shape[1] == 1)


def _same(one: Any, other: Any) -> bool:
    """Whether two routes are one imputer: cloning makes copies of an object given twice."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if hasattr(one, "get_params"):
        return _same(one.get_params(deep=False), other.get_params(deep=False))
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return isinstance(one, str | int | float) and one == other
