"""Maps of habitat and CPUE, and sections through the habitat."""

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure

from habitat_engine.reporting import drawing, geography
from habitat_engine.reporting.geography import Raster, View, colour_bar, degrees
from habitat_engine.reporting.profiles import depth_edges

_BAND = 10.0  # degrees
_ISOTHERMS = (10, 15, 20, 25)


def habitat_map(result: xr.Dataset) -> Figure:
    """The mean depth of the fish in each fished cell."""
    view, depth = View.of(result), result["habitat_share"].values @ result["depth"].values
    lat, lon, size = (result[f"habitat_{name}"].values for name in ("lat", "lon", "size"))
    raster = Raster(view, lat, lon, view.cell(float(size)))
    figure, (axes,) = view.maps(1, 1)
    values = raster.ratio(np.nan_to_num(depth), np.isfinite(depth))
    mesh = axes.pcolormesh(raster.lon_edges, raster.lat_edges, values, cmap="cividis_r")
    axes.set_title("Where the habitat puts the fish")
    colour_bar(figure, mesh, "Mean depth of fish (m)")
    figure.axes[-1].invert_yaxis()
    return figure


def _strata_raster(result: xr.Dataset) -> tuple[View, Raster]:
    view, lat, lon = View.of(result), result["stratum_lat"].values, result["stratum_lon"].values
    return view, Raster(view, lat, lon, view.cell(result.attrs["cell"]))


def effectiveness_map(result: xr.Dataset) -> Figure:
    """Effective hooks as a share of nominal hooks in each cell, over all years."""
    view, raster = _strata_raster(result)
    share = raster.ratio(result["stratum_effective_hooks"].values, result["stratum_hooks"].values)
    figure, (axes,) = view.maps(1, 1)
    mesh = axes.pcolormesh(raster.lon_edges, raster.lat_edges, 100 * share, cmap="viridis", vmin=0)
    axes.set_title("How well the hooks reach the fish")
    colour_bar(figure, mesh, "Effective / nominal hooks (%)")
    return figure


def cpue_maps(result: xr.Dataset) -> Figure:
    """Catch per 1,000 effective hooks in each cell and decade, on one colour scale."""
    view, raster = _strata_raster(result)
    year, effort, catch = (
        result[f"stratum_{name}"].values for name in ("year", "effective_hooks", "catch")
    )
    decades = {}
    for decade in np.unique(year[effort > 0] // 10):
        within = (year // 10 == decade) & (effort > 0)
        span = "–".join(dict.fromkeys(str(end(year[within])) for end in (np.min, np.max)))
        decades[span] = 1000 * raster.ratio(catch * within, effort * within)
    every = np.array(list(decades.values()))
    low, high = np.quantile(every[every > 0], [0.05, 0.98]) if (every > 0).any() else (1, 10)
    high = max(high, 2 * low)
    low = max(low, high / 1000)
    # Without its palest colours, which would pass for unfished water.
    ramp = matplotlib.colormaps["YlGnBu"](np.linspace(0.15, 1, 128))
    colours = ListedColormap(ramp).with_extremes(under=drawing.ORANGE)
    figure, axes = view.maps(len(decades), min(len(decades), 2 if len(decades) <= 8 else 3))
    for panel, (span, cpue) in zip(axes, decades.items(), strict=True):
        shown = np.where(cpue == 0, low / 2, np.maximum(cpue, low * 1.001))
        edges = (raster.lon_edges, raster.lat_edges)
        mesh = panel.pcolormesh(*edges, shown, cmap=colours, norm=LogNorm(low, high))
        panel.set_title(span)
    unit = result.attrs["catch_unit"].capitalize()
    colour_bar(figure, mesh, f"{unit} per 1,000\neffective hooks", "max")
    return figure


def habitat_sections(result: xr.Dataset) -> Figure:
    """The share of fish by depth, west to east and south to north through the fishery."""
    lat, lon = result["habitat_lat"].values, View.of(result).unwrapped(result["habitat_lon"].values)
    figure, axes = drawing.panels(2, 1, 1.6, top=0, right=geography.BAR_ROOM)
    highest = 100 * float(result["habitat_share"].max("depth").quantile(0.95))
    norm = PowerNorm(0.6, 0, highest)  # or deep, thinly spread fish would not show
    width = max(_BAND, float(result["habitat_size"]))
    cuts = (("Longitude", "EW", lon, "NS", lat), ("Latitude", "NS", lat, "EW", lon))
    for panel, (name, letters, along, other_letters, across) in zip(axes, cuts, strict=True):
        strip, edges = geography.bins(across + width / 2, width)
        widest = np.bincount(strip).argmax()
        _section(panel, result.isel(habitat_cell=strip == widest), along[strip == widest], norm)
        sides = (degrees(edge - width / 2, other_letters) for edge in edges[widest : widest + 2])
        panel.set(title="Between " + " and ".join(sides), xlabel=name, ylabel="Depth (m)")
        geography.degree_ticks(panel, "x", letters, 8)
    step = depth_edges(result)[1]
    mesh = axes[0].collections[0]
    colour_bar(figure, mesh, f"Share of fish per {step:g} m (%)", "max")
    return figure


def _section(axes: Axes, cells: xr.Dataset, along: np.ndarray, norm: Normalize) -> None:
    column, edges = geography.bins(along, float(cells["habitat_size"]))
    share, celsius = (
        pd.DataFrame(cells[name].values).groupby(column).mean().reindex(range(len(edges) - 1)).T
        for name in ("habitat_share", "habitat_temperature")
    )
    depths = depth_edges(cells)
    axes.pcolormesh(edges, depths, 100 * share.where(celsius.notna()), cmap="Blues", norm=norm)
    levels = [t for t in _ISOTHERMS if celsius.min(axis=None) < t < celsius.max(axis=None)]
    if levels and len(edges) > 2:
        middles = (edges[:-1] + edges[1:]) / 2
        lines = axes.contour(
            middles, cells["depth"], celsius, levels, colors=drawing.ORANGE, linewidths=0.9
        )
        for text in axes.clabel(lines, fmt="%g °C", fontsize=7, colors=drawing.INK, inline=False):
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85})
    axes.set(ylim=(depths[-1], 0), facecolor="#d9d5cc")
    axes.grid(False)
