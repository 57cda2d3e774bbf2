"""Hands a spatio-temporal model to TMB. Needs R with TMB and jsonlite."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
from scipy import sparse

from habitat_engine.likelihood.latent_prior import Parameter

SOURCE = Path(__file__).parent / "tmb"
NAMES = (
    *("spatial range", "spatial sd", "seasonal sd", "spatiotemporal range", "spatiotemporal sd"),
    *("autocorrelation", "dispersion", "dispersion slope"),
)


def triplets(matrix):
    matrix = sparse.coo_array(matrix)
    matrix.eliminate_zeros()
    return {"i": matrix.row, "j": matrix.col, "x": matrix.data, "dims": matrix.shape}


def fit_in_tmb(model, folder, z=None):
    """TMB's answer. The curves, if free, are made linear about `z`. The folder keeps the build."""
    latent, cells = model.latent, model.domain.cells
    design, fields = latent.design, latent.design.fields
    lattice, names = fields.lattice, [p.name for p in latent.parameters]
    assert fields.temporal == len(lattice.area), "TMB's fields have every mode"
    z = np.zeros(latent.curves) if z is None else z
    offset, slopes = latent.offset(z)
    sds = [block.sd for block in latent.prior.blocks for _ in range(block.size)]
    total, seasons = lattice.area.sum(), fields.seasons[0]
    data = {
        "y": latent.scatter.y,
        "offset": offset - slopes @ z,
        "effort": latent.scatter.effort,
        "period": design.slot // len(seasons),
        "slot": design.slot,
        "cell": design.cell,
        "nodes": lattice.corners[0],
        "weights": lattice.corners[1],
        "cell_area": (cells["area"] * (cells["region"] == 0)).to_numpy(),
        "area": triplets(sparse.diags_array(lattice.area / total)),
        "laplacian": triplets(lattice.laplacian / total),
        "eigenvalues": lattice.modes.eigenvalues,
        "columns": triplets(
            sparse.hstack(
                [sparse.csr_array(c) for c in (slopes, *(t.columns for t in model.terms))]
            )
        ),
        "column_sd": [names.index(sd.name) if isinstance(sd, Parameter) else -1 for sd in sds],
        "fixed_sd": [0 if isinstance(sd, Parameter) else sd for sd in sds],
        "season_modes": {"x": fields.bases[2].ravel("F"), "dims": fields.bases[2].shape},
        "contrasts": {"x": seasons.ravel("F"), "dims": seasons.shape},
        "at": [names.index(name) if name in names else -1 for name in NAMES],
        "prior_kind": [{"sd": 1, "range": -1, "normal": 0}[p.kind] for p in latent.parameters],
        "prior_centre": [p.start for p in latent.parameters],
        "prior_scale": [p.scale for p in latent.parameters],
        "level": latent.starting_effects()[: fields.ends[0] : fields.temporal],
    }
    folder.mkdir(exist_ok=True)
    (folder / "model.json").write_text(json.dumps(data, default=lambda array: array.tolist()))
    # More BLAS threads slow TMB down on a model of this size.
    subprocess.run(
        ["Rscript", SOURCE / "fit.R", SOURCE / "spatiotemporal.cpp", folder],
        check=True,
        env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
    )
    return json.loads((folder / "answer.json").read_text()) | {"names": names}
