"""The angle, its spread and the shoaling that best explain depth recorders' readings."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime, minimize

from habitat_engine.execution.devices import host
from habitat_engine.gear.dimensions import own_dimensions, study_dimensions
from habitat_engine.kernels.catenary import Line, Spread
from habitat_engine.kernels.recorders import Readings, misfit_and_slope
from habitat_engine.kernels.shoaling import settled_slices
from habitat_engine.messages import InputError, Notes
from habitat_engine.study.gear import Gear

FEWEST_SETS, MOST_HOOKS = 5, 20_000
_SCALE = np.array([10, 5, 0.1, 0.5])  # of the parameters, for the optimiser
_ANGLE_PRIOR_SD = 20.0  # degrees: it decides only what the readings cannot
_MOST_SHOALING, _VAGUE_SHOALING = 0.9, 0.1
_MOST_IMPOSSIBLE = 0.2  # share of the readings
_median_depth = jax.jit(lambda line, spread: settled_slices(line, spread)[2])


@dataclass(frozen=True)
class _Estimate:
    """As `misfit` takes them, with their standard errors."""

    values: np.ndarray
    errors: np.ndarray


def calibrated(gear: Gear, rows: pd.DataFrame, notes: Notes) -> Gear:
    """A resolved `gear` with the maximum-likelihood values for `read_recorders`'s rows."""
    name, by_current = rows.attrs["name"], gear.shoaling == "currents"
    if by_current and "current" not in rows:
        raise InputError(
            f'{name} has no column `current`, which gear.shoaling = "currents" needs. Add each '
            "set's current in m/s, or remove gear.shoaling to estimate a constant fraction."
        )
    if "current" in rows and not by_current:
        notes.note(f'The currents in {name} are not used, as gear.shoaling is not "currents".')
    lengths = study_dimensions(gear) | {"angle": np.nan}
    rows = _usable(rows.assign(**own_dimensions(rows).fillna(lengths)), gear, name, notes)
    rows["set"] = pd.factorize(rows["set"])[0]
    own = rows.groupby("set")["angle"].mean()
    if len(own) < FEWEST_SETS or len(rows) > MOST_HOOKS:
        raise InputError(
            f"{name} has usable depths of {len(rows):,} hooks in {len(own):,} sets. Give at least "
            f"{FEWEST_SETS} sets, and at most {MOST_HOOKS:,} hooks."
        )
    found = _estimate(gear, rows, own.to_numpy(), name)
    centre, spread, shoaling, factor = map(float, found.values)
    angles = own.fillna(centre)
    changes = {
        "angle": float(angles.mean()),
        "sagging_rate": None,
        "angle_sd": float(np.hypot(spread, angles.std(ddof=0))),
        "depth_sd": tuple(factor * sd for sd in gear.depth_sd),
        "shoaling_slope" if by_current else "shoaling": shoaling,
    }
    measured = gear.model_copy(update=changes)
    _tell(measured, found, rows, own, name, notes)
    return measured


def _usable(rows: pd.DataFrame, gear: Gear, name: str, notes: Notes) -> pd.DataFrame:
    if gear.shoaling == "currents" and (unknown := rows["current"].isna()).any():
        notes.warn(f"{name}: {unknown.sum():,} hook(s) without a current are left out.")
        rows = rows[~unknown]
    # A line that has parted sinks, and one that a fish has lifted floats.
    longest = rows["branch"] + rows["float"] + rows["spacing"] * rows["hook"]
    impossible = (rows["depth"] > longest + 4 * _sd(gear, rows)) | (rows["depth"] < 2)
    told = (
        f"{name}: {impossible.sum():,} of {len(rows):,} hooks are at the surface, or deeper than "
        "their line could reach"
    )
    if impossible.mean() > _MOST_IMPOSSIBLE:
        raise InputError(f"{told}. Check that depths are in metres, and the line's lengths.")
    if impossible.any():
        notes.warn(f"{told}. They are left out.")
    return rows[~impossible].reset_index(drop=True)


def _sd(gear: Gear, rows: pd.DataFrame) -> pd.Series:
    return (gear.depth_sd[0] + gear.depth_sd[1] * rows["hook"]).clip(lower=1.0)


def _estimate(gear: Gear, rows: pd.DataFrame, own: np.ndarray, name: str) -> _Estimate:
    by_current, expected = gear.shoaling == "currents", study_dimensions(gear)["angle"]

    def column(values: Any) -> Any:
        return np.asarray(values, float)[:, None]

    lines = rows[["hbf", "branch", "float", "spacing"]]
    given: list[Any] = [
        *(
            column(rows["depth"]),
            column(rows["hook"]),
            Line._make([*map(column, lines.T.values), 0.0]),
        ),
        column(_sd(gear, rows)),
        column(rows["current"].clip(upper=gear.shoaling_cap)) if by_current else None,
        *(None, gear.shoaling_steepness, rows["set"].to_numpy(), column(own)),
    ]
    readings = Readings(*given)

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        with host().in_float32(), jax.enable_x64():
            value, slope = misfit_and_slope(scaled * _SCALE, readings)
        z = (scaled[0] * _SCALE[0] - expected) / _ANGLE_PRIOR_SD
        return float(value) + z * z / 2, np.add(
            np.array(slope), [z / _ANGLE_PRIOR_SD, 0, 0, 0]
        ) * _SCALE

    most = _MOST_SHOALING / (gear.shoaling_cap if by_current else 1)
    # With one hook to a set, the spread within sets cannot be told from that between them.
    factors = (0.05, 5) if len(rows) >= len(own) + FEWEST_SETS else (1, 1)
    bounds = np.array([(5, 89), (0.5, 40), (0, most), factors]) / _SCALE[:, None]
    at = np.array([expected, 10, 0.2, 1]) / _SCALE
    for _ in range(4 if by_current else 1):  # D₅₀ of eq. 5 follows the estimates
        if by_current:
            readings = readings._replace(median=column(_medians(gear, lines, own, at * _SCALE)))
        found = minimize(objective, at, jac=True, bounds=bounds, method="L-BFGS-B")
        at = found.x
    free = (at > bounds[:, 0]) & (at < bounds[:, 1])
    if not np.isfinite(found.fun) or np.abs(found.jac[free]).max(initial=0) > 0.5:
        raise InputError(f"No catenary fits {name}. Check it, or give the depths as gear.depths.")
    free[2] = True  # no shoaling is an estimate like any other
    hessian = approx_fprime(at, lambda scaled: objective(scaled)[1], 1e-5)[np.ix_(free, free)]
    errors = np.full(len(at), np.nan)
    errors[free] = np.sqrt(np.abs(np.linalg.inv(hessian + 1e-6 * np.eye(free.sum())).diagonal()))
    return _Estimate(at * _SCALE, errors * _SCALE)


def _medians(gear: Gear, lines: pd.DataFrame, own: np.ndarray, values: np.ndarray) -> np.ndarray:
    angles = np.where(np.isnan(own), values[0], own)
    spread = Spread(np.hypot(values[1], angles.std()), *(values[3] * sd for sd in gear.depth_sd))
    distinct, at = np.unique(lines.to_numpy(float), axis=0, return_inverse=True)
    with host().in_float32():
        each = [
            _median_depth(Line._make([int(n), *rest, angles.mean()]), spread)
            for n, *rest in distinct
        ]
    return np.array(each)[at]


def _tell(
    gear: Gear, found: _Estimate, rows: pd.DataFrame, own: pd.Series, name: str, notes: Notes
) -> None:
    def error(i: int, digits: int) -> str:
        return f" (SE {found.errors[i]:.{digits}f})" if np.isfinite(found.errors[i]) else ""

    by_current = gear.shoaling == "currents"
    notes.note(
        f"The gear was estimated from {len(rows):,} hooks in {len(own):,} sets of HBF "
        f"{rows['hbf'].min()} to {rows['hbf'].max()} in {name}. These values replace the study's: "
        f"angle = {gear.angle:.1f}{error(0, 1) * int(own.isna().all())}, "
        f"angle_sd = {gear.angle_sd:.1f}, "
        f"{'shoaling_slope' if by_current else 'shoaling'} = {found.values[2]:.3f}{error(2, 3)}, "
        f"depth_sd = [{gear.depth_sd[0]:.1f}, {gear.depth_sd[1]:.1f}]."
    )
    if found.errors[2] * (gear.shoaling_cap if by_current else 1) > _VAGUE_SHOALING:
        notes.warn(
            f"The readings in {name} can hardly tell a taut line from a shoaled one. So the depths "
            "of other hooks and gears are uncertain. Add readings from other hooks of the basket, "
            "or give each set's sagging_rate. Use gear.ranges to see how much this changes the "
            "index."
        )
    if found.values[3] > 3 or found.values[1] > 30:
        notes.warn(
            f"The depths in {name} scatter widely about any catenary. Check its hook numbers and "
            "the line's lengths, or give the depths as gear.depths."
        )
