"""Quantiles of one person's values."""

import numpy as np


def quantile_of(ordered: np.ndarray, share: float) -> float:
    """`np.quantile` of sorted values. That takes longer to start than to sort a fortnight."""
    below, part = divmod(share * (len(ordered) - 1), 1)
    lower, upper = ordered[int(below)], ordered[min(int(below) + 1, len(ordered) - 1)]
    return float(lower + part * (upper - lower))
