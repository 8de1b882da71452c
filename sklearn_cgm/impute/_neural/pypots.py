"""Any of PyPOTS's imputers, on our frames and windows."""

import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from sklearn_cgm import nn
from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm.impute._neural.help import documented_network
from sklearn_cgm.impute._neural.network import NeuralImputer
from sklearn_cgm.impute._neural.training_windows import TrainingWindows
from sklearn_cgm.nn import Layout, LogChannels, Points, Scales, SignalChannels

# Models that halve a window again and again need a length that allows it.
_MULTIPLE = 8
# PyPOTS's loss is a mean over all inputs. On 0-1, the signal varies too little to count in it.
_SIGNAL_LOW, _SIGNAL_SPAN = -2.0, 8.0


@documented_network()
@nn.accept_nested
@dataclass(repr=False, eq=False)
class PyPOTSImputer(NeuralImputer):
    """Fill gaps with a PyPOTS model, trained by PyPOTS as in "The Stationarity Bias".

    The model sees the scaled signal, meals, boluses, basal and time of day, in windows with
    realistic gaps. It applies its own training masks, which for most models are single points, so
    it learns little of long gaps: `SAITSImputer` is the better choice for use, and this class is
    for comparison. The window is lengthened to a multiple of 8 readings.

    Parameters
    ----------
    model : str or PyPOTS model, default="SAITS"
        A name in ``pypots.imputation``. SAITS, FreTS, SCINet, TimeMixer, TSLANet, TEFN, TOTEM,
        GPT4TS, CSDI and BRITS have small default sizes. Others may need some in `model_params`.
        An instance is copied and trained with its own sizes, epochs, batches and optimiser. Its
        ``n_steps`` is the window. Its ``n_features`` are the signal and then, in this order, meals,
        boluses, basal, the time of day (two) and `covariates`, as far as `X` has them.
    model_params : dict, optional
        Arguments of the PyPOTS class, such as ``{"n_layers": 2}``. Each can also be set or
        searched alone, as ``model_params__n_layers``.
    gpt2 : str or path, default="openai-community/gpt2"
        For GPT4TS: the name of GPT-2 on the Hugging Face hub (a download of 550 MB), or its folder.
    {inputs}
    max_epochs : int, default=20
        The most epochs to train for.
    steps_per_epoch, batch_size : int, default=64, 32
        The most batches in an epoch, and the windows in each. The same windows serve every epoch.
    learning_rate : float, default=0.001
        Adam's rate, which stays constant.
    {stopping}
    verbose : bool, default=False
        Show PyPOTS's log.
    {target}
    {max_gap}

    {attributes}

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=2, n_days=2, random_state=0)
    >>> imputer = PyPOTSImputer("TEFN", max_epochs=1, steps_per_epoch=2, random_state=0).fit(X)
    >>> X.iloc[100:120, 0] = float("nan")
    >>> int(imputer.transform(X)["glucose"].isna().sum())
    0
    """

    _takes_nested: ClassVar[tuple[str, ...]] = ("model_params",)

    model: Any = "SAITS"
    _: KW_ONLY
    model_params: Mapping[str, Any] | None = None
    gpt2: str | os.PathLike[str] = "openai-community/gpt2"
    learning_rate: float = 0.001
    # PyPOTS runs its own training, on the values themselves, so these are no parameters here.
    module: None = field(default=None, init=False)
    causal: bool = field(default=False, init=False)
    optimizer: None = field(default=None, init=False)
    criterion: None = field(default=None, init=False)
    residual: bool = field(default=False, init=False)
    stretch: float = field(default=0.0, init=False)
    weight_decay: float = field(default=0.0, init=False)
    callbacks: None = field(default=None, init=False)

    def _plan(self, cohort: Cohort) -> Layout:
        layout = super()._plan(cohort)
        if nn.is_pypots(self.model) and hasattr(self.model, "n_steps"):
            n_points = self.model.n_steps
        else:
            nn.find_model(self.model)
            n_points = layout.n_points + -layout.n_points % _MULTIPLE
        return replace(layout, n_points=n_points, patch=1, stride=max(1, n_points // 4))

    def _n_features(self) -> int:
        available = 1 + len(Scales(**self.scales_).raw_channels)
        if (wanted := getattr(self.model, "n_features", available)) > available:
            raise ValueError(
                f"The PyPOTS model has n_features={wanted}, but X gives it only {available}: the "
                "signal, the logs that have entries, the time of day (two) and covariates. Build "
                "it with that many at most; n_features=1 is the signal alone."
            )
        return wanted

    def _build(self) -> Any:
        rate = check_number(self.learning_rate, "learning_rate")
        patience = None if self.patience is None else check_count(self.patience, "patience")
        settings = {
            "n_steps": self.layout_["n_points"],
            "n_features": self._n_features(),
            "batch_size": self.batch_size,
            "epochs": self.max_epochs,
            "patience": patience and min(patience, self.max_epochs),
        }
        params = {**(self.model_params or {}), **self._nested("model_params")}
        return nn.PyPOTSModel(self.model, settings, params, rate, self.device, self.gpt2)

    def _windows(self, source: TrainingWindows, most: int) -> dict[str, np.ndarray]:
        """Windows with drawn gaps as ``X``, and without as ``X_ori``."""
        whole = source.signal(source.cohort.hide(~source.part))
        gappy, original = [], []
        for masked, subject, first in source.draws(most):
            points = Points.of(source.layout, masked.grid, subject, first)
            gappy.append(_as_array(source.signal(masked.hide(~source.part)), source.logs, points))
            original.append(_as_array(whole, source.logs, points))
        sets = {"X": gappy, "X_ori": original}
        return {name: np.concatenate(it)[..., : self._n_features()] for name, it in sets.items()}

    def _train(
        self, training: TrainingWindows, validation: TrainingWindows | None, seed: int
    ) -> None:
        most = self.steps_per_epoch * self.batch_size
        # PyPOTS ignores X_ori in training, and needs it in validation.
        sets = [{"X": self._windows(training, most)["X"]}]
        if validation is not None:
            sets.append(self._windows(validation, max(1, most // 8)))
        self.weights_, self.history_ = self._build().train(sets, seed, self.verbose)

    def _predictor(self, signal: SignalChannels, logs: LogChannels) -> Callable[[Points], Any]:
        impute = self._build().restore(self.weights_)

        def predict(points: Points) -> np.ndarray:
            windows = _as_array(signal, logs, points)[..., : self._n_features()]
            # A batch at a time, since PyPOTS keeps every attention map until it returns.
            filled = impute(np.array_split(windows, -(-len(windows) // self.batch_size)))[..., 0]
            # Generative models return several samples.
            filled = np.median(filled, axis=1) if filled.ndim == 3 else filled
            if not np.isfinite(filled).all():
                raise ValueError(f"{self.model} returned NaN. Fit it with a lower learning_rate.")
            return (filled - _SIGNAL_LOW) / _SIGNAL_SPAN

        return predict


def _as_array(signal: SignalChannels, logs: LogChannels, points: Points) -> np.ndarray:
    """The scaled signal with NaN for gaps, and the logs, zero-filled."""
    inputs = signal.inputs(points, logs)
    seen = inputs[..., signal.NAMES.index("seen")] > 0
    # Models that scale by the visible values divide by zero in a window without any.
    blind = ~seen.any(axis=1)
    values = np.where(seen, inputs[..., signal.NAMES.index("value")], np.nan)
    for end in (0, -1):
        values[blind, end] = np.nan_to_num(signal.scaled(signal.line[points.slot[blind, end]]))
    amounts = inputs[..., len(signal.NAMES) :][..., signal.scales.raw_channels]
    return np.concatenate([_SIGNAL_LOW + _SIGNAL_SPAN * values[..., None], amounts], axis=2)
