"""What a model with cell effects stores and says of itself."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting import verdict as said
from habitat_engine.fitting.cells.habitat_model import HabitatModel, Mode, checked
from habitat_engine.fitting.curves import FittedCurves
from habitat_engine.likelihood.solver import fit_glm
from habitat_engine.messages import Notes
from habitat_engine.results.netcdf import variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import named_periods
from habitat_engine.strata.placement import HookPlacement

_CLEAR_GAIN = 2.0  # in AIC
_OVERDISPERSED = 1.5


def _scalars(model: HabitatModel, mode: Mode, **more: tuple[float, str]) -> xr.Dataset:
    scalars = {
        "converged": (np.int8(1), "1: a fit that does not converge gives no result"),
        "iterations": (np.int32(mode.steps), "steps of the search"),
        "observations": (np.int32(len(model.catch)), "observations in the likelihood"),
        "dispersion": (mode.dispersion, "variance of the residuals divided by the family's"),
        "deviance": (mode.solution.deviance, "deviance of the fitted model"),
    } | more
    if size := getattr(mode.solution.family, "size", None):
        scalars["negative_binomial_size"] = (size, "size: variance is mean + mean^2 / size")
    found = {name: variable((), *described) for name, described in scalars.items()}
    return xr.Dataset(found, attrs={"family": "negative-binomial" if size else "poisson"})


def of_glm(model: HabitatModel, mode: Mode, notes: Notes) -> xr.Dataset:
    """The scalars of a model on nominal hooks."""
    if size := getattr(mode.solution.family, "size", None):
        notes.note(
            f"The GLM's negative binomial has a size of {size:.4g}. Its standard errors are "
            f"multiplied by {np.sqrt(mode.dispersion):.2f}, because the residuals of nearby "
            "records are correlated."
        )
    return _scalars(model, mode).assign_attrs(model="glm")


def of_habitat(
    model: HabitatModel,
    mode: Mode,
    curves: FittedCurves,
    placement: HookPlacement,
    trends: said.Trends,
    notes: Notes,
) -> xr.Dataset:
    """The plain model's scalars, and a `verdict` attribute of up to three lines."""
    solution, hooks = mode.solution, np.log(model.table["hooks"].to_numpy())
    nominal = checked(fit_glm(solution.family, model.catch, model.layout.design, hooks))
    gain = (nominal.deviance - solution.deviance) / mode.dispersion - 2 * curves.parameters
    contrast = said.gear_contrast(placement)
    lines = [(_against_nominal(mode, nominal.deviance, gain), gain < -_CLEAR_GAIN)]
    if len(mode.z):
        identified = said.is_identified(contrast, curves.parameters)
        lines.append((said.identification(contrast, curves.parameters), not identified))
    if trends.rests_on_prior.any():
        lines.append((said.prior_trend(curves.case.regions, trends), True))
    for line, doubt in lines:
        if doubt:
            notes.warn(line)
    if mode.dispersion > _OVERDISPERSED and model.counts:
        notes.note(
            f"Residuals vary {mode.dispersion:,.1f} times as much as the family allows, in single "
            "records or in blocks of cells. The log likelihood was divided by that number, which "
            "widens the intervals."
        )
    curves.tell_of_surprises(notes)
    result = _scalars(
        model,
        mode,
        deviance_nominal=(nominal.deviance, "deviance of the same model on nominal hooks"),
        aic_gain=(gain, "fall in quasi-AIC from nominal hooks to the fitted model"),
    )
    result.update(said.curve_scalars(contrast, curves.parameters, trends))
    return result.assign_attrs(model="plain", verdict="\n".join(line for line, _ in lines))


def _against_nominal(mode: Mode, nominal: float, gain: float) -> str:
    how = "better than" if gain > 0 else "worse than"
    how = how if abs(gain) > _CLEAR_GAIN else "no better than"
    curves = "fitted curves" if len(mode.z) else "study's curves, held fixed,"
    deviance = mode.solution.deviance
    outweighed = len(mode.z) and deviance < nominal and gain <= _CLEAR_GAIN
    cost = ", before allowing for the curves' parameters" if outweighed else ""
    remedy = " So the catches do not support this index. Check the curves and the gear."
    return (
        f"The fit converged, and the {curves} explain the catches {how} nominal effort (deviance "
        f"{deviance:,.0f} against {nominal:,.0f}{cost}).{remedy if gain < -_CLEAR_GAIN else ''}"
    )


def tell_of_rows_left(
    case: Case,
    table: pd.DataFrame,
    fitted: np.ndarray,
    reached: np.ndarray,
    totals: np.ndarray,
    notes: Notes,
) -> None:
    """Count the observations that `reached` habitat but were not `fitted`, and the periods that
    are thus without an index."""
    fished = np.bincount(table["period"], reached, totals.size).reshape(case.shape) > 0
    if (apart := fished & np.isnan(totals) & (totals > 0).any(axis=1, keepdims=True)).any():
        notes.warn(
            f"The index is empty in {named_periods(case, apart)}. Those periods share no cell "
            "that had catch with the region's other periods. So the model cannot separate a "
            "change in abundance from a change of fishing ground. A coarser grid.cell may link "
            "them."
        )
    if (idle := reached & ~fitted).any():
        cells = table["cell"][idle & ~table["cell"].isin(table["cell"][fitted])].nunique()
        notes.note(
            f"{idle.sum():,} of {len(table):,} observations ({table['hooks'][idle].sum():,.0f} "
            f"hooks, {table['catch'][idle].sum():,.0f} {case.catch_unit}) are not in the "
            f"likelihood. They include {cells:,} whole cells. Their cell, period or covariate "
            "level caught nothing, or cannot be compared with the other records."
        )
