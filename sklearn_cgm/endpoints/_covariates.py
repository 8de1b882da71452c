"""Covariates and strata, as the columns of a linear model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.containers import is_series, library_of
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.words import some_of
from sklearn_cgm.endpoints._groups import by_subject, named, one_value_each

COVARIATE_PARAMETERS = """
    covariates : list of names, or table, optional
        What else to adjust for, with one value for each subject: columns of the draws, of their
        table of periods or of a table `groups`; or a table of their own. Numbers enter as straight
        lines. Text, categories and a column named like ``site`` get a term for each value.
    strata : list of names, or table, optional
        Like `covariates`, but each gets a term for each value, even if it holds numbers.
    """
# Such a column's numbers are names, and no amounts.
_PLACES = "(pooled )?(site|cent(er|re)|clinic|country|region|stratum|strata)( (id|no|number|code))?"


def covariate_table(
    covariates: Any, strata: Any, subjects: Sequence[Hashable], sources: Sequence[Any]
) -> pd.DataFrame:
    """A row for each of `subjects`, with floats or categories. Names are sought in `sources`."""
    columns: dict[Hashable, Any] = {}
    for argument, wanted in (("covariates", covariates), ("strata", strata)):
        for name, values in columns_named(wanted, sources, argument).items():
            found = one_value_each(values, subjects, name, Argument(argument))
            column = pd.Series(list(found.values()))
            is_amount = (
                argument == "covariates"
                and column.dtype.kind in "iuf"
                and not isinstance(values.dtype, pd.CategoricalDtype)
                and not named([name], [_PLACES])
            )
            columns[name] = column.astype(float if is_amount else "category")
            _check(columns[name], name, Argument(argument))
    return pd.DataFrame(columns, index=range(len(subjects)))


def columns_named(wanted: Any, sources: Sequence[Any], argument: str) -> dict[Hashable, pd.Series]:
    """The columns that a parameter such as `covariates` names or holds, indexed by subject."""
    if wanted is None:
        return {}
    if isinstance(wanted, Mapping):
        if wanted and all(map(pd.api.types.is_scalar, wanted.values())):  # one column, by subject
            return {"value": pd.Series(wanted)}
        return {name: pd.Series(values) for name, values in wanted.items()}
    if library_of(wanted) is not None:
        return dict(by_subject(wanted).items())
    tables = [by_subject(each) for each in sources if library_of(each) and not is_series(each)]
    known = {name: column for table in reversed(tables) for name, column in table.items()}
    names = [wanted] if isinstance(wanted, str) else wanted
    found = {}
    for place, name in enumerate(names):
        if isinstance(name, pd.Series):
            found[place if name.name is None else name.name] = name
        elif isinstance(name, Hashable) and name in known:
            found[name] = known[name]
        else:
            template = "{argument} names {name!r}. Add that column to the table, which has {known}."
            fields = {"argument": Argument(argument), "known": some_of(list(known), 40)}
            raise ValueError(Note("unknown_column", template, name=name, **fields))
    return found


def group_column(groups: Any, sources: Sequence[Any]) -> Any:
    """`groups`; or, if it is a name, that column of one of `sources`."""
    return columns_named(groups, sources, "groups")[groups] if isinstance(groups, str) else groups


def _check(column: pd.Series, name: Hashable, argument: Argument) -> None:
    if column.dtype == float:
        problem = "holds infinite values" if np.isinf(column).any() else ""
    elif 2 < column.nunique() > 0.8 * len(column):
        problem = "is taken as categories, and nearly every subject has one to themselves"
    else:
        problem = ""
    if problem:
        raise ValueError(
            Note(
                "bad_covariate",
                "The column {name!r} of {argument} {problem}. Give it finite numbers, or fewer "
                "categories.",
                name=name,
                argument=argument,
                problem=problem,
            )
        )


def to_terms(covariates: pd.DataFrame) -> np.ndarray:
    """The covariates as (subjects, terms), each with a mean of zero."""
    terms = [np.empty((len(covariates), 0))]
    for _, column in covariates.items():
        if column.dtype == float:
            terms.append(standardized(column.to_numpy()[:, None]))
        else:
            is_in = pd.get_dummies(column).to_numpy(dtype=float)
            terms.append(is_in - is_in.mean(axis=0))
    return np.hstack(terms)


def standardized(values: np.ndarray) -> np.ndarray:
    """Along the first axis. A constant becomes exactly zero."""
    values = values - values[0]
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1)


def indicators(group_of: Mapping[Hashable, Hashable], names: Sequence[Hashable]) -> np.ndarray:
    """Whether each subject is in each of the groups `names`, as (subjects, groups)."""
    return np.array([[group == name for name in names] for group in group_of.values()], dtype=float)
