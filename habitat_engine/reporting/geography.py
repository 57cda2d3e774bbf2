"""Gridding points for a map, and drawing the map with land around them."""

import json
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from habitat_engine.readers.grids import basin, basin_of, land
from habitat_engine.reporting import drawing

BAR_ROOM = 0.95  # inches
_MOST_ACROSS = 160
_LEAST_MARGIN = 5.0  # degrees
_SHAPES = (1.25, 2.6)  # least and most width over height
_SAMPLE = 2000


@dataclass(frozen=True)
class View:
    """The part of the globe that maps show, in degrees. Longitudes run on past 180."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, result: xr.Dataset) -> "View":
        """All the strata: with their basin in the middle, unless they cover little of it."""
        lat, lon = result["stratum_lat"].values, result["stratum_lon"].values
        named = json.loads(result.attrs["study"]).get("grid", {}).get("basin")
        some = slice(None, None, max(1, len(lat) // _SAMPLE))
        ocean = basin(named) if named else basin_of(lat[some], lon[some])
        lon = _around(lon, (ocean.west + ocean.east) / 2)
        margin = max(_LEAST_MARGIN, result.attrs["cell"])
        west, east = lon.min() - margin, lon.max() + margin
        south, north = lat.min() - margin, lat.max() + margin
        if east - west > (ocean.east - ocean.west) / 2:
            west, east = min(west, ocean.west), max(east, ocean.east)
        width = min(max(east - west, _SHAPES[0] * (north - south)), 360)
        height = max(north - south, width / _SHAPES[1])
        x, y = (west + east) / 2, (south + north) / 2
        return cls(x - width / 2, x + width / 2, max(y - height / 2, -90), min(y + height / 2, 90))

    def unwrapped(self, lon: np.ndarray) -> np.ndarray:
        """Longitudes as they lie on this map."""
        return _around(lon, (self.west + self.east) / 2)

    def cell(self, finest: float) -> float:
        """The smallest multiple of a cell's side that can still be seen on the page."""
        return finest * math.ceil((self.east - self.west) / _MOST_ACROSS / finest)

    def maps(self, count: int, columns: int) -> tuple[Figure, list[Axes]]:
        """Panels of this view with land, and room for a colour bar at the right."""
        left, rows = 0.5, math.ceil(count / columns)
        width = (drawing.WIDTH - BAR_ROOM) / columns - left
        height = width * (self.north - self.south) / (self.east - self.west)
        height = min(height, 3.2, max(8.0 / rows - 0.5, 0.8))
        figure, axes = drawing.panels(
            count, columns, height, top=0, left=left, below=0.25, right=BAR_ROOM
        )
        shifted = (outline + np.array([turn, 0]) for outline in land() for turn in (-360, 0, 360))
        near = [p for p in shifted if p[:, 0].max() > self.west and p[:, 0].min() < self.east]
        for panel in axes:
            coast = PolyCollection(near, facecolor="#d9d5cc", edgecolor="#8c8880", lw=0.3, zorder=2)
            panel.add_collection(coast, autolim=False)
            panel.set(xlim=(self.west, self.east), ylim=(self.south, self.north), aspect="equal")
            panel.grid(False)
            panel.spines[:].set_visible(True)
            degree_ticks(panel, "x", "EW", 4 if columns > 1 else 7)
            degree_ticks(panel, "y", "NS", 5)
        return figure, axes


def _around(lon: np.ndarray, middle: float) -> np.ndarray:
    return (lon - middle + 180) % 360 + middle - 180


def degrees(value: float, letters: str) -> str:
    """A latitude (`letters` "NS") or a longitude ("EW") in words, such as 150°W."""
    value = round((float(value) + 180) % 360 - 180, 3)
    return f"{abs(value):g}°{'' if value % 180 == 0 else letters[value < 0]}"


def degree_ticks(axes: Axes, which: str, letters: str, count: int) -> None:
    """Round latitudes or longitudes along the "x" or "y" axis."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 3, 6, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: degrees(value, letters)))


def bins(positions: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Each position's bin, from 0, and the bins' edges, which are multiples of `size`."""
    number = np.floor(positions / size + 1e-6).astype(int)
    return number - number.min(), size * np.arange(number.min(), number.max() + 2)


class Raster:
    """Sums of values at points, over a map's cells of side `size` degrees."""

    def __init__(self, view: View, lat: np.ndarray, lon: np.ndarray, size: float) -> None:
        row, self.lat_edges = bins(lat, size)
        column, self.lon_edges = bins(view.unwrapped(lon), size)
        self.shape = (row.max() + 1, column.max() + 1)
        self._place = row * self.shape[1] + column

    def ratio(self, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        """Each cell's sum of `top` over its sum of `bottom`, (lat, lon); NaN where that is 0."""
        above, below = (np.bincount(self._place, v, math.prod(self.shape)) for v in (top, bottom))
        return (above / np.where(below > 0, below, np.nan)).reshape(self.shape)


def colour_bar(figure: Figure, mesh: Collection, label: str, extend: str = "neither") -> None:
    """One bar for all the panels, in the room at their right."""
    boxes = [axes.get_position() for axes in figure.axes]
    top, bottom = max(box.y1 for box in boxes), min(box.y0 for box in boxes)
    height = min(top - bottom, 2.8 / figure.get_figheight())
    x = max(box.x1 for box in boxes) + 0.12 / drawing.WIDTH
    axes = figure.add_axes((x, top - height, 0.12 / drawing.WIDTH, height))
    figure.colorbar(mesh, axes, label=label, extend=extend, format=FuncFormatter(drawing.compact))
    if axes.get_yscale() == "log":
        drawing.log_ticks(axes.yaxis)
