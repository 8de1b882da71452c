"""The banded linear algebra of an autoregression's missing slots.

A Cholesky factor ``L`` is kept with ``factor[i, k]`` for ``L[i, i - k]``.
"""

import numpy as np

from sklearn_cgm._core.jit import jit, when_uncompiled

ORDER = 6  # of the autoregression, and so the width of the band


def factorize(overlap: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """The factor of the matrix that has ``overlap[d]`` for two of `slots` that are `d` apart."""
    factor = np.zeros((len(slots), ORDER + 1))
    _write_factor(overlap, slots, factor)
    return factor


@jit
def _write_factor(overlap: np.ndarray, slots: np.ndarray, factor: np.ndarray) -> None:
    for i in range(len(slots)):
        reach = i if i < ORDER else ORDER
        for k in range(reach, -1, -1):
            apart = slots[i] - slots[i - k]
            if apart <= ORDER:
                entry = overlap[apart]
                for m in range(k + 1, reach + 1):
                    entry -= factor[i, m] * factor[i - k, m - k]
                if k:
                    factor[i, k] = entry / factor[i - k, 0]
                else:
                    factor[i, k] = np.sqrt(entry if entry > 1e-9 else 1e-9)


@jit
def solve(factor: np.ndarray, x: np.ndarray, transposed: bool) -> None:
    """Turn `x` into the inverse of ``L``, or of its transpose, times `x`."""
    for done in range(len(x)):
        i = len(x) - 1 - done if transposed else done
        for k in range(1, (done if done < ORDER else ORDER) + 1):
            other, entry = (i + k, factor[i + k, k]) if transposed else (i - k, factor[i, k])
            if entry:
                for column in range(x.shape[1]):
                    x[np.uint64(i), column] -= entry * x[np.uint64(other), column]
        for column in range(x.shape[1]):
            x[i, column] /= factor[i, 0]


@when_uncompiled(solve)
def _solve_by_rows(factor: np.ndarray, x: np.ndarray, transposed: bool) -> None:
    entries = factor.tolist()
    for done in range(len(x)):
        i = len(x) - 1 - done if transposed else done
        for k in range(1, min(done, ORDER) + 1):
            other, entry = (i + k, entries[i + k][k]) if transposed else (i - k, entries[i][k])
            if entry:
                x[i] -= entry * x[other]
        x[i] /= entries[i][0]


def inverse_diagonal(factor: np.ndarray) -> np.ndarray:
    """The diagonal of the factorized matrix's inverse, by Takahashi's recursion on the band."""
    band = np.zeros_like(factor)
    _write_inverse(factor, band)
    return band[:, 0]


@jit
def _write_inverse(factor: np.ndarray, band: np.ndarray) -> None:
    """``band[i, k]`` becomes the inverse's entry for ``i`` and ``i + k``."""
    for done in range(len(factor)):
        i, reach = len(factor) - 1 - done, done if done < ORDER else ORDER
        for k in range(reach, -1, -1):
            entry = 0.0 if k else 1 / factor[i, 0]
            for m in range(1, reach + 1):
                entry -= factor[i + m, m] * (band[i + k, m - k] if k < m else band[i + m, k - m])
            band[i, k] = entry / factor[i, 0]
