"""A line's dimensions: each record's own, or else the study's."""

import numpy as np
import pandas as pd

from habitat_engine.kernels.catenary import angle_from_sagging_rate, filled_angles
from habitat_engine.readers.records import GearHistory
from habitat_engine.study.gear import Gear

DIMENSIONS = ["branch", "float", "spacing", "angle"]


def study_dimensions(gear: Gear) -> dict[str, float]:
    """A resolved study's lengths (m) and mean angle (degrees), given as such or as sagging."""
    rate = gear.sagging_rate
    angle = float(gear.angle or 0) if rate is None else float(angle_from_sagging_rate(rate))
    return {"branch": gear.branch, "float": gear.float, "spacing": gear.spacing, "angle": angle}


def own_dimensions(records: pd.DataFrame) -> pd.DataFrame:
    """The records' `DIMENSIONS`, NaN where they give none. A sagging rate stands for an angle."""
    own = records.reindex(columns=DIMENSIONS)
    if "sagging_rate" in records:
        own["angle"] = filled_angles(own["angle"].to_numpy(), records["sagging_rate"].to_numpy())
    return own


def history_shares(history: GearHistory, years: np.ndarray) -> np.ndarray:
    """Shares of hooks, (years, hbf): interpolated between years and held beyond them."""
    return np.column_stack([np.interp(years, history.years, s) for s in history.shares.T])
