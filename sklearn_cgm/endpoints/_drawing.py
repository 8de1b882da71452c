"""From recordings to the endpoints of each draw, one subject at a time."""

import hashlib
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sklearn_cgm._core.durations import DAY, HOUR
from sklearn_cgm._core.progress import track
from sklearn_cgm._core.threads import map_on_threads
from sklearn_cgm._core.words import counted, some_of
from sklearn_cgm.endpoints._fillings import Filler
from sklearn_cgm.endpoints._groups import ShiftsOf
from sklearn_cgm.endpoints._period_slots import PeriodSlots, slots_of
from sklearn_cgm.endpoints._periods import Period, Periods
from sklearn_cgm.endpoints._recordings import Recording, Recordings
from sklearn_cgm.endpoints._stretches import LONGEST_FILLED, Stretch, stretches
from sklearn_cgm.metrics import ENDPOINTS, Hours, Spans, endpoints_by_row, take, wear_time

Reduced = TypeVar("Reduced")
Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class Wear:
    """How much of one period was measured."""

    n_readings: int = 0
    per_cent: float = 0.0
    has_pause: bool = False


@dataclass(frozen=True)
class Drawing:
    """All that is needed to draw the endpoints of one table."""

    recordings: Recordings
    periods: Periods
    filler: Filler
    seed: int
    hours: Hours | None
    target_range: tuple[float, float]
    verbose: bool

    def row_labels(self) -> list[tuple[Hashable, Hashable]]:
        """The subject and the period of each row of the result."""
        index = self.periods.index
        return list(index) if index.nlevels > 1 else [(subject, None) for subject in index]

    def check_shiftable(self) -> None:
        if not self.filler.fills:
            raise ValueError('With imputer="omit" nothing is drawn, so there is nothing to shift.')

    def run(
        self,
        shifts_of: ShiftsOf,
        reduce: Callable[[np.ndarray], Reduced],
        progress: Progress | None = None,
    ) -> tuple[list[Wear], list[Reduced]]:
        """For each row, its wear and what `reduce` makes of its (shifts, draws, endpoints)."""

        def work(number: int) -> dict[tuple[Hashable, Hashable], tuple[Wear, Reduced]]:
            recording = self.recordings[number]
            periods = self.periods.of(recording)
            return {
                (recording.subject, name): (wear, reduce(values))
                for stretch in stretches(recording, periods)
                for name, wear, values in self._draw(recording, stretch, periods, shifts_of)
            }

        found: dict[tuple[Hashable, Hashable], tuple[Wear, Reduced]] = {}
        n_subjects = len(self.recordings)
        show = self.verbose and progress is None
        parts = map_on_threads(work, range(n_subjects), serial=not self.filler.has_beliefs)
        with closing(parts):
            for done, part in enumerate(track(parts, n_subjects, "Drawing the gaps", show), 1):
                found |= part
                if progress:
                    progress(done, n_subjects)
        for label in self.row_labels():
            if label not in found:
                shape = (len(shifts_of(*label)), self.filler.n_draws, len(ENDPOINTS))
                found[label] = Wear(), reduce(np.full(shape, np.nan))
        _warn_of_pauses([subject for (subject, _), (wear, _) in found.items() if wear.has_pause])
        wear, reduced = zip(*(found[label] for label in self.row_labels()), strict=True)
        return list(wear), list(reduced)

    def _draw(
        self, recording: Recording, stretch: Stretch, periods: list[Period], shifts_of: ShiftsOf
    ) -> Iterator[tuple[Hashable, Wear, np.ndarray]]:
        pieces = stretch.pieces()
        kept = np.concatenate([np.arange(piece.start, piece.stop) for piece in pieces])
        times, measured = stretch.times[kept], ~np.isnan(stretch.glucose[kept])
        worn = [slots for each in stretch.periods if (slots := slots_of(recording, each, periods))]
        places = [slots.timeline.places_in(times, measured) for slots in worn]
        blocks: list[list[np.ndarray]] = [[] for _ in worn]
        sources = [self._fillings(recording, stretch, piece) for piece in pieces]
        for parts in zip(*sources, strict=True):
            filled = parts[0] if len(parts) == 1 else np.hstack(parts)
            for slots, its_places, its_blocks in zip(worn, places, blocks, strict=True):
                paths = take(filled, its_places, slots.readings)
                shifts = shifts_of(recording.subject, slots.period.name)
                its_blocks.append(np.array([self._reduce(slots, paths, each) for each in shifts]))
        for slots, its_places, its_blocks in zip(worn, places, blocks, strict=True):
            counted, weights = slots.counted(self.hours), slots.timeline.weights
            read = counted & slots.timeline.measured
            per_cent = float(wear_time(weights[read].sum(), weights[counted].sum()))
            has_pause = self.filler.fills and (its_places[counted] < 0).any()
            wear = Wear(int(read.sum()), per_cent, has_pause)
            yield slots.period.name, wear, np.concatenate(its_blocks, axis=1)

    def _fillings(
        self, recording: Recording, stretch: Stretch, piece: slice
    ) -> Iterator[np.ndarray]:
        times = stretch.times[piece]
        frame = stretch.columns(recording, piece)
        frame.index = self.recordings.index_for(recording.subject, times)
        # Seeded by who and when, so that nobody else in the table changes these draws.
        digest = hashlib.sha256(f"{self.seed} {recording.subject} {times[0]}".encode()).digest()
        rng = np.random.default_rng(int.from_bytes(digest))
        # A few stray readings, hours apart, are no trace to continue.
        is_trace = stretch.step <= HOUR
        return self.filler.fillings(frame, self.recordings.schema, rng, fill=is_trace)

    def _reduce(self, slots: PeriodSlots, paths: np.ndarray, shift: float) -> np.ndarray:
        """The endpoints as (draws, endpoints)."""
        paths = paths + shift * ~slots.timeline.measured if shift else paths
        spans = Spans.of(slots.rows(self.hours), slots.timeline.steps)
        return np.hstack([*endpoints_by_row(paths, spans, 1, self.target_range).values()])


def _warn_of_pauses(subjects: list[Hashable]) -> None:
    if subjects := list(dict.fromkeys(subjects)):
        warnings.warn(
            f"Gaps of over {LONGEST_FILLED // DAY} days were left out, not filled, for "
            f"{counted(len(subjects), 'subject')} ({some_of(subjects)}). If such a gap lies "
            "between two visits, name the visits with periods=.",
            stacklevel=5,
        )
