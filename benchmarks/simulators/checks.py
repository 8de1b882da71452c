"""The simulators beside simglucose and beside real recordings.

The first two tables need simglucose: pip install --no-deps -r benchmarks/requirements.txt
"""

import importlib.util
import sys
import time
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from benchmarks.tools.tables import print_table
from sklearn_cgm.datasets import make_cgm, make_heart_rate
from sklearn_cgm.datasets._absorption import Absorption
from sklearn_cgm.datasets._adult import Adult, live, uva_padova_adult
from sklearn_cgm.datasets._dalla_man import DallaMan
from training.cohorts import load_cohort, subjects_of

MEALS = {420: 60.0, 720: 90.0, 765: 20.0, 1140: 110.0}  # minute: grams


def load_simglucose() -> ModuleType:
    """Import simglucose's patient alone: its package wants gym and pkg_resources on import."""
    spec = importlib.util.find_spec("simglucose")
    if spec is None or spec.origin is None:
        raise SystemExit(
            "This needs simglucose: pip install --no-deps -r benchmarks/requirements.txt"
        )
    folder = Path(spec.origin).parent
    stand_ins = {
        "simglucose": importlib.util.module_from_spec(spec),
        "pkg_resources": SimpleNamespace(resource_filename=lambda _, name: folder / name),
    }
    importlib.import_module("scipy.integrate")  # must outlive the patch below
    with mock.patch.dict(sys.modules, stand_ins):
        return importlib.import_module("simglucose.patient.t1dpatient")


def peer_adults(peer: ModuleType) -> pd.DataFrame:
    table = pd.read_csv(peer.PATIENT_PARA_FILE).set_index("Name")
    return table[table.index.str.startswith("adult")]


def same_adult(row: pd.Series) -> Adult:
    # simglucose integrates with m4 and never reads CL, and for adult#004 the two disagree.
    row = row.copy()
    row["CL"] = row.m4 / 0.4 * row.Vi * row.BW
    return uva_padova_adult(
        Absorption(*row[list(Absorption._fields)].astype(float)),
        DallaMan(*row[list(DallaMan._fields)].astype(float)),
    )


def one_day(peer: ModuleType, row: pd.Series) -> tuple[np.ndarray, np.ndarray, float]:
    """Give both simulators one day's inputs; return ours, theirs, and their CPU seconds."""
    adult = same_adult(row)
    carbs, insulin = np.zeros(1440), np.full(1440, adult.basal)
    for minute, grams in MEALS.items():
        carbs[minute] = grams
        insulin[minute] += grams / 12
    insulin[870:1110] *= 0.05
    ours = live(adult, carbs, insulin, np.zeros(1440), 0.0)

    patient, theirs = peer.T1DPatient.withName(row.name), np.empty(1440)
    start = time.process_time()
    for minute in range(1440):
        theirs[minute] = patient.observation.Gsub
        patient.step(peer.Action(CHO=carbs[minute], insulin=insulin[minute]))
    return ours, theirs, time.process_time() - start


def time_subject_day() -> tuple[float, float]:
    """Return the CPU seconds of a subject-day here and in simglucose, once the two agree.

    Ours is all of `make_cgm` (drawing adults, titration, noise, the frame); theirs is the
    patient's equations alone.
    """
    peer = load_simglucose()
    ours, theirs, their_seconds = one_day(peer, peer_adults(peer).iloc[0])
    np.testing.assert_allclose(ours, theirs, atol=1, rtol=0)
    make_cgm(1, 1)
    start = time.process_time()
    make_cgm(20, 14, random_state=0)
    return (time.process_time() - start) / (20 * 14), their_seconds


def agreement() -> pd.DataFrame:
    peer, rows = load_simglucose(), {}
    for name, row in peer_adults(peer).iterrows():
        ours, theirs, _ = one_day(peer, row)
        rows[name] = {
            "lowest": theirs.min(),
            "highest": theirs.max(),
            "largest difference": np.abs(ours - theirs).max(),
        }
    return pd.DataFrame(rows).T.rename_axis("adult")


def describe_glucose(glucose: pd.Series) -> dict[str, float]:
    glucose = glucose.dropna()
    return {
        "mean": glucose.mean(),
        "CV %": 100 * glucose.std() / glucose.mean(),
        "70–180 %": 100 * glucose.between(70, 180).mean(),
        "under 70 %": 100 * (glucose < 70).mean(),
    }


def describe_heart_rate(rate: pd.Series) -> dict[str, float]:
    values = rate.dropna().to_numpy()
    changes = {f"change in {lag} s": rate.diff(lag).abs().mean() for lag in (1, 10, 60, 600)}
    return {
        "mean": values.mean(),
        "SD": values.std(),
        "1st percentile": np.percentile(values, 1),
        "99th percentile": np.percentile(values, 99),
        **changes,
        "peaks a minute": 60 * len(find_peaks(values)[0]) / len(values),
    }


def across_subjects(cohorts: dict[str, pd.DataFrame], column: str, describe) -> pd.DataFrame:
    """Tabulate each figure's median over subjects, with its quartiles."""
    rows = {}
    for name, X in cohorts.items():
        figures = pd.DataFrame([describe(one) for _, one in X[column].groupby(subjects_of(X))])
        quartiles = figures.quantile([0.5, 0.25, 0.75])
        rows[name] = quartiles.apply(lambda q: "{:.1f} ({:.1f}–{:.1f})".format(*q))
    return pd.DataFrame(rows).T.rename_axis("cohort")


def main() -> None:
    print_table("Against simglucose, mg/dL", agreement(), digits=3)
    ours, theirs = time_subject_day()
    speed = {"make_cgm, ms": 1e3 * ours, "simglucose, ms": 1e3 * theirs, "ratio": theirs / ours}
    print_table("CPU time", pd.DataFrame(speed, index=pd.Index(["a subject-day"], name="work")))

    shanghai = load_cohort("shanghai")
    glucose = {
        "UVA/Padova": make_cgm(100, 14, random_state=1),
        "UVA/Padova, basal cut": make_cgm(100, 14, basal_cut=True, random_state=1),
        "Sorensen": make_cgm(100, 14, model="sorensen", random_state=1),
        "T1D-UOM, 5 min": load_cohort("t1d_uom_5min"),
        "T1D-UOM, 15 min": load_cohort("t1d_uom_15min"),
        "Shanghai, type 1": shanghai[subjects_of(shanghai).str.startswith("1")],
    }
    print_table("Glucose, mg/dL", across_subjects(glucose, "glucose", describe_glucose))
    rates = {"simulated": make_heart_rate(48, random_state=1), "real": load_cohort("heart_rate")}
    table = across_subjects(rates, "heart_rate", describe_heart_rate)
    print_table("Heart rate, beats/min", table.T.rename_axis("figure"))


if __name__ == "__main__":
    main()
