"""Latitude, longitude and depth of a variable, whatever its producer calls them."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.ocean.packing import unpacked
from habitat_engine.readers.ocean.quantities import words

_NAMES = {
    "latitude": r"(nav_|geo|[tuv]_?)?lat(itude)?s?(2d|_\w+|\d+)?|y[tu]_ocean|y[hqcg]",
    "longitude": r"(nav_|geo|[tuv]_?)?lon(g|gitude)?s?(2d|_\w+|\d+)?|x[tu]_ocean|x[hqcg]",
    "depth": r"depth\w*|o?lev(el)?s?|z|z_?[tl]|zlev|st_ocean|pres(sure)?|layer|s_rho|sigma|k",
}
_DIRECTIONS = {"latitude": r"degrees? ?n(orth)?", "longitude": r"degrees? ?e(ast)?"}
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"km|kilomet(er|re)s?": 1000.0,
    r"db|dbars?|decibars?": 0.992,  # within 0.5% over the top 1,000 m at any latitude
}
_TERRAIN = re.compile(r"ocean (s|sigma|double sigma) |^s rho$|^sigma$|^siglay$")
HELD_BELOW_LAST_LEVEL = 50.0  # m


@dataclass(frozen=True)
class SourceGrid:
    """Positions in degrees, in the file's order: lat (y,) and lon (x,), or both (y, x)."""

    lat: np.ndarray
    lon: np.ndarray

    @property
    def regular(self) -> bool:
        """Whether rows follow parallels and columns meridians."""
        return self.lat.ndim == 1

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.lat.shape[0], self.lon.shape[-1]

    def points(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of points numbered row by row."""
        y, x = np.divmod(flat, self.shape[1])
        return (self.lat[y], self.lon[x]) if self.regular else (self.lat[y, x], self.lon[y, x])

    def same_as(self, other: "SourceGrid") -> bool:
        """Whether both hold the same points in the same order."""
        return (self.shape, self.regular) == (other.shape, other.regular) and all(
            np.allclose(mine, theirs, atol=1e-3, rtol=0, equal_nan=True)
            for mine, theirs in ((self.lat, other.lat), (self.lon, other.lon))
        )


@dataclass(frozen=True)
class Levels:
    """Depths (m, ascending), the foot of each level's layer (m), and their places in the file."""

    depth: np.ndarray
    foot: np.ndarray
    index: np.ndarray

    def down_to(self, bottom: float) -> "Levels":
        """Only the levels that a profile from the surface to `bottom` depends on."""
        count = int(np.searchsorted(self.depth, bottom)) + 1
        return Levels(self.depth[:count], self.foot[:count], self.index[:count])


def eastward_ends(lon: np.ndarray) -> tuple[float, float] | None:
    """West and east ends of the shortest arc that holds all of `lon`; None for the whole circle."""
    around = np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = int(gaps.argmax())
    west = float(around[(widest + 1) % len(around)])
    return (west, west + 360 - gaps[widest]) if gaps[widest] > 5 else None


def extent_text(lat: np.ndarray, lon: np.ndarray) -> str:
    """The smallest box around some positions, such as '20°S to 35°N, 140°E to 80°W'."""
    south, north = (f"{abs(y):.4g}°{'NS'[int(y < 0)]}" for y in (np.nanmin(lat), np.nanmax(lat)))
    ends = eastward_ends(lon)
    if ends is None:
        return f"{south} to {north}, all longitudes"
    west, east = (f"{min(x, 360 - x):.4g}°{'EW'[int(x > 180)]}" for x in np.mod(ends, 360))
    return f"{south} to {north}, {west} to {east}"


def companions(dataset: xr.Dataset, name: str) -> dict[str, xr.Variable]:
    """Variables that could be coordinates of `name`, those that it declares first."""
    variable = dataset.variables[name]
    declared = variable.attrs.get("coordinates") or variable.encoding.get("coordinates") or ""
    order = dict.fromkeys([*str(declared).split(), *variable.dims, *dataset.variables])
    return {
        str(key): dataset.variables[key]
        for key in order
        if key != name
        and key in dataset.variables
        and set(dataset.variables[key].dims) <= set(variable.dims)
    }


def find_grid(dataset: xr.Dataset, name: str, where: str) -> tuple[SourceGrid, tuple[str, str]]:
    """The horizontal grid of a variable, and the names of its row and column dimensions."""
    lat, lon = (_position(dataset, name, axis, where) for axis in ("latitude", "longitude"))
    y, x = unpacked(lat, np.float64), unpacked(lon, np.float64)
    if lat.ndim == lon.ndim == 1 and lat.dims != lon.dims:
        grid, dims = SourceGrid(y, x), (*lat.dims, *lon.dims)
        sound = np.abs(y).max() <= 90.001 and np.abs(x).max() <= 720
    elif lat.ndim == 2 and set(lat.dims) == set(lon.dims):
        grid, dims = _curvilinear(y, x if lat.dims == lon.dims else x.T), lat.dims
        sound = np.isfinite(grid.lat).mean() > 0.3
    else:
        raise InputError(
            f"{where} is a list of points or an unstructured mesh, not a grid. Interpolate it "
            "to a latitude-longitude grid first (for example with `cdo remapdis`)."
        )
    if not sound:
        raise InputError(
            f"{where} has positions that are missing or are not degrees of latitude and "
            "longitude. Correct its coordinates."
        )
    return grid, (str(dims[0]), str(dims[1]))


def _position(dataset: xr.Dataset, name: str, axis: str, where: str) -> xr.Variable:
    for key, variable in companions(dataset, name).items():
        units = words(variable.attrs.get("units", ""))
        standard = variable.attrs.get("standard_name", "")
        if variable.ndim not in (1, 2) or str(standard).startswith(("grid_", "projection_")):
            continue
        named = standard == axis or re.fullmatch(_NAMES[axis], key.lower())
        in_degrees = not units or units.startswith(("deg", "°"))
        if re.fullmatch(_DIRECTIONS[axis], units) or (named and in_degrees):
            return variable
    raise InputError(
        f"{where} has no {axis} in degrees. Add that coordinate to the file (models often keep "
        f"it in a separate grid file), and name it `{axis[:3]}`."
    )


def _curvilinear(lat: np.ndarray, lon: np.ndarray) -> SourceGrid:
    if (lat == lat[:, :1]).all() and (lon == lon[:1]).all() and np.abs(lat).max() <= 90:
        return SourceGrid(lat[:, 0], lon[0])
    bad = ~((np.abs(lat) <= 90.001) & (np.abs(lon) <= 720))
    for filler in (0, -1):  # what NEMO writes for the blocks of land that it skips
        same = (lat == filler) & (lon == filler)
        bad |= same & (same.sum() > 2)
    return SourceGrid(np.where(bad, np.nan, lat), np.where(bad, np.nan, lon))


def find_levels(
    dataset: xr.Dataset, name: str, taken: set[str], where: str, notes: Notes
) -> tuple[Levels, str | None]:
    """The depth levels of a variable, and their dimension. `taken` dimensions are not depth."""
    free = {str(dim) for dim in dataset.variables[name].dims} - taken
    found = {
        key: variable
        for key, variable in companions(dataset, name).items()
        if variable.ndim <= 1 and set(variable.dims) <= free and _is_vertical(key, variable)
    }
    if not found:
        if bare := [dim for dim in free if re.fullmatch(_NAMES["depth"], dim.lower())]:
            raise _level_numbers(where, bare[0])
        return Levels(np.zeros(1), np.zeros(1), np.zeros(1, int)), None
    key = max(found, key=lambda key: (found[key].ndim, _metres(found[key]) is not None))
    axis = found[key]
    raw = np.atleast_1d(unpacked(axis, np.float64))
    scale = _depth_scale(key, axis, raw, where, notes)
    depth = np.abs(raw) * scale
    if not depth.max() < 12_000 or len(np.unique(depth)) < len(depth) or raw.min() * raw.max() < 0:
        raise InputError(
            f"{where} has depths (`{key}`, {raw.min():g} to {raw.max():g}) that repeat, change "
            "sign or lie below any sea floor. Correct that coordinate or its units."
        )
    index = np.argsort(depth)
    bounds = dataset.variables.get(axis.attrs.get("bounds", ""))
    foot = _feet(depth[index])
    if bounds is not None and bounds.size == 2 * len(depth):
        given = np.abs(unpacked(bounds, np.float64)).reshape(-1, 2).max(axis=1)[index] * scale
        if (given >= depth[index]).all() and (given[:-1] <= depth[index][1:]).all():
            foot = given
    return Levels(depth[index], foot, index), str(axis.dims[0]) if axis.ndim else None


def _feet(depth: np.ndarray) -> np.ndarray:
    half = np.diff(depth) / 2
    last = min(half[-1], HELD_BELOW_LAST_LEVEL) if len(half) else 0
    return depth + np.append(half, last)


def _is_vertical(key: str, variable: xr.Variable) -> bool:
    attrs = variable.attrs
    return variable.dtype.kind in "fiu" and bool(
        re.fullmatch(_NAMES["depth"], key.lower())
        or "positive" in attrs
        or attrs.get("standard_name") == "depth"
        or "Z" in (attrs.get("axis"), attrs.get("cartesian_axis"))
    )


def _metres(axis: xr.Variable) -> float | None:
    units = words(axis.attrs.get("units", ""))
    return next((scale for unit, scale in _METRES.items() if re.fullmatch(unit, units)), None)


def _depth_scale(key: str, axis: xr.Variable, raw: np.ndarray, where: str, notes: Notes) -> float:
    if scale := _metres(axis):
        return scale
    if _TERRAIN.search(words(axis.attrs.get("standard_name", key))):
        raise InputError(
            f"{where} is on terrain-following levels (`{key}`), whose depths change from place "
            "to place. Interpolate it to fixed depths in metres first (for example with xroms)."
        )
    units = words(axis.attrs.get("units", ""))
    if units not in ("", "1", "none", "level", "levels", "layer", "index"):
        raise InputError(
            f"{where} has levels (`{key}`) in '{units}', not metres. Interpolate it to depths "
            "in metres first, or correct the units of that coordinate."
        )
    size = np.abs(raw)
    # No model has 200 levels, and no useful profile stops within 120 m if these are centimetres.
    crowded = len(size) > 1 and size.max() < 200 and np.abs(np.diff(size)).min() < 5
    if units or crowded or not size.max() < 12_000:
        raise _level_numbers(where, key)
    notes.note(f"The depths of {where} have no units; from their range they are taken as metres.")
    return 1.0


def _level_numbers(where: str, key: str) -> InputError:
    return InputError(
        f"{where} has levels (`{key}`) that look like level numbers, not depths. Put each "
        'level\'s depth in that coordinate and give it units = "m".'
    )
