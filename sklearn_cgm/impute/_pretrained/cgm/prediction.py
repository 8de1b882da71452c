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
from sklearn_cgm.impute._pretrained.cgm.calibration import FINE_KNOTS, KNOTS, at_fine_knots
from sklearn_cgm.impute._pretrained.cgm.features import Bridge, gap_features
from sklearn_cgm.impute._pretrained.cgm.habit_features import all_features, on_normal_scale
from sklearn_cgm.impute._pretrained.cgm.habits import Habits
from sklearn_cgm.impute._pretrained.cgm.long_gaps import Swings, like_own_days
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
    def _habits(self) -> Habits:
        return Habits.of(self._bridge.model)

    @lazy
    def _output(self) -> tuple[np.ndarray, np.ndarray]:
        """The networks' mean and their quantiles around it, in units of the bridge's scale."""
        if self.weights.design == 1:
            features = gap_features(self._bridge)
        else:
            features = all_features(self._bridge, self._habits)
        return network.predict(self.weights.members, features.to_matrix(self._bridge.gap))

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
        return min(low, np.nanmin(self.trace.glucose)), max(high, np.nanmax(self.trace.glucose))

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
        mean, offsets = self._output
        if self.weights.design == 1:
            return self._bridge.scale[:, None] * offsets
        centre, scale = on_normal_scale(self._bridge, self._habits)
        scores = (centre + scale * mean)[:, None] + scale[:, None] * offsets
        scores = like_own_days(scores, self._bridge, self._habits)
        return self._habits.scale.to_glucose(at_fine_knots(scores)) - self.mean[:, None]

    def _interpolated_quantiles(self) -> np.ndarray:
        """Between the coarse slots, quantiles grow and shrink with the person's model's doubt."""
        slots, coarse = self._coarse
        model = self._bridge.model
        relative = np.tile(KNOTS if self.weights.design == 1 else FINE_KNOTS, (len(self.trace), 1))
        if len(slots):
            sd = model.sd[np.searchsorted(model.missing, slots + model.pad)]
            relative[slots] = coarse.quantiles / sd[:, None]
        anchors = np.union1d(slots, np.flatnonzero(~np.isnan(self.trace.glucose)))
        columns = [np.interp(self.wanted, anchors, column) for column in relative[anchors].T]
        return np.column_stack(columns) * self._bridge.scale[:, None]

    @lazy
    def _swings(self) -> Swings:
        return Swings.of(self._bridge, self._habits)

    def draw_scores(
        self,
        rng: np.random.Generator,
        n_samples: int,
        rows: np.ndarray | slice = slice(None),
        gap_by_gap: bool = False,
    ) -> np.ndarray:
        """For these `rows` of `wanted`, one column a sample: standard normal, and as rough as the
        person. `gap_by_gap` is quicker, but right only within each gap."""
        if self.weights.design == 1:
            errors = Errors.at(self._bridge.model, self._bridge.rank[rows], every_gap=True)
            return errors.draw_scores(rng, n_samples)
        return self._swings.draw(rng, n_samples, rows, gap_by_gap)


def cubic_through(values: np.ndarray) -> np.ndarray:
    """PCHIP across the gaps of one evenly spaced series; the nearest value at its ends."""
    known = np.flatnonzero(~np.isnan(values))
    out = np.interp(np.arange(len(values)), known, values[known])
    gaps = Gaps.from_mask(np.isnan(values), np.array([0, len(values)]))
    bounds = np.column_stack([gaps.subject, gaps.start, gaps.stop, np.full(len(gaps), len(values))])
    bridge_with_cubics(read_only(values), np.empty(0), bounds, out)
    return out
