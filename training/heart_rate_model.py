"""Make the shipped weights of `HeartRateImputer`.

    python -m training.heart_rate_model

It learns from the training people of heart_rate_split.py, and needs torch.
"""

import argparse
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from safetensors.numpy import save
from scipy.special import ndtr

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.files import atomic_path
from sklearn_cgm._core.fingerprints import make_fingerprint
from sklearn_cgm.impute._pretrained.heart_rate.network import (
    FINGERPRINT,
    LOG_WIDTH_RANGE,
    MEDIAN,
    SCORES,
    SHIPPED,
    Weights,
)
from training.cohorts import load_cohort
from training.heart_rate_examples import Examples, draw_examples, sources_of
from training.heart_rate_split import TRAINING, people_in

EXAMPLES = {
    "heart_rate": 480_000,
    "exam_heart_rate": 130_000,
    "exercise_heart_rate": 90_000,
    "hupa": 100_000,
}
WIDTHS = (128, 64)
N_STEPS, BATCH_SIZE = 6000, 512
LEARNING_RATE, WEIGHT_DECAY = 4e-3, 0.15
FORGIVEN_ERROR = 4.0  # an error beyond so many units counts linearly
QUANTILE_WEIGHT = 0.5


class Recipe(NamedTuple):
    seed: int
    # Neighbouring examples share their long windows, from which a network could learn to
    # recognise a recording. Noise on the inputs prevents that.
    input_noise: float
    shrinkage: float  # draws the mean toward the straight line


# A bold and a cautious network err differently, and their average is better than either.
RECIPES = (Recipe(0, 0.1, 0.0), Recipe(1, 0.25, 0.01))


def loss_of(
    output: torch.Tensor, departures: torch.Tensor, target: torch.Tensor, shrinkage: float
) -> torch.Tensor:
    """Huber's loss of the mean plus the pinball loss of the quantiles, read as `predict` does."""
    mixture, shift, median_shift, log_widths = output.split(
        [departures.shape[1], 1, 1, len(SCORES) - 1], dim=1
    )
    mean = shift + (mixture * departures).sum(dim=1, keepdim=True)
    rungs = torch.nn.functional.pad(log_widths.clamp(*LOG_WIDTH_RANGE).exp().cumsum(dim=1), (1, 0))
    quantiles = mean.detach() + median_shift + rungs - rungs[:, MEDIAN, None]
    above = target[:, None] - quantiles
    levels = torch.tensor(ndtr(SCORES), dtype=torch.float32)
    pinball = torch.maximum(levels * above, (levels - 1) * above).sum(dim=1).mean()
    huber = torch.nn.functional.huber_loss(mean[:, 0], target, delta=FORGIVEN_ERROR)
    boldness = (mixture**2).sum(dim=1).mean() + (shift**2).mean()
    return huber + QUANTILE_WEIGHT * pinball + shrinkage * boldness


def train(examples: Examples, recipe: Recipe) -> Weights:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(recipe.seed)
    inputs, departures, target = map(torch.from_numpy, examples)
    sizes = (inputs.shape[1], *WIDTHS, departures.shape[1] + len(SCORES) + 1)
    layers = [torch.nn.Linear(*pair) for pair in pairwise(sizes)]
    for parameter in layers[-1].parameters():
        torch.nn.init.zeros_(parameter)  # training starts from the straight line
    hidden = [part for layer in layers[:-1] for part in (layer, torch.nn.ReLU())]
    network = torch.nn.Sequential(*hidden, layers[-1])
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, LEARNING_RATE, total_steps=N_STEPS, pct_start=0.05, anneal_strategy="linear"
    )
    for _ in range(N_STEPS):
        rows = torch.randint(len(target), (BATCH_SIZE,))
        batch = inputs[rows]
        output = network(batch + recipe.input_noise * torch.randn_like(batch))
        optimizer.zero_grad()
        loss_of(output, departures[rows], target[rows], recipe.shrinkage).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    weights = {}
    for depth, layer in enumerate(layers):
        weights[f"weight{depth}"] = np.ascontiguousarray(layer.weight.detach().numpy().T)
        weights[f"bias{depth}"] = layer.bias.detach().numpy()
    return weights


def training_people() -> dict[str, pd.DataFrame]:
    return {cohort: people_in(load_cohort(cohort), cohort, TRAINING) for cohort in EXAMPLES}


def make_examples(cohorts: dict[str, pd.DataFrame]) -> Examples:
    rng = np.random.default_rng(0)
    parts: list[Examples] = []
    for cohort, X in cohorts.items():
        parts += draw_examples(sources_of(X), EXAMPLES[cohort], rng)
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def main(output: Path) -> None:
    cohorts = training_people()
    examples = make_examples(cohorts)
    networks = [train(examples, recipe) for recipe in RECIPES]
    weights = {name: np.stack([network[name] for network in networks]) for name in networks[0]}
    weights[FINGERPRINT] = make_fingerprint(to_cohort(X, "heart_rate") for X in cohorts.values())
    with atomic_path(output) as scratch:
        scratch.write_bytes(save(weights))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=SHIPPED)
    main(parser.parse_args().output)
