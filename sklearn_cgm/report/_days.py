"""The day plots, as SVG paths. A report has up to a thousand, too many for Matplotlib."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.durations import DAY, MINUTE, SECOND
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute import Filling
from sklearn_cgm.metrics import HIGH_GLUCOSE, VERY_HIGH_GLUCOSE
from sklearn_cgm.plot import with_edges
from sklearn_cgm.report._format import chance, duration

WIDTH, HEIGHT = 1440, 340  # one unit of width is a minute
_GLUCOSE_LEVELS = (LOW_GLUCOSE, HIGH_GLUCOSE, VERY_HIGH_GLUCOSE, 360.0)


@dataclass(frozen=True)
class _Day:
    """One day's slots, with one more on each side so that lines run on past midnight."""

    slots: np.ndarray
    x: np.ndarray
    low: float
    high: float
    stride: int

    def runs(self, values: np.ndarray, bridge: bool = False) -> list[np.ndarray]:
        """The places of each unbroken stretch of `values`, thinned to about one a minute."""
        places = np.flatnonzero(~np.isnan(values))
        # The clock's step back in autumn breaks a line too.
        apart = (np.diff(places) > (self.stride if bridge else 1)) | (np.diff(self.x[places]) < 0)
        runs = np.split(places, np.flatnonzero(apart) + 1) if len(places) else []
        return [np.append(run[: -1 : self.stride], run[-1]) for run in runs]

    def points(self, values: np.ndarray, places: np.ndarray) -> str:
        y = HEIGHT * (self.high - values[places]) / (self.high - self.low)
        return " ".join(map(str, np.c_[self.x[places], y].round().astype(int).ravel().tolist()))

    def line(self, values: np.ndarray, bridge: bool = False) -> str:
        # "h0" shows a lone reading as a dot.
        return "".join(f"M{self.points(values, run)}h0" for run in self.runs(values, bridge))

    def band(self, lower: np.ndarray, upper: np.ndarray) -> str:
        runs = self.runs(lower + upper)
        return "".join(f"M{self.points(lower, r)} {self.points(upper, r[::-1])}z" for r in runs)


def draw_days(filling: Filling, subject: int, most: int) -> dict[str, Any]:
    """The plots of one subject: every day with a value, or the `most` that were filled most."""
    cohort, grid = filling.cohort, filling.cohort.grid
    own, step = grid.spans()[subject]
    bounds = grid.day_offsets[(grid.day_offsets >= own.start) & (grid.day_offsets <= own.stop)]
    values = filling.values[own]
    worn = np.flatnonzero(np.add.reduceat(~np.isnan(values), bounds[:-1] - own.start))
    filled = np.add.reduceat(filling.imputed[own], bounds[:-1] - own.start)
    shown = np.sort(worn[np.argsort(-filled[worn], kind="stable")[:most]])
    low, high = _limits(values, cohort.target == "glucose")
    events = {"meals": cohort.meals(), "boluses": cohort.logged("bolus")}
    days = []
    for first, stop in zip(bounds[shown], bounds[shown + 1], strict=True):
        midnight = int(grid.wall_times(np.array([first]))[0]) // DAY * DAY
        slots = np.arange(max(first - 1, own.start), min(stop + 1, own.stop))
        x = (grid.wall_times(slots) - midnight) / MINUTE
        day = _Day(slots, x, low, high, max(1, MINUTE // step))
        today = (slots >= first) & (slots < stop)
        facts = {
            "date": f"{pd.Timestamp(midnight):%a %d %b %Y}",
            "filled": float(filling.imputed[first:stop].sum() * step / SECOND),
            "empty": float(np.isnan(filling.values[first:stop]).sum() * step / SECOND),
        }
        marks = {name: x[found[slots] & today].round().tolist() for name, found in events.items()}
        days.append(facts | marks | _lines(filling, day) | {"gaps": _gaps(filling, day)})
    scale = {"low": low, "high": high, "levels": _levels(low, high, cohort.target == "glucose")}
    return scale | {"days": days, "left_out": len(worn) - len(shown)}


def _limits(values: np.ndarray, glucose: bool) -> tuple[float, float]:
    """One scale for all of a subject's days, with room for the marks of meals and boluses."""
    usual = [50.0, 250.0] if glucose else [60.0, 100.0]
    low, high = np.nanmin(np.append(values, usual)), np.nanmax(np.append(values, usual))
    return float(low - 0.1 * (high - low)), float(high + 0.1 * (high - low))


def _levels(low: float, high: float, glucose: bool) -> list[float]:
    if glucose:
        return [level for level in _GLUCOSE_LEVELS if level < 0.95 * high]
    power = 10 ** np.floor(np.log10((high - low) / 2))
    spacing = power * np.ceil((high - low) / 4 / power)
    margin = 0.05 * (high - low)
    return (
        np.arange(np.ceil((low + margin) / spacing), (high - margin) / spacing) * spacing
    ).tolist()


def _lines(filling: Filling, day: _Day) -> dict[str, str]:
    values, imputed = filling.values[day.slots], filling.imputed[day.slots]
    runs = Gaps.from_mask(imputed, np.array([0, len(imputed)]))
    imputed[runs[runs.lengths < day.stride].slots()] = False  # narrower than a pixel
    lines = {
        "measured": day.line(filling.cohort.values[day.slots], bridge=True),
        "estimate": day.line(with_edges(values, imputed)),
    }
    if filling.bounds:
        ends = (np.where(imputed, filling.bounds[e][day.slots], values) for e in ("lower", "upper"))
        lines["band"] = day.band(*(with_edges(end, imputed) for end in ends))
    return lines


def _gaps(filling: Filling, day: _Day) -> list[tuple[float, float, bool, str]]:
    """Each gap's left edge and width, whether it was filled, and its tooltip."""
    spans, first = filling.cohort.gaps, day.slots[0]
    found = slice(
        np.searchsorted(spans.stop, first, "right"),
        np.searchsorted(spans.start, day.slots[-1], "right"),
    )
    lefts = day.x[np.maximum(spans.start[found] - first - 1, 0)]
    rights = day.x[np.minimum(spans.stop[found] - first, len(day.x) - 1)]
    wide = spans[found].lengths >= day.stride
    gaps, drawn = filling.gaps.iloc[found][wide].itertuples(), []
    starts = filling.cohort.grid.minutes_of_day(spans.start[found][wide]).astype(int).tolist()
    for left, right, start, gap in zip(lefts[wide], rights[wide], starts, gaps, strict=True):
        note = f"{duration(gap.length.total_seconds())} from {start // 60:02d}:{start % 60:02d}, "
        note += f"filled by {gap.method} ({gap.regime})" if gap.n_filled else "left empty"
        if gap.n_filled and np.isfinite(low := getattr(gap, "low_probability", np.nan)):
            note += f"; chance of a low {chance(low)}"
        drawn.append((round(min(left, right)), round(abs(right - left)), gap.n_filled > 0, note))
    return drawn
