"""What outside knowledge predicts for each row: the habitat model, and the published curves."""

import numpy as np
import pandas as pd

from habitat_engine.kernels.habitat import fish_share
from habitat_engine.messages import Notes
from habitat_engine.ocean import water_columns
from habitat_engine.preference.depth_curves import published_cubic
from habitat_engine.preference.hypotheses import base_curves
from habitat_engine.strata.cells import cell_centres, cell_numbers
from habitat_engine.study import Study

STRATUM = ["year", "quarter", "lat", "lon"]
REFERENCE_DEPTH = 175.0  # m (Ward 2007, eq. 8.5)


def has_habitat(study: Study | None) -> bool:
    """Whether a study can predict the share of fish at each depth."""
    if study is None:
        return False
    return study.habitat.model == "habitat" and study.ocean.temperature is not None


def habitat_share(rows: pd.DataFrame, study: Study, notes: Notes) -> np.ndarray:
    """p of the study's base curves in each row's cell, quarter and `bin`. NaN without ocean."""
    cell = study.grid.cell or 1.0
    lat, lon = cell_centres(cell_numbers(rows["lat"], rows["lon"], cell), cell)
    places = rows[[*STRATUM, "hooks"]].assign(lat=lat, lon=lon)
    grouped = places.groupby(STRATUM, as_index=False)
    curves = base_curves(study, notes)
    water = water_columns(study.replace(ocean={"currents": None}), grouped.sum(), cell, notes)
    temperature = water.temperature
    assert temperature is not None
    if study.habitat.relative_to == "mixed-layer":
        temperature = temperature - temperature[:, :1]
    if curves.oxygen is None:
        notes.warn(
            "The habitat model is without oxygen, so it lets fish use water of any oxygen level. "
            "Give ocean.oxygen to allow for oxygen."
        )
    share = fish_share(curves.base(), temperature, water.oxygen, xp=np)
    for mask in water.missing.values():
        share[mask] = np.nan
    notes.note(
        "The predicted share of fish, p, comes from the study's base curves and its ocean, by "
        f"quarter and {cell:g}° cell."
    )
    return share[grouped.ngroup().to_numpy(), rows["bin"].to_numpy()]


def published_effect(rows: pd.DataFrame, species: str, notes: Notes) -> np.ndarray:
    """f at each row's `depth` over f at 175 m (eq. 8.5), by its `diel` or else by day."""
    if "diel" not in rows:
        notes.note("There is no column `diel`, so every set takes the published day curve.")
    diel = np.asarray(rows["diel"]) if "diel" in rows else np.full(len(rows), "day")
    effect, depth = np.empty(len(rows)), rows["depth"].to_numpy()
    for name in pd.unique(diel):
        log = published_cubic(species, name, notes).log(np.r_[REFERENCE_DEPTH, depth[diel == name]])
        effect[diel == name] = np.exp(log[1:] - log[0])
    return effect
