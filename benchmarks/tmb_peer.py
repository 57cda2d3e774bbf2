"""Hands a spatio-temporal model to TMB. Needs R with TMB and jsonlite.

TMB gets the records, the lattice, the covariates' columns and the variances' priors. How a delta
model's parts take up effort is written again here and in tmb/, from docs/delta.md.
"""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit

from habitat_engine.fitting.spatial.model import known_offset
from habitat_engine.likelihood.latent_prior import FLAT_SD, Parameter

SOURCE, ANSWER = Path(__file__).parent / "tmb", "answer.json"
NAMES = (
    *("spatial range", "spatial sd", "seasonal sd", "spatiotemporal range", "spatiotemporal sd"),
    *("autocorrelation", "dispersion", "dispersion slope"),
)
FAMILIES = ("negative-binomial", "binomial", "lognormal", "gamma")
PERIOD_SD, SLOPE_SD = 5, 0.5  # the encounter's priors
NOTHING_ASKED = pd.DataFrame({"record": [], "cell": [], "new_level": []}, dtype=int)


def triplets(matrix):
    matrix = sparse.coo_array(matrix)
    matrix.eliminate_zeros()
    return {"i": matrix.row, "j": matrix.col, "x": matrix.data, "dims": matrix.shape}


def by_column(matrix):
    return {"x": matrix.ravel("F"), "dims": matrix.shape}


def part_data(model, part, z, asked):
    """One linear predictor. A new level, and then an encounter's δ, are its last coefficients."""
    latent, family = part.latent, part.latent.observed.name
    names, design = [p.name for p in latent.parameters], latent.design
    log_effort, slopes = model.effort(z)
    x, hooks = log_effort - log_effort.mean(), np.log(model.case.records["hooks"].to_numpy())
    columns = sparse.hstack([each.sparse() for each, _ in design.terms(slopes)], "csr")
    sds = [block.sd for block in latent.prior.blocks for _ in range(block.size)]
    record, asked_columns = asked["record"].to_numpy(), columns[asked["record"].to_numpy()]
    if (new := asked[["new_level"]].to_numpy(float)).any():
        ((random, at),) = (
            pair for pair in zip(part.terms, part.places, strict=True) if pair[0].kind == "random"
        )
        levels = np.isin(np.arange(len(sds)) + latent.offset_effects.start, np.r_[at])
        asked_columns = sparse.hstack([asked_columns.multiply(1 - new * levels), new])
        sds.append(random.sd)
    prior = {"level_mean": 0, "level_sd": FLAT_SD}
    prior["level"] = latent.starting_effects()[model.fields.levels]
    if family == "binomial":
        share = (np.count_nonzero(model.catch) + 0.5) / (len(model.catch) + 1)
        prior |= {"level_mean": logit(share), "level_sd": PERIOD_SD}
        sds.append(SLOPE_SD)

    def rows(which, cell, columns):
        unused = sparse.csr_array((len(cell), len(sds) - columns.shape[1]))
        return {
            "y": model.catch[which],
            "offset": (log_effort - slopes.times(z))[which],
            "effort": (hooks - hooks.mean())[which],
            "x": x[which],
            "slot": design.slot[which],
            "cell": cell,
            "columns": triplets(sparse.hstack([columns, unused])),
        }

    return prior | {
        "family": FAMILIES.index(family),
        "fitted": rows(slice(None), design.cell, columns),
        "asked": rows(record, asked["cell"].to_numpy(), asked_columns),
        "column_sd": [names.index(sd.name) if isinstance(sd, Parameter) else -1 for sd in sds],
        "fixed_sd": [0 if isinstance(sd, Parameter) else sd for sd in sds],
        "at": [names.index(name) if name in names else -1 for name in NAMES],
        "prior_kind": [{"sd": 1, "range": -1, "normal": 0}[p.kind] for p in latent.parameters],
        "prior_centre": [p.start for p in latent.parameters],
        "prior_scale": [p.scale for p in latent.parameters],
    }


def parts_of(model):
    if not model.spec.settings.is_delta:
        return [model.one_part()]
    assert not model.effort.size, "TMB's delta model has the curves held"
    offset, weight = known_offset(model.effort(np.empty(0))[0]), model.weight
    return [
        model.part(family, model.terms, family, model.catch, weight, offset, [])
        for family in ("binomial", model.family.removeprefix("delta-"))
    ]


def fit_in_tmb(model, folder, z=None, asked=NOTHING_ASKED):
    """TMB's answer, which the folder keeps with the build. Free curves are made linear about `z`.

    Each row `asked` for is a `record` moved to a `cell` of the domain, and perhaps given a
    `new_level` of the one random effect.
    """
    fields, cells, parts = model.fields, model.domain.cells, parts_of(model)
    lattice, total = fields.lattice, fields.lattice.area.sum()
    assert fields.temporal == fields.nodes, "TMB's fields have every mode"
    assert (model.weight == 1).all(), "TMB fits every record alike"
    z = np.zeros(model.effort.size) if z is None else z
    summed = model.domain.points[cells["region"].to_numpy()[model.domain.points["cell"]] == 0]
    data = {
        "parts": [part_data(model, part, z, asked) for part in parts],
        "periods": fields.periods,
        "nodes": lattice.corners[0],
        "weights": lattice.corners[1],
        "cell_area": np.bincount(summed["cell"], summed["area"], len(cells)),
        "area": triplets(sparse.diags_array(lattice.area / total)),
        "laplacian": triplets(lattice.laplacian / total),
        "eigenvalues": lattice.modes.eigenvalues,
        "season_modes": by_column(fields.bases[2]),
        "contrasts": by_column(fields.contrasts[fields.season[0]]),
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.json").write_text(json.dumps(data, default=lambda array: array.tolist()))
    # More BLAS threads slow TMB down on a model of this size.
    subprocess.run(
        ["Rscript", SOURCE / "fit.R", SOURCE / "spatiotemporal.cpp", folder],
        check=True,
        env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
    )
    names = [parameter.name for parameter in parts[-1].latent.parameters]
    return json.loads((folder / ANSWER).read_text()) | {"names": names}
