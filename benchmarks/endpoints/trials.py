"""Endpoints of real fortnights that lose data, and a thousand two-arm trials made of them.

    python -m benchmarks.endpoints.trials                # the reported people; resumes
    python -m benchmarks.endpoints.trials --development  # the people on whom choices may be made

A participant is one subject with two visits, each a real fortnight of the same person. Only the
treated arm's follow-up loses data. A treatment that works shrinks that fortnight's glucose, so its
true effect is known exactly.
"""

import argparse
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.endpoints._fortnights import DAY, FORTNIGHT, LOSSES, fortnights
from benchmarks.tools.runs import RESULTS
from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import GlycemicEndpoints, compare_groups, pool
from sklearn_cgm.impute import CGMImputer, LerpImputer
from sklearn_cgm.metrics import ENDPOINTS, glycemic_summary

NAMES = [*ENDPOINTS, "change_in_15_min"]
IN_TRIALS = ["time_in_range", "time_below_range", "mean", "cv", "low_events"]
METHODS = ("left out", "Lerp", "single fill", "draws")
N_TRIALS, N_PER_ARM, N_DRAWS = 1000, 100, 50
TREATED = np.arange(2 * N_PER_ARM) >= N_PER_ARM
FIRST_DAY = pd.Timestamp("2025-01-06")
TREATMENT_KEEPS = 0.75  # of the glucose over 70 mg/dL

# For each method, the follow-ups' endpoints as (fortnights, draws, endpoints), and "share lost".
Estimates = dict[str, np.ndarray]


class Scenario(NamedTuple):
    loss: str | None = None
    treatment_works: bool = False
    days_between: int = 0


SCENARIOS = {
    **{loss: Scenario(loss) for loss in LOSSES},
    "failed sensor, treated, adjoining": Scenario("failed sensor", True),
    "failed sensor, treated, apart": Scenario("failed sensor", True, 60),
}


def change_in_15_min(glucose: pd.Series) -> float:
    rows = pd.Timedelta("15min") // (glucose.index[1] - glucose.index[0])
    values = glucose.to_numpy()
    return np.nanmean(np.abs(values[rows:] - values[:-rows]))


def baselines_of(people: np.ndarray, repeat: int) -> np.ndarray:
    """For each fortnight, another of the same person."""
    rng = np.random.default_rng(repeat)
    others = (people[:, None] == people) & ~np.eye(len(people), dtype=bool)
    return np.array([rng.choice(np.flatnonzero(row)) for row in others])


def starting_on(day: pd.Timestamp, glucose: pd.Series) -> pd.Series:
    """At the same times of day, on a grid that starts at midnight, so that two visits share it."""
    step = glucose.index[1] - glucose.index[0]
    return glucose.set_axis(pd.date_range(day, periods=len(glucose), freq=step, name="time"))


def estimate(
    recordings: list[pd.Series], people: np.ndarray, scenario: Scenario, repeat: int
) -> Estimates:
    """Each fortnight as a follow-up. Its loss is the same whether the visits adjoin or not."""
    rng = np.random.default_rng([zlib.crc32(str(scenario.loss).encode()), repeat])
    start = FIRST_DAY + FORTNIGHT + scenario.days_between * DAY
    participants, shares = [], []
    for glucose, baseline in zip(recordings, baselines_of(people, repeat), strict=True):
        whole = starting_on(start, glucose)
        if scenario.treatment_works:
            whole = whole - (1 - TREATMENT_KEEPS) * (whole - 70).clip(lower=0)
        kept = whole.mask(LOSSES[scenario.loss](whole, rng)) if scenario.loss else whole
        shares.append(1 - kept.count() / whole.count())
        visits = {"baseline": starting_on(FIRST_DAY, recordings[baseline]), "follow-up": kept}
        participants.append(pd.concat(visits, names=["visit"]).reset_index("visit"))
    X = pd.concat(participants, keys=range(len(participants)), names=["subject"])
    follow_ups = X.loc[X["visit"] == "follow-up", ["glucose"]]
    metrics = ["consensus", {"change_in_15_min": change_in_15_min}]
    options = {"periods": "visit", "metrics": metrics, "random_state": repeat, "verbose": False}
    lerp, draws = (GlycemicEndpoints(each, N_DRAWS, **options) for each in (LerpImputer(), None))
    filled = CGMImputer(adapt=False).fit_transform(follow_ups)
    tables = {
        "left out": glycemic_summary(follow_ups, metrics=metrics),
        "Lerp": lerp.fit_transform(X).xs("follow-up", level="visit"),
        "single fill": glycemic_summary(filled, metrics=metrics),
        "draws": draws.fit(X).draws(X).xs("follow-up", level="visit"),
    }
    shape = (len(participants), -1, len(NAMES))
    found = {name: table[NAMES].to_numpy(float).reshape(shape) for name, table in tables.items()}
    return found | {"share lost": np.array(shares)}


def remembered(role: str, found: tuple, scenario: Scenario, repeat: int) -> Estimates:
    name = "-".join(map(str, (role, *scenario, repeat))).replace(" ", "-")
    if not (path := RESULTS / "visits" / f"{name}.npz").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(part := path.with_suffix(".part.npz"), **estimate(*found, scenario, repeat))
        part.replace(path)
    return dict(np.load(path))


def judge_people(lost: Estimates, intact: Estimates) -> dict[str, np.ndarray]:
    """For each endpoint. `lost` has the repeats as a first axis.

    The truth is the whole fortnight, with its own few gaps treated by the same method.
    """
    errors = {name: lost[name].mean(axis=2) - intact[name].mean(axis=1) for name in METHODS}
    sizes = {name: np.abs(each).mean(axis=(0, 1)) for name, each in errors.items()}
    lower, upper = np.quantile(lost["draws"], [0.05, 0.95], axis=2, method="weibull")
    truth = intact["draws"][:, 0]
    with np.errstate(all="ignore"):
        return {
            "90% intervals that hold it (%)": 100
            * ((lower <= truth) & (truth <= upper)).mean((0, 1)),
            "bias of the draws": errors["draws"].mean(axis=(0, 1)),
            "bias of leaving the gaps out": errors["left out"].mean(axis=(0, 1)),
            "error over that of leaving the gaps out": sizes["draws"] / sizes["left out"],
        }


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


def miss_rate(before: np.ndarray, control: np.ndarray, treated: np.ndarray, effect: float) -> float:
    """The per cent of trials whose 95% interval misses `effect`.

    `before` is (repeats, fortnights), `control` (fortnights, draws), and `treated` has all three.
    """
    rng, size = np.random.default_rng(0), (N_TRIALS, len(TREATED))
    repeat, fortnight, first = (rng.integers(n, size=size) for n in treated.shape)
    # Two participants with one fortnight do not share their draws.
    turned = np.concatenate([control[None], treated])
    turned = np.stack([np.roll(turned, -k, axis=-1) for k in range(treated.shape[-1])])
    after = turned[first, np.where(TREATED, 1 + repeat, 0), fortnight]
    result = analyse(before[repeat, fortnight], after)
    return 100 * ((effect < result["lower"]) | (result["upper"] < effect)).mean()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--repeats", type=int, default=3, help="losses of each fortnight")
    parser.add_argument("--scenario", action="append", choices=SCENARIOS, help="by default, all")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Filled")  # that a single fill distorts is what we measure
    role = "development" if arguments.development else "reported"
    _, people = found = fortnights(role)
    untreated, treated = (
        remembered(role, found, Scenario(None, works), 0) for works in (False, True)
    )
    whole = untreated["left out"][:, 0]
    effects = (treated["left out"][:, 0] - whole).mean(axis=0)
    print(f"{len(people)} fortnights of {len(set(people))} {role} people")
    print_table("Whole fortnights", pd.DataFrame({"mean": whole.mean(0), "effect": effects}, NAMES))
    before = whole[[baselines_of(people, repeat) for repeat in range(arguments.repeats)]]
    of_people, of_trials, shares = {}, {}, {}
    for label in arguments.scenario or SCENARIOS:
        scenario = SCENARIOS[label]
        repeats = [remembered(role, found, scenario, n) for n in range(arguments.repeats)]
        lost = {name: np.stack([each[name] for each in repeats]) for name in untreated}
        shares[label] = 100 * lost["share lost"].mean()
        intact = treated if scenario.treatment_works else untreated
        of_people[label] = pd.DataFrame(judge_people(lost, intact), NAMES)
        for endpoint in IN_TRIALS:
            k = NAMES.index(endpoint)
            effect = effects[k] * scenario.treatment_works
            of_trials[endpoint, label] = {
                name: miss_rate(before[..., k], untreated[name][..., k], lost[name][..., k], effect)
                for name in METHODS
            }
    print_table("Readings lost (%)", pd.Series(shares).to_frame("lost"), digits=0)
    for title, figures in pd.concat(of_people, names=["loss", "endpoint"]).items():
        print_table(f"A fortnight's value: {title}", figures.unstack("loss", sort=False))
    table = pd.DataFrame(of_trials).T.rename_axis(["endpoint", "loss"])
    for endpoint in IN_TRIALS:
        print_table(f"Trials that miss the true effect (%): {endpoint}", table.xs(endpoint), 1)


if __name__ == "__main__":
    main()
