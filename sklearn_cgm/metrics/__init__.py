"""Functions of (truth, estimate), scorers made from them, and glycemic summaries."""

from sklearn_cgm.metrics._catalog import (
    IN_GLUCOSE_UNITS as IN_GLUCOSE_UNITS,
    MetricSet as MetricSet,
    MetricsLike as MetricsLike,
    check_metric_set as check_metric_set,
)
from sklearn_cgm.metrics._clarke import clarke_zones
from sklearn_cgm.metrics._clock import Clock as Clock, warn_of_utc as warn_of_utc
from sklearn_cgm.metrics._distribution import is_coverage as is_coverage
from sklearn_cgm.metrics._dtw import dtw
from sklearn_cgm.metrics._endpoint_errors import endpoint_of as endpoint_of
from sklearn_cgm.metrics._endpoints import (
    ENDPOINTS as ENDPOINTS,
    ENOUGH_WEAR as ENOUGH_WEAR,
    EVENTS as EVENTS,
    endpoints_of as endpoints_of,
    fillings_needed as fillings_needed,
    find_events as find_events,
    warn_of_few_fillings as warn_of_few_fillings,
    with_intervals as with_intervals,
)
from sklearn_cgm.metrics._glycemic import (
    SUMMARY_PARAMETERS as SUMMARY_PARAMETERS,
    check_coverage as check_coverage,
    glycemic_summary,
    with_glucose as with_glucose,
)
from sklearn_cgm.metrics._groups import labelled_runs as labelled_runs
from sklearn_cgm.metrics._hidden import (
    N_SAMPLES as N_SAMPLES,
    Hidden as Hidden,
    Metric as Metric,
    hide_and_fill as hide_and_fill,
    measure as measure,
)
from sklearn_cgm.metrics._hours import (
    Hours as Hours,
    HoursLike as HoursLike,
    check_hours as check_hours,
)
from sklearn_cgm.metrics._inputs import paired as paired
from sklearn_cgm.metrics._limits import (
    HIGH_GLUCOSE as HIGH_GLUCOSE,
    TIGHT_GLUCOSE as TIGHT_GLUCOSE,
    VERY_HIGH_GLUCOSE as VERY_HIGH_GLUCOSE,
    VERY_LOW_GLUCOSE as VERY_LOW_GLUCOSE,
)
from sklearn_cgm.metrics._measured import (
    estimated_rows as estimated_rows,
    flagged as flagged,
    wear_time as wear_time,
)
from sklearn_cgm.metrics._metric_names import (
    Metrics as Metrics,
    as_score as as_score,
    check_metrics as check_metrics,
)
from sklearn_cgm.metrics._pointwise import (
    bias,
    distribution_offset,
    emp_se,
    low_recall,
    mae,
    mape,
    mard,
    nmape,
    rmse,
    wasserstein,
)
from sklearn_cgm.metrics._scorer import GapScorer as GapScorer, gap_scorer
from sklearn_cgm.metrics._search import (
    deciding_scorer as deciding_scorer,
    running_search as running_search,
)
from sklearn_cgm.metrics._sensors import sensor_steps as sensor_steps
from sklearn_cgm.metrics._shape import combined_metric, edm, pas
from sklearn_cgm.metrics._tally import SPARE as SPARE, UNUSED as UNUSED, Spans as Spans
from sklearn_cgm.metrics._timeline import (
    Timeline as Timeline,
    lay_out as lay_out,
    nearest as nearest,
    take as take,
)
from sklearn_cgm.metrics._truth import (
    seen_by as seen_by,
    seen_note as seen_note,
    warn_of_seen as warn_of_seen,
    without_earlier_fills as without_earlier_fills,
)

__all__ = [
    "bias",
    "clarke_zones",
    "combined_metric",
    "distribution_offset",
    "dtw",
    "edm",
    "emp_se",
    "gap_scorer",
    "glycemic_summary",
    "low_recall",
    "mae",
    "mape",
    "mard",
    "nmape",
    "pas",
    "rmse",
    "wasserstein",
]
