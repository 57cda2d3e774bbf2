"""Figures of a spatio-temporal fit: density, its error, and where the stock and the fleet were."""

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure

from habitat_engine.reporting import geography
from habitat_engine.reporting.drawing import BLUE, ORANGE
from habitat_engine.reporting.geography import Raster, View, colour_bar
from habitat_engine.reporting.series import by_region, from_zero, line

_PANELS = 6


def _years(result: xr.Dataset, name: str) -> dict[str, np.ndarray]:
    """A map's values in years spread evenly from the first to the last."""
    table = (
        pd.DataFrame(result[name].values).groupby(result["year"].values).mean().dropna(how="all")
    )
    shown = np.unique(np.linspace(0, len(table) - 1, _PANELS).round().astype(int))
    return dict(zip(table.index[shown].astype(str), table.to_numpy()[shown], strict=True))


def _maps(
    result: xr.Dataset, years: dict, colours: Colormap, norm: Normalize, label: str
) -> Figure:
    view, area = View.of(result, "map"), result["map_area"].values
    lat, lon, size = (result[f"map_{name}"].values for name in ("lat", "lon", "size"))
    raster = Raster(view, lat, lon, view.cell(float(size)))
    figure, axes = view.maps(len(years), min(len(years), 2))
    for panel, (year, values) in zip(axes, years.items(), strict=True):
        mean = raster.ratio(np.nan_to_num(values) * area, np.isfinite(values) * area)
        mesh = panel.pcolormesh(raster.lon_edges, raster.lat_edges, mean, cmap=colours, norm=norm)
        panel.set_title(year)
    colour_bar(figure, mesh, label, "both" if isinstance(norm, LogNorm) else "max")
    return figure


def density(result: xr.Dataset) -> Figure:
    """Expected catch rate in the cells of the index, on one logarithmic scale."""
    years = _years(result, "density")
    low, high = np.nanquantile(list(years.values()), [0.02, 0.995])
    norm = LogNorm(np.clip(low, high / 100, high / 2), high)
    hooks = "effective hooks" if "curve_estimate" in result else "hooks"
    label = f"{result.attrs['catch_unit'].capitalize()} per 1,000\n{hooks}"
    return _maps(result, years, matplotlib.colormaps["viridis"], norm, label)


def density_errors(result: xr.Dataset) -> Figure:
    """The standard error of the log of `density`."""
    years = _years(result, "density_se_log")
    norm = Normalize(0, np.nanquantile(list(years.values()), 0.98))
    return _maps(result, years, matplotlib.colormaps["YlOrBr"], norm, "SE of log density")


def _fleet(here: xr.Dataset, values: np.ndarray) -> np.ndarray:
    """The mean of `values` (strata,) over the region's hooks in each period."""
    hooks = here["stratum_hooks"].values * (here["stratum_region"] == here["region_number"]).values
    above, below = (
        np.bincount(here["stratum_period"], weights, here.sizes["period"])
        for weights in (hooks * values, hooks)
    )
    return above / np.where(below > 0, below, np.nan)


def _centre(
    axes: Axes, here: xr.Dataset, stock: np.ndarray, fleet: np.ndarray, letters: str
) -> None:
    line(axes, here["period"], stock, "Stock", color=BLUE, zorder=3)
    line(axes, here["period"], fleet, "Hooks", color=ORANGE, ls="--", lw=0.9)
    geography.degree_ticks(axes, "y", letters, 5)


@by_region("")
def centre_east(axes: Axes, here: xr.Dataset) -> None:
    """The circular mean of the stock's longitude, and of the fleet's."""
    stock, angle = here["centre_lon"].values, np.deg2rad(here["stratum_lon"].values)
    fleet = np.rad2deg(np.arctan2(_fleet(here, np.sin(angle)), _fleet(here, np.cos(angle))))
    middle = geography.middle_longitude(stock)
    _centre(axes, here, geography.around(stock, middle), geography.around(fleet, middle), "EW")


@by_region("")
def centre_north(axes: Axes, here: xr.Dataset) -> None:
    """The latitude of the stock's centre of gravity, and of the fleet's."""
    _centre(axes, here, here["centre_lat"].values, _fleet(here, here["stratum_lat"].values), "NS")


@by_region("Area occupied (km²)")
def area_occupied(axes: Axes, here: xr.Dataset) -> None:
    """The area that would hold the stock at the density that its mean fish lives in."""
    line(axes, here["period"], here["area_occupied"], None, color=BLUE)
    from_zero(axes)


@by_region("From unfished squares (%)")
def unfished_share(axes: Axes, here: xr.Dataset) -> None:
    """The share of each period's index that is prediction alone."""
    line(axes, here["period"], 100 * here["unfished_share"], None, color=BLUE)
    axes.set_ylim(0, 100)


@by_region("Index (mean = 1)")
def catch_rate(axes: Axes, here: xr.Dataset) -> None:
    """The index, and the same without turning catch rates into fish in the water column."""
    line(axes, here["period"], here["index"], "Index", color=BLUE, lw=1.8)
    line(
        axes,
        here["period"],
        here["catch_rate_index"],
        "Catch rate of one gear",
        color=ORANGE,
        ls="--",
    )
    from_zero(axes)
