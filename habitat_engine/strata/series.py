"""The part of a result that `run` and `fit` share: series, strata, curves and the account."""

import numpy as np
import xarray as xr

from habitat_engine.messages import Notes
from habitat_engine.preference.curves import Curves
from habitat_engine.preference.given import curve_axis
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.statistic import sample_of, scaled

_PAIRS = (*SERIES, "other_period")
NO_EFFORT = "no hook reaches habitat under the base hypothesis"
_AXIS_UNITS = {"ambient": "degC", "mixed-layer": "K", "depth": "m"}


def catch_units(case: Case) -> str:
    """CF units of catch, and of catch per 1,000 hooks."""
    return "1" if case.catch_unit == "fish" else "t"


def base_result(case: Case, effort: np.ndarray, curves: Curves | None, notes: Notes) -> xr.Dataset:
    """All that follows from the base hypothesis's `effort` (strata,), 0 where left out."""
    left_out = effort <= 0
    if left_out.any():
        strata = case.strata
        notes.warn(
            f"In {left_out.sum():,} of {len(strata):,} strata no hook reaches habitat under the "
            f"base curves. They are left out, with {strata['catch'][left_out].sum():,.0f} of "
            f"{strata['catch'].sum():,.0f} {case.catch_unit}."
        )
    result = xr.Dataset(
        _series(case, effort, notes) | _strata(case, effort) | _account(case, left_out),
        _coordinates(case),
    )
    if curves is None:
        return result
    return result.merge(curves.to_dataset(_AXIS_UNITS[curve_axis(case.study)]))


def _coordinates(case: Case) -> dict[str, xr.Variable]:
    coordinates = {
        "region": text("region", case.regions, "region"),
        "period": variable("period", case.times, "start of the period, as a year"),
    }
    for name in case.periods:
        coordinates[name] = variable("period", case.periods[name].to_numpy(np.int32), name)
    return coordinates


def _series(case: Case, effort: np.ndarray, notes: Notes) -> dict[str, xr.Variable]:
    sample, used, units = sample_of(case), effort > 0, catch_units(case)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(case.group, values * used, len(sample.starts) - 1).reshape(case.shape)

    count = total(np.ones(len(used))).astype(np.int32)
    hooks, catch, effective = (
        np.where(count > 0, total(values), np.nan)
        for values in (sample.hooks, sample.catch, effort)
    )
    nominal, cpue = (
        1000 * sample.cpue(f).reshape(case.shape) for f in (sample.hooks * used, effort)
    )
    for region, gaps in zip(case.regions, count == 0, strict=True):
        if gaps.any():
            whose = "The index" if len(case.regions) == 1 else region
            meaning = "" if case.study.fit.fill_gaps else " They are gaps, not zeros."
            notes.note(f"{whose} has no data in {gaps.sum()} of {len(gaps)} periods.{meaning}")
    return {
        "strata": variable(SERIES, count, "strata used"),
        "hooks": variable(SERIES, hooks, "nominal hooks"),
        "catch": variable(SERIES, catch, "catch", units),
        "effective_hooks": variable(SERIES, effective, "effective hooks, base hypothesis"),
        "nominal_cpue": variable(SERIES, nominal, "catch per 1,000 nominal hooks", units),
        "cpue": variable(SERIES, cpue, "catch per 1,000 effective hooks, base hypothesis", units),
        "nominal_index": variable(SERIES, scaled(nominal), "nominal CPUE divided by its mean"),
    }


def _strata(case: Case, effort: np.ndarray) -> dict[str, xr.Variable]:
    described = {
        "region": ("position of the stratum's region, from 0", "1"),
        "period": ("position of the stratum's period, from 0", "1"),
        "year": ("year", "1"),
        "quarter": ("quarter, or 0 for a whole year", "1"),
        "lat": ("latitude of the cell's centre", "degrees_north"),
        "lon": ("longitude of the cell's centre", "degrees_east"),
        "hooks": ("nominal hooks", "1"),
        "catch": ("catch", catch_units(case)),
        "effective_hooks": ("effective hooks, base hypothesis; 0 where left out", "1"),
    }
    table = case.strata.assign(effective_hooks=effort)
    table = table.astype(dict.fromkeys(["region", "period", "year", "quarter"], np.int32))
    stored = {
        f"stratum_{name}": variable("stratum", table[name].to_numpy(), *description)
        for name, description in described.items()
    }
    stored["stratum_lat"].attrs["standard_name"] = "latitude"
    stored["stratum_lon"].attrs["standard_name"] = "longitude"
    return stored


def _account(case: Case, left_out: np.ndarray) -> dict[str, xr.Variable]:
    account = case.account.copy()
    account.leave_out(case.records["row"].to_numpy()[left_out[case.records["stratum"]]], NO_EFFORT)
    table = account.summary()
    runs = np.concatenate(list(table["lines"])).astype(np.int32)
    entry = np.repeat(np.arange(len(table), dtype=np.int32), table["lines"].map(len))
    return {
        "account_source": text("account", table["source"], "fishery source"),
        "account_reason": text("account", table["reason"], "used, or why left out"),
        "account_rows": variable("account", table["rows"].to_numpy(), "rows"),
        "account_hooks": variable("account", table["hooks"].to_numpy(), "hooks"),
        "account_catch": variable("account", table["catch"].to_numpy(), "catch", catch_units(case)),
        "left_out_account": variable("left_out", entry, "position of the account entry, from 0"),
        "left_out_first_line": variable("left_out", runs[:, 0], "first of the lines left out"),
        "left_out_last_line": variable("left_out", runs[:, 1], "last of the lines left out"),
    }


def errors_and_levels(
    case: Case, sampling: np.ndarray, spread: np.ndarray, level: np.ndarray
) -> xr.Dataset:
    """What `run` and `fit` store of two log covariances (regions, periods, periods) and `level`."""

    def errors(covariance: np.ndarray, source: str) -> xr.Variable:
        se = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))
        return variable(SERIES, se, f"standard error of the log index: {source}")

    both, units = "sampling and hypotheses", "km2" if catch_units(case) == "1" else "t km2"
    return xr.Dataset(
        {
            "se_log": errors(sampling + spread, both),
            "se_log_sampling": errors(sampling, "sampling"),
            "se_log_hypotheses": errors(spread, "hypotheses"),
            "log_covariance": variable(
                _PAIRS, sampling + spread, f"covariance of the log index: {both}"
            ),
            "log_covariance_sampling": variable(
                _PAIRS, sampling, "covariance of the log index: sampling"
            ),
            "relative_level": variable(
                "region", level, "mean CPUE times the area of all cells fished", units
            ),
        },
        {"other_period": variable("other_period", case.times, "start of the period, as a year")},
    )
