"""How much of each period was measured, and whether that is enough."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_cgm._core.containers import from_pandas, library_of, to_pandas
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import DAY, HOUR, MINUTE, to_nanoseconds
from sklearn_cgm._core.parameters import check_number, refusal
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.endpoints._groups import GROUPS_PARAMETER, groups_of
from sklearn_cgm.endpoints._period_slots import Label, PeriodSlots
from sklearn_cgm.endpoints._periods import Period
from sklearn_cgm.endpoints._recordings import Recording
from sklearn_cgm.metrics import ENOUGH_WEAR, Hours, wear_time

STATUSES = ("complete", "too little", "missed", "unreadable", "excluded")
# A few stray readings, days apart, have a step of days. They must not pass for a worn sensor.
_LONGEST_COVER = 2 * HOUR
_SHORTEST_UNDATED = 8 * HOUR


class Sufficiency(NamedTuple):
    """A row of ``GlycemicEndpoints.sufficiency``. The defaults are those of a missed visit."""

    status: str = "missed"
    analysed: bool = False
    n_expected: float = np.nan
    n_readings: int = 0
    wear_time: float = 0.0
    n_days: float = np.nan
    valid_days: int = 0
    longest_gap_hours: float = np.nan
    share_drawn: float = np.nan
    step_minutes: float = np.nan


@dataclass(frozen=True)
class DataRules:
    """When a period has enough wear, and when it has so little that it counts as missed."""

    min_wear: float
    min_data: int | None  # in nanoseconds; None for the default rule

    @classmethod
    def check(cls, min_wear: Any, min_data: Any) -> "DataRules":
        if 0 < check_number(min_wear, "min_wear", 0, 100) < 1:
            raise refusal("min_wear", "be in per cent, such as 70", min_wear)
        if isinstance(min_data, str) and min_data == "auto":
            return cls(min_wear, None)
        least = 0 if min_data is None else to_nanoseconds(min_data, "min_data", allow_zero=True)
        return cls(min_wear, least)

    def assess(self, slots: PeriodSlots, hours: Hours | None, filled: np.ndarray) -> Sufficiency:
        """`filled` marks the slots that have a value in the draws."""
        timeline, counted = slots.timeline, slots.counted(hours)
        steps, read = timeline.steps, counted & timeline.measured
        length = int(steps[slots.inside].sum())
        if not counted.any():
            return Sufficiency(n_expected=0, wear_time=np.nan, n_days=length / DAY)
        covered = int(np.minimum(steps[read], _LONGEST_COVER).sum())
        analysed, has_enough = self._judge(slots, covered, int(steps[counted].sum()), length)
        analysed &= bool(filled[counted].any())
        day = DAY * (1 if hours is None else hours.share_of_day(int(steps.min())))
        _, days = np.unique(timeline.wall[read] // DAY, return_inverse=True)
        drawn, measured = steps[counted & filled & ~read].sum(), steps[read].sum()
        weights = timeline.weights
        return Sufficiency(
            status="complete" if has_enough and analysed else "too little",
            analysed=analysed,
            n_expected=int(counted.sum()),
            n_readings=int(read.sum()),
            wear_time=float(wear_time(weights[read].sum(), weights[counted].sum())),
            n_days=length / DAY,
            valid_days=int(np.sum(100 * np.bincount(days, steps[read]) >= ENOUGH_WEAR * day)),
            longest_gap_hours=_longest(counted & ~read, steps) / HOUR,
            share_drawn=100 * float(drawn / (drawn + measured)) if analysed else np.nan,
            step_minutes=_worn_longest(steps[read]) / MINUTE,
        )

    def _judge(
        self, slots: PeriodSlots, covered: int, expected: int, length: int
    ) -> tuple[bool, bool]:
        """Whether a period meets `min_data`, and `min_wear`, within the hours that count.

        Readings have `covered` some of the `expected` time. `length` is that of all hours.
        """
        least, worn_of = self.min_data, length
        if least is None:
            least = min(DAY, max(length, slots.planned) // 4)
            # Without dates a period is as long as its readings, and would always seem worn.
            worn_of = length if slots.period.is_dated else max(length, _SHORTEST_UNDATED)
        wear = 100 * covered * length / (expected * worn_of)
        return covered * length >= least * expected, wear >= self.min_wear and covered > 0


def _longest(missing: np.ndarray, steps: np.ndarray) -> int:
    gaps = Gaps.from_mask(missing, np.array([0, len(missing)]))
    elapsed = np.append(0, np.cumsum(steps))
    return int((elapsed[gaps.stop] - elapsed[gaps.start]).max(initial=0))


def _worn_longest(steps: np.ndarray) -> float:
    sensors, counts = np.unique(steps, return_counts=True)
    return sensors[np.argmax(counts * sensors)] if len(steps) else np.nan


def unworn(recording: Recording, period: Period, hours: Hours | None) -> Sufficiency:
    """A period with no reading. It should have held those of the sensor that was worn last."""
    if not len(period.starts):
        return Sufficiency()
    last_row = max(0, int(np.searchsorted(recording.times, period.starts[0])) - 1)
    step, lengths = int(recording.steps[last_row]), period.ends - period.starts
    share = 1 if hours is None else hours.share_of_day(step)
    longest = lengths.max() if hours is None else min(lengths.max(), share * DAY)
    return Sufficiency(
        n_expected=round(share * np.ceil(lengths / step).sum()),
        n_days=lengths.sum() / DAY,
        longest_gap_hours=longest / HOUR,
    )


def with_statuses(table: pd.DataFrame, statuses: Mapping[Label, str]) -> pd.DataFrame:
    """`table` with the reasons that periods have no readings, such as a file that is unreadable.

    A status with the period None is for all of the subject's missed periods. Ids match by their
    text, and a label that the table lacks gets a row.
    """
    has_periods = table.index.nlevels > 1
    labels = list(table.index) if has_periods else [(subject, None) for subject in table.index]
    rows_of: dict[str, list[int]] = {}
    for row, (subject, _) in enumerate(labels):
        rows_of.setdefault(str(subject), []).append(row)
    rows = [Sufficiency(*row) for row in table.itertuples(index=False)]
    for (subject, period), status in statuses.items():
        own = rows_of.get(str(subject), [])
        own = [
            row
            for row in own
            if period is None or not has_periods or str(labels[row][1]) == str(period)
        ]
        for row in own:
            if rows[row].status == "missed":
                rows[row] = rows[row]._replace(status=status)
        if not own:
            labels.append((subject, period))
            rows.append(Sufficiency(status))
    index = pd.MultiIndex.from_tuples(labels)
    index = index if has_periods else index.get_level_values(0)
    return pd.DataFrame(rows, index.set_names(table.index.names))


@documented(groups=GROUPS_PARAMETER)
def summarize_sufficiency(sufficiency: Any, groups: Any = None) -> Any:
    """The sufficiency of a study's data, for each group and period.

    Parameters
    ----------
    sufficiency : DataFrame
        The result of ``GlycemicEndpoints.sufficiency``.
    {groups}

    Returns
    -------
    DataFrame
        Indexed by ``group`` (without `groups`, "all") and, if there are periods, by the period.
        It has ``n_periods``, how many of them have each status, and how many are ``analysed``.
        Of those with a reading, it has the median ``wear_time``, ``valid_days`` and
        ``share_drawn``, the ``longest_gap_hours`` of any, and the sensors' ``steps`` in minutes.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.endpoints import GlycemicEndpoints
    >>> X = make_cgm(n_subjects=2, n_days=2, random_state=0).iloc[:600]
    >>> table = GlycemicEndpoints("omit").fit(X).sufficiency(X)
    >>> summarize_sufficiency(table)[["n_periods", "complete", "too little"]]
           n_periods  complete  too little
    group
    all            2         1           1
    """
    table = to_pandas(sufficiency) if library_of(sufficiency) else pd.DataFrame()
    table = table.reset_index() if "subject" in table.index.names else table
    if not {"subject", *Sufficiency._fields} <= set(table.columns):
        raise ValueError("sufficiency must be the result of GlycemicEndpoints.sufficiency(X).")
    subjects = list(dict.fromkeys(table["subject"]))
    group_of = dict.fromkeys(subjects, "all") if groups is None else groups_of(groups, subjects)
    # The period's column lies between the subject's and the status.
    keys = [
        pd.Series([group_of[subject] for subject in table["subject"]], table.index, name="group")
    ]
    keys += [table[name] for name in table.columns[1 : list(table.columns).index("status")][:1]]
    rows = {}
    for key, own in table.groupby(keys, sort=False, observed=True, dropna=False):
        worn = own[own["n_readings"] > 0]
        rows[key] = {
            "n_periods": len(own),
            **{status: int((own["status"] == status).sum()) for status in STATUSES},
            "analysed": int(own["analysed"].sum()),
            **worn[["wear_time", "valid_days", "share_drawn"]].median(),
            "longest_gap_hours": worn["longest_gap_hours"].max(),
            "steps": ", ".join(f"{step:g}" for step in np.unique(worn["step_minutes"])),
        }
    in_order = [key for group in keys[0].unique() for key in rows if key[0] == group]
    index = pd.MultiIndex.from_tuples(in_order, names=[key.name for key in keys])
    summary = pd.DataFrame(
        [rows[key] for key in in_order], index if keys[1:] else index.get_level_values(0)
    )
    library = library_of(sufficiency)
    return summary if library == "pandas" else from_pandas(summary.reset_index(), str(library))
