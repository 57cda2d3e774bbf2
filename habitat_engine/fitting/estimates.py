"""A fit's coefficients, as they are stored with a result."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.fitted import Fitted
from habitat_engine.fitting.layout import padded
from habitat_engine.fitting.terms import Term
from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import text, variable

_RUNAWAY_SE = 20.0


def coefficients(fit: Fitted, notes: Notes) -> xr.Dataset:
    """The covariates' effects on log catch, and the standard deviations of those that have one.

    A reference level has 0 and no standard error.
    """
    terms, shrunk = fit.model.layout.terms, fit.model.layout.shrunk
    if terms.empty:
        return xr.Dataset()
    column, scale = terms["column"].to_numpy(), terms["scale"].to_numpy()
    covariance = padded(fit.posterior.sampling + fit.posterior.assumptions())
    values = padded(fit.mode.solution.coefficients)
    estimate = np.where((column < 0) & ~terms["reference"], np.nan, values[column] / scale)
    se = np.where(column < 0, np.nan, np.sqrt(covariance.diagonal()[column]))
    rows = terms[["name", "scale"]].assign(estimate=estimate, se=se)
    for place, term in enumerate(shrunk):
        if term.kind == "smooth":
            bends = np.flatnonzero(terms["variance"] == place)
            at = np.r_[bends[0] - 1, bends]
            curve = _curve(term, column[at], values, covariance).set_axis(
                [at[0]] * len(term.labels)
            )
            rows = pd.concat([rows.drop(at), curve]).sort_index(kind="stable")
    estimate, se, scale = rows[["estimate", "se", "scale"]].to_numpy(float).T
    result = coefficient_rows(list(rows["name"]), estimate, se, scale, notes)
    if shrunk:
        result.update(_standard_deviations(fit))
    return result


def _curve(term: Term, at: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """A smooth at its labelled points. `at` holds its columns, the straight line's first."""
    shown = np.asarray(term.shown) * (1 if at[0] >= 0 else np.nan)
    se = np.sqrt((shown @ covariance[np.ix_(at, at)] * shown).sum(axis=1))
    return pd.DataFrame(
        {"name": term.labels, "scale": 1.0, "estimate": shown @ values[at], "se": se}
    )


def _standard_deviations(fit: Fitted) -> xr.Dataset:
    sd = fit.mode.solution.ridge.sd
    factor = np.exp(DEVIATE * np.sqrt(fit.posterior.log_sd.diagonal()))
    names = [prior.name for prior in fit.model.layout.priors]
    result = xr.Dataset({"variance_name": text("variance", names, "standard deviation of")})
    for name, values in {"estimate": sd, "lower": sd / factor, "upper": sd * factor}.items():
        result[f"variance_{name}"] = variable("variance", values, name, None)
    return result


def coefficient_rows(
    names: list[str],
    estimate: np.ndarray,
    se: np.ndarray,
    scale: np.ndarray,
    notes: Notes,
    vague: float = _RUNAWAY_SE,
) -> xr.Dataset:
    """`estimate` is in the covariate's units, and `se` in those of its column, `scale` of them."""
    if runaway := [name for name, error in zip(names, se, strict=True) if error > vague]:
        notes.warn(f"The catches set no bound on: {some_of(runaway)}.")
    return xr.Dataset(
        {
            "coefficient_name": text("coefficient", names, "covariate and level"),
            "coefficient_estimate": variable("coefficient", estimate, "effect on log catch"),
            "coefficient_se": variable("coefficient", se / scale, "standard error of the effect"),
        }
    )
