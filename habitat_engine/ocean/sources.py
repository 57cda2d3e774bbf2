"""A study's fields: opened, and then regridded from their files or taken from the store."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from habitat_engine.messages import Notes
from habitat_engine.ocean import store
from habitat_engine.ocean.cells import Cells
from habitat_engine.ocean.regrid import Regridded, Regridder
from habitat_engine.ocean.schedule import Schedule, schedule
from habitat_engine.readers.ocean import Field, open_fields
from habitat_engine.readers.ocean.focus import Surroundings
from habitat_engine.readers.ocean.products import located
from habitat_engine.readers.ocean.remote.transport import Unreachable
from habitat_engine.study import Study

NO_EL_NINO = (
    "The temperature is a climatology, so it is the same in every year and has no El Niño and no "
    "warming. A change in the fish's depth between years is therefore read as a change in "
    'abundance. To allow for it, use a series such as temperature = { product = "godas" }.'
)


@dataclass(frozen=True)
class Opened:
    """A field's periods, and what was said on opening it."""

    periods: Schedule
    said: Notes


def open_ocean(
    study: Study,
    size: float,
    notes: Notes,
    only: Cells | None = None,
    years: Collection[int] | None = None,
) -> dict[str, Opened]:
    """Each field that the study gives, by name, for cells of `size` degrees. Notes what each is.

    Of a product, or of a remote field that no store is to keep, nothing far from the cells `only`
    is fetched. Of a product, only the files that serve `years` are.
    """
    near = Surroundings(only.lat, only.lon, size, study.ocean.fill_km) if only else None
    opened = {}
    for name, source in study.ocean.sources.items():
        if source.product:
            fields, said = _open_product(study, name, near, years)
        else:
            fields, said = _open_files(study, name, size, near)
        notes.include(said)
        for field in fields:
            notes.note(
                f"{field.quantity.name.capitalize()} is {field.where}, in "
                f"{field.parts[0].units}: {field.timeline}."
            )
        if name == "temperature" and fields[0].timeline.cyclic:
            # Those who bring their own climatology know what it is.
            (notes.warn if source.product else notes.note)(NO_EL_NINO)
        opened[name] = Opened(schedule(fields), said)
    return opened


def _open_files(
    study: Study, name: str, size: float, near: Surroundings | None
) -> tuple[list[Field], Notes]:
    source, kept = study.ocean.sources[name], _store(study, name)
    if kept and source.is_remote and (layout := store.kept_layout(kept, study, name, size)):
        return layout
    said = Notes()
    return open_fields(name, source, study.grid.depth_edges, said, None if kept else near), said


def _open_product(
    study: Study, name: str, near: Surroundings | None, years: Collection[int] | None
) -> tuple[list[Field], Notes]:
    (product,), kept = study.ocean.sources[name].path, _store(study, name)
    source = located(study.ocean, name, years, store.pieces_folder(kept) if kept else None)
    said = Notes()
    said.note(f"The {name} field is from {product.title}, which is in the public domain.")
    if kept:
        said.note(f"What was fetched of {product} is kept in the store {kept}.")
    elif source.is_remote:
        said.note(f'Every run fetches {product} again. Keep it with [ocean] store = "ocean.zarr".')
    try:
        return open_fields(name, source, study.grid.depth_edges, said, near), said
    except Unreachable as error:
        raise Unreachable(
            f"{error} If {product} has moved, give its new address in a file that you name as "
            '[ocean] addresses. The temperature of { product = "atlas" } needs no network.'
        ) from None


def regridded(study: Study, name: str, field: Opened, cells: Cells, notes: Notes) -> Regridded:
    """One field on `cells`, through the study's store if it has one."""
    source, kept = study.ocean.sources[name], _store(study, name)
    if kept and source.product:
        return store.stored_product(kept, study, name, field.periods, field.said, cells)
    if kept:
        return store.stored(kept, study, name, field.periods, field.said, cells, notes)
    if study.ocean.store is not None and source.in_memory:
        notes.note(f"The store does not keep the {name}, given as an xarray object.")
    return Regridder(field.periods, cells, study.grid.depth_edges, study.ocean.fill_km)


def _store(study: Study, name: str) -> Path | None:
    source = study.ocean.sources[name]
    return None if source.in_memory or source.product == "atlas" else study.ocean.store
