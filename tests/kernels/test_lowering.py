"""Every kernel lowers for CUDA. That proves nothing about speed, or that it runs."""

import jax
import numpy as np
import pytest

from habitat_engine.kernels import catenary, curves, deviance, effort, habitat, shoaling

N, BINS = 64, 3


def ones(*shape, dtype=np.float32):
    return np.ones(shape, dtype)


TABLE = curves.CurveTable(ones(), ones(), ones(2, 9, 2, 32))
TABLES = curves.Tables(TABLE, TABLE, TABLE)
PARTS = effort.HooksInWater(ones(N, BINS), ones(N, BINS), ones(N, BINS), ones(N))
DRAWN = PARTS._replace(hooks=ones(2, N, BINS))
STRATA = effort.Strata(ones(N), ones(N), ones(N, dtype=np.int32), ones(N, dtype=np.int32))
LINES, SPREAD = (
    catenary.Line(ones(2, dtype=np.int32), *ones(4, 2)),
    catenary.Spread(11.3, 8.73, 4.4),
)

KERNELS = {
    "angle": (catenary.angle_from_sagging_rate, ones(N)),
    "hook shares": (shoaling.hook_shares, LINES, SPREAD, ones(BINS + 1), ones(5), 0.025, 0.0),
    "fish share": (
        jax.jit(habitat.fish_share),
        habitat.OneHypothesis(*[(ones(4), ones(4))] * 3),
        *PARTS[1:],
    ),
    "ramp": (effort.compiled_effort, PARTS, TABLES._replace(oxygen=curves.Ramp(*ones(2, 2, 32)))),
    "ramp with one low end": (
        effort.compiled_effort,
        PARTS,
        TABLES._replace(oxygen=curves.Ramp(ones(), ones(2, 32))),
    ),
    "many groups": (
        effort.compiled_at_once,
        *jax.tree.map(lambda values: values[None], (DRAWN, STRATA)),
        TABLES,
        "median",
    ),
    "deviances": (
        deviance.compiled_deviances,
        DRAWN,
        STRATA.owner,
        deviance.Fitted(*ones(5, 1, N, 1), *ones(2, 1, N, 1, dtype=np.int32)),
        deviance.Curvature(ones(2, 8), ones(2, 8, 4), ones(2, 4, 4), ones(2), ones()),
        TABLES,
        True,
    ),
    "effort": (effort.compiled_effort, PARTS, TABLES),
    **{
        name: (effort.compiled_summarise, DRAWN, STRATA, N, TABLES, name, N)
        for name in ("median", "mean", "ratio")
    },
}


@pytest.mark.parametrize("name", KERNELS)
def test_kernel_lowers_for_cuda(name):
    kernel, *arguments = KERNELS[name]
    exported = jax.export.export(kernel, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    # A float32 matrix product would run in TF32 on recent GPUs unless pinned.
    products = [line for line in exported.mlir_module().splitlines() if "hlo.dot" in line]
    assert all("HIGHEST" in line for line in products)
