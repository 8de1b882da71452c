"""Remake the weights of CGMImputer's sampler: python -m training.sampler

It learns the density of each hidden reading, given the true path up to it, from the training and
development people. With --trial it leaves the development people out, so that they can judge it.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import torch
from safetensors.numpy import save_file
from torch import Tensor, nn

from sklearn_cgm.impute._pretrained.cgm.network import Examples
from sklearn_cgm.impute._pretrained.cgm.sampler.sampling import SAMPLER_WEIGHTS
from sklearn_cgm.impute._pretrained.cgm.sampler.walk import N_COMPONENTS, N_INPUTS, NARROWEST
from sklearn_cgm.impute._pretrained.cgm.weights import SHIPPED
from training.corpus import draw_examples, make_corpus
from training.sampler_examples import sampler_examples

EXAMPLES = {"training": 5_000_000, "development": 1_600_000}  # fewer come where sources are absent
# The layers after the first run once for each sample, and so set the speed of drawing.
SUMMARY_WIDTH, FIRST_WIDTH, SECOND_WIDTH = 64, 48, 32
N_STEPS, BATCH, RATE, DECAY, INPUT_NOISE = 30_000, 1024, 5e-3, 0.05, 0.1


class Network(nn.Module):
    """What `sampling.py` and `walk.py` compute between them."""

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.setting = nn.Linear(n_features - N_INPUTS, SUMMARY_WIDTH)
        self.summary = nn.Linear(SUMMARY_WIDTH, FIRST_WIDTH)
        self.first = nn.Linear(N_INPUTS, FIRST_WIDTH, bias=False)
        self.second = nn.Linear(FIRST_WIDTH, SECOND_WIDTH)
        self.last = nn.Linear(SECOND_WIDTH, 3 * N_COMPONENTS)
        self.last.weight.data *= 0.1
        # The components start as a narrow one, a usual one and a rare wide one.
        self.last.bias.data = torch.tensor([0.3, 0, -0.8, 0, 0, 0, -0.8, -0.2, 0.6])

    def forward(self, features: Tensor) -> Tensor:
        first_bias = self.summary(self.setting(features[:, :-N_INPUTS]).relu())
        first = (first_bias + self.first(features[:, -N_INPUTS:])).relu()
        return self.last(self.second(first).relu())


def positive(x: Tensor) -> Tensor:
    return x + (x * x + 1).sqrt()


def loss_of(output: Tensor, errors: Tensor) -> Tensor:
    """The log loss, and the error of the mixture's mean, which a long gap adds up step by step."""
    weights, means, widths = output.T.contiguous().view(3, N_COMPONENTS, -1)
    weights, widths = positive(weights.clamp(min=-30)) ** 2, float(NARROWEST) + positive(widths)
    weights = weights / weights.sum(0)
    bells = (-0.5 * ((errors - means) / widths) ** 2).clamp(min=-40).exp() / widths
    log_loss = -((weights * bells).sum(0) + 1e-7).log().mean()
    return log_loss + nn.functional.huber_loss((weights * means).sum(0), errors, delta=6.0)


def train(examples: Examples) -> Network:
    features, errors = torch.from_numpy(examples.features), torch.from_numpy(examples.target)
    network = Network(features.shape[1])
    groups = [
        {"params": [each for each in network.parameters() if each.ndim == n], "weight_decay": decay}
        for n, decay in ((1, 0.0), (2, DECAY))
    ]
    optimizer = torch.optim.AdamW(groups, RATE, betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / (0.03 * N_STEPS), 1) * (1 - step / N_STEPS)
    )
    # Noise on the setting keeps the network from knowing its few people by heart.
    noise = INPUT_NOISE * features[::50].float().std(0) * torch.randn(30 * BATCH, features.shape[1])
    noise[:, -N_INPUTS:] = 0
    for start in torch.randint(len(noise) - BATCH, (N_STEPS,)).tolist():
        rows = torch.randint(len(errors), (BATCH,))
        batch = features.index_select(0, rows).float() + noise[start : start + BATCH]
        optimizer.zero_grad()
        loss_of(network(batch), errors[rows]).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        optimizer.step()
        schedule.step()
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trial", action="store_true")
    parser.add_argument("--weights", type=Path, default=SHIPPED, help="of the networks for gaps")
    parser.add_argument("--output", type=Path, default=SAMPLER_WEIGHTS)
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    rng, make = np.random.default_rng(0), partial(sampler_examples, options.weights)
    roles = ["training"] if options.trial else EXAMPLES
    examples = Examples.join(
        draw_examples(make_corpus(role), make, EXAMPLES[role], rng) for role in roles
    )
    print(f"learning from {len(examples.target):,} readings", flush=True)
    layers = train(examples).state_dict()
    arrays = {
        name.removesuffix(".weight").replace(".", "_"): layers[name].numpy() for name in layers
    }
    save_file(arrays, options.output)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
