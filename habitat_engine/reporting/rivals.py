"""Figures of every model's index in a comparison, and of how a model's terms make its own."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from habitat_engine.reporting import drawing
from habitat_engine.reporting.drawing import BLUE, GREY, INK
from habitat_engine.reporting.series import about_one, band, by_region, from_zero, line, year_axis

_HIGHEST = 1.3  # the interval may stretch the axis to this multiple of the lines
_LARGEST_BUBBLE = 45  # points²
_MOST_LABELS = 12


@by_region("Index (mean = 1)", entries=lambda result: result.sizes["model"] + 1)
def models(axes: Axes, here: xr.Dataset) -> None:
    """Every model's index. Those that predict worse are thin."""
    time, chosen = here["period"].values, here.attrs["chosen"]
    line(axes, time, here["index"], f"{chosen} (chosen)", color=BLUE, lw=2.2, zorder=3)
    others = [name for name in here["model"].values[::-1] if name != chosen]
    for number, name in enumerate(others, 1):
        model = here.sel(model=name)
        if model["model_fitted"]:
            words, width = (f"{name} (alike)", 1.6) if model["model_alike"] else (name, 0.9)
            line(axes, time, model["model_index"], words, lw=width, **drawing.pen(number))
    _with_interval(axes, here)


def _with_interval(axes: Axes, here: xr.Dataset) -> None:
    highest = axes.dataLim.y1
    band(axes, here["period"], here["lower"], here["upper"], "95% interval", 0.2)
    axes.set_ylim(0, max(1.08 * min(axes.dataLim.y1, _HIGHEST * highest), 1.1))


@by_region("Index (mean = 1)", entries=lambda result: result.sizes["term_step"])
def term_steps(axes: Axes, here: xr.Dataset) -> None:
    """The model's terms added in turn."""
    time, (first, *rest) = here["period"].values, here["term_index"].values
    line(axes, time, first, "Period alone", color=GREY, lw=1)
    for number, (name, index) in enumerate(zip(here["term_step"].values[1:], rest, strict=True)):
        look = {"color": INK, "lw": 1.8} if number == len(rest) - 1 else drawing.pen(number)
        line(axes, time, index, f"+ {drawing.label(name, 22)}", **{"lw": 1.1} | look)
    from_zero(axes)


@by_region("Influence (factor)", entries=lambda result: result.sizes["term"])
def influence(axes: Axes, here: xr.Dataset) -> None:
    """How far each term raised or lowered nominal CPUE."""
    for number, name in enumerate(here["term"].values):
        values, words = here["influence"].values[number], f" {drawing.label(name, 22)}"
        pen = drawing.pen(number)
        line(axes, here["period"], values, words, **pen)
        if "influence_lower" in here:
            lower, upper = (here[f"influence_{end}"].values[number] for end in ("lower", "upper"))
            band(axes, here["period"], lower, upper, None, 0.12, pen["color"])
    about_one(axes)


@by_region("Index (mean = 1)", entries=lambda result: result.sizes["peel"] + 2)
def retrospective(axes: Axes, here: xr.Dataset) -> None:
    """The index without each of the last years."""
    time = here["period"].values
    line(axes, time, here["index"], "All years", color=BLUE, lw=2)
    for number, index in enumerate(here["retrospective_index"].values):
        look = drawing.pen(number + 1)
        line(axes, time, index, f"Up to {here['peel'].values[number]}", lw=1, **look)
        last = np.flatnonzero(np.isfinite(index))[-1:]
        axes.plot(time[last], index[last], "o", color=look["color"])
    _with_interval(axes, here)
    if np.isfinite(rho := here["mohn_rho"].item()):
        words = f"Mohn's rho {round(rho, 3) + 0:+.3f}".replace("-", "−")
        axes.text(0.02, 0.04, words, transform=axes.transAxes)


def cdi(result: xr.Dataset) -> Figure:
    """For each term: its levels' coefficients, their distribution through time, and influence."""
    terms, time = result["term"].values, result["period"].values
    figure, axes = drawing.panels(3 * len(terms), 3, 1.45, top=0.25, left=0.72)
    largest = np.sort(np.argsort(-result["catch"].sum("period").values)[: len(drawing.COLOURS)])
    for number, term in enumerate(terms):
        left, middle, right = axes[3 * number : 3 * number + 3]
        own = result["level_term"].values == term
        names, records = result["level_name"].values[own], result["level_records"].values[own]
        at, every = np.arange(len(names)), -(-len(names) // _MOST_LABELS)
        left.axvline(1, color=GREY, lw=0.8)
        left.plot(result["level_effect"].values[own], at, "o", color=BLUE)
        low, high = left.get_xlim()
        left.set(xlim=(min(low, 0.95), max(high, 1.05)), xlabel="Coefficient (factor on catch)")
        left.xaxis.set_major_locator(MaxNLocator(4))
        left.set_title(drawing.label(term, 28))
        level, period = np.nonzero(records)
        share = records[level, period] / records.sum(axis=0)[period]
        size = _LARGEST_BUBBLE * min(1, 20 / len(time)) * share / share.max()
        middle.scatter(time[period], level, size, color=BLUE, alpha=0.6, lw=0, rasterized=True)
        middle.set_title("Share of records", fontweight="normal")
        for panel in (left, middle):
            panel.set_yticks(at[::every], [drawing.label(name, 11) for name in names[::every]])
            panel.set_ylim(-0.7, len(at) - 0.3)
            panel.tick_params("y", labelsize=6.5)
        for pen, region in enumerate(largest):
            words = f" {drawing.label(result['region_label'].values[region], 20)}"
            values = result["influence"].values[number, region]
            line(right, time, values, words if len(largest) > 1 else None, **drawing.pen(pen))
        right.set_title("Influence", fontweight="normal")
        about_one(right)
        year_axis(middle, time, 4)
        year_axis(right, time, 4)
    drawing.legend(figure, axes, len(drawing.COLOURS))
    return figure
