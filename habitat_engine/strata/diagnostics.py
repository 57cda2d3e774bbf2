"""Small summaries of hooks and habitat, kept with a result for its figures."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.gear.dimensions import history_shares
from habitat_engine.gear.hook_depth import shares_by_speed, speed_nodes, standard_lines
from habitat_engine.kernels.habitat import fish_share
from habitat_engine.preference.curves import Curves
from habitat_engine.preference.given import curve_axis
from habitat_engine.preference.tags.curves import tagged_fish
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import squares
from habitat_engine.study.gear import MAX_HBF

_MOST_STRATA, _MOST_CELLS = 100_000, 4_000
_GEAR_QUANTILES = (0.02, 0.35, 0.65, 0.98)
_SPEED_QUANTILES = (0.5, 0.95)


def diagnostics(case: Case, curves: Curves, effort: np.ndarray) -> xr.Dataset:
    """From the base hypothesis's `curves` and `effort` (strata,), 0 where left out."""
    edges = np.array(case.study.grid.depth_edges)
    depth = variable("depth", (edges[:-1] + edges[1:]) / 2, "middle of the depth bin", "m")
    depth.attrs |= {"standard_name": "depth", "positive": "down"}
    rows = np.flatnonzero(effort > 0)
    if len(rows) > _MOST_STRATA:
        rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_STRATA, replace=False))
    stored = _gear(case, effort > 0, rows)
    if case.study.habitat.model == "habitat":
        stored |= _habitat(case, curves, rows)
    if case.study.habitat.tags is not None:
        stored |= _tags(case)
    return xr.Dataset(stored, {"depth": depth})


def _tags(case: Case) -> dict[str, xr.Variable]:
    """Each tagged fish's curve, and that of all together."""
    axis = curve_axis(case.study)
    fish = tagged_fish(case.study, axis)
    together = fish.curves(0, 0)
    knots = together[0].x[0]
    own = fish.own_curves()[..., np.isin(fish.knots, knots)]
    parts = ["day", "night"] if len(together) > 1 else ["all"]
    dims = ("tag_part", "tag_fish", "tag_point")
    return {
        "tag_diel": text(dims[0], parts, "part of the day"),
        "tag_name": text(dims[1], fish.names, "tagged fish"),
        "tag_days": variable(dims[1], fish.days, "days of record used"),
        "tag_knots": variable(dims[2], knots, "knots", "m" if axis == "depth" else "degC"),
        "tag_curves": variable(dims, own, "the fish's preference; missing in water not met"),
        "tag_pooled": variable(dims[::2], [f.y[0] for f in together], "preference of all the fish"),
    }


def _gear(case: Case, used: np.ndarray, rows: np.ndarray) -> dict[str, xr.Variable]:
    """Hook depths of the fleet's typical gears: unshoaled, then at typical shoaling."""
    study, speed = case.study, case.water.speed
    by_hbf, mean_hbf = _hooks_between_floats(case, used)
    hbf = np.unique(_quantiles(np.arange(len(by_hbf)), by_hbf, _GEAR_QUANTILES))
    lines, nodes = standard_lines(study, hbf.tolist()), speed_nodes(study, speed is not None)
    # At the run's own nodes, so that nothing is compiled or integrated again.
    shares = shares_by_speed(study, lines, nodes)
    stored = {}
    if speed is not None and len(nodes) > 1:
        typical = _quantiles(speed[rows], case.strata["hooks"].to_numpy()[rows], _SPEED_QUANTILES)
        at = np.unique([0, *np.abs(nodes - typical[:, None]).argmin(axis=1)])
        shares = shares[:, at]
        stored["gear_speed"] = variable("shoaling", nodes[at], "speed of the current", "m s-1")
    elif study.gear.shoaling not in ("currents", 0):
        shares = np.concatenate([shares_by_speed(study, lines, nodes, scale=0.0), shares], axis=1)
    return stored | {
        "gear_hbf": variable("gear", hbf.astype(np.int32), "hooks between floats"),
        "gear_share": variable(
            ("gear", "shoaling", "depth"), shares, "share of hooks in the bin, unshoaled first"
        ),
        "mean_hbf": variable(SERIES, mean_hbf, "mean hooks between floats, weighted by hooks"),
    }


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def _hooks_between_floats(case: Case, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hooks set with each HBF from 0, and the mean HBF, (regions, periods)."""
    records, stratum = case.records, case.records["stratum"].to_numpy()
    hooks = records["hooks"].to_numpy(float) * used[stratum]
    hbf, known = case.mean_hbf(), records["hbf_min"].notna().to_numpy()
    by_hbf = np.bincount(hbf[known].round().astype(int), hooks[known], MAX_HBF + 1).astype(float)
    if case.history is not None and not known.all():
        year, years = pd.factorize(records["year"].to_numpy()[~known])
        shares = history_shares(case.history, years)
        np.add.at(by_hbf, case.history.hbf, np.bincount(year, hooks[~known]) @ shares)
    group, count = case.group[stratum], len(case.starts) - 1
    total = np.bincount(group, hooks, count)
    mean = np.bincount(group, hooks * hbf, count) / np.where(total > 0, total, np.nan)
    return by_hbf, mean.reshape(case.shape)


def _habitat(case: Case, curves: Curves, rows: np.ndarray) -> dict[str, xr.Variable]:
    """Means over the strata at `rows`, in cells as fine as `_MOST_CELLS` of them allow."""
    assert case.water.temperature is not None
    strata, size = case.strata.iloc[rows], case.cell
    while (cell := squares(strata, size)).max() >= _MOST_CELLS:
        size *= 2

    def mean(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame(values).groupby(cell).mean().to_numpy(np.float32)

    lat, lon = ((np.floor(mean(strata[["lat", "lon"]].to_numpy()) / size) + 0.5) * size).T
    dims, over = ("habitat_cell", "depth"), "mean over the cell's strata"
    share, celsius = (
        mean(stratum_fish_share(case, curves, rows)),
        mean(case.water.temperature[rows]),
    )
    stored = {
        "habitat_lat": variable(dims[0], lat, "latitude of the cell's centre", "degrees_north"),
        "habitat_lon": variable(dims[0], lon, "longitude of the cell's centre", "degrees_east"),
        "habitat_size": variable((), size, "side of the habitat's cells", "degree"),
        "habitat_share": variable(dims, share, f"share of fish in the bin, {over}"),
        "habitat_temperature": variable(dims, celsius, f"temperature, {over}", "degC"),
    }
    stored["habitat_lat"].attrs["standard_name"] = "latitude"
    stored["habitat_lon"].attrs["standard_name"] = "longitude"
    return stored


def stratum_fish_share(case: Case, curves: Curves, rows: np.ndarray) -> np.ndarray:
    """p of Bigelow et al. (2002, eq. 1), (rows, bins), at each stratum's mean share of night."""
    night, oxygen = None, case.water.oxygen
    if case.night is not None:
        stratum, hooks = case.records["stratum"], case.records["hooks"]
        night = (np.bincount(stratum, hooks * case.night) / np.bincount(stratum, hooks))[rows]
    oxygen = None if oxygen is None else oxygen[rows]
    share = fish_share(curves.base(), case.curve_positions()[rows], oxygen, night, np)
    return np.where(share.any(axis=1, keepdims=True), share, np.nan)
