"""From arrays of glucose to the consensus endpoints.

The definitions are those of Battelino et al., Lancet Diabetes Endocrinol 11:42, 2023, and the risk
index is that of Klonoff et al., J Diabetes Sci Technol 17:1226, 2023.
"""

import warnings
from collections.abc import Mapping
from functools import cache

import numpy as np

from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.durations import DAY, MINUTE
from sklearn_cgm._core.words import counted
from sklearn_cgm.metrics._limits import (
    HIGH_GLUCOSE,
    TARGET_RANGE,
    TIGHT_GLUCOSE,
    VERY_HIGH_GLUCOSE,
    VERY_LOW_GLUCOSE,
    conversions_of,
)
from sklearn_cgm.metrics._tally import SPARE, Rules, Spans, Tally, tally

ENOUGH_WEAR = 70.0  # per cent

_LOWER_LIMITS = ("very_low", "low", "target_low")
_UPPER_LIMITS = ("tight", "high", "very_high", "target_high")
_LIMITS = _LOWER_LIMITS + _UPPER_LIMITS
# Each event's limit, the least time for which it must be passed, and the limit at which it ends.
_EVENTS = {
    "low_events": ("target_low", 15 * MINUTE, "target_low"),
    "very_low_events": ("very_low", 15 * MINUTE, "very_low"),
    "extended_low_events": ("target_low", 120 * MINUTE + 1, "target_low"),  # "over 120 minutes"
    "high_events": ("target_high", 15 * MINUTE, "target_high"),
    "very_high_events": ("very_high", 15 * MINUTE, "very_high"),
    "extended_high_events": ("very_high", 120 * MINUTE, "high"),
}
EVENTS = tuple(_EVENTS)
RATES = tuple(f"{name}_per_week" for name in EVENTS)
ENDPOINTS = (
    "mean",
    "sd",
    "cv",
    "gmi",
    "time_in_range",
    "time_below_range",
    "time_very_low",
    "time_above_range",
    "time_very_high",
    "time_in_tight_range",
    "gri",
    *EVENTS,
)


def endpoints_of(
    glucose: np.ndarray, step: int, target_range: tuple[float, float] = TARGET_RANGE
) -> dict[str, np.ndarray]:
    """Each of `ENDPOINTS` for one recording, whose slots are `step` nanoseconds apart.

    `glucose` is in mg/dL, with NaN for a slot to leave out. For (slots,) each endpoint is one
    number, and for (draws, slots) it has one number a draw.
    """
    draws = np.atleast_2d(glucose)
    whole = Spans.of(np.zeros(draws.shape[1], np.int64), np.full(draws.shape[1], step))
    which = (0 if np.ndim(glucose) == 1 else slice(None), 0)
    found = endpoints_by_row(draws, whole, 1, target_range)
    return {name: found[name][which] for name in ENDPOINTS}


def endpoints_by_row(
    draws: np.ndarray,
    spans: Spans,
    n_rows: int,
    target_range: tuple[float, float],
    share_of_day: float = 1.0,
) -> dict[str, np.ndarray]:
    """Each of `ENDPOINTS` and `RATES` as (draws, rows), from `draws` as (draws, slots).

    Where only a `share_of_day` counts, such as the night, a week is seven of those.
    """
    sums = Tally(*(each[:, :-1] for each in tally(draws, spans, n_rows, _rules(*target_range))))
    weight = np.where(sums.count > 0, sums.weight, np.nan)
    mean = (sums.first * weight + sums.total) / weight
    squares = np.maximum(sums.squares - sums.total**2 / weight, 0)
    sd = np.sqrt(squares * (sums.count / weight) / np.where(sums.count > 1, sums.count - 1, np.nan))
    beyond = dict(zip(_LIMITS, sums.beyond.transpose(2, 0, 1), strict=True))

    def per_cent(part: np.ndarray) -> np.ndarray:
        return 100 * part / weight

    risk = (
        3.0 * per_cent(beyond["very_low"])
        + 2.4 * per_cent(beyond["low"] - beyond["very_low"])
        + 0.8 * per_cent(beyond["high"] - beyond["very_high"])
        + 1.6 * per_cent(beyond["very_high"])
    )
    events = np.where(sums.count[..., None] > 0, sums.events, np.nan)
    weeks = weight * spans.shortest_step / (7 * DAY * share_of_day)
    return {
        "mean": mean,
        "sd": sd,
        "cv": 100 * sd / mean,
        "gmi": 3.31 + 0.02392 * mean,
        "time_in_range": per_cent(weight - beyond["target_low"] - beyond["target_high"]),
        "time_below_range": per_cent(beyond["target_low"]),
        "time_very_low": per_cent(beyond["very_low"]),
        "time_above_range": per_cent(beyond["target_high"]),
        "time_very_high": per_cent(beyond["very_high"]),
        "time_in_tight_range": per_cent(weight - beyond["low"] - beyond["tight"]),
        "gri": np.minimum(risk, 100),
        **dict(zip(EVENTS, events.transpose(2, 0, 1), strict=True)),
        **dict(zip(RATES, events.transpose(2, 0, 1) / weeks, strict=True)),
    }


def find_events(draws: np.ndarray, spans: Spans, target_range: tuple[float, float]) -> np.ndarray:
    """Each event that starts in row 0: its draw, its place in `EVENTS`, its start and its stop."""
    rules = _rules(*target_range)
    found = tally(draws, spans, 1, rules, tally(draws, spans, 1, rules).events.sum()).episodes
    return found[found[:, 1] != SPARE][:, [0, 2, 3, 4]]


@cache
def _rules(target_low: float, target_high: float) -> Rules:
    limits = {
        "very_low": VERY_LOW_GLUCOSE,
        "low": LOW_GLUCOSE,
        "target_low": target_low,
        "tight": TIGHT_GLUCOSE,
        "high": HIGH_GLUCOSE,
        "very_high": VERY_HIGH_GLUCOSE,
        "target_high": target_high,
    }
    return Rules(
        limits=np.array([limits[name] for name in _LIMITS]),
        is_upper=np.array([name in _UPPER_LIMITS for name in _LIMITS]),
        conversions=np.array([conversions_of(limits[name]) for name in _LIMITS]),
        event_limit=np.array([_LIMITS.index(limit) for limit, _, _ in _EVENTS.values()]),
        ending_limit=np.array([_LIMITS.index(limit) for _, _, limit in _EVENTS.values()]),
        event_duration=np.array([duration for _, duration, _ in _EVENTS.values()]),
    )


def fillings_needed(coverage: float) -> int:
    """The fewest fillings whose range holds one more with the chance `coverage`."""
    return int(np.ceil(round((1 + coverage) / (1 - coverage), 6)))


def warn_of_few_fillings(n_fillings: int, coverage: float) -> None:
    if n_fillings < (needed := fillings_needed(coverage)):
        warnings.warn(
            f"Intervals from {counted(n_fillings, 'filling')} are too narrow for a coverage of "
            f"{coverage:g}, which takes {needed} or more.",
            stacklevel=3,
        )


def with_intervals(draws: Mapping[str, np.ndarray], coverage: float) -> dict[str, np.ndarray]:
    """Each endpoint's mean over the draws (the first axis), with ``_lower`` and ``_upper``.

    The aim is the value of this very recording, which a filling gives with no sampling error of
    its own. So only the spread between fillings counts; and that of time below range is too skewed
    for a normal interval.
    """
    values = np.stack(list(draws.values()), axis=1)
    # Taken from the first filling, so that a recording with no gap keeps its exact value.
    estimates = values[0] + (values - values[0]).mean(axis=0)
    # Of m draws, the k-th smallest exceeds one more with the chance k / (m + 1).
    lower, upper = np.quantile(
        values, [0.5 - coverage / 2, 0.5 + coverage / 2], axis=0, method="weibull"
    )
    pooled = {}
    for number, name in enumerate(draws):
        pooled[name] = estimates[number]
        pooled[f"{name}_lower"] = np.minimum(lower[number], estimates[number])
        pooled[f"{name}_upper"] = np.maximum(upper[number], estimates[number])
    return pooled
