"""Find the best imputer for each regime with one search, and route gaps to the winners."""

from sklearn.model_selection import GridSearchCV

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import (
    HotDeckImputer,
    LerpImputer,
    PCHIPImputer,
    RegimeRouter,
    RegressorImputer,
    WrappedImputer,
)
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit
from sklearn_cgm.plot import plot_trace

X = make_cgm(n_subjects=9, n_days=7, random_state=0)
search = GridSearchCV(
    WrappedImputer(),
    {"imputer": [LerpImputer(), PCHIPImputer(), HotDeckImputer(), RegressorImputer()]},
    # Select on gaps like real ones. Protocols A, B and C look at the values: use them to test.
    cv=DropoutSplit(ratio=0.1, random_state=0),
    scoring=gap_scorer(X, "rmse", regime=["stable", "meal", "low", "other"]),
    refit=False,
).fit(X)
router = RegimeRouter.from_search(search).fit(X)

unseen = make_cgm(n_subjects=2, n_days=7, random_state=1)
unseen.loc[DropoutSplit(ratio=0.1, random_state=1).mask(unseen), "glucose"] = float("nan")
filled = router.transform(unseen)
print(router.routes(unseen).value_counts(["regime", "method"]).to_string())

axes = plot_trace(unseen, filled, subject="sim001", start="2025-01-07", end="2025-01-07 18:00")
axes.figure.savefig("select_by_regime.png", dpi=80)
