"""Figures of hook depths and preference curves."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from habitat_engine.preference.curves import Curves
from habitat_engine.reporting import drawing
from habitat_engine.reporting.drawing import BLUE, GREY, INK, ORANGE
from habitat_engine.reporting.series import band, base_name, limits, spread_name

_AXES = {
    "ambient": ("Temperature", "Temperature (°C)"),
    "mixed-layer": ("Temperature", "Temperature minus the mixed layer's (°C)"),
    "depth": ("Catchability at depth", "Depth (m)"),
    "oxygen": ("Oxygen", "Dissolved oxygen (ml/l)"),
}
_POINTS = 200
_MOST_CURVES = 2000
_MOST_NAMED = 6


def depth_edges(result: xr.Dataset) -> np.ndarray:
    """Edges of the depth bins, m."""
    return 2 * result["depth"].values[0] * np.arange(result.sizes["depth"] + 1)


def hook_depths(result: xr.Dataset) -> Figure:
    """The share of hooks at each depth for typical gears, with and without shoaling."""
    shares, depth = 100 * result["gear_share"].values, result["depth"].values
    edges = depth_edges(result)
    figure, axes = drawing.panels(len(shares), max(len(shares), 2), 2.3, left=0.55)
    fish = 100 * result["habitat_share"].mean("habitat_cell") if "habitat_share" in result else None
    for panel, hbf, by_shoaling in zip(axes, result["gear_hbf"].values, shares, strict=True):
        if fish is not None:
            panel.stairs(
                fish.values,
                edges,
                orientation="horizontal",
                fill=True,
                color="#dddddd",
                label="Fish",
            )
        for number, name in enumerate(_shoalings(result)):
            panel.plot(by_shoaling[number], depth, label=name, **drawing.pen(number))
        panel.set(title=f"HBF {hbf}", xlabel=f"Share per {edges[1]:g} m (%)", ylabel="Depth (m)")
        panel.set_ylim(edges[-1], 0)
    widest = max(panel.dataLim.x1 for panel in axes)
    for panel in axes:
        panel.set_xlim(0, 1.05 * max(widest, 1))
    drawing.legend(figure, axes)
    return figure


def _shoalings(result: xr.Dataset) -> list[str]:
    if "gear_speed" in result:
        faster = result["gear_speed"].values[1:]
        return ["Hooks, no current", *(f"Hooks, current {speed:.2f} m/s" for speed in faster)]
    gear = json.loads(result.attrs["study"])["gear"]
    measured = "depths" in gear or "recorders" in gear
    if result.sizes["shoaling"] == 1:
        return ["Hooks, as measured" if measured else "Hooks, unshoaled"]
    cut = "as measured" if "recorders" in gear else f"depths cut by {gear['shoaling']:.0%}"
    return ["Hooks, unshoaled", f"Hooks, {cut}"]


def curves(result: xr.Dataset) -> Figure:
    """The preference curves and their range; for a fit, with their priors; and each tag's."""
    if "curve_estimate" in result:
        return _fitted_curves(result)
    few = (
        result.isel(hypothesis=slice(_MOST_CURVES)) if "hypothesis_weight" not in result else result
    )
    stored = Curves.from_dataset(few)
    names = ("day" if stored.night else "temperature", "night", "oxygen")
    families = {name: f for name, f in zip(names, stored.families, strict=True) if f}
    figure, axes = _curve_panels(result, len(families))
    for panel, (name, family) in zip(axes, families.items(), strict=True):
        low, high = family.x.min(), family.x.max()
        if name == "oxygen":
            low, high = 0, 1.3 * high
        at = np.union1d(np.linspace(low, high, _POINTS), family.x[0])
        values = family(at)
        panel.plot(at, values[0], color=BLUE, label=base_name(result))
        if "hypothesis_weight" in few:
            best = values[few["hypothesis_weight"].values.argmax()]
            panel.plot(at, best, color=ORANGE, ls="--", label="Hypothesis with most weight")
        lower, upper = limits(values, few)
        band(panel, at, lower, upper, spread_name(result), 0.25)
        _describe(panel, name, result)
    drawing.legend(figure, figure.axes, 5)
    return figure


def _fitted_curves(result: xr.Dataset) -> Figure:
    parts = ("name", "position", "prior", "estimate", "lower", "upper")
    table = result[[f"curve_{part}" for part in parts]].reset_coords(drop=True).to_dataframe()
    groups = table.set_axis(parts, axis=1).groupby("name", sort=False)
    figure, axes = _curve_panels(result, len(groups))
    for panel, (name, curve) in zip(axes, groups, strict=True):
        panel.plot(curve["position"], curve["estimate"], color=BLUE, label="Estimate")
        panel.plot(curve["position"], curve["prior"], color=ORANGE, ls="--", label="Prior")
        highest = panel.dataLim.y1
        band(panel, curve["position"], curve["lower"], curve["upper"], "95% interval", 0.25)
        panel.set_ylim(top=1.05 * min(panel.dataLim.y1, 2 * highest))
        _describe(panel, name, result)
    drawing.legend(figure, figure.axes, 5)
    return figure


def _curve_panels(result: xr.Dataset, count: int) -> tuple[Figure, list[Axes]]:
    """Empty panels for the study's curves, above a drawn row of the tagged fish's if any."""
    parts = result.sizes.get("tag_part", 0)
    columns = max(count, parts)
    figure, made = drawing.panels(columns + parts if parts else count, columns, 1.9)
    axes = list(made)
    for spare in axes[count:columns]:
        spare.remove()
    for part, panel in enumerate(axes[columns:]):
        _tagged_fish(panel, result.isel(tag_part=part))
    return figure, axes[:count]


def _tagged_fish(panel: Axes, part: xr.Dataset) -> None:
    knots, own, names = (part[f"tag_{name}"].values for name in ("knots", "curves", "name"))
    if len(names) <= _MOST_NAMED:
        lines = [panel.plot(knots, y, lw=1, **drawing.pen(i))[0] for i, y in enumerate(own)]
        panel.legend(lines, [drawing.label(name, 18) for name in names], fontsize=6.5)
    else:
        panel.plot(knots, own.T, color=GREY, lw=0.6, alpha=0.5)[0].set_label("One fish")
    if len(names) > 1:
        panel.plot(knots, part["tag_pooled"].values, color=INK, label="All fish")
    _describe(panel, diel := part["tag_diel"].item(), part)
    panel.set_title(f"{len(names):,} tagged fish" + ("" if diel == "all" else f", by {diel}"))


def _describe(axes: Axes, name: str, result: xr.Dataset) -> None:
    axis = "oxygen" if name == "oxygen" else result.attrs["curve_axis"]
    title, xlabel = _AXES[axis]
    when = {"day": ", by day", "night": ", by night"}.get(name, "")
    ylabel = "Catchability (relative)" if axis == "depth" else "Preference (relative)"
    axes.set(title=title + when, xlabel=xlabel, ylabel=ylabel, ylim=0)
