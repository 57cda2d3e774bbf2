"""Every model's trend error and coverage, and `compare`'s choice, on simulated fisheries.

    python benchmarks/fit_simulation.py ROWS.csv [COMPARED [REPLICATES [SCENARIO ...]]]

Each replicate is a new logbook of 30,000 sets from the operating model, which shares no code with
the kernels. The first COMPARED go through `compare`, at about a minute each, and the rest through
the spatio-temporal habitat model alone. Finished replicates are kept in ROWS.csv.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scores import scored

import habitat_engine as he
from habitat_engine.comparison.contest import compare_models
from habitat_engine.execution.compute import computing
from habitat_engine.fitting.spec import read_case
from habitat_engine.messages import Notes
from habitat_engine.simulate.fleet import OperatingModel
from habitat_engine.simulate.ocean import ocean_dataset

STEADY = OperatingModel(
    years=(1990, 2009),
    sets_per_year=1500,
    hbf=(5, 22),
    sampled_hooks=20,
    box=(-20, 20, 150, 260),
    patch=((200, 200), (50, 50)),
    vessels=60,
    vessel_sd=0.15,
)
SHIFTING = replace(STEADY, patch=((185, 230), (28, 28)))
DEPTHS = ((0, 0.2), (150, 0.4), (300, 1), (450, 0.5), (600, 0))
SCENARIOS = {
    "contracts": replace(STEADY, patch=((200, 200), (50, 18))),
    "shifts": SHIFTING,
    "better-vessels": replace(STEADY, vessel_gain=0.6),
    "gear-effects": replace(STEADY, gear_gain=0.5),
    "ignores-habitat": replace(STEADY, fish_depth=DEPTHS),
    "ignores-and-shifts": replace(SHIFTING, fish_depth=DEPTHS),
}
RECOMMENDED = {"cell_effect": True, "gear_drift": True}
OURS, CLOSE = "spatiotemporal-habitat", 0.03


@cache
def ocean():
    return ocean_dataset(STEADY.years).sel(lat=slice(-25, 25), lon=slice(145, 265))


def study_of(model, seed):
    """The analyst's study, whose curve is 3 °C too cold."""
    return he.Study(
        species="BET",
        fishery=model.logbook(seed),
        ocean=dict.fromkeys(["temperature", "oxygen", "currents"], ocean()),
        habitat={
            "temperature": [(celsius - 3, index) for celsius, index in model.temperature],
            "oxygen": model.oxygen,
        },
        fit={"model": "spatiotemporal", "random": ["vessel"]},
    )


def replicate(name, seed, compared):
    study = study_of(SCENARIOS[name], seed).replace(fit=RECOMMENDED)
    truth = SCENARIOS[name].abundance().to_numpy()
    if compared:
        with computing("cpu") as compute:
            found = compare_models(*read_case(study, Notes(), habitat=True), compute)
        fits, chosen = found.fits, found.chosen
    else:
        fits, chosen = {OURS: he.fit(study)}, None
    for rival, fit in fits.items():
        row = {"scenario": name, "seed": seed, "model": rival, "chosen": rival == chosen}
        yield row | scored(*(np.asarray(fit[key])[0] for key in ("index", "lower", "upper")), truth)


def summarise(rows):
    rows = rows.assign(size=rows["trend"].abs())
    ours = rows[rows["model"] == OURS].groupby("scenario", sort=False)
    table = (100 * ours[["size", "trend", "rms", "covered"]].mean()).round(1)
    print(f"{OURS}, %", table.assign(replicates=ours.size()), sep="\n")
    rows = rows[rows.groupby(["scenario", "seed"])["chosen"].transform("any")].copy()
    rows["best"] = rows.groupby(["scenario", "seed"])["size"].transform("min")
    rows["close"] = rows["size"] <= rows["best"] + CLOSE
    rows = pd.concat([rows, rows[rows["chosen"]].assign(model="chosen")])
    for column in ("size", "trend", "covered", "close", "chosen"):
        table = rows.pivot_table(column, "model", "scenario", sort=False).astype(float)
        print(f"{column}, %", (100 * table.assign(all=table.mean(axis=1))).round(1), sep="\n")
    print(rows.groupby("scenario", sort=False)["seed"].nunique())


def main(path, compared=1, replicates=5, *names):
    warnings.simplefilter("ignore", he.StudyWarning)
    path = Path(path)
    for seed in range(1, int(replicates) + 1):
        for name in names or SCENARIOS:
            rows = pd.read_csv(path) if path.exists() else None
            if rows is None or rows.query("scenario == @name and seed == @seed").empty:
                new = pd.DataFrame(replicate(name, seed, seed <= int(compared)))
                new.to_csv(path, mode="a", header=rows is None, index=False)
    with pd.option_context("display.width", 200, "display.max_columns", None):
        summarise(pd.read_csv(path))


if __name__ == "__main__":
    main(*sys.argv[1:])
