"""A test for competition between sets, which makes the index fall when effort rises."""

import numpy as np
import pandas as pd

from habitat_engine.fitting.spatial.model import SpatialModel
from habitat_engine.likelihood.laplace import Laplace
from habitat_engine.messages import Notes
from habitat_engine.strata.cells import cell_numbers

_CLEAR = 3.0  # standard errors
_WORTH_A_WARNING = 0.05  # in a period's effect


def crowding_shift(model: SpatialModel, laplace: Laplace, notes: Notes) -> np.ndarray | None:
    """How the effects would move if catches could fall with the other hooks in a cell and year.

    None unless they clearly do, by a score test. A rise means only that fleets gather on fish.
    """
    records = model.case.records
    hooks, size = records["hooks"].to_numpy(), model.domain.recorded
    place = cell_numbers(records["lat"], records["lon"], size)
    group = pd.factorize(place * 10_000 + records["year"].to_numpy())[0]
    crowd = np.log1p((np.bincount(group, hooks)[group] - hooks) / hooks.mean())
    weight = laplace.weights()
    with_effects = laplace.to_effects(weight * crowd)
    absorbed = laplace.hessian.solve(with_effects)
    information = weight @ crowd**2 - with_effects @ absorbed
    if information < 1e-6 or (total := laplace.scores() @ crowd) > -_CLEAR * np.sqrt(information):
        return None
    slope = total / information
    shift = -slope * absorbed
    periods = shift[model.fields.levels]
    most = np.abs(periods - np.median(periods))[periods != 0].max()
    (notes.warn if most > _WORTH_A_WARNING else notes.note)(
        f"Catch rates fall by {1 - 2**slope:.0%} where twice as many hooks are set in a {size:g}° "
        "cell in a year. The sets may compete for fish. That may move a period's index by up to "
        f"{most:.0%}, so the errors are widened by the same amount. To correct for it, add the log "
        "of those hooks to your table and to fit.covariates."
    )
    return shift
