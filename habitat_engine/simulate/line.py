"""The line simulation's parameters, and its run over every combination of them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from habitat_engine.kernels import line
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.observers.line_sets import MAX_HOURS
from habitat_engine.results.netcdf import variable

_MOST_VALUES = 20_000_000


class Parameter(NamedTuple):
    """A default, the values allowed, and the range that the paper explored if it gives one."""

    default: float
    least: float
    most: float
    published: tuple[float, float] | None = None
    units: str = "1"


# Defaults are those of the paper's figure 2, or else the middle of its range, or else 1.
PARAMETERS = {
    "density": Parameter(4, 0, 1e4, (1, 12)),
    "set_hour": Parameter(6, 0, 24, units="h"),
    "motivation": Parameter(1, 0.001, 100),
    "rhythm": Parameter(0.5, 0, 1),
    "spacing": Parameter(4, 0.1, 500, units="m"),
    "attractiveness": Parameter(2, 0.001, 100, (1, 3)),
    "current_direction": Parameter(0.35, 0, 1, (0.2, 0.5)),
    "current_speed": Parameter(1.1, 0, 50, (0.2, 2), "cm s-1"),
    "bait_loss": Parameter(0.03, 0, 10, (0.02, 0.04)),
    "bait_strength": Parameter(1, 0.001, 100),
    "spacing_factor": Parameter(0.9, 0.001, 100, (0.7, 1.1)),
    "repeat_attack": Parameter(0.575, 0, 1, (0.4, 0.75)),
    "palatability": Parameter(1, 0, 10),
    "hooking_rate": Parameter(0.3, 0.001, 1, (0.2, 0.4)),
    "line_type": Parameter(1.65, 0.001, 100, (0.8, 2.5)),
    "escape_rate": Parameter(0.045, 0, 10, (0.03, 0.06)),
    "escape_change": Parameter(0.008, 0, 1),
    "hook_type": Parameter(2, 0, 100, (1, 3)),
}
_FATES = {
    "baits": "hooks still baited",
    "catch": "hooks holding a fish",
    "escaped": "hooks whose fish escaped",
    "stolen": "hooks stripped by fish that were not hooked",
    "scavenged": "hooks stripped by scavengers",
}


def check_names(given: Mapping[str, Any]) -> None:
    """Refuse a name that is not a parameter's."""
    for name in given.keys() - PARAMETERS.keys():
        raise InputError(f"The line has no parameter '{name}'. {suggest(name, PARAMETERS)}")


def checked(given: Mapping[str, Any], notes: Notes) -> dict[str, np.ndarray]:
    """Every parameter as a number or a list of numbers, with defaults for those not given."""
    check_names(given)
    values = {
        name: _numbers(name, given.get(name, known.default), notes)
        for name, known in PARAMETERS.items()
    }
    if values["hooking_rate"].max() * values["bait_strength"].max() > 1:
        raise InputError(
            "hooking_rate × bait_strength is above 1, so one bait would hook more than one fish. "
            "Lower either."
        )
    return values


def _numbers(name: str, given: Any, notes: Notes) -> np.ndarray:
    _, least, most, published, _ = PARAMETERS[name]
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim > 1 or not values.size or not ((least <= values) & (values <= most)).all():
        raise InputError(f"{name} is {given!r}. Give numbers from {least:g} to {most:g}.")
    if len(np.unique(values)) < values.size:
        raise InputError(f"{name} lists a value twice. Give each once.")
    if published and (values.min() < published[0] or values.max() > published[1]):
        notes.warn(
            f"{name} goes outside {published[0]:g}–{published[1]:g}, the range that Olsen and "
            "Laevastu explored."
        )
    return values


def kernel_parameters(values: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> line.Parameters:
    """Values broadcast to `shape` and flattened, one for each line."""
    flat: dict[str, Any] = {
        name: np.broadcast_to(value, shape).astype(np.float32).ravel()
        for name, value in values.items()
    }
    return line.Parameters(**flat)


def simulate(soak_hours: float, given: Mapping[str, Any], notes: Notes) -> xr.Dataset:
    """The fates of 100 hooks over `hours`, with a dimension for each parameter given as a list."""
    if not 0 < soak_hours <= MAX_HOURS:
        raise InputError(f"The soak is {soak_hours:g} hours. Give more than 0, up to {MAX_HOURS}.")
    steps = max(1, math.ceil(soak_hours * line.STEPS_PER_HOUR - 1e-6))
    values = checked(given, notes)
    varied = [name for name in given if values[name].ndim]
    shape = tuple(len(values[name]) for name in varied)
    if math.prod(shape) * steps > _MOST_VALUES:
        raise InputError(
            f"{math.prod(shape):,} combinations of parameters over {steps} steps are too many to "
            f"hold. Keep their product under {_MOST_VALUES:,}."
        )
    grid = dict(zip(varied, np.ix_(*(values[name] for name in varied)), strict=True))
    fates = line.soak(kernel_parameters(values | grid, shape), steps)
    series = {}
    for name, shares in fates._asdict().items():
        from_start = np.insert(np.asarray(shares), 0, name == "baits", axis=1)
        series[name] = variable(
            (*varied, "hours"), 100 * from_start.reshape(*shape, -1), _FATES[name], "percent"
        )
    coordinates = {
        name: variable((name,) * value.ndim, value, name.replace("_", " "), PARAMETERS[name].units)
        for name, value in values.items()
    }
    hours = variable("hours", np.arange(steps + 1) / line.STEPS_PER_HOUR, "soak time", "h")
    title = "Simulated longline soak, after Olsen and Laevastu (1983)"
    return xr.Dataset(series, coordinates | {"hours": hours}, {"title": title})
