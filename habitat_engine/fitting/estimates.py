"""A fit's coefficients, as they are stored with a result."""

import numpy as np
import xarray as xr

from habitat_engine.fitting.fitted import Fitted
from habitat_engine.fitting.layout import padded
from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import text, variable

_RUNAWAY_SE = 20.0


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
    return coefficient_rows(list(terms["name"]), estimate, se, scale, notes)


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
