"""The training base of every neural imputer and forecaster."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.randomness import RandomState

_BUDGET = """
    max_epochs : int, default=20
        The most epochs to train for. The learning rate falls to zero over them.
    steps_per_epoch : int, default={steps_per_epoch}
        The most batches in an epoch, whatever the cohort's size. Raise it for a large cohort.
    batch_size : int, default={batch_size}
        The number of windows in a batch.
    learning_rate : float, default={learning_rate}
        The highest rate of the AdamW optimiser.
    weight_decay : float, default={weight_decay}
        The weight decay of the AdamW optimiser."""
_STOPPING = """
    patience : int or None, default=10
        Stop after this many epochs with no better validation loss, and keep the best weights.
        None trains to the end and keeps the last.
    validation_fraction : float, default=0.1
        The share of the readings held out for validation, in long runs, not one by one.
    random_state : int, RandomState, Generator or None, default=None
        Pass an int for the same result each time, in threads too. Global generators are not used.
    device : str, default="cpu"
        The torch device, such as "cuda"."""
_PROGRESS = """
    verbose : bool, default=False
        Show a progress bar on standard error.
    callbacks : list, optional
        skorch callbacks. Copies of them are run, so they should write to a file or to the history.
    """
# Building a network takes longer than a forecast, and a fitted estimator holds only arrays.
_BUILT: "WeakKeyDictionary[Any, tuple[dict, str, Any]]" = WeakKeyDictionary()


def network_help(family: dict[str, str], **defaults: float) -> Callable[..., Callable[[Any], Any]]:
    """A `documented` for one family of networks, with its texts and its training `defaults`.

    A text may name others, and ``{name}`` in the text ``example`` stands for the class.
    """
    training = _BUDGET.format(**defaults) + _STOPPING + _PROGRESS

    def decorate(network: Any, more: dict[str, str]) -> Any:
        texts = {"training": training, "stopping": _STOPPING, **family, **more}
        texts["example"] = texts["example"].format(name=network.__name__)
        return documented(**texts)(documented(**texts)(network))

    return lambda **more: partial(decorate, more=more)


@dataclass(kw_only=True, repr=False, eq=False)
class NetworkMixin(ABC):
    """Trains and runs the network of `_build`. A subclass is a dataclass too."""

    max_epochs: int = 20
    steps_per_epoch: int
    batch_size: int
    learning_rate: float
    weight_decay: float
    patience: int | None = 10
    validation_fraction: float = 0.1
    random_state: RandomState = None
    device: str = "cpu"
    verbose: bool = False
    callbacks: Sequence[Any] | None = None

    @abstractmethod
    def _build(self) -> Any:
        """An untrained torch module, with a method `loss` to train by and `error` to validate."""

    def _parameters(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def _fit_network(
        self, draw_epoch: Callable[[], list], validation: list, build: Any = None, **options: Any
    ) -> None:
        """Set `weights_` and `history_`. The arguments are described at `training.train`."""
        from sklearn_cgm.nn._torch.training import train

        names = "max_epochs", "learning_rate", "weight_decay", "patience", "device", "verbose"
        options |= self._parameters(*names, "callbacks")
        self.weights_, self.history_ = train(
            build or self._build, draw_epoch, validation, **options
        )

    def _run_network(self, inputs: np.ndarray, batch_size: int = 256) -> np.ndarray:
        from sklearn_cgm.nn._torch.weights import predict, restore

        weights, device, network = _BUILT.get(self, (None, None, None))
        if network is None or weights is not self.weights_ or device != self.device:
            network = restore(self._build, self.weights_, self.device)
            _BUILT[self] = self.weights_, self.device, network
        return predict(network, inputs, self.device, batch_size)
