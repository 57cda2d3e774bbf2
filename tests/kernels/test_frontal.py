"""The fits' kernels compile for a GPU. Their values are tested in tests/likelihood."""

from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

import habitat_engine
from habitat_engine.kernels import curve_effort, frontal
from habitat_engine.kernels.compiling import compiled

STAGES, SLOTS, PIVOTS = 4, 9, 3
HESSIAN = frontal.Stages(
    np.ones((STAGES, SLOTS, PIVOTS)), np.ones((STAGES, PIVOTS)), np.ones((STAGES, PIVOTS), np.int32)
)
FACTOR = frontal.Factor(
    np.ones((STAGES, PIVOTS, PIVOTS)), HESSIAN.entries, HESSIAN.slots, np.ones(())
)
RIGHT = np.ones((STAGES, 2, PIVOTS))
CURVE = curve_effort.SlopedCurve(np.ones(4), np.ones((4, 2)))
PARTS = curve_effort.HooksAtKnots(*np.ones((3, 5, 8)), np.ones(8))


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (frontal.factor, [HESSIAN]),
        (partial(frontal.factor, chained=2), [HESSIAN]),
        (frontal.forward, [FACTOR, RIGHT]),
        (frontal.backward, [FACTOR, RIGHT]),
        (frontal.covariances, [FACTOR]),
        (curve_effort.effort_and_gradient, [(CURVE,) * 3, PARTS]),
    ],
)
def test_the_fits_kernels_lower_for_cuda_in_float64(kernel, arguments):
    with jax.enable_x64(True):
        exported = jax.export.export(jax.jit(kernel), platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    assert all(value.dtype in (np.float64, np.int32) for value in exported.out_avals)


def test_a_kernel_runs_when_xla_no_longer_knows_one_of_its_options():
    options = {"xla_cpu_long_gone": True, "xla_cpu_enable_fast_min_max": True}
    kernel, three = compiled(lambda x: 2 * x, options), np.float32(3)
    assert kernel(three) == kernel.lower(three).compile()(three) == 6


def test_an_expected_kernel_is_traced_once_and_other_shapes_still_run():
    traced = []

    def scaled(x, *, by):
        traced.append((x.shape, by))
        return by * x

    kernel = compiled(scaled, {}, static_argnames="by")
    with jax.enable_x64(True):
        three = jax.device_put(np.ones(3), jax.devices()[0])
        kernel.expect(jax.ShapeDtypeStruct((3,), float, sharding=three.sharding), by=2)
        calls = [(three, 2), (three, 5), (three[:2], 2)]
        sums = [float(kernel(x, by=by).sum()) for x, by in calls]
    assert sums == [6, 15, 4]
    assert traced == [((3,), 2), ((3,), 5), ((2,), 2)]


def test_only_compiling_gives_xla_its_options():
    sources = Path(habitat_engine.__file__).parent.rglob("*.py")
    assert [s.name for s in sources if b"compiler_options" in s.read_bytes()] == ["compiling.py"]
