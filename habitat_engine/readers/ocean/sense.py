"""Units and physical sense, judged on a sample of a field before any work is done."""

import math
from dataclasses import replace

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.ocean.axes import Levels
from habitat_engine.readers.ocean.field import Field, Window
from habitat_engine.readers.ocean.quantities import OXYGEN, TEMPERATURE

SAMPLE_VALUES = 500_000
DEEPEST_FIRST_LEVEL = 50.0  # m
CURRENT_LAYER = 80.0  # m
_MUCH_CALM = 0.02  # more than rounding to cm/s explains in whole profiles
_VALUES_OF_A_REAL_SEA = 100


def settled(field: Field, units: str | None, notes: Notes) -> tuple[Field, np.ndarray]:
    """The field with its units and land known, and a (levels, points) sample in engine units."""
    step, raw = _first_with_values(field)
    field = replace(field, zero_is_land=_zero_is_land(field, raw))
    if field.zero_is_land:
        notes.note(f"Zeros that reach the bottom of {field.where} are taken as land or sea floor.")
        raw = raw[raw != 0]
    elif field.quantity.section == "currents":
        _warn_of_dead_calm(field, raw, notes)
    if units and (own := {part.units for part in field.parts} - {"", units}):
        notes.note(f"{field.where} is read in the study's {units}, not its own {min(own)}.")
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
    rows, columns = field.grid.shape
    stride = math.ceil(math.sqrt(rows * columns * len(field.levels.depth) / SAMPLE_VALUES))
    return Window(slice(0, rows, stride), (slice(0, columns, stride),))


def _first_with_values(field: Field) -> tuple[int, np.ndarray]:
    for step in field.probes:
        raw = next(field.slabs([step], _sparse_window(field), field.levels.index)[0].unconverted())
        moving = field.quantity.section == "currents"
        if (np.isfinite(raw) if moving else np.abs(raw) > 0).any():
            return step, raw
    raise InputError(
        f"{field.where} has no values: all are missing, as on land. Download an area of open "
        "sea that covers the fishery."
    )


def _zero_is_land(field: Field, raw: np.ndarray) -> bool:
    """NEMO and MITgcm write 0 for land. Still water and anoxic depths are real zeros."""
    if field.quantity is TEMPERATURE:
        many = any((part == 0).sum() > 0.005 * np.isfinite(part).sum() for part in (raw, raw[-1]))
        return many and not _cools_to_zero(raw, field.levels.depth)
    return field.quantity is OXYGEN and bool((raw[0] == 0).any())


def _warn_of_dead_calm(field: Field, raw: np.ndarray, notes: Notes) -> None:
    """In a real sea, whose currents take many values, a whole profile of zeros is land."""
    still = (raw[0] == 0) & ~(np.abs(raw) > 0).any(axis=0)
    calm = still.sum() / max(np.isfinite(raw[0]).sum(), 1)
    if calm > _MUCH_CALM and len(np.unique(raw[np.isfinite(raw)])) > _VALUES_OF_A_REAL_SEA:
        notes.warn(
            f"{field.where} is exactly 0 at {calm:.0%} of its points, which is read as still "
            "water. If 0 stands for land, declare it as the missing value, or lines near coasts "
            "will shoal too little."
        )


def _cools_to_zero(raw: np.ndarray, depth: np.ndarray) -> bool:
    """Whether every profile's first zero continues the slope above it, as no sea floor does."""
    points = np.flatnonzero((raw == 0).any(axis=0))
    level = (raw[:, points] == 0).argmax(axis=0)
    if (level < 2).any():
        return False
    upper, lower = raw[level - 2, points], raw[level - 1, points]
    reach = (depth[level] - depth[level - 1]) / (depth[level - 1] - depth[level - 2])
    return bool((lower + (lower - upper) * reach < 0.01).all())


def _inferred_units(field: Field, raw: np.ndarray, where: str, notes: Notes) -> str:
    least, most = float(np.nanmin(raw)), float(np.nanmax(raw))
    found = f"{where} has no units, and its values ({least:.4g} to {most:.4g})"
    # Sea water freezes at 28 °F, so anything colder cannot be Fahrenheit.
    celsius, kelvin = -5 <= least < 27 and most <= 45, least >= 268 and most <= 318
    if field.quantity is not TEMPERATURE or not (celsius or kelvin):
        raise InputError(f"{found} do not settle them. {field.quantity.remedy}")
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
                f"{field.where} ends at {last:.4g} m; that level stands for the current down to "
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
