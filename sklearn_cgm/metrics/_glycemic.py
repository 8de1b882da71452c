"""The consensus summary of a glucose recording, with intervals from multiple imputation."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort, read_column, to_cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import DAY
from sklearn_cgm._core.parameters import check_number, refusal
from sklearn_cgm._core.table import Table, to_table
from sklearn_cgm.metrics._catalog import MetricSet, MetricsLike, check_metric_set
from sklearn_cgm.metrics._clock import warn_of_utc
from sklearn_cgm.metrics._endpoints import warn_of_few_fillings, with_intervals
from sklearn_cgm.metrics._groups import Groups, group_slots, labelled_runs
from sklearn_cgm.metrics._hours import Hours, HoursLike, check_hours, nights_only
from sklearn_cgm.metrics._limits import TARGET_RANGE
from sklearn_cgm.metrics._measured import estimated_rows, flagged, wear_time
from sklearn_cgm.metrics._tally import SPARE, UNUSED, Spans
from sklearn_cgm.metrics._timeline import take

SUMMARY_PARAMETERS = {
    "hours": """
        hours : "day", "night" or a pair of clock times, optional
            Count only these hours of the local clock. The night is 00:00 to 05:59, and the day
            is the rest. A pair such as ``("22:00", "06:00")`` runs up to its end.
        """,
    "target_range": """
        target_range : pair of float, default=(70, 180)
            The limits, in mg/dL, of time in, below and above range and of the low and high events.
            Pregnancy's are ``(63, 140)``. The other limits and the risk index do not move.
        """,
    "metrics": """
        metrics : str, list or dict, default="consensus"
            The columns after those of wear. ``"variability"`` is ``lbgi``, ``hbgi``, ``adrr``,
            ``mage``, ``conga``, ``modd``, ``mag``, ``sd_roc``, ``median``, ``iqr`` and ``auc``.
            ``"all"`` is both sets and each event's rate, such as ``low_events_per_week``. A dict
            names your own functions: each takes a Series of glucose in mg/dL, indexed by the
            person's clock and with NaN in gaps that are left out, and returns one number. A list
            may mix sets, single names and dicts.
        """,
}


@documented(**SUMMARY_PARAMETERS)
def glycemic_summary(
    X: Any,
    *,
    by: Hashable = "subject",
    coverage: float = 0.9,
    hours: HoursLike = None,
    target_range: tuple[float, float] = TARGET_RANGE,
    metrics: MetricsLike = "consensus",
) -> Any:
    """The consensus endpoints of each subject, each day, or each value of a column.

    Missing readings are left out. To account for them, use `endpoints.GlycemicEndpoints`.

    Parameters
    ----------
    X : table, Series, array, or list of them
        Glucose in mg/dL. A list holds several fillings of the same recordings, as from
        ``CGMImputer.sample``: each endpoint is then their mean, and gets an interval.
    by : "subject", "day" or the name of a column, default="subject"
        One row for each subject, for each calendar day of each subject, or for each value of a
        column such as ``"visit"`` in each subject.
    coverage : float, default=0.9
        For a list, the chance that the interval holds the value of the complete recording, if the
        fillings are draws of it. 0.9 takes 19 fillings or more, and 0.95 takes 39.
    {hours}
    {target_range}
    {metrics}

    Returns
    -------
    DataFrame
        Indexed by ``subject``, and by ``day`` or the column if `by` names one. A Polars table
        gives a Polars table, which has those as columns.

        - ``n_readings``, and ``wear_time``: the time that the readings cover, in per cent. Each
          covers its sensor's step, and has that weight in every metric. A value is no reading if it
          is flagged in an ``imputed`` column, or if it differs between the fillings of a list.
        - ``mean`` and ``sd`` (with n - 1) in mg/dL; ``cv`` in per cent.
        - ``gmi``: the glucose management indicator, 3.31 + 0.02392 × mean, in per cent.
        - ``time_in_range`` (70 to 180 mg/dL, both included), ``time_below_range`` (under 70),
          ``time_very_low`` (under 54), ``time_above_range`` (over 180), ``time_very_high``
          (over 250) and ``time_in_tight_range`` (70 to 140), each in per cent of the values.
          A reading converted from 7.8, 10.0 or 13.9 mmol/L counts as 140, 180 or 250.
        - ``gri``: the glycemia risk index, from 0 to 100.
        - ``low_events``, ``very_low_events``, ``high_events`` and ``very_high_events``: how often
          glucose was under 70, under 54, over 180 or over 250 for 15 minutes or more.
          ``extended_low_events`` last over 120 minutes under 70, and ``extended_high_events``
          120 minutes or more over 250. An event ends after 15 minutes back within its limit, which
          for an extended high is 180.

        For a list, each column from ``mean`` on also has ``<name>_lower`` and ``<name>_upper``.

    Examples
    --------
    >>> import numpy as np
    >>> summary = glycemic_summary(np.array([60.0, 100.0, np.nan, 140.0, 200.0]))
    >>> summary[["wear_time", "mean", "time_in_range", "time_below_range"]]
             wear_time   mean  time_in_range  time_below_range
    subject
    0             80.0  125.0           50.0              25.0
    """
    check_coverage(coverage)
    metric_set = check_metric_set(metrics, target_range)
    sampled = isinstance(X, list | tuple) and len(X) > 0 and hasattr(X[0], "__len__")
    first, *others = X if sampled else [X]
    table = with_glucose(to_table(first))
    cohort = to_cohort(table)
    frame, grid = cohort.frame, cohort.grid
    if by not in ("subject", "day") and not (isinstance(by, Hashable) and by in frame.columns):
        raise ValueError(
            f'by must be "subject", "day" or one of the columns {list(frame.columns)}; got {by!r}.'
        )
    clock_hours = check_hours(hours, has_times=grid.ticks is None)
    if clock_hours or by == "day" or metric_set.needs_clock:
        warn_of_utc(frame)
    fillings = [cohort.values, *(_another_filling(each, cohort) for each in others)]
    measured = _measured_slots(cohort, fillings)
    runs = None if by in ("subject", "day") else labelled_runs(frame[by], grid, measured)
    own_hours = [clock_hours] * grid.n_subjects if clock_hours else nights_only(grid)
    keys, parts = [], []
    for subject, (span, _) in enumerate(grid.spans()):
        groups = group_slots(grid, subject, measured[span], runs or by)
        values = np.array([filling[span] for filling in fillings])
        keys.append(groups.keys)
        parts.append(_summarize(values, groups, own_hours[subject], metric_set))
    n_readings, wear, draws = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    stacked = dict(zip(metric_set.names, draws, strict=True))
    if sampled:
        warn_of_few_fillings(len(fillings), coverage)
        endpoints = with_intervals(stacked, coverage)
    else:
        endpoints = {name: values[0] for name, values in stacked.items()}
    index = grid.subjects.to_flat_index().rename("subject").repeat([len(each) for each in keys])
    if by != "subject":
        flat = np.concatenate(keys)
        labels = runs.labels[flat] if runs else pd.DatetimeIndex((flat * DAY).view("M8[ns]"))
        index = pd.MultiIndex.from_arrays([index, labels], names=["subject", by])
    columns = {"n_readings": n_readings, "wear_time": wear} | endpoints
    return table.summary(pd.DataFrame(columns, index=index))


def _summarize(
    values: np.ndarray, groups: Groups, hours: Hours | None, metric_set: MetricSet
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One subject's readings and wear in each row, and the (endpoints, fillings, rows)."""
    timeline, rows, n_rows = groups.timeline, groups.rows, len(groups.keys)
    if groups.places is not None:
        values = take(values, groups.places)
    if hours is not None:
        rows = np.where(hours.hold(timeline.wall) | (rows == UNUSED), rows, SPARE)
    spans = Spans.of(rows, timeline.steps)
    n_readings = spans.n_true(timeline.measured)
    wear = wear_time(
        spans.by_row(n_readings * spans.weights, n_rows),
        spans.by_row((spans.stop - spans.start) * spans.weights, n_rows),
    )
    endpoints = metric_set.measure(values, timeline, rows, n_rows, hours)
    return spans.by_row(n_readings, n_rows).astype(np.int64), wear, endpoints


def check_coverage(coverage: Any) -> None:
    if not 0 < check_number(coverage, "coverage", 0, 1) < 1:
        raise refusal("coverage", "lie between 0 and 1, such as 0.9", coverage)


def with_glucose(table: Table) -> Table:
    """`table`, with its signal named ``glucose``."""
    frame = table.frame
    if "glucose" in frame.columns:
        return table
    if frame.shape[1] > 1 or frame.columns[0] == "heart_rate":
        raise ValueError(
            f"A glycemic summary needs a glucose column, in mg/dL; X has {list(frame.columns)}."
        )
    # The only column is taken for glucose, and named so that mmol/L is noticed.
    schema = table.schema
    if schema.columns:
        schema = replace(schema, our_names={schema.their_name(frame.columns[0]): "glucose"})
    return replace(table, frame=frame.set_axis(["glucose"], axis=1), schema=schema)


def _another_filling(X: Any, first: Cohort) -> np.ndarray:
    frame = with_glucose(to_table(X)).frame
    if not frame.index.equals(first.frame.index):
        raise ValueError(
            "A list must hold fillings of the same recordings, all on one index. "
            "To summarise several people, join them with pd.concat."
        )
    return read_column(frame, first.grid, "glucose")


def _measured_slots(cohort: Cohort, fillings: list[np.ndarray]) -> np.ndarray:
    """A reading is the same in every filling, unless it is a High or Low that was given values."""
    first, *others = fillings
    same = np.ones(len(first), dtype=bool)
    for filling in others:
        same &= filling == first
    censored = cohort.grid.from_rows(flagged(cohort.frame, "censored"), False)
    estimated = cohort.grid.from_rows(estimated_rows(cohort.frame), False)
    return ~np.isnan(first) & (same | censored) & ~estimated
