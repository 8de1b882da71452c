"""Running peers.R."""

import subprocess
from pathlib import Path


def run_r(task: str, trial: Path, results: Path) -> None:
    script = Path(__file__).with_name("peers.R")
    subprocess.run(["Rscript", script, task, trial, results], check=True)
