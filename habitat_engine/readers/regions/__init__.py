"""Regions from the study or from a file, and the region of each cell."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from habitat_engine.messages import Notes
from habitat_engine.readers.regions.files import (
    MASK_ENDINGS,
    POLYGON_ENDINGS,
    holds_shapefile,
    shapefile_parts,
)
from habitat_engine.study.regions import RegionFile, Regions

WHOLE = "all"


def assign_regions(
    regions: Regions | None, lat: ArrayLike, lon: ArrayLike, cell: ArrayLike, notes: Notes
) -> pd.Categorical:
    """The region of each cell, or NaN for none. Categories are in the order that the user gave.

    `lat` and `lon` are (n,) centres, which may repeat, and `cell` is their side, in degrees.
    Without `regions` every cell is in one region, "all". A file's regions that hold no cell
    are dropped, unless the study selects them.
    """
    north, east, side = np.broadcast_arrays(np.atleast_1d(lat), np.asarray(lon) % 360, cell)
    if regions is None:
        return pd.Categorical.from_codes(np.zeros(len(north), np.int8), [WHOLE])

    from habitat_engine.readers.regions.assign import locate
    from habitat_engine.readers.regions.sources import read_regions

    outlines = read_regions(regions, notes)
    cells = pd.DataFrame({"lat": north, "lon": east, "side": side}, dtype=float)
    groups = cells.groupby(list(cells), sort=False, dropna=False)
    distinct = groups.head(1).to_numpy()
    codes = locate(outlines, distinct, notes)
    found = pd.Categorical.from_codes(codes[groups.ngroup().to_numpy()], outlines.names)
    whole_file = isinstance(regions, RegionFile) and regions.select is None
    return found.remove_unused_categories() if whole_file else found


def source_files(regions: Regions | None) -> list[Path]:
    """The user's files that define the regions, for checksums."""
    if not isinstance(regions, RegionFile):
        return []
    return list(shapefile_parts(regions.path).values()) or [regions.path]


def is_region_file(path: Path) -> bool:
    """Whether a file holds regions rather than a fishery's table or an ocean field."""
    ending = path.suffix.lower()
    if ending == ".zip":
        return holds_shapefile(path)
    if ending in MASK_ENDINGS:
        from habitat_engine.readers.regions.mask import is_mask

        return is_mask(path)
    return ending in POLYGON_ENDINGS


def describe_regions(path: Path) -> list[str]:
    """Lines that say how a file of regions is understood, for `inspect`."""
    from habitat_engine.readers.regions.sources import describe

    return describe(path)
