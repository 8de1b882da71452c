"""Calling any transformer as an imputer: ours, a pipeline, a search, or another library's."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.containers import is_series, library_of, to_pandas
from sklearn_cgm._core.offsets import UTC_OFFSET
from sklearn_cgm._core.schema import Schema
from sklearn_cgm._core.transformer import FrameEstimator

# True while an imputer works for a scorer or a router, whose user never sees all of its fills.
on_behalf_of_another: ContextVar[bool] = ContextVar("on_behalf_of_another", default=False)
_DRAWS_FOR_QUANTILES = 200


def is_search(item: Any) -> bool:
    """Whether `item` is a search of any library, fitted or not."""
    names = ("estimator", "scoring", "refit", "cv")
    return not isinstance(item, type) and all(hasattr(item, name) for name in names)


def chosen(imputer: Any) -> Any:
    """What a search chose (before `fit`, what it searches), or what is frozen; else `imputer`."""
    if isinstance(imputer, FrozenEstimator):
        return chosen(imputer.estimator)
    if is_search(imputer):
        return chosen(getattr(imputer, "best_estimator_", imputer.estimator))
    return imputer


def steps_of(imputer: Any, target: Hashable | None = None) -> list[Any]:
    """What `imputer` applies in turn, with its pipelines, searches and wrappers opened.

    A router whose routes are all one imputer is that imputer. With `target` (our name), imputers of
    other signals are left off the end, so that the last step is the one to ask about `target`.
    """
    imputer = chosen(imputer)
    if hasattr(imputer, "_stands_for") and (inner := imputer._stands_for()) is not None:
        return steps_of(inner, target)
    if hasattr(imputer, "column_imputers_") and target in imputer.targets_:
        column = imputer.column_imputers_[imputer.targets_.index(target)]
        return steps_of(imputer._standalone(column), target)
    if not isinstance(imputer, Pipeline):
        return [imputer]
    used = [step for _, step in imputer.steps if step not in (None, "passthrough")]
    steps = [inner for step in used for inner in steps_of(step)] or [imputer]
    if target is not None and any(target in getattr(step, "targets_", ()) for step in steps):
        while target not in getattr(steps[-1], "targets_", [target]):
            steps.pop()
    return steps[:-1] + steps_of(steps[-1], target) if used else steps


def parts_of(item: Any) -> list[Any]:
    """`item`, and every estimator that its parameters hold: routes, steps and candidates."""
    if hasattr(item, "get_params") and not isinstance(item, type):
        return [item, *parts_of(item.get_params(deep=False))]
    inside = item.values() if isinstance(item, Mapping) else item
    is_container = isinstance(item, Mapping | list | tuple)
    return [part for inner in inside for part in parts_of(inner)] if is_container else []


def lacks(imputer: Any, method: str, target: Hashable | None = None) -> str | None:
    """A sentence on why `imputer` cannot be asked for `method`; None if it can."""
    last = steps_of(imputer, target)[-1]
    if hasattr(last, method):
        return None
    return last._lacks(method) if hasattr(last, "_lacks") else f"{name_of(last)} has no {method}."


def name_of(imputer: Any, target: Hashable | None = None) -> str:
    """The class of the step that fills."""
    return type(steps_of(imputer, target)[-1]).__name__


def last_step(imputer: Any, cohort: Cohort, rows: np.ndarray | None = None) -> tuple[Any, Any]:
    """The step that fills the cohort's signal, and the `rows` as the steps before it leave them."""
    *earlier, last = steps_of(imputer, cohort.target)
    frame = take_rows(cohort.frame, rows)
    given = _as_wanted(earlier[0] if earlier else last, frame, cohort.schema)
    with on_behalf():
        for step in earlier:
            given = step.transform(given)
    return last, given


def fresh_copy(imputer: Any) -> Any:
    """An unfitted copy of `imputer`."""
    # sktime's objects have a way of their own, which keeps their configuration.
    return imputer.clone() if _is_sktime(imputer) else clone(imputer)


def fit_clone(imputer: Any, cohort: Cohort, rows: np.ndarray | None = None) -> Any:
    """A copy of `imputer`, fitted on the frame's `rows` and ready for `estimates`."""
    fresh = fresh_copy(imputer)
    if not _knows_one_series(fresh):
        frame = take_rows(cohort.frame, rows)
        with on_behalf():
            # A FrozenEstimator has no default for y.
            fresh.fit(_as_wanted(fresh, frame, cohort.schema), None)
    return fresh


@contextmanager
def on_behalf() -> Iterator[None]:
    """Keep back the warnings about fills that the user will not see."""
    token = on_behalf_of_another.set(True)
    try:
        yield
    finally:
        on_behalf_of_another.reset(token)


def _is_sktime(imputer: Any) -> bool:
    return hasattr(imputer, "get_tag")


def _as_wanted(imputer: Any, frame: pd.DataFrame, schema: Schema) -> Any:
    """sktime takes only the indexed frame, in order. Others may name the user's columns."""
    if _is_sktime(imputer):
        return frame.sort_index().rename(columns=schema.their_name)
    if _takes_numbers_only(imputer):
        numbers = frame.select_dtypes(["number", "bool"], exclude="timedelta")
        numbers = numbers.drop(columns=UTC_OFFSET, errors="ignore")
        numbers = numbers.rename(columns=schema.their_name)
        # A search may have fitted it on the user's table itself, with more columns.
        if list(getattr(imputer, "feature_names_in_", numbers)) == list(numbers):
            return numbers
    return schema.restore(frame)


def _takes_numbers_only(imputer: Any) -> bool:
    """Whether `imputer` is scikit-learn's, like IterativeImputer, which chokes on ids and times.

    A user's own class gets the user's own table, since it may read those columns.
    """
    if any(isinstance(part, FrameEstimator) for part in parts_of(imputer)):
        return False
    first = steps_of(imputer)[0]
    return type(first).__module__.startswith("sklearn.") and get_tags(first).input_tags.allow_nan


def _knows_one_series(imputer: Any) -> bool:
    """Whether `imputer` is an sktime transformer that learns nothing across subjects.

    Fitted on a panel, it would refuse other subjects, or fill them from the fitted ones in order.
    """
    return _is_sktime(imputer) and imputer.get_tag("scitype:instancewise", False, False)


def _fill_each_series(imputer: Any, cohort: Cohort, rows: np.ndarray | None) -> np.ndarray:
    """Fit `imputer` anew on each subject's visible signal, in order and with absent rows put in."""
    grid, filled = cohort.grid, cohort.values.copy()
    wanted = np.ones(grid.n_slots, bool) if rows is None else grid.from_rows(rows, absent=False)
    for span, _ in grid.spans():
        missing = np.isnan(filled[span])
        if wanted[span].any() and missing.any() and not missing.all():
            series = pd.DataFrame({cohort.target: filled[span]})
            result = fresh_copy(imputer).fit_transform(series)
            filled[span] = _signal(imputer, result, series, cohort.target, Schema())
    return grid.to_rows(filled) if rows is None else grid.to_rows(filled)[rows]


def rows_of_subjects(cohort: Cohort, subjects: np.ndarray) -> np.ndarray:
    """A mask of the frame's rows that belong to `subjects`, which are given by number."""
    grid = cohort.grid
    return grid.to_rows(grid.per_slot(np.isin(np.arange(grid.n_subjects), subjects)))


def take_rows(frame: pd.DataFrame, rows: np.ndarray | None) -> pd.DataFrame:
    """Those rows (numbers or a mask; None is all), with no trace of other subjects in the index."""
    if rows is None:
        return frame
    taken = frame.iloc[rows]
    if isinstance(taken.index, pd.MultiIndex):
        return taken.set_axis(taken.index.remove_unused_levels())
    return taken


def estimates(imputer: Any, cohort: Cohort, rows: np.ndarray | None = None) -> np.ndarray:
    """The signal as `imputer` fills it, for the frame's `rows` (a mask; by default all)."""
    if _knows_one_series(imputer):
        return _fill_each_series(imputer, cohort, rows)
    frame = take_rows(cohort.frame, rows)
    with on_behalf():
        result = imputer.transform(_as_wanted(imputer, frame, cohort.schema))
    return _signal(imputer, result, frame, cohort.schema.their_name(cohort.target), cohort.schema)


def sampled(
    imputer: Any, cohort: Cohort, rows: np.ndarray | None, n_samples: int, random_state: Any = 0
) -> list[np.ndarray]:
    """Like `estimates`, for each of `n_samples` fillings; none if `imputer` cannot sample."""
    if not n_samples or lacks(imputer, "sample", cohort.target):
        return []
    sampler, given = last_step(imputer, cohort, rows)
    frame = take_rows(cohort.frame, rows)
    with on_behalf():
        fillings = sampler.sample(given, n_samples, random_state=random_state)
    target = cohort.schema.their_name(cohort.target)
    return [_signal(sampler, filling, frame, target, cohort.schema) for filling in fillings]


def bounds(imputer: Any, cohort: Cohort, rows: np.ndarray | None, coverage: float) -> np.ndarray:
    """The lower and upper ends of `predict_interval`, as (2, rows)."""
    last, given = last_step(imputer, cohort, rows)
    interval = last.predict_interval(given, coverage=coverage)
    return np.array([np.asarray(interval[end], dtype=float) for end in ("lower", "upper")])


def quantiles(
    imputer: Any, cohort: Cohort, rows: np.ndarray | None, levels: Sequence[float] | np.ndarray
) -> np.ndarray | None:
    """Each row's quantiles, as (levels, rows); None for an imputer that has no distribution.

    Without `predict_quantiles`, they are the ends of its intervals, or else those of its samples.
    """
    if not lacks(imputer, "predict_quantiles", cohort.target):
        last, given = last_step(imputer, cohort, rows)
        return np.asarray(last.predict_quantiles(given, list(levels)), dtype=float).T
    if not lacks(imputer, "predict_interval", cohort.target):
        widths = np.maximum(np.abs(2 * np.asarray(levels) - 1).round(9), 0.001).tolist()
        ends = {width: bounds(imputer, cohort, rows, width) for width in set(widths)}
        return np.array([ends[w][int(q > 0.5)] for q, w in zip(levels, widths, strict=True)])
    draws = sampled(imputer, cohort, rows, _DRAWS_FOR_QUANTILES)
    return np.quantile(draws, levels, axis=0) if draws else None


def _signal(
    imputer: Any, result: Any, frame: pd.DataFrame, target: Hashable, schema: Schema
) -> np.ndarray:
    """The column `target` of what `imputer` made of `frame`, in the frame's row order."""
    if library_of(result) is not None:
        table = to_pandas(result)
    else:
        table = _label(imputer, np.asarray(result), list(schema.columns or frame.columns))
    if target not in table.columns:  # ColumnTransformer writes "step__column"
        table = table.rename(columns=lambda name: str(name).rpartition("__")[2])
        table = table.loc[:, ~table.columns.duplicated()]
    if target in table.columns or is_series(result):
        signal = table.iloc[:, 0] if is_series(result) else table[target]
        # With set_output, a result may come in another library, which keeps no index.
        has_labels = library_of(result) in ("pandas", schema.library)
        if has_labels and (index := _row_labels(imputer, table, schema)) is not None:
            signal = signal.set_axis(index)
            signal = signal if index.equals(frame.index) else signal.reindex(frame.index)
        if len(signal) == len(frame):
            return signal.to_numpy(dtype=float, na_value=np.nan)
    raise ValueError(
        f"{type(imputer).__name__}.transform must return the rows and columns that it was given, "
        f"{target!r} among them; it turned the shape {frame.shape} into {np.shape(result)}."
    )


def _label(imputer: Any, array: np.ndarray, given: list[Hashable]) -> pd.DataFrame:
    """An array of results under its columns' names, or an empty table if those are unknown."""
    try:
        names = list(imputer.get_feature_names_out()) if isinstance(given[0], str) else given
    except (AttributeError, ValueError):
        names = given
    if not {str(name).rpartition("__")[2] for name in names} & set(map(str, given)):
        names = given  # a step that was handed an array numbers its columns
    return pd.DataFrame(array, None, names) if array.shape[1:] == (len(names),) else pd.DataFrame()


def _row_labels(imputer: Any, table: pd.DataFrame, schema: Schema) -> pd.Index | None:
    """Which row of the frame each row of a result is; None where only its position tells."""
    if _is_sktime(imputer) or (schema.library == "pandas" and not schema.keys):
        return table.index
    if schema.has_times and set(schema.keys) <= set(table.columns):
        return schema.index_of(table)
    return None
