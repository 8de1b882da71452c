"""SAITS through the router, against PyPOTS's SAITS of the same size over every window."""

import numpy as np

from benchmarks.tools.timing import least_seconds, with_dropouts
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer, RegimeRouter, SAITSImputer
from sklearn_cgm.nn._torch.pypots_session import import_pypots

SIZES = ("n_layers", "d_model", "d_ffn", "n_heads", "d_k", "d_v")


def time_routed_saits(n_subjects: int = 30, n_days: int = 14) -> tuple[float, float]:
    """CPU seconds to fill a cohort's realistic dropouts: ours, and the peer's.

    Ours goes from frame to frame. The peer is handed its array ready-made, in windows of the same
    length that do not overlap. Speed does not depend on the weights, so training is token.
    """
    X = with_dropouts(make_cgm(n_subjects, n_days, random_state=0))
    # PyPOTS insists on d_model == n_heads * d_k, so both get heads of that size.
    saits = SAITSImputer(d_k=24, d_v=24, max_epochs=1, steps_per_epoch=1, random_state=0)
    router = RegimeRouter(LerpImputer(), saits, saits, saits).fit(X)
    if router.transform(X)["glucose"].isna().any():
        raise SystemExit("The router left gaps.")

    n_steps = router.routes_["meal"].layout_["n_points"]
    angle = 2 * np.pi * np.arange(len(X)) / 288
    columns = np.column_stack([X / X.max(), np.sin(angle), np.cos(angle)]).astype(np.float32)
    windows = columns.reshape(-1, n_steps, columns.shape[1])
    shape = {"n_steps": n_steps, "n_features": columns.shape[1], "device": "cpu"}
    sizes = {name: getattr(saits, name) for name in SIZES}
    import_pypots("utils.logging").logger.setLevel("ERROR")
    peer = import_pypots("imputation").SAITS(**shape, **sizes)
    theirs = least_seconds(lambda: peer.impute({"X": windows}))
    return least_seconds(lambda: router.transform(X)), theirs
