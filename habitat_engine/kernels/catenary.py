"""Where hooks hang in still water (Bigelow et al. 2002, eq. 2–3)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erf
from jax.typing import ArrayLike

_NODES, _WEIGHTS = (a.astype(np.float32) for a in np.polynomial.legendre.leggauss(48))
_ANGLE_REACH = 5.5  # standard deviations: the normal's mass beyond is below float32 precision


class Line(NamedTuple):
    """One basket of a longline: hooks between floats, lengths in m, and the angle in degrees."""

    hbf: ArrayLike
    branch: ArrayLike
    float_line: ArrayLike
    spacing: ArrayLike
    angle: ArrayLike


class Spread(NamedTuple):
    """Standard deviations: of the angle between sets (degrees), and of depth within a set (m).

    The latter is `depth + depth_per_hook · j′`, with j′ counted from the nearer float.
    """

    angle: ArrayLike
    depth: ArrayLike
    depth_per_hook: ArrayLike


def hook_depth(hook: ArrayLike, line: Line) -> Array:
    """Settled depth (m) of hook number `hook`, 1 to `line.hbf` (eq. 2). Arguments broadcast."""
    intervals = jnp.asarray(line.hbf) + 1.0
    along = 1 - 2 * jnp.asarray(hook) / intervals
    cot2 = jnp.tan(jnp.deg2rad(90 - jnp.asarray(line.angle))) ** 2
    # The difference of two roots, rearranged so that a taut line loses no precision.
    sag = (1 - along**2) / (jnp.sqrt(1 + cot2) + jnp.sqrt(along**2 + cot2))
    return line.spacing * intervals / 2 * sag + line.branch + line.float_line


def sagging_rate(angle: ArrayLike) -> Array:
    """Distance between floats over mainline length, k = cot φ · asinh(tan φ), φ in degrees."""
    slope = jnp.tan(jnp.deg2rad(angle))
    return jnp.arcsinh(slope) / slope


@jax.jit
def angle_from_sagging_rate(rate: ArrayLike) -> Array:
    """The angle φ (degrees) whose `sagging_rate` is `rate`, in (0, 1), by bisection."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        too_taut = sagging_rate(middle) > rate
        return jnp.where(too_taut, middle, low), jnp.where(too_taut, high, middle)

    zero = jnp.zeros(jnp.shape(rate))
    return jax.lax.fori_loop(0, 40, halve, (zero, zero + 90))[0]


def filled_angles(angle: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Each `angle` (degrees), or where it is NaN that of the sagging `rate`; NaN without both."""
    angle = np.array(angle, float)
    if (by_rate := np.isnan(angle) & ~np.isnan(rate)).any():
        rates, at = np.unique(rate[by_rate], return_inverse=True)
        angle[by_rate] = np.asarray(angle_from_sagging_rate(rates))[at]
    return angle


def _angle_quadrature(mean: ArrayLike, sd: ArrayLike) -> tuple[Array, Array]:
    """Angles and weights that integrate a normal truncated to (0°, 90°)."""
    sd = jnp.maximum(sd, 1e-6)
    low = jnp.maximum(-_ANGLE_REACH, (0 - jnp.asarray(mean)) / sd)
    high = jnp.minimum(_ANGLE_REACH, (90 - jnp.asarray(mean)) / sd)
    z = (low + high) / 2 + (high - low) / 2 * _NODES
    weights = jnp.exp(-(z**2) / 2) * _WEIGHTS
    return sd * z + mean, weights / weights.sum()


def share_above(depths: Array, line: Line, spread: Spread) -> Array:
    """Share of one gear's hooks that settle above each of `depths` (n,), in m.

    The mixture over hooks, angles between sets and depths within a set (eq. 2–3), integrated
    by Gauss–Legendre quadrature. `line` and `spread` hold scalars; `line.hbf` is an integer.
    """
    angles, weights = _angle_quadrature(line.angle, spread.angle)
    hbf = jnp.asarray(line.hbf)

    def add_pair(hook: Array, total: Array) -> Array:
        settled = hook_depth(hook, line._replace(angle=angles))
        sd = jnp.maximum(spread.depth + hook * spread.depth_per_hook, 1e-3)
        z = (depths - settled[:, None]) * (0.5**0.5 / sd)
        above = jnp.matmul(weights, 0.5 + 0.5 * erf(z), precision="highest")
        # Hooks mirror about the middle of the basket; an odd middle hook has no twin.
        return total + jnp.where(2 * hook == hbf + 1, 1.0, 2.0) * above

    return jax.lax.fori_loop(1, (hbf + 1) // 2 + 1, add_pair, jnp.zeros_like(depths)) / hbf
