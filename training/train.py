"""Remake CGMImputer's weights: python -m training.train

First, trial weights learn from the training people alone. Their errors on the development people
give the calibration, and the benchmarks can score them there with ``--people development``. The
shipped weights then learn from both groups. Examples and trial weights are kept in
benchmarks/results/cgm-training, so a stopped run resumes. Delete that folder after a change.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sklearn_cgm._core.cohort import to_cohort
from sklearn_cgm._core.fingerprints import make_fingerprint
from sklearn_cgm.impute._pretrained.cgm import network
from sklearn_cgm.impute._pretrained.cgm.adaptation import calibrated, hidden_scores
from sklearn_cgm.impute._pretrained.cgm.calibration import UNCALIBRATED
from sklearn_cgm.impute._pretrained.cgm.designs import HabitsDesign
from sklearn_cgm.impute._pretrained.cgm.weights import (
    FIRST_FINGERPRINT,
    SHIPPED,
    Weights,
    read_weights,
    write_weights,
)
from training.cohorts import FIRST_COHORTS, load_cohort
from training.corpus import Maker, censored_examples, count_experts, gap_examples, load_people
from training.fitting import fit_layers
from training.pools import KEPT, load_pool
from training.teacher import taught

TRIAL = KEPT / "trial.safetensors"
INPUT_NOISE = 0.1


@dataclass(frozen=True)
class Recipe:
    """How one of the two networks is made. A plan says how many pools come from each role."""

    make: Maker
    widths: tuple[int, ...]
    trial_plan: dict[str, int]
    final_plan: dict[str, int]


GAPS = Recipe(gap_examples, (256, 128, 128), {"training": 4}, {"training": 17, "development": 5})
CENSORED = Recipe(
    censored_examples, (128, 96, 64), {"training": 2}, {"training": 3, "development": 1}
)


def train(recipe: Recipe, plan: dict[str, int]) -> network.Layers:
    """One pass over all the pools, shuffled together. A second one gains nothing."""
    pools = (load_pool(recipe.make, role, number) for role in plan for number in range(plan[role]))
    if recipe.make is gap_examples:
        pools = (taught(pool) for pool in pools)
    # Half precision halves the memory, and rounds by far less than the noise that is added.
    examples = network.Examples.join(
        pool._replace(features=pool.features.astype(np.float16)) for pool in pools
    )
    print(f"learning from {len(examples.target):,} {recipe.make.__name__}", flush=True)
    rng, n_experts = np.random.default_rng(0), count_experts(recipe.make)
    return fit_layers(examples, n_experts, recipe.widths, INPUT_NOISE, rng)


def fingerprint_of(*roles: str) -> np.ndarray:
    return make_fingerprint(cohort for role in roles for cohort in load_people(role).values())


def trial_weights() -> Weights:
    weights = Weights(
        members=[train(GAPS, GAPS.trial_plan)],
        calibration=UNCALIBRATED,
        design=HabitsDesign,
        censored_members=[train(CENSORED, CENSORED.trial_plan)],
        fingerprint=fingerprint_of("training"),
    )
    rng, found = np.random.default_rng(0), []
    for cohort in load_people("development").values():
        for _ in range(4):
            found += hidden_scores(weights, cohort, rng)
    return calibrated(weights, found)


def final_weights(trial: Weights) -> Weights:
    return Weights(
        members=[train(GAPS, GAPS.final_plan)],
        # Only the widths carry over. A shift to one side is a quirk of the trial's network.
        calibration=(trial.calibration - trial.calibration[:, ::-1]) / 2,
        design=trial.design,
        censored_members=[train(CENSORED, CENSORED.final_plan)],
        fingerprint=fingerprint_of("training", "development"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trial-only", action="store_true", help="stop after the trial weights")
    parser.add_argument("--output", type=Path, default=SHIPPED)
    options = parser.parse_args()
    if not TRIAL.exists():
        write_weights(trial_weights(), TRIAL)
    if not options.trial_only:
        write_weights(final_weights(read_weights(TRIAL)), options.output)
        first = make_fingerprint(to_cohort(load_cohort(name)) for name in FIRST_COHORTS)
        np.save(options.output.with_name(FIRST_FINGERPRINT.name), first)
        print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
