"""Hidden readings beside their estimates, and every metric of them by name.

Nearly every metric is kept as sums over gaps. So it can be taken for any regime, and for any
resampling of the subjects, without going back to the readings.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sklearn_cgm._core.any_imputer import estimates, rows_of_subjects, sampled
from sklearn_cgm._core.cohort import LOW_GLUCOSE, Cohort
from sklearn_cgm._core.regimes import REGIMES, classify
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.words import counted
from sklearn_cgm.metrics._distribution import distribution_losses
from sklearn_cgm.metrics._dtw import dtw_per_gap
from sklearn_cgm.metrics._endpoint_errors import EndpointErrors, endpoint_errors, endpoint_of
from sklearn_cgm.metrics._pointwise import wasserstein
from sklearn_cgm.metrics._shape import NO_PEAK_SCORE, edm_per_gap, pas_per_gap
from sklearn_cgm.metrics._truth import blank

# A metric's name, or a function of (truth, estimate).
Metric: TypeAlias = str | Callable[..., float]


@dataclass(frozen=True)
class Hidden:
    """Hidden readings, gap after gap. Gap ``g`` has the readings ``bounds[g]:bounds[g + 1]``."""

    truth: np.ndarray
    estimate: np.ndarray
    bounds: np.ndarray
    regime: np.ndarray
    subject: np.ndarray
    endpoints: EndpointErrors | None = None
    # For each metric of the imputer's distribution, the loss of each reading.
    losses: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence["Hidden"]) -> "Hidden":
        lengths = np.concatenate([[0], *(part.lengths for part in parts)])
        truth, estimate, regime, subject = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("truth", "estimate", "regime", "subject")
        )
        errors = [part.endpoints for part in parts if part.endpoints is not None]
        endpoints = EndpointErrors.join(errors) if errors else None
        losses = {name: np.concatenate([p.losses[name] for p in parts]) for name in parts[0].losses}
        return cls(truth, estimate, np.cumsum(lengths), regime, subject, endpoints, losses)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.bounds)

    def in_regime(self, regime: str) -> np.ndarray:
        """Which gaps are of `regime`, which may be "all"."""
        everything = np.ones(len(self.regime), dtype=bool)
        return everything if regime == "all" else self.regime == REGIMES.index(regime)

    def sum_per_gap(self, per_reading: np.ndarray) -> np.ndarray:
        return np.add.reduceat(per_reading.astype(float), self.bounds[:-1])


N_SAMPLES = 20  # fillings behind an endpoint, by default


def hide(cohort: Cohort, mask: np.ndarray) -> tuple[Cohort, Hidden]:
    """`cohort` without the slots `mask`, and those readings, each as its own estimate."""
    runs, blanked = Gaps.from_mask(mask, cohort.grid.offsets), blank(cohort, mask)
    # A hidden run may touch a real gap; its regime is that of the whole.
    around = blanked.gaps[blanked.gaps.holding(runs.start)]
    truth, bounds = cohort.values[mask], np.concatenate([[0], np.cumsum(runs.lengths)])
    return blanked, Hidden(truth, truth, bounds, classify(blanked, around), runs.subject)


def hide_and_fill(
    imputer: Any,
    cohort: Cohort,
    mask: np.ndarray,
    metrics: Iterable[Metric] = (),
    n_samples: int = N_SAMPLES,
) -> Hidden:
    """Blank the slots `mask`, and have the fitted `imputer` fill those subjects' recordings.

    What `metrics` need beyond the estimates is found too: endpoints, or a distribution's losses.
    """
    grid = cohort.grid
    blanked, hidden = hide(cohort, mask)
    rows = rows_of_subjects(cohort, hidden.subject)
    chosen_rows = None if rows.all() else rows

    def at_hidden(per_chosen_row: np.ndarray) -> np.ndarray:
        filled = np.full(len(rows), np.nan)
        filled[rows] = per_chosen_row
        return grid.from_rows(filled)[mask]

    estimate = at_hidden(estimates(imputer, blanked, chosen_rows))
    if unfilled := int((~np.isfinite(estimate)).sum()):
        raise ValueError(
            f"{type(imputer).__name__} left {unfilled:,} of "
            f"{counted(len(estimate), 'hidden reading')} unfilled, and a score without them "
            "would reward it. Raise its max_gap, or hide shorter gaps."
        )
    names = [metric for metric in metrics if isinstance(metric, str)]
    losses = distribution_losses(imputer, blanked, mask, hidden.truth, estimate, names)
    hidden = replace(hidden, estimate=estimate, losses=losses)
    if not any(map(endpoint_of, names)):
        return hidden
    if not cohort.is_glucose:
        raise ValueError(f"Endpoints are those of glucose, and the signal is {cohort.target!r}.")
    draws = [at_hidden(filling) for filling in sampled(imputer, blanked, chosen_rows, n_samples)]
    fillings, runs = np.array(draws or [estimate]), Gaps.from_mask(mask, grid.offsets)
    return replace(hidden, endpoints=endpoint_errors(cohort, runs, hidden.regime, fillings))


class _Metric(NamedTuple):
    sums: Callable[[Hidden], list[np.ndarray]]
    finish: Callable[..., np.ndarray] = np.divide


def _of_errors(
    *functions: Callable[[np.ndarray], np.ndarray],
) -> Callable[[Hidden], list[np.ndarray]]:
    return lambda hidden: [
        *(hidden.sum_per_gap(f(hidden.estimate - hidden.truth)) for f in functions),
        hidden.lengths,
    ]


def _of_gaps(function: Callable[..., np.ndarray], *extra: float) -> _Metric:
    return _Metric(
        lambda hidden: [
            function(hidden.truth, hidden.estimate, hidden.bounds, *extra),
            np.ones(len(hidden.regime)),
        ]
    )


def _relative_errors(hidden: Hidden) -> list[np.ndarray]:
    return [hidden.sum_per_gap(100 * np.abs(hidden.estimate / hidden.truth - 1)), hidden.lengths]


def _normalised_errors(hidden: Hidden) -> list[np.ndarray]:
    return [
        hidden.sum_per_gap(100 * np.abs(hidden.estimate - hidden.truth)),
        hidden.sum_per_gap(np.abs(hidden.truth)),
    ]


def _lows(hidden: Hidden) -> list[np.ndarray]:
    low = hidden.truth < LOW_GLUCOSE
    return [hidden.sum_per_gap(low & (hidden.estimate < LOW_GLUCOSE)), hidden.sum_per_gap(low)]


def _mean_loss(name: str) -> _Metric:
    return _Metric(lambda hidden: [hidden.sum_per_gap(hidden.losses[name]), hidden.lengths])


def _spread(total: np.ndarray, squares: np.ndarray, n: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(squares - total**2 / n, 0) / (n - 1))


_ADDITIVE = {
    "rmse": _Metric(_of_errors(np.square), lambda squares, n: np.sqrt(squares / n)),
    "mae": _Metric(_of_errors(np.abs)),
    "bias": _Metric(_of_errors(np.positive)),
    "emp_se": _Metric(_of_errors(np.positive, np.square), _spread),
    "mard": _Metric(_relative_errors),
    "mape": _Metric(_relative_errors),
    "nmape": _Metric(_normalised_errors),
    "dtw": _of_gaps(dtw_per_gap),
    "edm": _of_gaps(edm_per_gap),
    "pas": _of_gaps(pas_per_gap, NO_PEAK_SCORE),
    "distribution_offset": _Metric(_of_errors(np.positive), lambda total, n: np.abs(total / n)),
    "low_recall": _Metric(_lows),
}
METRICS = (*_ADDITIVE, "wasserstein")


def measure(
    hidden: Hidden, metric: Metric, regimes: Sequence[str], counts: np.ndarray
) -> np.ndarray:
    """`metric` for each regime (rows) and each row of `counts` (columns); NaN where undefined.

    `counts` says how many times to count each subject.
    """
    if callable(metric) or metric == "wasserstein":
        function = metric if callable(metric) else wasserstein
        return np.array([[_call(function, hidden, r, row) for row in counts] for r in regimes])
    values = []
    with np.errstate(divide="ignore", invalid="ignore"):
        if hidden.endpoints is not None and (endpoint := endpoint_of(metric)):
            return np.array([hidden.endpoints.mean(endpoint, regime, counts) for regime in regimes])
        additive = _ADDITIVE.get(metric) or _mean_loss(metric)
        sums = additive.sums(hidden)
        for regime in regimes:
            kept = hidden.in_regime(regime)
            per_subject = [
                np.bincount(hidden.subject[kept], s[kept], counts.shape[1]) for s in sums
            ]
            values.append(additive.finish(*(counts @ total for total in per_subject)))
    return np.array(values)


def _call(function: Callable[..., float], hidden: Hidden, regime: str, counts: np.ndarray) -> float:
    """`function` of a regime's readings, with each subject's repeated as `counts` says."""
    times = np.repeat(counts[hidden.subject].astype(int) * hidden.in_regime(regime), hidden.lengths)
    if not times.any():
        return np.nan
    return float(function(np.repeat(hidden.truth, times), np.repeat(hidden.estimate, times)))
