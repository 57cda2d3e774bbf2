"""Maps of habitat and of how well hooks reach it, as lazy arrays: one task a quarter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from habitat_engine.execution.devices import Place
from habitat_engine.gear.hook_depth import shares_by_speed, speed_nodes, standard_lines
from habitat_engine.kernels.curves import OneHypothesis
from habitat_engine.kernels.habitat import fish_share, preference
from habitat_engine.messages import Notes
from habitat_engine.ocean.maps import OceanMaps, ocean_maps
from habitat_engine.ocean.sampling import carry_down
from habitat_engine.preference.hypotheses import base_curves
from habitat_engine.study import Study

SHALLOW = 300.0  # m

# Each product's dimension besides time and position, and its description.
PRODUCTS = {
    "temperature_index": ("depth", "preference for the temperature of the depth bin"),
    "oxygen_index": ("depth", "preference for the oxygen of the depth bin"),
    "fish_share": ("depth", "share of the fish of the water column in the depth bin"),
    "share_above_300m": (None, "share of the fish of the water column above 300 m"),
    "hook_effectiveness": ("hbf", "effective hooks for each hook set"),
}


@dataclass(frozen=True)
class _Mapper:
    """The base curves, and hook shares (hbf, speeds, bins) at `speeds`."""

    curves: OneHypothesis
    relative: bool
    above: np.ndarray
    speeds: np.ndarray
    hooks: np.ndarray
    platform: str

    def maps(self, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """One quarter's products, each (layers, cells), from its fields, each (cells, bins)."""
        temperature, oxygen = fields["temperature"], fields.get("oxygen")
        if self.relative:
            temperature = temperature - temperature[:, :1]
        if oxygen is not None:
            oxygen = oxygen.copy()  # other quarters may share it
            carry_down(oxygen)
        speed = fields["currents"][:, 0] if "currents" in fields else np.zeros(len(temperature))
        place = np.interp(speed, self.speeds, np.arange(len(self.speeds))).astype(np.float32)
        place[np.isnan(speed)] = np.nan
        with jax.default_device(Place(self.platform).device()):
            found = _products(temperature, oxygen, place, self.curves, self.above, self.hooks)
            return {name: np.asarray(values) for name, values in found.items()}


@jax.jit
def _products(
    temperature: Any, oxygen: Any, place: Any, curves: OneHypothesis, above: Any, hooks: Any
) -> dict[str, jax.Array]:
    """`place` (cells,) is the current's fractional position among the speeds of `hooks`."""
    dry = jnp.isnan(temperature)
    found = {"temperature_index": jnp.where(dry, jnp.nan, preference(temperature, curves.main)).T}
    if oxygen is not None:
        index = preference(oxygen, curves.oxygen)
        found["oxygen_index"] = jnp.where(dry | jnp.isnan(oxygen), jnp.nan, index).T
    share = fish_share(curves, temperature, oxygen)
    share = jnp.where(share.any(axis=1, keepdims=True), share, jnp.nan)
    low = jnp.nan_to_num(place).astype(jnp.int32)
    high = jnp.minimum(low + 1, hooks.shape[1] - 1)

    def effectiveness(table: jax.Array) -> jax.Array:
        slow, fast = ((table[node] * share).sum(axis=1) for node in (low, high))
        return slow + (fast - slow) * (place - low)

    return found | {
        "fish_share": share.T,
        "share_above_300m": (share * above).sum(axis=1)[None],
        "hook_effectiveness": jax.lax.map(effectiveness, hooks),
    }


def products(
    study: Study, hbf: Sequence[int], years: tuple[int, int] | None, platform: str, notes: Notes
) -> xr.Dataset:
    """The maps for a resolved study's base curves (Bigelow et al. 2002, eq. 1–5)."""
    curves = base_curves(study, notes)
    ocean = ocean_maps(study, years, max(len(hbf), study.grid.depth_bins), notes)
    edges = np.array(study.grid.depth_edges)
    speeds = speed_nodes(study, study.ocean.currents is not None)
    model = _Mapper(
        curves=curves.base(),
        relative=study.habitat.relative_to == "mixed-layer",
        # Fish are spread evenly through the bin that straddles the depth.
        above=np.clip((SHALLOW - edges[:-1]) / np.diff(edges), 0, 1),
        speeds=speeds,
        hooks=shares_by_speed(study, standard_lines(study, hbf), speeds),
        platform=platform,
    )
    quarters = [dask.delayed(model.maps)(fields) for fields in ocean.quarters]
    maps = _axes(ocean, edges, hbf)
    for name, (layer, text) in PRODUCTS.items():
        if name != "oxygen_index" or study.ocean.oxygen is not None:
            maps[name] = _variable(maps, layer, [quarter[name] for quarter in quarters])
            maps[name].attrs = {"long_name": text, "units": "1"}
    return maps


def _variable(maps: xr.Dataset, layer: str | None, quarters: list[Any]) -> xr.Variable:
    time = "time" if "time" in maps.dims else "quarter"
    shape = (maps.sizes[layer] if layer else 1, maps.sizes["lat"], maps.sizes["lon"])
    data = da.stack([da.from_delayed(each.reshape(shape), shape, np.float32) for each in quarters])
    if layer is None:
        return xr.Variable((time, "lat", "lon"), data[:, 0])
    variable = xr.Variable((time, layer, "lat", "lon"), data)
    # CF puts dimensions other than time and space first.
    return variable.transpose("hbf", ...) if layer == "hbf" else variable


def _axes(ocean: OceanMaps, edges: np.ndarray, hbf: Sequence[int]) -> xr.Dataset:
    axes = xr.Dataset()

    def add(name: str, values: np.ndarray, low: np.ndarray, high: np.ndarray, **attrs: str) -> None:
        attrs |= {"long_name": attrs["standard_name"], "bounds": f"{name}_bounds"}
        axes.coords[name] = (name, values, attrs)
        axes[f"{name}_bounds"] = ((name, "bound"), np.stack([low, high], axis=1))

    if ocean.year is None:
        text = "quarter of any year; 1 is January to March"
        axes.coords["quarter"] = ("quarter", ocean.quarter.astype("i4"), _count(text))
    else:
        month = ((ocean.year - 1970) * 12 + 3 * ocean.quarter - 3).astype("datetime64[M]")
        start, middle, end = (
            (month + np.timedelta64(n, "M")).astype("datetime64[s]") for n in (0, 1, 3)
        )
        add("time", middle + np.timedelta64(14, "D"), start, end, standard_name="time", axis="T")
        axes["time"].attrs["units_metadata"] = "leap_seconds: none"
    middles = (edges[:-1] + edges[1:]) / 2
    vertical = {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}
    add("depth", middles, edges[:-1], edges[1:], **vertical)
    half = ocean.cell / 2
    for name, at, standard, units, axis in (
        ("lat", ocean.lat, "latitude", "degrees_north", "Y"),
        ("lon", ocean.lon, "longitude", "degrees_east", "X"),
    ):
        add(name, at, at - half, at + half, standard_name=standard, units=units, axis=axis)
    axes.coords["hbf"] = ("hbf", np.array(hbf, "i4"), _count("hooks between floats"))
    return axes


def _count(text: str) -> dict[str, str]:
    return {"long_name": text, "units": "1"}
