"""The skorch training that every imputer and forecaster shares."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from rich.console import Console
from rich.progress import Progress
from skorch import NeuralNet
from skorch.callbacks import Callback, EarlyStopping, GradientNormClipping
from skorch.utils import to_tensor
from torch import Tensor, nn

from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm.nn._torch.seeding import drawing_from
from sklearn_cgm.nn._torch.weights import Weights, check_device, threads_for, weights_of

# Inputs, and targets: an array or a dict of arrays.
Batch = tuple[np.ndarray, Any]
History = list[dict[str, Any]]
_WARM_UP = 0.05  # the share of training over which the rate rises


def train(
    build: Callable[[], nn.Module],
    draw_epoch: Callable[[], Sequence[Batch]],
    validation: Sequence[Batch] = (),
    *,
    max_epochs: int,
    learning_rate: float,
    weight_decay: float = 0.01,
    optimizer: Any = None,
    optimizer_params: Mapping[str, Any] | None = None,
    patience: int | None = None,
    average_over: int | None = None,
    seed: int,
    device: str = "cpu",
    verbose: bool = False,
    callbacks: Sequence[Any] | None = None,
) -> tuple[Weights, History]:
    """Train the module that `build` makes to lower ``module.loss(module(inputs), targets)``.

    `draw_epoch` gives fresh batches for each epoch. With `validation` and `patience`, training
    stops when ``module.error`` on `validation` no longer falls, and the best weights are kept.
    With `average_over`, what is validated and kept is a moving average of the weights over about
    that many steps, which is less noisy than the last step's. `weight_decay` goes only to AdamW,
    the default `optimizer`: on others the same number would be a far stronger penalty.
    """
    optimizer = torch.optim.AdamW if optimizer is None else optimizer
    if not callable(optimizer):
        raise TypeError(f"optimizer must be a class, such as torch.optim.SGD; got {optimizer!r}.")
    settings = {"lr": learning_rate, **(optimizer_params or {})}
    learning_rate, weight_decay = settings.pop("lr"), check_number(weight_decay, "weight_decay")
    if optimizer is torch.optim.AdamW:
        settings = {"weight_decay": weight_decay, "fused": "foreach" not in settings} | settings
    all_callbacks: list[Any] = [_CosineRate(), GradientNormClipping(1.0)]
    if average_over is not None:
        all_callbacks.append(_AverageWeights(average_over))
    if verbose:
        all_callbacks.append(_ProgressBar())
    # Copies, so that the estimator's parameters come to hold no state and no data.
    all_callbacks += copy.deepcopy(list(callbacks or ()))
    if patience is not None and check_count(patience, "patience") and len(validation):
        all_callbacks.append(("early_stopping", EarlyStopping(patience=patience, load_best=True)))
    generator = torch.Generator().manual_seed(seed)
    with drawing_from(generator):
        module = build()
    net = _Net(
        module,
        criterion=nn.Identity,  # unused: the module has its own losses
        optimizer=optimizer,
        **{f"optimizer__{name}": value for name, value in settings.items()},
        lr=check_number(learning_rate, "learning_rate"),
        max_epochs=check_count(max_epochs, "max_epochs"),
        callbacks=all_callbacks,
        device=check_device(device),
        verbose=0,
    )
    net.generator_ = generator
    # Watching the optimiser for draws would slow it, and only a user's callback might make any.
    with threads_for(module), drawing_from(generator) if callbacks else nullcontext():
        net.fit((_Epochs(draw_epoch), validation if len(validation) else None))
    if net.interrupted_:
        raise KeyboardInterrupt
    weights = weights_of(net.module_)
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise ValueError("Training diverged. Lower learning_rate, and check X for absurd values.")
    return weights, [_plain(epoch) for epoch in net.history]


def _plain(epoch: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in epoch.items()
        if np.isscalar(value)
    }


class _Epochs:
    """Batches that are drawn anew on each pass."""

    def __init__(self, draw: Callable[[], Sequence[Batch]]) -> None:
        self.draw = draw
        self.length = 0

    def __iter__(self) -> Any:
        batches = self.draw()
        self.length = len(batches)
        return iter(batches)

    def __len__(self) -> int:
        return self.length


class _Net(NeuralNet):
    """Takes ready-made batches, and tells Ctrl-C from a callback's request to stop.

    skorch treats both as the end of training, so a search would go on with a half-trained network.
    """

    interrupted_ = False
    stopped_ = False
    generator_: torch.Generator

    def get_split_datasets(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        return X

    def infer(self, x: Any, **fit_params: Any) -> Any:
        with drawing_from(self.generator_):
            return self.module_(x)

    def get_loss(self, y_pred: Any, y_true: Any, X: Any = None, training: bool = False) -> Tensor:
        return (self.module_.loss if training else self.module_.error)(y_pred, y_true)

    def get_iterator(self, dataset: Any, training: bool = False) -> Any:
        return dataset

    def run_single_epoch(self, iterator: Any, *args: Any, **kwargs: Any) -> None:
        if iterator is not None:
            batches = (to_tensor(batch, self.device) for batch in iterator)
            super().run_single_epoch(batches, *args, **kwargs)

    def notify(self, method_name: str, **cb_kwargs: Any) -> None:
        try:
            super().notify(method_name, **cb_kwargs)
        except KeyboardInterrupt:
            self.stopped_ = method_name.endswith("_end")
            raise

    def fit_loop(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().fit_loop(*args, **kwargs)
        except KeyboardInterrupt:
            self.interrupted_ = not self.stopped_
            raise


class _CosineRate(Callback):
    """A short warm-up, then half a cosine down to zero at `max_epochs`."""

    def on_epoch_begin(self, net: NeuralNet, dataset_train: Any = None, **kwargs: Any) -> None:
        self.batches_ = dataset_train

    def on_batch_begin(self, net: NeuralNet, training: bool = False, **kwargs: Any) -> None:
        if training:
            within = (len(net.history[-1]["batches"]) - 0.5) / len(self.batches_)
            done = (len(net.history) - 1 + within) / net.max_epochs
            factor = min(1, done / _WARM_UP) * (1 + math.cos(math.pi * done)) / 2
            for group in net.optimizer_.param_groups:
                group["lr"] = net.lr * factor


class _AverageWeights(Callback):
    """Swaps the average in after an epoch's last step, and out again before the next's first."""

    def __init__(self, n_steps: int) -> None:
        self.n_steps = n_steps

    def on_train_begin(self, net: NeuralNet, **kwargs: Any) -> None:
        self.live_ = [parameter.data for parameter in net.module_.parameters()]
        self.other_ = [weights.clone() for weights in self.live_]
        self.steps_ = 0

    def _swap(self) -> None:
        for live, other in zip(self.live_, self.other_, strict=True):
            kept = live.clone()
            live.copy_(other)
            other.copy_(kept)

    def on_epoch_begin(self, net: NeuralNet, dataset_train: Any = None, **kwargs: Any) -> None:
        self.batches_ = dataset_train
        self._swap()

    def on_batch_end(self, net: NeuralNet, training: bool = False, **kwargs: Any) -> None:
        if training:
            self.steps_ += 1
            # A short memory at first, to forget the random start.
            share = 1 / min(self.n_steps, 1 + self.steps_ / 8)
            for live, average in zip(self.live_, self.other_, strict=True):
                average.lerp_(live, share)
            if len(net.history[-1]["batches"]) == len(self.batches_):
                self._swap()


class _ProgressBar(Callback):
    """One bar for the whole fit, on standard error."""

    def on_train_begin(self, net: NeuralNet, **kwargs: Any) -> None:
        self.progress_ = Progress(console=Console(stderr=True), auto_refresh=False)
        self.task_ = self.progress_.add_task("Training", total=net.max_epochs)

    def on_epoch_end(self, net: NeuralNet, **kwargs: Any) -> None:
        last = net.history[-1]
        losses = [f"{key} {last[key]:.4f}" for key in ("train_loss", "valid_loss") if key in last]
        label = ", ".join([f"Epoch {last['epoch']}", *losses])
        self.progress_.update(self.task_, advance=1, description=label)
        # Drawn without a live display, which an error in training would leave running.
        console = self.progress_.console
        if console.is_terminal and last["epoch"] > 1:
            console.file.write("\x1b[F\x1b[K")
        console.print(self.progress_.get_renderable())
