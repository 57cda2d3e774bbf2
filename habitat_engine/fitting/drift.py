"""A factor on hook depth, and what it does to the hooks in each depth bin."""

import numpy as np
import pandas as pd


def stretched(
    hooks: np.ndarray, group: np.ndarray, log_factor: np.ndarray, slope: bool = False
) -> np.ndarray:
    """`hooks` (units, bins) with their depths multiplied by exp(`log_factor[group]`).

    With `slope`, it is the derivative of that in the log factor. A bin's hooks move from its
    middle, and are shared among the nearest bins by cubic convolution (Keys 1981). That leaves
    them as they are at a factor of 1, and has a continuous slope.
    """
    middle = np.arange(hooks.shape[1]) + 0.5
    moved = np.exp(log_factor)[:, None, None] * middle[:, None]
    # Hooks above the first bin's middle stay in that bin, by reflection at the surface.
    shares = _cubic(moved - middle, slope) + _cubic(moved + middle, slope)
    shares = (shares * (moved if slope else 1)).astype(hooks.dtype)
    found = np.empty_like(hooks)
    for code, rows in pd.Series(group).groupby(group).indices.items():
        found[rows] = hooks[rows] @ shares[code]
    return found


def _cubic(distance: np.ndarray, slope: bool) -> np.ndarray:
    x = np.abs(distance)
    near = np.poly1d([1.5, -2.5, 0, 1])
    far = np.poly1d([-0.5, 2.5, -4, 2])
    if slope:
        near, far = near.deriv(), far.deriv()
    return np.select([x < 1, x < 2], [near(x), far(x)]) * (np.sign(distance) if slope else 1)
