"""Which metrics a user asks for, and in which direction each is better."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm.metrics._distribution import DISTRIBUTION_METRICS, distribution_metric
from sklearn_cgm.metrics._endpoint_errors import endpoint_of
from sklearn_cgm.metrics._endpoints import ENDPOINTS
from sklearn_cgm.metrics._hidden import METRICS, Metric

Metrics: TypeAlias = Metric | Iterable[Metric] | Mapping[str, Metric]


def check_metrics(metrics: Metrics) -> dict[str, Metric]:
    """Each metric under the name that results give it."""
    if isinstance(metrics, Mapping):
        pairs = [(str(name), _checked(metric)) for name, metric in metrics.items()]
    else:
        several = isinstance(metrics, Iterable) and not isinstance(metrics, str)
        checked = map(_checked, metrics if several else [metrics])  # type: ignore[arg-type]
        pairs = [(_name_of(metric), metric) for metric in checked]
    if not pairs:
        raise _unknown(metrics)
    named: dict[str, Metric] = {}
    for name, metric in pairs:
        if named.setdefault(name, metric) != metric:
            raise ValueError(
                f"Two metrics are named {name}. Pass a dict that gives each a name of its own."
            )
    return named


def _checked(metric: Any) -> Metric:
    if callable(metric):
        is_ours = str(getattr(metric, "__module__", "")).startswith("sklearn_cgm.")
        # By name, DTW and its kin are taken gap by gap.
        return _name_of(metric) if is_ours and _name_of(metric) in METRICS else metric
    name = str(metric).lower().replace("empse", "emp_se")
    if name == "cm":
        raise ValueError(
            "CM is scaled across methods: use metrics.combined_metric on a results table."
        )
    if not _is_known(name):
        raise _unknown(metric)
    return name


def _is_known(name: str) -> bool:
    return bool(name in METRICS or distribution_metric(name) or endpoint_of(name))


def _name_of(metric: str | Callable[..., float]) -> str:
    if isinstance(metric, str):
        return metric
    function = getattr(metric, "func", metric)  # a functools.partial has no name of its own
    name = getattr(function, "__name__", None) or getattr(function, "name", None)
    return str(name or type(function).__name__)


def _unknown(metric: Any) -> ValueError:
    return ValueError(
        Note(
            "unknown_metric",
            "{metric} must be among {known}, or an endpoint: {endpoints}; got {got!r}.",
            metric=Argument("metric"),
            known=", ".join((*METRICS, *DISTRIBUTION_METRICS)),
            endpoints=", ".join(ENDPOINTS),
            got=metric,
        )
    )


def as_score(metric: Metric, value: Any, greater_is_better: bool | None = None) -> Any:
    """`value` turned so that greater is better. Coverage is best at the level that it claims.

    A user's metric is an error, unless `greater_is_better` or it is one of scikit-learn's scores.
    """
    if metric == "low_recall":
        return value
    if (of_distribution := distribution_metric(metric)) and of_distribution.kind == "coverage":
        return -np.abs(value - of_distribution.share)
    if isinstance(metric, str) and _is_known(metric):
        return -np.abs(value)
    if greater_is_better is None:
        import sklearn.metrics

        name = _name_of(metric)
        greater_is_better = name.endswith("_score") and hasattr(sklearn.metrics, name)
    return value if greater_is_better else -value
