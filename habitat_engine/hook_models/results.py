"""The results of the hook-level models as datasets, tables and printed summaries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from habitat_engine.hook_models.comparison import FAMILIES, Score
from habitat_engine.hook_models.curve import TERMS, DepthFit
from habitat_engine.hook_models.folder import coefficient_dataset, rows_of
from habitat_engine.hook_models.periods import PeriodFit

_CURVE_STEP = 10  # m
_CURVE = ["catchability", "catchability_lower", "catchability_upper"]
_COMPARISON = [
    *("parameters", "residual_df", "deviance", "log_likelihood"),
    *("aic", "delta_aic", "rank", "theta"),
]
_CHANGE = [
    *("sets", "hooks", "catch", "nominal_cpue", "cpue"),
    *("change", "change_lower", "change_upper", "se_log"),
    *("mean_mass", "biomass", "biomass_change", "biomass_change_lower", "biomass_change_upper"),
]
_UNITS = {
    **dict.fromkeys(["depth", "shallowest", "deepest"], "m"),
    **dict.fromkeys(["nominal_cpue", "cpue", "observed_cpue", "fitted_cpue"], "1e-3"),
    "mean_mass": "kg",
    "biomass": "1e-3 kg",
}


def _stacked(parts: Mapping[str, xr.Dataset], dim: str) -> xr.Dataset:
    """Models side by side, with every term in the order met, and NaN where one lacks it."""
    terms = list(dict.fromkeys(term for part in parts.values() for term in part["term"].values))
    labels = np.array(terms, dtype=str)
    aligned = [part.reindex(term=labels, other_term=labels) for part in parts.values()]
    stacked = xr.concat(aligned, dim, data_vars="all", join="exact")
    return stacked.assign_coords({dim: list(parts)})


def _with_units(result: xr.Dataset) -> xr.Dataset:
    for name in _UNITS.keys() & result.variables.keys():
        result[name].attrs["units"] = _UNITS[name]
    return result


def curve_result(fits: Mapping[str, DepthFit], rows: Mapping[str, pd.DataFrame]) -> xr.Dataset:
    """The result of `fit_depth`, from the fit and the rows of each `diel`."""
    ends = np.array([fit.limits for fit in fits.values()]) / _CURVE_STEP
    depth = _CURVE_STEP * np.arange(np.floor(ends.min()), np.ceil(ends.max()) + 1)
    parts = {}
    for diel, found in fits.items():
        fit, (log, reach) = found.fit, found.curve(depth)
        bounds = np.exp(np.minimum([log, log - reach, log + reach], 700))
        parts[diel] = (
            coefficient_dataset(TERMS, fit.coefficients, fit.covariance)
            .assign(
                {name: ("depth", values) for name, values in zip(_CURVE, bounds, strict=True)},
            )
            .assign(
                set_sd=fit.sd,
                dispersion=found.dispersion,
                log_likelihood=fit.log_likelihood,
                aic=fit.aic,
                shallowest=found.limits[0],
                deepest=found.limits[1],
                sets=len(fit.effects),
                hooks=rows[diel]["hooks"].sum(),
                catch=rows[diel]["catch"].sum(),
            )
        )
    result = _stacked(parts, "diel").assign_coords(depth=depth)
    return _with_units(result.assign_attrs(title="Catchability at depth", curve_axis="depth"))


def comparison_result(
    scores: Mapping[str, Sequence[Score]], cells: pd.DataFrame, step: float
) -> xr.Dataset:
    """The result of `compare_depth`."""
    bins, at = np.unique(cells["bin"], return_inverse=True)
    hooks, catch = (np.bincount(at, cells[name]) for name in ("hooks", "catch"))

    def part(score: Score) -> xr.Dataset:
        terms = coefficient_dataset(score.terms, score.fit.coefficients, score.fit.covariance)
        fitted = 1000 * np.bincount(at, score.mean) / hooks
        return terms.assign(score.statistics).assign(fitted_cpue=("depth", fitted))

    by_family = {
        family: _stacked({name: part(both[i]) for name, both in scores.items()}, "model")
        for i, family in enumerate(FAMILIES)
    }
    result = _stacked(by_family, "family").assign_coords(depth=(bins + 0.5) * step)
    aic = result["aic"]
    result = result.assign(
        delta_aic=aic - aic.min("model"),
        rank=(aic.dims, aic.values.argsort(kind="stable").argsort() + 1),
        hooks=("depth", hooks),
        catch=("depth", catch),
        observed_cpue=("depth", 1000 * catch / hooks),
        sets=cells["set"].nunique(),
    )
    return _with_units(result.assign_attrs(title="Comparison of depth models"))


def change_result(
    fits: Mapping[str, PeriodFit], periods: list[str], mass: np.ndarray | None
) -> xr.Dataset:
    """The result of `compare_periods`. The first period is the reference."""
    result = _stacked({form: _change(fit, periods) for form, fit in fits.items()}, "form")
    if mass is not None:
        result["mean_mass"] = ("period", mass)
        result["biomass"] = result["cpue"] * result["mean_mass"]
        for name in ("change", "change_lower", "change_upper"):
            result[f"biomass_{name}"] = result[name] * result["mean_mass"] / mass[0]
    return _with_units(result.assign_attrs(title="Change between periods", reference=periods[0]))


def _change(fit: PeriodFit, periods: list[str]) -> xr.Dataset:
    groups = fit.cells.groupby("period", observed=True)
    hooks, catch = (groups[name].sum().reindex(periods).to_numpy() for name in ("hooks", "catch"))
    log, se = np.r_[0, fit.coefficients[1 : len(periods)]], np.r_[0, fit.se_change]
    columns: dict[str, Any] = {
        "sets": groups["set"].nunique().reindex(periods).to_numpy(),
        "hooks": hooks,
        "catch": catch,
        "nominal_cpue": 1000 * catch / hooks,
        "cpue": 1000 * np.exp(fit.coefficients[0] + log),
        "change": np.exp(log),
        "change_lower": np.exp(log - ndtri(0.975) * se),
        "change_upper": np.exp(log + ndtri(0.975) * se),
        "se_log": se,
    }
    result = coefficient_dataset(fit.terms, fit.coefficients, fit.covariance)
    result = result.assign({name: ("period", values) for name, values in columns.items()})
    result = result.assign(theta=fit.size, deviance=fit.deviance, aic=fit.aic)
    return result.assign_coords(period=periods)


def model_tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The tables that a result has besides its coefficients, by file name."""
    if "catchability" in result:
        return {"curves.csv": rows_of(result, _CURVE)}
    if "change" in result:
        return {"change.csv": rows_of(result, [name for name in _CHANGE if name in result])}
    ranked = rows_of(result, _COMPARISON).sort_values(["family", "rank"], ascending=[False, True])
    curves = rows_of(result, ["fitted_cpue", "observed_cpue", "hooks", "catch"])
    return {"comparison.csv": ranked, "curves.csv": curves}


def model_summary(result: xr.Dataset) -> list[str]:
    """A few lines for the terminal."""
    tables = model_tables(result)
    if "catchability" in result:
        return [line for diel in result["diel"] for line in _curve_lines(result.sel(diel=diel))]
    if "change" in result:
        table = tables["change.csv"]
        shown = ["form", "period", "change", "change_lower", "change_upper", "biomass_change"]
        table = table[table["period"] != result.attrs["reference"]].filter(shown)
        title = f"Abundance relative to {result.attrs['reference']}, with 95% intervals:"
        return [title, table.to_string(index=False, float_format="{:.3f}".format)]
    shown = ["family", "model", "residual_df", "deviance", "aic", "delta_aic"]
    table = tables["comparison.csv"][shown]
    title = f"{result['catch'].sum():,.0f} fish in {int(result['sets']):,} sets, best model first:"
    return [title, table.to_string(index=False, float_format="{:.1f}".format)]


def _curve_lines(fit: xr.Dataset) -> list[str]:
    title = (
        f"{fit['diel'].item().capitalize()} sets: {fit['catch']:,.0f} fish in {int(fit['sets']):,} "
        f"sets at {fit['shallowest']:.0f}–{fit['deepest']:.0f} m; set effects have a standard "
        f"deviation of {fit['set_sd']:.2f}. Coefficients for depth in km:"
    )
    table = rows_of(fit, ["estimate", "se"])
    return [title, table.to_string(index=False, float_format="{:.3f}".format)]
