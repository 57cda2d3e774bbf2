"""The demo's moving stock: each model's trend against the truth, in words and in a figure."""

from pathlib import Path

import pandas as pd
import xarray as xr

from habitat_engine.reporting.summary import change, change_interval
from habitat_engine.results.tables import long_table

FIGURE, TABLE = "trends.png", "trends.csv"
NAMES = {
    "glm": "GLM with HBF",
    "spatiotemporal": "Fields with HBF, no habitat",
    "spatiotemporal-habitat": "Fields with HBF and habitat",
}
_TRUTH = "Truth (simulated)"


def _models(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """The `index` and `log_covariance` of each model, by its name in words."""
    here = result.isel(region=0)
    kept = here[["trend_index", "trend_log_covariance"]]
    kept = kept.rename(trend_index="index", trend_log_covariance="log_covariance")
    return {words: kept.sel(trend_model=name) for name, words in NAMES.items()}


def lines(result: xr.Dataset) -> list[str]:
    """The true change, then each model's with its interval."""
    truth, years = change(result["true_index"].isel(region=0))
    width = max(map(len, NAMES.values()))
    said = [f"Change from {years}:", f"  {_TRUTH:{width}}  {truth:+4.0%}"]
    for words, model in _models(result).items():
        value, (low, high) = change(model["index"])[0], change_interval(model)
        said.append(f"  {words:{width}}  {value:+4.0%}  (95% interval {low:+.0%} to {high:+.0%})")
    return said


def table(result: xr.Dataset) -> pd.DataFrame:
    """`trends.csv`: each model's index beside the truth."""
    found = long_table(result, ["trend_index", "true_index"], ["trend_model", "region", "period"])
    return found.rename(columns={"trend_model": "model", "trend_index": "index"})


def write_figure(result: xr.Dataset, folder: Path) -> None:
    """Write `FIGURE`: where the stock went, and each index divided by its first years' mean."""
    from habitat_engine.reporting import drawing
    from habitat_engine.reporting.series import from_zero, line, year_axis

    years, truth = result["period"].values, result["true_index"].isel(region=0)
    series = {words: model["index"] for words, model in _models(result).items()} | {_TRUTH: truth}
    looks: list[dict] = [
        {"color": drawing.ORANGE, "ls": "--"},
        {"color": drawing.GREEN, "ls": "-."},
        {"color": drawing.BLUE, "lw": 2.2},
        {"color": drawing.INK, "ls": ":", "lw": 1.8},
    ]
    density = result["density"].assign_coords(lon=result["map_lon"] % 360).groupby("lon").mean()
    with drawing.styled():
        figure, (left, right) = drawing.panels(2, 2, 2.4, top=0.02, left=0.72)
        left.pcolormesh(years, density["lon"], density.transpose("lon", "period"), cmap="Blues")
        left.set(
            title="A simulated stock moves east", ylabel="Longitude (darker: more fish, as fitted)"
        )
        left.set_yticks([170, 190, 210, 230, 250], ["170°E", "170°W", "150°W", "130°W", "110°W"])
        for (words, index), look in zip(series.items(), looks, strict=True):
            said = f"{words}: {change(index)[0]:+.0%}".replace("-", "−")
            line(right, years, index / index[:3].mean(), said, **look)
        right.set(title="Its trend, by three models", ylabel="Index (first three years = 1)")
        from_zero(right)
        right.legend(loc="lower left")
        for panel in (left, right):
            year_axis(panel, years, 6)
        drawing.save(figure, folder / FIGURE)
