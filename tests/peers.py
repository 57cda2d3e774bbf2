"""The models whose answers from TMB and glmmTMB are stored in tests/fitting/peers/.

`python tests/peers.py FOLDER` simulates the logbook again and asks R, building in FOLDER.
"""

import json
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import habitat_engine as he
from habitat_engine.fitting.spatial.model import spatial_model
from habitat_engine.fitting.spec import Spec, read_case
from habitat_engine.likelihood.variances import estimate_variances
from habitat_engine.messages import Notes
from habitat_engine.study.fit import DELTA_FAMILIES

STORED = Path(__file__).parent / "fitting" / "peers"
TIGHT = 1e-6


def logbook():
    return pd.read_csv(STORED / "logbook.csv")


def full_study(log=None, **changes):
    """Every kind of term, across the date line, with a depth curve to estimate."""
    return he.Study(
        species="BET",
        fishery={"path": logbook() if log is None else log, "columns": {"catch": "fish"}},
        habitat={"model": "depth", "hypotheses": 20},
        fit={"model": "spatiotemporal", "resolution": 5, "random": "vessel", "smooth": "moon"},
    ).replace(**changes)


def delta_study(family):
    """Small catches are made zeros, which a third of the sets then are."""
    log = logbook()
    log[["fish", "weight"]] = log[["fish", "weight"]].where(log["fish"] > 3, 0)
    if family == "delta-gamma":
        log["fish"] = log["weight"]
    return full_study(log, fit={"family": family, "fixed": True, "hbf_effect": False})


def rows_to_predict(model):
    """Fitted records, the same in other cells, and those again on a vessel that is new."""
    record = np.arange(5, 960, 120)
    elsewhere = np.random.default_rng(0).choice(len(model.domain.cells), (2, len(record)))
    cell = np.r_[model.domain.home[record], elsewhere.ravel()]
    asked = pd.DataFrame({"record": np.tile(record, 3), "cell": cell})
    asked["new_level"] = asked.index >= 2 * len(record)
    table = logbook().iloc[model.case.records["row"].to_numpy()[asked["record"]]]
    table = table.reset_index(drop=True).drop(columns=["fish", "weight"])
    table[["lat", "lon"]] = model.domain.cells[["lat", "lon"]].to_numpy()[cell]
    table.loc[asked["new_level"], "vessel"] = 99
    return asked, table


def mixed_study(family):
    """One cell, so no fields: years, a slope and random vessels."""
    fit = {"habitat": False, "hbf_effect": False, "seasonal": False, "family": family}
    fit |= {"model": "spatiotemporal", "random": "vessel", "covariates": "moon"}
    log = logbook().assign(lat=0.5, lon=175.5)
    log["catch"] = log.pop("weight" if family == "tweedie" else "fish")
    return he.Study(
        species="BET", fishery=log.drop(columns=["weight", "fish"], errors="ignore"), fit=fit
    )


def model_of(study):
    case, columns = read_case(study, Notes(), study.fit.habitat)
    return spatial_model(Spec.of(case, columns, Notes()), case, jax.devices()[0], Notes())


def simulated():
    rng, count = np.random.default_rng(4), 960
    year, vessel = np.repeat(np.arange(6), count // 6), np.arange(count) % 16
    lat, lon = rng.integers(0, 15, count) + 0.5, rng.integers(170, 190, count) + 0.5
    quarter, moon = rng.integers(1, 5, count), rng.random(count).round(2)
    hbf, hooks = rng.integers(5, 12, count) + 2 * year, 100 * rng.integers(10, 40, count)
    log_rate = (
        -0.1 * year
        + 0.6 * np.sin(lat / 4)
        + 0.6 * np.cos((lon - 3 * year) / 5)
        + 0.03 * (lat - 7) * np.cos(quarter * np.pi / 2)
        + 0.3 * np.sin(5 * moon)
        + 0.5 * np.log(hbf / 12)
        + rng.normal(0, 0.3, 16)[vessel]
    )
    fish = rng.poisson(0.003 * hooks * np.exp(log_rate) * rng.gamma(5, 1 / 5, count))
    return pd.DataFrame(
        {"year": 2001 + year, "quarter": quarter, "lat": lat, "lon": (lon + 180) % 360 - 180}
        | {"hooks": hooks, "hbf": hbf, "vessel": vessel, "moon": moon, "fish": fish}
        | {"weight": rng.gamma(2 * fish, 0.3).round(2)}
    )


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
    from tmb_peer import fit_in_tmb

    simulated().to_csv(STORED / "logbook.csv", index=False)
    studies = {"tmb": full_study()} | {f"tmb-{name}": delta_study(name) for name in DELTA_FAMILIES}
    for name, study in studies.items():
        model, z = model_of(study), None
        if model.effort.size:
            latent = model.one_part().latent
            z = estimate_variances(latent, TIGHT).laplace.mode.effects[latent.offset_effects]
        answer = fit_in_tmb(model, Path(sys.argv[1]), z, rows_to_predict(model)[0])
        kept = {key: value for key, value in answer.items() if "seconds" not in key}
        (STORED / f"{name}.json").write_text(json.dumps(kept) + "\n")
    subprocess.run(["Rscript", "glmmtmb.R"], cwd=STORED, check=True)
