"""Figures of each fleet's data, and of the index that each fleet and area implies."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from habitat_engine.reporting import drawing
from habitat_engine.reporting.drawing import INK
from habitat_engine.reporting.series import (
    band,
    by_region,
    from_zero,
    is_crowded,
    line,
    year_axis,
    yearly,
)

_MOST = len(drawing.COLOURS)
_HIGHEST = 1.3  # an interval may stretch the axis to this multiple of the lines
# Each panel's variable, its title and the factor on its values.
_PANELS = (
    ("fleet_records", "Records", 1),
    ("fleet_hooks", "Hooks", 1),
    ("fleet_vessels", "Vessels", 1),
    ("fleet_zero_share", "Records without catch (%)", 100),
)


def fleets(result: xr.Dataset) -> Figure:
    """The records, hooks, vessels and share of zeros of the largest fleets, by year."""
    shown = [panel for panel in _PANELS if panel[0] in result]
    names, years = result["fleet"].values[:_MOST], result["fleet_year"].values
    fished, several = result["fleet_records"].values > 0, len(names) > 1
    top = several * (0.05 + 0.2 * math.ceil(len(names) / 4))
    figure, axes = drawing.panels(len(shown), 3 if len(shown) == 3 else 2, 1.3, top=top, left=0.5)
    for panel, (name, title, factor) in zip(axes, shown, strict=True):
        values = np.where(fished, factor * result[name].values, np.nan)
        for number, fleet in enumerate(names):
            words = f" {drawing.label(fleet, 20)}" if several else None
            line(panel, years, values[number], words, **drawing.pen(number))
        panel.set_title(title)
        from_zero(panel)
        year_axis(panel, years, 4)
    drawing.legend(figure, axes)
    return figure


def _implied_by_year(axes: Axes, here: xr.Dataset, kind: str) -> None:
    """A level's mean ratio to the index in each year, so that a missing quarter does no harm."""
    time, index = yearly(here["index"])
    line(axes, time, index, "Index", color=INK, lw=3.6)
    ratios = (here[f"{kind}_index"] / here["index"].where(here["index"] > 0)).rename("ratio")
    for number, name in enumerate(here[kind].values[:_MOST]):
        implied = index * yearly(ratios[number])[1]
        if np.isfinite(implied).any():
            line(axes, time, implied, f" {drawing.label(name, 20)}", lw=2.2, **drawing.pen(number))
    from_zero(axes)


def _implied(axes: Axes, here: xr.Dataset, kind: str) -> None:
    if is_crowded(here):
        _implied_by_year(axes, here, kind)
        return
    time, names = here["period"].values, here[kind].values[:_MOST]
    implied, lower, upper = (here[f"{kind}_index{end}"].values for end in ("", "_lower", "_upper"))
    line(axes, time, here["index"], "Index", color=INK, lw=1.8)
    drawn = [number for number in range(len(names)) if np.isfinite(implied[number]).any()]
    for number in drawn:
        words = f" {drawing.label(names[number], 20)}"
        line(axes, time, implied[number], words, lw=1.1, **drawing.pen(number))
    highest = axes.dataLim.y1
    for number in drawn:
        band(axes, time, lower[number], upper[number], None, 0.12, drawing.COLOURS[number])
    axes.set_ylim(0, max(1.08 * min(axes.dataLim.y1, _HIGHEST * highest), 1.1))


@by_region("Index (mean = 1)", entries=lambda result: min(result.sizes["fleet"], _MOST) + 1)
def fleet_indices(axes: Axes, here: xr.Dataset) -> None:
    """The index that the residuals of each of the largest fleets imply."""
    _implied(axes, here, "fleet")


@by_region("Index (mean = 1)", entries=lambda result: result.sizes["area"] + 1)
def area_indices(axes: Axes, here: xr.Dataset) -> None:
    """The index that the residuals of each part of a region imply."""
    _implied(axes, here, "area")
