"""Other ways to compute effort and its median. Each returns (2, hypotheses, groups)."""

import jax
import jax.numpy as jnp
import numpy as np


def numpy_loop(fishing, curves):
    """Vectorised over a group's strata and bins, which keeps its arrays in cache."""
    hooks, temperature, oxygen, _ = fishing.parts
    sample, t, o = fishing.sample, curves.temperature, curves.oxygen
    answer = np.empty((2, len(curves), len(sample.starts) - 1))
    for group, rows in sample.groups():
        at_t, at_o, profile = (
            values[rows].astype(float) for values in (temperature, oxygen, hooks)
        )
        for h in range(len(curves)):
            quality = np.interp(at_t, t.x[h], t.y[h]) * np.interp(at_o, o.x[h], o.y[h])
            effort = np.einsum("sb,sb->s", quality, profile) / np.einsum("sb->s", quality)
            cpue = sample.catch[rows] / effort
            order = np.argsort(cpue)
            weight = np.cumsum(sample.weight[rows][order])
            answer[:, h, group] = cpue[order[np.searchsorted(weight, weight[-1] / 2)]], effort.sum()
    return answer


@jax.jit
def _vmapped(hooks, temperature, oxygen, catch, weight, *curves):
    def one(tx, ty, ox, oy):
        quality = jnp.interp(temperature, tx, ty) * jnp.interp(oxygen, ox, oy)
        effort = (quality * hooks).sum(axis=1) / quality.sum(axis=1)
        cpue, ordered = jax.lax.sort((catch / effort, weight), num_keys=1)
        cumulative = jnp.cumsum(ordered)
        median = cpue[jnp.searchsorted(cumulative, cumulative[-1] / 2)]
        return jnp.stack([median, jnp.where(weight > 0, effort, 0).sum()])

    return jax.vmap(one, out_axes=1)(*curves)


def obvious_jax(fishing, curves):
    """`jax.vmap` over `jnp.interp` and a sort, with groups padded to multiples of 512 strata."""
    sample = fishing.sample
    points = [part for f in (curves.temperature, curves.oxygen) for part in (f.x, f.y)]
    answers = []
    for _, rows in sample.groups():
        extra = -(rows.stop - rows.start) % 512
        arrays = [np.pad(a[rows], ((0, extra), (0, 0)), "edge") for a in fishing.parts[:3]]
        arrays += [np.pad(a[rows], (0, extra)) for a in (sample.catch, sample.weight)]
        answers.append(_vmapped(*arrays, *points))
    return np.stack(answers, axis=-1)


def with_numba(fishing, curves):
    from numba_peer import summarise

    return summarise(fishing, curves)
