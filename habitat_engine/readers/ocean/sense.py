"""Units and physical sense, judged on a sample of a field before any work is done."""

import math
from dataclasses import replace

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.ocean.axes import Levels
from habitat_engine.readers.ocean.field import Field, Window
from habitat_engine.readers.ocean.packing import ANY_VALUE
from habitat_engine.readers.ocean.quantities import OXYGEN, TEMPERATURE
from habitat_engine.readers.ocean.zeros import Zeros, meaning, share_like_land

SAMPLE_VALUES = 500_000
DEEPEST_FIRST_LEVEL = 50.0  # m
CURRENT_LAYER = 80.0  # m
_MOST_CODES = 3  # distinct values that may mark missing data


def settled(field: Field, units: str | None, notes: Notes) -> tuple[Field, np.ndarray]:
    """The field with its units and land known, and a (levels, points) sample in engine units."""
    field = _without_stale_range(field, notes)
    step, raw = _first_with_values(field)
    field = replace(field, zeros=meaning(field.quantity, raw, field.levels.depth))
    if field.zeros is Zeros.LAND:
        notes.note(f"Zeros that reach the bottom of {field.where} are taken as land or sea floor.")
        raw = raw[raw != 0]
    if units and (own := {part.units for part in field.parts} - {"", units}):
        notes.note(
            f"{field.where} is read in {units}, as the study says, although the file gives its "
            f"units as {min(own)}."
        )
    parts, inferred = [], ""
    for part in field.parts:
        if not (units or part.units or inferred):
            inferred = _inferred_units(field, raw, part.where, notes)
        known = units or part.units or inferred
        conversion = field.quantity.conversion(known, part.where)
        parts.append(replace(part, units=known, conversion=conversion))
    field = replace(field, parts=parts)
    sample = next(iter(field.slabs([step], _sparse_window(field), field.levels.index)[0]))
    if field.quantity is OXYGEN and np.nanmax(sample) < 0.3:
        raise InputError(
            f"{field.where} is nowhere above {np.nanmax(sample):.2g} ml/l when read as "
            f"{parts[0].units}, so those units must be wrong. {OXYGEN.remedy}"
        )
    # Interpolating a profile to 0 m leaves that level empty.
    top = int(np.isfinite(sample).any(axis=1).argmax())
    levels = Levels(field.levels.depth[top:], field.levels.foot[top:], field.levels.index[top:])
    return replace(field, levels=levels), sample[top:]


def _sparse_window(field: Field) -> Window:
    window = field.window
    stride = math.ceil(math.sqrt(window.size * len(field.levels.depth) / SAMPLE_VALUES))
    rows, *columns = (slice(run.start, run.stop, stride) for run in (window.rows, *window.columns))
    return Window(rows, tuple(columns))


def _sample(field: Field, step: int) -> np.ndarray:
    return next(field.slabs([step], _sparse_window(field), field.levels.index)[0].unconverted())


def _without_stale_range(field: Field, notes: Notes) -> Field:
    """Codes for missing data are few. A valid range that cuts off many values has been outlived.

    Tools keep that attribute when they convert units, unpack values or join files.
    """
    parts = [replace(p, packing=p.packing._replace(valid=ANY_VALUE)) for p in field.parts]
    bare = replace(field, parts=parts)
    for step in field.probes:
        part = field.parts[field.timeline.part[step]]
        if part.packing.valid == ANY_VALUE:
            continue
        raw = _sample(bare, step)
        values, (low, high) = np.unique(raw[np.isfinite(raw)]).astype(float), part.packing.valid
        beyond = np.maximum(low - values, values - high)
        inside = values[beyond <= 0]
        near = (beyond > 0) & (beyond < (np.ptp(inside) if len(inside) > 1 else np.inf))
        if near.sum() > _MOST_CODES:
            notes.note(
                f"The valid range of {part.where} ({low:.5g} to {high:.5g}) does not fit its "
                "values, and is ignored."
            )
            return bare
    return field


def _first_with_values(field: Field) -> tuple[int, np.ndarray]:
    plain = []
    for step in field.probes:
        raw = _sample(field, step)
        offset = np.float32(field.parts[field.timeline.part[step]].packing.offset)
        if ((np.abs(raw) > 0) & (raw != offset)).any():
            return step, raw
        if field.quantity.section == "currents" and np.isfinite(raw).any():
            plain.append((step, raw))
    if plain:
        return plain[0]
    raise InputError(
        f"{field.where} has no values: all are missing or zero, as on land or in a file that was "
        "never filled. Download an area of open sea that covers the fishery."
    )


def warn_of_dead_calm(components: list[tuple[Field, np.ndarray]], notes: Notes) -> None:
    """Warn once if every component of a current has zeros, in its sample, that look like land."""
    calm = min(share_like_land(sample, _sparse_window(f).height) for f, sample in components)
    if calm:
        notes.warn(
            f"The current ({components[0][0].where}) is exactly 0 at {calm:.0%} of its points, "
            "which is read as still water. If 0 stands for land, declare it as the missing value "
            "of both components, or lines near coasts will shoal too little."
        )


def _inferred_units(field: Field, raw: np.ndarray, where: str, notes: Notes) -> str:
    least, most = float(np.nanmin(raw)), float(np.nanmax(raw))
    found = f"{where} has no units, and its values ({least:.4g} to {most:.4g})"
    # Sea water freezes at 28 °F, so anything colder cannot be Fahrenheit.
    celsius, kelvin = -5 <= least < 27 and most <= 45, least >= 268 and most <= 318
    if field.quantity is not TEMPERATURE or not (celsius or kelvin):
        raise InputError(f"{found} do not show which units they are in. {field.quantity.remedy}")
    notes.note(f"{found} can only be {'°C' if celsius else 'kelvin'}.")
    return "degC" if celsius else "K"


def check_depth(field: Field, sample: np.ndarray, edges: tuple[float, ...], notes: Notes) -> None:
    """Refuse a field that misses the top or the bottom of the depth bins."""
    levels = field.levels
    wet = np.flatnonzero(np.isfinite(sample).any(axis=1))
    top, last, foot = levels.depth[wet[0]], levels.depth[wet[-1]], levels.foot[wet[-1]]
    if top > DEEPEST_FIRST_LEVEL:
        raise InputError(
            f"{field.where} starts at {top:.4g} m. Download it again from the surface down."
        )
    if field.quantity.section == "currents":
        if foot < CURRENT_LAYER:
            notes.note(
                f"{field.where} ends at {last:.4g} m. The current at that level is used down to "
                f"{CURRENT_LAYER:g} m."
            )
    elif foot < (edges[-2] + edges[-1]) / 2:
        fewer = int(foot / edges[1] + 0.5)
        raise InputError(
            f"{field.where} is too shallow: its values end at {last:.4g} m, and the depth bins "
            f"reach {edges[-1]:g} m. Download deeper levels"
            + (f", or set [grid] depth_bins = {fewer} if no fish live below." if fewer > 1 else ".")
        )
    elif last < edges[-1]:
        notes.note(f"{field.where} ends at {last:.4g} m, and is held constant to {edges[-1]:g} m.")
