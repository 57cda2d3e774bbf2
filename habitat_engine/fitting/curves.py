"""Fitted curves, their intervals and their draws, as they are stored with a result."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import chdtrc, ndtri

from habitat_engine.fitting.prior import FLOOR, CurvePrior, Prior, prior_of
from habitat_engine.messages import Notes
from habitat_engine.preference.curves import Curves
from habitat_engine.preference.given import curve_axis, has_curves
from habitat_engine.preference.hypotheses import base_curves
from habitat_engine.results.netcdf import text, variable
from habitat_engine.strata.case import Case
from habitat_engine.study import Study
from habitat_engine.study.fit import CURVES

TAIL = 0.025
DEVIATE = float(ndtri(1 - TAIL))
_SURPRISE = 0.001  # chance, under the prior, of curves so far from it
_FLAT = {"ambient": (0, 32), "mixed-layer": (-26, 2), "depth": (0, 600), "oxygen": (0, 3)}
_FLAT_PRIOR_SD = 2.0  # times `prior_sd`, as where a given curve is at its floor


def with_a_curve(study: Study) -> Study:
    """The study, with flat curves if it is spatio-temporal and its species has none."""
    if study.fit.model == "plain" or has_curves(study):
        return study
    axis = curve_axis(study)
    keys = {"depth" if axis == "depth" else "temperature": axis}
    if axis != "depth" and study.ocean.oxygen and not study.habitat.oxygen_curves:
        keys |= {"oxygen": "oxygen"} if study.habitat.oxygen is None else {}
    flat = {key: [(x, 1) for x in _FLAT[along]] for key, along in keys.items()}
    wide = min(_FLAT_PRIOR_SD * study.fit.prior_sd, 5)
    return study.replace(
        habitat=flat | {"ranges": type(study.habitat.ranges)()}, fit={"prior_sd": wide}
    )


def starting_prior(case: Case, notes: Notes) -> Prior:
    """The prior on a case's curves. Says what it is."""
    study = with_a_curve(case.study)
    prior = prior_of(study, base_curves(study, notes, own_night=case.night is not None))
    habitat, fixed = study.habitat, set(study.fit.fixed)
    kinds = {"depth" if habitat.model == "depth" else "temperature"}
    kinds |= {"oxygen"} if prior.oxygen else set()
    if fixed != set(CURVES) and fixed - kinds:
        notes.warn(
            f"fit.fixed: this study has no {' or '.join(sorted(fixed - kinds))} curve, so that "
            "name has no effect. Remove it."
        )
    if held := sorted(fixed & kinds):
        notes.note(
            f"These curves are held fixed: {', '.join(held)}. The intervals do not include any "
            "error in them."
        )
    if study is not case.study:
        notes.note(
            f"'{study.species}' has no curve, so the fit starts from a flat one, with a prior "
            f"standard deviation of {study.fit.prior_sd:g} on its log."
        )
    elif prior.size:
        notes.note(
            "The prior is centred on the study's base curves, with fit.prior_sd = "
            f"{study.fit.prior_sd:g}. Values below {FLOOR:.0%} of a curve's peak are first raised "
            "to that level. Any ranges and further curves under [habitat] are used only by `run`."
        )
    if prior.size and habitat.fitted:
        notes.warn(
            "The prior is an earlier fit (habitat.fitted). If that fit used the same catches, "
            "they count twice, and the intervals are too narrow. In that case, remove "
            "habitat.fitted."
        )
    return prior


@dataclass(frozen=True)
class FittedCurves:
    """The estimate `z` of a prior's parameters, and their covariance with the gear's uncertainty.

    `parameters` is how many of them the catches set.
    """

    case: Case
    prior: Prior
    z: np.ndarray
    covariance: np.ndarray
    parameters: float

    @cached_property
    def shown(self) -> Prior:
        """The prior with each curve's height pinned, which leaves effort as it is.

        Effort depends only on a curve's shape. The estimate gets a peak of 1 (in the depth model,
        a mean of 1), and every draw the estimate's mean log height over the water that fish use.
        """
        first, night, oxygen = self.prior
        case, depth = self.case, self.case.study.habitat.model == "depth"
        pair = _pinned([c for c in (first, night) if c], case.curve_positions(), self.z, depth)
        last = _pinned([oxygen], case.water.oxygen, self.z, False)[0] if oxygen else None
        return Prior(pair[0], pair[1] if night else None, last)

    def drawn(self) -> Curves:
        """The estimate, then seeded draws from the posterior: `habitat.hypotheses` in all."""
        habitat, size = self.case.study.habitat, self.prior.size
        count = habitat.hypotheses - 1 if size else 0
        normal = np.random.default_rng([habitat.seed, 3]).standard_normal((count, size))
        root = np.linalg.cholesky(self.covariance)
        return self.shown.curves(self.z + np.vstack([np.zeros(size), normal @ root.T]))

    def rows(self) -> xr.Dataset:
        """Each curve at its knots, with pointwise 95% intervals."""
        curves, row = self.shown.present, "curve_row"
        basis = np.vstack([curve.basis for curve in curves])
        factor = np.exp(DEVIATE * np.sqrt(((basis @ self.covariance) * basis).sum(axis=1)))
        estimate = np.concatenate([curve.values(self.z) for curve in curves])
        knots, given = np.hstack([[curve.knots, curve.given] for curve in curves])
        return xr.Dataset(
            {
                "curve_name": text(row, [c.name for c in curves for _ in c.knots], "curve"),
                "curve_position": variable(
                    row, knots, "position: degC, ml l-1 or m, by curve", None
                ),
                "curve_prior": variable(row, given, "the study's curve"),
                "curve_estimate": variable(row, estimate, "fitted curve"),
                "curve_lower": variable(row, estimate / factor, "lower end of the 95% interval"),
                "curve_upper": variable(row, estimate * factor, "upper end of the 95% interval"),
            }
        )

    def tell_of_surprises(self, notes: Notes) -> None:
        """Warn of curves that are probably standing in for something else."""
        given = has_curves(self.case.study)
        if given and chdtrc(self.parameters + 1, self.z @ self.z) < _SURPRISE:
            plain = self.case.study.fit.model == "plain"
            notes.warn(
                "The fitted curves lie far outside their prior. Either the study's curves are "
                "wrong, or the fitted curves describe something other than habitat, such as "
                "targeting or seasonal movement. That could bias the index. Try "
                f"fit.covariates{' and fit.seasonal_cells' * plain}."
            )
        oxygen = self.prior.oxygen
        if oxygen and oxygen.basis.any() and np.greater(*oxygen.values(self.z)[[0, -1]]):
            notes.warn(
                "The fitted oxygen curve is higher in water with the least oxygen than in water "
                "with the most. So it probably describes something other than oxygen, which could "
                'bias the index. Compare with fit.fixed = "oxygen".'
            )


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
    scale = np.exp(level @ z) / height(values)
    given = height([curve.given for curve in curves])
    return [
        replace(c, given=c.given / given, centre=c.centre * scale, basis=c.basis - level)
        for c in curves
    ]
