"""Building, training and running any of PyPOTS's imputers by its name."""

import contextlib
import copy
import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np

from sklearn_cgm._core.optional import require
from sklearn_cgm.nn._torch.pypots_session import import_pypots, pypots_session, read_history
from sklearn_cgm.nn._torch.weights import (
    Weights,
    check_device,
    load_weights,
    threads_for,
    weights_of,
)

GPT2 = "openai-community/gpt2"
# Small sizes, for what PyPOTS gives no default or a very large one. Other models take theirs from
# `_COMMON`, by the names that PyPOTS uses for them.
_SIZES: dict[str, dict[str, Any]] = {
    "FreTS": {"embed_size": 16, "hidden_size": 64},
    "SCINet": {
        "n_stacks": 1,
        "n_levels": 2,
        "n_groups": 1,
        "n_decoder_layers": 1,
        "d_hidden": 2,
        "dropout": 0.1,
    },
    "TimeMixer": {"d_model": 16, "d_ffn": 32, "top_k": 5, "downsampling_layers": 2},
    "TSLANet": {"patch_size": 8, "d_embedding": 32},
    "TOTEM": {
        "d_block_hidden": 32,
        "n_residual_layers": 1,
        "d_residual_hidden": 16,
        "d_embedding": 16,
        "n_embeddings": 64,
    },
    "GPT4TS": {"patch_size": 1, "patch_stride": 1, "train_gpt_mlp": False, "d_ffn": 768},
    "CSDI": {
        "n_channels": 16,
        "d_time_embedding": 16,
        "d_feature_embedding": 8,
        "d_diffusion_embedding": 16,
    },
}
_COMMON = {
    "n_layers": 1,
    "d_model": 64,
    "d_ffn": 128,
    "n_heads": 4,
    "d_k": 16,
    "d_v": 16,
    "dropout": 0.0,
    "attn_dropout": 0.0,
    "rnn_hidden_size": 64,
    "patch_size": 8,
    "patch_stride": 8,
    "moving_avg_window_size": 5,
}


def find_model(name: str) -> Any:
    """The class of a PyPOTS imputer, by its name in any case."""
    package = import_pypots("imputation")
    names = {known.lower(): known for known in package.__all__}
    if not isinstance(name, str) or name.lower() not in names:
        raise ValueError(f"model must be one of {', '.join(sorted(names.values()))}; got {name!r}.")
    return getattr(package, names[name.lower()])


@dataclass
class PyPOTSModel:
    """A recipe for one of PyPOTS's imputers: our `settings`, and the user's `params` over them."""

    name: Any  # or an instance, which has its settings already
    settings: Mapping[str, Any]
    params: Mapping[str, Any]
    learning_rate: float = 0.001
    device: str = "cpu"
    gpt2: str | os.PathLike[str] = GPT2

    def _build(self) -> Any:
        if not isinstance(self.name, str):
            if self.params:
                raise ValueError("model_params goes with a model's name, and not with an instance.")
            return copy.deepcopy(self.name)
        model, params, adam = find_model(self.name), self.params, import_pypots("optim").Adam
        optimizers = ("optimizer", "G_optimizer", "D_optimizer")
        settings = {name: adam(lr=self.learning_rate) for name in optimizers}
        settings |= {"device": check_device(self.device), **self.settings}
        accepted = inspect.signature(model.__init__).parameters
        required = [key for key, spec in accepted.items() if spec.default is spec.empty][1:]
        settable = set(accepted) - {"n_steps", "n_features"}
        if wrong := [key for key in params if key not in settable]:
            raise ValueError(f"model_params cannot set {wrong} for {model.__name__}.")
        arguments = {key: value for key, value in _COMMON.items() if key in required}
        arguments |= _SIZES.get(model.__name__, {})
        arguments |= {key: value for key, value in settings.items() if key in accepted}
        arguments |= params
        if missing := [key for key in required if key not in arguments]:
            raise ValueError(
                f"{model.__name__} needs {missing} in model_params; see PyPOTS's manual."
            )
        loader = _gpt2_from(self.gpt2) if model.__name__ == "GPT4TS" else contextlib.nullcontext()
        with loader, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "enable_nested_tensor")  # advice to CSDI's authors
            return model(**arguments)

    def train(self, sets: list[dict], seed: int, verbose: bool) -> tuple[Weights, list[dict]]:
        """The weights and history from a training set and, if there is one, a validation set."""
        with pypots_session(seed, verbose) as log:
            model = self._build()
            if not hasattr(model.model, "state_dict"):
                raise ValueError(
                    f"{self.name} is not a network, and learns nothing to apply to new subjects. "
                    "LerpImputer, LOCFImputer, MeanImputer and MedianImputer are in this package."
                )
            try:
                try:
                    with threads_for(model.model):
                        model.fit(*sets)
                finally:
                    history = read_history(log)
            except (RuntimeError, ValueError) as error:
                raise ValueError(
                    f"PyPOTS could not train {type(model).__name__}: {error} "
                    "Check model_params, window and learning_rate."
                ) from error
        return weights_of(model.model), history

    def restore(self, weights: Weights) -> Callable[[list[np.ndarray]], np.ndarray]:
        """A function that fills batches of windows with the trained model."""
        with pypots_session(0):
            model = self._build()
        load_weights(model.model, weights)

        def impute(batches: list[np.ndarray]) -> np.ndarray:
            with pypots_session(0), threads_for(model.model):
                return np.concatenate([model.impute({"X": batch}) for batch in batches])

        return impute


@contextlib.contextmanager
def _gpt2_from(source: str | os.PathLike[str]) -> Iterator[None]:
    """PyPOTS asks for "gpt2" and takes no other name, so its loader is swapped while it builds."""
    backbone = import_pypots("nn.modules.gpt4ts.backbone")
    load = backbone.GPT2Model.from_pretrained
    logs = require("transformers.utils.logging", extra="deep")

    def from_pretrained(name: str, **unused_outputs: Any) -> Any:
        try:
            network = load(os.fspath(source), use_cache=False)
        except (OSError, ValueError) as error:
            raise OSError(
                f"Cannot load GPT-2 from {os.fspath(source)!r}. Offline, download {GPT2} and pass "
                f"its folder as gpt2=. ({str(error).splitlines()[0]})"
            ) from error
        # The table of words is 150 MB, and is never read: the inputs are numbers.
        network.resize_token_embeddings(1)
        return network

    level, bars = logs.get_verbosity(), logs.is_progress_bar_enabled()
    logs.set_verbosity_error()
    logs.disable_progress_bar()
    stand_in = SimpleNamespace(from_pretrained=from_pretrained)
    try:
        with mock.patch.object(backbone, "GPT2Model", stand_in):
            yield
    finally:
        logs.set_verbosity(level)
        if bars:
            logs.enable_progress_bar()
