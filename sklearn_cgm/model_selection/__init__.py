"""Masking protocols as cross-validators, the stress test that runs them, and paired tests."""

from sklearn_cgm.model_selection._base import MaskingSplit as MaskingSplit
from sklearn_cgm.model_selection._dropout import DropoutSplit
from sklearn_cgm.model_selection._dropout_model import GapDurations
from sklearn_cgm.model_selection._evaluation import evaluate_fold as evaluate_fold
from sklearn_cgm.model_selection._fixed_gap import FixedGapSplit
from sklearn_cgm.model_selection._folds import (
    of_same_people as of_same_people,
    people_of as people_of,
)
from sklearn_cgm.model_selection._hypoglycemia import HypoglycemiaSplit
from sklearn_cgm.model_selection._meal_peak import MealPeakSplit
from sklearn_cgm.model_selection._mixed import MixedSplit
from sklearn_cgm.model_selection._paired import (
    by_person as by_person,
    chosen_rows as chosen_rows,
    paired_tests,
)
from sklearn_cgm.model_selection._predefined import PredefinedGapSplit
from sklearn_cgm.model_selection._random import RandomSplit
from sklearn_cgm.model_selection._result_tables import both_tables as both_tables
from sklearn_cgm.model_selection._stable import StableSplit
from sklearn_cgm.model_selection._stress_test import (
    glucose_protocols as glucose_protocols,
    stress_test,
)
from sklearn_cgm.model_selection._training_gaps import (
    draw_gaps_in as draw_gaps_in,
    draw_training_gaps as draw_training_gaps,
)
from sklearn_cgm.model_selection._verdict import (
    compared_label as compared_label,
    conclusion as conclusion,
    deciding_tests as deciding_tests,
    metric_label as metric_label,
    on_realistic_gaps as on_realistic_gaps,
    p_in_words as p_in_words,
    select_routes as select_routes,
)

__all__ = [
    "DropoutSplit",
    "FixedGapSplit",
    "GapDurations",
    "HypoglycemiaSplit",
    "MealPeakSplit",
    "MixedSplit",
    "PredefinedGapSplit",
    "RandomSplit",
    "StableSplit",
    "paired_tests",
    "stress_test",
]
