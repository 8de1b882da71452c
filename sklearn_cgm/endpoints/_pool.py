"""Rubin's rules."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from sklearn_cgm.metrics import check_coverage

# Above this share of the total variance, the variance within the draws is only rounding.
_ALL_BETWEEN = 1 - 1e-12


def pool(
    estimates: Any, variances: Any, *, df: Any = None, coverage: float = 0.95
) -> pd.Series | pd.DataFrame:
    """Combine the results of one analysis of each draw, by Rubin's rules.

    The degrees of freedom are those of Barnard and Rubin (Biometrika 86:948, 1999).

    Parameters
    ----------
    estimates : array-like of shape (n_draws,) or (n_draws, n_terms)
        What the analysis estimated from each draw, such as the difference between two arms.
    variances : array-like of the same shape
        The square of each estimate's standard error.
    df : float or array-like, optional
        The analysis's degrees of freedom if no reading were missing, such as the number of
        subjects less the number of terms. By default the sample is taken to be large. Welch's or
        Satterthwaite's differ between draws: give one for each draw, or for each estimate, and
        their mean is used.
    coverage : float, default=0.95
        The level of the confidence interval.

    Returns
    -------
    Series, or a DataFrame with a row for each term
        ``estimate`` and its ``std_error``; the interval from ``lower`` to ``upper``; the two-sided
        ``p_value`` against zero; the degrees of freedom ``df``; ``fmi``, the fraction of missing
        information; and the ``within_variance`` and ``between_variance`` of the draws.

    Examples
    --------
    >>> result = pool([4.0, 5.0, 6.0], [4.0, 4.0, 4.0], df=98)
    >>> result[["estimate", "std_error", "df", "fmi"]].round(2).to_dict()
    {'estimate': 5.0, 'std_error': 2.31, 'df': 22.16, 'fmi': 0.31}
    """
    check_coverage(coverage)
    estimates = _with_terms(estimates)
    variances, df = (_in_order_of(estimates, _with_terms(each)) for each in (variances, df))
    values, squares = np.asarray(estimates, dtype=float), np.asarray(variances, dtype=float)
    if values.shape != squares.shape or values.ndim not in (1, 2):
        raise ValueError(
            "estimates and variances must both have one value, or one row, for each draw; "
            f"their shapes are {values.shape} and {squares.shape}."
        )
    if len(values) < 2:
        raise ValueError(
            f"Pooling takes 2 draws or more; got {len(values)}. Use an imputer that has a sample "
            "method, such as CGMImputer."
        )
    if not (np.isfinite(values).all() and np.isfinite(squares).all() and (squares >= 0).all()):
        raise ValueError(
            "estimates and variances must be finite, and no variance negative. A period with no "
            "reading has NaN for its endpoints: leave it out of the analysis."
        )
    if (squares.max(axis=0) == 0).any():
        warnings.warn(
            "The variances of an estimate are all zero, so its interval holds only the spread "
            "between the draws, and no sampling error. Pass the squares of the standard errors.",
            stacklevel=2,
        )
    pooled = rubins_rules(values, squares, _complete_df(df, values.shape), coverage)
    if values.ndim == 1:
        return pd.Series(pooled, dtype=float)
    return pd.DataFrame(pooled, index=getattr(estimates, "columns", None))


def _with_terms(draws: Any) -> Any:
    """A list of Series, such as statsmodels' ``params``, as a frame that keeps their names."""
    is_labelled = isinstance(draws, list | tuple) and draws and isinstance(draws[0], pd.Series)
    return pd.DataFrame(list(draws)) if is_labelled else draws


def _in_order_of(estimates: Any, other: Any) -> Any:
    """`other` with its terms in the order of those of `estimates`, if both name the same."""
    both_name = isinstance(estimates, pd.DataFrame) and isinstance(other, pd.DataFrame)
    same_terms = both_name and set(estimates.columns) == set(other.columns)
    return other[estimates.columns] if same_terms else other


def _complete_df(df: Any, shape: tuple[int, ...]) -> Any:
    """One number, or one for each term."""
    given = np.asarray(np.inf if df is None else df)
    if given.dtype.kind not in "iuf" or given.shape not in ((), shape[:1], shape):
        raise ValueError(
            f"df must be one number, or one for each of the {shape[0]} draws, or have the shape "
            f"of the estimates, {shape}; got {df if given.size < 5 else given.shape!r}."
        )
    if not (given >= 1).all():
        raise ValueError(f"df must be a number of 1 or more; got {given.min():g}.")
    return given.mean(axis=0) if given.ndim else float(given)


def rubins_rules(
    estimates: np.ndarray, variances: np.ndarray, complete_df: Any, coverage: float
) -> dict[str, Any]:
    """The fields of `pool`. A single draw gives its own result, as if nothing were missing."""
    n_draws = len(estimates)
    between = (estimates - estimates[0]).var(axis=0, ddof=min(1, n_draws - 1))
    moments = estimates.mean(axis=0), variances.mean(axis=0), between
    return _from_moments(*moments, n_draws, complete_df, coverage)


def without_each_draw(
    estimates: np.ndarray, variances: np.ndarray, complete_df: float, coverage: float
) -> dict[str, Any]:
    """One term's `rubins_rules` with each of three draws or more left out in turn."""
    n_left = len(estimates) - 1
    deviations = estimates - estimates.mean()
    squares = (deviations**2).sum() - deviations**2 * (n_left + 1) / n_left
    return _from_moments(
        estimates.mean() - deviations / n_left,
        (variances.sum() - variances) / n_left,
        np.maximum(squares, 0) / (n_left - 1),
        n_left,
        complete_df,
        coverage,
    )


def _from_moments(
    estimate: Any, within: Any, between: Any, n_draws: int, complete_df: Any, coverage: float
) -> dict[str, Any]:
    added = (1 + 1 / n_draws) * between
    std_error = np.sqrt(within + added)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(added > 0, added / (within + added), 0)
        df = np.float64(complete_df) if n_draws == 1 else _pooled_df(share, n_draws, complete_df)
    half_width = stdtrit(df, 0.5 + coverage / 2) * std_error
    return {
        "estimate": estimate,
        "std_error": std_error,
        "lower": estimate - half_width,
        "upper": estimate + half_width,
        "p_value": 2 * upper_tail(np.abs(estimate), std_error, df),
        "df": df,
        "fmi": np.where(share > 0, share + (1 - share) * 2 / (df + 3), 0)[()],
        "within_variance": within,
        "between_variance": between,
    }


def upper_tail(distance: Any, std_error: Any, df: Any) -> Any:
    """The one-sided p-value of Student's t. A distance of zero gives 0.5, even with no error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return stdtr(df, np.where(distance == 0, 0, -np.divide(distance, std_error)))


def _pooled_df(share: np.ndarray, n_draws: int, complete_df: Any) -> Any:
    """`share` is the part of the total variance that comes from the gaps."""
    large_sample = (n_draws - 1) / share**2
    observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
    # With no variance within the draws, it cannot matter how well that variance is known.
    is_large = np.isinf(complete_df) | (share > _ALL_BETWEEN)
    small_sample = np.maximum(1 / (1 / large_sample + 1 / observed), 1)
    return np.where(is_large, large_sample, small_sample)[()]
