"""One multivariate normal model of a trial's visits, drawn anew for each draw.

It is kept as a chain of regressions: each visit on the subject's terms and all earlier visits.
Where subjects only drop out, the posterior of that chain is known, and is drawn exactly. A visit
missed between two others is drawn in turn with the parameters (Schafer's monotone data
augmentation). Arrays of values are (draws, subjects, visits).
"""

from dataclasses import dataclass

import numpy as np

from sklearn_cgm.endpoints._least_squares import decompose

_RIDGE = 1e-8  # the values are standardised; this keeps a visit that never varies solvable


@dataclass(frozen=True)
class VisitModel:
    """For each draw, ``values @ chain.T`` is ``terms @ coefficients`` plus independent errors."""

    coefficients: np.ndarray  # (draws, terms, visits)
    chain: np.ndarray  # (draws, visits, visits): ones on the diagonal, minus the slopes below it
    spread: np.ndarray  # (draws, visits): the errors' standard deviations

    def carried_on(self, changes: np.ndarray) -> np.ndarray:
        """What `changes` to each visit's own equation add up to, at it and the later visits."""
        return changes @ np.linalg.inv(self.chain).transpose(0, 2, 1)

    def errors(self, n_subjects: int, rng: np.random.Generator) -> np.ndarray:
        n_draws, n_visits = self.spread.shape
        return self.spread[:, None] * rng.standard_normal((n_draws, n_subjects, n_visits))


def last_visits(seen: np.ndarray) -> np.ndarray:
    """The place of each subject's last visit that was seen; -1 if none was."""
    return (seen * np.arange(1, seen.shape[1] + 1)).max(axis=1) - 1


def draw_at_random(
    values: np.ndarray, terms: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, VisitModel]:
    """`values` with each NaN drawn as missing at random, and the parameters that drew them."""
    seen = ~np.isnan(values[0])
    on_study = np.arange(seen.shape[1]) <= last_visits(seen)[:, None]
    holes = on_study & ~seen
    values = np.where(seen, values, np.nanmean(values, axis=1, keepdims=True))
    bases = [decompose(terms[present]) for present in on_study.T]
    model = _draw_model(values, on_study, bases, rng)
    for _ in range(_n_rounds(holes, on_study)):
        _draw_holes(values, terms, model, holes, on_study, rng)
        model = _draw_model(values, on_study, bases, rng)
    own_parts = terms @ model.coefficients + model.errors(len(terms), rng)
    for visit, gone in enumerate(~on_study.T):
        from_earlier = values[:, gone, :visit] @ model.chain[:, visit, :visit, None]
        values[:, gone, visit] = own_parts[:, gone, visit] - from_earlier[..., 0]
    return values, model


def _n_rounds(holes: np.ndarray, on_study: np.ndarray) -> int:
    """The more holes a visit has, the longer the draws take to forget where they started."""
    share = (holes.sum(axis=0) / on_study.sum(axis=0)).max()
    return int(20 + 200 * share) if share else 0


def _draw_model(
    values: np.ndarray,
    on_study: np.ndarray,
    bases: list[tuple[np.ndarray, np.ndarray]],
    rng: np.random.Generator,
) -> VisitModel:
    """From the posterior of each regression, with a flat prior on it and on its log variance."""
    n_draws, _, n_visits = values.shape
    coefficients, spreads = [], []
    chain = np.tile(np.eye(n_visits), (n_draws, 1, 1))
    for visit, (basis, to_coefficients) in enumerate(bases):
        so_far = values[:, on_study[:, visit], : visit + 1]
        explained = basis.T @ so_far
        residuals = so_far - basis @ explained
        products = residuals.transpose(0, 2, 1) @ residuals + _RIDGE * np.eye(visit + 1)
        # The factor's last row holds the slopes on the earlier visits, and the error that is left.
        factor = np.linalg.cholesky(products)
        df = len(basis) - basis.shape[1] - visit
        spread = factor[:, -1, -1:] / np.sqrt(rng.chisquare(df, (n_draws, 1)))
        noisy = factor[:, -1, :-1] + spread * rng.standard_normal((n_draws, visit))
        slopes = np.linalg.solve(factor[:, :-1, :-1].transpose(0, 2, 1), noisy[..., None])
        chain[:, visit, :visit] = -slopes[..., 0]
        weights = (explained @ chain[:, visit, : visit + 1, None])[..., 0]
        weights += spread * rng.standard_normal(weights.shape)
        coefficients.append(weights @ to_coefficients.T)
        spreads.append(spread[:, 0])
    return VisitModel(np.stack(coefficients, axis=2), chain, np.stack(spreads, axis=1))


def _draw_holes(
    values: np.ndarray,
    terms: np.ndarray,
    model: VisitModel,
    holes: np.ndarray,
    on_study: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw each hole anew, in place, given the subject's other visits up to their last."""
    for visit in np.flatnonzero(holes.any(axis=0)):
        who = holes[:, visit]
        errors = values[:, who] @ model.chain.transpose(0, 2, 1) - terms[who] @ model.coefficients
        # The hole is part of its own equation, and of each later one.
        parts = model.chain[:, None, :, visit]
        pulls = parts * on_study[who] / model.spread[:, None] ** 2
        precision = (pulls * parts).sum(axis=2)
        noise = rng.standard_normal(precision.shape) / np.sqrt(precision)
        values[:, who, visit] += noise - (pulls * errors).sum(axis=2) / precision
