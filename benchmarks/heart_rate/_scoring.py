"""What the heart-rate benchmarks share: the cohorts, the gaps and the scores."""

import numpy as np
import pandas as pd

from sklearn_cgm import impute, metrics
from sklearn_cgm.model_selection import FixedGapSplit
from training.heart_rate_split import (
    DEVELOPMENT as DEVELOPMENT,
    REPORTED as REPORTED,
    TRAINING as TRAINING,
    people_in as people_in,
)

COHORTS = {
    "ECG": "heart_rate",
    "chest strap": "mmash_heart_rate",
    "wrist, exams": "exam_heart_rate",
    "wrist, exercise": "exercise_heart_rate",
}
SECONDS = (30, 60, 300, 600, 900, 1800)
METRICS = ["rmse", "edm", "pas"]
# The chest strap loses about 6 seconds in every 30, so it has no unbroken stretch to hide a gap in.
# In recordings that lack so large a share of their readings, a gap may span holes up to this long.
PATCHY_SHARE, LONGEST_HOLE = 0.1, "30s"


def paper_methods() -> dict:
    """The six methods of Gupta et al. (arXiv:2603.20345), in the order of their Table 2."""
    return {
        "Lerp": impute.LerpImputer(),
        "Spline": impute.SplineImputer(method="control_points"),
        "KNN": impute.KNNImputer(),
        "PCHIP": impute.PCHIPImputer(),
        "CRBC": impute.CRBCImputer(),
        "CMPV": impute.CMPVImputer(),
    }


class Hidden:
    """`X` with gaps of one length made in its heart rate, as Gupta et al. place them.

    Only readings that were measured are scored.
    """

    def __init__(self, X: pd.DataFrame, seconds: int, seed: int = 0) -> None:
        is_patchy = X["heart_rate"].isna().mean() > PATCHY_SHARE
        bridged = impute.LerpImputer(max_gap=LONGEST_HOLE).fit_transform(X) if is_patchy else X
        spans = FixedGapSplit(gap_length=f"{seconds}s", random_state=seed).mask(bridged).to_numpy()
        self.rows = spans & X["heart_rate"].notna().to_numpy()
        self.gaps = np.cumsum(np.diff(spans.astype(int), prepend=0) == 1)[self.rows]
        self.truth = self.of(X)
        self.blanked = X.assign(heart_rate=X["heart_rate"].mask(spans))

    def of(self, filled: pd.DataFrame, column: str = "heart_rate") -> np.ndarray:
        return filled[column].to_numpy()[self.rows]

    def scores(self, filled: pd.DataFrame) -> dict[str, float]:
        """Each metric taken gap by gap and averaged, RMSE included, as Gupta et al. do."""
        estimate = self.of(filled)
        mean_squares = pd.Series((estimate - self.truth) ** 2).groupby(self.gaps).mean()
        return {
            "gaps": len(mean_squares),
            "rmse": np.sqrt(mean_squares).mean(),
            "edm": metrics.edm(self.truth, estimate, gaps=self.gaps),
            "pas": metrics.pas(self.truth, estimate, gaps=self.gaps),
        }


def lengths_that_fit(X: pd.DataFrame) -> list[int]:
    """Those of `SECONDS` for which at least a quarter of the 1 Hz recordings are long enough."""
    room = X.groupby("subject").size().quantile(0.75) / FixedGapSplit().spacing
    return [seconds for seconds in SECONDS if seconds <= room]


def score(methods: dict, X: pd.DataFrame) -> pd.DataFrame:
    """A row of scores for each gap length and each of the fitted `methods`."""
    rows = []
    for seconds in lengths_that_fit(X):
        hidden = Hidden(X, seconds)
        for name, imputer in methods.items():
            filled = imputer.transform(hidden.blanked)
            rows.append({"seconds": seconds, "method": name, **hidden.scores(filled)})
    return pd.DataFrame(rows)


def with_cm(scores: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """The scores of `methods`, with CM scaled across them at each length."""
    scores = scores[scores["method"].isin(methods)].set_index(["seconds", "method"])[METRICS]
    by_length = scores.groupby(level="seconds", group_keys=False)
    return scores.assign(cm=by_length.apply(metrics.combined_metric))


def with_mean(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.mean().to_frame("mean").T]).rename_axis("gap, s")
