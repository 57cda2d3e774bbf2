"""Count models with a fixed effect for each set, or with one intercept, for reporting."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from habitat_engine.likelihood.families import Distribution, Poisson
from habitat_engine.likelihood.mixed import has_full_rank, is_bounded
from habitat_engine.likelihood.solver import Design, Solution, fit_glm, fit_negative_binomial


@dataclass(frozen=True)
class SetFit:
    """A fit with its linear predictor `eta` (n,). `finite` is False if an estimate ran away."""

    family: Distribution
    coefficients: np.ndarray
    covariance: np.ndarray
    eta: np.ndarray
    converged: bool
    finite: bool


def varies_within(design: np.ndarray, group: np.ndarray) -> bool:
    """Whether the columns can be told from each other and from the set effects."""
    first = np.unique(group, return_index=True)[1]
    return has_full_rank((design - design[first[group]]).round(12))


def fit_counts(
    y: np.ndarray, columns: np.ndarray, group: np.ndarray, offset: np.ndarray
) -> tuple[SetFit, SetFit]:
    """Poisson and negative binomial fits of log mean = group effect + `columns` · β + `offset`.

    `group` numbers the sets from 0, and each must hold a fish. With one group, its effect comes
    first among the coefficients, as the intercept.
    """
    scale = np.abs(columns).max(axis=0)
    design = Design(sparse.csr_array(columns / scale), group)

    def described(found: Solution) -> SetFit:
        information = found.information(design)
        means = information.means.toarray() * scale  # type: ignore[union-attr]
        inverse = np.linalg.pinv(information.matrix, hermitian=True) / np.outer(scale, scale)
        estimate = found.coefficients / scale
        if not group.any():
            both = np.vstack([-means, np.eye(len(scale))])
            estimate, inverse = np.r_[found.effects, estimate], both @ inverse @ both.T
            inverse[0, 0] += 1 / information.diagonal[0]
        finite = is_bounded(columns - means[group], information.weight)
        return SetFit(found.family, estimate, inverse, found.eta, found.converged, finite)

    poisson = fit_glm(Poisson(), y, design, offset)
    return described(poisson), described(fit_negative_binomial(y, design, offset, poisson))
