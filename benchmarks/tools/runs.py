"""Resumable runs, and tables over seeds."""

import argparse
import json
import re
from collections.abc import Callable

import pandas as pd

from training.cohorts import ROOT

RESULTS = ROOT / "benchmarks" / "results"


def parse_arguments(description: str, parts: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--part", action="append", choices=parts, help="by default, all")
    parser.add_argument("--quick", action="store_true", help="one seed, little data and training")
    parser.add_argument("--fresh", action="store_true", help="ignore the results of earlier runs")
    arguments = parser.parse_args()
    arguments.part = arguments.part or parts
    arguments.seeds = range(1 if arguments.quick else 5)
    return arguments


def remembered(
    arguments: argparse.Namespace, key: str, run: Callable[..., list[dict]], *inputs: object
) -> list[dict]:
    """The rows that ``run(*inputs)`` gives, kept on disk. A quick run keeps nothing."""
    if arguments.quick:
        return run(*inputs)
    path = RESULTS / "runs" / (re.sub(r"\W+", "-", key) + ".json")
    if arguments.fresh or not path.exists():
        text = json.dumps(run(*inputs), default=float)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(text)
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def over_seeds(values: pd.Series, digits: int) -> str:
    """The mean, with the standard deviation where the seeds differ."""
    if values.isna().all():
        return "–"
    spread = f" ± {values.std():.{digits}f}" if values.nunique() > 1 else ""
    return f"{values.mean():.{digits}f}{spread}"
