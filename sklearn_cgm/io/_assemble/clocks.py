"""Each person's own clock, in a frame whose index has one zone."""

from collections.abc import Iterable
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from sklearn_cgm._core.gridding import Placement, take_readings
from sklearn_cgm._core.offsets import UTC_OFFSET, is_utc, zone_offsets
from sklearn_cgm._core.times import carried
from sklearn_cgm.io._assemble.rows import Rows
from sklearn_cgm.io._parse.recording import SheetRows


def shared_zone(zones: Iterable[tzinfo | None]) -> tzinfo | None:
    """The zone of one index for all: theirs, UTC if they differ, and none if any has none."""
    distinct = set(zones)
    return None if None in distinct else distinct.pop() if len(distinct) == 1 else UTC


def _is_lost_in(own: tzinfo | None, shared: tzinfo | None) -> bool:
    return own is not None and own != shared and not is_utc(own)


def needs_offsets(parts: list[SheetRows], zone: tzinfo | None) -> bool:
    """Whether an index in `zone` does not give the clock of one person's readings."""
    measured = (part for part in parts if part.signal)
    return any(UTC_OFFSET in x.summary.roles or _is_lost_in(x.zone, zone) for x in measured)


def offsets_on(grid: Placement, rows: Rows, placed: np.ndarray) -> np.ndarray:
    """The minutes that each slot's clock is ahead of UTC. A gap keeps those of the last reading."""
    zones = {part.zone for part in rows.parts if part.signal}
    if UTC_OFFSET not in rows.values and len(zones) == 1:
        return zone_offsets(grid.start + grid.step * np.arange(grid.size), zones.pop())
    offsets = rows.get(UTC_OFFSET).copy()
    for number, part in enumerate(rows.parts):
        if UTC_OFFSET not in part.values:
            own = rows.origin == number
            offsets[own] = zone_offsets(rows.times[own], part.zone)
    return carried(take_readings(grid, offsets[placed]))


def on_one_index(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Frames that were read apart, with indexes that can be joined, and each on its own clock."""
    clocks = [frame.index.get_level_values(-1) for frame in frames]
    zone, joinable = shared_zone(times.tz for times in clocks), []
    for frame, times in zip(frames, clocks, strict=True):
        if _is_lost_in(times.tz, zone):
            own = pd.Series(zone_offsets(times.as_unit("ns").asi8, times.tz), frame.index)
            frame = frame.assign(**{UTC_OFFSET: frame.get(UTC_OFFSET, own).fillna(own)})
        level = frame.index.nlevels - 1 or None
        joinable.append(frame if times.tz == zone else frame.tz_convert(zone, level=level))
    return joinable
