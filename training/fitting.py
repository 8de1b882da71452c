"""How CGMImputer's NumPy networks learn from their examples."""

from collections.abc import Iterator

import numpy as np

from sklearn_cgm.impute._pretrained.cgm import network

BATCH, RATE = 512, 3e-3
TOTAL_DECAY = 1200  # the weight decay times the number of steps, so a longer run forgets no more


def fit_layers(
    examples: network.Examples,
    n_experts: int,
    widths: tuple[int, ...],
    input_noise: float,
    rng: np.random.Generator,
) -> network.Layers:
    """One pass in shuffled batches.

    Noise on the inputs keeps the network from learning who is who. Its size is `input_noise`
    times each feature's standard deviation, and the experts' columns get none.
    """
    sizes = input_noise * examples.features[::50].std(axis=0, dtype=np.float32)
    sizes[:n_experts] = 0
    noise = sizes * rng.standard_normal((20_000, len(sizes)), np.float32)
    layers = network.new_layers(len(sizes), n_experts, widths, rng)
    order = rng.permutation(len(examples.target))
    n_steps = len(order) // BATCH

    def batches() -> Iterator[network.Examples]:
        for start in range(0, n_steps * BATCH, BATCH):
            batch = examples.take(order[start : start + BATCH])
            jitter = noise[rng.integers(len(noise) - BATCH) :][:BATCH]
            yield batch._replace(features=batch.features + jitter)

    return network.descend(layers, batches(), n_steps, RATE, TOTAL_DECAY / n_steps)
