"""Train a PyPOTS network on its own loss, in a loop that can stop and resume."""

import copy
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from benchmarks.stationarity._data import (
    FEATURES,
    PER_HOUR,
    SCALINGS,
    SEED,
    WINDOW,
    training_windows,
    validation_rmse,
    validation_windows,
)
from sklearn_cgm._core.files import atomic_path
from sklearn_cgm.nn import PyPOTSModel
from sklearn_cgm.nn._torch.pypots_session import pypots_session

MASKED_SHARE = 0.2  # of all inputs, drawn anew for each batch, as PyPOTS's own loader does
SPANS_PER_WINDOW = 3
LONGEST_SPAN = 4 * PER_HOUR
# Training has leveled off if its last third lowered the least validation RMSE by less than this.
LEVEL = 0.02


@dataclass(frozen=True)
class Setting:
    """A model and how it is trained.

    `form` is "processed" or "raw". With `hides_spans`, training hides runs of readings as well as
    single inputs, which the paper's form does not. The validation RMSE is taken after each round.
    """

    model: str
    sizes: dict[str, Any] = field(default_factory=dict)
    learning_rate: float = 0.001
    batch_size: int = 32
    scaling: str = "standard"
    form: str = "processed"
    cohort: str = "azt1d"
    hides_spans: bool = False
    windows_per_round: int = 768


class _FusedAttention(torch.nn.Module):
    """PyPOTS's diagonally masked attention by torch's faster kernel, which keeps no map."""

    def forward(
        self, q: torch.Tensor, k: torch.Tensor, v: torch.Tensor, attn_mask: torch.Tensor
    ) -> tuple[torch.Tensor, None]:
        q, k, v = (each.transpose(1, 2) for each in (q, k, v))
        attend = torch.nn.functional.scaled_dot_product_attention
        return attend(q, k, v, attn_mask=attn_mask.bool()), None


def build_network(setting: Setting) -> torch.nn.Module:
    shape = {"n_steps": WINDOW, "n_features": len(FEATURES), "device": "cpu"}
    with pypots_session(SEED):
        network = PyPOTSModel(setting.model, shape, setting.sizes)._build().model
    if setting.model == "SAITS":
        blocks = network.encoder
        layers = [*blocks.layer_stack_for_first_block, *blocks.layer_stack_for_second_block]
        for layer in layers[:-1]:  # SAITS reads the attention map of its last layer alone
            layer.slf_attn.attention_operator = _FusedAttention()
    return network


def _scaled(windows: np.ndarray, scaling: str) -> torch.Tensor:
    offset, span = SCALINGS[scaling]
    scaled = torch.tensor(windows)
    scaled[..., 0] = (scaled[..., 0] - offset) / span
    return scaled


def _shown_to(model: str, windows: torch.Tensor, shown: torch.Tensor) -> dict[str, torch.Tensor]:
    values = windows.where(shown, 0)
    if model == "GPT4TS":  # it divides by each feature's count, so one with no values gets zeros
        shown = shown | ~shown.any(dim=1, keepdim=True)
    return {"X": values, "missing_mask": shown.float()}


def estimate(network: torch.nn.Module, windows: np.ndarray, setting: Setting) -> np.ndarray:
    """The windows' glucose in mg/dL, with the gaps filled."""
    network.eval()
    with torch.no_grad():
        parts = [
            network(_shown_to(setting.model, part, part.isfinite()))["imputation"]
            for part in _scaled(windows, setting.scaling).split(8)
        ]
    offset, span = SCALINGS[setting.scaling]
    return torch.cat(parts)[..., 0].numpy() * span + offset


def _training_mask(shape: torch.Size, setting: Setting) -> torch.Tensor:
    """Which inputs of a batch the network must restore."""
    if setting.model == "TSLANet":  # it masks patches by itself
        return torch.zeros(shape, dtype=torch.bool)
    masked = torch.rand(shape) < MASKED_SHARE
    if setting.hides_spans:
        starts = torch.randint(WINDOW, (shape[0], SPANS_PER_WINDOW, 1))
        stops = starts + torch.randint(1, LONGEST_SPAN + 1, starts.shape)
        places = torch.arange(WINDOW)
        for feature, margin in (("glucose", 0), ("basal", PER_HOUR)):
            inside = (places >= starts - margin) & (places < stops + margin)
            masked[..., FEATURES.index(feature)] |= inside.any(dim=1)
    return masked


class Run:
    """One network in training. Its state is saved in `path` after every round."""

    def __init__(self, setting: Setting, path: Path) -> None:
        self.setting, self.path = setting, path
        self.network = build_network(setting)
        self.optimizer = torch.optim.Adam(
            self.network.parameters(), setting.learning_rate, fused=True
        )
        self.history: list[dict[str, float]] = []
        self.best_weights = None
        if path.exists():
            saved = torch.load(path)
            self.network.load_state_dict(saved["weights"])
            self.optimizer.load_state_dict(saved["optimizer"])
            self.history, self.best_weights = saved["history"], saved["best_weights"]

    @property
    def seconds(self) -> float:
        return self.history[-1]["seconds"] if self.history else 0.0

    def best_rmse(self) -> float:
        return min((each["rmse"] for each in self.history), default=np.inf)

    def train_until(self, seconds: float) -> None:
        while self.seconds < seconds:
            self.train_round()

    def late_gain(self) -> float:
        """The share by which the last third of the CPU time lowered the least validation RMSE."""
        earlier = [each["rmse"] for each in self.history if each["seconds"] <= 2 / 3 * self.seconds]
        return 1 - self.best_rmse() / min(earlier, default=np.inf)

    def train_until_level(self, least_seconds: float, most_seconds: float) -> None:
        self.train_until(least_seconds)
        while self.late_gain() >= LEVEL and self.seconds < most_seconds:
            self.train_round()

    def train_round(self) -> None:
        training = training_windows(self.setting.cohort, self.setting.form)
        validation, _ = validation_windows(self.setting.cohort)
        start = time.process_time()
        torch.manual_seed(SEED + len(self.history))
        drawn = torch.randperm(len(training))[: self.setting.windows_per_round].numpy()
        self.network.train()
        batches = _scaled(training[drawn], self.setting.scaling).split(self.setting.batch_size)
        loss = float(np.mean([self._step(batch) for batch in batches]))
        estimates = estimate(self.network, validation, self.setting)
        rmse = validation_rmse(estimates, self.setting.cohort)
        if rmse < self.best_rmse():
            self.best_weights = copy.deepcopy(self.network.state_dict())
        seconds = self.seconds + time.process_time() - start
        self.history.append({"seconds": seconds, "loss": loss, "rmse": rmse})
        self._save()
        print(self.path.stem, len(self.history), self.history[-1], file=sys.stderr, flush=True)

    def best_estimator(self) -> Callable[[np.ndarray], np.ndarray]:
        """`estimate`, with the weights of the round that had the least validation RMSE."""
        network = copy.deepcopy(self.network)
        network.load_state_dict(self.best_weights)
        return lambda windows: estimate(network, windows, self.setting)

    def _step(self, batch: torch.Tensor) -> float:
        known = batch.isfinite()
        shown = known & ~_training_mask(batch.shape, self.setting)
        inputs = _shown_to(self.setting.model, batch, shown) | {
            "X_ori": batch.nan_to_num(),
            "indicating_mask": (known & ~shown).float(),
        }
        self.optimizer.zero_grad()
        loss = self.network(inputs, calc_criterion=True)["loss"].sum()
        loss.backward()
        self.optimizer.step()
        return loss.item()

    def _save(self) -> None:
        state = {
            "weights": self.network.state_dict(),
            "optimizer": self.optimizer.state_dict(),
            "best_weights": self.best_weights,
            "history": self.history,
        }
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(self.path) as scratch:
            torch.save(state, scratch)
