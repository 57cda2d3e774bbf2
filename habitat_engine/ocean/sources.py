"""A study's fields: opened, and then regridded from their files or taken from the store."""

from dataclasses import dataclass
from pathlib import Path

from habitat_engine.messages import Notes
from habitat_engine.ocean import store
from habitat_engine.ocean.cells import Cells
from habitat_engine.ocean.regrid import Regridded, Regridder
from habitat_engine.ocean.schedule import Schedule, schedule
from habitat_engine.readers.ocean import open_fields
from habitat_engine.readers.ocean.focus import Surroundings
from habitat_engine.study import Study


@dataclass(frozen=True)
class Opened:
    """A field's periods, and what was said on opening it."""

    periods: Schedule
    said: Notes


def open_ocean(
    study: Study, size: float, notes: Notes, only: Cells | None = None
) -> dict[str, Opened]:
    """Each field that the study gives, by name, for cells of `size` degrees. Notes what each is.

    Of a remote field that no store is to keep, nothing far from the cells `only` is fetched.
    """
    opened = {}
    for name, source in study.ocean.sources.items():
        kept = _store(study, name)
        layout = store.kept_layout(kept, study, name, size) if kept and source.is_remote else None
        if layout is None:
            near = None
            if only is not None and len(only) and not kept:
                near = Surroundings(only.lat, only.lon, size, study.ocean.fill_km)
            said = Notes()
            layout = open_fields(name, source, study.grid.depth_edges, said, near), said
        fields, said = layout
        notes.include(said)
        for field in fields:
            notes.note(
                f"{field.quantity.name.capitalize()} is {field.where}, in "
                f"{field.parts[0].units}: {field.timeline}."
            )
        opened[name] = Opened(schedule(fields), said)
    return opened


def regridded(study: Study, name: str, field: Opened, cells: Cells, notes: Notes) -> Regridded:
    """One field on `cells`, through the study's store if it has one."""
    if kept := _store(study, name):
        return store.stored(kept, study, name, field.periods, field.said, cells, notes)
    if study.ocean.store is not None:
        notes.note(f"The store does not keep the {name}, given as an xarray object.")
    return Regridder(field.periods, cells, study.grid.depth_edges, study.ocean.fill_km)


def _store(study: Study, name: str) -> Path | None:
    return None if study.ocean.sources[name].in_memory else study.ocean.store
