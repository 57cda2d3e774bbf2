"""The likelihood of depth recorders' readings under the catenary (Bigelow et al. 2002, eq. 2–5).

Each set has one angle, normal between sets, which is integrated out. Within a set the readings
are taken as normal, with the mean and variance that shoaling leaves them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from habitat_engine.kernels.catenary import Line, hook_depth
from habitat_engine.kernels.shoaling import shoaled_depth

_ANGLES = np.arange(0.25, 90, 0.5)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


class Readings(NamedTuple):
    """Columns (readings, 1): the `depth` (m) of a `hook` on a `line`, and its sd in still water.

    `speed` (m/s, capped) and each line's `median` depth are None under a constant shoaling.
    `set` is (readings,), and `angle` (sets, 1) is each set's own, or NaN.
    """

    depth: Array
    hook: Array
    line: Line
    sd: Array
    speed: Array | None
    median: Array | None
    steepness: Array
    set: Array
    angle: Array


def misfit(parameters: Array, readings: Readings) -> Array:
    """Minus the log-likelihood, less a constant.

    `parameters` are the mean angle and its sd (degrees), the shoaling (a fraction, or that for
    each m/s), and a factor on the readings' `sd`.
    """
    angle, angle_sd, shoaling, factor = parameters
    settled = hook_depth(readings.hook, readings.line._replace(angle=_ANGLES))
    # Precise readings would otherwise fall between the angles that are tried.
    sd = jnp.hypot(factor * readings.sd, jnp.asarray(jnp.gradient(settled, axis=1)) / 2)
    if readings.speed is None:
        mean, variance = (1 - shoaling) * settled, ((1 - shoaling) * sd) ** 2
    else:
        assert readings.median is not None
        still, weights = settled + _NODES[:, None, None] * sd, _WEIGHTS / _WEIGHTS.sum()
        lifted = shoaled_depth(
            still, shoaling * readings.speed, readings.median, readings.steepness
        )
        mean = (weights[:, None, None] * lifted).sum(axis=0)
        variance = (weights[:, None, None] * (lifted - mean) ** 2).sum(axis=0)
    each = (readings.depth - mean) ** 2 / variance + jnp.log(variance)
    by_set = jax.ops.segment_sum(-each / 2, readings.set, len(readings.angle))
    centre = jnp.where(jnp.isnan(readings.angle), angle, readings.angle)
    between = jax.nn.log_softmax(-(((_ANGLES - centre) / angle_sd) ** 2) / 2, axis=1)
    return -jax.nn.logsumexp(by_set + between, axis=1).sum()


misfit_and_slope = jax.jit(jax.value_and_grad(misfit))
