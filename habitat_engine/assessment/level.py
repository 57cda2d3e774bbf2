"""The regions' levels, and keeping a new index at the level of the one that it replaces.

A model's catchability has starting values and bounds that suit the old level, and fleets that
share one carry their regions' weights in their levels.
"""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.assessment.series import Request
from habitat_engine.messages import InputError, Notes

OldIndex = list[tuple[float, float]]  # time and value
_SAME_LEVEL = 0.01


def region_levels(result: xr.Dataset, notes: Notes) -> dict[str, float]:
    """The factor that puts each region's index on one scale with the others'.

    The factors have a mean of 1. With index.scaling_years, each region's scaled index instead has
    its share of the stock as its mean in those years. All the result's regions count, so that
    regions exported one by one still compare.
    """
    level = result["relative_level"].to_series()
    years = json.loads(result.attrs["study"]).get("index", {}).get("scaling_years")
    if years is None:
        return (level / level.mean()).to_dict()
    first, last = years
    stock = (result["index"] * result["relative_level"]).values[level > 0]
    compared = np.isfinite(stock).all(axis=0) & result["year"].to_series().between(first, last)
    if not stock[:, compared].any():
        raise InputError(
            f"index.scaling_years: no period of {first}–{last} has an index in every region. "
            "Choose other years and repeat the study, or pass --no-relative-levels."
        )
    notes.warn(
        f"Scaled the regions by their shares of the stock in {first}–{last}, as "
        "index.scaling_years asks."
    )
    return (level / stock[:, compared].sum(axis=0).mean()).to_dict()


def at_old_level(
    request: Request, table: pd.DataFrame, old: Mapping[str, OldIndex], fleets: Mapping[str, int]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """`table` rescaled as asked, and the remaining ratio of each region's old level to its new.

    A level is the geometric mean over the values of `time` that both indices have, so a lognormal
    catchability stays as it was. Regions at relative levels share one factor.
    """
    gaps, basis = {}, {}
    for region in fleets:
        here = table[table["region"] == region]
        before = _mean_logs([pair for pair in old[region] if pair[1] > 0])
        after = _mean_logs(list(zip(here["time"], here["index"], strict=True)))
        if before.empty:
            continue
        shared = (before - after).dropna()
        gaps[region] = shared.mean() if len(shared) else before.mean() - after.mean()
        basis[region] = "where both have values" if len(shared) else "though they share no period"

    factors = dict.fromkeys(fleets, 1.0)
    if request.keep_level and request.relative_levels and gaps:
        factor = _factor(np.mean(list(gaps.values())))
        factors = dict.fromkeys(fleets, factor)
        request.notes.warn(
            f"Multiplied every region by {factor:g}, to keep the mean level of the old indices. "
            "Their levels relative to each other are this result's."
        )
    elif request.keep_level:
        for region, gap in gaps.items():
            factors[region] = _factor(gap)
            request.notes.warn(
                f"Multiplied {region} by {factors[region]:g}, to keep the geometric mean of fleet "
                f"{fleets[region]}'s old index, {basis[region]}. --no-keep-level turns this off."
            )
    left = {region: float(np.exp(gap)) / factors[region] for region, gap in gaps.items()}
    for region, ratio in left.items():
        if abs(np.log(ratio)) > _SAME_LEVEL:
            request.notes.warn(
                f"Fleet {fleets[region]}'s old index was {ratio:,.6g} times as high as the new "
                "one. In the model, check the starting value and the bounds of its catchability. "
                "Also check any fleet that shares that catchability."
            )
    return table.assign(index=table["index"] * table["region"].map(factors).astype(float)), left


def _mean_logs(index: OldIndex) -> pd.Series:
    times, values = np.reshape(np.array(index, float), (-1, 2)).T
    return pd.Series(np.log(values)).groupby(times).mean()


def _factor(gap: float) -> float:
    """Rounded as it is printed, so that a reviewer can repeat the scaling exactly."""
    return float(f"{np.exp(gap):g}")
