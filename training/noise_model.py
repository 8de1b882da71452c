"""Train the small network with which FaultCorrector finds and smooths noise bursts.

    python -m training.noise_model [FILE]

It learns from the development half of T1D-UOM and Shanghai (both CC BY 4.0) and from simulated
adults, with bursts of several sizes and lengths added. It writes FILE, or the package's weights.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPClassifier

from sklearn_cgm.datasets import inject_faults, make_cgm
from sklearn_cgm.online._noise import Roughness
from training.cohorts import ROOT, load_cohort, people_of

WEIGHTS = ROOT / "sklearn_cgm" / "online" / "_noise_weights.json"
CREDIT = (
    "Trained on T1D-UOM (Alsuhaymi et al., 2025, doi:10.5281/zenodo.15169263) and on ShanghaiT1DM "
    "and ShanghaiT2DM (Zhao et al., Scientific Data, 2023), both CC BY 4.0, and on simulated data."
)
COHORTS = ("t1d_uom_5min", "t1d_uom_15min", "shanghai")
DEVIATIONS = (5.6, 5.6, 5.6, 8.0, 15.0)  # mg/dL; one copy of the data for each
MOST_ROWS = 15_000  # of one subject
LOG_ODDS_TO_FLAG = -0.4  # F1 peaks where the chance of noise is half of that peak


def development_half(X: pd.DataFrame) -> pd.DataFrame:
    """Every other person. benchmarks/online/faults.py reports on the rest."""
    people = people_of(X)
    return X[people.isin(people.unique().sort_values()[::2])]


def recordings() -> list[pd.DataFrame]:
    real = [development_half(load_cohort(name)) for name in COHORTS]
    simulated = [
        make_cgm(2, 7, model=model, noise=noise, step=step, random_state=1000)
        for model in ("uva_padova", "sorensen")
        for noise, step in ((0.0, "5min"), (5.0, "5min"), (0.0, "15min"))
    ]
    simulated.append(make_cgm(2, 2, step="1min", random_state=1000).round())
    return [X[["glucose"]].groupby("subject").head(MOST_ROWS) for X in real + simulated]


def examples(X: pd.DataFrame, deviation: float, seed: int) -> dict[str, np.ndarray]:
    """For each reading: whether it is noisy, its noise, and what `Roughness` knows after it."""
    step = X.index[1][1] - X.index[0][1]
    faulty, labels = inject_faults(
        X,
        disconnections=(),
        noise=deviation,
        noise_length=(10 * step, 45 * step),
        every=1400 * step,
        random_state=seed,
    )
    table = faulty.assign(noisy=labels == "noise", noise=faulty["glucose"] - X["glucose"]).dropna()
    table = table.sort_index()
    found = {"noisy": table["noisy"], "noise": table["noise"]}
    found |= {"run": [], "changes": [], "features": []}
    for _, recording in table.groupby("subject", sort=False):
        meter = Roughness()
        times = recording.index.get_level_values("time").as_unit("ns").asi8.tolist()
        for time, value in zip(times, recording["glucose"].tolist(), strict=True):
            meter.add(time, value)
            found["run"].append(meter.run)
            found["changes"].append(meter.changes.copy())
            found["features"].append(meter.features())
    arrays = {name: np.array(values, dtype=np.float32) for name, values in found.items()}
    return arrays | {"deviation": np.full(len(table), deviation)}


def main(path: Path) -> None:
    warnings.simplefilter("ignore")
    cohorts = recordings()
    parts = [examples(X, size, seed) for seed, size in enumerate(DEVIATIONS) for X in cohorts]
    noisy, noise, deviation, run, changes, features = (
        np.concatenate([part[name] for part in parts])
        for name in ("noisy", "noise", "deviation", "run", "changes", "features")
    )
    mean, spread = features.mean(axis=0), features.std(axis=0)
    network = MLPClassifier(
        (16,), activation="tanh", batch_size=1024, max_iter=25, alpha=0.01, random_state=0
    )
    network.set_params(learning_rate_init=0.01).fit((features - mean) / spread, noisy)
    hidden = network.coefs_[0] / spread[:, None]
    weights = {
        "hidden": hidden,
        "hidden_bias": network.intercepts_[0] - mean @ hidden,
        "score": network.coefs_[1][:, 0],
        "score_bias": network.intercepts_[1][0] - LOG_ODDS_TO_FLAG,
    }

    # The filter learns from every reading that is flagged, rightly or not.
    units = np.tanh(features @ weights["hidden"] + weights["hidden_bias"])
    flagged = (units @ weights["score"] + weights["score_bias"] > 0) & (run >= 2)
    gates = np.column_stack([units[flagged], np.ones(flagged.sum())])
    products = (gates[:, :, None] * changes[flagged, None, :]).reshape(len(gates), -1)
    ridge = Ridge(alpha=30, fit_intercept=False)
    ridge.fit(products.astype(float), noise[flagged], sample_weight=deviation[flagged] ** -2.0)
    weights["filter"] = ridge.coef_.reshape(gates.shape[1], -1)

    rounded = {name: np.round(np.float64(value), 4).tolist() for name, value in weights.items()}
    path.write_text(json.dumps({"credit": CREDIT, "weights": rounded}) + "\n")
    print(f"{len(noisy):,} readings, {noisy.mean():.1%} noisy; log loss {network.loss_:.4f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else WEIGHTS)
