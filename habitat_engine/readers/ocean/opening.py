"""From a study's source to checked fields."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from habitat_engine.messages import InputError, Notes, progress, suggest
from habitat_engine.readers.ocean import files
from habitat_engine.readers.ocean.axes import Levels, SourceGrid, find_grid, find_levels
from habitat_engine.readers.ocean.field import Field, Part, where
from habitat_engine.readers.ocean.focus import Surroundings
from habitat_engine.readers.ocean.packing import packing
from habitat_engine.readers.ocean.quantities import COMPONENTS, Quantity, candidates
from habitat_engine.readers.ocean.remote.objects import Remote
from habitat_engine.readers.ocean.remote.transport import Unreachable
from habitat_engine.readers.ocean.sense import (
    CURRENT_LAYER,
    check_depth,
    settled,
    warn_of_dead_calm,
)
from habitat_engine.readers.ocean.timeline import join
from habitat_engine.readers.ocean.times import Stamps, find_stamps
from habitat_engine.study.ocean import Source

MOST_NAMES = 12


class NoSuchVariable(InputError):
    """No file of a source holds the quantity."""


@dataclass
class _Found:
    """What the files seen so far hold of one quantity. They all share the first one's axes."""

    grid: SourceGrid
    levels: Levels
    parts: list[Part]
    stamps: list[Stamps]


def open_fields(
    name: str,
    source: Source,
    edges: tuple[float, ...],
    notes: Notes,
    near: Surroundings | None = None,
) -> list[Field]:
    """The field for "temperature" or "oxygen", or both components of "currents".

    Reads coordinates and a small sample only. `edges` (m) are the depth bins to be covered.
    A remote field is sampled no deeper than that, and only `near` the cells that will be asked for.
    """
    fields = layouts(COMPONENTS[name], source, notes)
    with progress(f"Checking {name}", len(fields)) as advance:
        sampled = []
        for field in fields:
            if source.is_remote:
                sampled.append(_checked_sparingly(field, source.units, edges, notes, near))
            else:
                sampled.append(_checked(field, source.units, edges, notes))
            advance(1)
    if name == "currents":
        warn_of_dead_calm(sampled, notes)
    return [field for field, _ in sampled]


def _checked(
    field: Field, units: str | None, edges: tuple[float, ...], notes: Notes
) -> tuple[Field, np.ndarray]:
    field, sample = settled(field, units, notes)
    check_depth(field, sample, edges, notes)
    return field, sample


def _checked_sparingly(
    field: Field,
    units: str | None,
    edges: tuple[float, ...],
    notes: Notes,
    near: Surroundings | None,
) -> tuple[Field, np.ndarray]:
    bottom = CURRENT_LAYER if field.quantity.section == "currents" else edges[-1]
    field = replace(field, levels=field.levels.down_to(bottom))
    if near and (focus := near.window(field.grid)):
        said = Notes()
        try:
            checked = _checked(replace(field, focus=focus), units, edges, said)
        except Unreachable:
            raise
        except InputError:
            pass  # the cells may lie on a shelf or on land: let the whole grid decide
        else:
            notes.include(said)
            return checked
    return _checked(field, units, edges, notes)


def layouts(quantities: tuple[Quantity, ...], source: Source, notes: Notes) -> list[Field]:
    """Each quantity's variable and axes, from whichever of the source's files hold it."""
    origins = files.origins(source)
    notes.fetched |= {str(each): each.checksum for each in origins if isinstance(each, Remote)}
    wanted = dict(zip((q.name for q in quantities), source.variable, strict=False))
    found: dict[str, _Found] = {}
    seen: dict[str, None] = {}
    idle = []
    with progress(f"Opening {quantities[0].section}", len(origins)) as advance:
        for origin in origins:
            with files.opened(origin) as dataset:
                files.check_complete(origin, dataset)
                seen |= {str(key): None for key, v in dataset.data_vars.items() if v.ndim >= 2}
                names = [_choose(dataset, origin, q, wanted.get(q.name)) for q in quantities]
                for quantity, name in zip(quantities, names, strict=True):
                    if name:
                        _add(found, quantity, dataset, name, origin, notes)
            if not any(names):
                idle.append(files.label(origin))
            advance(1)
    for quantity in quantities:
        if quantity.name not in found:
            raise _not_found(quantity, wanted.get(quantity.name), origins, list(seen))
    if idle:
        notes.warn(
            f"Files given for {quantities[0].section} that do not hold it are not used: "
            f"{len(idle)} of {len(origins)}, such as {idle[0]}."
        )
    first, *second = (found[quantity.name] for quantity in quantities)
    # Components of a current that have the same times are worth one warning about them.
    heard = [notes, *(Notes() if _same_times(first, other) else notes for other in second)]
    return [_field(q, found[q.name], told) for q, told in zip(quantities, heard, strict=True)]


def _same_times(*both: _Found) -> bool:
    one, other = (np.concatenate([s.time for s in each.stamps]) for each in both)
    return np.array_equal(one, other)


def _choose(
    dataset: xr.Dataset, origin: files.Origin, quantity: Quantity, wanted: str | None
) -> str | None:
    if wanted:
        alike = [str(name) for name in dataset.variables if str(name).lower() == wanted.lower()]
        return wanted if wanted in alike else alike[0] if len(alike) == 1 else None
    names = candidates(dataset, quantity)
    if len(names) > 1:
        raise InputError(
            f"{files.label(origin)} has {len(names)} variables that could be the {quantity.name}: "
            f"{', '.join(names)}. {_naming(quantity)}"
        )
    if not names and quantity.section != "currents" and isinstance(origin, xr.Dataset):
        lone = [str(name) for name in origin.data_vars]
        if len(lone) == 1 and "standard_name" not in origin[lone[0]].attrs:
            return lone[0]
    return names[0] if names else None


def _naming(quantity: Quantity) -> str:
    example = '["U", "V"]' if quantity.section == "currents" else '"NAME"'
    return f'Name it in [ocean], as {quantity.section} = {{ path = "...", variable = {example} }}.'


def _not_found(
    quantity: Quantity, wanted: str | None, origins: list[files.Origin], seen: list[str]
) -> InputError:
    place = files.label(origins[0]) + (" and the other files" if len(origins) > 1 else "")
    if wanted:
        return NoSuchVariable(
            f"There is no variable '{wanted}' in {place}. {suggest(wanted, seen)}"
        )
    names = ", ".join(seen[:MOST_NAMES]) + (", ..." if len(seen) > MOST_NAMES else "")
    return NoSuchVariable(
        f"No {quantity.name} was recognised in {place}, among: {names or 'no gridded variables'}. "
        f"Add the file that holds it, or say which of these variables it is. {_naming(quantity)}"
    )


def _add(
    found: dict[str, _Found],
    quantity: Quantity,
    dataset: xr.Dataset,
    name: str,
    origin: files.Origin,
    notes: Notes,
) -> None:
    here = f"`{name}` in {files.label(origin)}"
    first = found.get(quantity.name)
    variable = dataset.variables[name]
    grid, plane = find_grid(dataset, name, here)
    stamps = find_stamps(dataset, name, origin, here)
    taken = {*plane, *stamps.places[0]}
    levels, depth = find_levels(dataset, name, taken, here, Notes() if first else notes)
    for dim, size in variable.sizes.items():
        if size != 1 and dim not in taken and dim != depth:
            raise InputError(
                f"{here} has a dimension `{dim}` of {size} that is not recognised as time, depth "
                "or position. Give it a coordinate with units, or select or average over it."
            )
    units = str(variable.attrs.get("units", "")).strip()
    part = Part(origin, name, (depth, *plane), units, packing(variable))
    if first is None:
        found[quantity.name] = _Found(grid, levels, [part], [stamps])
        known = quantity.matches(name, variable) or quantity.resembles(name, variable)
        if "standard_name" in variable.attrs and not known:
            notes.warn(
                f"{here} is used as {quantity.name}, but its standard_name is "
                f"{variable.attrs['standard_name']}. Check that it is the right variable."
            )
        return
    same_levels = np.array_equal(levels.index, first.levels.index) and np.allclose(
        levels.depth, first.levels.depth, atol=0.01
    )
    if not (same_levels and grid.same_as(first.grid)):
        raise InputError(
            f"{here} and {first.parts[0].where} have different "
            f"{'grids' if same_levels else 'depth levels'}. The files of one field may differ "
            "only in time: narrow the pattern, or merge them first."
        )
    first.parts.append(part)
    first.stamps.append(stamps)


def _field(quantity: Quantity, found: _Found, notes: Notes) -> Field:
    labels = [files.label(part.origin) for part in found.parts]
    timeline = join(found.stamps, labels, where(found.parts), notes)
    return Field(quantity, found.parts, found.grid, found.levels, timeline)
