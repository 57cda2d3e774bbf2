"""Sources that may hold the same fishing twice."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from habitat_engine.messages import Notes
from habitat_engine.readers.fishery.flags import state
from habitat_engine.readers.records import USED, WHOLE_YEAR, Records

_PLACE = ["year", "row", "column"]
_UNKNOWN = ""


def warn_of_overlap(sources: Sequence[Records], notes: Notes) -> None:
    """Warn of sources that share cells and quarters, unless their flags are different states."""
    for first, second in combinations(sources, 2):
        cell = max(source.table["cell"].max() for source in (first, second))
        both = _strata(first, cell).merge(_strata(second, cell), on=_PLACE)
        both = both[_may_match(both, "quarter", WHOLE_YEAR) & _may_match(both, "flag", _UNKNOWN)]
        if both.empty:
            continue
        both["quarter"] = np.maximum(both["quarter_x"], both["quarter_y"])
        count = len(both.drop_duplicates([*_PLACE, "quarter"]))
        year, row, column = both[_PLACE].iloc[0]
        lat = (row + 0.5) * cell
        lon = ((column + 0.5) * cell + 180) % 360 - 180
        notes.warn(
            f"{first.name} and {second.name} overlap: both cover {count:,} combination(s) of "
            f"{cell:g}° cell and quarter, such as lat {lat:g}, lon {lon:g} in {year}. Fishing that "
            "is in both counts twice. Separate the two with `lon`, `lat`, `years` or `flags` under "
            "[[fishery]]."
        )


def _may_match(both: pd.DataFrame, name: str, anything: object) -> pd.Series:
    first, second = both[f"{name}_x"], both[f"{name}_y"]
    return (first == second) | (first == anything) | (second == anything)


def _strata(source: Records, cell: float) -> pd.DataFrame:
    used = (source.table["reason"] == USED).to_numpy()
    rows = source.table.loc[used, ["year", "quarter", "lat", "lon"]]
    flags = source.flags
    states = [] if flags is None else [state(flag) or _UNKNOWN for flag in flags.categories]
    strata = pd.DataFrame(
        {
            "year": rows["year"],
            "quarter": rows["quarter"],
            "row": np.floor(rows["lat"] / cell).astype(np.int16),
            "column": np.floor(rows["lon"] / cell).astype(np.int16),
            "flag": -1 if flags is None else flags.codes[used],
        }
    ).drop_duplicates()
    return strata.assign(flag=np.array([*states, _UNKNOWN], object)[strata["flag"]])
