"""Keeping a new index at the level of the one that it replaces in a model file.

A model's catchability has starting values and bounds that suit the old level, and fleets that
share one carry their regions' weights in their levels.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from habitat_engine.assessment.series import Request

OldIndex = list[tuple[float, float]]  # time and value
_SAME_LEVEL = 0.01


def at_old_level(
    request: Request, table: pd.DataFrame, old: Mapping[str, OldIndex], fleets: Mapping[str, int]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """`table` rescaled as asked, and what is left of each region's old level over its new one.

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
                f"Fleet {fleets[region]}'s old index was {ratio:,.6g} times as high as the new. "
                "Check its catchability's start and bounds, and any fleet that shares it."
            )
    return table.assign(index=table["index"] * table["region"].map(factors).astype(float)), left


def _mean_logs(index: OldIndex) -> pd.Series:
    times, values = np.reshape(np.array(index, float), (-1, 2)).T
    return pd.Series(np.log(values)).groupby(times).mean()


def _factor(gap: float) -> float:
    """Rounded as it is printed, so that a reviewer can repeat the scaling exactly."""
    return float(f"{np.exp(gap):g}")
