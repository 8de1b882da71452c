"""The model's estimates for one person's gaps, at the recording's own step."""

from dataclasses import dataclass, replace

import numpy as np

from sklearn_cgm._core.cohort import SIGNAL_RANGES, read_only
from sklearn_cgm._core.person_model.smoother import Errors, smooth
from sklearn_cgm._core.person_model.trace import Trace
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import lazy
from sklearn_cgm.impute._classical.pchip import bridge_with_cubics
from sklearn_cgm.impute._pretrained.cgm import network
from sklearn_cgm.impute._pretrained.cgm.designs import Design
from sklearn_cgm.impute._pretrained.cgm.features import Bridge
from sklearn_cgm.impute._pretrained.cgm.sampler.sampling import draw_paths
from sklearn_cgm.impute._pretrained.cgm.weights import Weights


@dataclass
class Prediction:
    """For the missing slots `wanted` of `trace`. Each part is worked out when first asked for."""

    weights: Weights
    trace: Trace
    wanted: np.ndarray

    @lazy
    def _bridge(self) -> Bridge:
        return Bridge.at(smooth(self.trace), self.wanted)

    @lazy
    def _design(self) -> Design:
        return self.weights.design(self._bridge)

    @lazy
    def _output(self) -> tuple[np.ndarray, np.ndarray]:
        """The networks' mean and their quantiles around it, in units of the bridge's scale."""
        features = self._design.features().to_matrix(self._bridge.gap)
        return network.predict(self.weights.members, features)

    @lazy
    def _coarse(self) -> tuple[np.ndarray, "Prediction"]:
        """For a step under 5 min: a prediction for every few slots, and which slots it is for."""
        stride, glucose = self.trace.stride, self.trace.glucose
        known = np.flatnonzero(~np.isnan(glucose))
        # A reading a minute or two from a kept slot stands in for it, so the fill meets the edge.
        near = np.zeros((len(glucose) - 1) // stride + 1, dtype=bool)
        near[np.minimum((known + stride // 2) // stride, len(near) - 1)] = True
        kept = np.arange(len(near)) * stride
        thinned = np.where(near, np.interp(kept, known, glucose[known]), np.nan)
        trace = replace(self.trace.thin(stride), glucose=thinned)
        return kept[~near], Prediction(self.weights, trace, np.flatnonzero(~near))

    @lazy
    def limits(self) -> tuple[float, float]:
        """The sensor's range, widened to whatever this one has read."""
        low, high = SIGNAL_RANGES["glucose"]
        glucose = self.trace.glucose
        return np.fmin.reduce(glucose, initial=low), np.fmax.reduce(glucose, initial=high)

    @lazy
    def mean(self) -> np.ndarray:
        if self.trace.stride == 1:
            return np.clip(self._bridge.centre + self._bridge.scale * self._output[0], *self.limits)
        slots, coarse = self._coarse
        knots = self.trace.glucose.copy()
        if len(slots):
            knots[slots] = coarse.mean
        return cubic_through(knots)[self.wanted]

    @lazy
    def quantiles(self) -> np.ndarray:
        """One row a slot: offsets from the mean, in mg/dL."""
        if self.trace.stride > 1:
            return self._interpolated_quantiles()
        return self._design.quantiles(*self._output, self.mean)

    def _interpolated_quantiles(self) -> np.ndarray:
        """Between the coarse slots, quantiles grow and shrink with the person's model's doubt."""
        slots, coarse = self._coarse
        model = self._bridge.model
        relative = np.tile(self.weights.design.knots, (len(self.trace), 1))
        if len(slots):
            sd = model.sd[np.searchsorted(model.missing, slots + model.pad)]
            relative[slots] = coarse.quantiles / sd[:, None]
        anchors = np.union1d(slots, np.flatnonzero(~np.isnan(self.trace.glucose)))
        columns = [np.interp(self.wanted, anchors, column) for column in relative[anchors].T]
        return np.column_stack(columns) * self._bridge.scale[:, None]

    def errors(self, rows: np.ndarray | slice) -> Errors:
        """How the errors at `rows` of `wanted` go together, under the person's model."""
        return Errors.at(self._bridge.model, self._bridge.rank[rows])

    def draw(
        self, rng: np.random.Generator, n_samples: int, rows: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Plausible courses at `rows` of `wanted`, which are whole gaps. One column is a sample."""
        if self.trace.stride > 1:
            return np.clip(self._draw_between_coarse(rng, n_samples, rows), *self.limits)
        # The networks add to the sampler only what they make of meals and boluses.
        guide = self.mean[rows] if self.trace.has_entries else None
        paths = draw_paths(self.trace, self.wanted[rows], self.limits, guide, rng, n_samples)
        return np.clip(paths, *self.limits, out=paths)

    def _draw_between_coarse(
        self, rng: np.random.Generator, n_samples: int, rows: np.ndarray | slice
    ) -> np.ndarray:
        """The person's model gives the detail, and is bent to pass through the coarse draws."""
        bridge, wanted, (slots, coarse) = self._bridge, self.wanted[rows], self._coarse
        errors = self.errors(rows).draw_scores(rng, n_samples)
        paths = bridge.centre[rows, None] + bridge.scale[rows, None] * errors
        if len(inside := np.flatnonzero(np.isin(slots, wanted))):
            misses = coarse.draw(rng, n_samples, inside) - paths[wanted.searchsorted(slots[inside])]
            anchors = np.union1d(slots[inside], np.flatnonzero(~np.isnan(self.trace.glucose)))
            bends, knots = np.zeros(len(anchors)), anchors.searchsorted(slots[inside])
            for path, miss in zip(paths.T, misses.T, strict=True):
                bends[knots] = miss
                path += np.interp(wanted, anchors, bends)
        return paths


def cubic_through(values: np.ndarray) -> np.ndarray:
    """PCHIP across the gaps of one evenly spaced series; the nearest value at its ends."""
    known = np.flatnonzero(~np.isnan(values))
    out = np.interp(np.arange(len(values)), known, values[known])
    gaps = Gaps.from_mask(np.isnan(values), np.array([0, len(values)]))
    bounds = np.column_stack([gaps.subject, gaps.start, gaps.stop, np.full(len(gaps), len(values))])
    bridge_with_cubics(read_only(values), np.empty(0), bounds, out)
    return out
