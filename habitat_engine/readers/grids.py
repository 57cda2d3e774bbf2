"""The basin grids and the land that ship in `grids/`."""

import json
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from habitat_engine.messages import InputError, suggest

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Basin:
    """An ocean's extent in degrees. `east` exceeds `west`, so it may pass 180."""

    name: str
    west: float
    east: float
    south: float
    north: float

    def lat(self, cell: float) -> np.ndarray:
        """Increasing centres of the cells of side `cell` degrees that cover the basin."""
        return _centres(self.south, self.north, cell)

    def lon(self, cell: float) -> np.ndarray:
        """Increasing centres: above 180 in the east Pacific, negative in the west Atlantic."""
        return _centres(self.west, self.east, cell)

    def in_ocean(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """Whether each point is in this ocean's outline, which also takes in coastal land."""
        import shapely

        features = json.loads((grids_folder() / "regions.geojson").read_bytes())["features"]
        (own,) = (f["geometry"] for f in features if f["properties"]["set"] == self.name)
        outline = shapely.Polygon(own["coordinates"][0])
        west = outline.bounds[0]
        return shapely.intersects_xy(outline, (np.asarray(lon) - west) % 360 + west, lat)


def grids_folder() -> Path:
    """`grids/`: beside the package in a checkout, and inside it in a wheel."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent / "grids"
    return checkout if (checkout / "basins.toml").is_file() else package / "grids"


def basin(name: str) -> Basin:
    """The basin of that name: pacific, indian or atlantic."""
    basins = _basins()
    if name.lower() not in basins:
        raise InputError(f"There is no basin called '{name}'. {suggest(name, basins)}")
    return basins[name.lower()]


@cache
def land() -> tuple[np.ndarray, ...]:
    """Closed outlines of land, each (points, 2): longitude in [-180, 180], then latitude.

    Draw them again 360° further east for a map across the date line. From Natural Earth.
    """
    polygons = json.loads((grids_folder() / "land.geojson").read_bytes())["coordinates"]
    return tuple(np.array(rings[0]) for rings in polygons)


@cache
def _basins() -> dict[str, Basin]:
    extents = tomllib.loads((grids_folder() / "basins.toml").read_text(encoding="utf-8"))
    basins = {}
    for name, extent in extents.items():
        west, east = extent["lon"]
        basins[name] = Basin(name, west, west + (east - west) % 360, *extent["lat"])
    return basins


def _centres(low: float, high: float, cell: float) -> np.ndarray:
    # Edges are multiples of the cell, as the fishery's are.
    first, last = np.floor(low / cell + _ROUNDING), np.ceil(high / cell - _ROUNDING)
    return (np.arange(first, last) + 0.5) * cell
