"""Every kernel lowers for CUDA. That proves nothing about speed, or that it runs."""

import jax
import numpy as np
import pytest

from habitat_engine.kernels import catenary, effort, habitat, lookup, shoaling

N, BINS = 64, 3


def ones(*shape, dtype=np.float32):
    return np.ones(shape, dtype)


TABLE = lookup.CurveTable(ones(), ones(), ones(2, 9, 2, 32))
TABLES = effort.Tables(TABLE, TABLE, TABLE)
PARTS = effort.HooksInWater(ones(N, BINS), ones(N, BINS), ones(N, BINS), ones(N))
STRATA = effort.Strata(ones(N), ones(N), ones(N, dtype=np.int32), ones(N, dtype=np.int32))
LINE, SPREAD = catenary.Line(13, 26.3, 19.4, 50.0, 60.0), catenary.Spread(11.3, 8.73, 4.4)

KERNELS = {
    "angle": (catenary.angle_from_sagging_rate, ones(N)),
    "hook shares": (shoaling.hook_shares, LINE, SPREAD, ones(BINS + 1), ones(5), 0.025, 0.0),
    "fish share": (
        jax.jit(habitat.fish_share),
        habitat.OneHypothesis(*[(ones(4), ones(4))] * 3),
        *PARTS[1:],
    ),
    "ramp": (effort.compiled_effort, PARTS, TABLES._replace(oxygen=lookup.Ramp(*ones(2, 2, 32)))),
    "ramp with one low end": (
        effort.compiled_effort,
        PARTS,
        TABLES._replace(oxygen=lookup.Ramp(ones(), ones(2, 32))),
    ),
    "effort": (effort.compiled_effort, PARTS, TABLES),
    **{
        name: (effort.compiled_summarise, PARTS, STRATA, N, TABLES, name, N)
        for name in ("median", "mean", "ratio")
    },
}


@pytest.mark.parametrize("name", KERNELS)
def test_kernel_lowers_for_cuda(name):
    kernel, *arguments = KERNELS[name]
    exported = jax.export.export(kernel, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    # A float32 matrix product would run in TF32 on recent GPUs unless pinned.
    products = [line for line in exported.mlir_module().splitlines() if "dot_general" in line]
    assert all("HIGHEST" in line for line in products)
