"""A thousand two-arm trials from real fortnights, in which one arm loses data.

    python -m benchmarks.endpoints.trials                # the reported people; resumes
    python -m benchmarks.endpoints.trials --development  # the people on whom choices may be made

A participant is two fortnights of one person: a baseline and a follow-up. With a true effect, the
treated arm's follow-up is the better of two that are drawn, so every recording is a real one and
the effect is known exactly. Only the treated arm's follow-up loses data.
"""

import argparse
import warnings
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.endpoints._fortnights import BLIND_LOSSES, LOSSES, fortnights
from benchmarks.tools.runs import RESULTS
from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import GlycemicEndpoints, compare_groups, pool
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.metrics import glycemic_summary

ENDPOINTS = ["time_in_range", "time_below_range", "mean", "cv", "low_events"]
METHODS = ("left out", "Lerp", "single fill", "pooled draws")
N_TRIALS, N_PER_ARM, N_DRAWS = 1000, 100, 50
TREATED = np.arange(2 * N_PER_ARM) >= N_PER_ARM

# For each method, (fortnights, draws, endpoints). Also "share lost", and the draws' intervals.
Estimates = dict[str, np.ndarray]


def estimate(recordings: list[pd.Series], loss: str | None, repeat: int) -> Estimates:
    """Each method's endpoints. Every call fits anew, so no imputer sees what another call hid."""
    rng = np.random.default_rng([zlib.crc32(str(loss).encode()), repeat])
    kept = [each.mask(LOSSES[loss](each, rng)) if loss else each for each in recordings]
    X = pd.concat(kept, keys=range(len(kept)), names=["subject"]).to_frame()
    endpoints = GlycemicEndpoints(n_samples=N_DRAWS, random_state=repeat).fit(X)
    tables = {
        "left out": glycemic_summary(X),
        "Lerp": GlycemicEndpoints(LerpImputer()).fit_transform(X),
        "single fill": glycemic_summary(endpoints.imputer_.transform(X)),
        "pooled draws": endpoints.draws(X),
    }
    shape = (len(kept), -1, len(ENDPOINTS))
    found = {name: table[ENDPOINTS].to_numpy().reshape(shape) for name, table in tables.items()}
    shares = [
        1 - part.count() / whole.count() for part, whole in zip(kept, recordings, strict=True)
    ]
    return found | {"share lost": np.array(shares)}


def remembered(recordings: list[pd.Series], role: str, loss: str | None, repeat: int) -> Estimates:
    path = RESULTS / "trials" / f"{role}-{loss}-{repeat}.npz".replace(" ", "-")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(part := path.with_suffix(".part.npz"), **estimate(recordings, loss, repeat))
        part.replace(path)
    return dict(np.load(path))


@dataclass(frozen=True)
class Trials:
    """The numbers of each participant's fortnights, as (trials, participants)."""

    baseline: np.ndarray
    follow_up: np.ndarray
    repeat: np.ndarray  # which of the losses of that fortnight
    first_draw: np.ndarray  # so that two participants with one fortnight do not share their draws
    true_effect: np.ndarray  # of each endpoint


def make_trials(people: np.ndarray, whole: np.ndarray, n_repeats: int, effect: bool) -> Trials:
    rng, size = np.random.default_rng(int(effect)), (N_TRIALS, len(TREATED))
    # The chance of each follow-up (columns) after each baseline (rows).
    usual = (people[:, None] == people) & ~np.eye(len(people), dtype=bool)
    treated = usual = usual / usual.sum(axis=1, keepdims=True)
    if effect:
        beats = (1 + np.sign(whole[:, 0] - whole[:, :1])) / 2  # the column beats the row
        treated = 2 * usual * (usual @ beats)
    baseline = rng.integers(len(people), size=size)
    so_far = np.stack([usual, treated]).cumsum(axis=2)[TREATED.astype(int), baseline]
    return Trials(
        baseline=baseline,
        follow_up=(so_far < rng.random((*size, 1))).sum(axis=2),
        repeat=rng.integers(n_repeats, size=size),
        first_draw=rng.integers(N_DRAWS, size=size),
        true_effect=(treated - usual).mean(axis=0) @ whole,
    )


def outcomes(trials: Trials, control: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """(trials, participants, draws), from (fortnights, draws) and (repeats, fortnights, draws)."""
    values = np.concatenate([control[None], treated])
    n_draws = values.shape[-1]
    turned = np.stack([np.roll(values, -first, axis=-1) for first in range(n_draws)])
    version = np.where(TREATED, 1 + trials.repeat % len(treated), 0)
    return turned[trials.first_draw % n_draws, version, trials.follow_up]


def analyse(before: np.ndarray, after: np.ndarray) -> pd.DataFrame:
    """What `compare_groups` gives with a baseline, for all the trials at once."""
    design = np.stack(np.broadcast_arrays(1.0, TREATED, before), axis=2)
    weights = np.linalg.pinv(design)
    coefficients = weights @ after
    leverage = np.einsum("tpc,tcp->tp", design, weights)
    shares = weights[:, 1] ** 2 / (1 - leverage)
    variances = (shares[:, None] @ (after - design @ coefficients) ** 2)[:, 0]
    # A single filling counts as two draws that agree, since `pool` takes no fewer.
    twice = 2 if after.shape[2] == 1 else 1
    estimates, variances = (np.tile(each.T, (twice, 1)) for each in (coefficients[:, 1], variances))
    result = pool(estimates, variances, df=len(TREATED) - 3)
    _check_first_trial(before[0], after[0], result.iloc[0])
    return result


def _check_first_trial(before: np.ndarray, after: np.ndarray, found: pd.Series) -> None:
    values = np.stack(np.broadcast_arrays(before[:, None], after), axis=1)
    index = pd.MultiIndex.from_product(
        map(range, values.shape), names=["subject", "period", "draw"]
    )
    draws = pd.DataFrame({"time_in_range": values.ravel()}, index)
    expected = compare_groups(draws, pd.Series(TREATED), baseline=0)
    fields = ["estimate", "std_error"]
    np.testing.assert_allclose(found[fields], expected[fields], atol=1e-8)


def judge(
    both: list[Trials], number: int, whole: np.ndarray, control: np.ndarray, treated: np.ndarray
) -> dict[str, float]:
    """The figures of one method and endpoint, from the trials without and with an effect."""
    whole, control, treated = whole[:, number], control[..., number], treated[..., number]
    null, real = (analyse(whole[each.baseline], outcomes(each, control, treated)) for each in both)
    effect = both[1].true_effect[number]
    errors = treated.mean(axis=-1) - whole
    return {
        "false positives (%)": 100 * (null["p_value"] < 0.05).mean(),
        "coverage (%)": 100 * ((real["lower"] <= effect) & (effect <= real["upper"])).mean(),
        "power (%)": 100 * (real["p_value"] < 0.05).mean(),
        "RMSE": np.sqrt(np.mean(np.r_[null["estimate"], real["estimate"] - effect] ** 2)),
        "bias": errors.mean() - (control.mean(axis=-1) - whole).mean(),
        "error of a fortnight": np.abs(errors).mean(),
    }


def held_by_intervals(draws: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """How often, in per cent, a fortnight's 90% interval holds its whole value."""
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=2, method="weibull")
    return 100 * ((lower <= whole) & (whole <= upper)).mean(axis=(0, 1))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--repeats", type=int, default=3, help="losses of each fortnight")
    parser.add_argument("--loss", action="append", choices=list(LOSSES), help="by default, all")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Filled")  # that a single fill distorts is what we measure
    role = "development" if arguments.development else "reported"
    recordings, people = fortnights(role)
    intact = remembered(recordings, role, None, 0)
    whole = intact["left out"][:, 0]
    both = [make_trials(people, whole, arguments.repeats, effect) for effect in (False, True)]
    print(f"{len(recordings)} fortnights of {len(set(people))} {role} people. True effects:")
    print(dict(zip(ENDPOINTS, both[1].true_effect.round(2).tolist(), strict=True)))
    figures, intervals = {}, {}
    for number, endpoint in enumerate(ENDPOINTS):
        same = np.tile(intact["left out"], (arguments.repeats, 1, 1, 1))
        figures[endpoint, "none", "left out"] = judge(both, number, whole, same[0], same)
    for loss in arguments.loss or LOSSES:
        n_repeats = arguments.repeats if loss in BLIND_LOSSES else 1  # the others' bias is plain
        repeats = [remembered(recordings, role, loss, n) for n in range(n_repeats)]
        lost = {name: np.stack([each[name] for each in repeats]) for name in intact}
        intervals[loss] = [
            100 * lost["share lost"].mean(),
            *held_by_intervals(lost["pooled draws"], whole),
        ]
        for number, endpoint in enumerate(ENDPOINTS):
            for method in METHODS:
                found = judge(both, number, whole, intact[method], lost[method])
                figures[endpoint, loss, method] = found
    table = pd.DataFrame(figures).T.rename_axis(["endpoint", "loss", "method"])
    for endpoint in ENDPOINTS:
        print_table(endpoint, table.xs(endpoint))
    held = pd.DataFrame(intervals, ["readings lost (%)", *ENDPOINTS]).T.rename_axis("loss")
    print_table("A fortnight's 90% intervals hold its value (%)", held, digits=0)


if __name__ == "__main__":
    main()
