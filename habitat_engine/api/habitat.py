"""`habitat`: maps of where the fish are, and of how well hooks reach them."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from habitat_engine import __version__
from habitat_engine.execution.compute import computing
from habitat_engine.gear.measured import measured
from habitat_engine.maps.products import products
from habitat_engine.maps.store import FORMAT_VERSION, check_maps_path, open_maps, write_maps
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.presets import resolved
from habitat_engine.readers.ocean import source_files
from habitat_engine.results.netcdf import name_inputs
from habitat_engine.study import Study, StudyLike, as_study
from habitat_engine.study.gear import MAX_HBF
from habitat_engine.study.ocean import OCEANS_ON_OFFER

DEFAULT_HBF = (5, 10, 15, 20, 25, 30)
MOST_YEARS = 500


def habitat(
    study: StudyLike,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    hbf: int | Sequence[int] | None = None,
    years: tuple[int, int] | None = None,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Map a study's habitat under its base curves (Bigelow et al. 2002, eq. 1–5).

    Parameters
    ----------
    study
        A `Study` or the path of a study file. It needs an ocean, and no fishery.
    out
        A name ending in `.zarr` or `.nc`. With None, nothing is written.
    overwrite
        Replace an earlier `out`.
    hbf
        Hooks between floats to map the effectiveness of; by default 5, 10, ..., 30.
    years
        First and last year; by default those of the ocean.
    device, workers, scheduler
        As for `run`. `workers` and `scheduler` need `out`.

    Returns
    -------
    xarray.Dataset
        Lazy, with every value from 0 to 1: `temperature_index`, `oxygen_index` and `fish_share`
        (time, depth, lat, lon), `share_above_300m` (time, lat, lon) and `hook_effectiveness`
        (hbf, time, lat, lon). An ocean without years has `quarter` in place of `time`.

    Examples
    --------
    >>> import habitat_engine as he
    >>> maps = he.habitat("habitat-demo/study.toml", hbf=[5, 15], years=(1990, 1990))
    >>> west = maps["hook_effectiveness"].isel(time=0).sel(lat=0.5, lon=160.5)
    >>> bool(west.sel(hbf=15) > west.sel(hbf=5))
    True
    """
    notes = Notes()
    given = resolved(as_study(study))
    study, gears = _mapped(given, notes), _gears(hbf)
    years = None if years is None else _years(years)
    if out is not None:
        inputs = [*source_files(given.ocean), *filter(None, [given.ocean.store])]
        check_maps_path(Path(out).expanduser(), inputs, overwrite)
    elif workers is not None or scheduler is not None:
        raise InputError(
            "Without `out` the maps are computed later, when this call's cluster has already "
            "closed. Give `out`, or compute them under your own distributed.Client."
        )
    with computing(device, workers, scheduler) as compute:
        gear = measured(study.gear)
        gear.tell(notes)
        if beyond := [str(n) for n in gears if gear.table and not gear.table.covers(n)]:
            notes.warn(f"gear.depths does not reach HBF {', '.join(beyond)}, whose maps are empty.")
        maps = products(study, gears, years, compute.platform, notes)
        maps.attrs = _attributes(study, notes)
        if out is not None:
            write_maps(maps, Path(out), overwrite)
    notes.emit()
    return maps if out is None else open_maps(Path(out).expanduser())


def _mapped(study: Study, notes: Notes) -> Study:
    """The study without the fields that the maps ignore. Says what they go without."""
    if study.habitat.model == "depth":
        raise InputError('The depth model has no habitat to map. Set habitat.model = "habitat".')
    if study.ocean.temperature is None:
        raise InputError(f"Habitat maps need ocean.temperature. {OCEANS_ON_OFFER}")
    if study.ocean.oxygen is None:
        notes.warn(
            "Mapped without oxygen, so the maps let fish use water of any oxygen level. Give "
            "ocean.oxygen to allow for it."
        )
    if study.gear.shoaling != "currents":
        return study.replace(ocean={"currents": None})
    if study.ocean.currents is None:
        notes.warn(
            "Mapped without currents, so the maps do not lift the lines (shoaling). Give "
            "ocean.currents, or a fixed share as gear.shoaling."
        )
    return study


def _years(years: tuple[int, int]) -> tuple[int, int]:
    known = np.shape(years) == (2,) and np.isin(years, np.arange(1, 10_000)).all()
    if not (known and 0 <= years[1] - years[0] < MOST_YEARS):
        raise InputError(
            f"years = {years}: give the first year and then the last, within {MOST_YEARS} years."
        )
    return int(years[0]), int(years[1])


def _gears(hbf: int | Sequence[int] | None) -> list[int]:
    asked = np.unique(DEFAULT_HBF if hbf is None else hbf)
    if not len(asked) or not np.isin(asked, np.arange(1, MAX_HBF + 1)).all():
        raise InputError(f"hbf = {hbf}: give whole numbers of hooks from 1 to {MAX_HBF}.")
    return [int(count) for count in asked]


def _attributes(study: Study, notes: Notes) -> dict[str, str | int]:
    settings = study.model_dump(
        mode="json", include={"species", "ocean", "grid", "gear", "habitat"}, exclude_none=True
    )
    name_inputs({"study": json.dumps(settings)}, notes, study)
    return {
        "Conventions": "CF-1.11",
        "title": f"Habitat of {study.species}",
        "source": f"habitat-engine {__version__}",
        "history": "made by habitat-engine habitat",
        "kind": "habitat",
        "format_version": FORMAT_VERSION,
        "species": study.species,
        "study": json.dumps(settings),
        "warnings": "\n".join(notes.warnings),
        "notes": "\n".join(notes.notes),
    }
