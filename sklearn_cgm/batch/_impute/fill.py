"""Filling one batch of subjects. It touches no file, so it can run anywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sklearn_cgm._core.durations import Duration, to_nanoseconds
from sklearn_cgm._core.offsets import utc_only_note
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm.batch._input.batches import ADDED_COLUMNS, CONTRACT, Batch
from sklearn_cgm.batch._input.files import PathName
from sklearn_cgm.batch._input.messages import Remarks, refusal
from sklearn_cgm.impute import Filling, fill_gaps
from sklearn_cgm.report import Findings, describe, unit_of

# Enough to give back a reading in mmol/L as it was, and one in mg/dL to within 0.001.
_MMOL_DECIMALS = 4


@dataclass(frozen=True)
class Settings:
    """Every option that bears on the result, but those of reading."""

    method: Any
    model: PathName | None
    target: str | None
    max_gap: Duration | None
    unit: str
    coverage: float
    random_state: int
    report: bool
    censored: str | None = None
    stretch: float | None = None
    handover: bool | None = None

    def __post_init__(self) -> None:
        check_number(self.coverage, "coverage", 0.001, 0.999)
        unit_of("glucose", self.unit)
        if self.max_gap is not None:
            to_nanoseconds(self.max_gap, "max_gap")
        if self.censored not in (None, "keep", "impute"):
            raise refusal('{censored} must be "keep" or "impute"; got {got!r}.', got=self.censored)
        if self.stretch is not None:
            check_number(self.stretch, "stretch", 0, 1)


@dataclass(frozen=True)
class Result:
    number: int
    table: pa.Table
    findings: Findings
    remarks: Remarks


def fill_batch(imputer: Any, target: str, settings: Settings, batch: Batch) -> Result:
    frame, remarks = batch.load(target)
    if frame.empty:
        return Result(batch.number, pa.table({}), {"counts": []}, remarks)
    if target not in frame.columns:
        frame = frame.assign(**{target: np.nan})
    if settings.report and (note := utc_only_note(frame)):
        remarks.notes.append(note)
    limits: dict[str, Any] = {"max_gap": settings.max_gap, "coverage": settings.coverage}
    filling = fill_gaps(imputer, _for_imputer(frame, imputer), target=target, **limits)
    findings = {"counts": filling.counts(), "method": filling.method}
    if settings.report:
        findings |= describe(filling, batch.n_earlier, batch.n_in_cohort)
    return Result(batch.number, _flagged_table(filling, frame, settings.unit), findings, remarks)


def _for_imputer(frame: pd.DataFrame, imputer: Any) -> pd.DataFrame:
    """Without columns such as arm, unless it was fitted with them: a pipeline would refuse them."""
    fitted = getattr(imputer, "feature_names_in_", ())
    return frame[[name for name in frame.columns if name in CONTRACT or name in fitted]]


def _flagged_table(filling: Filling, frame: pd.DataFrame, unit: str) -> pa.Table:
    """The signal, what is known of each filled value, and then the other columns of `frame`."""
    cohort, rows = filling.cohort, filling.cohort.grid.to_rows
    index = cohort.frame.index
    gap_of_slot = np.zeros(cohort.grid.n_slots, np.int32)
    gap_of_slot[cohort.gaps.slots()] = cohort.gaps.per_slot(np.arange(len(cohort.gaps)))
    past_limit = rows(filling.past_limit)
    gap_of_row = pa.array(rows(gap_of_slot), mask=past_limit | ~rows(filling.imputed))

    columns: dict[Any, Any] = {
        "subject": pa.array(list(index.levels[0]), pa.string()).take(index.codes[0]),
        "time": index.get_level_values(-1),
        cohort.target: rows(filling.values),
        "imputed": rows(filling.imputed),
    }
    for name in ("regime", "method"):
        columns[name] = pa.array(filling.gaps[name].astype(object), pa.string()).take(gap_of_row)
    columns |= {end: rows(bound) for end, bound in filling.bounds.items()}
    if "low_probability" in filling.gaps:
        chance = filling.gaps["low_probability"].round(3)
        columns["low_probability"] = pa.array(chance, pa.float64()).take(gap_of_row)
    if past_limit.any():
        columns["method"] = pc.if_else(past_limit, filling.method, columns["method"])
        columns["sensor_limit"] = np.where(past_limit, rows(cohort.values), np.nan)
    others = frame.drop(columns=cohort.target)
    for name, column in (others if len(others) == len(index) else others.reindex(index)).items():
        columns[f"input_{name}" if name in ADDED_COLUMNS else name] = column
    if "glucose" in columns and (shown := unit_of("glucose", unit)).size != 1:
        beside = [*filling.bounds, "sensor_limit"] if cohort.target == "glucose" else []
        for name in columns.keys() & {"glucose", *beside}:
            columns[name] = (columns[name] / shown.size).round(_MMOL_DECIMALS)
        columns["unit"] = pa.repeat(shown.name, len(index))
    return pa.table({name: _as_arrow(column) for name, column in columns.items()})


def _as_arrow(column: Any) -> Any:
    """With NaN as null, and categories as their values."""
    array = column if isinstance(column, pa.Array) else pa.array(column, from_pandas=True)
    return array.cast(array.type.value_type) if pa.types.is_dictionary(array.type) else array
