"""Figures of a model's randomised quantile residuals, and of its zeros."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from habitat_engine.reporting import drawing
from habitat_engine.reporting.drawing import BLUE, GREY, INK
from habitat_engine.reporting.geography import Raster, View, colour_bar
from habitat_engine.reporting.series import band, by_region, from_zero, is_crowded, line, year_axis

_CLASSES, _MOST_GEARS, _POINTS = 12, 24, 200
_NORMAL = NormalDist()  # SciPy's would add a tenth to the imports of a process that draws
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def quantile_residuals(result: xr.Dataset) -> Figure:
    """Against the normal, the expected catch, time and, where it is known, HBF."""
    residual, hbf = pd.Series(result["residual"].values), result["observation_hbf"].values.round()
    gears = len(np.unique(hbf[~np.isnan(hbf)]))
    figure, axes = drawing.panels(3 + (gears > 1), 2, 1.6)
    reach = -_NORMAL.inv_cdf(0.5 / len(residual))
    normal = np.linspace(-reach, reach, _POINTS)
    at = (len(residual) * np.array(list(map(_NORMAL.cdf, normal)))).astype(int)
    axes[0].plot([-reach, reach], [-reach, reach], color=GREY, lw=0.8, ls=":")
    axes[0].plot(normal, np.sort(residual)[at.clip(max=len(residual) - 1)], color=BLUE)
    axes[0].set(title="Against the normal", xlabel="Normal quantile", ylabel="Residual")

    _spread(axes[1], residual, _middles(result["observation_expected"].values))
    unit = result.attrs["catch_unit"]
    axes[1].set(title="By expectation", xlabel=f"Fitted catch ({unit}, log scale)", xscale="log")
    drawing.log_ticks(axes[1].xaxis)
    time = result["period"].values
    period = result["stratum_period"].values[result["observation_stratum"].values]
    _spread(axes[2], residual, time[period], time)
    axes[2].set_title("By time")
    year_axis(axes[2], time, 6)
    if gears > 1:
        _spread(axes[3], residual, hbf if gears <= _MOST_GEARS else _middles(hbf))
        axes[3].set(title="By gear", xlabel="Hooks between floats")
    drawing.legend(figure, axes)
    return figure


def _middles(x: np.ndarray) -> np.ndarray:
    """For each value, the median of its class. The classes are of equal counts."""
    group = np.searchsorted(np.nanquantile(x, np.arange(1, _CLASSES) / _CLASSES), x)
    return pd.Series(x).groupby(group).transform("median").to_numpy()


def _spread(axes: Axes, residual: pd.Series, by: np.ndarray, x: np.ndarray | None = None) -> None:
    levels = residual.groupby(by).quantile(np.array(_LEVELS)).unstack().reindex(x)
    for number, level in enumerate(map(_NORMAL.inv_cdf, _LEVELS)):
        words = None if number else "If the model is right"
        axes.axhline(level, color=GREY, lw=0.8, ls=":", label=words)
    line(axes, levels.index, levels[0.5], "Median", color=BLUE)
    band(axes, levels.index, levels[0.25], levels[0.75], "Middle 50%", 0.3)
    band(axes, levels.index, levels[0.05], levels[0.95], "Middle 90%", 0.14)
    axes.set_ylabel("Residual")
    axes.grid(False)


def residual_map(result: xr.Dataset) -> Figure:
    """Each cell's mean residual, in the first and the second half of the years."""
    view, at = View.of(result), result["observation_stratum"].values
    lat, lon, year = (result[f"stratum_{name}"].values[at] for name in ("lat", "lon", "year"))
    raster, years = Raster(view, lat, lon, view.cell(result.attrs["cell"])), np.unique(year)
    halves = np.array_split(years, min(2, len(years)))
    figure, axes = view.maps(len(halves), len(halves))
    for panel, half in zip(axes, halves, strict=True):
        own = np.isin(year, half)
        mean = raster.ratio(result["residual"].values * own, own)
        mesh = panel.pcolormesh(
            raster.lon_edges, raster.lat_edges, mean, cmap="coolwarm", vmin=-1.5, vmax=1.5
        )
        panel.set_title("–".join(dict.fromkeys(map(str, half[[0, -1]]))))
    colour_bar(figure, mesh, "Mean residual", "both")
    return figure


@by_region("Without catch (%)")
def zeros(axes: Axes, here: xr.Dataset) -> None:
    """The share of observations without catch, against the model's own."""
    time = here["period"].values
    line(axes, time, 100 * here["zeros_expected"], "Expected", color=BLUE)
    low, high = (100 * here[f"zeros_{end}"] for end in ("lower", "upper"))
    band(axes, time, low, high, "95% range under the model", 0.25)
    observed, size = 100 * here["zeros_observed"], 1.5 if is_crowded(here) else 3.5
    axes.plot(time, observed, "o", color=INK, ms=size, label="Observed", clip_on=False)
    from_zero(axes)
