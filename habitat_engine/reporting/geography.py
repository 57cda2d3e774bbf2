"""Gridding points for a map, and drawing the map with land around them."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from habitat_engine.readers.grids import land
from habitat_engine.reporting import drawing

BAR_ROOM = 1.03  # inches
_MOST_ACROSS = 160
_MARGIN_SHARE, _WIDEST_MARGIN = 0.15, 5.0  # of the extent; degrees
_SHAPES = (1.25, 8.0)  # least and most width divided by height
_WIDEST_ABREAST = 3.5  # maps of a wider shape go one below another
_SEAM = -70.0  # where a fishery that circles the globe is cut: at South America


@dataclass(frozen=True)
class View:
    """The part of the globe that maps show, in degrees. Longitudes run on past 180."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, result: xr.Dataset, cells: str = "stratum") -> "View":
        """All the strata, or with `cells` "map" all the cells of the index, and a margin."""
        lat, lon = result[f"{cells}_lat"].values, result[f"{cells}_lon"].values
        lon = around(lon, middle_longitude(lon))
        extent = max(np.ptp(lon), np.ptp(lat))
        margin = max(min(_MARGIN_SHARE * extent, _WIDEST_MARGIN), result.attrs["cell"])
        width, height = np.ptp(lon) + 2 * margin, np.ptp(lat) + 2 * margin
        width = min(max(width, _SHAPES[0] * height), 360)
        height = max(height, width / _SHAPES[1])
        x, y = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
        return cls(x - width / 2, x + width / 2, max(y - height / 2, -90), min(y + height / 2, 90))

    def unwrapped(self, lon: np.ndarray) -> np.ndarray:
        """Longitudes as they lie on this map."""
        return around(lon, (self.west + self.east) / 2)

    def cell(self, finest: float) -> float:
        """The smallest multiple of a cell's side that can still be seen on the page."""
        return finest * math.ceil((self.east - self.west) / _MOST_ACROSS / finest)

    def maps(self, count: int, columns: int) -> tuple[Figure, list[Axes]]:
        """Panels of this view with land, and room for a colour bar at the right."""
        if self.east - self.west > _WIDEST_ABREAST * (self.north - self.south):
            columns = 1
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
            degree_ticks(panel, "y", "NS", 5 if height > 1 else 3)
        return figure, axes


def around(lon: np.ndarray, middle: float) -> np.ndarray:
    """The same longitudes, written within 180° of `middle`."""
    return (lon - middle + 180) % 360 + middle - 180


def middle_longitude(lon: np.ndarray) -> float:
    """The middle of the shortest arc that holds these longitudes, or 0 if there are none."""
    ordered = np.unique((lon[np.isfinite(lon)] - _SEAM) % 360) + _SEAM
    if not ordered.size:
        return 0.0
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    widest = gaps.round(3).argmax()
    return float(ordered[widest] + (360 - gaps[widest]) / 2 - _SEAM) % 360 + _SEAM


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
        """Each cell's sum of `top` divided by that of `bottom`, (lat, lon), or NaN if it is 0."""
        above, below = (np.bincount(self._place, v, math.prod(self.shape)) for v in (top, bottom))
        return (above / np.where(below > 0, below, np.nan)).reshape(self.shape)


def colour_bar(figure: Figure, mesh: Collection, label: str, extend: str = "neither") -> None:
    """One bar for all the panels, in the room at their right."""
    boxes = [axes.get_position() for axes in figure.axes]
    top, bottom = max(box.y1 for box in boxes), min(box.y0 for box in boxes)
    height = min(top - bottom, 2.8 / figure.get_figheight())
    x = max(box.x1 for box in boxes) + 0.2 / drawing.WIDTH
    axes = figure.add_axes((x, top - height, 0.12 / drawing.WIDTH, height))
    figure.colorbar(mesh, axes, label=label, extend=extend, format=FuncFormatter(drawing.compact))
    if axes.get_yscale() == "log":
        drawing.log_ticks(axes.yaxis)
