"""The networks as the imputers use them, from (batch, points, channels) to (batch, points)."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from sklearn_cgm._core.parameters import check_number
from sklearn_cgm.nn._torch.attention import SAITS
from sklearn_cgm.nn._torch.autoencoder import LossWeights
from sklearn_cgm.nn._torch.seeding import drawing_from

Targets = dict[str, Tensor]


@dataclass(frozen=True)
class Patches:
    """Joins `size` points into one time step, since a network's cost grows with its steps.

    The first `n_fine` channels keep every point, and the others are averaged. Channel 0 is the
    signal, and channel 1 says where it is visible.
    """

    n_points: int
    size: int
    n_channels: int
    n_fine: int

    @property
    def n_steps(self) -> int:
        return self.n_points // self.size

    @property
    def n_features(self) -> int:
        return self.n_channels + self.n_fine * (self.size - 1)

    def __call__(self, x: Tensor) -> Tensor:
        patches = x.unflatten(1, (self.n_steps, self.size))
        fine = patches[..., : self.n_fine].transpose(2, 3).flatten(2)
        return torch.cat([fine, patches[..., self.n_fine :].mean(2)], dim=2)


class GapNetwork(nn.Module):
    """Returns a tuple: the estimates, then whatever else its loss needs."""

    criterion: Callable[[Tensor, Tensor], Tensor] | None = None

    def __init__(self, patches: Patches, body: nn.Module) -> None:
        super().__init__()
        self.patches, self.body = patches, body

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        return (self.body(self.patches(x)).flatten(1),)

    def error(self, output: tuple[Tensor, ...], targets: Targets) -> Tensor:
        """The criterion on the hidden readings; by default their mean squared error."""
        return self._error(output[0], targets, "hidden")

    loss = error

    def use_criterion(self, criterion: Any, params: dict[str, Any]) -> None:
        """`criterion` is a class of losses, an instance or a function, and `params` its own."""
        if not callable(criterion := nn.MSELoss if criterion is None else criterion):
            raise TypeError(
                f"criterion must be a loss, such as torch.nn.L1Loss; got {criterion!r}."
            )
        if isinstance(criterion, nn.Module):
            criterion = copy.deepcopy(criterion)
            if unknown := [name for name in params if not hasattr(criterion, name)]:
                raise ValueError(f"The criterion {criterion} has no parameters {unknown}.")
            vars(criterion).update(params)
        elif isinstance(criterion, type):
            criterion = criterion(**params)
        else:
            criterion = partial(criterion, **params)
        vars(self)["criterion"] = criterion  # not as a submodule, which would join the weights

    def _error(self, estimates: Tensor, targets: Targets, where: str) -> Tensor:
        value, weight, counted = targets["value"], targets["weight"], targets[where]
        if self.criterion is None or not counted.any():
            return _mean_square((estimates - value) * weight, counted)
        return self.criterion(*((it * weight)[counted > 0] for it in (estimates, value))).mean()


class OwnGapNetwork(GapNetwork):
    """A user's module, which sees every point. It is tried at once, so that faults show early."""

    def __init__(self, patches: Patches, body: Any, causal: bool) -> None:
        if not isinstance(body, nn.Module):
            raise TypeError(f"module must build a torch.nn.Module; it gave {body!r}.")
        super().__init__(patches, body)
        self.causal = causal
        self.check()

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        output = self.body(x)
        if not isinstance(output, Tensor) or output.shape not in (x.shape[:2], (*x.shape[:2], 1)):
            found = tuple(output.shape) if isinstance(output, Tensor) else type(output).__name__
            raise ValueError(
                f"{type(self.body).__name__} must turn (batch, time, channels) into a tensor of "
                f"(batch, time); it turned {tuple(x.shape)} into {found}."
            )
        return (output.flatten(1),)

    def load_state_dict(self, *args: Any, **kwargs: Any) -> Any:
        result = super().load_state_dict(*args, **kwargs)
        self.check()  # a layer that starts at zero hides a look ahead until it is trained
        return result

    @torch.no_grad()
    def check(self) -> None:
        """Refuse outputs of the wrong shape and, if causal, ones that change with later inputs."""
        shape, was_training = (2, self.patches.n_points, self.patches.n_channels), self.training
        device = next(self.parameters(), torch.empty(0)).device
        x = torch.arange(math.prod(shape), dtype=torch.float32, device=device).sin().view(shape)

        def run(inputs: Tensor) -> Tensor:
            with drawing_from(torch.Generator()):  # the same noise each time, if it draws any
                return self(inputs)[0]

        self.eval()
        output = run(x)
        for now in range(shape[1] // 2, shape[1], max(1, shape[1] // 8 - 1)) if self.causal else ():
            other = run(torch.cat([x[:, :now], 1 - x[:, now:]], dim=1))
            if not torch.allclose(output[:, :now], other[:, :now], atol=1e-5):
                raise ValueError(
                    f"With causal=True no output may depend on a later input, but those of "
                    f"{type(self.body).__name__} do. Run its layers forwards only."
                )
        self.train(was_training)


class SAITSGapNetwork(GapNetwork):
    """SAITS fills the signal's features, or the departure from the line, which is 0 where seen."""

    def __init__(self, patches: Patches, residual: bool, ort_weight: float, **sizes: Any) -> None:
        n_features = patches.n_features + (patches.size if residual else 0)
        super().__init__(patches, SAITS(patches.n_steps, n_features, **sizes))
        self.residual, self.ort_weight = residual, check_number(ort_weight, "ort_weight")

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        size, features = self.patches.size, self.patches(x)
        seen = features[..., size : 2 * size]
        if self.residual:
            features = torch.cat([torch.zeros_like(seen), features], dim=2)
        observed = torch.cat([seen, torch.ones_like(features[..., size:])], dim=2)
        first, second, blend = self.body(features, observed)
        return tuple(estimate[..., :size].flatten(1) for estimate in (blend, first, second))

    def loss(self, output: tuple[Tensor, ...], targets: Targets) -> Tensor:
        """Masked imputation by the blend, plus observed reconstruction by all three estimates."""
        observed = torch.stack(
            [self._error(estimates, targets, "seen") for estimates in output]
        ).mean()
        return self.error(output, targets) + self.ort_weight * observed


class VAEGapNetwork(GapNetwork):
    """Takes a `MultitaskVAE` as its body, and learns to predict past the window's end as well."""

    def __init__(self, patches: Patches, body: nn.Module, weights: LossWeights) -> None:
        super().__init__(patches, body)
        self.weights = weights

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        estimates, prediction, kl = self.body(self.patches(x))
        return estimates.flatten(1), prediction, kl

    def loss(self, output: tuple[Tensor, ...], targets: Targets) -> Tensor:
        estimates, prediction, kl = output
        reconstruction = self.error(output, targets) + self._error(estimates, targets, "seen")
        ahead = _mean_square(prediction - targets["future"], targets["future_known"])
        return self.weights.total(reconstruction, ahead, kl)


def _mean_square(errors: Tensor, where: Tensor) -> Tensor:
    return (errors.square() * where).sum() / where.sum().clamp(min=1)
