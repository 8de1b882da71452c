"""Which group, such as a trial's arm, each subject is in, and how far its gaps are shifted."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.containers import is_series, library_of, to_pandas
from sklearn_cgm._core.names import NAME_PATTERNS, surest
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm._core.words import some_of

GROUPS_PARAMETER = """
    groups : dict, Series or table
        Each subject's group, such as ``visits.set_index("subject")["arm"]``. A table has the
        columns ``subject``, and ``arm`` or ``group``.
    """
_GROUP_PATTERNS = ["arm", "group", "(treatment|study)( (arm|group))?|trt(01)?p?|therapy"]
# From a subject and a period to the shifts, in mg/dL, at which its endpoints are wanted.
ShiftsOf = Callable[[Hashable, Hashable], np.ndarray]


def groups_of(
    groups: Any, subjects: Sequence[Hashable], otherwise: Hashable | None = None
) -> dict[Hashable, Hashable]:
    """The group of each of `subjects`. One who has none is in `otherwise`, or else is refused."""
    if library_of(groups) is not None and not is_series(groups):
        groups = _group_column(by_subject(groups))
    if isinstance(groups, Mapping):
        groups = pd.Series(list(groups.values()), pd.Index(list(groups), tupleize_cols=False))
    if not isinstance(groups, pd.Series):
        raise ValueError(
            "groups must give each subject's group, as a dict or as a Series indexed by subject, "
            f'such as visits.set_index("subject")["arm"]; got {type(groups).__name__}.'
        )
    return one_value_each(groups, subjects, "group", Argument("groups"), otherwise)


def one_value_each(
    values: pd.Series,
    subjects: Sequence[Hashable],
    what: Hashable,
    argument: Argument,
    otherwise: Hashable | None = None,
) -> dict[Hashable, Hashable]:
    """The value of each of `subjects`, from a Series that may have many rows for each.

    Ids match by their text, so 7 is "7".
    """
    level = "subject" if "subject" in values.index.names else 0
    pairs = pd.DataFrame({"subject": values.index.get_level_values(level), "value": values.array})
    pairs = pairs.dropna().drop_duplicates()
    if len(torn := pairs["subject"][pairs["subject"].duplicated()]):
        raise ValueError(
            Note(
                "several_values",
                "{argument} gives subject {subject} more than one {what}. Keep one for each "
                "subject, such as that at randomisation.",
                argument=argument,
                subject=torn.iloc[0],
                what=what,
            )
        )
    by_text = dict(zip(map(str, pairs["subject"]), pairs["value"], strict=True))
    unknown = [subject for subject in subjects if str(subject) not in by_text]
    if unknown and otherwise is None:
        raise ValueError(
            Note(
                "no_value",
                "{argument} has no {what} for these subjects: {subjects}. Give each of them one, "
                "or leave them out of the recordings and the periods.",
                argument=argument,
                what=what,
                subjects=some_of(unknown),
            )
        )
    return {subject: by_text.get(str(subject), otherwise) for subject in subjects}


def by_subject(table: Any) -> pd.DataFrame:
    """A table of subjects or of their visits, indexed by its column of subjects if it has one."""
    frame = to_pandas(table)
    if "subject" in frame.index.names:
        return frame
    found = named(list(frame.columns), NAME_PATTERNS["subject"])
    return frame.set_index(found[0]) if found else frame


def named(names: Sequence[Hashable], patterns: Sequence[str]) -> list[Hashable]:
    """Those of `names` that fit the surest of `patterns` that any fits."""
    return [names[place] for place in surest(names, patterns)]


def has_groups(table: Any) -> bool:
    """Whether a table of visits has a column such as ``arm``, with one value for each subject."""
    frame = by_subject(table)
    found = named(list(frame.columns), _GROUP_PATTERNS)
    return bool(found) and frame[found[0]].groupby(level=0, observed=True).nunique().max() == 1


def _group_column(table: pd.DataFrame) -> pd.Series:
    names = list(table.columns)
    if not (found := names if len(names) == 1 else named(names, _GROUP_PATTERNS)):
        raise ValueError(f"groups has no column named arm or group; its columns are {names}.")
    return table[found[0]]


def in_order(group_of: Mapping[Hashable, Hashable], reference: Hashable | None) -> list[Hashable]:
    """The groups, sorted, but with `reference` first."""
    sizes = pd.Series(list(group_of.values())).value_counts().sort_index()
    if len(sizes) < 2 or sizes.min() < 2:
        raise ValueError(
            "The analysis takes two groups or more, each of 2 subjects or more; the sizes are "
            f"{sizes.to_dict()}."
        )
    names = sizes.index.tolist()
    if reference is None:
        return names
    chosen = find_label(reference, names, "reference", "groups")
    return [chosen, *(name for name in names if name != chosen)]


def find_label(label: Any, known: Sequence[Hashable], argument: str, kind: str) -> Hashable:
    """The one of `known` that `label` means. As with ids, 7 is "7"."""
    for candidate in known:
        if candidate == label or str(candidate) == str(label):
            return candidate
    raise ValueError(
        Note(
            "unknown_label",
            "{argument} must be one of the {kind} ({known}); got {label!r}.",
            argument=Argument(argument),
            kind=kind,
            known=some_of([each for each in known if each is not None], 40) or "there are none",
            label=label,
        )
    )


def check_shift(
    shift: Any, groups: Any = None, rows: Sequence[tuple[Hashable, Hashable]] = ()
) -> ShiftsOf:
    """Parse `shift`, for a result whose `rows` are pairs (subject, period)."""
    if not isinstance(shift, Mapping):
        for_all = np.array([check_amount(shift, "shift")])
        return lambda subject, period: for_all
    subjects, periods = (list(dict.fromkeys(labels)) for labels in zip(*rows, strict=True))
    group_of = {each: each for each in subjects} if groups is None else groups_of(groups, subjects)
    known = list(dict.fromkeys(group_of.values()))
    for key, amount in shift.items():
        check_amount(amount, "shift")
        is_pair = isinstance(key, tuple) and len(key) == 2 and key[0] in known and key[1] in periods
        if key not in known and not is_pair:
            kind = "subject" if groups is None else "group"
            raise ValueError(
                f"shift names {key!r}, which is neither a {kind} ({some_of(known)}) nor a pair of "
                f"a {kind} and a period." + (" Name groups with groups=." if groups is None else "")
            )

    def shifts_of(subject: Hashable, period: Hashable) -> np.ndarray:
        group = group_of[subject]
        return np.array([shift.get((group, period), shift.get(group, 0))], dtype=float)

    return shifts_of


def check_amount(amount: Any, name: str) -> float:
    return check_number(amount, name, -400, 400)  # no sensor's range is wider
