"""Held-out deviance on C. P. Goodyear's simulated LLSIM logbook (blue marlin).

    python benchmarks/fit_llsim.py LLSIM_BUM_Example_logbook.csv TEMPERATURE.nc

Each fifth of the strata is predicted from the rest. Deviance is negative binomial at one size for
all models, that of the fit on nominal hooks, over the observations that all of them can predict.
"""

import sys
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from fit_rivals import on_hooks

import habitat_engine as he
from habitat_engine.fitting.fitted import fit_case
from habitat_engine.messages import Notes
from habitat_engine.strata.case import prepare

FOLDS = 5
# Model-constructed: most time in the mixed layer, next to none in water 8 °C colder.
CURVE = [(-8, 0.02), (-4, 0.1), (-2, 0.3), (0, 1)]
GEAR = ["fleet", "light", "bait", "hook"]
MODELS = {
    "year + cell": {},
    "year + cell by season + fleet, light, bait, hook": {
        "categorical": GEAR,
        "seasonal_cells": True,
    },
}


def held_out_deviance(case, held):
    def fitted(**changes):
        columns = {name: name for name in case.study.fit.columns}
        changed = replace(case, study=case.study.replace(fit=changes))
        return fit_case(changed, columns, jax.devices()[0], Notes(), held)

    free, fixed = fitted(), fitted(fixed=True)
    table = free.observations.table
    test = held[table["stratum"]]
    rivals = {
        "nominal effort": (*on_hooks(free, usable=~test), table["hooks"].to_numpy()),
        "GLM with HBF": (*on_hooks(free, hbf=True, usable=~test), table["hooks"].to_numpy()),
        "assumed curve": (fixed.model, fixed.mode.solution, fixed.effort),
        "fitted curve": (free.model, free.mode.solution, free.effort),
    }
    eta = pd.DataFrame(
        {
            name: model.layout.predictor(solution.effects, solution.coefficients) + np.log(effort)
            for name, (model, solution, effort) in rivals.items()
        }
    )[test].dropna()
    family, catch = rivals["nominal effort"][1].family, table["catch"].to_numpy()[eta.index]
    deviance = {name: family.deviance(catch, eta[name].to_numpy()).sum() for name in eta}
    return deviance | {"predicted": len(eta), "held out": test.sum()}


def main(logbook, temperature):
    study = he.Study(
        species="BUM",
        fishery={"path": logbook, "hook_unit": 1000, "columns": {"lat": "lat", "lon": "lon"}},
        ocean={"temperature": temperature},
        grid={"cell": 5},
        habitat={"temperature": CURVE, "relative_to": "mixed-layer"},
    )
    case = prepare(study, Notes(), GEAR)
    fold = np.random.default_rng(1).permutation(len(case.strata)) % FOLDS
    for name, settings in MODELS.items():
        chosen = replace(case, study=case.study.replace(fit=settings))
        table = pd.DataFrame(held_out_deviance(chosen, fold == i) for i in range(FOLDS))
        table.loc["all"] = table.sum()
        print(name, table.round().astype(int).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
