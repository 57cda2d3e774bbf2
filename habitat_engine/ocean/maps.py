"""The ocean on a whole map, as Dask delayed values for each quarter."""

from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.ocean.blocks import CellBlock
from habitat_engine.ocean.cells import Cells, check_map, covered
from habitat_engine.ocean.regrid import Regridded
from habitat_engine.ocean.schedule import QUARTERS, Schedule
from habitat_engine.ocean.sources import open_ocean, regridded
from habitat_engine.ocean.stream import blocks, lazy
from habitat_engine.readers.grids import basin
from habitat_engine.readers.ocean.axes import extent_text
from habitat_engine.study import Study

DEFAULT_CELL = 1.0


@dataclass(frozen=True)
class OceanMaps:
    """For each `year` and `quarter`, each field as a delayed (lat × lon, bins) array.

    `year` is None for the four quarters of an ocean without years.
    """

    lat: np.ndarray
    lon: np.ndarray
    cell: float
    year: np.ndarray | None
    quarter: np.ndarray
    quarters: list[dict[str, Any]]


def ocean_maps(study: Study, years: tuple[int, int] | None, layers: int, notes: Notes) -> OceanMaps:
    """The study's fields over its basin, or else over the extent of its temperature."""
    size = study.grid.cell or DEFAULT_CELL
    opened = open_ocean(study, size, notes, years=years and range(years[0], years[1] + 1))
    schedules = {name: each.periods for name, each in opened.items()}
    source = schedules["temperature"].fields[0]
    if study.grid.basin:
        area = basin(study.grid.basin)
        lat, lon = area.lat(size), area.lon(size)
    else:
        lat, lon = covered(source.grid, size, layers)
    check_map(len(lat) * len(lon), layers, size)
    cells = Cells.mesh(lat, lon, size)
    year, quarter = _quarters(list(schedules.values()), years, notes)
    at = (np.zeros_like(quarter) if year is None else year, quarter)
    served = {name: each.lookup(*at) for name, each in schedules.items()}
    fields = {name: regridded(study, name, each, cells, notes) for name, each in opened.items()}
    # The temperature's own coast is the map's: filling it would paint habitat on land.
    sea = _served(fields["temperature"]) & ~fields["temperature"].filled
    delayed = {}
    for name, field in fields.items():
        _report(name, field, cells, sea, *served[name], notes)
        delayed[name] = _delayed(field, sea, served[name][0])
    quarters = [
        dict(zip(delayed, each, strict=True)) for each in zip(*delayed.values(), strict=True)
    ]
    return OceanMaps(lat, lon, size, year, quarter, quarters)


def _quarters(
    schedules: list[Schedule], years: tuple[int, int] | None, notes: Notes
) -> tuple[np.ndarray | None, np.ndarray]:
    series = next((each for each in schedules if not each.cyclic), None)
    if series is None:
        if years:
            notes.warn("The ocean has no years, so the maps are four quarters that serve any year.")
        return None, np.array(
            [q for q in QUARTERS if all(s.members[q - 1] for s in schedules)] or [1]
        )
    if years:
        serial = np.arange(4 * years[0], 4 * years[1] + 4)
    else:
        serial = 4 * series.years.start + np.flatnonzero(series.period < len(series.means))
    return serial // 4, serial % 4 + 1


def _served(field: Regridded) -> np.ndarray:
    mask = np.zeros(len(field.inside), bool)
    for tile in field.tiles:
        mask[tile] = True
    return mask


def _report(
    name: str,
    field: Regridded,
    cells: Cells,
    sea: np.ndarray,
    period: np.ndarray,
    partial: np.ndarray,
    notes: Notes,
) -> None:
    source, served = field.schedule.fields[0], _served(field)
    if not (sea & served).any():
        raise InputError(
            f"{source.where} ({extent_text(source.grid.lat, source.grid.lon)}) has no sea on the "
            f"map ({extent_text(cells.lat, cells.lon)}). Use fields of one area, and a [grid] "
            "basin that they cover or none."
        )
    subject = "the current" if name == "currents" else name
    at_sea, quarters = f"of {sea.sum():,} sea cells", f"of {len(period):,} quarters"
    for mask, among, what in (
        (sea & field.filled, at_sea, "is filled from neighbouring sea cells"),
        (sea & ~served, at_sea, "is missing, and so are the maps that need it"),
        (period >= len(field.schedule.means), quarters, "is the climatology of its series"),
        (partial, quarters, "is the mean of only part of the quarter"),
    ):
        if mask.any():
            notes.note(f"In {mask.sum():,} {among}, {subject} {what}.")


def _delayed(field: Regridded, sea: np.ndarray, periods: np.ndarray) -> list[Any]:
    tiles = range(len(field.tiles))
    distinct = np.unique(periods).tolist()
    made = {(tile, p): lazy(field, tile, p) for p in distinct if p < field.direct for tile in tiles}
    # Computed now, because many quarters share one and each is a pass over a whole series.
    means = [period for period in distinct if period >= field.direct]
    for tile, period, block in blocks(field, [means] * len(tiles)) if means else ():
        made[tile, period] = dask.delayed(block, traverse=False)
    join = dask.delayed(_Canvas(field.tiles, sea, field.bins).paint)
    joined = {period: join(*(made[tile, period] for tile in tiles)) for period in distinct}
    return [joined[period] for period in periods]


@dataclass(frozen=True)
class _Canvas:
    tiles: list[np.ndarray]
    sea: np.ndarray
    bins: int

    def paint(self, *parts: CellBlock) -> np.ndarray:
        values = np.full((len(self.sea), self.bins), np.nan, np.float32)
        for cells, block in zip(self.tiles, parts, strict=True):
            values[cells] = block.values
        values[~self.sea] = np.nan
        return values
