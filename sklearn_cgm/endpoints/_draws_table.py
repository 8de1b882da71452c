"""Reading a table of draws, whether it is ours, a file's or built by hand."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.containers import from_pandas, library_of, to_pandas
from sklearn_cgm._core.names import NAME_PATTERNS
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.side_tables import PERIOD_PATTERNS
from sklearn_cgm._core.words import some_of
from sklearn_cgm.endpoints._covariates import group_column
from sklearn_cgm.endpoints._groups import find_label, groups_of, named
from sklearn_cgm.metrics import ENDPOINTS

DRAWS_PARAMETERS = """
    draws : table
        The result of `GlycemicEndpoints.draws`, the table of ``sklearn-cgm endpoints --draws``, or
        any table with the columns ``subject``, ``period`` (or ``visit``), ``draw`` and an outcome,
        in any order. One with no ``draw`` is a single draw. A missed visit is NaN, or has no row.
    groups : dict, Series, table or the name of a column
        Each subject's group, such as ``visits.set_index("subject")["arm"]``; or a table with the
        columns ``subject`` and ``arm``; or the name of a column of `draws` or of its periods.
    """
VISIT_IMPUTED = "visit_imputed"
# mice's and SAS's names for the draw. In their tables, and in ours by hours, the number 0 is the
# data as observed, and no draw.
_FOREIGN_DRAW = "imp|imputation"


@dataclass(frozen=True)
class DrawsTable:
    """The `rows`, with the index as columns, and each row's place among the labels."""

    rows: pd.DataFrame
    # The columns that say whose a row is. `period` is None if there are no periods.
    subject: Hashable
    period: Hashable | None
    draw: Hashable
    periods: list[Hashable]
    subjects: list[Hashable]
    draws: list[Hashable]
    places: tuple[np.ndarray, ...]
    index_names: list[Hashable]
    library: str

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.periods), len(self.subjects), len(self.draws)

    def numbers(self, column: Hashable) -> np.ndarray:
        """A column as (periods, subjects, draws), with NaN where there is no row."""
        values = np.full(self.shape, np.nan)
        values[self.places] = self.rows[column].to_numpy(dtype=float, na_value=np.nan)
        return values

    def outcome(self, endpoint: Hashable) -> np.ndarray:
        """Like `numbers`, for a column that the user named. A missed visit is NaN."""
        keys = (self.subject, self.period, self.draw)
        columns = [name for name in self.rows.columns if name not in keys]
        endpoint = find_label(endpoint, columns, "endpoint", "columns")
        try:
            values = self.numbers(endpoint)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The column {endpoint!r} must hold numbers ({error}).") from None
        if np.isinf(values).any():
            raise ValueError(f"The column {endpoint!r} holds infinite values. Make them NaN.")
        # A column such as ``time_in_range > 70`` is False, and not NaN, at a missed visit.
        ours = [name for name in ENDPOINTS if name in columns and name != endpoint]
        if ours and np.isin(values[~np.isnan(values)], (0, 1)).all():
            has_none = np.all([np.isnan(self.numbers(name)) for name in ours], axis=0)
            values[has_none & (endpoint not in ENDPOINTS)] = np.nan
        return values

    def flags(self, column: str, value: bool) -> np.ndarray:
        """Where a Boolean column has `value`, as (periods, subjects); nowhere if it is absent."""
        if column not in self.rows.columns:
            return np.zeros(self.shape[:2], dtype=bool)
        return (self.numbers(column) == value).any(axis=2)

    def remembered(self, key: str) -> Any:
        """What `GlycemicEndpoints.draws` left in ``attrs``. A join or a CSV file loses it."""
        return json.loads(self.rows.attrs.get(key, "null"))

    def sources(self, *others: Any) -> list[Any]:
        """The tables in which to seek a column such as the site, in order."""
        own = self.rows.set_index(self.subject).rename_axis("subject")
        return [own, *others, pd.DataFrame(self.remembered("subjects")).rename_axis("subject")]

    def groups(self, groups: Any, subjects: Sequence[Hashable]) -> dict[Hashable, Hashable]:
        return groups_of(group_column(groups, self.sources()), subjects)

    def like_the_input(self, rows: pd.DataFrame) -> Any:
        """Other `rows`, with the index and in the library that the table came with."""
        if not self.index_names:
            return from_pandas(rows, self.library)
        keys = list(dict.fromkeys([*self.index_names, self.draw]))
        return rows.set_index(keys)


def read_draws(draws: Any, labels: Sequence[Hashable | None] = ()) -> DrawsTable:
    """Find the columns by their names. `labels` are periods that the user has named."""
    library = library_of(draws)
    frame = pd.DataFrame() if library is None else to_pandas(draws)
    if library is None or frame.empty:
        raise ValueError(_NO_DRAWS)
    has_keys = frame.index.nlevels > 1 or frame.index.name is not None
    rows = frame.reset_index(drop=True)
    index_names: list[Hashable] = []
    if has_keys:
        keys = frame.iloc[:, :0].reset_index()
        index_names = list(keys.columns)
        rows = pd.concat([keys, rows.drop(columns=index_names, errors="ignore")], axis=1)
    rows.attrs = frame.attrs
    rows, draw = _with_draw(rows)
    subject, period = _subject_and_period(rows, draw, index_names, labels)
    period_of_row = np.zeros(len(rows)) if period is None else rows[period]
    period_codes, periods = pd.factorize(period_of_row)
    subject_codes, subjects = pd.factorize(rows[subject])
    draw_codes, numbers = pd.factorize(rows[draw], sort=True)
    places = (period_codes, subject_codes, draw_codes)
    if min(codes.min() for codes in places) < 0:
        raise ValueError("Some rows of draws have no subject, no period or no draw. Drop them.")
    return DrawsTable(
        rows=rows,
        subject=subject,
        period=period,
        draw=draw,
        periods=[None] if period is None else periods.tolist(),
        subjects=subjects.tolist(),
        draws=numbers.tolist(),
        places=places,
        index_names=index_names,
        library=library,
    )


_NO_DRAWS = (
    "draws must be the result of GlycemicEndpoints.draws, or a table like it, with a row for each "
    "subject, period and draw."
)


def _with_draw(rows: pd.DataFrame) -> tuple[pd.DataFrame, Hashable]:
    names = list(rows.columns)
    if found := named(names, ["draw", _FOREIGN_DRAW]):
        if named(names, [_FOREIGN_DRAW, "hours"]):
            rows = rows[rows[found[0]] != 0].reset_index(drop=True)
        return rows, found[0]
    # The means over the draws would pass for values that are known exactly.
    if any(f"{name}_lower" in names for name in names):
        raise ValueError(f"{_NO_DRAWS} This one has their means and intervals.")
    return rows.assign(draw=1), "draw"


def _subject_and_period(
    rows: pd.DataFrame, draw: Hashable, index_names: list[Hashable], labels: Sequence[Any]
) -> tuple[Hashable, Hashable | None]:
    """By name; or, where the names are the user's own, the columns that stand before the draw."""
    names, place = list(rows.columns), rows.columns.get_loc(draw)
    leading = [name for name in index_names if name != draw] or names[: place if place < 3 else 0]
    period_names = named(leading, PERIOD_PATTERNS) + named(names, PERIOD_PATTERNS)
    subjects = [
        *named(names, NAME_PATTERNS["subject"][:1]),
        *named(leading, NAME_PATTERNS["subject"]),
        *named(names, NAME_PATTERNS["subject"]),
        *(name for name in leading[:1] if name not in period_names),
    ]
    if not subjects:
        raise ValueError(f"{_NO_DRAWS} This one has no column named subject: {some_of(names, 8)}.")
    subject = subjects[0]
    wanted = {str(label) for label in labels if label is not None}
    # With one row for each subject and draw, a column such as "phase" describes the subject.
    surely = [name for name in period_names if name in leading or name == "period"]
    candidates = [name for name in [*surely, None, *period_names, *leading] if name != subject]
    labels_in = {
        name: set(map(str, rows[name].unique())) for name in candidates if name is not None
    }
    for period in sorted(candidates, key=lambda name: not wanted <= labels_in.get(name, set())):
        keys = [subject, draw] if period is None else [subject, period, draw]
        if not rows.duplicated(keys).any():
            return subject, period
    keys = [subject, *period_names[:1], draw]
    twice = rows.loc[rows.duplicated(keys), keys].iloc[0]
    raise ValueError(
        f"draws has several rows for {', '.join(f'{key} {twice[key]}' for key in keys)}. Keep one "
        'row for each subject, period and draw, in columns named "subject", "period" and "draw".'
    )


def compared_period(periods: list[Hashable], period: Any, baseline: Any) -> Hashable:
    """`period`, or else the only one of `periods` that is not the baseline."""
    period, baseline = (
        None if label is None else find_label(label, periods, argument, "periods")
        for argument, label in (("period", period), ("baseline", baseline))
    )
    others = [each for each in periods if baseline is None or each != baseline]
    if period not in others and (period is not None or len(others) != 1):
        raise ValueError(
            Note(
                "which_period",
                "{period} must name the period to compare, other than the baseline: {others}.",
                period=Argument("period"),
                others=some_of(others),
            )
        )
    return others[0] if period is None else period
