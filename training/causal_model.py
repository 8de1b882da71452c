"""Remake the weights of CGMImputer(causal=True): python -m training.causal_model

The network learns from the training people. The development people calibrate its quantiles, and
the printed error on them is what its design was chosen by.
"""

import argparse
from pathlib import Path

import numpy as np
from safetensors.numpy import save_file
from scipy.special import ndtr

from sklearn_cgm._core.person_model.trace import Trace
from sklearn_cgm.impute._pretrained.cgm import network
from sklearn_cgm.impute._pretrained.cgm.calibration import follow
from sklearn_cgm.impute._pretrained.cgm.causal.features import History, Outlook
from sklearn_cgm.impute._pretrained.cgm.causal.model import DESIGN, KNOTS, SCORES, SHIPPED
from sklearn_cgm.impute._pretrained.cgm.causal.past import Rows
from training.corpus import draw_examples, draw_mask, make_corpus
from training.fitting import fit_layers

WIDTHS, INPUT_NOISE = (128, 96, 64), 0.15
POOL = 500_000
MOST_OF_A_CROP = 1000


def look_ahead(trace: Trace, wanted: np.ndarray) -> Outlook:
    minutes = trace.step * np.arange(len(trace))
    logs = (
        np.zeros(len(trace)) if it is None else np.fmax(it, 0) for it in (trace.carbs, trace.bolus)
    )
    rows = Rows(minutes, trace.minute_of_day[0] + minutes, trace.glucose, *logs)
    return History(rows).outlook(wanted)


def causal_examples(trace: Trace, rng: np.random.Generator) -> network.Examples | None:
    """Readings hidden in gaps of minutes to days, which are placed without a look at them."""
    mask = draw_mask(trace, rng, rng.uniform(0.1, 0.35))
    long = np.zeros(len(trace), dtype=bool)
    if rng.random() < 0.4:
        start, hours = rng.integers(len(trace)), np.exp(rng.uniform(np.log(4), np.log(72)))
        long[start : start + int(hours * 60 / trace.step)] = True
    if rng.random() < 0.2:
        mask |= rng.random(len(trace)) < rng.uniform(0, 0.3)
    visible = trace.hide(mask | long)
    has_past = np.cumsum(~np.isnan(visible.glucose)) > 0
    # Neighbouring readings of a gap say much the same, so only some are used.
    used = rng.random(len(trace)) < trace.step / np.where(long, 100, 20)
    wanted = np.flatnonzero((mask | long) & ~np.isnan(trace.glucose) & has_past & used)
    wanted = wanted[rng.random(len(wanted)) * len(wanted) < MOST_OF_A_CROP]
    if not len(wanted):
        return None
    seen, truth = look_ahead(visible, wanted), trace.glucose[wanted]
    # Long gaps weigh more, as in RMSE, but restless people do not drown out calm ones.
    weight = 1.5 * np.minimum(seen.scale / seen.spread, 1.5)
    columns = (truth - seen.last) / seen.scale, np.log(truth / seen.last) / seen.log_scale, weight
    features = np.ascontiguousarray(seen.features, dtype=np.float16)
    return network.Examples(features, *(column.astype(np.float32) for column in columns))


def train(examples: network.Examples, rng: np.random.Generator) -> network.Layers:
    probe = Trace(np.array([100.0, np.nan]), 5.0, np.array([0.0, 5.0]))
    n_experts = look_ahead(probe, np.array([1])).n_experts
    return fit_layers(examples, n_experts, WIDTHS, INPUT_NOISE, rng)


def calibrate(layers: network.Layers, examples: network.Examples) -> np.ndarray:
    """The network's own score that is as rare among `examples` as each of `SCORES` should be."""
    mean, offsets = network.predict([layers], examples.features.astype(np.float32))
    errors = [
        np.average(it**2, weights=examples.weight)
        for it in (mean - examples.target, examples.target)
    ]
    print(f"error over that of the last reading: {np.sqrt(errors[0] / errors[1]):.4f}")
    scores = follow((examples.warped - mean)[:, None], offsets, KNOTS)
    return np.quantile(scores, ndtr(SCORES))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=7_000_000)
    parser.add_argument("--output", type=Path, default=SHIPPED)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    held_out = draw_examples(make_corpus("development"), causal_examples, POOL, rng)
    examples = draw_examples(make_corpus("training"), causal_examples, options.examples, rng)
    layers = train(examples, rng)
    arrays = {f"layer{depth}": layer for depth, layer in enumerate(layers)}
    arrays |= {"bend": calibrate(layers, held_out), "design": np.array([DESIGN])}
    save_file(arrays, options.output)


if __name__ == "__main__":
    main()
