"""One person's recording, as the model takes it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sklearn_cgm._core.absorption import carb_amounts
from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.durations import MINUTE

FINEST_STEP = 5.0  # minutes


@dataclass(frozen=True)
class Trace:
    """Evenly spaced glucose, `step` minutes apart. A log is NaN, or None, where not kept."""

    glucose: np.ndarray
    step: float
    minute_of_day: np.ndarray
    carbs: np.ndarray | None = None
    bolus: np.ndarray | None = None
    basal: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.glucose)

    def __getitem__(self, rows: slice) -> "Trace":
        carbs, bolus, basal = (
            None if log is None else log[rows] for log in (self.carbs, self.bolus, self.basal)
        )
        step = self.step * (rows.step or 1)
        return Trace(self.glucose[rows], step, self.minute_of_day[rows], carbs, bolus, basal)

    @property
    def stride(self) -> int:
        """How many rows make one step of the model."""
        return max(1, round(FINEST_STEP / self.step))

    @property
    def has_logs(self) -> bool:
        return any(log is not None for log in (self.carbs, self.bolus, self.basal))

    @property
    def has_entries(self) -> bool:
        """Whether a meal or a bolus is logged."""
        return any(log is not None and (log > 0).any() for log in (self.carbs, self.bolus))

    def hide(self, mask: np.ndarray) -> "Trace":
        return replace(self, glucose=np.where(mask, np.nan, self.glucose))

    def thin(self, stride: int) -> "Trace":
        """Every `stride`-th reading, with the carbs and boluses of the rows around it."""
        if stride == 1:
            return self
        firsts = np.maximum(np.arange(0, len(self), stride) - stride // 2, 0)

        def pool(log: np.ndarray | None) -> np.ndarray | None:
            if log is None:
                return None
            total = np.add.reduceat(np.nan_to_num(log), firsts)
            return np.where(np.logical_and.reduceat(np.isnan(log), firsts), np.nan, total)

        return replace(self[::stride], carbs=pool(self.carbs), bolus=pool(self.bolus))


def traces(cohort: Cohort, subjects: np.ndarray | None = None) -> Iterator[tuple[slice, Trace]]:
    """The slots and the trace of each of `subjects`, by default of all."""
    logs = (carb_amounts(cohort), cohort.column("bolus"), cohort.column("basal"))
    spans = cohort.grid.spans()
    for subject in range(len(spans)) if subjects is None else subjects:
        slots, step = spans[subject]
        clock = cohort.grid.minutes_of_day(np.arange(slots.start, slots.stop))
        subject_logs = (None if log is None else log[slots] for log in logs)
        yield slots, Trace(cohort.values[slots], step / MINUTE, clock, *subject_logs)
