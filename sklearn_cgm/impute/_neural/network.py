"""Training any torch module to fill gaps. Our own networks are subclasses that write `_build`."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from sklearn_cgm import nn
from sklearn_cgm._core.cohort import SIGNAL_RANGES, Cohort
from sklearn_cgm._core.durations import MINUTE, Duration, to_nanoseconds, to_rows
from sklearn_cgm._core.interpolation import draw_lines
from sklearn_cgm._core.notes import THE_INPUT, Note
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import to_generator
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._base import GapImputer
from sklearn_cgm.impute._neural.help import documented_network
from sklearn_cgm.impute._neural.training_windows import TrainingWindows, hold_out
from sklearn_cgm.impute._stretch import stretch
from sklearn_cgm.nn import Layout, LogChannels, Points, Scales, SignalChannels

_VALIDATION_WINDOWS = 512
_AVERAGED_STEPS = 200
_POINTS_AT_ONCE = 500_000
_POINTS_PER_BATCH = 4096


@documented_network()
@nn.accept_nested
@dataclass(repr=False, eq=False)
class NeuralImputer(nn.NestedParameters, nn.NetworkMixin, GapImputer):
    """Train your own torch module to fill gaps, exactly as this package's networks are trained.

    It gets the same windows, channels, training gaps, schedule and early stopping as they do, so
    a comparison is one of architectures alone. The gaps are placed without a look at the values.
    Needs the ``deep`` extra.

    Parameters
    ----------
    module : class, optional
        Built as ``module(n_channels=..., **params)``, where ``module__width=32`` gives the
        parameter ``width``. It takes float32 of shape (batch, time, channels), and returns (batch,
        time). `channels_` names the channels. By default it is `sklearn_cgm.nn.Recurrent`. With
        ``causal=True``, a module whose outputs depend on later inputs is refused.
    {causal}
    {inputs}
    {outputs}
    {learning}
    {training}
    {target}
    {max_gap}

    {attributes}
    channels_ : list of str
        The name of each channel that the module gets, in order.

    Examples
    --------
    >>> import torch
    >>> from sklearn_cgm.datasets import make_cgm
    >>> class Convolution(torch.nn.Conv1d):
    ...     def __init__(self, n_channels, width=5):
    ...         super().__init__(n_channels, 1, width, padding="same")
    ...     def forward(self, x):
    ...         return super().forward(x.transpose(1, 2))[:, 0]
    >>> X = make_cgm(n_subjects=2, n_days=2, random_state=0)
    >>> imputer = NeuralImputer(Convolution, module__width=9, max_epochs=2, steps_per_epoch=2)
    >>> X.iloc[100:130, 0] = float("nan")
    >>> int(imputer.fit_transform(X)["glucose"].isna().sum()), imputer.channels_[:2]
    (0, ['value', 'seen'])
    """

    _takes_nested: ClassVar[tuple[str, ...]] = ("module", "optimizer", "criterion")

    module: Any = None
    _: KW_ONLY
    causal: bool = False
    optimizer: Any = None
    criterion: Any = None
    window: Duration | None = None
    covariates: Sequence[Hashable] | None = None
    patch: Duration | None = field(default=None, init=False)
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

    @property
    def channels_(self) -> list[str]:
        return [*SignalChannels.NAMES, *Scales(**self.scales_).names]

    def _build(self) -> Any:
        patches, params, causal = self._patches(), self._nested("module"), self.layout_["causal"]
        if self.module is None:
            body = nn.Recurrent(patches.n_channels, 1, causal=causal, **params)
        elif callable(self.module) and (
            isinstance(self.module, type) or not hasattr(self.module, "forward")
        ):
            body = self.module(n_channels=patches.n_channels, **params)
        else:
            raise TypeError(
                "module must be a class, since the number of channels is known only at fit: "
                f"NeuralImputer(Net, module__width=32). Got {type(self.module).__name__}(...)."
            )
        return nn.OwnGapNetwork(patches, body, causal)

    def _build_to_train(self) -> Any:
        network = self._build()
        if (params := self._nested("criterion")) or self.criterion is not None:
            network.use_criterion(self.criterion, params)
        return network

    def _plan(self, cohort: Cohort) -> Layout:
        return nn.plan_layout(cohort.grid, self.window, self.patch, self._switch("causal"))

    def _patches(self) -> Any:
        layout = Layout(**self.layout_)
        return nn.Patches(
            layout.n_points, layout.patch, len(self.channels_), len(SignalChannels.FINE)
        )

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
                Note("too_short_to_train", "{X} has too few consecutive ", X=THE_INPUT)
                + f"{cohort.target} readings to train on, "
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
            self._build_to_train,
            optimizer=self.optimizer,
            optimizer_params=self._nested("optimizer"),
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


@dataclass(kw_only=True, repr=False, eq=False)
class BuiltInNetwork(NeuralImputer):
    """A `NeuralImputer` whose module is fixed, and joins a few readings into each of its steps.

    A subclass is a dataclass too, which adds the module's parameters and writes `_build`.
    """

    _takes_nested: ClassVar[tuple[str, ...]] = ("optimizer", "criterion")

    module: None = field(default=None, init=False)
    causal: bool = field(default=False, init=False)
    patch: Duration | None = None
