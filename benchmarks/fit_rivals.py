"""The GLMs on nominal hooks that the fit's benchmarks compare it with."""

from dataclasses import replace

import numpy as np
import pandas as pd

from habitat_engine.fitting.fitted import Fitted
from habitat_engine.fitting.habitat_model import HabitatModel
from habitat_engine.fitting.layout import layout_of
from habitat_engine.likelihood.solver import Solution
from habitat_engine.messages import Notes


def on_hooks(
    fit: Fitted, *, hbf: bool = False, cells: bool = True, usable: np.ndarray | None = None
) -> tuple[HabitatModel, Solution]:
    """The fit's model with nominal hooks for effort; with HBF as a factor, or without cells."""
    seen = fit.observations
    if hbf:
        gear = fit.case.records["hbf_min"].groupby(seen.unit).first()
        seen = replace(
            seen, covariates=seen.covariates.assign(hbf=pd.Categorical(gear.astype(str)))
        )
    if not cells:
        seen = replace(seen, table=seen.table.assign(cell=0))
    layout = layout_of(seen, np.ones(len(seen.table), bool) if usable is None else usable, Notes())
    model = replace(fit.model, table=seen.table[layout.fitted], layout=layout)
    return model, model.linear(np.log(model.table["hooks"].to_numpy()))
