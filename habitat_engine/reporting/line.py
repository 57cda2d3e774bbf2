"""The tables and plots of the line simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from habitat_engine.reporting import drawing
from habitat_engine.results.csv_files import write_csv
from habitat_engine.results.staging import staged_folder

SOAK_FILES = ("line.csv", "line.png")
DENSITY_FILES = ("density.csv", "density.png")
_MOST_LINES = 12


def write_soak(soak: xr.Dataset, folder: Path, overwrite: bool) -> None:
    """Write a simulated soak, with a column for each parameter that varies."""
    table = soak.reset_coords(drop=True).to_dataframe(dim_order=soak["catch"].dims)
    with staged_folder(folder, SOAK_FILES, overwrite) as scratch, drawing.styled():
        write_csv(table.astype(float).round(5).reset_index(), scratch / SOAK_FILES[0])
        drawing.save(_soak_figure(soak), scratch / SOAK_FILES[1])


def write_densities(sets: pd.DataFrame, folder: Path, overwrite: bool) -> None:
    """Write the sets' estimated densities."""
    with staged_folder(folder, DENSITY_FILES, overwrite) as scratch, drawing.styled():
        write_csv(sets, scratch / DENSITY_FILES[0])
        drawing.save(_density_figure(sets), scratch / DENSITY_FILES[1])


def _soak_figure(soak: xr.Dataset) -> Figure:
    *varied, _ = soak["catch"].dims
    *shape, _ = soak["catch"].shape
    count = int(np.prod(shape))
    shown = np.linspace(0, count - 1, min(count, _MOST_LINES)).round().astype(int)
    columns = max(1, 4 - len(varied))
    figure, axes = drawing.panels(2, 2, 2.4, top=0.1 + 0.18 * -(-len(shown) // columns))
    for number, position in enumerate(shown):
        one = soak.isel(dict(zip(varied, np.unravel_index(position, shape), strict=True)))
        name = ", ".join(f"{key} {float(one[key]):g}" for key in varied)
        for panel, fate in zip(axes, ("baits", "catch"), strict=True):
            panel.plot(soak["hours"], one[fate], label=name, **drawing.pen(number))
    some = f" ({len(shown)} of {count:,})" if count > len(shown) else ""
    for panel, what in zip(axes, ("Baits left", "Fish caught"), strict=True):
        panel.set(xlabel="Soak time (hours)", ylabel=f"{what} per 100 hooks", xlim=0, ylim=0)
        panel.set_title(f"{what}, simulated{some}")
    drawing.legend(figure, axes, columns)
    return figure


def _density_figure(sets: pd.DataFrame) -> Figure:
    figure, (fish, bait) = drawing.panels(2, 2, 2.4, left=0.8)
    for (status, some), colour, marker in zip(
        sets.dropna().groupby("status"), drawing.COLOURS, "o^", strict=False
    ):
        dots = drawing.dots(colour, marker)
        caught = some[some["density"] > 0]
        fish.plot(100 * caught["catch"] / caught["hooks"], caught["density"], **dots)
        bait.plot(some["soak_hours"], some["bait_loss"], label=status, **dots)
    if (sets["density"] > 0).any():
        fish.set(xscale="log", yscale="log")
        for axis in (fish.xaxis, fish.yaxis):
            drawing.log_ticks(axis)
    fish.set(xlabel="Catch per 100 hooks", ylabel="Density (relative)", title="Sets with a catch")
    bait.set(xlabel="Soak time (hours)", ylabel="Bait loss (per 10 minutes)", title="All sets")
    bait.set_ylim(bottom=0)
    drawing.legend(figure, [bait])
    return figure
