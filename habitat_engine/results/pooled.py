"""Pooled CPUE: total catch divided by total hooks, which follows from any release's result."""

import xarray as xr


def with_pooled(result: xr.Dataset) -> xr.Dataset:
    """`result` with `pooled_cpue`, per 1,000 hooks, and `pooled_index`, by region and period.

    The index has a mean of 1 in the periods that have both hooks and a standardized index, and is
    empty in the others, so that the two can be compared.
    """
    cpue = 1000 * result["catch"] / result["hooks"].where(result["hooks"] > 0)
    compared = cpue.where(result["index"].notnull())
    total = compared.sum("period")
    index = compared * compared.count("period") / total.where(total > 0)
    units = result["catch"].attrs.get("units", "1")
    cpue.attrs = {"long_name": "total catch per 1,000 nominal hooks", "units": units}
    index.attrs = {"long_name": "pooled CPUE divided by its mean", "units": "1"}
    return result.assign(pooled_cpue=cpue, pooled_index=index)
