"""`gap_rates`: whether gaps begin more often at some glucose, at some hours or in some group."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax, stdtrit

from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import DAY, HOUR, Duration, to_nanoseconds
from sklearn_cgm.endpoints._drawing import Drawing
from sklearn_cgm.endpoints._groups import GROUPS_PARAMETER, find_label, groups_of
from sklearn_cgm.endpoints._pool import upper_tail
from sklearn_cgm.endpoints._real_gaps import PERIODS_PARAMETER, laid_out, lost_after
from sklearn_cgm.metrics import HIGH_GLUCOSE, VERY_HIGH_GLUCOSE, check_coverage

# Half a unit beyond each limit, so that 10.0 mmol/L, which is 180.2 mg/dL, stays in its band.
_BORDERS = (LOW_GLUCOSE - 0.5, HIGH_GLUCOSE + 0.5, VERY_HIGH_GLUCOSE + 0.5)
_LEVELS = {
    "glucose": ["under 70", "70 to 180", "181 to 250", "over 250"],
    "time of day": ["00:00 to 05:59", "06:00 to 11:59", "12:00 to 17:59", "18:00 to 23:59"],
}
_REFERENCES = [1, 4 + 2]  # in range, and the afternoon, among all the levels
# Which levels each cell of glucose by time of day has, as (16 cells, 8 levels).
_CELLS = np.hstack([np.repeat(np.eye(4), 4, axis=0), np.tile(np.eye(4), (4, 1))])


@documented(groups=GROUPS_PARAMETER, periods=PERIODS_PARAMETER)
def gap_rates(
    X: Any,
    groups: Any = None,
    *,
    periods: Any = None,
    reference: Hashable | None = None,
    min_length: Duration | None = None,
    coverage: float = 0.95,
) -> pd.DataFrame:
    """How often gaps begin, by the last reading's glucose and time of day, and by group.

    People who run high may also lose more readings, with no link between the two. So the ratios
    for glucose and the time of day compare each subject with themselves: they come from one Poisson
    model of both, with a rate for each subject. A group's ratio is that of its plain rate.

    Parameters
    ----------
    X : table
        The recordings, with their gaps.
    {groups}
    {periods}
    reference : optional
        The group that the others are divided by. By default it is the first in sorted order.
    min_length : str or timedelta, optional
        Count only gaps of at least this length, such as ``"2h"``. By default every gap counts.
    coverage : float, default=0.95
        The level of the confidence intervals.

    Returns
    -------
    DataFrame
        Indexed by ``factor`` (``"glucose"``, in mg/dL; ``"time of day"``; ``"group"``) and
        ``level``. It has ``n_gaps``, ``days`` of readings, their quotient ``gaps_per_day``, and
        the ``ratio`` to the reference level, with ``lower``, ``upper`` and ``p_value``. Those come
        from leaving out one subject at a time. They are NaN for a level with no gap.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=3, n_days=2, random_state=0)
    >>> X = X[~X.index.get_level_values("time").hour.isin([2, 4, 14])]
    >>> gap_rates(X).loc["time of day", "n_gaps"].tolist()
    [12, 0, 6, 0]
    """
    check_coverage(coverage)
    shortest = 1 if min_length is None else to_nanoseconds(min_length, "min_length")
    return rates_in(laid_out(X, periods), groups, reference, shortest, coverage)


def rates_in(
    drawing: Drawing,
    groups: Any = None,
    reference: Hashable | None = None,
    shortest: int = 1,
    coverage: float = 0.95,
) -> pd.DataFrame:
    """`gap_rates` of recordings that are laid out. `shortest` is in nanoseconds."""
    gaps, days = _count(drawing, shortest)
    worn = days.any(axis=1)
    gaps, days = gaps[worn], days[worn]
    labels = [(factor, level) for factor, levels in _LEVELS.items() for level in levels]
    rows = np.vstack([gaps.sum(axis=0) @ _CELLS, days.sum(axis=0) @ _CELLS, _within(gaps, days)])
    found = dict(zip(labels, rows.T, strict=True))
    if groups is not None:
        group_of = groups_of(groups, list(drawing.recordings.subjects[worn]))
        found |= _between(gaps.sum(axis=1), days.sum(axis=1), group_of, reference)
    n_gaps, n_days, log_ratio, variance, df = np.array(list(found.values())).T
    half_width = stdtrit(df, 0.5 + coverage / 2) * np.sqrt(variance)
    columns = {
        "n_gaps": n_gaps.astype(int),
        "days": n_days,
        "gaps_per_day": n_gaps / np.where(n_days > 0, n_days, np.nan),
        "ratio": np.exp(log_ratio),
        "lower": np.exp(log_ratio - half_width),
        "upper": np.exp(np.minimum(log_ratio + half_width, 700)),
        "p_value": 2 * upper_tail(np.abs(log_ratio), np.sqrt(variance), df),
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(found, names=["factor", "level"]))


def _count(drawing: Drawing, shortest: int) -> np.ndarray:
    """The gaps begun, and the days of readings, each as (subjects, cells)."""
    counts = np.zeros((2, len(drawing.recordings), len(_CELLS)))
    for number in range(len(drawing.recordings)):
        recording = drawing.recordings[number]
        if np.isnan(recording.glucose).all():
            continue
        rows, lost = lost_after(recording, drawing.periods.of(recording))
        quarter = recording.clock.wall(recording.times[rows]) % DAY // (6 * HOUR)
        cells = 4 * np.digitize(recording.glucose[rows], _BORDERS) + quarter
        for kind, weights in enumerate((lost >= shortest, recording.steps[rows] / DAY)):
            counts[kind, number] = np.bincount(cells, weights, len(_CELLS))
    return counts


def _within(gaps: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Three rows: each level's log ratio, its variance and the degrees of freedom.

    Given a subject's number of gaps, their own rate drops out, and the cells are multinomial.
    """
    found = np.full((3, _CELLS.shape[1]), np.nan)
    has_gaps = gaps.sum(axis=0) @ _CELLS > 0
    if not has_gaps.any():
        return found
    found[0, _REFERENCES] = np.where(has_gaps[_REFERENCES], 0, np.nan)
    # A factor whose reference has no gap is still adjusted for, but has no ratios.
    is_free = has_gaps & np.isnan(found[0])
    possible = _CELLS[:, ~has_gaps].sum(axis=1) == 0
    gaps, days = (each[gaps.any(axis=1)][:, possible] for each in (gaps, days))
    terms, totals = _CELLS[possible][:, is_free], gaps.sum(axis=1)[:, None]
    offsets = np.log(days, out=np.full(days.shape, -np.inf), where=days > 0)
    slopes = np.zeros(terms.shape[1])
    for _ in range(60):
        shares = softmax(offsets + terms @ slopes, axis=1)
        scores = (gaps - totals * shares) @ terms
        centred = terms - (shares @ terms)[:, None]
        informations = np.einsum("sc,sct,scu->stu", totals * shares, centred, centred)
        covariance = np.linalg.pinv(informations.sum(axis=0), hermitian=True)
        step = covariance @ scores.sum(axis=0)
        slopes += step / max(1, np.abs(step).max(initial=0))  # Newton's full step can overshoot
        if np.abs(step).max(initial=0) < 1e-8:
            break
    # The jackknife, by one Newton step without each subject.
    others = np.linalg.pinv(informations.sum(axis=0) - informations, hermitian=True)
    variance = _jackknife((others @ scores[..., None])[..., 0], np.diag(covariance))
    # The subjects who have seen a level tell of it in proportion to their information on it.
    own = np.diagonal(informations, axis1=1, axis2=2)
    found[:, is_free] = slopes, variance, _effective_df(own)
    found[:, ~np.repeat(has_gaps[_REFERENCES], 4)] = np.nan
    found[:, np.flatnonzero(is_free)[own.sum(axis=0) < 1e-6]] = np.nan
    return found


def _between(
    gaps: np.ndarray, days: np.ndarray, group_of: Mapping[Hashable, Hashable], reference: Any
) -> dict[tuple[str, Any], np.ndarray]:
    """Each group's gaps and days, and the three numbers that `_within` gives a level."""
    table = pd.DataFrame({"gaps": gaps, "days": days})
    rates = {}
    for name, own in table.groupby(np.array(list(group_of.values()), dtype=object)):
        n_gaps, n_days = own.sum()
        with np.errstate(divide="ignore", invalid="ignore"):
            changes = (own["gaps"] / n_gaps - own["days"] / n_days) / (1 - own["days"] / n_days)
            variance = _jackknife(changes.to_numpy(), 1 / np.float64(n_gaps))
        variance = variance if len(own) > 1 else np.nan  # one subject tells nothing of a group
        log_rate = np.log(n_gaps / n_days) if n_gaps else np.nan
        rates[name] = n_gaps, n_days, log_rate, variance, _effective_df(own["gaps"].to_numpy())
    names = list(rates)
    first = names[0] if reference is None else find_label(reference, names, "reference", "groups")
    *_, base_rate, base_variance, base_df = rates[first]
    found = {}
    for name, (n_gaps, n_days, log_rate, variance, df) in rates.items():
        total = np.nan if name == first else variance + base_variance
        welch = total**2 / (variance**2 / df + base_variance**2 / base_df)
        found["group", name] = np.array([n_gaps, n_days, log_rate - base_rate, total, welch])
    return found


def _jackknife(changes: np.ndarray, least: Any) -> Any:
    """The variance, from each subject's change to the estimate; Poisson's is the `least`."""
    return np.fmax((len(changes) - 1) * changes.var(axis=0), least)


def _effective_df(weights: np.ndarray) -> Any:
    """One less than the number of equal subjects that `weights` (the first axis) amount to."""
    n_equal = weights.sum(axis=0) ** 2 / np.maximum((weights**2).sum(axis=0), 1e-300)
    return np.maximum(n_equal - 1, 1) if len(weights) > 1 else np.full_like(n_equal, np.inf)
