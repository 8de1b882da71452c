"""Gaps, as runs of slots."""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm._core.jit import jit


@dataclass(frozen=True)
class Gaps:
    """Runs of slots ``start:stop`` with no reading, in order, each within one subject."""

    start: np.ndarray
    stop: np.ndarray
    subject: np.ndarray
    # Whether a reading stands just before, and just after; False at a recording's ends.
    has_before: np.ndarray
    has_after: np.ndarray

    @classmethod
    def from_mask(cls, mask: np.ndarray, offsets: np.ndarray) -> "Gaps":
        most = len(mask) // 2 + len(offsets)  # untouched pages cost nothing
        starts, stops = np.empty(most, np.int64), np.empty(most, np.int64)
        count = _write_runs(mask, offsets, starts, stops)
        start, stop = starts[:count].copy(), stops[:count].copy()
        subject = np.searchsorted(offsets, start, side="right") - 1
        return cls(start, stop, subject, start > offsets[subject], stop < offsets[subject + 1])

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: np.ndarray | slice) -> "Gaps":
        fields = (self.start, self.stop, self.subject, self.has_before, self.has_after)
        return Gaps(*(np.ascontiguousarray(field[which]) for field in fields))

    @property
    def lengths(self) -> np.ndarray:
        return self.stop - self.start

    @property
    def interior(self) -> np.ndarray:
        return self.has_before & self.has_after

    def slots(self) -> np.ndarray:
        """Every slot of every gap."""
        lengths = self.lengths
        return np.repeat(self.stop - np.cumsum(lengths), lengths) + np.arange(lengths.sum())

    def holding(self, slots: np.ndarray) -> np.ndarray:
        """The number of the gap that each of `slots` lies in. Each must lie in one."""
        return np.searchsorted(self.start, slots, side="right") - 1

    def per_slot(self, per_gap: np.ndarray) -> np.ndarray:
        """`per_gap` repeated to match `slots()`."""
        return np.repeat(per_gap, self.lengths, axis=0)


@jit
def _write_runs(
    mask: np.ndarray, offsets: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> int:
    count = 0
    for subject in range(len(offsets) - 1):
        base = offsets[subject]
        missing = mask[base : offsets[subject + 1]]
        inside = False
        for k in range(len(missing)):
            if missing[k] != inside:
                inside = not inside
                if inside:
                    starts[count] = base + k
                else:
                    stops[count] = base + k
                    count += 1
        if inside:
            stops[count] = offsets[subject + 1]
            count += 1
    return count
