"""The block factor, solve and covariances against dense linear algebra."""

from pathlib import Path

import jax
import numpy as np
import pytest

import habitat_engine
from habitat_engine.kernels import arrow, curve_effort
from habitat_engine.kernels.compiling import compiled

PERIODS, MODES, SHARED = 4, 3, 5


def dense_and_blocks():
    rng, size = np.random.default_rng(1), PERIODS * MODES
    matrix = np.eye(size + SHARED)
    blocks = [slice(t * MODES, (t + 1) * MODES) for t in range(PERIODS)]
    for block in blocks:
        rows = np.zeros((9, len(matrix)))
        rows[:, block], rows[:, size:] = rng.normal(size=(9, MODES)), rng.normal(size=(9, SHARED))
        matrix += rows.T @ rows
    tie = np.pad(rng.uniform(-0.4, 0.4, size - MODES), (0, SHARED))
    return matrix + np.diag(tie * (tie != 0), MODES) + np.diag(tie, -MODES), blocks


def as_arrow(matrix, blocks):
    size = PERIODS * MODES
    to_next = np.pad(np.diag(matrix, MODES)[: size - MODES], (0, MODES)).reshape(PERIODS, MODES)
    own, border = zip(*((matrix[b, b], matrix[b, size:]) for b in blocks), strict=True)
    return arrow.Arrow(np.array(own), to_next, np.array(border), matrix[size:, size:])


def test_the_factor_gives_the_determinant_solves_and_inverse_of_the_dense_matrix():
    matrix, blocks = dense_and_blocks()
    right = np.random.default_rng(2).normal(size=(len(matrix), 2))
    with jax.enable_x64(True):
        factor = arrow.compiled_factor(as_arrow(matrix, blocks))
        answer, inverse = arrow.compiled_solve(factor, right), arrow.compiled_covariances(factor)
    np.testing.assert_allclose(factor.log_determinant, np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(answer, np.linalg.solve(matrix, right))
    for found, wanted in zip(inverse, as_arrow(np.linalg.inv(matrix), blocks), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-12)


HESSIAN = as_arrow(*dense_and_blocks())
FACTOR = arrow.Factor(HESSIAN.own, HESSIAN.border, HESSIAN.to_next, HESSIAN.corner, np.ones(()))
CURVE = curve_effort.SlopedCurve(np.ones(4), np.ones((4, 2)))
PARTS = curve_effort.HooksAtKnots(*np.ones((3, 5, 8)), np.ones(8))


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (arrow.factor, [HESSIAN]),
        (arrow.solve, [FACTOR, np.ones((PERIODS * MODES + SHARED, 2))]),
        (arrow.covariances, [FACTOR]),
        (curve_effort.effort_and_gradient, [(CURVE,) * 3, PARTS]),
    ],
)
def test_the_fits_kernels_lower_for_cuda_in_float64(kernel, arguments):
    with jax.enable_x64(True):
        exported = jax.export.export(jax.jit(kernel), platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    assert all(value.dtype == np.float64 for value in exported.out_avals)


def test_a_kernel_runs_when_xla_no_longer_knows_one_of_its_options():
    options = {"xla_cpu_long_gone": True, "xla_cpu_enable_fast_min_max": True}
    kernel, three = compiled(lambda x: 2 * x, options), np.float32(3)
    assert kernel(three) == kernel.lower(three).compile()(three) == 6


def test_only_compiling_gives_xla_its_options():
    sources = Path(habitat_engine.__file__).parent.rglob("*.py")
    assert [s.name for s in sources if b"compiler_options" in s.read_bytes()] == ["compiling.py"]
