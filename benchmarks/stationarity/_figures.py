"""The pictures of docs/benchmarks/stationarity.md."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure

from benchmarks.stationarity._data import CLOSED_LOOP, lerp_validation_rmse
from benchmarks.stationarity._scoring import Study
from benchmarks.stationarity._tables import DISTRIBUTIONS, HEADLINES
from benchmarks.stationarity._training import Run
from sklearn_cgm.plot import plot_distributions, plot_gap

SHOWN = ("Lerp", "SAITS", "FreTS")
DPI = 90


def draw_fills(study: Study, path: Path) -> None:
    """Under each protocol, the gap of full length on which Lerp's error is the median."""
    figure = Figure((11, 3.6), layout="constrained")
    for ax, protocol in zip(figure.subplots(1, len(HEADLINES)), HEADLINES, strict=True):
        cohort, mask = study.mask(protocol)
        line = study.filled("Lerp", protocol)
        errors = line.sum_per_gap((line.estimate - line.truth) ** 2) / line.lengths
        full = np.flatnonzero(line.lengths >= np.median(line.lengths))
        median_gap = full[np.argsort(errors[full])[len(full) // 2]]
        hidden = cohort.grid.to_rows(mask)
        subject, time = cohort.frame.index[hidden][line.bounds[median_gap]]
        fills = {name: cohort.frame[["glucose"]].copy() for name in SHOWN}
        for name, frame in fills.items():
            frame.loc[hidden, "glucose"] = study.filled(name, protocol).estimate
        gappy = cohort.hide(mask).frame[["glucose"]]
        plot_gap(gappy, fills, truth=cohort.frame, subject=subject, at=time, ax=ax)
        ax.set_title(f"Protocol {protocol[0]}", loc="left")
        ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=6))
        ax.xaxis.set_major_formatter(DateFormatter("%H:%M"))
        ax.get_legend().remove()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=DPI)


def draw_distributions(study: Study, path: Path) -> None:
    figure = Figure((11, 3.4), layout="constrained")
    for ax, protocol in zip(figure.subplots(1, len(DISTRIBUTIONS)), DISTRIBUTIONS, strict=True):
        truth = pd.Series(study.filled("Lerp", protocol).truth, name="glucose")
        fills = {name: study.filled(name, protocol).estimate for name in SHOWN}
        plot_distributions(truth, fills, ax=ax).set_title(f"Protocol {protocol}")
    figure.savefig(path, dpi=DPI)


def draw_training(runs: dict[str, Run], path: Path) -> None:
    figure = Figure((11, 4.6), layout="constrained")
    models = [name for name, run in runs.items() if name == run.setting.model]
    axes = dict(zip(models, figure.subplots(2, 4, sharey=True).flat, strict=False))
    for name, run in runs.items():
        if run.setting.cohort != "simulated":
            history = pd.DataFrame(run.history)
            label = name.partition(", ")[2] or "processed"
            axes[run.setting.model].plot(history["seconds"], history["rmse"], lw=1, label=label)
    for model, ax in axes.items():
        ax.axhline(lerp_validation_rmse(CLOSED_LOOP), color="black", ls=":", label="Lerp")
        ax.set(title=model, ylim=(15, 60))
    figure.legend(*axes["SAITS"].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("CPU seconds")
    figure.supylabel("Validation RMSE (mg/dL)")
    figure.savefig(path, dpi=DPI)
