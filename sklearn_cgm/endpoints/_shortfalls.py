"""The warnings of a pass over the recordings, each given once for all subjects."""

import warnings
from collections.abc import Hashable, Mapping

import numpy as np

from sklearn_cgm._core.durations import DAY, HOUR
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.words import some_of
from sklearn_cgm.endpoints._periods import Period
from sklearn_cgm.endpoints._recordings import Recording
from sklearn_cgm.endpoints._stretches import LONGEST_FILLED
from sklearn_cgm.endpoints._sufficiency import Sufficiency

_WORDINGS = {
    "outside_periods": (
        "Many readings of {n:,} {n:subject lie|subjects lie} outside every period, and were not "
        "counted ({which}). Check the periods' dates."
    ),
    "nearly_empty": (
        "{n:,} {n:period has|periods have} too few readings for endpoints, and {n:counts|count} as "
        "missed ({which}). To keep every period that has a reading, set {min_data}."
    ),
    "pauses": (
        "Gaps of over {days} days were left out, not filled, for {n:,} {n:subject|subjects} "
        "({which}). If such a gap lies between two visits, name the visits with {periods}."
    ),
}


class Shortfalls:
    """Collects from several threads, so each finding has its subject's number to be sorted by."""

    def __init__(self) -> None:
        self._found: dict[str, list[tuple[int, str]]] = {code: [] for code in _WORDINGS}

    def add(
        self,
        number: int,
        recording: Recording,
        periods: list[Period],
        sufficiency: Mapping[Hashable, Sufficiency],
        fills: bool,
    ) -> None:
        who = str(recording.subject)
        times = recording.times[~np.isnan(recording.glucose)]
        n_outside = np.count_nonzero(~np.any([period.holds(times) for period in periods], axis=0))
        # An export often reaches beyond its visit. A wrong date also leaves the period short.
        is_short = any(row.status != "complete" and row.n_days > 0 for row in sufficiency.values())
        if periods and n_outside > len(times) / (10 if is_short else 2):
            self._found["outside_periods"].append(
                (number, f"{who}: {n_outside:,} of {len(times):,}")
            )
        for name, row in sufficiency.items():
            if row.status == "too little" and not row.analysed:
                self._found["nearly_empty"].append(
                    (number, who if name is None else f"{who} at {name}")
                )
        gaps = [row.longest_gap_hours for row in sufficiency.values() if row.analysed]
        if fills and max(gaps, default=0) * HOUR > LONGEST_FILLED:
            self._found["pauses"].append((number, who))

    def warn(self) -> None:
        for code, found in self._found.items():
            if found:
                note = Note(
                    code,
                    _WORDINGS[code],
                    n=len(found),
                    which=some_of([text for _, text in sorted(found)]),
                    days=LONGEST_FILLED // DAY,
                    min_data=Argument("min_data", None),
                    periods=Argument("periods", ...),
                )
                warnings.warn(note, stacklevel=6)
