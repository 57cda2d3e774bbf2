"""Count models with a fixed effect for each set, at a cost that is linear in the rows."""

from dataclasses import dataclass, replace

import numpy as np

from habitat_engine.fitting.likelihood import Distribution, NegativeBinomial, best_size
from habitat_engine.fitting.mixed import has_full_rank, is_bounded

_MOST_STEPS = 100
_TOLERANCE = 1e-11  # of the deviance


@dataclass(frozen=True)
class SetFit:
    """A fit with its linear predictor `eta` (n,). `finite` is False if an estimate ran away."""

    family: Distribution
    coefficients: np.ndarray
    covariance: np.ndarray
    eta: np.ndarray
    converged: bool
    finite: bool


def centred(values: np.ndarray, group: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Columns (n, p) less their weighted mean in each group."""
    means = np.zeros((group.max() + 1, values.shape[1]))
    np.add.at(means, group, values * weight[:, None])
    return values - (means / np.bincount(group, weight)[:, None])[group]


def varies_within(design: np.ndarray, group: np.ndarray) -> bool:
    """Whether the columns can be told from each other and from the set effects."""
    first = np.unique(group, return_index=True)[1]
    return has_full_rank((design - design[first[group]]).round(12))


def fit_within_sets(
    family: Distribution,
    y: np.ndarray,
    design: np.ndarray,
    group: np.ndarray,
    offset: np.ndarray,
    eta: np.ndarray | None = None,
) -> SetFit:
    """Fit log mean = set effect + `design` · β + `offset` by Newton's method.

    `group` numbers the sets from 0, and each must hold a fish. `design` (n, p) has no intercept.
    Centring within sets removes their effects from each step. `eta` is a fit to begin from.
    """
    if eta is None:
        eta = offset + np.log(np.bincount(group, y) / np.bincount(group, np.exp(offset)))[group]
    deviance, converged = family.deviance(y, eta).sum(), False
    for _ in range(_MOST_STEPS):
        first, second = family.derivatives(y, eta)
        weight = np.maximum(-second, 1e-200)
        inside = centred(design, group, weight)
        slopes = np.linalg.lstsq(inside.T * weight @ inside, first @ inside, rcond=None)[0]
        step = inside @ slopes + (np.bincount(group, first) / np.bincount(group, weight))[group]
        for _ in range(50):
            if (trial := family.deviance(y, eta + step).sum()) <= deviance * (1 + _TOLERANCE):
                break
            step /= 2
        converged = abs(deviance - trial) < _TOLERANCE * (trial + 1)
        eta, deviance = eta + step, trial
        if converged:
            break
    weight = family.information(eta)
    inside, plain = centred(design, group, weight), centred(design, group, np.ones(len(y)))
    return SetFit(
        family=family,
        coefficients=np.linalg.lstsq(plain, eta - offset, rcond=None)[0],
        covariance=np.linalg.pinv(inside.T * weight @ inside, hermitian=True),
        eta=eta,
        converged=bool(converged),
        finite=is_bounded(inside, weight),
    )


def with_size(
    poisson: SetFit, y: np.ndarray, design: np.ndarray, group: np.ndarray, offset: np.ndarray
) -> SetFit:
    """The negative binomial fit, by turns with its size, as `MASS::glm.nb` finds it."""
    fit, size = poisson, best_size(y, poisson.eta)
    for _ in range(_MOST_STEPS):
        fit = fit_within_sets(NegativeBinomial(size), y, design, group, offset, fit.eta)
        size, before = best_size(y, fit.eta), size
        if abs(1 / size - 1 / before) < 1e-8:
            return fit
    return replace(fit, converged=False)
