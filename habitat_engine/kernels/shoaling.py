"""How currents lift hooks, and the share of hooks in each depth bin (Bigelow eq. 4–5)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from habitat_engine.kernels.catenary import Line, Spread, hook_depth, share_above
from habitat_engine.kernels.compiling import compiled
from habitat_engine.kernels.reductions import CPU_OPTIONS

SLICES = 1536


def shoaled_depth(
    depth: ArrayLike, fraction: ArrayLike, median: ArrayLike, steepness: ArrayLike
) -> Array:
    """D′ = D · (1 − S / (1 + exp(−a · (D − D₅₀)))), eq. 5. Depths in m, a in 1/m, S a fraction."""
    depth = jnp.asarray(depth)
    return depth * (1 - jax.nn.sigmoid((depth - median) * steepness) * fraction)


def settled_slices(line: Line, spread: Spread) -> tuple[Array, Array, Array]:
    """One gear's still-water distribution in thin slices.

    Returns their edges (SLICES + 1,) in m, the share of hooks above each, and the median D₅₀.
    """
    hbf = jnp.asarray(line.hbf)
    steepest = jnp.minimum(line.angle + 5.5 * jnp.asarray(spread.angle), 90)
    deepest = hook_depth((hbf + 1) / 2, line._replace(angle=steepest))
    reach = 5 * (spread.depth + (hbf + 1) / 2 * spread.depth_per_hook) + 1
    edges = jnp.multiply(deepest + reach, np.linspace(0, 1, SLICES + 1, dtype=np.float32))
    # Hooks above the surface join the first slice.
    above = share_above(edges, line, spread).at[0].set(0).at[-1].set(1)
    above = jax.lax.cummax(jnp.minimum(above, 1))
    last = (above <= 0.5).sum() - 1
    rest = (0.5 - above[last]) / (above[last + 1] - above[last])
    return edges, above, (last + rest) * edges[1]


def _at(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _bisect(
    short: Callable[[Array], Array], low: Array, high: Array, span: int
) -> tuple[Array, Array]:
    """Neighbouring indices between which `short` turns false, from ends at most `span` apart."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) >> 1
        rise = short(middle)
        return jnp.where(rise, middle, low), jnp.where(rise, high, middle)

    return jax.lax.fori_loop(0, span.bit_length(), halve, (low, high))


def shoaled_shares(
    slices: tuple[Array, Array, Array],
    bin_edges: Array,
    fractions: Array,
    steepness: ArrayLike,
    constant: ArrayLike,
) -> Array:
    """Share of hooks in each depth bin, (fractions, bins), from `slices` as `settled_slices` gives.

    `fractions` are values of S in eq. 5. `constant` is a fraction cut from every depth besides
    (Ward 2007, ch. 6). `bin_edges` (bins + 1,) are in m and start at 0. A slice's hooks are spread
    evenly between its lifted edges. Hooks below the last bin are in no bin.
    """
    edges, above, median = slices
    lift = edges - shoaled_depth(edges, 1.0, median, steepness)
    wanted = bin_edges / (1 - jnp.asarray(constant))
    # In a strong current eq. 5 folds back, at most once: it deepens, rises and deepens again.
    growth = jnp.diff(lift) / edges[1]
    zero, count = jnp.zeros(len(fractions), jnp.int32), len(growth)
    steepest = zero + jnp.argmax(growth).astype(jnp.int32)
    # The fold is the run of slices about the steepest that rise. Its ends are the turns.
    _, turns = _bisect(
        lambda i: (fractions * _at(growth, i.clip(0)) > 1) == np.array([[False], [True]]),
        jnp.stack([zero - 1, steepest - 1]),
        jnp.stack([steepest, zero + count]),
        count,
    )
    turns = jnp.maximum(turns, jnp.stack([zero, steepest]))
    shape = (3, len(bin_edges), len(fractions))
    ends = jnp.stack([zero, *turns, zero + count])[:, None]
    direction = np.array([1, -1, 1], np.float32)[:, None, None]

    def past(index: Array) -> Array:
        return (index * edges[1] - fractions * _at(lift, index) - wanted[:, None]) * direction

    start = jnp.broadcast_to(ends[:-1], shape), jnp.broadcast_to(ends[1:], shape)
    low, high = _bisect(lambda i: past(i) <= 0, *start, count)
    part = jnp.clip(-past(low) / jnp.maximum(past(high) - past(low), 1e-6), 0, 1)
    first, second, third = _at(above, low) + part * (_at(above, high) - _at(above, low))
    return jnp.maximum(jnp.diff(first + (third - second), axis=0), 0).T


compiled_shoaled_shares = compiled(shoaled_shares, CPU_OPTIONS)


@partial(compiled, options=CPU_OPTIONS)
def hook_shares(lines: Line, spread: Spread, *shoaling: Any) -> Array:
    """`shoaled_shares` of each gear's hooks on a catenary, (lines, fractions, bins)."""
    return jax.lax.map(lambda line: shoaled_shares(settled_slices(line, spread), *shoaling), lines)
