"""How currents lift hooks, and the share of hooks in each depth bin (Bigelow eq. 4–5)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from habitat_engine.kernels.catenary import Line, Spread, hook_depth, share_above

SLICES = 1536


def shoaled_depth(
    depth: ArrayLike, fraction: ArrayLike, median: ArrayLike, steepness: ArrayLike
) -> Array:
    """D′ = D · (1 − S / (1 + exp(−a · (D − D₅₀)))), eq. 5. Depths in m, a in 1/m, S a fraction."""
    depth = jnp.asarray(depth)
    return depth * (1 - jax.nn.sigmoid((depth - median) * steepness) * fraction)


def settled_slices(line: Line, spread: Spread) -> tuple[Array, Array, Array]:
    """One gear's still-water distribution in thin slices.

    Returns their edges (SLICES + 1,) in m, their shares of hooks (SLICES,), and the median D₅₀.
    """
    hbf = jnp.asarray(line.hbf)
    steepest = jnp.minimum(line.angle + 5.5 * jnp.asarray(spread.angle), 90)
    deepest = hook_depth((hbf + 1) / 2, line._replace(angle=steepest))
    reach = 5 * (spread.depth + (hbf + 1) / 2 * spread.depth_per_hook) + 1
    edges = jnp.linspace(0, deepest + reach, SLICES + 1)
    # Hooks above the surface join the first slice.
    above = share_above(edges, line, spread).at[0].set(0).at[-1].set(1)
    above = jax.lax.cummax(jnp.minimum(above, 1))
    return edges, jnp.diff(above), jnp.interp(0.5, above, edges)


def binned(edges: Array, mass: Array, bin_edges: Array) -> Array:
    """Sum slices, each spread evenly between two of `edges`, into depth bins (bins,).

    A slice's edges may come in either order: shoaling is not monotonic in strong currents, so
    mass is pushed forward. Mass below the last bin is in no bin.
    """
    top, bottom = jnp.minimum(edges[:-1], edges[1:]), jnp.maximum(edges[:-1], edges[1:])
    part_above = jnp.clip((bin_edges[:, None] - top) / jnp.maximum(bottom - top, 1e-6), 0, 1)
    return ((part_above[1:] - part_above[:-1]) * mass).sum(axis=1)


@jax.jit
def hook_shares(
    line: Line,
    spread: Spread,
    bin_edges: Array,
    fractions: Array,
    steepness: ArrayLike,
    constant: ArrayLike,
) -> Array:
    """Share of one gear's hooks in each depth bin, (fractions, bins).

    `fractions` are values of S in eq. 5. `constant` is a fraction cut from every depth besides
    (Ward 2007, ch. 6). `bin_edges` (bins + 1,) are in m and start at 0.
    """
    edges, mass, median = settled_slices(line, spread)

    def at(fraction: Array) -> Array:
        lifted = shoaled_depth(edges, fraction, median, steepness) * (1 - jnp.asarray(constant))
        return binned(lifted, mass, bin_edges)

    return jax.lax.map(at, fractions)
