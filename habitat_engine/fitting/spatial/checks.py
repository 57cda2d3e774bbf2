"""A spatio-temporal fit's variances, and plain checks of whether it can be trusted."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from habitat_engine.fitting import verdict as said
from habitat_engine.fitting.curves import DEVIATE, FittedCurves
from habitat_engine.fitting.places import record_periods
from habitat_engine.fitting.record_effort import HabitatEffort
from habitat_engine.fitting.spatial.model import SpatialModel
from habitat_engine.fitting.spatial.search import PartFit
from habitat_engine.likelihood.laplace import Laplace
from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import variable
from habitat_engine.strata.cells import cell_numbers

_NEGLIGIBLE_SD = 0.02  # on the log scale of catch
_KM_PER_DEGREE = 111.2
_STEPS_IN_A_RANGE = 2
_UNEVEN_SD = 0.2  # of the squares' effects that are left in the residuals
_WIDER_BY_A_FIFTH = 0.66  # an error that, added in quadrature to 1, gives 1.2
_NATURAL: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "autocorrelation": np.tanh,
    "dispersion slope": lambda value: value,
    "power": lambda value: 1 + expit(value),
}


def variances(fit: PartFit) -> pd.DataFrame:
    """`estimate`, `lower` and `upper` of each parameter, by name, on its own scale."""
    estimate, rows = fit.estimate, {}
    errors = np.where(estimate.at_limit, np.nan, np.sqrt(estimate.covariance.diagonal()))
    for (name, value), se in zip(estimate.laplace.at.items(), errors, strict=True):
        reach = DEVIATE * se
        rows[name] = _NATURAL.get(name, np.exp)(np.array([value, value - reach, value + reach]))
    return pd.DataFrame.from_dict(rows, "index", float, ["estimate", "lower", "upper"])


def checks(
    model: SpatialModel,
    fits: list[PartFit],
    curves: FittedCurves | None,
    trends: said.Trends,
    usual_se: float,
    notes: Notes,
) -> xr.Dataset:
    """The fit's scalars, and a `verdict` attribute with a line for each finding.

    `usual_se` is the median standard error of the log index.
    """
    lattice = model.fields.lattice
    doubts = [line for fit in fits for line in _at_limits(fit)]
    doubts += _too_coarse(model, fits[-1], usual_se, notes)
    doubts += _uneven_squares(model, fits[-1].laplace)
    lines = [f"The fit converged, on {len(lattice.area):,} nodes {lattice.step:g}° apart.", *doubts]
    scalars = {
        "converged": (np.int8(1), "1: a fit that does not converge gives no result"),
        "iterations": (
            np.int32(sum(fit.estimate.steps for fit in fits)),
            "steps of the search for the variances",
        ),
        "observations": (np.int32(np.count_nonzero(model.weight)), "records in the likelihood"),
        "log_likelihood": (
            sum(fit.laplace.log_likelihood for fit in fits),
            "marginal log-likelihood, all effects integrated out",
        ),
        "deviance": (sum(_deviance(fit.laplace) for fit in fits), "deviance of the fitted model"),
        "nodes": (np.int32(len(lattice.area)), "nodes of the lattice"),
    }
    result = xr.Dataset({name: variable((), *described) for name, described in scalars.items()})
    result["resolution"] = variable((), lattice.step, "spacing of the lattice", "degree")
    if curves is not None and isinstance(model.effort, HabitatEffort):
        contrast = said.gear_contrast(model.effort.placement)
        identified = said.is_identified(contrast, curves.parameters)
        result.update(said.curve_scalars(contrast, curves.parameters, trends))
        curves.tell_of_surprises(notes)
        if len(curves.z):
            remedy = " Compare with fit.fixed = true and with fit.habitat = false."
            lines.append(
                said.identification(contrast, curves.parameters) + remedy * (not identified)
            )
            doubts += lines[-1:] * (not identified)
        if trends.rests_on_prior.any():
            lines.append(said.prior_trend(model.case.regions, trends))
            doubts.append(lines[-1])
    for line in doubts:
        notes.warn(line)
    _tell(model, fits, notes)
    return result.assign_attrs(verdict="\n".join(lines))


def _deviance(laplace: Laplace) -> float:
    eta = laplace.mode.eta
    return laplace.model.weighted(
        lambda family, y, rows: family.deviance(y, eta[rows]), laplace.at
    ).sum()


def _at_limits(fit: PartFit) -> list[str]:
    """A standard deviation of 0, an endless range and Poisson catches are ordinary findings."""
    estimate, table, lines = fit.estimate, variances(fit), []
    for parameter, stuck, slope in zip(
        fit.model.latent.parameters, estimate.at_limit, estimate.gradient, strict=True
    ):
        name, high = parameter.name, slope < 0
        harmless = high if parameter.kind == "range" or name == "autocorrelation" else not high
        if stuck and name == "power" and not high and not (fit.model.latent.observed.y % 1).any():
            lines.append(
                "The catches are whole numbers, and the Tweedie is for weights, so its power is "
                f"held at its bound of {table['estimate'][name]:.3g}. "
                'Compare with family = "negative-binomial", which is made for counts.'
            )
        elif stuck and (name in ("power", "dispersion slope") or not harmless):
            lines.append(
                f"The {name} stopped at its bound, {table['estimate'][name]:.3g}. The model "
                "does not suit the catches, so its intervals are unreliable. Look for outlying "
                "records, or leave the edge of the species' range out with index.regions."
            )
    return lines


def _too_coarse(model: SpatialModel, fit: PartFit, usual_se: float, notes: Notes) -> list[str]:
    """Detail that the lattice cannot follow is a doubt only if it matters to the index."""
    fields = model.fields
    step = model.domain.step
    value = variances(fit)["estimate"]
    can_be_finer = step > model.domain.recorded
    error = _error_from_detail(model, fit.laplace) if can_be_finer else 0
    if error > max(_NEGLIGIBLE_SD, _WIDER_BY_A_FIFTH * usual_se):
        return [
            "The catches have patterns finer than the lattice can follow. They add an error of "
            f"about {error:.0%} to a period's index. The intervals do not include that error. "
            f"Lower fit.resolution from {step:g}."
        ]
    for field, modes in (("spatial", fields.spatial), ("spatiotemporal", fields.temporal)):
        spacing = _KM_PER_DEGREE * step * np.sqrt(fields.nodes / modes)
        reach = value.get(f"{field} range", np.inf)
        if reach < _STEPS_IN_A_RANGE * spacing and value.get(f"{field} sd", 0) > _NEGLIGIBLE_SD:
            why = "the residuals show that this hardly matters to the index or its errors"
            why = why if can_be_finer else "the lattice is already as fine as the data's cells"
            notes.note(
                f"The {field} field's range, {reach:,.0f} km, is finer than the lattice can "
                f"follow, but {why}."
            )
    return []


def _error_from_detail(model: SpatialModel, laplace: Laplace) -> float:
    """The SD that patterns at half the lattice's step, left in the residuals, give a period's
    index.

    A lasting pattern does so as the fleet moves over it. A passing one does so by chance.
    """
    records, period = model.case.records, record_periods(model.case)
    square = pd.factorize(cell_numbers(records["lat"], records["lon"], model.domain.step / 2))[0]
    score, weight = laplace.scores(), laplace.weights()
    total = np.bincount(period, weight)

    scores, weights, variance = _pattern(square, score, weight)
    lasting = weight * (scores / (weights + 1 / variance))[square]
    by_moving = np.var(np.bincount(period, lasting)[total > 0] / total[total > 0])
    group = pd.factorize(square * len(total) + period)[0]
    _, weights, variance = _pattern(group, score - lasting, weight)
    concentration = np.bincount(period, weight * weights[group])[total > 0] / total[total > 0] ** 2
    return float(np.sqrt(by_moving + variance * np.median(concentration)))


def _pattern(
    group: np.ndarray, score: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Some groups' scores and weights, and the variance of their effects, by moments."""
    scores = np.bincount(group, score)
    weights = np.bincount(group, weight)
    return scores, weights, max((scores**2 - weights).sum() / (weights**2).sum(), 1e-12)


def _uneven_squares(model: SpatialModel, laplace: Laplace) -> list[str]:
    """Lasting differences between squares, such as a bank's, that smooth fields cannot follow."""
    if model.spec.settings.cell_effect:
        return []
    square = pd.factorize(model.domain.cells["square"])[0][model.domain.home]
    if (sd := np.sqrt(_pattern(square, laplace.scores(), laplace.weights())[2])) < _UNEVEN_SD:
        return []
    return [
        f"Neighbouring {model.domain.side:g}° squares differ by about {sd:.0%} more than the "
        "smooth fields can follow. The model then predicts badly, and can take a move of the "
        "fleet for a change in the stock. Set fit.cell_effect = true."
    ]


def _tell(model: SpatialModel, fits: list[PartFit], notes: Notes) -> None:
    none = [
        f"{fit.model.name}: {parameter.name}".removeprefix("catch: ")
        for fit in fits
        for parameter in fit.model.latent.prior.parameters
        if parameter.kind == "sd" and fit.laplace.at[parameter.name] < np.log(_NEGLIGIBLE_SD)
    ]
    if none:
        notes.note(
            f"These variances are near their bound of 0, which does no harm: {some_of(none)}."
        )
    if pieces := np.count_nonzero(model.fields.lattice.modes.piece):
        notes.note(
            f"The fished sea is in {pieces + 1} pieces, which land or unfished water separates. "
            "They share the periods' effects, and their fields are independent."
        )
    if model.case.study.fit.seasonal_cells:
        notes.note("fit.seasonal_cells is for the plain model. This one has fit.seasonal.")
