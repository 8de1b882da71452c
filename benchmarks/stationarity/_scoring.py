"""Hide readings of the test subjects by each protocol, fill them, and score the fills."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.stationarity._data import (
    CLOSED_LOOP,
    SEED,
    WINDOW,
    as_inputs,
    bridge_short_gaps,
    hide,
    load_split,
)
from benchmarks.stationarity._training import Run, estimate
from sklearn_cgm import impute
from sklearn_cgm._core.cohort import Cohort, to_cohort
from sklearn_cgm._core.files import atomic_path
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.metrics._hidden import Hidden, hide_and_fill, measure
from sklearn_cgm.model_selection import (
    DropoutSplit,
    HypoglycemiaSplit,
    MealPeakSplit,
    RandomSplit,
    StableSplit,
)

TEST_STRIDE = 128
N_RESAMPLES = 2000
METRICS = ("rmse", "bias", "emp_se", "mard", "dtw")
PROTOCOLS = {
    **{f"A, {ratio:.0%}": StableSplit(ratio=ratio) for ratio in (0.1, 0.2, 0.3)},
    **{f"B, {n} a day": MealPeakSplit(n_peaks=n) for n in (1, 2, 3)},
    "C": HypoglycemiaSplit(),
    "single readings": RandomSplit(ratio=0.1),
    "dropouts": DropoutSplit(ratio=0.1),
}
# The ablations. Each name is "protocol, gap length, amount hidden".
GRIDS = {
    **{
        f"A, {minutes} min, {ratio:.0%}": StableSplit(ratio=ratio, gap_length=f"{minutes}min")
        for minutes in (10, 20, 30, 40, 50, 60)
        for ratio in (0.1, 0.2, 0.3, 0.4, 0.5)
    },
    **{
        f"B, {hours}–{hours + 1} h, {n} a day": MealPeakSplit(
            n_peaks=n, gap_length=(f"{hours}h", f"{hours + 1}h")
        )
        for hours in (1, 2, 3)
        for n in (1, 2, 3)
    },
    **{
        f"C, {minutes} min, every low": HypoglycemiaSplit(gap_length=f"{minutes}min")
        for minutes in (30, 60, 90, 120)
    },
}
# Protocol A finds several gaps a day, so the start of each recording gives it enough.
SHARE_FOR_A = 0.25


@cache
def basal_cut_days() -> pd.DataFrame:
    return make_cgm(60, 14, basal_cut=True, random_state=SEED + 1)


class DayWindowImputer(impute.BaseImputer):
    """Fill each gap from the day-long window whose middle is nearest to it."""

    def __init__(
        self,
        estimate: Callable[[np.ndarray], np.ndarray],
        withhold_basal: bool,
        *,
        target: str | None = None,
        max_gap: str = "12h",  # a longer gap might not fit in a window
    ) -> None:
        super().__init__(target=target, max_gap=max_gap)
        self.estimate = estimate
        self.withhold_basal = withhold_basal

    def fill(self, signal: pd.Series, context: pd.DataFrame) -> np.ndarray:
        missing = signal.isna().to_numpy()
        X = context.assign(glucose=signal).rename_axis("time")
        inputs = as_inputs(hide(X, missing, self.withhold_basal))
        gaps = Gaps.from_mask(missing, np.array([0, len(X)]))
        centered = (gaps.start + gaps.stop - WINDOW) / 2
        nearest = np.round(centered / TEST_STRIDE).astype(int) * TEST_STRIDE
        starts, window_of_gap = np.unique(nearest.clip(0, len(X) - WINDOW), return_inverse=True)
        windows = self.estimate(inputs[starts[:, None] + np.arange(WINDOW)])
        window = np.repeat(window_of_gap, gaps.lengths)
        place = (gaps.slots() - starts[window]).clip(0, WINDOW - 1)
        filled = signal.to_numpy(copy=True)
        filled[missing] = windows[window, place]
        return filled


@dataclass(frozen=True)
class Method:
    """An imputer. `version` tells its stored fills from those of an earlier state of training."""

    imputer: Any
    version: float = 0.0

    @classmethod
    def of(cls, run: Run, show_basal: bool = False) -> "Method":
        withhold_basal = run.setting.cohort == CLOSED_LOOP and not show_basal
        return cls(DayWindowImputer(run.best_estimator(), withhold_basal), run.best_rmse())

    @classmethod
    def of_last_round(cls, run: Run) -> "Method":
        last = partial(estimate, run.network, setting=run.setting)
        return cls(DayWindowImputer(last, run.setting.cohort == CLOSED_LOOP), run.seconds)


@dataclass
class Study:
    """One cohort's test subjects and the methods compared on them. Fills are kept in `folder`."""

    cohort: str
    methods: dict[str, Method]
    folder: Path
    _masks: dict[str, tuple[Cohort, np.ndarray]] = field(default_factory=dict)

    def _needs_basal_cuts(self, protocol: str) -> bool:
        return self.cohort == "simulated" and protocol.startswith("C")

    def _recordings(self, protocol: str) -> pd.DataFrame:
        if self._needs_basal_cuts(protocol):
            return basal_cut_days()
        X = load_split(self.cohort).test
        subjects = X.groupby(level="subject")["glucose"]
        share = SHARE_FOR_A if protocol.startswith("A") else 1
        return X[subjects.cumcount() < share * subjects.transform("size")]

    def mask(self, protocol: str) -> tuple[Cohort, np.ndarray]:
        """The processed recordings, and which of their measured readings the protocol hides."""
        if protocol not in self._masks:
            X = self._recordings(protocol)
            splitter = clone((PROTOCOLS | GRIDS)[protocol]).set_params(random_state=SEED)
            if self._needs_basal_cuts(protocol):
                splitter.set_params(max_basal_share=0.5)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "StableSplit reached")  # the tables give it
                hidden = splitter.mask(X).to_numpy()
            cohort = to_cohort(bridge_short_gaps(X))
            self._masks[protocol] = cohort, cohort.grid.from_rows(hidden, absent=False)
        return self._masks[protocol]

    def filled(self, name: str, protocol: str) -> Hidden:
        cohort, mask = self.mask(protocol)
        method = self.methods[name]
        key = joblib.hash((name, method.version, mask, cohort.values))
        path = self.folder / "fills" / f"{key}.joblib"
        if not path.exists():
            imputer = clone(method.imputer).fit(load_split(self.cohort).training)
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as scratch:
                joblib.dump(hide_and_fill(imputer, cohort, mask), scratch)
        return joblib.load(path)

    def score(self, name: str, protocol: str) -> list[dict[str, Any]]:
        """Each metric, its ratio to Lerp's, and in how many subjects it is the smaller in size.

        "low" and "high" bound the ratio's 95% interval, from resampling subjects.
        """
        cohort, mask = self.mask(protocol)
        hidden, line = self.filled(name, protocol), self.filled("Lerp", protocol)
        scored = np.unique(hidden.subject)
        counts = np.ones((1 + N_RESAMPLES, cohort.grid.n_subjects))  # the first row is the cohort
        even = np.full(len(scored), 1 / len(scored))
        counts[1:, scored] = np.random.default_rng(SEED).multinomial(len(scored), even, N_RESAMPLES)
        each_alone = np.eye(cohort.grid.n_subjects)[scored]
        facts = {
            "cohort": self.cohort,
            "protocol": protocol,
            "method": name,
            "subjects": len(scored),
            "gaps": len(hidden.subject),
            "hidden": mask.sum() / np.isfinite(cohort.values).sum(),
        }
        rows = []
        for metric in METRICS:
            values, base = (measure(each, metric, ["all"], counts)[0] for each in (hidden, line))
            ratios = values / base
            low, high = np.quantile(ratios[1:], [0.025, 0.975])
            figures = {"value": values[0], "ratio": ratios[0], "low": low, "high": high}
            ours, lerps = (measure(each, metric, ["all"], each_alone) for each in (hidden, line))
            figures["won"] = int((np.abs(ours) < np.abs(lerps)).sum())
            rows.append(facts | {"metric": metric} | figures)
        return rows
