"""Table 2 of Gupta et al. (arXiv:2603.20345), on ECG, chest-strap and wrist recordings.

None of these methods learns, so everyone in each cohort is scored.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter, lfiltic

from benchmarks.heart_rate._scoring import (
    COHORTS,
    SECONDS,
    paper_methods,
    score,
    with_cm,
    with_mean,
)
from benchmarks.tools.tables import print_table
from sklearn_cgm.impute import BaseImputer, KNNImputer, SplineImputer
from training.cohorts import load_cohort

METHODS = list(paper_methods())
# A row for each gap length, and a column for each of METHODS.
PUBLISHED = {
    "rmse": [
        [4.29, 5.32, 5.19, 4.51, 5.57, 5.47],
        [5.17, 6.67, 6.42, 5.45, 6.55, 6.57],
        [8.27, 10.45, 10.39, 8.64, 11.48, 10.54],
        [10.50, 13.22, 13.14, 10.69, 13.61, 13.22],
        [10.81, 12.90, 12.84, 11.35, 14.09, 13.71],
        [10.35, 10.91, 10.83, 10.60, 11.26, 12.39],
    ],
    "edm": [
        [0.14, 0.13, 0.10, 0.14, 0.09, 0.07],
        [0.14, 0.14, 0.12, 0.14, 0.07, 0.06],
        [0.12, 0.13, 0.12, 0.12, 0.05, 0.05],
        [0.12, 0.13, 0.12, 0.12, 0.08, 0.04],
        [0.12, 0.13, 0.12, 0.12, 0.09, 0.04],
        [0.12, 0.13, 0.12, 0.12, 0.11, 0.04],
    ],
    "pas": [
        [15, 12.91, 8.48, 15, 5.54, 4.98],
        [15, 12.80, 7.55, 15, 5.89, 6.53],
        [15, 12.49, 8.33, 15, 10.18, 8.79],
        [15, 13.62, 9.51, 15, 10.54, 9.80],
        [15, 13.25, 9.82, 15, 11.49, 10.53],
        [15, 11.70, 8.12, 8.58, 9.63, 9.86],
    ],
    "cm": [
        [0.67, 0.84, 0.51, 0.72, 0.45, 0.31],
        [0.66, 0.91, 0.59, 0.72, 0.35, 0.33],
        [0.65, 0.77, 0.52, 0.69, 0.46, 0.26],
        [0.62, 0.87, 0.56, 0.64, 0.54, 0.31],
        [0.64, 0.77, 0.51, 0.69, 0.61, 0.34],
        [0.64, 0.60, 0.38, 0.68, 0.46, 0.42],
    ],
}


class StepwiseKNNImputer(BaseImputer):
    """Fill from left to right, and count each estimate as a known value for the next."""

    def fill(self, signal: pd.Series, context: pd.DataFrame) -> np.ndarray:
        k = KNNImputer().n_neighbors
        values = signal.to_numpy(copy=True)
        edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            # Far from the gap's end, the nearest values are simply the last few.
            far = stop - k
            if k <= start < far:
                feedback = np.r_[1, np.full(k, -1 / k)]
                state = lfiltic([1], feedback, values[start - k : start][::-1])
                values[start:far] = lfilter([1], feedback, np.zeros(far - start), zi=state)[0]
                start = far
            for slot in range(start, stop):
                before = [(slot - j, values[j]) for j in range(max(slot - k, 0), slot)]
                after = [(j - slot, values[j]) for j in range(stop, min(stop + k, len(values)))]
                known = [pair for pair in before + after if pair[1] == pair[1]]  # not NaN
                nearest = sorted(known, key=lambda pair: pair[0])[:k]
                values[slot] = sum(value for _, value in nearest) / len(nearest)
        return values


OTHER_READINGS = {"Spline, interpolating": SplineImputer(), "KNN, stepwise": StepwiseKNNImputer()}


def print_readings(published: pd.DataFrame, ecg: pd.DataFrame) -> None:
    """Which reading of the text behaves as the published figures do?"""
    ours = ecg.set_index(["seconds", "method"])
    ours = ours.rename({"Spline": "Spline, control points", "KNN": "KNN, measured readings"})
    theirs = published.rename({"Spline": "Spline, published", "KNN": "KNN, published"})
    parts = []
    for table in (theirs, ours):
        ratios = table["rmse"].unstack().div(table["rmse"].xs("Lerp", level="method"), axis=0)
        parts.append(
            ratios.T.rename(columns="{} s".format).assign(PAS=table["pas"].groupby("method").mean())
        )
    table = pd.concat(parts).filter(like=",", axis=0).sort_index(ascending=False)
    print_table("RMSE over Lerp's, and the mean PAS, for each reading, on ECG", table)


def main() -> None:
    index = pd.MultiIndex.from_product([SECONDS, METHODS], names=["seconds", "method"])
    tables = {"published": pd.DataFrame({k: np.ravel(v) for k, v in PUBLISHED.items()}, index)}
    scores = {}
    for device, cohort in COHORTS.items():
        methods = paper_methods() | (OTHER_READINGS if device == "ECG" else {})
        X = load_cohort(cohort)[["heart_rate"]]
        scores[device] = score({name: method.fit(X) for name, method in methods.items()}, X)
        tables[device] = with_cm(scores[device], METHODS)

    for metric in PUBLISHED:
        by_length = {name: with_mean(t[metric].unstack()[METHODS]) for name, t in tables.items()}
        table = pd.concat(by_length, names=["recordings"])
        print_table(metric.upper(), table.assign(best=table.idxmin(axis=1)))
    gaps = {name: table.groupby("seconds")["gaps"].first() for name, table in scores.items()}
    print_table("Gaps", pd.DataFrame(gaps).T.rename_axis("recordings").astype(float), digits=0)
    print_readings(tables["published"], scores["ECG"])
    stepwise = [name.replace("KNN", "KNN, stepwise") for name in METHODS]
    means = with_cm(scores["ECG"], stepwise).groupby("method").mean()
    print_table("Means over the lengths on ECG, with the stepwise KNN", means.loc[stepwise])


if __name__ == "__main__":
    main()
