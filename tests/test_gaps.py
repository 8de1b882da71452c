import numpy as np
import pytest
from helpers import blank, cohort_of, recording
from pandas.testing import assert_frame_equal

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.gaps import gap_regimes
from sklearn_cgm.impute import RegimeRouter
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import HypoglycemiaSplit, MealPeakSplit, StableSplit

ROWS = np.arange(200)


@pytest.mark.parametrize(
    ("glucose", "meal_row", "length", "regime"),
    [
        (np.full(200, 100), None, 6, "stable"),
        (np.full(200, 100), 80, 6, "stable"),
        (np.clip(120 + 7 * (ROWS - 99), 90, 120), None, 6, "stable"),
        (np.clip(120 + 7 * (ROWS - 99), 90, 120), None, 12, "meal"),
        (np.full(200, 100), 95, 6, "meal"),
        (np.full(200, 100), 102, 6, "meal"),
        (np.full(200, 100), 80, 42, "meal"),
        (np.full(200, 100), None, 42, "other"),
        (np.full(200, 250), None, 6, "other"),
        (np.full(200, 62), None, 6, "low"),
        (np.full(200, 62), 100, 42, "meal"),
        (np.minimum(50 + 6 * np.abs(ROWS - 105.5), 200), None, 12, "low"),
        (np.maximum(240 - 7 * np.abs(ROWS - 108), 100), None, 18, "meal"),
    ],
)
def test_regimes(glucose, meal_row, length, regime):
    X = blank(recording(glucose, carbs=50.0 * (meal_row == ROWS)), slice(100, 100 + length))
    assert gap_regimes(X)["regime"].tolist() == [regime]


def test_a_meal_counts_for_its_own_subject_alone():
    eater = recording(np.full(10, 100), meal=np.arange(10) == 9)
    X = cohort_of(a=eater, b=blank(eater.assign(meal=False), [1]))
    assert gap_regimes(X)[["subject", "regime"]].values.tolist() == [["b", "stable"]]


def test_heart_rate_has_no_glucose_regimes():
    X = recording([60, np.nan, 60], "1s", name="heart_rate")
    assert gap_regimes(X)["regime"].tolist() == ["other"]


def test_a_complete_recording_has_no_gaps():
    gaps = gap_regimes(recording([100, 101]))
    assert gaps.empty
    assert list(gaps.columns) == ["subject", "start", "length", "n_missing", "regime"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("protocol", "regime"),
    [(StableSplit, "stable"), (MealPeakSplit, "meal"), (HypoglycemiaSplit, "low")],
)
def test_protocols_mostly_make_their_own_regime_whatever_they_hide(protocol, regime):
    X = make_cgm(n_subjects=8, n_days=5, random_state=0).assign(censored=False)
    hidden = protocol(random_state=0).mask(X)
    router, seen = RegimeRouter().fit(X), []

    class Recorder:
        def transform(self, blanked):
            seen.append((blanked, gap_regimes(blanked)))
            return router.transform(blanked)

    for truth in (X, X.assign(glucose=X["glucose"].mask(hidden, 400), censored=hidden)):
        gap_scorer(truth)(Recorder(), truth[hidden])
    for first, second in zip(*seen, strict=True):
        assert_frame_equal(first, second)
    assert (seen[0][1]["regime"] == regime).mean() > 0.75
