"""A generalized linear model with one normal random intercept, as in R's `lme4::glmer`."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from habitat_engine.likelihood.families import Distribution
from habitat_engine.messages import InputError

_MOST_STEPS = 200
_LONGEST_STEP = 2.0  # of a group's effect, on the scale of the link
_DIFFERENCE = 1e-3  # standard errors, roughly
_CONVERGED = 1e-6  # the gain in log-likelihood that one more Newton step promises
_NO_INFORMATION = 1e-6  # fitted variance of an observation, over the mean of all


@dataclass(frozen=True)
class MixedFit:
    """Maximum-likelihood estimates, on the scale of the link.

    `covariance` (p, p) of the `coefficients` (p,) is the inverse of the observed information,
    and allows for `sd`, the standard deviation between groups, being estimated. It is NaN where
    there is no maximum. `effects` (groups,) are conditional modes, in the sorted order of the
    groups' labels. `log_likelihood` has all its constants.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    sd: float
    effects: np.ndarray
    log_likelihood: float
    converged: bool

    @property
    def se(self) -> np.ndarray:
        """The coefficients' standard errors."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting `sd` as one parameter."""
        return -2 * self.log_likelihood + 2 * (len(self.coefficients) + 1)


def fit_mixed(
    family: Distribution,
    y: np.ndarray,
    design: np.ndarray,
    group: np.ndarray,
    offset: np.ndarray | float = 0.0,
    nodes: int = 9,
) -> MixedFit:
    """Fit link(mean) = `design` · β + `offset` + b[`group`], with b normal about zero.

    `y` and `group` (any labels) are (n,). `design` (n, p) includes the intercept, and needs no
    scaling. Each b is integrated out by adaptive Gauss–Hermite quadrature on `nodes` points; one
    point is the Laplace approximation, which is biased where groups hold few fish.
    """
    y, design = np.asarray(y, float), np.asarray(design, float)
    offset = np.broadcast_to(np.asarray(offset, float), y.shape)
    _, group = np.unique(group, return_inverse=True)
    if not has_full_rank(design):
        raise InputError(
            "The model's terms cannot be told apart in these data: one never varies, or follows "
            "from the others. Leave it out, or add data in which it varies."
        )
    start, basis = _without_groups(family, y, design, offset)
    # In these units every parameter has a standard error near 1, whatever the columns' scales.
    sd_unit = 1 / np.sqrt(group.max() + 1)
    marginal = _Marginal(family, y, group, nodes)
    whitened, origin = design @ basis, design @ start + offset

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, by_eta, by_sd = marginal(origin + whitened @ x[:-1], x[-1] * sd_unit)
        return -value, -np.r_[by_eta @ whitened, by_sd * sd_unit]

    x = minimize(cost, np.r_[np.zeros(len(start)), 0.5 / sd_unit], jac=True, method="BFGS").x
    steps = _DIFFERENCE * np.eye(len(x))
    hessian = np.array([cost(x + h)[1] - cost(x - h)[1] for h in steps]) / (2 * _DIFFERENCE)
    hessian = (hessian + hessian.T) / 2
    value, gradient = cost(x)
    peaked = np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 1e-9
    inverse = np.linalg.inv(hessian) if peaked else np.full_like(hessian, np.nan)
    finite = is_bounded(design, family.information(origin + whitened @ x[:-1]))
    return MixedFit(
        coefficients=start + basis @ x[:-1],
        covariance=basis @ inverse[:-1, :-1] @ basis.T,
        sd=float(abs(x[-1]) * sd_unit),
        effects=marginal.modes * x[-1] * sd_unit,
        log_likelihood=float(family.constant(y).sum() - value),
        converged=bool(finite and gradient @ inverse @ gradient < _CONVERGED),
    )


def has_full_rank(design: np.ndarray) -> bool:
    """Whether no column of `design` follows from the others, whatever their scales."""
    lengths = np.linalg.norm(design, axis=0)
    if not lengths.all():
        return False
    return bool(np.linalg.matrix_rank(design / lengths, tol=1e-9) == design.shape[1])


def is_bounded(design: np.ndarray, information: np.ndarray) -> bool:
    """False where an estimate ran off to infinity, as for a class that caught nothing."""
    return has_full_rank(design[information > _NO_INFORMATION * information.mean()])


def _without_groups(
    family: Distribution, y: np.ndarray, design: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rough coefficients of the plain model, and a square root of their covariance."""
    eta = family.start(y)
    for _ in range(6):
        weight = np.maximum(family.information(eta), 1e-12)
        working = eta - offset + family.derivatives(y, eta)[0] / weight
        q, r = np.linalg.qr(design * np.sqrt(weight)[:, None])
        coefficients = np.linalg.solve(r, (working * np.sqrt(weight)) @ q)
        eta = design @ coefficients + offset
    return coefficients, np.linalg.inv(r)


class _Marginal:
    """The log-likelihood with b = sd · u integrated out, for u standard normal.

    It is even and smooth in sd, so no variation between groups is an ordinary maximum at 0.
    """

    def __init__(self, family: Distribution, y: np.ndarray, group: np.ndarray, nodes: int) -> None:
        self.family, self.y, self.group = family, y, group
        self.z, weights = np.polynomial.hermite_e.hermegauss(nodes)
        self.log_weights = np.log(weights / weights.sum()) + self.z**2 / 2
        self.modes = np.zeros(group.max() + 1)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, values)

    def find_modes(self, eta: np.ndarray, sd: float) -> np.ndarray:
        """Newton's method in every group at once, bisecting where a step leaves its bracket."""
        u = self.modes
        low, high = np.full_like(u, -1e6), np.full_like(u, 1e6)
        reach = _LONGEST_STEP / max(abs(sd), 1e-3)
        for _ in range(_MOST_STEPS):
            first, second = self.family.derivatives(self.y, eta + sd * u[self.group])
            step = (sd * self.total(first) - u) / (1 - sd**2 * self.total(second))
            if np.abs(step).max() < 1e-8:
                return u + step
            low = np.where(step > 0, u, low)
            high = np.where(step < 0, u, high)
            trial = u + step.clip(-reach, reach)
            overshot = ((trial <= low) | (trial >= high)) & (np.abs(step) >= 1e-8)
            u = np.where(overshot, (low + high) / 2, trial)
        return u

    def __call__(self, eta: np.ndarray, sd: float) -> tuple[float, np.ndarray, float]:
        """The value without its constants, and its exact derivatives in `eta` (n,) and `sd`."""
        family, y, group, total = self.family, self.y, self.group, self.total
        mode = self.modes = self.find_modes(eta, sd)
        at_mode = eta + sd * mode[group]
        first, second = family.derivatives(y, at_mode)
        third = family.third_derivative(y, at_mode)
        curvature = 1 - sd**2 * total(second)
        away = self.z[:, None] / np.sqrt(curvature)
        points = mode + away
        heights = np.array([total(family.kernel(y, eta + sd * u[group])) for u in points])
        heights += self.log_weights[:, None] - points**2 / 2
        value = (logsumexp(heights, axis=0) - np.log(curvature) / 2).sum()

        shares = softmax(heights, axis=0)
        by_eta, scores = np.zeros_like(eta), np.empty_like(points)
        for k, u in enumerate(points):
            score = family.derivatives(y, eta + sd * u[group])[0]
            by_eta += shares[k, group] * score
            scores[k] = total(score)
        by_sd = (shares * points * scores).sum(axis=0)

        # The points move with the mode and the curvature, which depend on the parameters too.
        slopes = shares * (sd * scores - points)
        by_curvature = -(1 + (slopes * away).sum(axis=0)) / (2 * curvature)
        by_mode = (slopes.sum(axis=0) - by_curvature * sd**3 * total(third)) / curvature
        by_eta += by_mode[group] * sd * second - by_curvature[group] * sd**2 * third
        by_sd += by_mode * (total(first) + sd * mode * total(second))
        by_sd -= by_curvature * sd * (sd * mode * total(third) + 2 * total(second))
        return float(value), by_eta, float(by_sd.sum())
