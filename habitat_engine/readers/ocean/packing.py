"""Stored numbers to real ones: fill values, scale and offset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

# Beyond this lie only fill values, such as netCDF's default 9.97e36, declared or not.
HUGE = 1e15


def unpack(raw: np.ndarray, attrs: Mapping[Any, Any], dtype: DTypeLike) -> np.ndarray:
    """A new float array, with NaN for missing values."""
    raw = np.asarray(raw)
    if raw.dtype.kind == "f":
        missing = np.abs(raw) > min(HUGE, float(np.finfo(raw.dtype).max))
    else:
        missing = np.zeros(raw.shape, bool)
    for fill in _fill_values(raw.dtype, attrs):
        missing |= raw == fill
    if str(attrs.get("_Unsigned", "")).lower() == "true" and raw.dtype.kind == "i":
        raw = raw.astype(f"u{raw.dtype.itemsize}")
    values = np.where(missing, np.array(np.nan, dtype), raw).astype(dtype, copy=False)
    if "scale_factor" in attrs:
        values *= float(np.ravel(attrs["scale_factor"])[0])
    if "add_offset" in attrs:
        values += float(np.ravel(attrs["add_offset"])[0])
    return values


def unpacked(variable: xr.Variable, dtype: DTypeLike) -> np.ndarray:
    """All of a small variable, such as a coordinate, unpacked."""
    return unpack(variable.values, variable.attrs, dtype)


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
