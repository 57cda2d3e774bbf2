"""Baits and catch through a soak (Olsen & Laevastu 1983, eq. 1–15), and its inverse."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

STEPS_PER_HOUR = 6
_HOOKS = 100  # B₀: the paper's densities are for a line of this many hooks
_DENSITY_POWER = 0.62
_FEEDING_PEAK, _FEEDING_PERIOD = 6, 12  # hours
_HALVINGS = 40
_BATCH = 4096


class Parameters(NamedTuple):
    """One value for each line, (lines,). The comments give the paper's symbols."""

    density: Array  # D
    set_hour: Array  # in place of κ
    motivation: Array  # f
    rhythm: Array  # m
    spacing: Array  # d, m
    attractiveness: Array  # p
    current_direction: Array  # v
    current_speed: Array  # c, cm/s
    bait_loss: Array  # b
    bait_strength: Array  # s
    spacing_factor: Array  # d_ℓ
    repeat_attack: Array  # q
    palatability: Array  # k
    hooking_rate: Array  # h
    line_type: Array  # ℓ
    escape_rate: Array  # a
    escape_change: Array  # g
    hook_type: Array  # y


class Fates(NamedTuple):
    """Shares of hooks at the end of each step. They add up to 1."""

    baits: Array
    catch: Array
    escaped: Array
    stolen: Array
    scavenged: Array


class _Rates(NamedTuple):
    """For each step: attacks per bait at a density of 1, eq. 8 at b = 1, and eq. 13's factor."""

    attack: Array
    loss: Array
    kept: Array


def _rates(p: Parameters, steps: int) -> _Rates:
    t = jnp.arange(1.0, steps + 1)
    clock = p.set_hour + (t - 0.5) / STEPS_PER_HOUR
    phase = 2 * jnp.pi * (clock - _FEEDING_PEAK) / _FEEDING_PERIOD
    motivation = p.motivation * (1 + p.rhythm * jnp.cos(phase))
    lure = motivation * p.spacing**0.25 * p.attractiveness**0.5
    smell = p.current_speed * (p.current_direction - 0.021 * t)
    fish = t**0.14 / 1.7 * lure * jnp.exp(smell)
    repeats = jnp.exp(p.repeat_attack * p.palatability * (1 - p.hooking_rate))
    escape = p.escape_rate * (p.escape_change * t - 1) + p.escape_change * p.hook_type
    return _Rates(
        attack=fish * repeats * p.line_type * p.spacing**0.32 / _HOOKS,
        loss=p.bait_strength * p.spacing_factor * (1 + 0.15 * t**0.28),
        # Eq. 14 turns positive late in a soak, when hooked fish would multiply.
        kept=jnp.exp(jnp.minimum(escape, 0)),
    )


def _fates(p: Parameters, attack: Array, loss: Array, kept: Array) -> Fates:
    attack = jnp.minimum(attack, 1)
    baits = jnp.cumprod(jnp.exp(-loss) * (1 - attack))
    before = jnp.concatenate([jnp.ones(1), baits[:-1]])
    attacked = before * jnp.exp(-loss) * attack
    hooked = attacked * p.hooking_rate * p.bait_strength
    gone = (hooked * kept, hooked * (1 - kept), attacked - hooked, -before * jnp.expm1(-loss))
    return Fates(baits, *(jnp.cumsum(amount) for amount in gone))


@partial(jax.jit, static_argnames="steps")
def soak(parameters: Parameters, steps: int) -> Fates:
    """The fate of each line's hooks after each 10-minute step, (lines, steps)."""

    def one(p: Parameters) -> Fates:
        attack, loss, kept = _rates(p, steps)
        return _fates(p, p.density**_DENSITY_POWER * attack, p.bait_loss * loss, kept)

    return jax.vmap(one)(parameters)


@partial(jax.jit, static_argnames="steps")
def invert(
    parameters: Parameters, hours: Array, catch: Array, baits: Array, steps: int
) -> tuple[Array, Array]:
    """The density and the bait loss, (lines,), that leave these shares of hooks at hauling.

    `baits` must be positive, and `steps` must span the longest soak. The parameters' own density
    and bait loss are ignored. NaN where even a line without scavengers would catch less.
    """
    lines = (parameters, hours, catch, baits)
    return jax.lax.map(lambda line: _invert(steps, *line), lines, batch_size=_BATCH)


def _invert(
    steps: int, p: Parameters, hours: Array, catch: Array, baits: Array
) -> tuple[Array, Array]:
    soaked = jnp.clip(hours * STEPS_PER_HOUR - jnp.arange(float(steps)), 0, 1)
    attack, loss, kept = _rates(p, steps)
    attack, loss = attack * soaked, loss * soaked

    def outcome(pressure: Array) -> tuple[Array, Array]:
        # Whatever baits the fish did not take, scavengers did: that gives b in closed form.
        spared = jnp.log1p(-jnp.minimum(pressure * attack, 1)).sum()
        b = (spared - jnp.log(baits)) / loss.sum()
        return _fates(p, pressure * attack, jnp.maximum(b, 0) * loss, kept).catch[-1], b

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        caught, b = outcome(middle)
        too_few = (caught < catch) & (b >= 0)
        return jnp.where(too_few, middle, ends[0]), jnp.where(too_few, ends[1], middle)

    most = -jnp.log(baits) / attack.sum()
    pressure, _ = jax.lax.fori_loop(0, _HALVINGS, halve, (jnp.zeros_like(most), most))
    caught, b = outcome(pressure)
    found = jnp.where(caught >= catch * (1 - 1e-3), 1.0, jnp.nan)
    return found * pressure ** (1 / _DENSITY_POWER), found * jnp.maximum(b, 0)
