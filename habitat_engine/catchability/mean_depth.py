"""Each record's mean hook depth in still water, as the bait loss model was fitted to."""

import jax
import numpy as np
import pandas as pd

from habitat_engine.kernels.catenary import Line, filled_angles, hook_depth
from habitat_engine.messages import Notes
from habitat_engine.readers.gear_history import read_gear_history
from habitat_engine.study.gear import MAX_HBF, Gear

_HBF = np.arange(1, MAX_HBF + 1)


@jax.jit
def _mean_sag(angle: float) -> jax.Array:
    """Mean depth of a basket's hooks below its ends, per m of spacing, for each HBF."""
    hook = _HBF[:, None]
    depths = hook_depth(np.minimum(hook, _HBF), Line(_HBF, 0.0, 0.0, 1.0, angle))
    return (depths * (hook <= _HBF)).sum(axis=0) / _HBF


def _own_or(records: pd.DataFrame, name: str, otherwise: float | None) -> np.ndarray:
    values = records[name].to_numpy(float) if name in records else np.full(len(records), np.nan)
    return values if otherwise is None else np.where(np.isnan(values), otherwise, values)


def _angles(gear: Gear, records: pd.DataFrame) -> np.ndarray:
    """A record's angle, or its sagging rate, or the resolved study's angle or rate."""
    rate = _own_or(records, "sagging_rate", gear.sagging_rate)
    angle = filled_angles(_own_or(records, "angle", None), rate)
    return np.where(np.isnan(angle), gear.angle or np.nan, angle)


def mean_depths(gear: Gear, records: pd.DataFrame) -> np.ndarray:
    """Catenary depth (m) averaged over hooks and over an HBF range or the gear history."""
    angles, at = np.unique(_angles(gear, records).round(1), return_inverse=True)
    by_hbf = np.array([_mean_sag(angle) for angle in angles], float)
    summed = np.c_[np.zeros(len(angles)), by_hbf.cumsum(axis=1)]
    unknown = records["hbf_min"].isna().to_numpy()
    low, high = (records[name].fillna(1).to_numpy(int) for name in ("hbf_min", "hbf_max"))
    sag = (summed[at, high] - summed[at, low - 1]) / (high - low + 1)
    if unknown.any():
        assert gear.history is not None  # the engine has left such records out otherwise
        history = read_gear_history(gear.history, Notes())
        years, year = np.unique(records["year"].to_numpy()[unknown], return_inverse=True)
        listed = by_hbf[:, history.hbf - 1] @ history.shares.T
        by_year = np.array([np.interp(years, history.years, row) for row in listed])
        sag[unknown] = by_year[at[unknown], year]
    branch, line, spacing = (
        _own_or(records, name, getattr(gear, name)) for name in ("branch", "float", "spacing")
    )
    return branch + line + spacing * sag
