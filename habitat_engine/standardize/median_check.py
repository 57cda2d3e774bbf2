"""Is the median CPUE following the fish, or the share of strata that caught none?"""

import numpy as np
import xarray as xr

from habitat_engine.messages import Notes, some_of
from habitat_engine.strata.case import Case
from habitat_engine.strata.statistic import sample_of

_MANY_EMPTY = 0.25  # of a period's strata, as they are weighted
_ERRATIC = 3.0  # factor by which the median over the pooled CPUE varies between periods


def check_median(result: xr.Dataset, case: Case, notes: Notes) -> None:
    """Warn of a median that many empty strata make erratic. One of 0 has a warning of its own."""
    median, pooled = result["cpue"].values, (result["catch"] / result["effective_hooks"]).values
    if case.study.index.statistic != "median":
        return
    weight = sample_of(case).weight * (result["stratum_effective_hooks"].values > 0)
    total, empty = (
        np.bincount(case.group, weight * some, median.size).reshape(case.shape)
        for some in (1, case.strata["catch"].to_numpy() == 0)
    )
    erratic = []
    for region, name in enumerate(case.regions):
        at = result["strata"].values[region] >= case.study.index.min_strata
        if at.any() and not (median[region] == 0).any():
            low, high = np.quantile(median[region, at] / pooled[region, at], [0.05, 0.95])
            most = (empty[region, at] / total[region, at]).max()
            if most > _MANY_EMPTY and high > _ERRATIC * low:
                where = f" in {name}" if len(case.regions) > 1 else ""
                erratic.append(f"{high / low:.0f}{where} (up to {most:.0%} of strata are empty)")
    if erratic:
        notes.warn(
            f"Many strata caught no {case.study.species}, which makes the median CPUE unstable. "
            "Compared with total catch divided by total effort, it swings by a factor of "
            f"{some_of(erratic)}. The index then follows where the fleet fished more than "
            'abundance. Set index.statistic to "ratio", or keep to the '
            "species' grounds with index.regions, or use `habitat-engine fit`."
        )
