"""The metrics of an imputer's distribution, each a loss for every hidden reading."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_cgm._core.any_imputer import quantiles, rows_of_subjects
from sklearn_cgm._core.cohort import Cohort

DISTRIBUTION_METRICS = ("crps", "pinball", "interval_score", "coverage")
_NAME = re.compile(r"crps|(pinball|interval_score|coverage)(?:_(\d\d?(?:\.\d+)?))?")
_DEFAULT_COVERAGE = 0.9
_DECILES = np.arange(1, 10) / 10
# CRPS is twice the integral of the pinball loss. These levels put it within 0.2% for a normal law.
_CRPS_LEVELS = (np.arange(40) + 0.5) / 40
_SLOTS_AT_ONCE = 200_000  # an imputer returns each quantile for every row, which is much memory


class DistributionMetric(NamedTuple):
    """`share` is an interval's coverage, or the level of the one quantile of a pinball loss."""

    kind: str
    share: float | None

    @property
    def levels(self) -> np.ndarray:
        if self.share is None:
            return _CRPS_LEVELS if self.kind == "crps" else _DECILES
        if self.kind == "pinball":
            return np.array([self.share])
        return np.round(0.5 + np.array([-0.5, 0.5]) * self.share, 10)

    def losses(self, truth: np.ndarray, at_levels: np.ndarray) -> np.ndarray:
        """The loss of each reading, given its quantiles as (readings, levels)."""
        above = truth[:, None] - at_levels
        if self.kind == "coverage":
            return (above[:, 0] >= 0) & (above[:, 1] <= 0)
        pinball = (above * (self.levels - (above < 0))).mean(axis=1)
        if self.kind == "interval_score":
            # This equals the interval's width plus 2 / (1 - coverage) times the miss.
            return 2 * pinball / self.levels[0]
        return 2 * pinball if self.kind == "crps" else pinball


def distribution_metric(metric: Any) -> DistributionMetric | None:
    """What a name such as "crps" or "coverage_80" asks for; None for any other metric."""
    if not isinstance(metric, str) or not (found := _NAME.fullmatch(metric)):
        return None
    kind, per_cent = found[1] or "crps", found[2]
    if per_cent is None:
        return DistributionMetric(kind, None if kind in ("crps", "pinball") else _DEFAULT_COVERAGE)
    return DistributionMetric(kind, float(per_cent) / 100) if float(per_cent) >= 1 else None


def is_coverage(metric: Any) -> bool:
    return (known := distribution_metric(metric)) is not None and known.kind == "coverage"


def distribution_losses(
    imputer: Any,
    blanked: Cohort,
    mask: np.ndarray,
    truth: np.ndarray,
    estimate: np.ndarray,
    metrics: Sequence[Any],
) -> dict[str, np.ndarray]:
    """The losses of the hidden slots `mask`, for those of `metrics` that score a distribution.

    An imputer that gives no distribution is a point mass at its `estimate`.
    """
    wanted = {name: metric for name in metrics if (metric := distribution_metric(name))}
    if not wanted:
        return {}
    levels = np.unique(np.concatenate([metric.levels for metric in wanted.values()]))
    grid, slots = blanked.grid, np.flatnonzero(mask)
    subject = grid.subject_of(slots)
    batch = grid.offsets[subject] // _SLOTS_AT_ONCE
    losses = {name: np.empty(len(slots)) for name in wanted}
    for number in np.unique(batch):
        now = batch == number
        found = _quantiles_at(imputer, blanked, slots[now], levels)
        if found is None:
            found = np.repeat(estimate[now, None], len(levels), axis=1)
        if not np.isfinite(found).all():
            raise ValueError(
                f"{type(imputer).__name__} fills some hidden readings and gives them no "
                f"distribution, so {next(iter(wanted))} cannot be taken."
            )
        for name, metric in wanted.items():
            losses[name][now] = metric.losses(
                truth[now], found[:, levels.searchsorted(metric.levels)]
            )
    return losses


def _quantiles_at(
    imputer: Any, cohort: Cohort, slots: np.ndarray, levels: np.ndarray
) -> np.ndarray | None:
    grid = cohort.grid
    rows = rows_of_subjects(cohort, grid.subject_of(slots))
    places = grid.from_rows(np.cumsum(rows) - 1, absent=-1)[slots]
    found = quantiles(imputer, cohort, rows, levels)
    return None if found is None else found[:, places].T
