"""Figures of the fit to the catches."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from habitat_engine.reporting import drawing
from habitat_engine.reporting.drawing import BLUE, GREY, INK, ORANGE, SKY
from habitat_engine.reporting.geography import BAR_ROOM, colour_bar
from habitat_engine.reporting.series import band, base_name, line, year_axis
from habitat_engine.reporting.summary import has_habitat

_GROUPS = 12
_BINS = 50


def _fitted(result: xr.Dataset) -> pd.DataFrame:
    """The strata that have a fitted catch."""
    names = ("year", "hooks", "effective_hooks", "catch", "expected")
    strata = pd.DataFrame({name: result[f"stratum_{name}"].values for name in names})
    return strata[strata["expected"] > 0]


def catches(result: xr.Dataset) -> Figure:
    """Observed against fitted catch, as the number of strata at each pair."""
    strata, unit = _fitted(result), result.attrs["catch_unit"]
    pair = [strata[name].to_numpy() for name in ("expected", "catch")]
    # Logarithmic above `linear`, and linear below it, so that catches of 0 can be seen.
    positive = pair[1][pair[1] > 0]
    linear = 10 ** np.floor(np.log10(np.quantile(positive, 0.02))) if len(positive) else 1.0
    most = 1.1 * np.max(pair)
    edges = linear * np.sinh(np.linspace(0, np.arcsinh(most / linear), _BINS + 1))
    counts = np.histogram2d(pair[0], pair[1], [edges, edges])[0].T
    figure, (axes,) = drawing.panels(1, 1, 2.9, top=0, left=2.0, right=1.3 + BAR_ROOM)
    axes.set_xscale("asinh", linear_width=linear)
    axes.set_yscale("asinh", linear_width=linear)
    norm = LogNorm(1, max(counts.max(), 10))
    mesh = axes.pcolormesh(edges, edges, np.ma.masked_equal(counts, 0), cmap="viridis_r", norm=norm)
    axes.plot([0, most], [0, most], color=ORANGE, lw=1, ls="--")
    ticks = [0, *(t for t in linear * 10.0 ** np.arange(12) if t < most)]
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [drawing.compact(tick) for tick in ticks])
        axis.set_ticks([], minor=True)
    axes.set(xlim=(0, most), ylim=(0, most), title="Catch of each stratum")
    axes.set(xlabel=f"Fitted catch ({unit})", ylabel=f"Observed catch ({unit})")
    colour_bar(figure, mesh, "Number of strata")
    return figure


def pearson(catch: pd.Series, expected: pd.Series, size: float | None) -> pd.Series:
    """Residuals divided by their negative binomial SD. Without `size`, moments estimate it."""
    squared = (catch - expected) ** 2
    extra = 1 / size if size else max((squared - expected).sum() / (expected**2).sum(), 0)
    return (catch - expected) / np.sqrt(expected + extra * expected**2)


def residuals(result: xr.Dataset) -> Figure:
    """Pearson residuals by year, and by the hooks' effectiveness if a habitat sets it."""
    strata = _fitted(result)
    size = result["stratum_expected"].attrs.get("negative_binomial_size")
    residual = pearson(strata["catch"], strata["expected"], size)
    count = 2 if has_habitat(result) else 1
    figure, axes = drawing.panels(count, count, 1.9)
    years = np.arange(strata["year"].min(), strata["year"].max() + 1)
    _spread(axes[0], years, residual, strata["year"], years)
    year_axis(axes[0], years, 6)
    axes[0].set_title("By year")
    for panel in axes[1:]:
        share = 100 * strata["effective_hooks"] / strata["hooks"]
        group = np.searchsorted(share.quantile(np.arange(1, _GROUPS) / _GROUPS), share)
        middles = share.groupby(group).median()
        _spread(panel, middles.to_numpy(), residual, group, middles.index)
        panel.set(title="By the hooks' effectiveness", xlabel="Effective / nominal hooks (%)")
    drawing.legend(figure, axes)
    return figure


def _spread(axes: Axes, x: np.ndarray, residual: pd.Series, by: object, groups: object) -> None:
    grouped = residual.groupby(by)
    levels = grouped.quantile([0.05, 0.25, 0.75, 0.95]).unstack().reindex(groups)
    axes.axhline(0, color=GREY, lw=0.8)
    line(axes, x, grouped.mean().reindex(groups), "Mean", color=BLUE)
    band(axes, x, levels[0.25], levels[0.75], "Middle 50% of strata", 0.3)
    band(axes, x, levels[0.05], levels[0.95], "Middle 90%", 0.14)
    axes.set_ylabel("Pearson residual (SD)")


def deviances(result: xr.Dataset) -> Figure:
    """How much better or worse than nominal effort each hypothesis explains the catches."""
    gain = result["hypothesis_deviance"].values - float(result["nominal_deviance"])
    figure, (axes,) = drawing.panels(1, 1, 1.5, top=0.1)
    finite = np.r_[gain[np.isfinite(gain)], 0]
    span = (finite.min() - 1, finite.max() + 1)
    axes.stairs(*np.histogram(finite[:-1], 60, span), fill=True, color=SKY, label="Hypotheses")
    axes.axvline(gain[0], color=INK, label=base_name(result))
    axes.axvline(0, color=ORANGE, ls="--", label="Nominal effort")
    axes.set(xlabel="Deviance minus nominal effort's (lower is better)", ylabel="Hypotheses")
    axes.xaxis.set_major_formatter(FuncFormatter(drawing.compact))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    drawing.legend(figure, [axes])
    return figure
