"""How an ocean file is understood, in words."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.ocean import files
from habitat_engine.readers.ocean.axes import extent_text
from habitat_engine.readers.ocean.field import Field
from habitat_engine.readers.ocean.opening import NoSuchVariable, layouts
from habitat_engine.readers.ocean.quantities import COMPONENTS, Quantity, candidates
from habitat_engine.readers.ocean.sense import check_depth, settled, warn_of_dead_calm
from habitat_engine.study.address import Address
from habitat_engine.study.grid import Grid
from habitat_engine.study.ocean import Product, Source


def describe_ocean(path: str | PathLike[str] | Address | Product) -> list[str]:
    """Lines on each field in a file, Zarr store, glob or address: how it is read, or why not.

    Raises InputError only if the file cannot be opened at all.
    """
    if isinstance(path, Product):
        origin = "is built in" if path.name == "atlas" else "is fetched only when the study is run"
        return [f"Product: {path.title}. It holds {' and '.join(path.fields)}, and {origin}."]
    if isinstance(path, Address):
        source = Source(path=(path,), endpoint=path.endpoint, credentials=path.credentials)
    elif re.match(r"(?i)(https?|s3|gs):[/\\]", str(path)):
        raise InputError("Only a study fetches web addresses. Name it in one, and inspect that.")
    else:
        source = Source(path=(Path(path),))
    found = files.origins(source)
    quantities = [quantity for group in COMPONENTS.values() for quantity in group]
    with files.opened(found[0]) as dataset:
        used = [name for quantity in quantities for name in candidates(dataset, quantity)]
        gridded = [str(name) for name, v in dataset.data_vars.items() if v.ndim >= 2]
        axes = " ".join(
            str(v.attrs.get(key, ""))
            for v in dataset.variables.values()
            for key in ("bounds", "climatology", "coordinates")
        ).split()
    kind = "Zarr" if files.zarr_store(found[0]) else "netCDF"
    lines = [f"Layout: ocean fields, {kind}" + (f", {len(found)} files" if found[1:] else "")]
    sampled: list[tuple[Field, np.ndarray]] = []
    for quantity in quantities:
        lines += _describe(quantity, source, sampled)
    if currents := [each for each in sampled if each[0].quantity.section == "currents"]:
        notes = Notes()
        warn_of_dead_calm(currents, notes)
        lines += [f"Warning: {text}" for text in notes.warnings]
    if len(lines) == 1:
        lines.append("Refused: no temperature, oxygen or current was recognised.")
    if others := [name for name in gridded if name not in used and name not in axes]:
        lines.append(f"Not used: {', '.join(others)}")
    return lines


def _describe(
    quantity: Quantity, source: Source, sampled: list[tuple[Field, np.ndarray]]
) -> list[str]:
    notes, lines, variable = Notes(), [], None
    try:
        (field,) = layouts((quantity,), source, notes)
        variable = field.parts[0].variable
        lines += _axes(field)
        field, sample = settled(field, None, notes)
        sampled.append((field, sample))
        lines += [
            f"Units: {field.parts[0].units}",
            f"Values: {np.nanmin(sample):.3g} to {np.nanmax(sample):.3g} {quantity.units} in a "
            f"sample of one step; {np.isnan(sample[0]).mean():.0%} of the top level is missing",
        ]
        check_depth(field, sample, Grid().depth_edges, notes)
    except NoSuchVariable:
        return []
    except InputError as error:
        lines.append(f"Refused: {error}")
        notes.warnings.clear()  # they are about a use that will not be made
    lines += [f"Note: {text}" for text in notes.notes]
    lines += [f"Warning: {text}" for text in notes.warnings]
    title = f"{quantity.name.capitalize()}: {variable or ''}".rstrip()
    return [title, *(f"  {line}" for line in lines)]


def _axes(field: Field) -> list[str]:
    grid, depth = field.grid, field.levels.depth
    levels = f"{len(depth)} levels, {depth[0]:.4g} to" if len(depth) > 1 else "one level,"
    return [
        f"Grid: {'regular' if grid.regular else 'curvilinear'}, {grid.shape[0]} × {grid.shape[1]}",
        f"Extent: {extent_text(grid.lat, grid.lon)}",
        f"Depth: {levels} {depth[-1]:.4g} m",
        f"Period: {field.timeline}",
    ]
