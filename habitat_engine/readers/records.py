"""The canonical forms of catch and effort: what every fishery layout is read into."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

USED = "used"
WHOLE_YEAR = 0
# The reasons that the study asked for, as against faults in the data.
OTHER_YEARS, OTHER_AREA, OTHER_FLAG = "outside the years", "outside the area", "other flag"
OTHER_MONTHS, INLAND, FILTERED_BY = "outside the months", "far inland", "filtered by "


def is_filter(reason: str) -> bool:
    """Whether rows are left out because the study chose so."""
    chosen = (OTHER_YEARS, OTHER_AREA, OTHER_FLAG, OTHER_MONTHS, INLAND)
    return reason in chosen or reason.startswith(FILTERED_BY)


@dataclass(frozen=True)
class Records:
    """Every data row of one source, usable or not, so that each can be accounted for.

    `table` has a default index and these columns:

    line
        Line of the file (or row of the sheet or frame), counted from 1.
    reason
        Categorical: `USED`, or why the row is left out. Only used rows are sure to be valid.
    year, quarter
        Integers. Quarter is 1–4, or `WHOLE_YEAR`. With fishing years they are the fishing year
        and its quarter, and `calendar_year` and `calendar_quarter` are there too.
    lat, lon
        Degrees north, and east in [0, 360): a point inside the record's cell.
    cell
        Side of that cell, degrees. 1 for point positions unless the study says otherwise.
    hooks, catch
        Single hooks, and fish or tonnes (float64). NaN where the file gives none.
    hbf_min, hbf_max
        Hooks between floats: equal for one value, NaN where unknown.

    Where the source has them, it also holds `branch`, `float`, `spacing` (m), `angle` (degrees)
    and `sagging_rate`, NaN on rows without; and any further columns that the caller asked for.

    `flags` holds each row's flag, if the source has any. `layout` says how it was read.
    """

    name: str
    table: pd.DataFrame
    catch_unit: Literal["fish", "tonnes"]
    flags: pd.Categorical | None = None
    layout: tuple[str, ...] = ()


@dataclass(frozen=True)
class GearHistory:
    """Shares of hooks by HBF. `shares` is (years, hbf) and each of its rows sums to 1."""

    years: np.ndarray
    hbf: np.ndarray
    shares: np.ndarray
