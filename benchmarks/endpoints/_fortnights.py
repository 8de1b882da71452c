"""Real fortnights of people whom the weights never saw, and the ways in which they lose data."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.ndimage import label

from sklearn_cgm.model_selection import DropoutSplit
from training.cohorts import glucose_roles, load_cohort

COHORTS = ("azt1d", "brist1d_5min", "brist1d_15min", "physiocgm")
FORTNIGHT, DAY, HOUR = pd.Timedelta("14D"), pd.Timedelta("1D"), pd.Timedelta("1h")
LEAST_WEAR = 0.95

# From one fortnight's glucose, indexed by time, to the readings that it loses.
Loss = Callable[[pd.Series, np.random.Generator], np.ndarray]


def fortnights(role: str) -> tuple[list[pd.Series], np.ndarray]:
    """Well-worn fortnights that do not overlap, and whose each is. Everyone has two or more."""
    found, people = [], []
    for name in COHORTS:
        X = load_cohort(name)
        for subject, glucose in X["glucose"][glucose_roles(name, X) == role].groupby("subject"):
            if len(own := _well_worn(glucose.droplevel("subject"))) > 1:
                found += own
                people += [f"{name} {subject}"] * len(own)
    return found, np.array(people)


def _well_worn(glucose: pd.Series) -> list[pd.Series]:
    step = glucose.index.diff().min()
    glucose, found = glucose.asfreq(step), []
    start = glucose.index[0].ceil("D")
    while start + FORTNIGHT <= glucose.index[-1] + step:
        window = glucose[(glucose.index >= start) & (glucose.index < start + FORTNIGHT)]
        if is_worn := window.notna().mean() >= LEAST_WEAR:
            found.append(window)
        start += FORTNIGHT if is_worn else DAY
    return found


def short_gaps(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """30% of the readings, in gaps of up to 4 hours."""
    return np.asarray(DropoutSplit(ratio=0.3, random_state=int(rng.integers(2**31))).mask(glucose))


def nights(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """From 22:00 to 08:00, on 10 nights."""
    clock = glucose.index + 2 * HOUR
    night = (clock - glucose.index[0].normalize()).days
    return (clock.hour < 10) & np.isin(night, rng.choice(np.arange(1, 14), 10, replace=False))


def failed_sensor(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """Four days on end. In one fortnight of six they are the last four."""
    start = glucose.index[0] + min(12 * rng.random(), 10) * DAY
    return (glucose.index >= start) & (glucose.index < start + 4 * DAY)


def three_days_worn(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """All but three days on end. In half of the fortnights they are the first three."""
    start = glucose.index[0] + max(rng.integers(-10, 12), 0) * DAY
    return (glucose.index < start) | (glucose.index >= start + 3 * DAY)


def after_a_high(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """Three hours after a reading over 180 that was kept: about once for each hour so high."""
    return _three_hours_after(glucose > 180, 1, rng)


def after_a_low(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """Three hours after a reading under 80 that was kept: about four times for each hour so low."""
    return _three_hours_after(glucose < 80, 4, rng)


def _three_hours_after(cause: pd.Series, per_hour: float, rng: np.random.Generator) -> np.ndarray:
    hour = HOUR // (cause.index[1] - cause.index[0])
    lost = np.zeros(len(cause), dtype=bool)
    for slot in np.flatnonzero(cause & (rng.random(len(cause)) < per_hour / hour)):
        if not lost[slot]:
            lost[slot + 1 : slot + 1 + 3 * hour] = True
    return lost


def hidden_highs(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """Half of the spells over 180, each from its first reading to its last."""
    return _half_of_the_spells(glucose > 180, rng)


def hidden_lows(glucose: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """Half of the spells under 70."""
    return _half_of_the_spells(glucose < 70, rng)


def _half_of_the_spells(beyond: pd.Series, rng: np.random.Generator) -> np.ndarray:
    spell, n_spells = label(beyond)
    return (spell > 0) & (rng.random(n_spells + 1) < 0.5)[spell]


# These never look at glucose.
BLIND_LOSSES: dict[str, Loss] = {
    "short gaps": short_gaps,
    "nights": nights,
    "failed sensor": failed_sensor,
    "three days worn": three_days_worn,
}
LOSSES: dict[str, Loss] = {
    **BLIND_LOSSES,
    "after a high": after_a_high,
    "after a low": after_a_low,
    "hidden highs": hidden_highs,
    "hidden lows": hidden_lows,
}
