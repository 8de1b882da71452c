"""Cutting recordings at long gaps."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.containers import with_column
from sklearn_cgm._core.durations import Duration, to_nanoseconds
from sklearn_cgm._core.interpolation import interpolated
from sklearn_cgm._core.names import LOGS
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.preprocessing._base import Stateless
from sklearn_cgm.preprocessing._subjects import is_timed


class Episodes(Stateless):
    """Cut each recording into episodes wherever two readings lie far apart.

    Each episode becomes a subject, named ``"<subject>_<number>"``, and rows between episodes are
    dropped. Give splitters the original subjects as `groups`, or one person will sit on both sides
    of a fold. Rows with no times pass through.

    The defaults give the "raw" form of Fathkouhi et al., "The Stationarity Bias". Its "processed"
    form is ``Episodes(max_gap="30min", interpolate=True)``.

    Parameters
    ----------
    max_gap : str, default="240min"
        Readings further apart than this belong to different episodes.
    interpolate : bool, default=False
        Whether to draw a line across the gaps within an episode.
    zero_fill : bool, default=True
        Whether meals and insulin that are not logged become zero.
    target : str, optional
        The signal's column. By default glucose, else heart_rate.

    Examples
    --------
    >>> times = pd.date_range("2024-01-01", periods=5, freq="15min")
    >>> X = pd.DataFrame({"glucose": [100, 110, None, None, 120]}, times)
    >>> Episodes(max_gap="30min").fit_transform(X).index.get_level_values("subject").tolist()
    ['0_1', '0_1', '0_2']
    """

    def __init__(
        self,
        *,
        max_gap: Duration = "240min",
        interpolate: bool = False,
        zero_fill: bool = True,
        target: Hashable | None = None,
    ) -> None:
        self.max_gap = max_gap
        self.interpolate = interpolate
        self.zero_fill = zero_fill
        self.target = target

    def transform(self, X: Any) -> Any:
        """Return the rows of `X` that lie in an episode, with the episodes as their subjects."""
        table = self._check_table(X, reset=False)
        frame = table.frame
        longest = to_nanoseconds(self.max_gap, "max_gap")
        if not is_timed(frame):
            return table.with_columns({})
        cohort = to_cohort(table, self.target)
        grid, gaps = cohort.grid, cohort.gaps
        cuts = gaps[~gaps.interior | (cohort.durations(gaps) + grid.steps[gaps.subject] > longest)]
        inside = np.ones(grid.n_slots, dtype=bool)
        inside[cuts.slots()] = False
        episodes = Gaps.from_mask(inside, grid.offsets)
        if not len(episodes):
            raise ValueError(f"X has no {cohort.target} reading, and so no episode.")
        numbers = np.arange(len(episodes)) - np.searchsorted(episodes.subject, episodes.subject) + 1
        names = pd.Index(
            [f"{s}_{n}" for s, n in zip(grid.subjects[episodes.subject], numbers, strict=True)]
        )

        if self.interpolate:
            frame = with_column(frame, cohort.target, grid.to_rows(interpolated(cohort)))
        if self.zero_fill:
            frame = frame.fillna(dict.fromkeys(frame.columns.intersection(LOGS), 0))
        rows = grid.from_rows(np.arange(len(frame)), absent=-1)[inside]
        result = frame.iloc[rows[rows >= 0]]
        levels = [names.repeat(episodes.lengths)[rows >= 0], result.index.get_level_values(-1)]
        index = pd.MultiIndex.from_arrays(levels, names=["subject", "time"])
        return table.with_rows(result.set_axis(index))
