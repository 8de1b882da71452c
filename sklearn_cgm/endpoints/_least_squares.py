"""Least squares, with errors that allow each subject a variance of their own.

statsmodels has these errors (HC2), but not the degrees of freedom that small groups need.
"""

import numpy as np

_NEGLIGIBLE = 1e-9


def decompose(design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis of the columns, and the matrix that turns its weights into theirs."""
    basis, sizes, directions = np.linalg.svd(design, full_matrices=False)
    kept = sizes > _NEGLIGIBLE * sizes[0]
    return basis[:, kept], directions[kept].T / sizes[kept]


def check_estimable(design: np.ndarray, contrasts: np.ndarray) -> None:
    basis, to_coefficients = decompose(design)
    if basis.shape[1] >= len(design):
        raise ValueError(
            f"The model has as many terms as it has subjects, {len(design)}, so no error can be "
            "estimated. Adjust for less, or join small strata."
        )
    if not np.allclose(contrasts @ to_coefficients @ basis.T @ design, contrasts, atol=1e-6):
        raise ValueError(
            "The covariates or strata tell which group each subject is in, so the effect of the "
            "group cannot be told from theirs. Leave out the one that does."
        )


def fit_contrasts(design: np.ndarray, outcome: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Three rows: each contrast's estimate, its HC2 variance, and its degrees of freedom.

    Those are Bell and McCaffrey's (Survey Methodology 28:169, 2002): Satterthwaite's for the HC2
    variance, were the errors all of one size.
    """
    basis, to_coefficients = decompose(design)
    weights = contrasts @ to_coefficients @ basis.T  # (contrasts, subjects)
    residuals = outcome - basis @ (basis.T @ outcome)
    leverage = (basis**2).sum(axis=1)
    # A subject with a leverage of 1 is fitted exactly, and tells nothing of the variance.
    shares = weights**2 / np.where(1 - leverage > _NEGLIGIBLE, 1 - leverage, np.inf)
    # The variance is a quadratic form in the errors. These are the traces of it and its square.
    trace = shares @ (1 - leverage)
    projected = (basis.T * shares[:, None, :]) @ basis
    trace_of_square = shares**2 @ (1 - 2 * leverage) + (projected**2).sum(axis=(1, 2))
    return np.array([weights @ outcome, shares @ residuals**2, trace**2 / trace_of_square])
