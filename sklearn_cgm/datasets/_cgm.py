"""A simulated cohort with type 1 diabetes."""

from typing import Literal, overload

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import SIGNAL_RANGES
from sklearn_cgm._core.durations import Duration
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import RandomState
from sklearn_cgm.datasets._adult import MODELS, draw_adult, live
from sklearn_cgm.datasets._cohort import (
    cohort_frame,
    subject_streams,
    ticks_per_row,
    wander,
)
from sklearn_cgm.datasets._routine import MINUTES_A_DAY, plan_days

SENSOR_RANGE = SIGNAL_RANGES["glucose"]
SENSOR_MEMORY = 12.0  # minutes
RESCUE_CARBS = 15.0  # g


@overload
def make_cgm(
    n_subjects: int = ...,
    n_days: int = ...,
    *,
    model: str = ...,
    step: Duration = ...,
    noise: float = ...,
    basal_cut: bool = ...,
    return_truth: Literal[False] = ...,
    random_state: RandomState = ...,
) -> pd.DataFrame: ...
@overload
def make_cgm(
    n_subjects: int = ...,
    n_days: int = ...,
    *,
    model: str = ...,
    step: Duration = ...,
    noise: float = ...,
    basal_cut: bool = ...,
    return_truth: Literal[True],
    random_state: RandomState = ...,
) -> tuple[pd.DataFrame, pd.Series]: ...
def make_cgm(
    n_subjects: int = 10,
    n_days: int = 7,
    *,
    model: str = "uva_padova",
    step: Duration = "5min",
    noise: float = 5.0,
    basal_cut: bool = False,
    return_truth: bool = False,
    random_state: RandomState = None,
) -> pd.DataFrame | tuple[pd.DataFrame, pd.Series]:
    """Simulate adults with type 1 diabetes who wear a glucose sensor and an insulin pump.

    Each eats three meals a day, takes a bolus for a rough count of each, and treats a reading
    under 70 mg/dL with 15 g. There are no gaps: hide readings with a splitter.

    Parameters
    ----------
    n_subjects : int, default=10
        Number of adults. With the same seed, a larger cohort begins with the smaller one.
    n_days : int, default=7
        Length of each recording, from midnight.
    model : {"uva_padova", "sorensen"}, default="uva_padova"
        The physiology: Dalla Man's model, or Sorensen's model of the organs.
    step : str or timedelta, default="5min"
        Time between rows: whole minutes that divide a day. It changes only the sampling.
    noise : float, default=5.0
        Standard deviation of the sensor's error in mg/dL. The error is smooth, as a real
        sensor's is. Readings stop at 40 and 400 mg/dL.
    basal_cut : bool, default=False
        Simulate the days of Protocol C: meals are on time and overestimated by 20 to 30%, and
        2.5 h after one meal a day the basal rate drops to 5% for 4 h.
    return_truth : bool, default=False
        Also return the glucose that a perfect sensor would read.
    random_state : int, RandomState, Generator or None, default=None
        Pass an int for the same cohort each time.

    Returns
    -------
    X : DataFrame
        Indexed by (``subject``, ``time``): ``glucose`` in mg/dL at that time, and ``carbs`` in g,
        ``bolus`` in U and ``basal`` in U/h over the slot that begins then.
    truth : Series
        Only with `return_truth`: glucose in mg/dL with no noise and no limits, on the same index.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=2, n_days=1, random_state=0)
    >>> X.shape, list(X.columns)
    ((576, 4), ['glucose', 'carbs', 'bolus', 'basal'])
    """
    n_subjects, n_days = check_count(n_subjects, "n_subjects"), check_count(n_days, "n_days")
    minutes = ticks_per_row(step, "1min")
    if model not in MODELS:
        note = Note("unknown_model", "{name} must be one of ", name=Argument("model"))
        raise ValueError(note + f"{', '.join(MODELS)}, not {model!r}.")
    noise = check_number(noise, "noise", 0, 100)

    shape = (n_subjects, n_days * MINUTES_A_DAY // minutes)
    columns = {name: np.empty(shape) for name in ("glucose", "carbs", "bolus", "basal", "truth")}
    for subject, rng in enumerate(subject_streams(random_state, n_subjects)):
        adult = draw_adult(model, rng)
        # One more day comes first and is dropped, so that the first night follows a dinner.
        carbs, bolus, basal, potency = plan_days(adult, n_days + 1, basal_cut, rng)
        error = noise * wander(rng, len(carbs), SENSOR_MEMORY)
        truth = live(adult, carbs, (bolus + basal) * potency, error, RESCUE_CARBS)

        sampled = slice(MINUTES_A_DAY, None, minutes)
        columns["truth"][subject] = truth[sampled]
        columns["glucose"][subject] = (truth[sampled] + error[sampled]).clip(*SENSOR_RANGE)
        for name, amounts in (("carbs", carbs), ("bolus", bolus), ("basal", basal * 60 / minutes)):
            columns[name][subject] = amounts[MINUTES_A_DAY:].reshape(-1, minutes).sum(axis=1)

    X = cohort_frame(columns, pd.Timedelta(minutes=minutes))
    noise_free = X.pop("truth").rename("glucose")
    return (X, noise_free) if return_truth else X
