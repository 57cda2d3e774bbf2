"""The uncertainty of a fit, from the model made linear about its mode."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from habitat_engine.fitting.habitat_model import HabitatModel, Mode, regional_dispersion
from habitat_engine.likelihood.shrinkage import Restricted
from habitat_engine.likelihood.solver import Information


@dataclass(frozen=True)
class Posterior:
    """A normal distribution for the coefficients and the curves' parameters z.

    sampling
        Covariance of the coefficients with the curves and the gear known.
    curves
        Covariance of z with the gear known. The prior's is the identity.
    response
        (coefficients, parameters): how the best coefficients change with z.
    gear_coefficients, gear_curves
        (…, scenarios): how the estimates change in each scenario, over √scenarios.
    log_sd
        Covariance of the log standard deviations of the random effects and smooths.
    """

    sampling: np.ndarray
    curves: np.ndarray
    response: np.ndarray
    gear_coefficients: np.ndarray
    gear_curves: np.ndarray
    log_sd: np.ndarray

    def assumptions(self) -> np.ndarray:
        """The covariance that the curves, the gear and the corrections add to `sampling`."""
        gear = self.gear_coefficients
        return self.response @ self.curves @ self.response.T + gear @ gear.T

    def all_curves(self) -> np.ndarray:
        """Covariance of z, with the gear's uncertainty."""
        return self.curves + self.gear_curves @ self.gear_curves.T


def posterior_of(model: HabitatModel, mode: Mode, offsets: Iterable[np.ndarray]) -> Posterior:
    """`offsets` holds log f (fitted,) at the mode's curves in each scenario of gear and factors."""
    information = mode.solution.information(model.layout.design)
    explained, rest = information.regress(model.jacobian(mode.z, mode.offset))
    weighted = rest.T * information.weight / mode.dispersion
    shrunk = (explained.T * information.penalty) @ explained / mode.dispersion
    curves = np.linalg.inv(weighted @ rest + shrunk + np.eye(len(mode.z)))
    shifts = []
    for offset in offsets:
        change = offset - mode.offset
        z = -curves @ (weighted @ change)
        shifts.append(np.r_[-information.regress(change)[0] - explained @ z, z])
    gear = np.reshape(shifts, (len(shifts), sum(explained.shape))).T / np.sqrt(max(len(shifts), 1))
    sampling, log_sd = _sampling(model, mode, information), np.empty((0, 0))
    if model.layout.shrunk:
        restricted = Restricted.at(mode.solution, model.layout.design, model.layout.priors)
        log_sd = restricted.covariance
        sampling += restricted.moves @ log_sd @ restricted.moves.T
    return Posterior(
        sampling, curves, -explained, gear[: len(sampling)], gear[len(sampling) :], log_sd
    )


def _sampling(model: HabitatModel, mode: Mode, information: Information) -> np.ndarray:
    """A sandwich, so that a noisy region does not borrow a quiet one's precision."""
    relative = model.table["region"].map(regional_dispersion(model, mode.solution)).to_numpy()
    inverse = information.covariance()
    if (relative != 1).any() or model.layout.shrunk:
        prior = information.penalty * mode.solution.ridge.scale / mode.dispersion
        scatter = Information(information.design, information.weight * relative, 0, prior).matrix
        inverse = inverse @ scatter @ inverse
    return mode.dispersion * inverse
