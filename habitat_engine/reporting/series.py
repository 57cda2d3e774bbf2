"""Figures of series through time, with a panel for each region."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from habitat_engine.reporting import drawing
from habitat_engine.reporting.drawing import BLUE, GREY, INK, NAVY, ORANGE
from habitat_engine.reporting.summary import nominal_index, nominal_title

Panel = Callable[[Axes, xr.Dataset], None]
_Z = 1.96
_HIGHEST = 1.8  # an interval may stretch the axis to this multiple of the lines
_LEAST_CHANGE = 0.05  # that an axis of factors spans, so that noise does not look like a trend
_MOST_PERIODS = 80
_RING: dict[str, Any] = {"marker": "o", "mec": BLUE, "mfc": "white"}
_CROSS: dict[str, Any] = {"marker": "x", "color": INK, "ms": 5}
_TICK: dict[str, Any] = {"marker": "|", "color": INK, "mew": 0.6, "ms": 8}


def by_region(
    ylabel: str, tall: bool = False, entries: Callable[[xr.Dataset], int] | None = None
) -> Callable[[Panel], Callable[..., Figure]]:
    """Turn a function that draws one region into one that draws a result's figure.

    `entries` counts those of a long legend, to make room for them.
    """

    def decorate(draw: Panel) -> Callable[..., Figure]:
        @wraps(draw)
        def whole(result: xr.Dataset) -> Figure:
            count = result.sizes["region"]
            columns = 1 if count <= (2 if tall else 1) else 2 if count <= 6 else 3
            height = {1: 2.0 if tall else 1.6, 2: 1.6, 3: 1.3}[columns]
            many = tall or result.sizes.get("step", 0) > 3
            rows = math.ceil(entries(result) / 4) if entries else 1 + many
            figure, axes = drawing.panels(count, columns, height, top=0.05 + 0.2 * rows)
            for number, panel in enumerate(axes):
                here = result.isel(region=number)
                draw(panel, here)
                if is_crowded(result) and not tall:  # or the top line would hide the others
                    for drawn in panel.lines:
                        drawn.set_linewidth(drawn.get_linewidth() / 2)
                panel.set_title(drawing.label(here["region_label"].item(), 64 // columns))
                panel.set_ylabel(ylabel)
                year_axis(panel, here["period"].values, 12 // columns)
            drawing.legend(figure, axes)
            return figure

        return whole

    return decorate


def year_axis(axes: Axes, times: np.ndarray, ticks: int) -> None:
    """Whole years along the bottom, over every period."""
    margin = max(0.02 * np.ptp(times), 0.3)
    axes.set(xlabel="Year", xlim=(np.floor(times[0]) - margin, times[-1] + margin))
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1, steps=[1, 2, 5]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}"))


def _alone(values: np.ndarray) -> np.ndarray:
    """Which values have a gap on both sides, where a line or a band would show nothing."""
    present = np.pad(np.isfinite(values), 1)
    return present[1:-1] & ~present[:-2] & ~present[2:]


def line(axes: Axes, x: Any, y: Any, label: str | None, **look: Any) -> None:
    """A line that breaks at gaps and marks isolated points."""
    x, y = np.asarray(x), np.asarray(y)
    (drawn,) = axes.plot(x, y, label=label, **look)
    if (alone := _alone(y)).any():
        size = 2.5 * min(drawn.get_linewidth(), 1.4)
        colour, layer = drawn.get_color(), drawn.get_zorder()
        axes.plot(x[alone], y[alone], "o", color=colour, zorder=layer, ms=size)


def band(
    axes: Axes, x: Any, low: Any, high: Any, label: str | None, alpha: float, colour: str = BLUE
) -> None:
    """An interval that breaks at gaps, or nothing if it has no width."""
    x, low, high = np.asarray(x), np.asarray(low), np.asarray(high)
    if not (high > low + 1e-6 * np.abs(low)).any():
        return
    axes.fill_between(x, low, high, color=colour, alpha=alpha, lw=0, label=label)
    if (alone := _alone(high - low)).any():
        axes.vlines(x[alone], low[alone], high[alone], color=colour, alpha=alpha, lw=5)


def from_zero(axes: Axes) -> None:
    """Start the vertical axis at 0."""
    axes.set_ylim(0, max(1.08 * axes.dataLim.y1, 0) or 1)


def about_one(axes: Axes) -> None:
    """Mark 1 on a vertical axis of factors."""
    axes.axhline(1, color=GREY, lw=0.8, zorder=1)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 1 - _LEAST_CHANGE), max(high, 1 + _LEAST_CHANGE))


def is_crowded(result: xr.Dataset) -> bool:
    """Whether there are so many quarters that the index is best read from its yearly means."""
    return "quarter" in result.coords and result.sizes["period"] > _MOST_PERIODS


def yearly(series: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each year's periods, and the mean of the values that the year has."""
    years = series["year"].values
    means = series.to_series().reset_index().groupby(years).mean()
    return means["period"].to_numpy(), means[series.name].to_numpy()


@by_region("Index (mean = 1)", tall=True)
def index(axes: Axes, here: xr.Dataset) -> None:
    """Nominal against standardized CPUE."""
    time, value = here["period"].values, here["index"].values
    if not np.isfinite(value).any():
        axes.text(
            0.5, 0.85, "No index: CPUE is 0 throughout", ha="center", transform=axes.transAxes
        )
    crowded = is_crowded(here)
    if crowded:
        line(axes, *yearly(here["index"]), "Index, yearly mean", color=NAVY, lw=1.8, zorder=3)
        words = f"{nominal_title(here)}, yearly mean"
        line(axes, *yearly(nominal_index(here)), words, color=ORANGE, ls="--", lw=1.1)
    else:
        line(axes, time, value, "Standardized index", color=BLUE, lw=1.8, zorder=3)
        line(axes, time, nominal_index(here), nominal_title(here), color=ORANGE, ls="--")
    if "true_index" in here:
        line(axes, time, here["true_index"], "Truth (simulated)", color=INK, ls=":")
    highest = axes.dataLim.y1
    if crowded:
        line(axes, time, value, "Index by quarter", color=BLUE, lw=0.5)
    if here.attrs["kind"] == "fit":
        band(axes, time, here["lower"], here["upper"], "95% interval", 0.25)
    else:
        band(axes, time, here["lower"], here["upper"], "95% of hypotheses", 0.3)
        if "se_log" in here:
            factor = np.exp(_Z * np.minimum(here["se_log"].values, 10))
            band(axes, time, value / factor, value * factor, "95% with sampling error", 0.14)
    _mark_weak_periods(axes, here)
    axes.set_ylim(0, max(1.08 * min(axes.dataLim.y1, _HIGHEST * highest), 1.1))


def _mark_weak_periods(axes: Axes, here: xr.Dataset) -> None:
    """Those whose index has few strata behind it, or none as with fit.fill_gaps."""
    time, value = here["period"].values, here["index"].values
    filled = here["strata"].values == 0 if "strata" in here else np.zeros(len(time), bool)
    few = here["few_strata"].values > 0 if "few_strata" in here else filled
    height, mark = (0 * value, _TICK) if is_crowded(here) else (value, _RING)
    kinds = {"Few strata": (few & ~filled, mark), "No data (predicted)": (filled, _CROSS)}
    for words, (periods, look) in kinds.items():
        if (at := periods & (value >= 0)).any():
            axes.plot(time[at], height[at], ls="", zorder=4, label=words, **look)


@by_region("Hooks (log scale)")
def effort(axes: Axes, here: xr.Dataset) -> None:
    """Nominal and effective hooks."""
    axes.set_yscale("log")
    line(axes, here["period"], here["effective_hooks"], "Effective hooks", color=BLUE)
    line(axes, here["period"], here["hooks"], "Nominal hooks", color=ORANGE, ls="--")
    both = np.r_[here["effective_hooks"].values, here["hooks"].values]
    both = both[both > 0] if (both > 0).any() else np.ones(1)
    axes.set_ylim(both.min() / 1.5, both.max() * 1.5)
    drawing.log_ticks(axes.yaxis)


@by_region("Effective / nominal (%)")
def effective_share(axes: Axes, here: xr.Dataset) -> None:
    """Effective hooks as a share of nominal hooks."""
    hooks = here["hooks"].values / 100
    line(axes, here["period"], here["effective_hooks"] / hooks, base_name(here), color=BLUE)
    if "hypothesis_effective_hooks" in here:
        low, high = limits(np.nan_to_num(here["hypothesis_effective_hooks"].values), here) / hooks
        band(axes, here["period"], low, high, spread_name(here), 0.25)
    from_zero(axes)


def limits(values: np.ndarray, result: xr.Dataset) -> np.ndarray:
    """The 2.5th and 97.5th percentiles over hypotheses, the first axis, as the index has them."""
    if "hypothesis_weight" not in result:
        return np.quantile(values, [0.025, 0.975], axis=0)
    weights = result["hypothesis_weight"].values
    return np.quantile(values, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")


def base_name(result: xr.Dataset) -> str:
    """What the first hypothesis is."""
    return "Estimate" if result.attrs["kind"] == "fit" else "Base hypothesis"


def spread_name(result: xr.Dataset) -> str:
    """What `limits` spans."""
    return "95% interval" if result.attrs["kind"] == "fit" else "95% of hypotheses"


def _steps(axes: Axes, here: xr.Dataset, name: str, prefix: str) -> None:
    line(axes, here["period"], here[name].values[0], "Nominal", color=GREY, lw=1)
    for number, step in enumerate(here["step"].values[1:]):
        words = prefix + drawing.label(step.replace("_", " "), 22)
        line(axes, here["period"], here[name].values[number + 1], words, **drawing.pen(number))


@by_region("Index (mean = 1)")
def steps(axes: Axes, here: xr.Dataset) -> None:
    """The corrections added in turn."""
    _steps(axes, here, "step_added", "+ ")
    line(axes, here["period"], here["index"], "Final index", color=INK, ls=":")
    from_zero(axes)


@by_region("Index (mean = 1)")
def steps_alone(axes: Axes, here: xr.Dataset) -> None:
    """Each correction alone."""
    _steps(axes, here, "step_alone", "Only ")
    from_zero(axes)


@by_region("Area fished (km²)")
def area(axes: Axes, here: xr.Dataset) -> None:
    """The area of the cells fished."""
    line(axes, here["period"], here["area_fished"].where(here["strata"] > 0), None, color=BLUE)
    from_zero(axes)


@by_region("Hooks between floats")
def gear(axes: Axes, here: xr.Dataset) -> None:
    """Mean hooks between floats."""
    line(axes, here["period"], here["mean_hbf"], None, color=BLUE)
    from_zero(axes)
