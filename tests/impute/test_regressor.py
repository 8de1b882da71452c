import numpy as np
import pytest
from helpers import blank, recording, wavy
from pandas.testing import assert_frame_equal
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer, RegressorImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import MealPeakSplit


@pytest.mark.parametrize(
    "regressor",
    [None, Ridge(), RandomForestRegressor(10, min_samples_leaf=20), KNeighborsRegressor(30)],
    ids=lambda regressor: type(regressor).__name__,
)
def test_any_regressor_recovers_the_meal_peaks_of_unseen_subjects(regressor):
    train, test = (make_cgm(n, 5, random_state=seed) for seed, n in enumerate((8, 4)))
    peaks, scorer = test[MealPeakSplit(random_state=0).mask(test)], gap_scorer(test, "dtw")
    learned = RegressorImputer(regressor, max_samples=8000).fit(train)
    assert scorer(learned, peaks) / scorer(LerpImputer().fit(train), peaks) < 0.85


def test_too_little_data_draws_the_line():
    X = blank(recording(wavy(12)), np.r_[4:7])
    imputer = RegressorImputer().fit(X)
    assert imputer.regressor_ is None
    assert_frame_equal(imputer.transform(X), LerpImputer().fit_transform(X))
