"""A fit's curves, their draws and its coefficients, as they are stored with a result."""

from dataclasses import replace

import numpy as np
import xarray as xr

from habitat_engine.fitting.abundance import DEVIATE
from habitat_engine.fitting.fitted import Fitted
from habitat_engine.fitting.layout import padded
from habitat_engine.fitting.prior import CurvePrior, Prior
from habitat_engine.messages import Notes, some_of
from habitat_engine.preference.curves import Curves
from habitat_engine.results.netcdf import text, variable

_RUNAWAY_SE = 20.0


def shown_prior(fit: Fitted) -> Prior:
    """The fit's prior with each curve's height pinned, which leaves effort as it is.

    Effort depends only on a curve's shape. The estimate gets a peak of 1 (in the depth model, a
    mean of 1), and every draw the estimate's mean log height over the water that the fish use.
    """
    first, night, oxygen = fit.prior
    depth = fit.case.study.habitat.model == "depth"
    pair = _pinned(
        [c for c in (first, night) if c], fit.placement.temperature_or_depth, fit.mode.z, depth
    )
    last = _pinned([oxygen], fit.placement.oxygen, fit.mode.z, False)[0] if oxygen else None
    return Prior(pair[0], pair[1] if night else None, last)


def _pinned(
    curves: list[CurvePrior], water: np.ndarray | None, z: np.ndarray, by_mean: bool
) -> list[CurvePrior]:
    """Day and night curves are pinned together, as their ratio does matter."""
    assert water is not None
    knots = curves[0].knots
    nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, water[np.isfinite(water)])
    values = np.array([curve.values(z) for curve in curves])
    weight = values * np.bincount(nearest, minlength=len(knots))
    level = sum(w @ curve.basis for w, curve in zip(weight, curves, strict=True)) / weight.sum()
    height = np.mean if by_mean else np.max
    scale, given = np.exp(level @ z) / height(values), height([curve.given for curve in curves])
    return [
        replace(c, given=c.given / given, centre=c.centre * scale, basis=c.basis - level)
        for c in curves
    ]


def drawn_curves(fit: Fitted, prior: Prior) -> Curves:
    """The estimate, then seeded draws from the posterior: `habitat.hypotheses` in all."""
    habitat = fit.case.study.habitat
    count = habitat.hypotheses - 1 if prior.size else 0
    normal = np.random.default_rng([habitat.seed, 3]).standard_normal((count, prior.size))
    root = np.linalg.cholesky(fit.posterior.all_curves())
    return prior.curves(fit.mode.z + np.vstack([np.zeros(prior.size), normal @ root.T]))


def curve_rows(fit: Fitted, prior: Prior) -> xr.Dataset:
    """Each curve at its knots, with pointwise 95% intervals."""
    curves, row = prior.present, "curve_row"
    basis = np.vstack([curve.basis for curve in curves])
    factor = np.exp(DEVIATE * np.sqrt(((basis @ fit.posterior.all_curves()) * basis).sum(axis=1)))
    estimate = np.concatenate([curve.values(fit.mode.z) for curve in curves])
    knots, given = np.hstack([[curve.knots, curve.given] for curve in curves])
    return xr.Dataset(
        {
            "curve_name": text(row, [c.name for c in curves for _ in c.knots], "curve"),
            "curve_position": variable(row, knots, "position: degC, ml l-1 or m, by curve", None),
            "curve_prior": variable(row, given, "the study's curve"),
            "curve_estimate": variable(row, estimate, "fitted curve"),
            "curve_lower": variable(row, estimate / factor, "lower end of the 95% interval"),
            "curve_upper": variable(row, estimate * factor, "upper end of the 95% interval"),
        }
    )


def coefficients(fit: Fitted, notes: Notes) -> xr.Dataset:
    """The covariates' effects on log catch. A reference level has 0 and no standard error."""
    terms = fit.model.layout.terms
    if terms.empty:
        return xr.Dataset()
    column, scale = terms["column"].to_numpy(), terms["scale"].to_numpy()
    variance = padded((fit.posterior.sampling + fit.posterior.assumptions()).diagonal())
    estimate = padded(fit.mode.solution.coefficients)[column] / scale
    estimate[(column < 0) & ~terms["reference"]] = np.nan
    se = np.where(column < 0, np.nan, np.sqrt(variance[column]))
    if (runaway := se > _RUNAWAY_SE).any():
        notes.warn(f"The catches set no bound on: {some_of(list(terms['name'][runaway]))}.")
    return xr.Dataset(
        {
            "coefficient_name": text("coefficient", terms["name"], "covariate and level"),
            "coefficient_estimate": variable("coefficient", estimate, "effect on log catch"),
            "coefficient_se": variable("coefficient", se / scale, "standard error of the effect"),
        }
    )
