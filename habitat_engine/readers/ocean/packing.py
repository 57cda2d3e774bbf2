"""Stored numbers to real ones: fill values, scale and offset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

# Beyond this lie only fill values, such as netCDF's default 9.97e36, declared or not.
HUGE = 1e15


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
    if not declared and dtype == np.int16:
        fills.add(-32767)  # netCDF's default
    return {fill for fill in fills if abs(fill) <= HUGE}
