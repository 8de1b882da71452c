"""Summaries from CGMImputer's samples, for gaps of hours to days.

    python -m benchmarks.cgm_imputer.samples

Readings are hidden in real fortnights of people with type 1 diabetes. Each summary is taken over
the slots that were measured, so its true value is known.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.cgm_imputer._people import TYPE_1_COHORTS, load_people, make_parser
from benchmarks.tools.tables import print_table
from sklearn_cgm.impute import CGMImputer
from sklearn_cgm.impute._pretrained.cgm.weights import FIRST_WEIGHTS

HOUR = 12  # rows
DAY = 24 * HOUR
FORTNIGHT = 14 * DAY
LEAST_WEAR = 0.9
N_SAMPLES, COVERAGE = 50, 0.9
# The share that is lost, and the shortest and longest gap in rows.
LOSSES = {
    "30%, in gaps of 30 min to 4 h": (0.3, HOUR // 2, 4 * HOUR),
    "20%, in gaps of 6 to 12 h": (0.2, 6 * HOUR, 12 * HOUR),
    "one gap of four days": (0.25, 4 * DAY, 4 * DAY),
}


def fortnights(X: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each person's successive fortnights that are nearly whole."""
    for _, recording in X.groupby("subject"):
        for start in range(0, len(recording) - FORTNIGHT + 1, FORTNIGHT):
            fortnight = recording.iloc[start : start + FORTNIGHT].droplevel("subject")
            if fortnight["glucose"].notna().mean() >= LEAST_WEAR:
                yield fortnight


def draw_mask(share: float, shortest: int, longest: int, rng: np.random.Generator) -> np.ndarray:
    """Gaps that do not touch, placed anywhere until `share` of a fortnight is lost."""
    mask = np.zeros(FORTNIGHT, dtype=bool)
    while mask.sum() < share * FORTNIGHT:
        rows = rng.integers(shortest, longest + 1)
        start = rng.integers(1, FORTNIGHT - rows)
        if not mask[start - 1 : start + rows + 1].any():
            mask[start : start + rows] = True
    return mask


def summarize(glucose: np.ndarray) -> dict[str, np.ndarray]:
    """Along the last axis."""
    return {
        "mean": glucose.mean(axis=-1),
        "CV": glucose.std(axis=-1, ddof=1) / glucose.mean(axis=-1),
        "TIR": ((glucose >= 70) & (glucose <= 180)).mean(axis=-1),
        "TBR": (glucose < 70).mean(axis=-1),
    }


def judge(truth: np.ndarray, mask: np.ndarray, draws: np.ndarray) -> dict[str, float]:
    """One fortnight's errors in time in range, and whether each interval holds the truth."""
    measured = ~np.isnan(truth)
    true, drawn = summarize(truth[measured]), summarize(draws[:, measured])
    row = {
        "error": abs(drawn["TIR"].mean() - true["TIR"]),
        "left out": abs(summarize(truth[measured & ~mask])["TIR"] - true["TIR"]),
    }
    for name, values in drawn.items():
        # As `glycemic_summary` takes its intervals.
        low, high = np.quantile(values, [0.5 - COVERAGE / 2, 0.5 + COVERAGE / 2], method="weibull")
        row[name] = 100.0 * (low <= true[name] <= high)
    return row


def likeness(truth: np.ndarray, mask: np.ndarray, draw: np.ndarray) -> dict[tuple[str, str], float]:
    """What the middle three days of a four-day gap look like, in truth and in one draw."""
    start = np.argmax(mask) + DAY // 2
    row = {}
    for name, path in (("true", truth), ("drawn", np.where(np.isnan(truth), np.nan, draw))):
        days = pd.Series(path[start : start + 3 * DAY])
        daily = days.groupby(days.index // DAY).mean()
        row |= {
            (name, "mean"): days.mean(),
            (name, "SD"): days.std(),
            (name, "skew"): days.skew(),
            (name, "% under 70"): 100 * days.dropna().lt(70).mean(),
            (name, "change of the daily mean"): daily.diff().abs().mean(),
            (name, "change in 5 min"): days.diff().abs().mean(),
        }
    return row


def main() -> None:
    options = make_parser(__doc__).parse_args()
    cohorts = [list(fortnights(load_people(name, options))) for name in TYPE_1_COHORTS]
    weights = {"shipped": options.weights, "first": FIRST_WEIGHTS}
    judged, looks = [], {label: [] for label in weights}
    rng = np.random.default_rng(0)
    for loss, shape in LOSSES.items():
        for truths in cohorts * options.draws:
            masks = np.array([draw_mask(*shape, rng) for _ in truths])
            X = pd.concat(dict(enumerate(truths)), names=["subject"])
            true = X["glucose"].to_numpy().reshape(masks.shape)
            X = X.assign(glucose=X["glucose"].mask(masks.ravel()))
            for label, path in weights.items():
                samples = CGMImputer(weights=path, adapt=False).fit(X).sample(X, N_SAMPLES, rng)
                draws = np.stack([s["glucose"].to_numpy().reshape(masks.shape) for s in samples], 1)
                for truth, mask, paths in zip(true, masks, draws, strict=True):
                    judged.append({"lost": loss, "weights": label, **judge(truth, mask, paths)})
                    if shape[-1] == 4 * DAY:
                        looks[label].append(likeness(truth, mask, paths[0]))
    table = pd.DataFrame(judged).groupby(["lost", "weights"], sort=False).mean()
    table.insert(0, "TIR error", (table.pop("error") / table.pop("left out")).map("{:.2f}".format))
    table["all four"] = table[["mean", "CV", "TIR", "TBR"]].mean(axis=1)
    count = sum(map(len, cohorts))
    print_table(f"Error over that of leaving gaps out, and coverage: {count} fortnights", table, 1)
    means = {label: pd.DataFrame(rows).mean() for label, rows in looks.items()}
    columns = {
        label: {metric: value for (name, metric), value in means[source].items() if name == kind}
        for label, source, kind in [
            ("true", "shipped", "true"),
            *((w, w, "drawn") for w in weights),
        ]
    }
    print_table("Inside a gap of four days", pd.DataFrame(columns).rename_axis("mg/dL"))


if __name__ == "__main__":
    main()
