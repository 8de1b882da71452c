"""The stationarity paper's data (arXiv:2602.15637): subjects, inputs and day-long windows."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.model_selection import DropoutSplit
from training.cohorts import load_cohort, subjects_of

SEED = 7
CLOSED_LOOP = "azt1d"
WINDOW = 288  # a day of 5-minute readings
TRAINING_STRIDE = 57
PER_HOUR = 12
FEATURES = ("glucose", "meal", "bolus", "basal", "sine", "cosine")
# The longest gap, in readings, that a training window may hold (the paper's section 4.1.1).
LONGEST_GAP = {"processed": 6, "raw": 48}
# Glucose enters as (value - offset) / span. The paper's code puts the sensor's range on 0 to 1.
SCALINGS = {"range": (40.0, 360.0), "standard": (140.0, 45.0)}
LARGEST_DOSE = 10.0


@dataclass(frozen=True)
class Split:
    """A cohort divided by subject, in about the paper's shares of 70, 10 and 20%."""

    training: pd.DataFrame
    validation: pd.DataFrame
    test: pd.DataFrame


def split_by_subject(X: pd.DataFrame) -> Split:
    place = pd.factorize(subjects_of(X))[0]
    test = place % 5 == 0
    validation = (place % 9 == 3) & ~test
    return Split(X[~test & ~validation], X[validation], X[test])


@cache
def load_split(cohort: str) -> Split:
    """The subjects of "azt1d", or of 100 "simulated" adults."""
    if cohort == "simulated":
        return split_by_subject(make_cgm(100, 7, random_state=SEED))
    # The pump's own boluses follow the sensor, and would give hidden readings away.
    return split_by_subject(load_cohort(cohort).drop(columns="auto_bolus"))


def hide(X: pd.DataFrame, hidden: np.ndarray, withhold_basal: bool) -> pd.DataFrame:
    """Blank the `hidden` readings and, if asked, the basal rate within an hour of them.

    A closed loop sets that rate from the sensor, and AZT1D logs it by the hour.
    """
    X = X.assign(glucose=X["glucose"].mask(hidden))
    if not withhold_basal:
        return X
    near = np.convolve(hidden, np.ones(2 * PER_HOUR + 1), "same") > 0
    return X.assign(basal=X["basal"].mask(near))


def as_inputs(X: pd.DataFrame) -> np.ndarray:
    """One row of `FEATURES` for each row of `X`, with glucose still in mg/dL."""
    times = X.index.get_level_values("time")
    angle = 2 * np.pi * (times.hour * 60 + times.minute).to_numpy() / (24 * 60)
    bolus, basal = (
        (dose.clip(0, LARGEST_DOSE) / LARGEST_DOSE) ** 0.25
        for dose in (X["bolus"].fillna(0), X["basal"])
    )
    columns = [X["glucose"], X["carbs"] > 0, bolus, basal, np.sin(angle), np.cos(angle)]
    return np.column_stack(columns).astype(np.float32)


def gap_lengths(X: pd.DataFrame) -> np.ndarray:
    """For each row, how many readings its gap lacks; 0 where there is a reading."""
    missing = X["glucose"].isna()
    runs = missing.groupby([subjects_of(X), (~missing).cumsum().to_numpy()])
    return (runs.transform("sum") * missing).to_numpy()


def bridge_short_gaps(X: pd.DataFrame) -> pd.DataFrame:
    """The paper's processed form, in which gaps of up to 30 minutes are interpolated."""
    line = X["glucose"].groupby(level="subject").transform(pd.Series.interpolate)
    return X.assign(glucose=line.where(gap_lengths(X) <= LONGEST_GAP["processed"]))


def window_rows(X: pd.DataFrame, longest_gap: int, stride: int) -> np.ndarray:
    """The rows of each window that stays within one subject and holds no longer gap."""
    usable = gap_lengths(X) <= longest_gap
    episode = np.cumsum(~usable) + pd.factorize(subjects_of(X))[0]
    rows = np.flatnonzero(usable)
    episodes = np.split(rows, np.flatnonzero(np.diff(episode[rows])) + 1)
    starts = np.concatenate([each[: max(len(each) - WINDOW + 1, 0) : stride] for each in episodes])
    return starts[:, None] + np.arange(WINDOW)


def _with_dropouts(X: pd.DataFrame, cohort: str, ratio: float | None, draw: int) -> np.ndarray:
    """The processed form of `X`, less the measured readings that one draw of dropouts hides."""
    hidden = DropoutSplit(ratio=ratio, random_state=SEED + draw).mask(X).to_numpy()
    return as_inputs(hide(bridge_short_gaps(X), hidden, withhold_basal=cohort == CLOSED_LOOP))


@cache
def training_windows(cohort: str, form: str) -> np.ndarray:
    """Raw windows keep their real gaps. Processed ones are made whole, then given dropouts."""
    X = load_split(cohort).training
    rows = window_rows(X, LONGEST_GAP[form], TRAINING_STRIDE)
    if form == "raw":  # the basal rate is withheld around gaps, as it will be in the tests
        return as_inputs(hide(X, X["glucose"].isna().to_numpy(), cohort == CLOSED_LOOP))[rows]
    # A reading lies in about five windows, and each of them has dropouts of its own.
    n_draws = WINDOW // TRAINING_STRIDE
    draws = np.stack([_with_dropouts(X, cohort, None, draw) for draw in range(n_draws)])
    return draws[np.arange(len(rows))[:, None] % n_draws, rows]


@cache
def validation_windows(cohort: str) -> tuple[np.ndarray, np.ndarray]:
    """Windows that lost a tenth of their readings to dropouts, and those readings' true values."""
    X = load_split(cohort).validation
    rows = window_rows(X, LONGEST_GAP["processed"], WINDOW)
    windows = np.concatenate([_with_dropouts(X, cohort, 0.1, draw)[rows] for draw in (0, 1)])
    truth = np.tile(X["glucose"].to_numpy()[rows], (2, 1))
    return windows, np.where(np.isnan(windows[..., 0]), truth, np.nan)


def validation_rmse(estimates: np.ndarray, cohort: str) -> float:
    """The error of glucose `estimates` for the `validation_windows`, on their hidden readings."""
    truth = validation_windows(cohort)[1]
    return float(np.sqrt(np.mean((estimates - truth)[~np.isnan(truth)] ** 2)))


def lerp_validation_rmse(cohort: str) -> float:
    glucose = pd.DataFrame(validation_windows(cohort)[0][..., 0].T)
    return validation_rmse(glucose.interpolate(limit_direction="both").to_numpy().T, cohort)
