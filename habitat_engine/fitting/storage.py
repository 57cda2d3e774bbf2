"""A `Predictor` in a result: its structure as JSON in an attribute, and its arrays as variables.

Nothing is pickled, and only the classes named here are ever made. Their names and their fields'
names are part of the stored format: add a field only with a default, and rename none.
"""

import json
import zlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import xarray as xr

from habitat_engine.fitting import bases
from habitat_engine.fitting.places import Places
from habitat_engine.fitting.predictor import LinearPredictor, Predictor, Root, StoredFields
from habitat_engine.fitting.prior import CurvePrior, Prior
from habitat_engine.fitting.terms import Term
from habitat_engine.messages import InputError
from habitat_engine.results.netcdf import variable

_PREFIX = "stored_"
_STRUCTURE, _CHECKSUM = "stored_model", "stored_model_checksum"
_CLASSES = {
    each.__name__: each
    for each in (
        *(Predictor, LinearPredictor, Root, StoredFields, Places, Prior, CurvePrior, Term),
        *bases.Basis.__subclasses__(),
    )
}
_FIT_AGAIN = "Fit again, as with `habitat-engine fit FOLDER/result.nc --out NEW`, and use that."


def stored(predictor: Predictor) -> xr.Dataset:
    """The variables `stored_*`, one for each type of number, and the attributes."""
    arrays: dict[str, list[np.ndarray]] = {}
    model = xr.Dataset(attrs={_STRUCTURE: json.dumps(_encoded(predictor, arrays))})
    for kind, parts in arrays.items():
        name = _PREFIX + kind
        model[name] = variable(f"{name}_value", np.concatenate(parts), "the fitted model")
    return model.assign_attrs({_CHECKSUM: _checksum(model)})


def restored(result: xr.Dataset, name: str) -> Predictor:
    """The inverse of `stored`. Raises `InputError`, with the result's `name`, if it has none."""
    if result.attrs.get("kind") != "fit":
        raise InputError(f"{name} is not a fit. Give the folder that `habitat-engine fit` wrote.")
    if _STRUCTURE not in result.attrs:
        raise InputError(
            f"{name} was made by an earlier release, which did not store the model. {_FIT_AGAIN}"
        )
    if result.attrs.get(_CHECKSUM) != _checksum(result):
        raise InputError(
            f"{name}: its model is damaged, or has been changed since the fit. {_FIT_AGAIN}"
        )
    try:
        return _decoded(json.loads(result.attrs[_STRUCTURE]), result)
    except (KeyError, TypeError):
        raise InputError(
            f"{name} has a model with parts that this release does not know. Upgrade "
            "habitat-engine."
        ) from None


def _checksum(result: xr.Dataset) -> str:
    """CRC-32 of the structure, and then of the variables' little-endian bytes by name."""
    checksum = zlib.crc32(str(result.attrs[_STRUCTURE]).encode())
    for name in sorted(name for name in map(str, result) if name.startswith(_PREFIX)):
        values = result[name].values
        checksum = zlib.crc32(values.astype(values.dtype.newbyteorder("<")).tobytes(), checksum)
    return f"{checksum:08x}"


def _encoded(value: Any, arrays: dict[str, list[np.ndarray]]) -> Any:
    """The `value` for JSON. Its arrays are appended to `arrays`, by their type."""
    if is_dataclass(value):
        named = {f.name: _encoded(getattr(value, f.name), arrays) for f in fields(value)}
        return {"class": type(value).__name__, "fields": named}
    if isinstance(value, np.ndarray):
        earlier = arrays.setdefault(value.dtype.name, [])
        start = sum(map(len, earlier))
        earlier.append(value.ravel())
        return {"array": value.dtype.name, "start": start, "shape": value.shape}
    if isinstance(value, dict):
        return {"items": value}
    if isinstance(value, list | tuple):
        return [_encoded(each, arrays) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, result: xr.Dataset) -> Any:
    if isinstance(value, list):
        return [_decoded(each, result) for each in value]
    if not isinstance(value, dict):
        return value
    if "class" in value:
        named = {name: _decoded(each, result) for name, each in value["fields"].items()}
        return _CLASSES[value["class"]](**named)
    if "array" in value:
        start, shape = value["start"], value["shape"]
        stop = start + int(np.prod(shape))
        return result[_PREFIX + value["array"]].values[start:stop].reshape(shape)
    return value["items"]
