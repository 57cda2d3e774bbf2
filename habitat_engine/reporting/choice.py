"""A comparison's tables, as text ready to show."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.reporting.figures import largest_regions
from habitat_engine.reporting.tables import _column

_MOST_REGIONS = 3


def _of_region(result: xr.Dataset, region: int) -> str:
    """The end of a column's title: the region's name, if there are several."""
    return f", {result['region'].values[region]}" if result.sizes["region"] > 1 else ""


def scores(result: xr.Dataset) -> pd.DataFrame:
    """Each model's standing, its score, and its change in the largest regions."""
    marks = [result[f"model_{name}"].values > 0 for name in ("chosen", "alike", "fitted")]
    table = {
        "Model": result["model"].values,
        "Standing": np.select(marks, ["chosen", "predicts alike", "worse"], "not fitted"),
        "Deviance": _column(result["model_deviance"], ".4f"),
        "Behind best": _column(result["model_difference"], ".4f"),
        "SE": _column(result["model_se"], ".4f"),
    }
    for region in largest_regions(result, _MOST_REGIONS):
        name = _of_region(result, region)
        table[f"Change{name}"] = _column(result["model_change"].values[:, region], "+.0%")
    return pd.DataFrame(table)


def choice_lines(result: xr.Dataset) -> list[str]:
    """The scores and the choice, for a terminal."""
    return [*scores(result).to_string(index=False).splitlines(), result.attrs["choice"]]


def influences(result: xr.Dataset) -> pd.DataFrame | None:
    """Bentley's overall influence of each term, exp(mean |log influence|) − 1, by region."""
    if "influence" not in result:
        return None
    logs = result["influence"].copy(data=np.log(result["influence"].values))
    overall = np.expm1(abs(logs).mean("period").values)
    table = {"Term": list(result["term"].values)}
    for region in largest_regions(result, 2 * _MOST_REGIONS):
        table[f"Influence{_of_region(result, region)}"] = _column(overall[:, region], ".1%")
    return pd.DataFrame(table)
