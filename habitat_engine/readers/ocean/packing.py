"""Stored numbers to real ones: fill values, scale and offset."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

# Beyond this lie only fill values, such as netCDF's default 9.97e36, declared or not.
HUGE = 1e15
ANY_VALUE = (-np.inf, np.inf)


def unpack(raw: np.ndarray, attrs: Mapping[Any, Any], dtype: DTypeLike) -> np.ndarray:
    """Real values, with NaN for missing ones. May reuse the memory of `raw`."""
    missing = [raw == fill for fill in _fill_values(raw.dtype, attrs)]
    if str(attrs.get("_Unsigned", "")).lower() == "true" and raw.dtype.kind == "i":
        raw = raw.astype(f"u{raw.dtype.itemsize}")
    with np.errstate(over="ignore"):
        values = raw.astype(dtype, copy=False)
    if raw.dtype.kind == "f":
        missing += [values > HUGE, values < -HUGE]
    for mask in missing:
        np.copyto(values, np.nan, where=mask)
    if "scale_factor" in attrs:
        values *= float(np.ravel(attrs["scale_factor"])[0])
    if "add_offset" in attrs:
        values += float(np.ravel(attrs["add_offset"])[0])
    return values


def unpacked(variable: xr.Variable, dtype: DTypeLike) -> np.ndarray:
    """All of a small variable, such as a coordinate, unpacked."""
    # Zarr's default fill value is 0, which on an axis is the equator or the surface.
    attrs = {k: v for k, v in variable.attrs.items() if k != "_FillValue" or v != 0}
    return unpack(np.array(variable.values), attrs, dtype)


class Packing(NamedTuple):
    """What a variable declares of its values, unpacked and in its own units.

    `offset` is what a stored 0 becomes, and `step` the gap between packed values, or 0.
    """

    valid: tuple[float, float] = ANY_VALUE
    offset: float = 0
    step: float = 0

    def tidy(self, values: np.ndarray) -> np.ndarray:
        """Unpacked float32 `values`, changed in place: invalid ones NaN, and a packed 0 exact."""
        if self.valid != ANY_VALUE:
            low, high = np.clip(self.valid, -HUGE, HUGE).astype(np.float32)
            values[(values < low) | (values > high)] = np.nan
        if self.offset and self.step:
            values[np.abs(values) < self.step / 2] = 0
        return values


def packing(variable: xr.Variable) -> Packing:
    """The packing of a variable, even one that xarray has unpacked already."""
    attrs = {**variable.encoding, **variable.attrs}
    scale = float(np.ravel(attrs.get("scale_factor", 1))[0])
    offset = float(np.ravel(attrs.get("add_offset", 0))[0])
    whole = np.dtype(variable.encoding.get("dtype", variable.dtype)).kind in "iu"
    return Packing(_valid_range(attrs, scale, offset), offset, abs(scale) * whole)


def _valid_range(attrs: Mapping[Any, Any], scale: float, offset: float) -> tuple[float, float]:
    try:
        low, high = np.ravel(attrs.get("valid_range", ANY_VALUE))
        ends = np.ravel(attrs.get("valid_min", low))[0], np.ravel(attrs.get("valid_max", high))[0]
        limits = np.array([float(end) for end in ends])
    except (ValueError, IndexError, TypeError):
        return ANY_VALUE
    # CF gives the range as stored. Some packed files give it unpacked, and so as floats.
    if (scale, offset) != (1, 0) and any(isinstance(end, np.integer) for end in ends):
        limits = np.sort((limits + np.array([-0.5, 0.5])) * scale + offset)
    return (float(limits[0]), float(limits[1])) if limits[0] < limits[1] else ANY_VALUE


def default_fill(dtype: np.dtype) -> int:
    """What netCDF holds where no whole number was written."""
    return int(netCDF4.default_fillvals[dtype.str[1:]])


def _fill_values(dtype: np.dtype, attrs: Mapping[Any, Any]) -> set[float]:
    declared = [
        fill for key in ("_FillValue", "missing_value") for fill in np.ravel(attrs.get(key, []))
    ]
    fills = set()
    for fill in declared:
        try:
            fills.add(float(fill))
        except ValueError:  # text such as "NA"
            continue
    if "_FillValue" not in attrs and dtype.kind in "iu" and dtype.itemsize > 1:
        fills.add(default_fill(dtype))
    return {fill for fill in fills if abs(fill) <= HUGE}
