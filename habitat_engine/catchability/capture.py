"""Capture and loss on a soaking hook (Ward et al. 2004, eq. 1–6)."""

import numpy as np
from scipy.special import exprel

Hours = np.ndarray | float


def on_hook(hours: Hours, decay: float | None, loss: float) -> np.ndarray:
    """π(T) / P₀: the chance of an animal on the hook after `hours`, for a capture rate of 1.

    Captures fall off at α = `decay` and hooked animals are lost at β = `loss`, both per hour:
    (e^(−αT) − e^(−βT)) / (β − α), eq. 4, which is T·e^(−βT) at α = β. With `decay` None, all
    are caught as the hook is set, like seabirds: e^(−βT), eq. 6.
    """
    hours = np.asarray(hours, float)
    if decay is None:
        return np.exp(-loss * hours)
    return hours * np.exp(-min(decay, loss) * hours) * exprel(-abs(loss - decay) * hours)


def share_lost(hours: Hours, decay: float | None, loss: float) -> np.ndarray:
    """The share of the animals hooked that are gone by hauling: 1 − e^(−βT) for seabirds."""
    return 1 - on_hook(hours, decay, loss) / on_hook(hours, decay, 0)
