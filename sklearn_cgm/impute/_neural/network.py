"""The base of the imputers that train a network."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sklearn_cgm import nn
from sklearn_cgm._core.cohort import SIGNAL_RANGES, Cohort
from sklearn_cgm._core.durations import MINUTE, Duration, to_nanoseconds, to_rows
from sklearn_cgm._core.interpolation import draw_lines
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import to_generator
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._base import GapImputer
from sklearn_cgm.impute._neural.training_windows import TrainingWindows, hold_out
from sklearn_cgm.impute._stretch import stretch
from sklearn_cgm.nn import Layout, LogChannels, Points, Scales, SignalChannels

_VALIDATION_WINDOWS = 512
_AVERAGED_STEPS = 200
_POINTS_AT_ONCE = 500_000
_POINTS_PER_BATCH = 4096

_TEXTS = {
    "recurrent": """
        hidden_size : int, default=48
            The size of the state, in each direction.
        n_layers : int, default=1
            The number of recurrent layers.
        dropout : float, default=0.0
            The share of the states dropped in training.
        causal : bool, default=False
            Estimate each reading from the past alone, as a device must; `residual` then learns
            the departure from the last reading. A gap longer than `max_gap` is filled up to that
            length, and a gap at a recording's start stays NaN.
        """,
    "inputs": """
        window : str, optional
            How much of the recording the network sees at once. By default 8 h, or 48 min for a
            signal read more than once a minute. A longer gap is filled from several, blended.
        covariates : list of str, optional
            Further numeric columns to give the network.
        """,
    "outputs": """
        patch : str, optional
            The time that makes one of the network's steps; it still estimates each reading in it.
            By default up to three readings, which is faster than one.
        residual : bool, default=True
            Learn the departure from the straight line, which meets the gap's edges and takes far
            less training. False learns the values themselves, as the published networks do.
        stretch : float, default=0.15
            The most that is added to a glucose fill's departure from the straight line, as a
            share of it: nothing in gaps of up to 30 min, and all of it from 2 h on. Peaks then
            keep more of their height, at some cost in RMSE. 0 turns it off, with no need to fit
            again. It applies only to a residual network that sees both sides of a gap.
        """,
    "attributes": """
        Attributes
        ----------
        history_ : list of dict
            For each epoch: ``epoch``, ``train_loss``, ``valid_loss`` and what callbacks record.
        weights_ : dict of ndarray
            The network's weights. Empty, after a warning, if `X` was too short to hide anything
            in: the imputer then draws straight lines.
        """,
    "shared": "{inputs}\n{outputs}\n{training}\n{target}\n{max_gap}\n\n{attributes}",
    "example": """
        Examples
        --------
        >>> from sklearn_cgm.datasets import make_cgm
        >>> X = make_cgm(n_subjects=2, n_days=2, random_state=0)
        >>> imputer = {name}(max_epochs=2, steps_per_epoch=2, random_state=0).fit(X)
        >>> X.iloc[100:130, 0] = float("nan")
        >>> int(imputer.transform(X)["glucose"].isna().sum()), len(imputer.history_)
        (0, 2)
        """,
}
documented_network = nn.network_help(
    _TEXTS, steps_per_epoch=64, batch_size=32, learning_rate=0.003, weight_decay=0.1
)


@dataclass(kw_only=True, repr=False, eq=False)
class NetworkImputer(nn.NetworkMixin, GapImputer):
    """Learns from gaps drawn without a look at the values, and fills from windows around each gap.

    A subclass is a dataclass too, which adds its own parameters and writes `_build`.
    """

    window: Duration | None = None
    covariates: Sequence[Hashable] | None = None
    patch: Duration | None = None
    residual: bool = True
    stretch: float = 0.15
    steps_per_epoch: int = 64
    batch_size: int = 32
    learning_rate: float = 0.003
    weight_decay: float = 0.1
    target: Hashable | None = None
    max_gap: Duration | None = None

    @property
    def _is_causal(self) -> bool:  # type: ignore[override]
        return self.layout_["causal"] if hasattr(self, "layout_") else self._switch("causal")

    def _plan(self, cohort: Cohort) -> Layout:
        return nn.plan_layout(cohort.grid, self.window, self.patch, self._switch("causal"))

    def _patches(self) -> Any:
        layout = Layout(**self.layout_)
        n_channels = len(SignalChannels.NAMES) + sum(Scales(**self.scales_).widths)
        return nn.Patches(layout.n_points, layout.patch, n_channels, len(SignalChannels.FINE))

    def _learn(self, cohort: Cohort) -> None:
        for name in ("max_epochs", "batch_size", "steps_per_epoch"):
            check_count(getattr(self, name), name)
        fraction = check_number(self.validation_fraction, "validation_fraction", 0, 0.5)
        check_number(self.stretch, "stretch", 0, 1)
        if isinstance(self.covariates, str):
            raise ValueError(f"covariates must be a list of names, such as [{self.covariates!r}].")
        layout = self._plan(cohort)
        scales = Scales.measure(cohort, [] if self.covariates is None else list(self.covariates))
        self.layout_, self.scales_ = asdict(layout), asdict(scales)
        self.residual_ = self._switch("residual")
        self._leaves_start_empty = layout.causal

        rng = to_generator(self.random_state)
        held_out = hold_out(cohort, fraction, rng)
        training = TrainingWindows(cohort, layout, scales, self.residual_, ~held_out, rng)
        validation = replace(training, part=held_out)
        self.weights_, self.history_ = {}, []
        if training.redraw():
            validates = held_out.any() and validation.redraw()
            self._train(training, validation if validates else None, int(rng.integers(2**31)))
        else:
            warnings.warn(
                f"X has too few consecutive {cohort.target} readings to train on, "
                f"so {type(self).__name__} will interpolate.",
                stacklevel=4,
            )

    def _n_ahead(self) -> int:
        """How many points after a window's end the network also predicts, if it has a horizon."""
        if not hasattr(self, "horizon"):
            return 0
        return to_rows(to_nanoseconds(self.horizon, "horizon"), self.layout_["step"])

    def _train(
        self, training: TrainingWindows, validation: TrainingWindows | None, seed: int
    ) -> None:
        size, n_ahead = self.batch_size, self._n_ahead()
        most = self.steps_per_epoch * size
        self._fit_network(
            lambda: training.batches(most, size, n_ahead, nn.LOG_DROPOUT),
            validation.batches(min(most, _VALIDATION_WINDOWS), size, n_ahead) if validation else [],
            average_over=_AVERAGED_STEPS,
            seed=seed,
        )

    def _predictor(self, signal: SignalChannels, logs: LogChannels) -> Callable[[Points], Any]:
        """A function that gives one output for each point of some windows."""

        def predict(points: Points) -> np.ndarray:
            inputs = signal.inputs(points, logs)
            outputs = self._run_network(inputs, max(1, _POINTS_PER_BATCH // inputs.shape[1]))
            # Slots between two points take from both, and a visible point's value is known.
            known = 0 if signal.residual else inputs[..., signal.NAMES.index("value")]
            return np.where(signal.visible[points.slot], known, outputs)

        return predict

    def _fill_allowed(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        super()._fill_allowed(cohort, gaps, out)
        if self._is_causal and not hasattr(self, "_leaves_start_empty"):
            # A model saved by release 0.1 keeps its estimates: the first reading fills the start.
            is_short = cohort.durations(gaps) <= (self._longest_gap() or np.inf)
            draw_lines(cohort, gaps[~gaps.has_before & gaps.has_after & is_short], out)

    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        layout, scales = Layout(**self.layout_), Scales(**self.scales_)
        signal = SignalChannels(cohort, layout, scales, self.residual_)
        if not self.weights_:
            out[gaps.slots()] = signal.line[gaps.slots()]
            return
        predict = self._predictor(signal, LogChannels(cohort, scales))
        at_once = max(1, _POINTS_AT_ONCE // layout.n_points)
        for cover in nn.cover_gaps(layout, cohort.grid, gaps):
            outputs = np.empty((len(cover.first), layout.n_points))
            for first in range(0, len(outputs), at_once):
                some = slice(first, first + at_once)
                points = Points.of(layout, cohort.grid, cover.subject[some], cover.first[some])
                outputs[some] = predict(points)
            ratio = layout.slots_per_point(cohort.grid, cohort.grid.subject_of(cover.slots))
            anchor, gain = signal.anchor_and_gain(cover.slots, ratio)
            if signal.bridges_glucose:
                around = gaps[gaps.holding(cover.slots)]
                minutes = cohort.durations(around) / MINUTE * around.interior
                gain = gain * (1 + stretch(minutes, check_number(self.stretch, "stretch", 0, 1)))
            estimates = anchor + gain * cover.blend(outputs)
            if self.targets_[0] == "glucose":
                # No sensor reads beyond this range, unless the gap's own edges say otherwise.
                (low, high), line = SIGNAL_RANGES["glucose"], signal.line[cover.slots]
                estimates = np.clip(estimates, np.minimum(low, line), np.maximum(high, line))
            out[cover.slots] = estimates
