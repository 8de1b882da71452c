"""Pools of examples. They cost more to make than to learn from, so they are kept on disk."""

import zlib

import numpy as np

from sklearn_cgm._core.files import atomic_path
from sklearn_cgm.impute._pretrained.cgm.network import Examples
from training.cohorts import ROOT
from training.corpus import Maker, draw_examples, make_corpus

KEPT = ROOT / "benchmarks" / "results" / "cgm-training"
POOL = 500_000  # examples; fewer from the development people, whom some sources lack


def load_pool(make: Maker, role: str, number: int) -> Examples:
    """One pool from the people of `role`. Its name seeds it."""
    path = KEPT / f"{make.__name__}-{role}-{number}.npz"
    if not path.exists():
        print(f"making {path.stem}", flush=True)
        rng = np.random.default_rng(zlib.crc32(path.stem.encode()))
        pool = draw_examples(make_corpus(role), make, POOL, rng)
        KEPT.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **pool._asdict())
    with np.load(path) as arrays:
        return Examples(**arrays)
