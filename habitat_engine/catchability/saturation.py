"""Hooks that other species have taken (Rothschild 1967, as in Ward 2007, appendix 2)."""

import numpy as np
import pandas as pd
from scipy.special import exprel

from habitat_engine.catchability.factor import Factor
from habitat_engine.messages import Notes
from habitat_engine.study.catchability import Saturation


def relative_catchability(own: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """Qᵢ / U, where U = 1 − Q₀^(Qᵢ / (1 − Q₀)) is the catch rate without the other species.

    `own` is Qᵢ and `occupied` is 1 − Q₀, as shares of hooks. Written so that it holds in the
    limits: (1 − Q₀) / −ln Q₀ where the species is absent, and 1 on an empty line.
    """
    vacant = exprel(np.log1p(-occupied))
    return vacant / exprel(-own / vacant)


def occupied_share(settings: Saturation, table: pd.DataFrame) -> np.ndarray:
    """The share of each record's hooks that hold an animal, unreported ones included."""
    return (table["total_catch"] / settings.reported_share / table["hooks"]).to_numpy(float)


def saturation_factor(settings: Saturation, records: pd.DataFrame, notes: Notes) -> Factor:
    """Each record's catch over what it would have been with no other species on the line."""
    hooks, occupied = records["hooks"].to_numpy(), occupied_share(settings, records)
    values = relative_catchability(records["catch"].to_numpy() / hooks, occupied)
    notes.note(
        f"Saturation: {np.average(occupied, weights=hooks):.1%} of hooks held an animal, if "
        f"{settings.reported_share:.0%} of the animals are reported. The correction factor "
        f"averages {np.average(values, weights=hooks):.3f}, and its lowest value is "
        f"{values.min():.3f}."
    )
    if (records["total_catch"] == records["catch"]).all():
        notes.warn(
            "total_catch equals the catch on every record, so no other species is known to have "
            "taken hooks. The saturation correction therefore does not allow for other species. "
            "Give the number of fish of all species as total_catch."
        )
    return Factor("saturation", 0, lambda _deviates: values)
