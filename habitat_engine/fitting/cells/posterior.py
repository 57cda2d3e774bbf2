"""The uncertainty of a fit with cell effects, from the model made linear about its mode."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from habitat_engine.fitting.cells.habitat_model import HabitatModel, Mode, regional_dispersion
from habitat_engine.fitting.fitted import Errors
from habitat_engine.likelihood.shrinkage import Restricted
from habitat_engine.likelihood.solver import Information


@dataclass(frozen=True)
class Posterior:
    """A normal distribution for the curves' parameters z and the linear effects, which are the
    coefficients and then the cells' effects.

    sampling
        Covariance of the coefficients with the curves and the gear known.
    means, cells
        (cells, coefficients): minus how the cells' effects follow the coefficients; and their
        variances given the coefficients.
    curves
        Covariance of z with the gear known. The prior's is the identity.
    response
        (linear effects, parameters): how the best effects change with z.
    gear_effects, gear_curves
        (…, scenarios): how the estimates change in each scenario, divided by √scenarios.
    log_sd
        Covariance of the log standard deviations of the random effects and smooths.
    """

    sampling: np.ndarray
    means: sparse.csr_array
    cells: np.ndarray
    curves: np.ndarray
    response: np.ndarray
    gear_effects: np.ndarray
    gear_curves: np.ndarray
    log_sd: np.ndarray

    def errors(self, gradient: sparse.csr_array) -> Errors:
        """By the delta method, for functions with this `gradient` (values, linear effects)."""
        by_cells = gradient[:, len(self.sampling) :]
        by_coefficients = (gradient[:, : len(self.sampling)] - by_cells @ self.means).toarray()
        sampling = by_coefficients @ self.sampling @ by_coefficients.T
        sampling += (by_cells.multiply(self.cells) @ by_cells.T).toarray()
        by_curves = gradient @ self.response
        by_gear = gradient @ self.gear_effects
        by_prior = by_curves @ self.curves
        return Errors(sampling, by_prior @ by_curves.T + by_gear @ by_gear.T, by_prior)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Their covariance, with that of the curves and the gear."""
        response, gear = (each[: len(self.sampling)] for each in (self.response, self.gear_effects))
        return self.sampling + response @ self.curves @ response.T + gear @ gear.T

    def all_curves(self) -> np.ndarray:
        """Covariance of z, with the gear's uncertainty."""
        return self.curves + self.gear_curves @ self.gear_curves.T

    def correlated(self, white: np.ndarray) -> np.ndarray:
        """Standard normal values (count, z and linear effects), given their covariance with the
        gear known."""
        z, coefficients, cells = np.split(
            white, np.cumsum([len(self.curves), len(self.sampling)]), 1
        )
        variances, directions = np.linalg.eigh(self.sampling)
        z = z @ np.linalg.cholesky(self.curves).T
        coefficients = coefficients * np.sqrt(np.maximum(variances, 0)) @ directions.T
        cells = cells * np.sqrt(self.cells) - coefficients @ self.means.T
        return np.hstack([z, np.hstack([coefficients, cells]) + z @ self.response.T])


def posterior_of(model: HabitatModel, mode: Mode, offsets: Iterable[np.ndarray]) -> Posterior:
    """`offsets` holds log f (fitted,) at the mode's curves in each scenario of gear and factors."""
    design = model.layout.design
    information = mode.solution.information(design)

    def absorbed(values: np.ndarray) -> np.ndarray:
        """The linear effects that best fit `values` (fitted, ...)."""
        return np.concatenate(information.solve((values.T * information.weight).T)[::-1])

    slopes = model.jacobian(mode.z, mode.offset)
    explained = absorbed(slopes)
    by_column, by_cell = np.split(explained, [design.columns.shape[1]])
    rest = slopes - design.predictor(by_cell, by_column)
    weighted = rest.T * information.weight / mode.dispersion
    shrunk = (by_column.T * information.penalty) @ by_column / mode.dispersion
    curves = np.linalg.inv(weighted @ rest + shrunk + np.eye(len(mode.z)))
    shifts = []
    for offset in offsets:
        change = offset - mode.offset
        z = -curves @ (weighted @ change)
        shifts.append(np.r_[-absorbed(change) - explained @ z, z])
    gear = np.reshape(shifts, (len(shifts), sum(explained.shape))).T / np.sqrt(max(len(shifts), 1))
    sampling = _sampling(model, mode, information)
    log_sd = np.empty((0, 0))
    if model.layout.priors:
        restricted = Restricted.at(mode.solution, design, model.layout.priors)
        log_sd = restricted.covariance
        sampling += restricted.moves @ log_sd @ restricted.moves.T
    means = sparse.csr_array(information.means)
    cells = mode.dispersion / information.diagonal
    of_effects, of_curves = np.split(gear, [len(explained)])
    return Posterior(sampling, means, cells, curves, -explained, of_effects, of_curves, log_sd)


def _sampling(model: HabitatModel, mode: Mode, information: Information) -> np.ndarray:
    """A sandwich, so that a noisy region does not borrow a quiet one's precision."""
    relative = model.table["region"].map(regional_dispersion(model, mode.solution)).to_numpy()
    inverse = information.covariance()
    if (relative != 1).any() or model.layout.priors:
        prior = information.penalty * mode.solution.ridge.scale / mode.dispersion
        scatter = Information(information.design, information.weight * relative, 0, prior).matrix
        inverse = inverse @ scatter @ inverse
    return mode.dispersion * inverse
