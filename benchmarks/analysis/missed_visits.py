"""The bias and coverage of `impute_visits`, beside R's mmrm, on simulated trials.

    python -m benchmarks.analysis.missed_visits   # needs Rscript: see peers.R

Each trial has two arms of 50, three sites, a baseline and three visits of time in range. Those who
do badly drop out, more so if treated, and a tenth of the middle visits is missed by chance. The
same trials are judged against three truths, one for each assumption about the dropouts.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from benchmarks.analysis._peers import run_r
from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import compare_groups, impute_visits

N_TRIALS, N_SUBJECTS, N_DRAWS = 1000, 100, 50
EFFECTS = np.array([0, 4, 6, 8.0])
SITES = np.array([-4, 0, 4.0])
COVARIANCE = 12**2 * (0.4 + 0.6 * 0.6 ** np.abs(np.subtract.outer(range(4), range(4))))
ASSUMPTIONS = ("missing_at_random", "jump_to_reference", "return_to_baseline")
OPTIONS = {"endpoint": "score", "baseline": 0, "reference": 0, "covariates": ["site"]}


def simulate(n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """A trial as it is seen, and the difference between its arms under each assumption."""
    treated, site = np.arange(n) % 2, rng.integers(3, size=n)
    scores = rng.multivariate_normal(np.full(4, 60), COVARIANCE, n)
    scores += SITES[site, None] + treated[:, None] * EFFECTS
    chance = expit(-2.8 + 0.9 * treated[:, None] - (scores[:, :-1] - 60) / 10)
    gone = np.pad(np.cumsum(rng.random((n, 3)) < chance, axis=1) > 0, ((0, 0), (1, 0)))
    skipped = (rng.random((n, 4)) < 0.1) & [False, True, True, False]
    rows = pd.DataFrame({"subject": range(n), "treated": treated, "site": site})
    rows = rows.assign(before=scores[:, 0]).merge(pd.Series(range(4), name="visit"), how="cross")
    rows["score"] = np.where(gone | skipped, np.nan, scores).ravel()
    after_dropout = (scores[:, -1], scores[:, -1] - treated * EFFECTS[-1], scores[:, 0])
    truths = {}
    for assume, unseen in zip(ASSUMPTIONS, after_dropout, strict=True):
        final = np.where(gone[:, -1], unseen, scores[:, -1])
        truths[assume] = final[treated == 1].mean() - final[treated == 0].mean()
    return rows, truths


def ours(trial: pd.DataFrame, assume: str | None, seed: int) -> pd.Series:
    if assume:
        trial = impute_visits(
            trial, "treated", assume=assume, n_draws=N_DRAWS, random_state=seed, **OPTIONS
        )
    with warnings.catch_warnings(action="ignore"):  # of those who did not complete
        return compare_groups(trial, "treated", period=3, **OPTIONS)


def repeated_measures(trials: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(dict(enumerate(trials)), names=["trial"]).query("visit > 0").dropna()
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "trials.csv"), Path(folder, "results.csv")
        rows.reset_index("trial").to_csv(paths[0], index=False)
        run_r("simulated", *paths)
        return pd.read_csv(paths[1])


def judge(results: pd.DataFrame, truth: float) -> dict[str, float]:
    errors = results["estimate"] - truth
    covered = errors.abs() < stats.t.ppf(0.975, results["df"]) * results["std_error"]
    return {
        "truth": truth,
        "bias": errors.mean(),
        "spread": errors.std(),
        "standard error": results["std_error"].mean(),
        "coverage %": 100 * covered.mean(),
    }


def main() -> None:
    rng = np.random.default_rng(0)
    population, truths = simulate(2_000_000, rng)
    gone = population.query("visit == 3").groupby("treated")["score"].agg(lambda s: s.isna().mean())
    print(f"Dropouts: {gone[0]:.0%} of the controls, {gone[1]:.0%} of the treated.")
    del population
    trials = [simulate(N_SUBJECTS, rng)[0] for _ in range(N_TRIALS)]
    results = {
        assume: pd.DataFrame(ours(trial, assume, seed) for seed, trial in enumerate(trials))
        for assume in (None, *ASSUMPTIONS)
    }
    mmrm = repeated_measures(trials)
    table = {}
    for assume, truth in truths.items():
        methods = {"impute_visits": results[assume], "mmrm": mmrm, "completers": results[None]}
        table |= {(assume, name): judge(found, truth) for name, found in methods.items()}
    print_table(f"{N_TRIALS} trials", pd.DataFrame(table).T.rename_axis(["dropouts", "method"]))


if __name__ == "__main__":
    main()
