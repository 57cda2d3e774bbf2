"""Figures of a fit's terms, and of the changes in catchability that it found."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from habitat_engine.reporting import drawing
from habitat_engine.reporting.drawing import BLUE, GREY, INK, SKY
from habitat_engine.reporting.series import about_one, band, by_region, line, year_axis
from habitat_engine.results.tables import effects_table

_SCALES = {
    "catch": "Effect on log catch",
    "encounter": "Effect on logit of encounter",
    "positive": "Effect on log positive catch",
}
_MOST_NAMED = 40  # levels of a factor; more are drawn by rank
_MOST_RANKS = 300
_LEVEL_HEIGHT = 0.115  # inches
_LEAST_ROOM = 1.0  # that intervals may take beyond the estimates, on the linear predictor's scale


def panel_numbers(result: xr.Dataset) -> np.ndarray:
    """The panel, from 0, of each row of effects. A term's parts are side by side."""
    table = effects_table(result)
    term = pd.factorize(table["term"])[0]
    return table.groupby([term, "part", "kind"]).ngroup().to_numpy()


def effects(result: xr.Dataset) -> Figure:
    """Each term's effect with its 95% interval, on the scale of the linear predictor."""
    terms = [rows for _, rows in effects_table(result).groupby(panel_numbers(result))]
    most_named = max((len(rows) for rows in terms if _is_named(rows)), default=0)
    height = max(1.7, _LEVEL_HEIGHT * most_named)
    figure, axes = drawing.panels(len(terms), 2, height, top=0, left=1.1 if most_named else 0.68)
    for panel, rows in zip(axes, terms, strict=True):
        term, part, kind = rows.iloc[0][["term", "part", "kind"]]
        title = drawing.label(term, 24)
        panel.set_title(title if part == "catch" else f"{title} ({part})")
        if _is_named(rows):
            _named_levels(panel, rows)
            panel.set(xlabel=_SCALES[part], xlim=_limits(rows))
            continue
        if kind in ("levels", "random"):
            _ranked_levels(panel, rows)
        else:
            _lines(panel, rows["level"], rows["value"], rows[["estimate", "lower", "upper"]])
            panel.set_xlabel(title)
        if kind == "by period":
            year_axis(panel, np.unique(rows["value"]), 6)
        panel.axhline(0, color=GREY, lw=0.8, zorder=1)
        panel.set(ylabel=_SCALES[part], ylim=_limits(rows))
    return figure


def _is_named(rows: pd.DataFrame) -> bool:
    return rows["kind"].iloc[0] in ("levels", "random") and len(rows) <= _MOST_NAMED


def _limits(rows: pd.DataFrame) -> tuple[float, float]:
    """An axis that holds 0, the estimates, and the intervals that would not flatten them."""
    estimates = np.r_[0, rows["estimate"].dropna()]
    room = max(np.ptp(estimates), _LEAST_ROOM)
    low = max(np.nanmin(np.r_[estimates, rows["lower"]]), estimates.min() - room)
    high = min(np.nanmax(np.r_[estimates, rows["upper"]]), estimates.max() + room)
    margin = max(0.06 * (high - low), 0.01)
    return low - margin, high + margin


def _named_levels(axes: Axes, rows: pd.DataFrame) -> None:
    """A level a line, from the top. A level without an interval, the reference, is hollow."""
    at, bounded = np.arange(len(rows)), rows["lower"].notna().to_numpy()
    axes.axvline(0, color=GREY, lw=0.8, zorder=1)
    axes.hlines(at, rows["lower"], rows["upper"], color=BLUE, lw=1)
    axes.plot(rows["estimate"][bounded], at[bounded], "o", color=BLUE)
    axes.plot(rows["estimate"][~bounded], at[~bounded], "o", mec=BLUE, mfc="white")
    axes.set_yticks(at, [drawing.label(level, 16) for level in rows["level"]], fontsize=7)
    axes.set_ylim(len(rows) - 0.4, -0.6)


def _ranked_levels(axes: Axes, rows: pd.DataFrame) -> None:
    """The spread of many levels: evenly spaced ranks, with the lowest and the highest."""
    ranks = np.unique(np.linspace(1, len(rows), _MOST_RANKS).round().astype(int))
    shown = rows.sort_values("estimate").iloc[ranks - 1]
    axes.vlines(ranks, shown["lower"], shown["upper"], color=SKY, lw=0.5)
    axes.plot(ranks, shown["estimate"], color=BLUE)
    axes.set_xlabel(f"Rank among {len(rows):,} levels")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(drawing.compact))


def _lines(axes: Axes, group: pd.Series, x: pd.Series, values: pd.DataFrame) -> None:
    """A line for each group, from the estimate, lower and upper limit in `values`' columns.

    Groups that outnumber the colours are drawn grey, without names or intervals.
    """
    groups = values.set_index(x).groupby(group.to_numpy(), sort=False)
    if groups.ngroups > len(drawing.COLOURS):
        estimates = values.iloc[:, 0].groupby([x, group]).first().unstack()
        axes.plot(estimates.index, estimates, color=GREY, lw=0.6, alpha=0.5, rasterized=True)
        return
    for number, (name, rows) in enumerate(groups):
        rows, pen = rows.sort_index(), drawing.pen(number)
        estimate, lower, upper = rows.to_numpy().T
        line(axes, rows.index, estimate, f" {drawing.label(name, 18)}" if name else None, **pen)
        band(axes, rows.index, lower, upper, None, 0.2, pen["color"])
    if any(groups.groups):
        axes.legend(fontsize=7, ncols=2)


def gear_drift(result: xr.Dataset) -> Figure:
    """The factor on each fleet's hook depths that the catches suggest."""
    names = ["gear_drift", "gear_drift_lower", "gear_drift_upper"]
    table = result[names].to_dataframe(["drift_fleet", "period"])[names].reset_index()
    figure, (axes,) = drawing.panels(1, 1, 1.8, top=0)
    _lines(axes, table["drift_fleet"].astype(str), table["period"], table[names])
    axes.set_ylabel("Factor on hook depth")
    about_one(axes)
    year_axis(axes, result["period"].values, 12)
    return figure


@by_region("Factor on catchability", entries=lambda result: result.sizes["catchability_source"])
def catchability(axes: Axes, here: xr.Dataset) -> None:
    """The change in catchability from each source, and from all of them."""
    time = here["period"].values
    for number, name in enumerate(here["catchability_source"].values):
        source = here.isel(catchability_source=number)
        pen = {"color": INK, "lw": 1.8} if name == "all" else drawing.pen(number)
        line(axes, time, source["catchability"], drawing.label(name).capitalize(), **pen)
        lower, upper = source["catchability_lower"], source["catchability_upper"]
        band(axes, time, lower, upper, None, 0.15, str(pen["color"]))
    about_one(axes)
