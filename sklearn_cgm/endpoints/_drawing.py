"""From recordings to draws, one subject at a time, each reduced as soon as it is made."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_cgm._core.durations import HOUR
from sklearn_cgm._core.progress import track
from sklearn_cgm._core.threads import map_on_threads
from sklearn_cgm.endpoints._fillings import Filler
from sklearn_cgm.endpoints._groups import ShiftsOf
from sklearn_cgm.endpoints._period_slots import Label, PeriodSlots, slots_of
from sklearn_cgm.endpoints._periods import Period, Periods
from sklearn_cgm.endpoints._recordings import Recording, Recordings
from sklearn_cgm.endpoints._reductions import Measures, Reduction
from sklearn_cgm.endpoints._shortfalls import Shortfalls
from sklearn_cgm.endpoints._stretches import Stretch, stretches
from sklearn_cgm.endpoints._sufficiency import DataRules, Sufficiency, unworn
from sklearn_cgm.endpoints._tables import draws_table, endpoint_columns, summarize, summary_table
from sklearn_cgm.metrics import Hours, MetricSet, take

Progress = Callable[[int, int], object]
# What to make of the draws, by name: the hours that count, and the reduction for a period.
Wanted = Mapping[Hashable, tuple[Hours | None, Callable[[PeriodSlots, Hours | None], Reduction]]]


@dataclass(frozen=True)
class Drawn:
    """One period's `sufficiency` within some hours, and what was `made` where that sufficed."""

    sufficiency: dict[Hours | None, Sufficiency]
    made: dict[Hashable, Any]


@dataclass(frozen=True)
class Drawing:
    """All that is needed to draw the endpoints of one table."""

    recordings: Recordings
    periods: Periods
    filler: Filler
    seed: int
    hours: Hours | None
    metrics: MetricSet
    rules: DataRules
    verbose: bool

    def row_labels(self) -> list[Label]:
        """The subject and the period of each row of the result."""
        index = self.periods.index
        return list(index) if index.nlevels > 1 else [(subject, None) for subject in index]

    def check_shiftable(self) -> None:
        if not self.filler.fills:
            raise ValueError('With imputer="omit" nothing is drawn, so there is nothing to shift.')

    def table(self, coverage: float | None) -> pd.DataFrame:
        """Each period's endpoints. No coverage gives no intervals."""
        columns = endpoint_columns(self.metrics.names, coverage is not None)
        measures = partial(Measures, self.metrics, then=lambda each: summarize(each[0], coverage))
        drawn = self.draw({"row": (self.hours, measures)})
        rows = [each.made.get("row", np.full(len(columns), np.nan)) for each in drawn]
        return summary_table(self.sufficiency(drawn, self.hours), rows, columns)

    def shifted_draws(self, shifts_of: ShiftsOf) -> Iterator[pd.DataFrame]:
        """A table of draws for each shift. A period with a single shift has that in all."""
        measures = partial(Measures, self.metrics, shifts_of=shifts_of)
        drawn = self.draw({"values": (self.hours, measures)})
        sufficiency, values = self.sufficiency(drawn, self.hours), self.values(drawn, "values")
        for number in range(max(len(shifts_of(*label)) for label in self.row_labels())):
            shifted = [each[number if len(each) > 1 else 0] for each in values]
            yield draws_table(sufficiency, shifted, self.metrics.names, self.periods.facts)

    def sufficiency(self, drawn: list[Drawn], hours: Hours | None) -> pd.DataFrame:
        rows = [each.sufficiency.get(hours, Sufficiency()) for each in drawn]
        return pd.DataFrame(rows, self.periods.index).astype({"n_expected": float})

    def values(self, drawn: list[Drawn], name: Hashable) -> list[np.ndarray]:
        """For each period, the (shifts, draws, metrics) that `Measures` made, or NaN."""
        nothing = np.full((1, self.filler.n_draws, len(self.metrics.names)), np.nan)
        return [each.made.get(name, nothing) for each in drawn]

    def listed(self, drawn: list[Drawn], name: str, columns: list[str]) -> pd.DataFrame:
        """The periods' lists, such as those of their episodes, as one table."""
        columns = [*self.periods.index.names, *columns]
        parts = [each.made[name] for each in drawn if len(each.made.get(name, ()))]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
        return table.set_axis(columns, axis=1)

    def draw(
        self,
        wanted: Wanted,
        progress: Progress | None = None,
        on_period: Callable[[Drawn], object] = lambda drawn: None,
    ) -> list[Drawn]:
        """One pass over the recordings, with a result for each of `row_labels`."""
        found: dict[Label, Drawn] = {}
        n_subjects, shortfalls = len(self.recordings), Shortfalls()
        show = self.verbose and progress is None
        work = partial(self._draw_subject, wanted, shortfalls)
        # A user's own functions may not be safe on threads.
        serial = not self.filler.has_beliefs or bool(self.metrics.own)
        with closing(map_on_threads(work, range(n_subjects), serial)) as parts:
            for done, part in enumerate(track(parts, n_subjects, "Drawing the gaps", show), 1):
                found |= part
                for each in part.values():
                    on_period(each)
                if progress:
                    progress(done, n_subjects)
        shortfalls.warn()
        return [found.get(label, Drawn({}, {})) for label in self.row_labels()]

    def _draw_subject(
        self, wanted: Wanted, shortfalls: Shortfalls, number: int
    ) -> dict[Label, Drawn]:
        recording = self.recordings[number]
        periods = self.periods.of(recording)
        all_hours = {self.hours, *(hours for hours, _ in wanted.values())}
        found = {
            period.name: Drawn({hours: unworn(recording, period, hours) for hours in all_hours}, {})
            for period in periods
        }
        for stretch in stretches(recording, periods):
            found |= self._draw_stretch(recording, stretch, periods, wanted)
        own = {name: each.sufficiency[self.hours] for name, each in found.items()}
        shortfalls.add(number, recording, periods, own, self.filler.fills)
        return {(recording.subject, name): each for name, each in found.items()}

    def _draw_stretch(
        self, recording: Recording, stretch: Stretch, periods: list[Period], wanted: Wanted
    ) -> Iterator[tuple[Hashable, Drawn]]:
        pieces = stretch.pieces()
        kept = np.concatenate([np.arange(piece.start, piece.stop) for piece in pieces])
        times, measured = stretch.times[kept], ~np.isnan(stretch.glucose[kept])
        worn = [slots for each in stretch.periods if (slots := slots_of(recording, each, periods))]
        places = [slots.timeline.places_in(times, measured) for slots in worn]
        started: dict[Hashable, Drawn] = {}
        for parts in zip(
            *(self._fillings(recording, stretch, each) for each in pieces), strict=True
        ):
            filled = parts[0] if len(parts) == 1 else np.hstack(parts)
            for slots, its_places in zip(worn, places, strict=True):
                paths = take(filled, its_places, slots.readings)
                if slots.period.name not in started:
                    started[slots.period.name] = self._start(slots, ~np.isnan(paths[0]), wanted)
                for reduction in started[slots.period.name].made.values():
                    reduction.add(paths)
        for period, drawn in started.items():
            made = {name: reduction.result() for name, reduction in drawn.made.items()}
            yield period, Drawn(drawn.sufficiency, made)

    def _start(self, slots: PeriodSlots, filled: np.ndarray, wanted: Wanted) -> Drawn:
        """A period's sufficiency, and the reductions for which it has enough readings."""
        all_hours = {self.hours, *(hours for hours, _ in wanted.values())}
        sufficiency = {hours: self.rules.assess(slots, hours, filled) for hours in all_hours}
        reductions = {
            name: reduction(slots, hours)
            for name, (hours, reduction) in wanted.items()
            if sufficiency[hours].analysed
        }
        return Drawn(sufficiency, reductions)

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
