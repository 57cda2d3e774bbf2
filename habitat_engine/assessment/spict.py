"""SPiCT: a table whose columns have the names of its input list."""

import pandas as pd

from habitat_engine.assessment.series import Request


def table(request: Request) -> pd.DataFrame:
    """`series, timeI, obsI, stdevfacI, se_log`, with a row for each region and period.

    Times are the periods' middles, in calendar years. SPiCT multiplies the error that it estimates
    for a series by `stdevfacI`. So that has a mean of 1 in each, and the priors keep their meaning.
    """
    rows = request.usable(request.index(), "SPiCT")
    names = request.named_fleets()
    middle = (rows["quarter"] - 0.5) / 4 if request.quarterly else 0.5
    return pd.DataFrame(
        {
            "series": [names.get(region, region) for region in rows["region"]],
            "timeI": rows["year"] + middle + request.shift / 12,
            "obsI": rows["index"],
            "stdevfacI": rows["se_log"] / rows.groupby("region")["se_log"].transform("mean"),
            "se_log": rows["se_log"],
        }
    )
