"""`inspect`: how a file is understood, before any analysis."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from habitat_engine.messages import InputError, Notes, some_of, without_credentials
from habitat_engine.readers import describe
from habitat_engine.readers.fishery import warn_of_overlap
from habitat_engine.readers.paths import is_zarr
from habitat_engine.readers.records import Records
from habitat_engine.readers.regions import describe_regions, is_region_file
from habitat_engine.readers.tags import holds_tags
from habitat_engine.study import Study
from habitat_engine.study.fishery import Fishery
from habitat_engine.study.regions import RegionFile
from habitat_engine.study.tags import Tags, tag_files

_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_GRIDDED = {".nc", ".nc4", ".cdf", ".netcdf", ".zarr"}
_MOST_TRIED = 5  # files of a folder or glob
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


def inspect(path: str | PathLike[str] | pd.DataFrame, species: str | None = None) -> str:
    """Say how a file is understood: layout, units, extent, period, and what would be left out.

    `path` is a fishery table, gear history or tag table (or a DataFrame of one), an ocean or tag
    file or glob, a file of regions, or a study, whose files are described with its settings.
    `species` chooses the catch to show. What a run would refuse is on a line that starts with
    `Refused:`. Raises `InputError` only if the file cannot be opened.

    Examples
    --------
    >>> import habitat_engine as he
    >>> print(he.inspect("habitat-demo/logbook.csv"))  # doctest: +ELLIPSIS
    File: ...logbook.csv...36,000...
    """
    if isinstance(path, pd.DataFrame):
        lines = (
            _tags(Tags(path=path)) if holds_tags(path) else describe.describe_table(path, species)
        )
    else:
        named = without_credentials(str(path))
        lines = [f"File: {named}", *_describe(Path(path).expanduser(), species)]
    return "\n".join(_CONTROL.sub(" ", line) for line in lines)


def _describe(path: Path, species: str | None) -> list[str]:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return list(_study(Study.load(path), species))
    if is_region_file(path):
        return describe_regions(path)
    if suffix in _GRIDDED or _is_gridded(path):
        return _ocean(path)
    if any(map(holds_tags, tag_files(path)[:_MOST_TRIED])):
        return _tags(Tags(path=path))
    return describe.describe_table(path, species)


def _is_gridded(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4).startswith(_NETCDF_STARTS)
        return is_zarr(path)
    return False


def _ocean(path: Path) -> list[str]:
    from habitat_engine.readers.ocean import describe_ocean

    return describe_ocean(path)


def _tags(settings: Tags) -> list[str]:
    from habitat_engine.preference.tags.account import describe_tags

    return describe_tags(settings)


def _section(title: str, lines: Callable[[], list[str]]) -> list[str]:
    try:
        body = lines()
    except InputError as error:
        body = [f"Refused: {error}"]
    return ["", title, *(f"  {line}" for line in body)]


def _study(study: Study, species: str | None) -> Iterator[str]:
    species = species or study.species
    yield "Layout: study"
    yield f"Species: {species}"
    sources: list[Records] = []

    def fishery(source: Fishery) -> list[str]:
        lines, records = describe.describe_fishery(source, species, study.index.year_shift)
        sources.append(records)
        return lines

    for source in study.fishery:
        yield from _section(f"Fishery: {source.path}", partial(fishery, source))
    notes = Notes()
    warn_of_overlap(sources, notes)
    yield from describe.remarks(notes)
    if (history := study.gear.history) is not None:
        lines = partial(describe.describe_gear_history, history)
        yield from _section(f"Gear history: {history}", lines)
    if (tags := study.habitat.tags) is not None:
        yield from _section("Tags", partial(_tags, tags))
    for name, field in study.ocean.sources.items():
        title = f"Ocean, {name}: {some_of([str(path) for path in field.path], 1)}"
        if field.variable or field.units:
            title += " (shown without the study's variable and units)"
        yield from _section(title, partial(_ocean, field.path[0]))
    if isinstance(regions := study.index.regions, RegionFile):
        yield from _section(f"Regions: {regions.path}", partial(describe_regions, regions.path))
