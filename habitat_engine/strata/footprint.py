"""Where a fishery went: its cells, their area, and the blocks that they fall in."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import SERIES, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_area, cell_numbers

_BLOCK_SIZES = (10.0, 5.0, 2.0, 1.0, 0.5)  # degrees
_WANTED_BLOCKS = 10
_END_YEARS = 3
_LEAST_AREA, _LEAST_OVERLAP = 2 / 3, 1 / 2
_OVERLAP_BLOCK = 5.0  # degrees: finer cells differ between years by chance alone


def squares(strata: pd.DataFrame, size: float) -> np.ndarray:
    """The square of `size` degrees that holds each stratum's centre, numbered from 0."""
    return pd.factorize(cell_numbers(strata["lat"], strata["lon"], size), sort=True)[0]


def total_area(strata: pd.DataFrame, cell: float, by: np.ndarray, count: int) -> np.ndarray:
    """Area (km²) of the distinct cells in each of `count` groups; `by` is each stratum's."""
    first = ~pd.Index(squares(strata, cell) * count + by).duplicated()
    return np.bincount(by[first], cell_area(strata["lat"].to_numpy()[first], cell), count)


def named_periods(case: Case, marked: np.ndarray) -> str:
    """The first few of the `marked` (regions, periods), by name. A lone region goes unnamed."""
    labels = case.periods["year"].astype(str)
    if "quarter" in case.periods:
        labels += " Q" + case.periods["quarter"].astype(str)
    prefixes = [f"{region} " for region in case.regions] if len(case.regions) > 1 else [""]
    return some_of([prefixes[r] + labels[p] for r, p in np.argwhere(marked)])


def coverage(result: xr.Dataset, case: Case, notes: Notes, fields: bool = False) -> xr.Dataset:
    """The area fished in each period, and a flag on periods with few strata.

    An index from `fields` covers the same sea and seasons whatever was fished.
    """
    used = result["stratum_effective_hooks"].values > 0
    strata, count = case.strata[used], result["strata"].values
    area = total_area(strata, case.cell, case.group[used], count.size).reshape(case.shape)
    least = case.study.index.min_strata
    thin = (count > 0) & (count < least)
    if thin.any():
        notes.warn(
            f"{thin.sum()} of {(count > 0).sum()} periods rest on fewer than {least} strata, and "
            f"are marked in `few_strata`: {named_periods(case, thin)}. Their index may describe "
            "only a small part of the stock. Give them little weight in an assessment, or use "
            "larger regions or longer periods."
        )
    if not fields:
        _check_footprint(strata, case, notes)
    if "quarter" not in case.periods and not (fields and case.study.fit.seasonal):
        _check_quarters(strata, case, notes)
    flag = variable(SERIES, (count < least).astype(np.int8), f"fewer than {least} strata", None)
    flag.attrs |= {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "enough few"}
    return xr.Dataset(
        {
            "area_fished": variable(SERIES, area, "area of the cells fished", "km2"),
            "few_strata": flag,
        }
    )


def _check_footprint(strata: pd.DataFrame, case: Case, notes: Notes) -> None:
    changes = [
        f"in {case.regions[region]} ({change})" if len(case.regions) > 1 else f"({change})"
        for region in strata["region"].unique()
        if (change := _change(strata[strata["region"] == region], case.cell))
    ]
    if changes:
        notes.warn(
            f"The fished area changed greatly {some_of(changes)}. The index describes only the "
            "water fished in each period. It is biased if the fleet kept to the better grounds. "
            'See `area_fished`, and compare with `fit` under model = "spatiotemporal".'
        )


def _change(strata: pd.DataFrame, cell: float) -> str:
    """How one region's first and last years differ from the rest, if they do by much."""
    year, years = pd.factorize(strata["year"].to_numpy(), sort=True)
    span = min(_END_YEARS, len(years) // 2)
    if not span:
        return ""
    area = np.convolve(total_area(strata, cell, year, len(years)), np.ones(span), "valid")
    share = area / area.max()
    block = squares(strata, max(cell, _OVERLAP_BLOCK))
    early, late = (np.bincount(block, at) > 0 for at in (year < span, year >= len(years) - span))
    overlap = (early & late).sum() / min(early.sum(), late.sum())
    found = {
        f"grew from {share[0]:.0%} of its peak": share[0] < _LEAST_AREA,
        f"shrank to {share[-1]:.0%} of its peak": share[-1] < _LEAST_AREA,
        f"moved: the first and last years share {overlap:.0%} of it": overlap < _LEAST_OVERLAP,
    }
    return "; ".join(text for text, holds in found.items() if holds)


def _check_quarters(strata: pd.DataFrame, case: Case, notes: Notes) -> None:
    """Warn of years that lack a quarter which at least half of the region's years have."""
    seen = np.zeros((*case.shape, 5), bool)
    seen[strata["region"], strata["period"], strata["quarter"]] = True
    fished, whole, quarters = seen.any(axis=2), seen[..., 0], seen[..., 1:]
    usual = 2 * quarters.sum(axis=1) >= np.maximum(fished.sum(axis=1, keepdims=True), 1)
    partial = fished & ~whole & (usual[:, None] & ~quarters).any(axis=2)
    if partial.any():
        notes.warn(
            f"Some years lack a quarter that is usually fished: {named_periods(case, partial)}. "
            "If catch rates are seasonal, their index is biased. Leave them out, or set "
            'index.period = "quarter".'
        )


def spatial_blocks(strata: pd.DataFrame, case: Case) -> tuple[np.ndarray, float]:
    """Each stratum's block, from 0, and the blocks' size in degrees.

    Unless the study gives a size, it is the largest that leaves the median period enough blocks.
    """
    given = case.study.index.block
    period = strata["period"].to_numpy()
    for size in sorted({max(s, case.cell) for s in ([given] if given else _BLOCK_SIZES)})[::-1]:
        block = squares(strata, size)
        counts = np.bincount(pd.unique(block * case.shape[1] + period) % case.shape[1])
        if np.median(counts[counts > 0]) >= _WANTED_BLOCKS:
            break
    return block, size
