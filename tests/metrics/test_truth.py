"""Earlier fills are never truth, and subjects that weights learned from are named."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy
from sklearn.model_selection import cross_val_score

from sklearn_cgm.impute import LerpImputer, MeanImputer, RegimeRouter
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit, stress_test

PROTOCOL = DropoutSplit(ratio=0.2, random_state=0)


@pytest.fixture(scope="module")
def raw():
    X = cohort_of(**{f"p{n}": recording(wavy(600, n)) for n in range(3)})
    return blank(X, np.arange(len(X)) % 60 > 35)


def filled_earlier(raw, marks=(False, True)):
    flags = np.where(raw["glucose"].isna(), marks[1], marks[0])
    return LerpImputer().fit_transform(raw).assign(imputed=flags)


@pytest.mark.filterwarnings("ignore:.*flagged as imputed")
@pytest.mark.parametrize("marks", [(False, True), (0, 1), ("false", "true")])
def test_a_filled_table_scores_as_the_recordings_did(raw, marks):
    filled, imputers = filled_earlier(raw, marks), [LerpImputer(), MeanImputer()]
    assert PROTOCOL.mask(filled).equals(PROTOCOL.mask(raw))
    with pytest.warns(UserWarning, match="720 values of X are flagged as imputed"):
        results = stress_test(imputers, filled, [PROTOCOL])
    pd.testing.assert_frame_equal(results, stress_test(imputers, raw, [PROTOCOL]))
    first, second = (
        cross_val_score(MeanImputer(), X, cv=PROTOCOL, scoring=gap_scorer(X)) for X in (filled, raw)
    )
    assert first.tolist() == second.tolist()


@pytest.mark.filterwarnings("ignore:.*flagged as imputed")
def test_neither_a_fill_nor_its_bounds_reach_the_imputer(raw):
    filled = filled_earlier(raw).assign(lower=lambda X: X["glucose"])

    class Spy(LerpImputer):
        def transform(self, X):
            assert X[["glucose", "lower"]].iloc[[5, 40]].isna().all(axis=None)
            return super().transform(X)

    score = gap_scorer(filled)(Spy().fit(filled), filled.iloc[[5, 40]])
    assert score == gap_scorer(raw)(LerpImputer().fit(raw), raw.iloc[[5]])


class Pretrained(LerpImputer):
    def _seen_subjects(self, cohort):
        return cohort.grid.subjects == "p1"


def test_a_scorer_warns_of_tested_subjects_that_the_weights_learned_from(raw):
    router, scorer = RegimeRouter(meal=Pretrained()).fit(raw), gap_scorer(raw)
    with pytest.warns(UserWarning, match=r"RegimeRouter learned from 1 of 2 subjects \(p1\)"):
        scorer(router, raw.iloc[[5, 605]])
    with warnings.catch_warnings(action="error"):
        scorer(router, raw.iloc[[5]])
