"""Making draws far from any reading look like the person's own days.

The person's model forgets within hours. Alone, it would make every missing day an average one, and
a summary over a gap of days far too sure. Everything here is on the person's normal scale. The
constants were chosen on the fortnights of the training and development people.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import ndtr, ndtri

from sklearn_cgm._core.person_model.smoother import Errors, Smoothed
from sklearn_cgm.impute._pretrained.cgm.calibration import KNOTS
from sklearn_cgm.impute._pretrained.cgm.features import Bridge
from sklearn_cgm.impute._pretrained.cgm.habits import TRUSTED_DAYS, Habits, at_clock

# Between these distances from an edge, the person's own quantiles take over from the network's.
_FAR_MINUTES = (120.0, 480.0)
_ENOUGH_DAYS = 5.0  # with fewer at a time of day, the network keeps a say there
_EDGE_LIFE_MINUTES = 60.0  # an edge's hold on the slow swings fades over this time
_SWING_LIFE_DAYS = 1.5
_KNOT_MINUTES = 360.0  # slow swings are drawn this far apart, and joined by lines
# Shares of a person's variance: typically, that of the daily mean and that of the usual day.
_TYPICAL_DAILY, _TYPICAL_USUAL = 0.12, 0.25
_DRIFT_RANGE = (0.01, 0.4)
_DOUBT_AFTER_A_DAY, _MOST_DOUBT = 0.16, 0.3
# Highs and lows each grow or shrink by about this share. Part of it lasts for a whole sample.
_UNREST, _LASTING_UNREST = 0.18, 0.6
# The lowest share of scores is stirred by a quick curve, whose knots are so many minutes apart.
_LOW_SHARE, _QUICK_KNOT_MINUTES = 0.3, 30.0
# The quick curve's share of variance there grows to its most between these distances from an edge.
_MOST_STIRRING, _STIRRED_MINUTES = 0.6, (60.0, 180.0)


def like_own_days(scores: np.ndarray, bridge: Bridge, habits: Habits) -> np.ndarray:
    """The quantiles `scores`, turned far from the edges into the person's own at that hour."""
    far = np.interp(bridge.to_edge, _FAR_MINUTES, (0, 1))
    if not far.any():
        return scores
    clock = bridge.model.trace.minute_of_day[bridge.slots]
    share = far * np.minimum(at_clock(habits.days_by_clock, clock) / _ENOUGH_DAYS, 1)
    spread = np.sqrt(max(1 - habits.usual_level.var(), 0.05))
    own = at_clock(habits.usual_level, clock)[:, None] + spread * KNOTS
    return scores + share[:, None] * (own - scores)


@dataclass(frozen=True)
class Swings:
    """How the errors at a bridge's slots go together, from minute to minute and from day to day."""

    bridge: Bridge
    freedom: np.ndarray  # a slot: 0 at an edge, and 1 once the edges are forgotten
    drift: float  # far from an edge, the share of variance that wanders from day to day
    # A slot by a cause: the error from misjudging the person's level, or a wave of their usual day.
    doubts: np.ndarray

    @classmethod
    def of(cls, bridge: Bridge, habits: Habits) -> "Swings":
        freedom = -np.expm1(-bridge.to_edge / _EDGE_LIFE_MINUTES)
        unmodelled = _daily_variance(bridge.model, habits) - _modelled_daily_variance(bridge.model)
        drift = float(np.clip(_DRIFT_RANGE[0] + unmodelled, *_DRIFT_RANGE))
        return cls(bridge, freedom, drift, _doubts(bridge, habits))

    def draw(
        self, rng: np.random.Generator, n_samples: int, rows: np.ndarray | slice, gap_by_gap: bool
    ) -> np.ndarray:
        """Standard normal scores at `rows` of the bridge's slots, one column a sample."""
        model, freedom, doubts = self.bridge.model, self.freedom[rows, None], self.doubts[rows]
        places = self.bridge.slots[rows] * model.trace.step / _KNOT_MINUTES
        if gap_by_gap:  # then all gaps can share the first few knots
            edges = self.bridge.before[self.bridge.gap[rows]]
            places -= edges * model.trace.step // _KNOT_MINUTES
        level, *unrest = _slow_curves(int(places.max()) + 2, rng, n_samples)
        lasting = np.sqrt(_LASTING_UNREST) * rng.standard_normal((2, 1, n_samples))
        of_highs, of_lows = lasting + np.sqrt(1 - _LASTING_UNREST) * np.array(unrest)

        scores = Errors.at(model, self.bridge.rank[rows]).draw_scores(rng, n_samples)
        self._shorten_lows(scores, rng, rows)
        growth = np.where(scores > 0, _at(of_highs, places), _at(of_lows, places))
        scores *= np.exp(_UNREST * freedom * (growth - _UNREST * freedom))  # keeps the variance
        slow_share = self.drift + (doubts**2).sum(axis=1, keepdims=True)
        scores *= np.sqrt(1 - freedom**2 * slow_share)
        misjudged = doubts @ rng.standard_normal((doubts.shape[1], n_samples))
        scores += freedom * (np.sqrt(self.drift) * _at(level, places) + misjudged)
        return scores

    def _shorten_lows(
        self, scores: np.ndarray, rng: np.random.Generator, rows: np.ndarray | slice
    ) -> None:
        """Break long lows into more and shorter ones, in place. Each score stays standard normal.

        People treat a low, so it ends sooner than the person's linear model expects.
        """
        bridge = self.bridge
        distance = bridge.to_edge[rows]
        far = np.flatnonzero(distance > _STIRRED_MINUTES[0])
        if not len(far):
            return
        places = bridge.slots[rows][far] * bridge.model.trace.step / _QUICK_KNOT_MINUTES
        share = np.interp(distance[far], _STIRRED_MINUTES, (0, _MOST_STIRRING))
        quick = _quick_curves(places, rng, scores.shape[1])
        row, sample = np.nonzero(scores[far] < ndtri(_LOW_SHARE))
        among_lows = ndtri(np.minimum(ndtr(scores[far[row], sample]) / _LOW_SHARE, 1))
        stirred = np.sqrt(1 - share)[row] * among_lows + np.sqrt(share)[row] * quick[row, sample]
        scores[far[row], sample] = ndtri(_LOW_SHARE * ndtr(stirred))


def _doubts(bridge: Bridge, habits: Habits) -> np.ndarray:
    clock = bridge.model.trace.minute_of_day[bridge.slots]
    of_level = min(_DOUBT_AFTER_A_DAY / habits.days, _MOST_DOUBT)
    of_hour = _TYPICAL_USUAL * TRUSTED_DAYS / (TRUSTED_DAYS + at_clock(habits.days_by_clock, clock))
    angles = np.outer(clock, [1, 2]) * 2 * np.pi / 1440
    waves = np.sqrt(of_hour / 2)[:, None] * np.hstack([np.sin(angles), np.cos(angles)])
    return np.column_stack([np.full(len(clock), np.sqrt(of_level)), waves])


def _slow_curves(n_knots: int, rng: np.random.Generator, n_samples: int) -> np.ndarray:
    """Three standard normal curves that wander over days, by knot and sample."""
    keep = np.exp(-_KNOT_MINUTES / 1440 / _SWING_LIFE_DAYS)
    kicks = rng.standard_normal((3, n_knots, n_samples))
    kicks[:, 1:] *= np.sqrt(1 - keep**2)
    for knot in range(1, n_knots):
        kicks[:, knot] += keep * kicks[:, knot - 1]
    return kicks


def _quick_curves(places: np.ndarray, rng: np.random.Generator, n_samples: int) -> np.ndarray:
    """Standard normal curves through unrelated knots at the whole numbers, by place and sample."""
    before = places.astype(np.intp)
    knots = np.union1d(before, before + 1)
    values, left = rng.standard_normal((len(knots), n_samples)), np.searchsorted(knots, before)
    angle = (places - before)[:, None] * np.pi / 2
    return np.cos(angle) * values[left] + np.sin(angle) * values[left + 1]


def _at(curves: np.ndarray, places: np.ndarray) -> np.ndarray:
    knot = places.astype(np.intp)
    return curves[knot] + (places - knot)[:, None] * np.diff(curves, axis=0)[knot]


def _daily_variance(model: Smoothed, habits: Habits) -> float:
    """The variance of the person's mean over 24 hours. A few days lean on a typical value."""
    known = ~np.isnan(habits.departures)
    day = max(round(1440 / model.trace.step), 1)
    totals, counts = (np.cumsum(x) for x in (np.where(known, habits.departures, 0), known))
    totals, counts = (x[day:] - x[:-day] for x in (totals, counts))
    worn = counts > 0.6 * day
    days = worn.sum() / day
    squares = ((totals[worn] / counts[worn]) ** 2).sum() / day
    return float((squares + 4 * _TYPICAL_DAILY) / (max(days - 1, 0) + 4))


def _modelled_daily_variance(model: Smoothed) -> float:
    """The same under the autoregression alone, as a share of its whole variance."""
    day = max(round(1440 / model.trace.step), 1)
    # The response to one kick. scipy.signal could give it, but is slow to import.
    band = np.tile(model.taps, (2 * day, 1)).T
    response = np.clip(dtbtrs(band, np.eye(2 * day, 1), uplo="L")[0][:, 0], -1e6, 1e6)
    totals = np.cumsum(response)
    totals[day:] -= totals[:day].copy()
    return float(totals @ totals / day**2 / (response @ response))
