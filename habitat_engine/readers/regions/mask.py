"""Regions from a netCDF mask: whole numbers on a latitude–longitude grid."""

import warnings
from pathlib import Path

import numpy as np
import shapely
import xarray as xr

from habitat_engine.messages import InputError, Notes, some_of, suggest
from habitat_engine.readers.netcdf_files import NETCDF_LOCK, open_dataset
from habitat_engine.readers.regions.outlines import Outlines

MAX_REGIONS = 1000
MAX_POINTS = 100_000_000
MAX_RUNS = 1_000_000
NO_UNITS = ("", "1", "-", "none", "n/a", "unitless", "dimensionless", "flag", "index", "ids")
AXES = {
    "latitude": ("lat", "latitude", "degrees_north", "degree_north", "degrees_n", "y"),
    "longitude": ("lon", "long", "longitude", "degrees_east", "degree_east", "degrees_e", "x"),
}


def is_mask(path: Path) -> bool:
    """Whether a netCDF file is a mask. An ocean file that also carries one is not."""
    try:
        with NETCDF_LOCK, _opened(path) as dataset:
            maps = _maps(dataset)
            layered = any(field.ndim > 2 for field in maps.values())
            return not layered and any(_holds_codes(field) for field in maps.values())
    except InputError:
        return False


def mask_outlines(path: Path, variable: str | None, notes: Notes) -> Outlines:
    """One region for each value, named by `flag_meanings` where the file has them."""
    with NETCDF_LOCK, _opened(path) as dataset:
        field = _chosen(_maps(dataset), path, variable).load()
    where = f"{path}: '{field.name}'"
    lat, lon = (_axis(field, axis) for axis in AXES)
    field = field.transpose(lat.dims[0], lon.dims[0])
    values = field.to_numpy().astype(float)
    present = np.unique(values[np.isfinite(values)])
    if not 0 < len(present) <= MAX_REGIONS or (present % 1).any():
        raise InputError(
            f"{where} is not a mask. A mask holds from 1 to {MAX_REGIONS:,} different whole "
            "numbers. Give each region a number, or choose another `variable`."
        )
    names = _names(field, present, path, notes)
    codes = np.full(values.shape, -1)
    for code, value in enumerate(names):
        codes[values == value] = code
    lat_edges = _edges(lat.to_numpy().astype(float), 90, where)
    lon_edges = _edges(_continuous(lon.to_numpy().astype(float)), 720, where)
    pieces, piece_codes = _runs(codes, lat_edges, lon_edges, where)
    order = list(dict.fromkeys(names.values()))
    merged = np.array([order.index(name) for name in names.values()])
    return Outlines(path.name, order, pieces, merged[piece_codes], coastal=True)


def _opened(path: Path) -> xr.Dataset:
    try:
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            return open_dataset(path, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as netCDF ({error}). Download or write it again."
        ) from None


def _axes(field: xr.DataArray, axis: str) -> list[xr.DataArray]:
    def clues(c: xr.DataArray) -> set[str]:
        return {
            str(v).lower() for v in (c.name, c.attrs.get("standard_name"), c.attrs.get("units"))
        }

    return [c for c in field.coords.values() if c.ndim == 1 and clues(c) & set(AXES[axis])]


def _axis(field: xr.DataArray, axis: str) -> xr.DataArray:
    # x and y may be mere counters beside the true coordinates.
    return min(_axes(field, axis), key=lambda c: str(c.name).lower() in ("x", "y"))


def _maps(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """The numeric variables on one axis of latitude and another of longitude."""
    fields = {str(name): field.squeeze() for name, field in dataset.data_vars.items()}
    return {
        name: field
        for name, field in fields.items()
        if field.dtype.kind in "biuf"
        and all(_axes(field, axis) for axis in AXES)
        and _axis(field, "latitude").dims != _axis(field, "longitude").dims
    }


def _holds_codes(field: xr.DataArray) -> bool:
    if "flag_meanings" in field.attrs:
        return True
    if str(field.attrs.get("units", "")).lower() not in NO_UNITS or field.size > MAX_POINTS:
        return False
    values = field.to_numpy()
    present = values[np.isfinite(values)]
    return bool(present.size) and not (present % 1).any()


def _chosen(maps: dict[str, xr.DataArray], path: Path, variable: str | None) -> xr.DataArray:
    if not maps:
        raise InputError(
            f"{path} has no variable on axes of latitude and longitude. Put the mask on a regular "
            "grid with coordinates `lat` and `lon`, or give the regions as polygons."
        )
    if variable is None:
        likely = [n for n, field in maps.items() if field.ndim == 2 and _holds_codes(field)]
        likely = likely or list(maps)
        if len(likely) > 1:
            raise InputError(
                f"{path}: which of {some_of(likely)} is the mask? In the study, write "
                f'regions = {{ path = "{path.name}", variable = "{likely[0]}" }}.'
            )
        variable = likely[0]
    if variable not in maps:
        raise InputError(f"{path} has no map called '{variable}'. {suggest(variable, maps)}")
    field = maps[variable]
    if field.ndim > 2 or field.size > MAX_POINTS:
        raise InputError(
            f"{path}: '{variable}' has dimensions {dict(field.sizes)}. Save the mask as a single "
            f"map of at most {MAX_POINTS:,} points, with a different number for each region."
        )
    return field


def _names(field: xr.DataArray, present: np.ndarray, path: Path, notes: Notes) -> dict[float, str]:
    if "flag_meanings" not in field.attrs:
        names = {value: f"{value:.0f}" for value in present}
        notes.note(
            f"{path.name}: '{field.name}' has no flag_meanings, so each of its values "
            f"({some_of(list(names.values()))}) is a region. `select` can name or drop them."
        )
        return names
    meanings, flags = field.attrs["flag_meanings"], field.attrs.get("flag_values", [])
    meanings = meanings.split() if isinstance(meanings, str) else list(meanings)
    try:
        numbers = flags.replace(",", " ").split() if isinstance(flags, str) else np.ravel(flags)
        names = dict(zip(map(float, numbers), map(str, meanings), strict=True))
    except ValueError:
        raise InputError(
            f"{path}: the flag_values of '{field.name}' do not match its {len(meanings)} "
            "flag_meanings. Give one number for each name, and write spaces in a name as _."
        ) from None
    unnamed = [f"{value:.0f}" for value in present if value not in names]
    if len(unnamed) == len(present):
        raise InputError(f"{path}: '{field.name}' holds none of its flag_values. Correct them.")
    if unnamed:
        notes.note(
            f"{path.name}: values not in flag_values ({some_of(unnamed)}) do not belong to any "
            "region."
        )
    return names


def _continuous(lon: np.ndarray) -> np.ndarray:
    """Longitudes without the jump at 180 or 360 in a grid that starts elsewhere."""
    return lon if len(np.unique(np.sign(np.diff(lon)))) == 1 else np.unwrap(lon, period=360)


def _edges(centres: np.ndarray, limit: float, where: str) -> np.ndarray:
    steps = np.diff(centres)
    if not ((steps > 0).all() or (steps < 0).all()) or np.abs(centres).max() > limit:
        raise InputError(
            f"{where} has coordinates that are not degrees in order. Put the mask on a sorted "
            "grid of latitude and longitude."
        )
    # A grid cut from -180..180 across the date line has a gap, which no point should bridge.
    half = np.abs(steps) / 2
    before, after = np.r_[half[0], half], np.r_[half, half[-1]]
    sign = np.sign(steps[0])
    low = centres - sign * np.where(before > 3 * after, after, before)
    high = centres + sign * np.where(after > 3 * before, before, after)
    return np.stack([low, high])


def _runs(
    codes: np.ndarray, lat_edges: np.ndarray, lon_edges: np.ndarray, where: str
) -> tuple[np.ndarray, np.ndarray]:
    """A box, and its code, for each unbroken run of one region along a row."""
    breaks = (codes[:, 1:] != codes[:, :-1]) | ~np.isclose(lon_edges[0, 1:], lon_edges[1, :-1])
    ends = np.ones((len(codes), 1), bool)
    row, first = np.nonzero(np.hstack([ends, breaks]) & (codes >= 0))
    _, last = np.nonzero(np.hstack([breaks, ends]) & (codes >= 0))
    if len(row) > MAX_RUNS:
        raise InputError(
            f"{where} changes value more than {MAX_RUNS:,} times, which is too often for a map of "
            "regions. Coarsen it, or choose another `variable`."
        )
    boxes = shapely.box(
        lon_edges[0, first], lat_edges[0, row], lon_edges[1, last], lat_edges[1, row]
    )
    return boxes, codes[row, first]
