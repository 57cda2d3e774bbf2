"""Each record's mean hook depth in still water, as the bait loss model was fitted to."""

import jax
import numpy as np
import pandas as pd

from habitat_engine.gear.dimensions import history_shares, own_dimensions
from habitat_engine.gear.measured import measured
from habitat_engine.kernels.catenary import Line, hook_depth
from habitat_engine.readers.records import GearHistory
from habitat_engine.study.gear import MAX_HBF, Gear

_HBF = np.arange(1, MAX_HBF + 1)


@jax.jit
def _mean_sag(angle: float) -> jax.Array:
    """Mean depth of a basket's hooks below its ends, per m of spacing, for each HBF."""
    hook = _HBF[:, None]
    depths = hook_depth(np.minimum(hook, _HBF), Line(_HBF, 0.0, 0.0, 1.0, angle))
    return (depths * (hook <= _HBF)).sum(axis=0) / _HBF


def mean_depths(gear: Gear, records: pd.DataFrame, history: GearHistory | None) -> np.ndarray:
    """Depth (m) averaged over hooks and over an HBF range or the gear history."""
    found = measured(gear)
    if table := found.table:
        branch, line, spacing, at = 0, 0, 1, np.zeros(len(records), int)
        # Gear beyond the table is refused when its hooks are placed.
        by_hbf = np.array([[table.mean_depth(n) for n in _HBF.clip(*table.listed[[0, -1]])]])
    else:
        branch, line, spacing, angle = own_dimensions(records).fillna(found.dimensions).T.values
        angles, at = np.unique(angle.round(1), return_inverse=True)
        by_hbf = np.array([_mean_sag(angle) for angle in angles], float)
    summed = np.c_[np.zeros(len(by_hbf)), by_hbf.cumsum(axis=1)]
    unknown = records["hbf_min"].isna().to_numpy()
    low, high = (records[name].fillna(1).to_numpy(int) for name in ("hbf_min", "hbf_max"))
    sag = (summed[at, high] - summed[at, low - 1]) / (high - low + 1)
    if unknown.any():
        assert history is not None  # such records are left out otherwise
        years, year = np.unique(records["year"].to_numpy()[unknown], return_inverse=True)
        by_year = by_hbf[:, history.hbf - 1] @ history_shares(history, years).T
        sag[unknown] = by_year[at[unknown], year]
    return branch + line + spacing * sag
