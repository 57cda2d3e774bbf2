"""A `Predictor` in a result: its structure as JSON in an attribute, and its arrays as variables.

Nothing is pickled, and only the classes named here are ever made. Their names and their fields'
names are part of the stored format: add a field only with a default, and rename none.
"""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import xarray as xr

from habitat_engine.fitting import bases
from habitat_engine.fitting.places import Places
from habitat_engine.fitting.predictor import LinearPredictor, Predictor, Root, StoredFields
from habitat_engine.fitting.prior import CurvePrior, Prior
from habitat_engine.fitting.terms import Term
from habitat_engine.results.netcdf import variable

ATTRIBUTE = "stored_model"
_CLASSES = {
    each.__name__: each
    for each in (
        *(Predictor, LinearPredictor, Root, StoredFields, Places, Prior, CurvePrior, Term),
        *bases.Basis.__subclasses__(),
    )
}


def stored(predictor: Predictor) -> xr.Dataset:
    """The variables `stored_*`, one for each type of number, and the attribute."""
    arrays: dict[str, list[np.ndarray]] = {}

    def encoded(value: Any) -> Any:
        if is_dataclass(value):
            named = {field.name: encoded(getattr(value, field.name)) for field in fields(value)}
            return {"class": type(value).__name__, "fields": named}
        if isinstance(value, np.ndarray):
            value = value.astype(np.int32) if value.dtype == np.int64 else value
            earlier = arrays.setdefault(value.dtype.name, [])
            start = sum(map(len, earlier))
            earlier.append(value.ravel())
            return {"array": value.dtype.name, "start": start, "shape": value.shape}
        if isinstance(value, dict):
            return {"items": value}
        if isinstance(value, list | tuple):
            return [encoded(each) for each in value]
        return value.item() if isinstance(value, np.generic) else value

    structure = json.dumps(encoded(predictor))
    variables = {
        f"stored_{kind}": variable(
            f"stored_{kind}_value", np.concatenate(parts), "the fitted model"
        )
        for kind, parts in arrays.items()
    }
    return xr.Dataset(variables, attrs={ATTRIBUTE: structure})


def restored(result: xr.Dataset) -> Predictor:
    """The inverse of `stored`."""

    def decoded(value: Any) -> Any:
        if isinstance(value, list):
            return [decoded(each) for each in value]
        if not isinstance(value, dict):
            return value
        if "class" in value:
            return _CLASSES[value["class"]](**{k: decoded(v) for k, v in value["fields"].items()})
        if "array" in value:
            own = slice(value["start"], value["start"] + int(np.prod(value["shape"])))
            return result[f"stored_{value['array']}"].values[own].reshape(value["shape"])
        return value["items"]

    return decoded(json.loads(result.attrs[ATTRIBUTE]))
