"""The Hessian of a spatio-temporal model: its factor, solves, and the covariances that matter.

Ordered by period, with the effects that all periods share last, the Hessian is block tridiagonal
with an arrow. Fields are written in the lattice's modes, in which one period is tied to the next
by a diagonal. So all the work is dense products, and grows in proportion to the periods. The
covariances come from the recursion of Takahashi et al. (1973). Everything needs float64.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.compiling import QUICK_TO_COMPILE, compiled


class Arrow(NamedTuple):
    """A symmetric matrix where the Hessian is not zero.

    `own` (periods, modes, modes) is each period's block, and `to_next` (periods, modes) the
    diagonal of its block with the next. `border` (periods, modes, shared) and `corner` (shared,
    shared) are the arrow.
    """

    own: Any
    to_next: Any
    border: Any
    corner: Any


class Factor(NamedTuple):
    """Each period given the later ones and the shared effects, and the shared effects alone.

    `inverse` (periods, modes, modes) and `corner` (shared, shared) are their covariances.
    `arrow` (periods, modes, shared) is minus a period's regression on the shared effects.
    """

    inverse: Array
    arrow: Array
    to_next: Array
    corner: Array
    log_determinant: Array


def _inverted(matrix: Array) -> tuple[Array, Array]:
    """A positive definite matrix's inverse and log determinant; NaN if it is not."""
    root = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
    half = jax.lax.linalg.triangular_solve(root, jnp.eye(len(root)), left_side=True, lower=True)
    return half.T @ half, 2 * jnp.log(root.diagonal()).sum()


def factor(hessian: Arrow) -> Factor:
    """Eliminate the periods from first to last, and then the shared effects."""

    def eliminate(last: tuple, period: tuple) -> tuple[tuple, tuple]:
        inverse, arrow, tie, corner = last
        block, to_next, border = period
        border -= tie[:, None] * arrow
        inverse, log_determinant = _inverted(block - tie[:, None] * inverse * tie)
        arrow = inverse @ border
        corner -= border.T @ arrow
        return (inverse, arrow, to_next, corner), (inverse, arrow, log_determinant)

    own, to_next, border, corner = hessian
    start = (*(jnp.zeros(part.shape[1:]) for part in (own, border, to_next)), corner)
    (*_, corner), (inverse, arrow, log_determinants) = jax.lax.scan(eliminate, start, hessian[:3])
    corner, last = _inverted(corner)
    return Factor(inverse, arrow, to_next, corner, log_determinants.sum() + last)


def solve(factor: Factor, right: Array) -> Array:
    """The Hessian's inverse times `right`, (periods × modes + shared, columns)."""
    periods, modes, _ = factor.arrow.shape

    def forward(carried: Array, period: tuple) -> tuple[Array, Array]:
        inverse, to_next, values = period
        return to_next[:, None] * (inverse @ (values - carried)), values - carried

    def backward(later: Array, period: tuple) -> tuple[Array, Array]:
        inverse, to_next, values, explained = period
        answer = inverse @ (values - to_next[:, None] * later) - explained
        return answer, answer

    own = right[: periods * modes].reshape(periods, modes, -1)
    zero, chain = jnp.zeros(own.shape[1:]), (factor.inverse, factor.to_next)
    own = jax.lax.scan(forward, zero, (*chain, own))[1]
    arrow = factor.arrow.reshape(periods * modes, len(factor.corner))
    passed = (own.reshape(len(arrow), -1).T @ arrow).T
    shared = factor.corner @ (right[len(arrow) :] - passed)
    explained = (arrow @ shared).reshape(own.shape)
    own = jax.lax.scan(backward, zero, (*chain, own, explained), reverse=True)[1]
    return jnp.concatenate([own.reshape(len(arrow), -1), shared])


def covariances(factor: Factor) -> Arrow:
    """The Hessian's inverse, where the Hessian is not zero."""

    def step(later: tuple, period: tuple) -> tuple[tuple, tuple]:
        own, border = later
        inverse, arrow, to_next = period
        back = inverse * to_next
        with_next = -back @ own - arrow @ border.T
        border = -back @ border - arrow @ factor.corner
        own = inverse - with_next @ back.T - border @ arrow.T
        return (own, border), (own, with_next.diagonal(), border)

    start = jnp.zeros(factor.inverse.shape[1:]), jnp.zeros(factor.arrow.shape[1:])
    own, to_next, border = jax.lax.scan(step, start, factor[:3], reverse=True)[1]
    return Arrow(own, to_next, border, factor.corner)


compiled_factor, compiled_solve, compiled_covariances = (
    compiled(kernel, QUICK_TO_COMPILE) for kernel in (factor, solve, covariances)
)
