"""A recording over time."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from sklearn_cgm._core.cohort import LOW_GLUCOSE, Cohort, to_cohort
from sklearn_cgm._core.durations import Duration, to_nanoseconds
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.metrics import HIGH_GLUCOSE
from sklearn_cgm.plot import _style
from sklearn_cgm.plot._data import OwnClock, on_grid, slots_of, times_beside, with_edges

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED_EVENTS = 12


def plot_trace(
    X: Any,
    filled: Any = None,
    *,
    interval: Any = None,
    subject: Hashable | None = None,
    start: Any = None,
    end: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """One subject's readings, with the filled spans, meals and boluses.

    Parameters
    ----------
    X : DataFrame
        The recordings, with their gaps.
    filled : DataFrame, optional
        What an imputer's ``transform`` made of `X`.
    interval : DataFrame, optional
        ``lower`` and ``upper``, from ``predict_interval``.
    subject : label, optional
        Needed where `X` has several.
    start, end : str or Timestamp, optional
        The first and last time to show; by default the whole recording.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import PCHIPImputer
    >>> X = make_cgm(n_subjects=1, n_days=1, random_state=0)
    >>> X.iloc[100:120, 0] = float("nan")
    >>> plot_trace(X, PCHIPImputer().fit_transform(X)).get_ylabel()
    'Glucose (mg/dL)'
    """
    cohort = to_cohort(X)
    slots = slots_of(cohort.grid, subject)
    if start is not None:
        slots = slots[times_beside(cohort.grid, slots, start) >= 0]
    if end is not None:
        slots = slots[times_beside(cohort.grid, slots, end) <= 0]
    if not len(slots):
        raise ValueError(f"The recording has no row from start={start!r} to end={end!r}.")
    values = (cohort.values if filled is None else on_grid(cohort, filled, "filled"))[slots]
    estimated = np.isnan(cohort.values[slots]) & ~np.isnan(values)
    ax = _style.get_axes(ax, (10, 3.6))
    x = _draw_readings(ax, cohort, slots)
    _shade(ax, x, np.isnan(values), _style.EMPTY, "No reading")
    _shade(ax, x, estimated, _style.FILLED, None)
    if estimated.any():
        ax.plot(x, with_edges(values, estimated), "--", color=_style.FILLED, label="Filled")
    if estimated.any() and interval is not None:
        bounds = (on_grid(cohort, interval, "interval", end)[slots] for end in ("lower", "upper"))
        lower, upper = (with_edges(np.where(estimated, b, values), estimated) for b in bounds)
        ax.fill_between(x, lower, upper, color=_style.FILLED, alpha=0.25, lw=0, label="Interval")
    _finish(ax, cohort, slots, x)
    return ax


def plot_gap(
    X: Any,
    filled: Any,
    *,
    truth: Any = None,
    subject: Hashable | None = None,
    at: Any = None,
    context: Duration | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """One gap, as each of several imputers filled it.

    Parameters
    ----------
    X : DataFrame
        The recordings, with their gaps.
    filled : dict of str to DataFrame, or DataFrame
        What each imputer made of `X`.
    truth : DataFrame, optional
        The recordings before the readings were hidden.
    subject : label, optional
        Needed where `X` has several.
    at : str or Timestamp, optional
        Shows the gap nearest to this time; by default the longest that any imputer filled.
    context : str or timedelta, optional
        How much to show on each side; by default the gap's length, and 12 readings at least.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> from sklearn_cgm.impute import LerpImputer, PCHIPImputer
    >>> truth = make_cgm(n_subjects=1, n_days=1, random_state=0)
    >>> X = truth.copy()
    >>> X.iloc[100:120, 0] = float("nan")
    >>> filled = {"Lerp": LerpImputer().fit_transform(X), "PCHIP": PCHIPImputer().fit_transform(X)}
    >>> ax = plot_gap(X, filled, truth=truth)
    """
    cohort = to_cohort(X)
    recording = slots_of(cohort.grid, subject)
    lines = [(on_grid(cohort, each, "filled"), style) for each, style in _style.styled(filled)]
    gap = _choose_gap(cohort, recording, [values for values, _ in lines], at)
    reach = max(len(gap), 12)
    if context is not None:
        step = cohort.grid.steps[cohort.grid.subject_of(recording[0])]
        reach = max(1, to_nanoseconds(context, "context") // step)
    slots = recording[(recording >= gap[0] - reach) & (recording <= gap[-1] + reach)]
    inside = np.isin(slots, gap)
    if truth is not None:
        hidden = {"label": "Hidden truth", "color": _style.MEASURED, "marker": ".", "lw": 0.5}
        lines.insert(0, (on_grid(cohort, truth, "truth"), hidden))
    ax = _style.get_axes(ax, (8, 4))
    x = _draw_readings(ax, cohort, slots)
    _shade(ax, x, inside, _style.EMPTY, None)
    for values, style in lines:
        ax.plot(x, with_edges(values[slots], inside), **style)
    _finish(ax, cohort, slots, x)
    return ax


def _choose_gap(
    cohort: Cohort, recording: np.ndarray, fillings: list[np.ndarray], at: Any
) -> np.ndarray:
    gaps = cohort.gaps[(cohort.gaps.start >= recording[0]) & (cohort.gaps.start <= recording[-1])]
    gaps = gaps[np.flatnonzero(np.isfinite([values[gaps.start] for values in fillings]).any(0))]
    if not len(gaps):
        raise ValueError("There is nothing to draw: no gap of this subject in X was filled.")
    if at is None:
        chosen = np.argmax(gaps.lengths)
    else:
        first, last = (times_beside(cohort.grid, ends, at) for ends in (gaps.start, gaps.stop - 1))
        chosen = np.argmin(np.maximum(first, -last))
    return np.arange(gaps.start[chosen], gaps.stop[chosen])


def _draw_readings(ax: "Axes", cohort: Cohort, slots: np.ndarray) -> np.ndarray:
    """Draw the measured values, and return where the slots lie on the x axis."""
    from matplotlib import dates

    grid, values = cohort.grid, cohort.values[slots]
    if grid.ticks is None:
        x = dates.date2num(grid.times(slots).view("M8[ns]"))
        clock = grid.tz if grid.utc_offsets is None else OwnClock(grid, slots)
        ax.xaxis_date(clock)
        locator = dates.AutoDateLocator(tz=clock)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=clock))
    else:
        x = grid.labels(slots).to_numpy(dtype=float)
    missing = np.pad(np.isnan(values), 1, constant_values=True)
    alone = ~missing[1:-1] & missing[:-2] & missing[2:]  # a line would not show these
    ax.plot(x, values, ".-", color=_style.MEASURED, markevery=alone, ms=4, label="Measured")
    return x


def _shade(ax: "Axes", x: np.ndarray, where: np.ndarray, colour: str, label: str | None) -> None:
    runs = Gaps.from_mask(where, np.array([0, len(x)]))
    if len(runs):
        left, right = x[np.maximum(runs.start - 1, 0)], x[np.minimum(runs.stop, len(x) - 1)]
        spans = list(zip(left, right - left, strict=True))
        style: dict[str, Any] = {"color": colour, "alpha": 0.12, "lw": 0, "label": label}
        limits = ax.dataLim.frozen()
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **style)
        ax.dataLim.set(limits)  # the bars' 0 and 1 are no values


def _finish(ax: "Axes", cohort: Cohort, slots: np.ndarray, x: np.ndarray) -> None:
    ax.margins(x=0, y=0.18)  # room for the marks of meals and boluses
    if cohort.is_glucose:
        ax.set_ylim(ax.get_ylim())  # the band is not to widen the scale
        ax.axhspan(LOW_GLUCOSE, HIGH_GLUCOSE, color=_style.IN_RANGE, lw=0, zorder=0)
    for where, name, unit, label, marker, colour, height in (
        (cohort.meals(), "carbs", "g", "Meal", "^", _style.CARBS, 0.03),
        (cohort.logged("bolus"), "bolus", "U", "Bolus", "v", _style.BOLUS, 0.97),
    ):
        found = np.flatnonzero(where[slots])
        if not len(found):
            continue
        style: dict[str, Any] = {"color": colour, "transform": ax.get_xaxis_transform()}
        ax.plot(x[found], np.full(len(found), height), marker, label=label, **style)
        if (amounts := cohort.column(name)) is not None and len(found) <= _MOST_LABELLED_EVENTS:
            _label_events(ax, x, amounts[slots], unit, height, style)
    if cohort.frame.index.nlevels > 1:
        subject = cohort.grid.subjects[cohort.grid.subject_of(slots[0])]
        ax.set_title(_style.as_text(f"Subject {subject}"), loc="left")
    ax.set_ylabel(_style.signal_label(cohort.target))
    _style.legend_below(ax)


def _label_events(
    ax: "Axes", x: np.ndarray, amounts: np.ndarray, unit: str, height: float, style: dict[str, Any]
) -> None:
    """Events close together share a label, which stays within the axes."""
    found = np.flatnonzero(amounts > 0)
    for close in filter(len, np.split(found, np.flatnonzero(np.diff(found) > len(x) / 9) + 1)):
        text = " + ".join(f"{amount:.3g}" for amount in amounts[close])
        at, side = (close[-1], "left") if close[-1] < 0.9 * len(x) else (close[0], "right")
        ax.text(x[at], height, f"  {text} {unit}  ", ha=side, va="center", size="small", **style)
