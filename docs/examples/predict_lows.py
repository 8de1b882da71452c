"""Predict a low within 30 minutes from a recording with dropouts: imputer, features, classifier.

Only a causal imputer is honest here. A line across a gap ends at a reading that has not been taken
yet, so it shows the classifier the low that it is meant to predict.
"""

import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CGMImputer, LerpImputer, LOCFImputer, is_causal
from sklearn_cgm.model_selection import DropoutSplit
from sklearn_cgm.online import FaultCorrector

IMPUTERS = {
    "last reading": LOCFImputer(causal=True),
    "damped trend": FaultCorrector(max_gap=None),
    "CGMImputer": CGMImputer(causal=True),
    "straight line": LerpImputer(),
}


def recent_course(X):
    """The level, and its change over the last 5, 15 and 30 minutes."""
    glucose = X["glucose"].groupby("subject")
    changes = {f"change {rows}": glucose.diff(rows).fillna(0) for rows in (1, 3, 6)}
    return pd.DataFrame({"level": X["glucose"], **changes})


def precision(pipeline, X, y):
    """Average precision over all rows, and over those that had no reading."""
    risk, missing = pipeline.decision_function(X), X["glucose"].isna().to_numpy()
    return {
        "all rows": average_precision_score(y, risk),
        "in gaps": average_precision_score(y[missing], risk[missing]),
    }


def compare(truth, people):
    """`truth` has unbroken 5-minute recordings, and `people` the person of each row."""
    ahead = [truth["glucose"].groupby("subject").shift(-rows) for rows in range(1, 7)]
    y = pd.concat(ahead, axis=1).lt(70).any(axis=1)
    dropped = DropoutSplit(ratio=0.2, random_state=0).mask(truth)
    X = truth[["glucose"]].mask(dropped, axis=0)

    pipeline = Pipeline(
        [
            ("imputer", LOCFImputer(causal=True)),
            ("features", FunctionTransformer(recent_course)),
            ("scale", StandardScaler()),
            ("classifier", LogisticRegression()),
        ]
    )
    grid = {"imputer": list(IMPUTERS.values())}
    search = GridSearchCV(pipeline, grid, cv=GroupKFold(3), scoring=precision, refit=False)
    results = search.fit(X, y, groups=people).cv_results_
    scores = {rows: results[f"mean_test_{rows}"] for rows in ("all rows", "in gaps")}
    names = [
        f"{name} ({'causal' if is_causal(imputer) else 'sees the future'})"
        for name, imputer in IMPUTERS.items()
    ]
    return pd.DataFrame(scores, pd.Index(names, name="imputer"))


if __name__ == "__main__":
    cohort = make_cgm(n_subjects=9, n_days=7, random_state=0)
    table = compare(cohort, cohort.index.get_level_values("subject"))
    print(table.round(2).to_string())
    axes = table.plot.barh(xlabel="Average precision", ylabel="", figsize=(7, 3.2))
    axes.figure.savefig("predict_lows.png", dpi=80, bbox_inches="tight")
