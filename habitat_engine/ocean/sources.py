"""A study's fields: opened, and then regridded from their files or taken from the store."""

from pathlib import Path

from habitat_engine.messages import Notes
from habitat_engine.ocean.cells import Cells
from habitat_engine.ocean.regrid import Regridded, Regridder
from habitat_engine.ocean.schedule import Schedule, schedule
from habitat_engine.ocean.store import stored
from habitat_engine.readers.ocean import open_fields
from habitat_engine.study import Study


def open_ocean(study: Study, notes: Notes) -> dict[str, Schedule]:
    """The periods of each field that the study gives, by name. Notes what each one is."""
    schedules = {}
    for name, source in study.ocean.sources.items():
        fields = open_fields(name, source, study.grid.depth_edges, notes)
        for field in fields:
            notes.note(
                f"{field.quantity.name.capitalize()} is {field.where}, in "
                f"{field.parts[0].units}: {field.timeline}."
            )
        schedules[name] = schedule(fields)
    return schedules


def regridded(study: Study, name: str, periods: Schedule, cells: Cells, notes: Notes) -> Regridded:
    """One field on `cells`, through the study's store if it has one."""
    if study.ocean.store is not None:
        if all(isinstance(part.origin, Path) for field in periods.fields for part in field.parts):
            return stored(study.ocean.store, study, name, periods, cells, notes)
        notes.note(f"The store does not keep the {name}, given as an xarray object.")
    return Regridder(periods, cells, study.grid.depth_edges, study.ocean.fill_km)
