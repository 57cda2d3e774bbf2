"""The frontal method (Irons 1970) for a spatio-temporal model's Hessian: its factor, solves, and
the covariances that matter.

The effects are eliminated in stages, a few hundred at a time. The front holds only the effects
that are tied to those already gone, each in a slot that a later effect may reuse. A vessel thus
costs nothing before its first set or after its last. All the work is dense products, and grows in
proportion to the stages. The covariances come from the recursion of Takahashi et al. (1973).
Everything needs float64.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.compiling import QUICK_TO_COMPILE, compiled


class Stages(NamedTuple):
    """A symmetric matrix, by the stage at which the earlier effect of each entry is eliminated.

    entries
        (stages, slots, pivots): each pivot's entries with itself and the later effects.
    to_next
        (stages, pivots): its entry with the effect that takes over its slot.
    slots
        (stages, pivots): its slot. A pivot that only fills its stage has the last, which is empty.
    """

    entries: Any
    to_next: Any
    slots: Any


class Factor(NamedTuple):
    """Each stage's pivots given the later effects.

    `root` (stages, pivots, pivots) is R, where RᵀR is their covariance. `regression` (stages,
    slots, pivots) is minus their regression on the effects in the front.
    """

    root: Array
    regression: Array
    slots: Array
    log_determinant: Array


def _staying(slots: Array, count: int) -> Array:
    """1 for each slot that is not a pivot's, (count, 1)."""
    return (jnp.arange(count)[:, None] != slots).all(axis=1, keepdims=True)


def factor(hessian: Stages, chained: int = 0) -> Factor:
    """Eliminate the stages from first to last. The log determinant is NaN unless the matrix is
    positive definite.

    In every stage, each of the first `chained` slots must meet the pivots only through `to_next`,
    as a period's modes do. Their rows are then diagonal, which spares up to half of the products.
    """
    _, count, pivots = hessian.entries.shape

    def eliminate(front: Array, stage: Stages) -> tuple[Array, tuple]:
        entries, to_next, slots = stage
        entries += front[slots].T
        block = entries[slots] + jnp.diag(slots == count - 1)
        lower = jax.lax.linalg.cholesky(block, symmetrize_input=False)
        root = jax.lax.linalg.triangular_solve(lower, jnp.eye(pivots), left_side=True, lower=True)
        covariance = root.T @ root

        is_own = jnp.arange(chained, count)[:, None] == slots
        staying = _staying(slots, count)[chained:]
        link, coupling = to_next[:chained], entries[chained:] * staying + is_own * to_next
        on_others = coupling @ covariance
        regression = jnp.vstack([link[:, None] * covariance[:chained], on_others])

        with_chained = -regression[:, :chained] * link
        kept = jnp.where(staying & staying.T, front[chained:, chained:], 0)
        with_others = jnp.vstack([with_chained[chained:].T, kept - coupling @ on_others.T])
        return jnp.hstack([with_chained, with_others]), (root, regression, lower.diagonal())

    root, regression, diagonal = jax.lax.scan(eliminate, jnp.zeros((count, count)), hessian)[1]
    return Factor(root, regression, hessian.slots, 2 * jnp.log(diagonal).sum())


def forward(factor: Factor, right: Array) -> Array:
    """L⁻¹ `right`, where LLᵀ is the Hessian. Both are (stages, columns, pivots)."""

    def step(passed: Array, stage: tuple) -> tuple[Array, Array]:
        root, regression, slots, values = stage
        values += passed[:, slots]
        passed = passed * _staying(slots, len(regression)).T - values @ regression.T
        return passed, values @ root.T

    start = jnp.zeros((right.shape[1], factor.regression.shape[1]))
    return jax.lax.scan(step, start, (*factor[:3], right))[1]


def backward(factor: Factor, right: Array) -> Array:
    """L⁻ᵀ `right`: after `forward`, a solve; from standard normal values, a posterior draw."""

    def step(later: Array, stage: tuple) -> tuple[Array, Array]:
        root, regression, slots, values = stage
        answer = values @ root - later @ regression
        return later.at[:, slots].set(answer), answer

    start = jnp.zeros((right.shape[1], factor.regression.shape[1]))
    return jax.lax.scan(step, start, (*factor[:3], right), reverse=True)[1]


def covariances(factor: Factor) -> Stages:
    """The Hessian's inverse, for each pair of effects that are in the front together."""
    _, count, pivots = factor.regression.shape

    def step(front: Array, stage: tuple) -> tuple[Array, tuple]:
        root, regression, slots = stage
        with_later = -(front @ regression)
        own = root.T @ root - regression.T @ with_later
        own = (own + own.T) / 2
        to_next = with_later[slots, jnp.arange(pivots)]
        entries = with_later.at[slots].set(own)
        return front.at[slots].set(entries.T).at[:, slots].set(entries), (entries, to_next)

    entries, to_next = jax.lax.scan(step, jnp.zeros((count, count)), factor[:3], reverse=True)[1]
    return Stages(entries, to_next, factor.slots)


compiled_factor = compiled(factor, QUICK_TO_COMPILE, static_argnames="chained")
compiled_forward, compiled_backward, compiled_covariances = (
    compiled(kernel, QUICK_TO_COMPILE) for kernel in (forward, backward, covariances)
)
